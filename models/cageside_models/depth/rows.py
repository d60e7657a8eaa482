"""The lines of a depth file, on the box and on the host."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from cageside_models.depth.arousals import DEPTH_EDGES
from cageside_models.depth.windows import SECONDS, Floats

HEADER = "onset,duration,depth\n"


def depth_lines(first: int, depth: Floats) -> str:
    """One line a window, from window number `first`. A window with no depth has an empty cell."""
    step = round(SECONDS)
    cells = ("" if math.isnan(value) else f"{value:.3f}" for value in depth.tolist())
    return "".join(f"{number * step},{step},{cell}\n" for number, cell in enumerate(cells, first))


def waking_rows(counts: NDArray[np.int64]) -> list[dict[str, object]]:
    """The probability of waking in each tenth of depth, and the sleep that it rests on."""
    return [
        {
            "depth_from": round(DEPTH_EDGES[number], 1),
            "depth_to": round(DEPTH_EDGES[number + 1], 1),
            "minutes": round(moments * SECONDS / 60, 2),
            "probability": round(woke / moments, 3) if moments else "",
        }
        for number, (moments, woke) in enumerate(counts.tolist())
    ]
