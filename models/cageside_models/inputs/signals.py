"""The input of sMLS-Net: each epoch's EEG, EMG and eye movements, side by side at 100 Hz."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration import Calibration
from cageside_models.epochs import Epochs, Role
from cageside_models.inputs.waveforms import EMG_RATE, eeg_waveform, em_waveform, emg_waveform

CHANNELS: tuple[Role, ...] = ("eeg", "emg", "em")
RATE = EMG_RATE / 2
_EEG_BAND = (0.5, 40.0)
_LIMIT = 4.0


def encode(
    epochs: Epochs, calibration: Calibration, options: Mapping[str, Any]
) -> NDArray[np.float32]:
    """[epoch, point, channel] within ±4. A channel that is lacking is zeros."""
    points = round(epochs.seconds * RATE)
    eeg = eeg_waveform(epochs, calibration, points, _EEG_BAND)
    # Every second sample folds 50-70 Hz onto 30-50 Hz and keeps its power. That is also what a
    # recording at 100 Hz holds, so the network meets one spectrum at every rate.
    emg = emg_waveform(epochs, calibration, 2 * points)[:, ::2]
    em = em_waveform(epochs, calibration, points)
    # Muscles and eyes can be tens of times their NREM size, and the box has 8 bits for them.
    channels = [eeg, np.arcsinh(emg / 2), np.arcsinh(em / 2)]
    return np.stack(channels, axis=2, dtype=np.float32).clip(-_LIMIT, _LIMIT)
