"""The input of GI-SleepNet: a grey picture of the EMG above the EEG's spectrogram."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration import Calibration
from cageside_models.calibration.observations import Floats
from cageside_models.epochs import Epochs, Measure
from cageside_models.inputs.waveforms import EMG_RATE, eeg_waveform, emg_waveform

PAPER_OPTIONS = {"roles": ["eeg", "emg"], "size": 180, "image_epochs": 2}
_TOP_HZ = 20
_POINTS_A_BIN = 64
_EEG_BAND = (0.5, 30.0)
_BLACK_DB, _WHITE_DB = -30.0, 0.0  # power in 1 Hz, against the whole power of NREM
_EMG_KNEE, _EMG_TOP = 2.0, 30.0  # times the RMS of NREM; the axis is linear below the knee


def encode(
    epochs: Epochs, calibration: Calibration, options: Mapping[str, Any]
) -> NDArray[np.float32]:
    """[epoch, row, column] from 0 (black) to 1. With two epochs, the one before is on the left.

    An epoch without signal is black, as is the one before the first.
    """
    size, count = options["size"], options["image_epochs"]
    height, width = size // 2, size // count
    images = np.zeros((len(epochs), size, size), np.float32)
    own = images[:, :, -width:]
    emg = emg_waveform(epochs, calibration, round(epochs.seconds * EMG_RATE))
    own[:, :height] = _trace(emg, height, width)
    own[:, height:] = _spectrogram(epochs, calibration, height, width)
    own[~(epochs.measures[:, Measure.DELTA] > 0)] = 0
    if count == 2:
        images[1:, :, :width] = own[:-1]
    return images


def shortened(images: NDArray[Any], share: float) -> NDArray[np.float32]:
    """The images with only their latest `share` of time, and the rest black."""
    width = images.shape[-1]
    return np.asarray(images * (np.arange(width) >= round(width * (1 - share))), np.float32)


def _trace(emg: Floats, height: int, width: int) -> Floats:
    """Each column is lit from its lowest sample to its highest, with soft ends."""
    rows = height / 2 * (1 - np.arcsinh(emg / _EMG_KNEE) / np.arcsinh(_EMG_TOP / _EMG_KNEE))
    starts = np.arange(width) * emg.shape[1] // width
    top = np.minimum.reduceat(rows, starts, axis=1)[:, None] - 0.5
    bottom = np.maximum.reduceat(rows, starts, axis=1)[:, None] + 0.5
    return _overlap(np.arange(height)[:, None], top, bottom)


def _spectrogram(epochs: Epochs, calibration: Calibration, height: int, width: int) -> Floats:
    """1 Hz at the bottom to 20 Hz at the top, in bins of as near 1 s as the epoch allows."""
    bins = round(epochs.seconds)
    eeg = eeg_waveform(epochs, calibration, bins * _POINTS_A_BIN, _EEG_BAND)
    window = np.hanning(_POINTS_A_BIN + 2)[1:-1]
    # Padding puts the transform's frequencies on whole hertz even where a bin is not 1 s.
    length = round(_POINTS_A_BIN * bins / epochs.seconds)
    spectra = np.fft.rfft(eeg.reshape(len(eeg), bins, _POINTS_A_BIN) * window, 2 * length)
    power = np.abs(spectra[:, :, 2 * _TOP_HZ : 0 : -2]) ** 2 * 2 / (length * np.sum(window**2))
    decibels = 10 * np.log10(power + 1e-12)
    cells = ((decibels - _BLACK_DB) / (_WHITE_DB - _BLACK_DB)).clip(0, 1)
    pixels: Floats = _stretch(_TOP_HZ, height) @ cells.transpose(0, 2, 1) @ _stretch(bins, width).T
    return pixels


def _stretch(cells: int, pixels: int) -> Floats:
    """[pixel, cell]: the share of each pixel that each cell covers."""
    edges = np.linspace(0, pixels, cells + 1)
    return _overlap(np.arange(pixels)[:, None], edges[:-1], edges[1:])


def _overlap(pixels: NDArray[Any], start: Floats, stop: Floats) -> Floats:
    covered: Floats = np.minimum(pixels + 1, stop) - np.maximum(pixels, start)
    return covered.clip(0, 1, out=covered)
