"""The browser app: reviewing a recording, and watching the cages of a box."""

from cageside._base.extras import require_extra

require_extra("host", "The viewer", "flask", "waitress")

from cageside.view.review.loading import Choices  # noqa: E402
from cageside.view.server import Viewer  # noqa: E402

__all__ = ["Choices", "Viewer"]
