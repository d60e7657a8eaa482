"""The public import of `Corrections`, whose home is `cageside.score_files`."""

from cageside.score_files.corrections import Corrections

__all__ = ["Corrections"]
