"""Holds one signal's samples from when they are pushed until no epoch needs them."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.features import EpochSamples, readable_type


class SampleBuffer:
    """Samples are numbered from the start of the recording.

    The newest block is only borrowed, so that a long one is read where it lies. `keep_from` must
    follow each `borrow`, before the caller may reuse its array.
    """

    def __init__(self, rate: float, epoch_seconds: float, reach: int) -> None:
        self.rate = rate
        self.count = 0
        self.gaps: list[tuple[int, int]] = []
        self.epoch_length = max(int(epoch_seconds * rate + 1e-6), 1)
        self.reach = max(reach, self.epoch_length) + 1
        self._epoch_seconds = epoch_seconds
        self._held: list[NDArray[Any]] = []
        self._held_from = 0
        self._borrowed: NDArray[Any] | None = None
        self._borrowed_from = 0

    def edge(self, epoch: int) -> int:
        """The first sample of an epoch."""
        return round(epoch * self._epoch_seconds * self.rate)

    def edges(self, first: int, last: int) -> NDArray[np.int64]:
        """`edge` of each epoch from `first` to `last`, both included."""
        epochs = np.arange(first, last + 1)
        return np.rint(epochs * self._epoch_seconds * self.rate).astype(np.int64)

    def whole_epochs(self) -> int:
        epochs = int(self.count / self.rate / self._epoch_seconds) + 2
        while self.edge(epochs) > self.count:
            epochs -= 1
        return epochs

    def first_epoch_within_borrowed(self) -> int:
        """An epoch from which on none reaches back into the held samples."""
        return int((self._borrowed_from + self.reach) / self.rate / self._epoch_seconds) + 1

    def borrow(self, samples: NDArray[Any]) -> None:
        self._borrowed = samples.astype(readable_type(samples.dtype), copy=False)
        self._borrowed_from = self.count
        self.count += len(samples)

    def keep_from(self, first: int) -> None:
        """Copy what is borrowed, and let go of the samples before `first`."""
        while self._held and self._held_from < first:
            oldest = self._held.pop(0)
            spent = min(first - self._held_from, len(oldest))
            self._held_from += spent
            if spent < len(oldest):
                self._held.insert(0, oldest[spent:])
        if self._borrowed is not None and len(self._borrowed):
            skipped = max(first - self._borrowed_from, 0)
            self._held.append(self._borrowed[skipped:].copy())
            self._held_from += skipped
        self._borrowed = None
        self._borrowed_from = self.count
        if self.gaps:
            self.gaps = [gap for gap in self.gaps if gap[1] > first]

    def touch_a_gap(self, edges: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Which epochs read a sample of a gap."""
        ends = edges[1:]
        touched = np.zeros(len(ends), np.bool_)
        for start, stop in self.gaps:
            first, last = np.searchsorted(ends, [start + 1, stop + self.reach])
            touched[first:last] = True
        return touched

    def stretch(self, edges: NDArray[np.int64]) -> EpochSamples:
        """All that these epochs read, with the filler of gaps marked."""
        start, stop = max(int(edges[1]) - self.reach, 0), int(edges[-1])
        samples = self._between(start, stop)
        gaps = [gap for gap in self.gaps if gap[0] < stop and gap[1] > start]
        if not gaps:
            return EpochSamples(samples, edges - start)
        lost = np.zeros(len(samples), np.bool_)
        for first, last in gaps:
            lost[max(first - start, 0) : last - start] = True
        return EpochSamples(samples, edges - start, lost)

    def _between(self, start: int, stop: int) -> NDArray[Any]:
        parts = []
        if start < self._borrowed_from:
            if len(self._held) > 1:
                self._held = [np.concatenate(self._held)]
            parts.append(self._held[0][start - self._held_from : stop - self._held_from])
        if self._borrowed is not None and stop > self._borrowed_from:
            offset = self._borrowed_from
            parts.append(self._borrowed[max(start - offset, 0) : stop - offset])
        return parts[0] if len(parts) == 1 else np.concatenate(parts)
