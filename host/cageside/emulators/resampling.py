"""Changing a signal's rate with NumPy alone, any stretch at a time."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

# A Kaiser-windowed sinc: flat to 0.4 of the lower rate, and about 80 dB down from 0.5 of it.
_CUTOFF = 0.45
_HALF_WIDTH = 26  # samples at the lower rate
_BETA = 8.0
_MOST_PHASES = 4096
_MOST_VALUES = 1 << 17  # multiplied at once, which stays in the cache


class Resampler:
    def __init__(
        self,
        read: Callable[[int, int], NDArray[np.float64]],
        length: int,
        rate: float,
        new_rate: int,
    ) -> None:
        """`read(start, stop)` gives samples of a signal of `length` samples at `rate`."""
        self.length = math.floor(length * new_rate / rate + 1e-6)
        self._read = read
        self._source_length = length
        self._step = rate / new_rate
        squeeze = max(1.0, self._step)
        self._half = math.ceil(_HALF_WIDTH * squeeze)
        self._phases = math.ceil(_MOST_PHASES / squeeze)
        if rate == int(rate):
            self._phases = min(self._phases, new_rate // math.gcd(int(rate), new_rate))
        shifts = np.arange(self._phases)[:, None] / self._phases
        distance = np.arange(1 - self._half, self._half + 1) - shifts
        window = np.i0(_BETA * np.sqrt(np.clip(1 - (distance / self._half) ** 2, 0, None)))
        taps = np.sinc(2 * _CUTOFF / squeeze * distance) * window
        self._taps = taps / taps.sum(axis=1, keepdims=True)

    def read(self, start: int, stop: int) -> NDArray[np.float64]:
        """New samples `start` to `stop`. Sample 0 of both signals is at the same time."""
        if self._step == 1:
            return self._read(start, stop)
        places = np.rint(np.arange(start, stop) * (self._step * self._phases)).astype(np.int64)
        whole, phase = np.divmod(places, self._phases)
        low, high = int(whole[0]) + 1 - self._half, int(whole[-1]) + 1 + self._half
        inside = self._read(max(low, 0), min(high, self._source_length))
        padded = np.pad(inside, (max(0, -low), max(0, high - self._source_length)), mode="edge")
        windows = sliding_window_view(padded, 2 * self._half)
        result = np.empty(stop - start)
        batch = max(1, _MOST_VALUES // (2 * self._half))
        for at in range(0, len(result), batch):
            part = slice(at, at + batch)
            chosen = windows[whole[part] - whole[0]]
            result[part] = np.einsum("ij,ij->i", chosen, self._taps[phase[part]])
        return result
