"""Raw signals at a rate of the model's choosing, in units of the animal's own NREM.

Each epoch is worked on alone, so a row is the same live and in a whole file. Trained models
depend on every number here, so a change needs new input kinds.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration import Calibration
from cageside_models.calibration.observations import Column, Floats, bands
from cageside_models.epochs import Epochs, Measure, Role
from cageside_models.stages import Stage

EMG_RATE = 200.0
_EMG_BAND = (30.0, 70.0)
_EM_BAND = (0.7, 30.0)
_LEAST_EMG_RATE = 90.0  # below it, a channel holds the EMG's level and not its waveform
_MAINS = (50.0, 60.0)
_NOTCH_HZ = 2.0  # to either side
_HUM_SECONDS = 0.5
_ORDER = 4


def eeg_waveform(
    epochs: Epochs,
    calibration: Calibration,
    points: int,
    band: tuple[float, float],
    role: Role = "eeg",
) -> Floats:
    """[epoch, point], in units of the RMS that delta, theta and alpha have together in NREM."""
    slow_bands = bands(calibration.states.means[Stage.NREM])[:3]
    nrem = np.sqrt(np.nansum(np.exp(slow_bands)))
    first = _divided(resample(epochs.samples["eeg"], epochs.seconds, points, band), nrem)
    if role == "eeg":
        return first
    # A second EEG has no calibration and perhaps another gain, so it takes the first one's size.
    return _with_rms(resample(epochs.samples[role], epochs.seconds, points, band), _rms(first))


def emg_waveform(epochs: Epochs, calibration: Calibration, points: int) -> Floats:
    """The 30-70 Hz band as [epoch, point], with an RMS of about 1 in NREM; zeros if it is lacking.

    Its size is the measured one, which is also right for an EMG that was stored rectified.
    """
    if "emg" not in epochs.samples:
        return np.zeros((len(epochs), points))
    samples, seconds = epochs.samples["emg"], epochs.seconds
    if samples.shape[1] < _LEAST_EMG_RATE * seconds:
        low, high = _EMG_BAND
        times = np.arange(points) * seconds / points
        shapes = np.sin(2 * np.pi * times * (low + (high - low) * times / seconds / 2))[None]
    else:
        shapes = resample(samples, seconds, points, _EMG_BAND)
    nrem = np.exp(calibration.states.means[Stage.NREM, Column.EMG])
    return _with_rms(shapes, _divided(_measured(epochs, Measure.EMG_RMS), nrem))


def em_waveform(epochs: Epochs, calibration: Calibration, points: int) -> Floats:
    """[epoch, point], with an RMS of about 1 in NREM; zeros if there are no eye movements."""
    if "em" not in epochs.samples:
        return np.zeros((len(epochs), points))
    shapes = resample(epochs.samples["em"], epochs.seconds, points, _EM_BAND)
    nrem = np.exp(calibration.states.means[Stage.NREM, Column.EM])
    return _divided(shapes * (_measured(epochs, Measure.EM_AMPLITUDE) > 0), nrem)


def resample(
    samples: NDArray[np.float32], seconds: float, points: int, band: tuple[float, float]
) -> Floats:
    """Each row with `points` samples, through a Butterworth band-pass without delay or mains."""
    count = samples.shape[1]
    rows = samples - samples.mean(axis=1, keepdims=True, dtype=np.float64)
    for mains in _MAINS:
        if mains < min(1.5 * band[1], count / seconds / 2 - _NOTCH_HZ):
            rows -= _hum(rows, seconds, mains)
    # Mirrored, an epoch's ends meet without the step that would ring through the filter.
    kept = min(count, points)
    spectra = np.fft.rfft(np.hstack([rows, rows[:, ::-1]]))[:, 1:kept]
    bins = np.arange(1, kept)
    hertz = bins / (2 * seconds)
    gain = 1 / np.sqrt(
        (1 + (band[0] / hertz) ** (2 * _ORDER)) * (1 + (hertz / band[1]) ** (2 * _ORDER))
    )
    gain[np.abs(hertz[:, None] - _MAINS).min(axis=1) < _NOTCH_HZ] = 0
    # A sample stands for the middle of its interval at either rate.
    centring = np.exp(0.5j * np.pi * bins * (1 / points - 1 / count))
    filtered = np.pad(spectra * (gain * centring * points / count), ((0, 0), (1, 0)))
    return np.fft.irfft(filtered, 2 * points)[:, :points]


def _hum(rows: Floats, seconds: float, hertz: float) -> Floats:
    """The sine of this frequency in each half second. A notch alone leaves bursts at the ends."""
    count = rows.shape[1]
    edges = np.linspace(0, count, round(seconds / _HUM_SECONDS) + 1).astype(np.intp)
    lengths = np.diff(edges)
    phases = 2 * np.pi * hertz * seconds / count * np.arange(count)
    hum = np.zeros_like(rows)
    for wave in (np.cos(phases), np.sin(phases)):
        sizes = np.add.reduceat(rows * wave, edges[:-1], axis=1) * 2 / lengths
        hum += np.repeat(sizes, lengths, axis=1) * wave
    return hum


def _measured(epochs: Epochs, measure: Measure) -> Floats:
    return epochs.measures[:, [measure]].astype(np.float64)


def _rms(rows: Floats) -> Floats:
    rms: Floats = np.sqrt(np.square(rows).mean(axis=1, keepdims=True))
    return rms


def _with_rms(rows: Floats, rms: Floats) -> Floats:
    return _divided(rows, _rms(rows)) * rms


def _divided(values: Floats, by: Floats) -> Floats:
    """0 where either is unknown, as before a calibration has seen any signal."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(values / by, posinf=0, neginf=0)
