"""Differences between two sets of animals: t-tests, their intervals, and Holm's correction."""

from __future__ import annotations

import math
import warnings

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.table import Row, mean

LEAST_ANIMALS = 3
PAIRED, WELCH = "paired t-test", "Welch's t-test"
_RESULTS = ("ci_low", "ci_high", "t", "df", "p")


def differences(
    values: NDArray[np.float64], reference: NDArray[np.float64], *, paired: bool
) -> list[Row]:
    """`values` minus `reference` in each column, as one family of tests.

    Both are [animal, bin], with NaN where an animal has no value. If `paired`, row `i` of each is
    the same animal, and one that lacks either value is left out of that bin.
    """
    has, has_reference = ~np.isnan(values), ~np.isnan(reference)
    if paired:
        has = has_reference = has & has_reference
    alike: dict[bytes, list[int]] = {}  # bins that hold the same animals are tested in one call
    for index in range(values.shape[1]):
        alike.setdefault(has[:, index].tobytes() + has_reference[:, index].tobytes(), []).append(
            index
        )
    found: dict[int, Row] = {}
    for bins in alike.values():
        first = values[:, bins][has[:, bins[0]]]
        second = reference[:, bins][has_reference[:, bins[0]]]
        found |= dict(zip(bins, _tested(first, second, paired), strict=True))
    rows = [found[index] for index in range(values.shape[1])]
    p_values = np.array([row["p"] for row in rows], np.float64)
    count = int(np.sum(~np.isnan(p_values)))
    return [
        row | {"p_holm": corrected, "tests_corrected_for": count, "note": row.pop("note")}
        for row, corrected in zip(map(dict, rows), holm(p_values).tolist(), strict=True)
    ]


def holm(p_values: NDArray[np.float64]) -> NDArray[np.float64]:
    """Holm's step-down adjustment, which holds however the tests depend on each other."""
    order = np.argsort(p_values)[: np.sum(~np.isnan(p_values))]
    adjusted = np.full(len(p_values), np.nan)
    steps = p_values[order] * np.arange(len(order), 0, -1)
    adjusted[order] = np.minimum(np.maximum.accumulate(steps), 1)
    return adjusted


def _tested(first: NDArray[np.float64], second: NDArray[np.float64], paired: bool) -> list[Row]:
    results = np.full((first.shape[1], len(_RESULTS)), math.nan)
    is_enough = min(len(first), len(second)) >= LEAST_ANIMALS
    if is_enough:
        from scipy import stats

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", RuntimeWarning)  # bins with no spread are dropped below
            test = (
                stats.ttest_rel(first, second)
                if paired
                else stats.ttest_ind(first, second, equal_var=False)
            )
            interval = test.confidence_interval(0.95)
        spread = np.ptp(first - second, axis=0) if paired else np.ptp(first, 0) + np.ptp(second, 0)
        varies = spread > 1e-9 * np.abs(np.vstack([first, second])).max(axis=0)
        columns = (interval.low, interval.high, test.statistic, test.df, test.pvalue)
        results[varies] = np.column_stack(np.broadcast_arrays(*columns))[varies]
    unit = "pairs" if paired else "animals on a side"
    why = "the values do not vary" if is_enough else f"fewer than {LEAST_ANIMALS} {unit}"
    return [
        {
            "n": len(first),
            "n_reference": len(second),
            "mean": mean(own),
            "mean_reference": mean(other),
            "difference": mean(own) - mean(other),
            **dict(zip(_RESULTS, result, strict=True)),
            "test": PAIRED if paired else WELCH,
            "note": f"not tested: {why}" if math.isnan(result[-1]) else "",
        }
        for own, other, result in zip(first.T, second.T, results.tolist(), strict=True)
    ]
