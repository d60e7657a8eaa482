"""The grid on which signals are made: frames of about a second, each of eight ticks."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.simulation.randomness import Floats, RandomStreams, Samples

TICKS = 8
LONGEST_EVENT_FRAMES = 3


def frame_size(rate: float) -> int:
    """About a second of samples: a whole number of ticks, and a quick length for the FFT."""
    quick = (TICKS * 2**a * 3**b * 5**c for a in range(13) for b in range(4) for c in range(4))
    return int(min(quick, key=lambda size: abs(size - rate)))


@dataclass(frozen=True)
class Frames:
    """A run of frames. Values "at frames" and "at ticks" include the end of the last one."""

    first: int
    count: int
    size: int
    rate: float

    @property
    def seconds(self) -> float:
        """The length of one frame."""
        return self.size / self.rate

    @cached_property
    def index(self) -> NDArray[np.int64]:
        return np.arange(self.first, self.first + self.count + 1, dtype=np.int64)

    @cached_property
    def times(self) -> Floats:
        return self.index * self.seconds

    @cached_property
    def tick_index(self) -> NDArray[np.int64]:
        return np.arange(self.count * TICKS + 1, dtype=np.int64) + self.first * TICKS

    @cached_property
    def tick_times(self) -> Floats:
        return self.tick_index * (self.seconds / TICKS)

    def at_ticks(self, at_frames: Floats) -> Floats:
        return np.interp(self.tick_times, self.times, at_frames)

    def at_samples(self, values: Floats, *, turns: bool = False) -> Samples:
        """Straight lines between values at frames or ticks; `turns` drops whole numbers first."""
        steps = self.count * self.size // (len(values) - 1)
        lines = np.column_stack([values[:-1] % 1 if turns else values[:-1], np.diff(values)])
        basis = np.stack([np.ones(steps), np.arange(steps) / steps])
        return (lines.astype(np.float32) @ basis.astype(np.float32)).ravel()

    def events(
        self, chance: RandomStreams, name: str, hz_at_ticks: Floats
    ) -> tuple[NDArray[np.int64], list[int]]:
        """Random events at a changing rate: the tick index and the first sample of each."""
        happens = chance.uniform(name, self.tick_index) < hz_at_ticks * (self.seconds / TICKS)
        ticks = np.flatnonzero(happens[:-1])
        index = self.tick_index[ticks]
        starts = (ticks + chance.uniform(f"{name} start", index)) * (self.size // TICKS)
        return index, starts.astype(np.intp).tolist()


def add_wave(samples: Samples, start: int, wave: Samples) -> None:
    """Add as much of `wave` as fits."""
    part = samples[start : start + len(wave)]
    part += wave[: len(part)]


def coloured_noise(rng: np.random.Generator, power: Floats) -> Samples:
    """Noise of RMS 1, with this power at each frequency of its own real FFT."""
    noise = np.fft.irfft(np.sqrt(power) * np.exp(2j * np.pi * rng.random(len(power))))
    return np.asarray(noise / noise.std(), np.float32)


def excerpts(pool: NDArray[Any], length: int, places: Floats) -> NDArray[Any]:
    """A stretch of `pool` for each of `places`, 0 to 1: far quicker than drawing new noise."""
    windows = np.lib.stride_tricks.sliding_window_view(pool, length)
    return windows[(places * len(windows)).astype(np.intp)]
