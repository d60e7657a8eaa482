"""What import-linter cannot hold of the host's layout."""

from pathlib import Path

import cageside


def test_the_host_has_at_most_eight_loose_modules():
    loose = sorted(path.name for path in Path(cageside.__file__).parent.glob("*.py"))
    assert len(loose) <= 8, f"move one of {loose} into the folder of its job"
