"""The lines of a depth file, on the box and on the host."""

from __future__ import annotations

import math

from cageside_models.depth.windows import SECONDS, Floats

HEADER = "onset,duration,depth\n"


def depth_lines(first: int, depth: Floats) -> str:
    """One line a window, from window number `first`. A window with no depth has an empty cell."""
    step = round(SECONDS)
    cells = ("" if math.isnan(value) else f"{value:.3f}" for value in depth.tolist())
    return "".join(f"{number * step},{step},{cell}\n" for number, cell in enumerate(cells, first))
