"""The signal kernels, one by one. Each class streams, and gives the same bits for any chunks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cageside_kernels._native import ffi, lib


def design_notch(rate: float, hz: float, width_hz: float = 2.0) -> NDArray[np.float64]:
    """One section (b0, b1, b2, a1, a2) that removes `hz`, and is `width_hz` wide at -3 dB."""
    sections = np.empty((1, 5))
    if not lib.cs_design_notch(rate, hz, width_hz, ffi.from_buffer("cs_section[]", sections)):
        raise ValueError(f"a notch at {hz:g} Hz does not fit a rate of {rate:g} Hz")
    return sections


def design_bandpass(
    rate: float, low_hz: float, high_hz: float, order: int = 4
) -> NDArray[np.float64]:
    """A Butterworth band-pass filter, as `order` sections (b0, b1, b2, a1, a2)."""
    sections = np.empty((order, 5))
    pointer = ffi.from_buffer("cs_section[]", sections)
    if not lib.cs_design_bandpass(rate, low_hz, high_hz, order, pointer):
        raise ValueError(f"a band of {low_hz:g} to {high_hz:g} Hz does not fit {rate:g} Hz")
    return sections


class Filter:
    """A cascade of second-order sections, starting from rest."""

    def __init__(self, sections: ArrayLike) -> None:
        rows = np.array(sections, np.float64, order="C")
        if rows.shape[1:] != (5,):
            raise ValueError(f"sections must be rows of (b0, b1, b2, a1, a2), not {rows.shape}")
        self._sections = ffi.from_buffer("cs_section[]", rows)
        self._state = ffi.new("double[]", 2 * len(rows))

    def push(self, samples: ArrayLike) -> NDArray[np.float64]:
        out = _row(samples, np.float64).copy()
        values = ffi.from_buffer("double[]", out)
        lib.cs_filter(self._sections, len(self._sections), self._state, values, len(out), values)
        return out


def clip(samples: ArrayLike, low: float, high: float) -> NDArray[np.float32]:
    """The samples, held between two limits."""
    out = _row(samples).copy()
    lib.cs_clip(*_floats(out), low, high)
    return out


class PercentileClip:
    """Clips each sample at the 0.01 and 99.99 percentiles of the last 300,000 to 600,000."""

    def __init__(self) -> None:
        self._state = ffi.new("cs_percentiles *")
        lib.cs_percentiles_init(self._state)

    def push(self, samples: ArrayLike) -> NDArray[np.float32]:
        out = _row(samples).copy()
        lib.cs_clip_running(self._state, *_floats(out))
        return out


def rfft(samples: ArrayLike) -> NDArray[np.complex64]:
    """The FFT of real samples, padded with zeros to a power of two, 8 or more."""
    row = _row(samples)
    size = lib.cs_fft_size(len(row))
    plan, work = ffi.new("cs_fft *"), ffi.new("float[]", size)
    twiddles, order = ffi.new("float[]", 3 * size // 2), ffi.new("uint32_t[]", size // 2)
    lib.cs_fft_init(plan, size, twiddles, order)
    bins = np.empty(size // 2 + 1, np.complex64)
    lib.cs_rfft(plan, *_floats(row), work, ffi.from_buffer("float[]", bins))
    return bins


class BandPower:
    """The power in each band, in the signal's units squared, of epochs of `length` samples.

    The window is flat but for `taper_seconds` at each end; half the epoch or more gives Hann's.
    """

    def __init__(
        self,
        rate: float,
        length: int,
        bands: Sequence[tuple[float, float]],
        taper_seconds: float = 0.25,
    ) -> None:
        if not (rate > 0 and length > 1 and all(0 <= low < high for low, high in bands)):
            raise ValueError("the rate and length must be positive, and each band must rise")
        self._bands = ffi.new("cs_band[]", list(bands))
        self._memory = ffi.new("char[]", lib.cs_band_power_bytes(length))
        self._state = ffi.new("cs_band_power *")
        lib.cs_band_power_init(self._state, rate, length, taper_seconds, self._memory)

    def push(self, samples: ArrayLike) -> NDArray[np.float64]:
        """[epoch, band] for the epochs that these samples complete."""
        row, state = _row(samples), self._state
        powers = np.empty(((state.filled + len(row)) // state.length, len(self._bands)))
        for out in powers:
            row = row[lib.cs_band_power_push(state, *_floats(row)) :]
            lib.cs_band_power_take(state, self._bands, len(out), ffi.from_buffer("double[]", out))
        lib.cs_band_power_push(state, *_floats(row))
        return powers


def band_power(
    samples: ArrayLike,
    rate: float,
    bands: Sequence[tuple[float, float]],
    taper_seconds: float = 0.25,
) -> NDArray[np.float64]:
    """`BandPower` of one epoch."""
    row = _row(samples)
    return BandPower(rate, len(row), bands, taper_seconds).push(row).ravel()


class Level:
    """The RMS and the mean magnitude of all that was pushed."""

    def __init__(self) -> None:
        self._state = ffi.new("cs_level *")

    def push(self, samples: ArrayLike) -> None:
        lib.cs_level_push(self._state, *_floats(_row(samples)))

    @property
    def rms(self) -> float:
        return float(lib.cs_level_rms(self._state))

    @property
    def mean_amplitude(self) -> float:
        return float(lib.cs_level_mean_amplitude(self._state))


def rms(samples: ArrayLike) -> float:
    """The root mean square."""
    return float(lib.cs_rms(*_floats(_row(samples))))


def mean_amplitude(samples: ArrayLike) -> float:
    """The mean magnitude."""
    return float(lib.cs_mean_amplitude(*_floats(_row(samples))))


class MovementCounter:
    """Counts stretches outside two thresholds. One ends after `rest` samples between them."""

    def __init__(self, low: float, high: float, rest: int = 1) -> None:
        self._state = ffi.new("cs_movements *")
        lib.cs_movements_init(self._state, low, high, rest)

    def push(self, samples: ArrayLike) -> int:
        """How many movements begin in these samples."""
        return int(lib.cs_movements_push(self._state, *_floats(_row(samples))))


def count_movements(samples: ArrayLike, low: float, high: float, rest: int = 1) -> int:
    """`MovementCounter` of one block."""
    return int(lib.cs_count_movements(*_floats(_row(samples)), low, high, rest))


def _row(samples: ArrayLike, dtype: type[np.floating[Any]] = np.float32) -> NDArray[Any]:
    row = np.require(samples, dtype, ["C", "A"])
    if row.ndim != 1:
        raise ValueError(f"samples must be one row, not of shape {row.shape}")
    return row


def _floats(row: NDArray[np.float32]) -> tuple[Any, int]:
    return ffi.from_buffer("float[]", row), len(row)
