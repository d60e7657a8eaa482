"""Stretches of recordings, put on one time line and read as one recording."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.spectra import microvolts
from cageside.recording import BandTable, Channel, Recording, Source
from cageside_models.epochs import Epochs, Signal
from cageside_models.stages import Quality


class Stretch(NamedTuple):
    """`length` seconds of a file, from its second `first`, which lie at `at` on the time line."""

    first: float
    length: float
    at: float = 0.0

    def overlaps(self, other: Stretch) -> bool:
        """Whether two stretches of one file share time."""
        reach = min(self.first + self.length, other.first + other.length)
        return reach - max(self.first, other.first) > 1e-3


class JoinedPart(NamedTuple):
    source: Recording
    stretch: Stretch
    channels: Sequence[int | None]  # its own number for each joined channel; None if it lacks it


class JoinedRecording(Recording):
    """It has the channels of `model`. Time that no part covers is a gap."""

    def __init__(self, model: Recording, parts: Sequence[JoinedPart], end: float, eeg: int) -> None:
        self._parts = list(parts)  # in time order
        self._starts = [part.stretch.at for part in parts]
        self._end = end
        self._gaps_of: dict[int, tuple[tuple[float, float], ...]] = {}
        channels = tuple(self._channel(model, index) for index in range(len(model.channels)))
        super().__init__(model.path, model.format, channels, roles=model.roles)
        self.gaps = self.gaps_of(eeg)

    def gaps_of(self, channel: int) -> tuple[tuple[float, float], ...]:
        if channel not in self._gaps_of:
            spans, reached, rate = [], 0.0, self.channels[channel].rate
            for source, (first, length, at), own in self._parts:
                if (index := own[channel]) is None:
                    continue
                held = min(length, source.channels[index].sample_count / rate - first)
                spans.append((reached, at))
                spans += [
                    (at + max(onset - first, 0), at + min(onset + duration - first, held))
                    for onset, duration in source.gaps_of(index)
                ]
                reached = at + max(held, 0)
            spans.append((reached, self._end))
            self._gaps_of[channel] = tuple((a, b - a) for a, b in spans if b - a > 1e-6)
        return self._gaps_of[channel]

    def read_stored(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        joined = self.channels[channel]
        samples = np.zeros(max(min(stop, joined.sample_count) - start, 0))
        nearest = max(bisect_right(self._starts, start / joined.rate) - 1, 0)
        for source, stretch, own in self._parts[nearest:]:
            first, length, at = (round(seconds * joined.rate) for seconds in stretch)
            low, high = max(start, at), min(start + len(samples), at + length)
            if at >= stop:
                break
            if (index := own[channel]) is None or low >= high:
                continue
            values = source.read_stored(index, first + low - at, first + high - at)
            if not _is_stored_alike(described := source.channels[index], joined):
                factor = microvolts(described.unit)[0] / microvolts(joined.unit)[0]
                signal = described.signal
                values = (values.astype(np.float64) * signal.scale + signal.offset) * factor
            samples[low - start : low - start + len(values)] = values
        return samples

    def _channel(self, model: Recording, index: int) -> Channel:
        described = model.channels[index]
        owns = ((part.source, part.channels[index]) for part in self._parts)
        if not all(i is None or _is_stored_alike(s.channels[i], described) for s, i in owns):
            described = replace(described, signal=Signal(described.rate))
        return replace(described, sample_count=round(self._end * described.rate))


def sampling_of(channel: Channel) -> tuple[float, str]:
    """Its rate and kind of unit. Channels that agree in these can be joined."""
    return channel.rate, microvolts(channel.unit)[1]


def join_tables(parts: Sequence[tuple[BandTable, Stretch]], end: float) -> BandTable:
    """Tables of one epoch length, each at the nearest epoch of the time line."""
    model = parts[0][0]
    seconds = model.epochs.seconds
    count = int(end / seconds + 1e-6)
    measures = np.full((count, model.epochs.measures.shape[1]), np.nan, np.float32)
    quality = np.full(count, Quality.GAP, np.uint16)
    for table, stretch in parts:
        first, length, at = (round(value / seconds) for value in stretch)
        own = table.epochs[first : first + min(length, max(count - at, 0))]
        measures[at : at + len(own)], quality[at : at + len(own)] = own.measures, own.quality
    return replace(model, epochs=Epochs(seconds, measures, quality), warnings=[])


def excerpt(source: Source, stretch: Stretch, eeg: int = 0) -> Source:
    """One stretch of a recording or a table, as if it were all of it."""
    start = source.start and source.start + timedelta(seconds=stretch.first)
    if isinstance(source, BandTable):
        return replace(join_tables([(source, stretch)], stretch.length), start=start)
    part = JoinedPart(source, stretch, range(len(source.channels)))
    joined = JoinedRecording(source, [part], stretch.length, eeg)
    joined.start = start
    return joined


def _is_stored_alike(first: Channel, second: Channel) -> bool:
    return first.signal == second.signal and first.unit == second.unit
