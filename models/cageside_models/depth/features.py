"""The 38 features of a window, in the paper's order. See docs/reference/depth.md."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cageside_models.depth.windows import LENGTH, RATE, SECONDS, Floats

_BANDS = ("alpha", "beta", "theta", "delta")
_RATIOS = (
    ("delta", "alpha"), ("delta", "beta"), ("delta", "theta"),
    ("theta", "alpha"), ("theta", "beta"), ("alpha", "beta"),
)  # fmt: skip
NAMES = (
    "mean_energy",
    *(f"{band}_share" for band in _BANDS),
    *(f"{band}_energy" for band in _BANDS),
    *(f"{above}_over_{below}" for above, below in _RATIOS),
    "slow_over_fast",
    *("mean", "rms", "variance", "skewness", "kurtosis"),
    *(f"{band}_duration" for band in _BANDS),
    "spectral_entropy",
    *(f"{band}_difference" for band in _BANDS),
    *(f"{band}_entropy" for band in _BANDS),
    *(f"{band}_maximum" for band in _BANDS),
)

_THRESHOLDS_UV = np.array([25.0, 25.0, 25.0, 50.0])  # peak to peak
_FRAME, _HOP = RATE, RATE // 4
_SIGNED = [NAMES.index("mean"), NAMES.index("skewness")]
_BOUNDED = [i for i, name in enumerate(NAMES) if name.endswith(("_duration", "_entropy"))]
_TINY = 1e-12


def _taper(length: int, ramp: int) -> Floats:
    """Flat, with half a cosine at each end: Hann's window when the two meet."""
    from_an_end = np.minimum(np.arange(length), length - np.arange(length))
    return np.asarray(np.sin(np.pi / 2 * np.minimum(from_an_end / ramp, 1)) ** 2, np.float64)


_WINDOW_TAPER = _taper(LENGTH, RATE // 4)
_FRAME_TAPER = _taper(_FRAME, _FRAME // 2)


def window_power(windows: Floats) -> Floats:
    """The mean square in each 1/3 Hz bin."""
    return _power(np.fft.rfft(windows * _WINDOW_TAPER), _WINDOW_TAPER)


def bins_between(low_hz: float, high_hz: float, seconds: float = SECONDS) -> slice:
    """From `low_hz` up to, but without, `high_hz`."""
    return slice(int(np.ceil(low_hz * seconds - 1e-9)), int(np.ceil(high_hz * seconds - 1e-9)))


def measure_windows(windows: Floats, edges_hz: Sequence[float]) -> Floats:
    """[window, 38] of windows in µV. A window of NaN gives a row of NaN."""
    features = np.full((len(windows), len(NAMES)), np.nan)
    usable = np.isfinite(windows[:, 0])
    if usable.any():
        features[usable] = _measure(windows[usable], edges_hz)
    return features


def log_transform(features: Floats) -> NDArray[np.float32]:
    """The features as they are ranked, binned and fed: logs where skewed, and free of polarity."""
    values = np.log(np.abs(features) + _TINY)
    values[:, _SIGNED] = np.abs(features[:, _SIGNED])
    values[:, _BOUNDED] = features[:, _BOUNDED]
    return values.astype(np.float32)


def _measure(windows: Floats, edges_hz: Sequence[float]) -> Floats:
    delta, theta, alpha, beta = pairwise(edges_hz)
    bands = [alpha, beta, theta, delta]
    spectra = np.fft.rfft(windows * _WINDOW_TAPER)
    power = _power(spectra, _WINDOW_TAPER) + _TINY
    passband = power[:, bins_between(edges_hz[0], edges_hz[-1])]
    parts = [power[:, bins_between(*band)] for band in bands]
    energy = {name: part.sum(axis=1) for name, part in zip(_BANDS, parts, strict=True)}
    total = passband.sum(axis=1)
    amplitudes = _short_time_amplitudes(windows, bands)
    return np.column_stack(
        [
            passband.mean(axis=1),
            *(values / total for values in energy.values()),
            *energy.values(),
            *(energy[above] / energy[below] for above, below in _RATIOS),
            (energy["delta"] + energy["theta"]) / (energy["alpha"] + energy["beta"]),
            *_moments(windows),
            SECONDS * (amplitudes > _THRESHOLDS_UV[:, None]).mean(axis=2),
            _entropy(passband),
            np.abs(np.diff(amplitudes, axis=2)).mean(axis=2),
            *map(_entropy, parts),
            *(_largest(spectra, bins_between(*band)) for band in bands),
        ]
    )


def _power(spectra: NDArray[np.complex128], taper: Floats) -> Floats:
    return np.asarray((spectra.real**2 + spectra.imag**2) * (2 / len(taper) / np.sum(taper**2)))


def _moments(windows: Floats) -> list[Floats]:
    mean = windows.mean(axis=1)
    centred = windows - mean[:, None]
    squares = centred * centred
    variance = squares.mean(axis=1) + _TINY
    skewness = (squares * centred).mean(axis=1) / variance**1.5
    kurtosis = (squares * squares).mean(axis=1) / variance**2
    return [mean, np.sqrt(variance + mean**2), variance, skewness, kurtosis]


def _short_time_amplitudes(windows: Floats, bands: Sequence[tuple[float, float]]) -> Floats:
    """[window, band, frame]: peak to peak, of the sine that has the band's power."""
    frames = np.lib.stride_tricks.sliding_window_view(windows, _FRAME, axis=1)[:, ::_HOP]
    power = _power(np.fft.rfft(frames * _FRAME_TAPER), _FRAME_TAPER)
    sums = [power[..., bins_between(*band, _FRAME / RATE)].sum(axis=2) for band in bands]
    return np.asarray(np.sqrt(8 * np.stack(sums, axis=1)))


def _entropy(power: Floats) -> Floats:
    """Shannon's, from 0 for one line to 1 for a flat spectrum."""
    shares = power / power.sum(axis=1, keepdims=True)
    return np.asarray(-(shares * np.log(shares)).sum(axis=1) / np.log(power.shape[1]))


def _largest(spectra: NDArray[np.complex128], bins: slice) -> Floats:
    kept = np.zeros_like(spectra)
    kept[:, bins] = spectra[:, bins]
    return np.asarray(np.abs(np.fft.irfft(kept, LENGTH)).max(axis=1))
