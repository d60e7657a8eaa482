"""Sleep depth: one number every 3 s, from 0 (deep) to 1 (awake)."""

from cageside.depth.estimate import Depth, estimate_depth
from cageside.depth.files import write_depth

__all__ = ["Depth", "estimate_depth", "write_depth"]
