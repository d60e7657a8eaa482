"""Fitting a calibration to a stretch of epochs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside_kernels import calibration as kernel
from cageside_models.calibration.calibration import Calibration
from cageside_models.calibration.observations import Floats
from cageside_models.calibration.prior import shipped_prior
from cageside_models.epochs import BANDS_HZ, Epochs, Measure


@dataclass(frozen=True, eq=False)
class Fit:
    """A calibration at the gain of the last epoch, and how each epoch's gain differs from that."""

    calibration: Calibration
    gains: Floats  # [epoch, EEG or EMG]
    set_aside: bool = False  # the calibration to start from was of other channels or another gain


def level(epochs: Epochs, gains: Floats) -> Epochs:
    """The epochs as they would have been without their changes of gain."""
    if not gains.any():
        return epochs
    eeg, emg = np.exp(-gains).astype(np.float32).T[:, :, None]
    measures = epochs.measures.copy()
    measures[:, list(BANDS_HZ)] *= eeg
    measures[:, [Measure.EEG_AMPLITUDE]] *= np.sqrt(eeg)
    measures[:, [Measure.EMG_RMS, Measure.EMG_TONE]] *= emg
    factors = {"eeg": np.sqrt(eeg), "emg": emg}
    samples = {role: values * factors.get(role, 1) for role, values in epochs.samples.items()}
    return Epochs(epochs.seconds, measures, epochs.quality, samples)


def fit_calibration(
    epochs: Epochs,
    *,
    known: Calibration | None = None,
    labels: NDArray[np.int8] | None = None,
) -> Fit:
    """Calibrate on `epochs`, starting from a `known` calibration and held to any `labels`."""
    packed, gains, applied = kernel.calibrate(
        shipped_prior().packed,
        epochs.seconds,
        epochs.measures,
        epochs.quality,
        None if known is None else known.packed,
        labels,
    )
    return Fit(Calibration.from_packed(packed), gains.astype(np.float64), not applied)


def applies(known: Calibration, epochs: Epochs) -> bool:
    """Whether `fit_calibration` would start from `known` rather than set it aside."""
    return not fit_calibration(epochs, known=known).set_aside
