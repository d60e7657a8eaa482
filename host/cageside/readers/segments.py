"""Laying stored samples on a time line that has gaps."""

from __future__ import annotations

from abc import abstractmethod
from bisect import bisect_right
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside.recording import Recording


class Segment(NamedTuple):
    """Samples recorded without a break. All in seconds."""

    onset: float  # on the time line
    stored_at: float  # in the file, where the segments lie end to end
    duration: float

    @property
    def end(self) -> float:
        return self.onset + self.duration


Gaps = tuple[tuple[float, float], ...]  # onset and duration, in seconds


def gaps_between(segments: tuple[Segment, ...]) -> Gaps:
    pairs = pairwise(segments)
    return tuple((a.end, b.onset - a.end) for a, b in pairs if b.onset - a.end > 1e-9)


@dataclass(eq=False)
class SegmentedRecording(Recording):
    """A recording whose file leaves out the time between its segments."""

    segments: tuple[Segment, ...] = ()

    @abstractmethod
    def _read_joined(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        """Samples by their place in the file."""

    def _segments_of(self, channel: int) -> tuple[Segment, ...]:
        """Empty if the samples lie on the time line as they do in the file."""
        return self.segments if len(self.segments) > 1 else ()

    def read_stored(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        described = self.channels[channel]
        stop = max(0, min(stop, described.sample_count))
        start = max(0, min(start, stop))
        if not (segments := self._segments_of(channel)):
            return self._read_joined(channel, start, stop)
        rate = described.rate
        samples = self._filler(channel, stop - start)
        first = bisect_right(segments, start, key=lambda s: round(s.onset * rate)) - 1
        for index in range(max(first, 0), len(segments)):
            at, stored_at, count = (round(seconds * rate) for seconds in segments[index])
            if at >= stop:
                break
            low, high = max(start, at), min(stop, at + count)
            if low < high:
                part = self._read_joined(channel, stored_at + low - at, stored_at + high - at)
                samples[low - start : low - start + len(part)] = part
        return samples

    def _filler(self, channel: int, count: int) -> NDArray[Any]:
        """The stored value nearest to physical zero."""
        signal = self.channels[channel].signal
        zero = -signal.offset / signal.scale
        dtype = self._read_joined(channel, 0, 0).dtype
        if dtype.kind != "f":
            low, high = signal.limits or (np.iinfo(dtype).min, np.iinfo(dtype).max)
            zero = round(zero if low < zero < high else (low + high) / 2)
        return np.full(count, zero, dtype)
