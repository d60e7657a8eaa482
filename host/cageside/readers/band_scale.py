"""Whether a table's powers are linear, in decibels or logarithms, and undoing that."""

from __future__ import annotations

import math
import re

import numpy as np
from numpy.typing import NDArray

# Natural-log units in one unit of each scale.
LOG_UNITS = {"log10": math.log(10), "ln": 1.0, "db": math.log(10) / 10}
# The SD of the natural log of a band's power, or of the EMG, over a day of sleep and wake. The
# scales lie a factor of 2.3 or more apart, so this need not be exact.
_USUAL_SPREAD = 0.72
_ENOUGH_ROWS = 100


def named_scale(label: str) -> str | None:
    """The scale in a heading: one of LOG_UNITS, or `log` where it gives no base."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", label).casefold()
    for scale, pattern in (
        ("db", r"(?<![a-z])(db|decibels?)(?![a-z])|10 ?[*x×]? ?log"),
        ("log10", r"log[ _]?10|(?<![a-z])lg(?![a-z])"),
        ("ln", r"(?<![a-z])(ln|loge)(?![a-z])"),
        ("log", r"(?<![a-z])log"),
    ):
        if re.search(pattern, text):
            return scale
    return None


def looks_logarithmic(columns: list[NDArray[np.float64]]) -> bool:
    """Power is never negative and has a long upper tail; its logarithm is near symmetric."""
    if any(has_negatives(values) for values in columns):
        return True
    if min(map(len, columns)) < _ENOUGH_ROWS:
        return False
    low, middle, high = np.array([np.percentile(values, [2, 50, 98]) for values in columns]).T
    if (high - low).max() > 35 or (high <= low).any():  # wider than decibels get
        return False
    tails = (high - middle) / np.maximum(middle - low, 1e-300)
    return bool(np.median(tails) < 1.35 and np.median(high / np.maximum(low, 1e-300)) < 3.5)


def has_negatives(values: NDArray[np.float64]) -> bool:
    """More than a marker for missing values, such as -1 or -999, would explain."""
    negative = values[values < 0]
    return len(negative) > 0.02 * len(values) and bool(np.ptp(negative) > 0)


def likeliest_base(columns: list[NDArray[np.float64]], among: tuple[str, ...]) -> str:
    """The scale on which the columns vary as much as sleep makes them."""
    spread = max(float(np.mean([_spread(values) for values in columns])), 1e-9)
    return min(among, key=lambda scale: abs(math.log(spread * LOG_UNITS[scale] / _USUAL_SPREAD)))


def shares_scale(values: NDArray[np.float64], scale: str) -> bool:
    """Whether an EMG column without a unit is on the logarithmic scale of the bands beside it."""
    if has_negatives(values):
        return True
    low, high = np.percentile(values, [2, 98])
    return bool(0.08 < _spread(values) * LOG_UNITS[scale] < 2.5 and high < 2.5 * low)


def _spread(values: NDArray[np.float64]) -> float:
    low, high = np.percentile(values, [5, 95])
    return float(high - low) / 3.29


def to_linear(values: NDArray[np.float64], scale: str) -> NDArray[np.float64]:
    if scale == "linear":
        return values
    exponents = values * LOG_UNITS[scale]
    return np.exp(np.where(np.abs(exponents) < 80, exponents, np.nan))  # what float32 can hold
