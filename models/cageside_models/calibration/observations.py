"""The log features that calibration works on, arranged so that gain touches only three of them."""

from __future__ import annotations

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from cageside_kernels import calibration as kernel
from cageside_models.epochs import Epochs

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
EMG_COLUMNS = slice(Column.EMG, Column.BURSTS + 1)
EM_COLUMNS = slice(Column.EM, Column.EM_REM_RATE + 1)
CORE_COLUMNS = slice(Column.DELTA, Column.BURSTS + 1)
GAIN_COLUMNS = [Column.DELTA, Column.EMG]
LOOKBACK = 2  # earlier epochs that an epoch's observation depends on


def log_measures(epochs: Epochs) -> Floats:
    """Natural logs of the measures (the two rates stay linear), NaN where there is none."""
    return kernel.log_measures(epochs.measures).astype(np.float64)


def observe(logs: Floats) -> Floats:
    """One row of `Column` an epoch, from `log_measures`."""
    return kernel.observe(logs).astype(np.float64)


def observations(epochs: Epochs) -> NDArray[np.float32]:
    """Both steps in one, as the kernels take them."""
    return kernel.observe(kernel.log_measures(epochs.measures))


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
