"""Whether a table's powers are linear, in decibels or logarithms, and undoing that."""

from __future__ import annotations

import math
import re

import numpy as np
from numpy.typing import NDArray

from cageside.tables.names import spaced

# Natural-log units in one unit of each scale.
LOG_UNITS = {"log10": math.log(10), "ln": 1.0, "db": math.log(10) / 10}
# The SD of the natural log of a band's power, or of the EMG, over a day of sleep and wake. The
# scales lie a factor of 2.3 or more apart, so this need not be exact.
_USUAL_SPREAD = 0.72
_ENOUGH_ROWS = 30
SHIFTED = "shifted"  # linear, with the mean taken off, as in a z-score


def named_scale(label: str) -> str | None:
    """The scale in a heading: one of LOG_UNITS, or `log` where it gives no base."""
    text = spaced(label).casefold()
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
    if high.max() <= 1:  # as logarithms, every band would keep between the same narrow bounds
        return False
    if (high - low).max() > 35 or (high <= low).any():  # wider than decibels get
        return False
    tails = (high - middle) / np.maximum(middle - low, 1e-300)
    span = np.median(high / np.maximum(low, 1e-300))
    return bool(span < 1.8 or (span < 3.5 and np.median(tails) < 1.35))


def has_negatives(values: NDArray[np.float64]) -> bool:
    """More than a marker for missing values, such as -1 or -999, would explain."""
    negative = values[values < 0]
    return len(negative) > 0.02 * len(values) and bool(np.ptp(negative) > 0)


def likeliest_base(columns: list[NDArray[np.float64]], among: tuple[str, ...]) -> str:
    """The scale on which the columns vary as much as sleep makes them."""
    if len(among) > 2 and all(map(has_negatives, columns)) and _long_tailed(columns):
        return SHIFTED
    if max(values.max() for values in columns) <= 0:  # perhaps shares, which add up to at most 1
        totals = {s: sum(np.exp(values * LOG_UNITS[s]).mean() for values in columns) for s in among}
        if len(fits := [scale for scale in among if 0.55 < totals[scale] < 1.01]) == 1:
            return fits[0]
    spread = max(float(np.mean([_spread(values) for values in columns])), 1e-9)
    if spread > 20 and len(among) > 2:  # wider than decibels get
        return SHIFTED
    return min(among, key=lambda scale: abs(math.log(spread * LOG_UNITS[scale] / _USUAL_SPREAD)))


def _long_tailed(columns: list[NDArray[np.float64]]) -> bool:
    low, middle, high = np.array([np.percentile(values, [2, 50, 98]) for values in columns]).T
    centred = all(abs(values.mean()) < 0.1 * values.std() for values in columns)
    return centred and bool(np.median((high - middle) / np.maximum(middle - low, 1e-300)) > 1.7)


def shares_scale(values: NDArray[np.float64], scale: str) -> bool:
    """Whether an EMG column without a unit is on the logarithmic scale of the bands beside it."""
    if has_negatives(values):
        return scale == SHIFTED or not _long_tailed([values])
    if scale == SHIFTED:
        return False
    low, high = np.percentile(values, [2, 98])
    return bool(0.08 < _spread(values) * LOG_UNITS[scale] < 2.5 and high < 2.5 * low)


def _spread(values: NDArray[np.float64]) -> float:
    low, high = np.percentile(values, [5, 95])
    return float(high - low) / 3.29


def to_linear(values: NDArray[np.float64], scale: str) -> NDArray[np.float64]:
    if scale == "linear":
        return values
    if scale == SHIFTED:  # the least power of a recording is close to none
        least, middle = np.nanpercentile(values, [0, 50])
        shifted: NDArray[np.float64] = values - least + (middle - least) / 20
        return shifted
    exponents = values * LOG_UNITS[scale]
    return np.exp(np.where(np.abs(exponents) < 80, exponents, np.nan))  # what float32 can hold
