"""From EEG samples, at any rate and in any chunks, to filtered 3 s windows at 128 Hz."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.signals import Filter, design_bandpass
from cageside_models.errors import CagesideError
from cageside_models.runs import equal_runs

Floats = NDArray[np.float64]

SECONDS = 3.0
PASSBAND_HZ = (0.3, 35.0)
RATE = 128
LENGTH = round(SECONDS * RATE)
LEAST_RATE = 100.0

_KEPT_BINS = round(40 * SECONDS)  # resampling keeps what is under 40 Hz, so no hum is left
_LINE_REACH_HZ = 0.7
_MOST_LOST = 0.02  # share of a window that may be missing, and is then bridged
_FLAT_PARTS = 12  # a window is flat if two neighbouring parts hold one value
_LARGEST_VALUE = 1e30  # beyond which a stored float is damage, and its powers would overflow


class WindowCutter:
    """Window i is samples round(3 * i * rate) to round(3 * (i + 1) * rate), from window `first`.

    A window with a gap or a flat stretch is all NaN, and the filter starts afresh after it.
    What lies within 0.7 Hz of one of `lines_hz` is taken out.
    """

    def __init__(self, rate: float, first: int = 0, lines_hz: Sequence[float] = ()) -> None:
        if rate < LEAST_RATE - 0.01:
            raise CagesideError(
                f"its EEG is sampled at {rate:g} Hz, and depth needs {LEAST_RATE:g} Hz or more; "
                "give the recording at its full rate"
            )
        self.done = first  # the number of the next window
        self._rate = rate
        self._length = int(SECONDS * rate + 1e-6)
        self._sections = design_bandpass(rate, *PASSBAND_HZ)
        apart_hz = np.subtract.outer(np.arange(_KEPT_BINS) / SECONDS, np.array(lines_hz))
        self._kept = (np.abs(apart_hz) > _LINE_REACH_HZ).all(axis=1) * (LENGTH / self._length)
        self._filter: Filter | None = None
        self._baseline = 0.0
        self._held = np.empty(0)

    @property
    def position(self) -> int:
        """The number of the sample that `push` expects next."""
        return round(self.done * SECONDS * self._rate) + len(self._held)

    def push(self, samples: NDArray[Any]) -> Floats:
        """[window, LENGTH] for the windows that these samples complete. Lost samples are NaN."""
        values = np.concatenate([self._held, samples], dtype=np.float64)
        numbers = self.done + np.arange(len(values) // self._length + 1)
        edges = np.rint(numbers * SECONDS * self._rate).astype(np.intp)
        edges = edges[edges - edges[0] <= len(values)] - edges[0]
        self._held = values[edges[-1] :].copy()
        self.done += len(edges) - 1
        windows = np.full((len(edges) - 1, LENGTH), np.nan)
        if not len(windows):
            return windows

        values = values[: edges[-1]]
        usable = _bridge_gaps(values, edges) & ~_flat(self._rows(values, edges))
        for first, stop in equal_runs(usable):
            if usable[first]:
                windows[first:stop] = self._filtered(values, edges[first : stop + 1])
            else:
                self._filter = None
        return windows

    def _filtered(self, values: Floats, edges: NDArray[np.intp]) -> Floats:
        if self._filter is None:
            # An amplifier's offset would otherwise ring through the first windows.
            self._filter = Filter(self._sections)
            self._baseline = float(values[edges[0] : edges[1]].mean())
        filtered = self._filter.push(values[edges[0] : edges[-1]] - self._baseline)
        spectra = np.fft.rfft(self._rows(filtered, edges - edges[0]))[:, :_KEPT_BINS]
        return np.asarray(np.fft.irfft(spectra * self._kept, LENGTH), np.float64)

    def _rows(self, values: Floats, edges: NDArray[np.intp]) -> Floats:
        if edges[-1] == (len(edges) - 1) * self._length:
            return values.reshape(-1, self._length)
        return np.lib.stride_tricks.sliding_window_view(values, self._length)[edges[:-1]]


def _bridge_gaps(values: Floats, edges: NDArray[np.intp]) -> NDArray[np.bool_]:
    """Draw a line across a few lost samples, in place; say which windows are then whole."""
    lost = ~(np.abs(values) < _LARGEST_VALUE)
    if not lost.any():
        return np.ones(len(edges) - 1, np.bool_)
    counts = np.add.reduceat(lost, edges[:-1], dtype=np.intp)
    whole: NDArray[np.bool_] = counts <= _MOST_LOST * np.diff(edges)
    for index in np.flatnonzero(whole & (counts > 0)).tolist():
        span = slice(edges[index], edges[index + 1])
        row, missing = values[span], lost[span]
        row[missing] = np.interp(np.flatnonzero(missing), np.flatnonzero(~missing), row[~missing])
    return whole


def _flat(rows: Floats) -> NDArray[np.bool_]:
    parts = rows[:, : rows.shape[1] // _FLAT_PARTS * _FLAT_PARTS].reshape(
        len(rows), _FLAT_PARTS, -1
    )
    low, high = parts.min(axis=2), parts.max(axis=2)
    still = np.maximum(high[:, 1:], high[:, :-1]) == np.minimum(low[:, 1:], low[:, :-1])
    return np.asarray(still.any(axis=1))
