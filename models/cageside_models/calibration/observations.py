"""The log features that calibration works on, arranged so that gain touches only three of them."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from cageside_models.epochs import Epochs, Measure

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]


class Column(IntEnum):
    DELTA = 0
    THETA = 1  # this band and the next three are against delta, so relative power gives the same
    ALPHA = 2
    BETA = 3
    GAMMA = 4
    EMG = 5
    UNREST = 6  # change of the EMG from epoch to epoch: small in sleep, on any rig
    BURSTS = 7  # unevenness of the EMG within the epoch
    EM = 8
    EM_WAKE_RATE = 9
    EM_REM_RATE = 10


EEG_COLUMNS = slice(Column.DELTA, Column.GAMMA + 1)
RATIO_COLUMNS = slice(Column.THETA, Column.GAMMA + 1)
EMG_COLUMNS = slice(Column.EMG, Column.BURSTS + 1)
EM_COLUMNS = slice(Column.EM, Column.EM_REM_RATE + 1)
CORE_COLUMNS = slice(Column.DELTA, Column.BURSTS + 1)
GAIN_COLUMNS = [Column.DELTA, Column.EMG]
LOOKBACK = 2  # earlier epochs that an epoch's observation depends on

_RATIO_BANDS = [Measure.THETA, Measure.ALPHA, Measure.BETA, Measure.GAMMA]
_RATES = [Measure.EM_WAKE_RATE, Measure.EM_REM_RATE]
_STEADY = 0.02  # a change of log EMG below this is measurement noise


def log_measures(epochs: Epochs) -> Floats:
    """Natural logs of the measures (the two rates stay linear), NaN where there is none."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log(epochs.measures, dtype=np.float64)
    logs[:, _RATES] = epochs.measures[:, _RATES]
    logs[~np.isfinite(logs)] = np.nan
    return logs


def observe(logs: Floats) -> Floats:
    """One row of `Column` an epoch, from `log_measures`."""
    rows = np.empty((len(logs), len(Column)))
    delta, rms, tone = (logs[:, m] for m in (Measure.DELTA, Measure.EMG_RMS, Measure.EMG_TONE))
    rows[:, Column.DELTA] = delta
    rows[:, RATIO_COLUMNS] = logs[:, _RATIO_BANDS] - delta[:, None]
    rows[:, Column.EMG] = np.where(np.isnan(tone), rms, tone)
    rows[:, Column.UNREST] = np.log(_unrest(rms) + _STEADY)
    rows[:, Column.BURSTS] = np.log(np.maximum(rms - tone, 0) + _STEADY)
    rows[:, Column.EM] = logs[:, Measure.EM_AMPLITUDE]
    rows[:, Column.EM_WAKE_RATE :] = np.sqrt(logs[:, _RATES])
    return rows


def _unrest(emg: Floats) -> Floats:
    """Mean size of the last two changes. Unknown at the start and after a hole."""
    steps = np.full(len(emg) + 1, np.nan)
    steps[2:] = np.abs(np.diff(emg))
    latest, earlier = steps[1:], steps[:-1]
    unrest: Floats = np.where(np.isnan(earlier), latest, (latest + earlier) / 2)
    return unrest


def bands(rows: Floats) -> Floats:
    """Log power of the five bands, undoing the ratios."""
    powers = rows[..., EEG_COLUMNS].copy()
    powers[..., 1:] += powers[..., :1]
    return powers


def mean_of_known(values: Floats, axis: int) -> Floats:
    """The mean of what is not NaN; NaN, and no warning, where nothing is."""
    known = ~np.isnan(values)
    with np.errstate(invalid="ignore"):
        mean: Floats = np.where(known, values, 0).sum(axis) / known.sum(axis)
    return mean
