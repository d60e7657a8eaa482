"""Following the gain of the EEG and the EMG through sudden changes and slow drift.

Gain is an offset of log power (EEG) or log amplitude (EMG): one row an epoch, one column each.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration.observations import Column, Floats, bands, mean_of_known

_BLOCK_SECONDS = 120.0
_SIDE_BLOCKS = 90  # three hours on each side of a step
_SMALLEST_STEP = 0.6
_UNMISTAKABLE_STEP = 3.0  # more than any change of state can mimic
_USUAL_RANGE = 1.8  # of a level within a block
# A block's ceiling leaves out the EEG's artefacts, but takes in the EMG's brief arousals.
_CEILINGS = (0.7, 0.94)
_SHARED_EPOCHS = 12
_DRIFT_SECONDS = 3 * 3600.0
_ORDINARY_DRIFT = 0.15  # posture and sleep pressure move the levels by this much

Stages = NDArray[np.intp]


def levels(rows: Floats) -> Floats:
    """The size of the EEG and of the EMG in each row."""
    return np.column_stack([mean_of_known(bands(rows), axis=1), rows[:, Column.EMG]])


def step_offsets(
    rows: Floats, epoch_seconds: float, stage_without_gain: Callable[[], Stages]
) -> Floats:
    """The gain of each row against the last row's, as far as it changes in steps.

    A long wake raises the floor of the EMG just as more gain does, so a step needs floor and
    ceiling to move together, and then the same state to differ on its two sides.
    """
    offsets = np.zeros((len(rows), 2))
    block = max(8, round(_BLOCK_SECONDS / epoch_seconds))
    for level, offset, top in zip(levels(rows).T, offsets.T, _CEILINGS, strict=True):
        if not np.isfinite(level).all():
            continue
        unit = _unit(level, block)
        refused: list[int] = []
        for _ in range(12):
            levelled = (level - offset) / unit
            suspect = _largest_jump(levelled, block, top, refused)
            if suspect is None:
                break
            index, jump = suspect
            place, size = _measure_step(levelled, stage_without_gain(), index, block, jump)
            if size * jump > 0 and abs(jump) >= min(0.6 * abs(size), 0.8):
                offset[:place] -= size * unit
            else:
                refused.append(index)
    return offsets


def _unit(level: Floats, block: int) -> float:
    """More than 1 where states differ unusually much, as when a table gives EMG power."""
    count = len(level) // block
    if not count:
        return 1.0
    ranges = np.ptp(level[: count * block].reshape(count, block), axis=1)
    return max(1.0, float(np.percentile(ranges, 75)) / _USUAL_RANGE)


def _largest_jump(
    level: Floats, block: int, top: float, refused: list[int]
) -> tuple[int, float] | None:
    """The block across which floor and ceiling move most in one direction, and by how much."""
    count = len(level) // block
    if count < 3:
        return None
    ordered = np.sort(level[len(level) - count * block :].reshape(count, block), axis=1)
    lows, highs = ordered[:, block // 8], ordered[:, int(top * block)]
    jumps = np.zeros(count)
    changes = []
    for values, extreme in ((lows, np.fmin), (highs, np.fmax)):
        padded = np.pad(values, _SIDE_BLOCKS, constant_values=np.nan)
        sides = extreme.reduce(np.lib.stride_tricks.sliding_window_view(padded, _SIDE_BLOCKS), 1)
        changes.append((sides[_SIDE_BLOCKS + 1 :] - sides[:count])[1:-1])
    jumps[1:-1] = np.minimum(*changes).clip(0) + np.maximum(*changes).clip(None, 0)
    for index in refused:
        jumps[max(0, index - 2) : index + 3] = 0
    index = int(np.abs(jumps).argmax())
    return (index, float(jumps[index])) if abs(jumps[index]) >= _SMALLEST_STEP * 0.6 else None


def _measure_step(
    level: Floats, stages: Stages, index: int, block: int, jump: float
) -> tuple[int, float]:
    """Where a suspected step is, to the epoch, and its size within a state (0 if unknown)."""
    start = len(level) % block + index * block
    before = slice(max(0, start - _SIDE_BLOCKS * block), start)
    after = slice(start + block, start + (_SIDE_BLOCKS + 1) * block)
    sizes, weights = [], []
    centres = np.full(3, np.median(level[before]))
    for state in range(3):
        earlier, later = (level[side][stages[side] == state] for side in (before, after))
        if len(earlier) >= _SHARED_EPOCHS:
            centres[state] = np.median(earlier)
            if len(later) >= _SHARED_EPOCHS:
                sizes.append(np.median(later) - centres[state])
                weights.append(min(len(earlier), len(later)))
    size = float(np.average(sizes, weights=weights)) if sizes else 0.0
    # Quiet and active wake differ by as much as a small step, so little data must show more.
    doubt = np.sqrt(2 * block / sum(weights)) if sizes else np.inf
    if abs(size) < _SMALLEST_STEP + doubt:
        size = jump if abs(jump) >= _UNMISTAKABLE_STEP else 0.0
    near = slice(max(0, start - 3 * block), start + 4 * block)
    towards_later = (level[near] - centres[stages[near]] - size / 2) * np.sign(size)
    return near.start + int(np.cumsum(towards_later.clip(-1, 1)).argmin()) + 1, size


def drift_offsets(rows: Floats, weights: Floats, epoch_seconds: float) -> Floats:
    """The slow part of the gain: how far levels stray, over hours, from their state's usual."""
    reach = round(_DRIFT_SECONDS / epoch_seconds)
    if len(rows) < 2 * reach:
        return np.zeros((len(rows), 2))
    level = np.nan_to_num(levels(rows))
    usual = weights.T @ level / (weights.sum(axis=0)[:, None] + 1e-9)
    sums = np.cumsum(np.pad(level - weights @ usual, ((1, 0), (0, 0))), axis=0)
    places = np.arange(len(rows))
    first, last = np.maximum(places - reach, 0), np.minimum(places + reach, len(rows))
    stray = (sums[last] - sums[first]) / (last - first)[:, None]
    offsets: Floats = stray - stray.clip(-_ORDINARY_DRIFT, _ORDINARY_DRIFT)
    offsets -= offsets[-1].copy()
    return offsets
