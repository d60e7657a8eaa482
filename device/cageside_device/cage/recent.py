"""The last half minute of signal and the last days of stages, for status and live views."""

from __future__ import annotations

import math
import threading
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.driver import Samples, StreamFormat
from cageside_device.protocol.stages import EPOCH, MOST_EPOCHS, NO_PROBABILITY, PROBABILITY_STEPS

TRACE_SECONDS = 30
_QUALITY_SECONDS = 4
_FLAT_COUNTS = 2
_CLIPPED_SHARE = 0.01
_MAINS_SHARE = 0.5


class RecentSignal:
    """The latest samples. A gap empties the store, so they are always consecutive."""

    def __init__(self, stream: StreamFormat) -> None:
        self._stream = stream
        self._blocks: deque[Samples] = deque()
        self._end = 0
        self._lock = threading.Lock()

    def add(self, samples: Samples) -> None:
        with self._lock:
            if samples.first != self._end:
                self._blocks.clear()
            self._blocks.append(samples)
            self._end = samples.first + len(samples.counts)
            oldest = self._end - TRACE_SECONDS * self._stream.rate
            while len(self._blocks) > 1 and self._blocks[1].first <= oldest:
                self._blocks.popleft()

    def quality(self) -> list[dict[str, Any]]:
        """For each channel, its size in microvolts and what is wrong with it."""
        stream = self._stream
        counts = self._latest(_QUALITY_SECONDS).counts
        if len(counts) < stream.rate:
            return [{"rms": None, "quality": "unknown"} for _ in stream.labels]
        centred = counts - counts.mean(axis=0)
        power = np.abs(np.fft.rfft(centred * np.hanning(len(counts))[:, None], axis=0)) ** 2
        hertz = np.fft.rfftfreq(len(counts), 1 / stream.rate)
        hum = np.max([power[np.abs(hertz - mains) <= 1].sum(axis=0) for mains in (50, 60)], axis=0)
        clipped = np.isin(counts, stream.limits).mean(axis=0) > _CLIPPED_SHARE
        flat = (np.ptp(counts, axis=0) <= _FLAT_COUNTS) & ~clipped
        mains = (hum > _MAINS_SHARE * power[hertz >= 0.5].sum(axis=0)) & ~flat
        faults = {"flat": flat, "clipped": clipped, "mains": mains}
        return [
            {
                "rms": round(float(rms), 2),
                "quality": "+".join(name for name, found in faults.items() if found[i]) or "ok",
            }
            for i, rms in enumerate(centred.std(axis=0) * stream.signal.scale)
        ]

    def traces(self, seconds: float, points: int) -> tuple[dict[str, Any], bytes]:
        """Each channel as the lowest and highest value in each of `points` bins, a byte each."""
        latest = self._latest(seconds)
        signal, rate = self._stream.signal, self._stream.rate
        width = max(1, math.ceil(seconds * rate / points))
        # Bins keep to one grid, so that a trace scrolls without shimmering.
        skip = -latest.first % width
        bins = max(0, len(latest.counts) - skip) // width
        body = {"onset": (latest.first + skip) / rate, "step": width / rate, "points": bins}
        if not bins:
            return {**body, "ranges": [[0, 0]] * len(self._stream.labels)}, b""
        binned = latest.counts[skip : skip + bins * width].reshape(bins, width, -1)
        ends = np.stack([binned.min(axis=1), binned.max(axis=1)]).transpose(2, 0, 1)
        low, high = ends.min(axis=(1, 2)), ends.max(axis=(1, 2))
        levels = (ends - low[:, None, None]) * (255 / np.maximum(high - low, 1))[:, None, None]
        ranges = np.stack([low, high], axis=1) * signal.scale + signal.offset
        return {**body, "ranges": ranges.tolist()}, np.rint(levels).astype(np.uint8).tobytes()

    def _latest(self, seconds: float) -> Samples:
        wanted = max(1, round(seconds * self._stream.rate))
        with self._lock:
            end = self._end
            parts = [b.counts for b in self._blocks if b.first + len(b.counts) > end - wanted]
        nothing: NDArray[np.int32] = np.empty((0, len(self._stream.labels)), np.int32)
        counts = np.concatenate([nothing, *parts])[-wanted:]
        return Samples(end - len(counts), counts)


class RecentStages:
    """Live stages, packed as they cross the line."""

    def __init__(self) -> None:
        self.count = 0
        self._packed = bytearray()
        self._lock = threading.Lock()

    def add(self, stage: int, probability: float, quality: int) -> None:
        steps = (
            NO_PROBABILITY if math.isnan(probability) else round(probability * PROBABILITY_STEPS)
        )
        with self._lock:
            self._packed += EPOCH.pack(stage, steps, quality)
            del self._packed[: -MOST_EPOCHS * EPOCH.size]
            self.count += 1

    def since(self, epoch: int, most: int) -> tuple[int, bytes]:
        """Up to `most` epochs from `epoch` on (-1 is the newest), and the first one's number."""
        with self._lock:
            oldest = self.count - len(self._packed) // EPOCH.size
            first = min(self.count, max(oldest, epoch if epoch >= 0 else self.count + epoch))
            start = (first - oldest) * EPOCH.size
            return first, bytes(self._packed[start : start + most * EPOCH.size])
