"""A rough staging that needs no calibration, and so can say which states a recording holds.

Clustering alone finds three states in any recording, even one of pure wake. This small network
reads only what gain cannot change, and has learnt from recordings that lack states.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration.observations import (
    CORE_COLUMNS,
    GAIN_COLUMNS,
    RATIO_COLUMNS,
    Column,
    Floats,
)
from cageside_models.calibration.prior import Prior

_QUANTILES = np.array([0.02, 0.15, 0.85, 0.98])
_LIMIT = 4.0


def guess_inputs(rows: Floats, epoch_seconds: float) -> tuple[NDArray[np.float32], Floats]:
    """What the network reads of each epoch, and of the recording as a whole.

    `rows` are observations without holes; a column that is absent is NaN throughout.
    """
    values = rows[:, CORE_COLUMNS].T.astype(np.float32)
    present = np.isfinite(values[:, 0])
    values[~present] = 0
    medians = np.median(values, axis=1)
    values -= medians[:, None]
    if present[Column.DELTA]:
        values[RATIO_COLUMNS] += values[Column.DELTA] * present[RATIO_COLUMNS, None]
    values = values.clip(-_LIMIT, _LIMIT)

    def reach(seconds: float) -> int:
        return max(1, round(seconds / epoch_seconds))

    sums = np.cumsum(np.pad(values, ((0, 0), (1, 0))), axis=1, dtype=np.float64)
    near = _moving_mean(sums, reach(8), reach(8))
    wide = _moving_mean(sums, reach(40), reach(40))
    before = _moving_mean(sums, reach(180), 0)
    each = np.concatenate([values, near, wide, before]).T

    ranks = np.rint(_QUANTILES * (len(rows) - 1)).astype(int)
    spreads = np.sort(near, axis=1)[:, ranks]
    centred = near - near.mean(axis=1, keepdims=True)
    units = centred / np.sqrt((centred**2).sum(axis=1, keepdims=True) + 0.01 * len(rows))
    correlations = units @ units[[Column.DELTA, Column.ALPHA, Column.EMG]].T
    medians[GAIN_COLUMNS] = 0
    sizes = [np.log(len(rows) * epoch_seconds / 3600) / 2, np.log(epoch_seconds / 4)]
    whole = np.concatenate(
        [spreads.ravel(), correlations.ravel(), medians.clip(-6, 6) / 2, present, sizes]
    )
    return each, whole


def _moving_mean(sums: Floats, before: int, after: int) -> NDArray[np.float32]:
    count = sums.shape[1] - 1
    first = np.maximum(np.arange(count) - before, 0)
    last = np.minimum(np.arange(count) + after + 1, count)
    totals: Floats = sums.take(last, axis=1) - sums.take(first, axis=1)
    return np.asarray(totals / (last - first), np.float32)


def first_guess(prior: Prior, rows: Floats, epoch_seconds: float) -> Floats:
    """Log probabilities of Wake, NREM and REM for each row."""
    each, whole = guess_inputs(rows, epoch_seconds)
    (weights, biases), *later = prior.layers
    split = each.shape[1]
    activity = each @ weights[:split].astype(np.float32)
    activity += (whole @ weights[split:] + biases).astype(np.float32)
    for weights, biases in later:
        activity = np.maximum(activity, 0) @ weights.astype(np.float32) + biases.astype(np.float32)
    logits = activity.astype(np.float64).T.copy()
    logits -= logits.max(axis=0)
    guess: Floats = (logits - np.log(np.exp(logits).sum(axis=0))).T
    return guess
