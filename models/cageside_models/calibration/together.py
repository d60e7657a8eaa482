"""Calibrating several recordings of one animal as one, whatever the gain of each.

A gain is a pair of offsets, of log EEG power and of log EMG amplitude.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration.calibration import ENOUGH_SECONDS, Calibration
from cageside_models.calibration.fit import level
from cageside_models.calibration.observations import (
    CORE_COLUMNS,
    GAIN_COLUMNS,
    Column,
    Floats,
    observations,
)
from cageside_models.calibration.whole import DAY_EPOCHS, WholeCalibration
from cageside_models.epochs import Epochs
from cageside_models.stages import UNUSABLE

_ROWS = 400  # of each recording, to judge a gain by
_SEARCH = np.linspace(-1, 1, 41)
# Hours of one recording differ too. Two are at one gain unless separate gains make the average
# epoch likelier by more than this, in log likelihood.
_SAME_GAIN = 0.25


def calibrate_together(
    recordings: Sequence[Epochs], *, known: Calibration | None = None
) -> list[WholeCalibration]:
    """One calibration for each recording, all learnt from the recordings laid end to end."""
    gains = _find_gains(recordings)
    joined = WholeCalibration(_join(recordings, gains), known=known)
    edges = np.cumsum([0, *map(len, recordings)]).tolist()
    return [joined.part(edges[i], edges[i + 1], gain) for i, gain in enumerate(gains)]


def _join(recordings: Sequence[Epochs], gains: Floats) -> Epochs:
    pairs = zip(recordings, gains, strict=True)
    return Epochs.join([level(each, np.tile(gain, (len(each), 1))) for each, gain in pairs])


def _find_gains(recordings: Sequence[Epochs]) -> Floats:
    """Against the first one's: roughly by each recording's calibration, then by a shared one."""
    alone = [WholeCalibration(each[-DAY_EPOCHS:]).calibration for each in recordings]
    best = max(alone, key=lambda each: (each.seconds / (each.seconds + ENOUGH_SECONDS)).sum())
    gains = np.array([_louder_by(each, best) for each in alone])
    ends = [each[-max(1, DAY_EPOCHS // len(recordings), _ROWS) :] for each in recordings]
    shared = WholeCalibration(_join(ends, gains)).calibration
    samples = [_Sample.of(each, own) for each, own in zip(ends, alone, strict=True)]
    for _ in range(2):
        for channel in range(2):
            _refine(shared, samples, gains, channel)
    return np.asarray(gains - gains[0])


def _louder_by(calibration: Calibration, other: Calibration) -> Floats:
    """The difference of levels in the states that `calibration` has seen; 0 if it lacks one."""
    apart = (calibration.states.means - other.states.means)[:, GAIN_COLUMNS]
    weights = calibration.seconds + 1e-9
    gain: Floats = np.nan_to_num(weights @ apart / weights.sum())
    return gain


@dataclass(frozen=True)
class _Sample:
    """Rows of one recording, with the stages that its own calibration gives them.

    Those owe nothing to its gain. Were they left free, a lower gain would turn quiet wake into REM.
    """

    rows: Floats
    stages: NDArray[np.intp]

    @classmethod
    def of(cls, epochs: Epochs, own: Calibration) -> _Sample:
        rows = observations(epochs).astype(np.float64)
        rows = rows[(epochs.quality & int(UNUSABLE) == 0) & np.isfinite(rows[:, Column.DELTA])]
        rows = rows[:: len(rows) // _ROWS + 1]
        fits = own.states.log_likelihood(rows, CORE_COLUMNS) + np.log(own.seconds + 1e-9)
        return cls(rows, fits.argmax(axis=1))

    def fit(self, shared: Calibration, gain: Floats) -> float:
        """The mean log likelihood of the rows, once `gain` is taken out."""
        rows = self.rows.copy()
        rows[:, GAIN_COLUMNS] -= gain
        fits = shared.states.log_likelihood(rows, CORE_COLUMNS)[np.arange(len(rows)), self.stages]
        return float(fits.sum() / max(len(rows), 1))


def _refine(shared: Calibration, samples: Sequence[_Sample], gains: Floats, channel: int) -> None:
    """Move one channel's gains to where they fit best, then make equal those that could be."""
    unit = np.eye(2)[channel]

    def fit(index: int, value: float) -> float:
        return samples[index].fit(shared, gains[index] * (1 - unit) + value * unit)

    peaks = []
    for index, start in enumerate(gains[:, channel].tolist()):
        nearest_first = start + _SEARCH[np.argsort(np.abs(_SEARCH), kind="stable")]
        fits = [fit(index, value) for value in nearest_first]
        gains[index, channel] = nearest_first[np.argmax(fits)]
        peaks.append(max(fits))
    left = list(range(len(samples)))
    while left:
        middle = sorted(left, key=lambda index: gains[index, channel])[len(left) // 2]
        common = float(gains[middle, channel])
        same = [index for index in left if peaks[index] - fit(index, common) <= _SAME_GAIN]
        gains[same, channel] = common
        left = [index for index in left if index not in same and index != middle]
