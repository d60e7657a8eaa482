"""Unbroken runs in a series, such as the bouts of a hypnogram or the holes in a signal."""

from __future__ import annotations

from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray


def equal_runs(values: NDArray[Any]) -> list[tuple[int, int]]:
    """The first index of each run of one value, and the first after it."""
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return list(pairwise([0, *changes.tolist(), len(values)])) if len(values) else []


def true_runs(flags: NDArray[np.bool_]) -> NDArray[np.intp]:
    """[run, 2]: the first index of each run of True, and the first after it."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
