"""The input of the rat LSTM: windows of 100 points of one or two EEG channels, within ±1."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration import Calibration
from cageside_models.epochs import Epochs
from cageside_models.inputs.waveforms import eeg_waveform

POINTS = 100
_HIGH_PASS_HZ = 0.78
_LOW_PASS = 0.45  # of the rate
_FULL_SCALE = 2.5  # times the RMS of NREM


def encode(
    epochs: Epochs, calibration: Calibration, options: Mapping[str, Any]
) -> NDArray[np.float32]:
    """[epoch, window, point, channel]. Whole windows fill an epoch, at `eeg_rate` or a bit more."""
    rate = options["eeg_rate"]
    windows = math.ceil(round(epochs.seconds * rate / POINTS, 6))
    band = _HIGH_PASS_HZ, _LOW_PASS * rate
    channels = [
        eeg_waveform(epochs, calibration, windows * POINTS, band, role) / _FULL_SCALE
        for role in options["roles"]
    ]
    rows = np.stack(channels, axis=2, dtype=np.float32).clip(-1, 1)
    return rows.reshape(len(epochs), windows, POINTS, len(channels))
