"""When a logger's samples were taken, from what computers' clocks read at its ticks."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from typing import NamedTuple

import numpy as np

TICK_HZ = 32_768
READING_LAYOUT = "<IQqi"

_WORST_CRYSTAL = 500e-6  # ten times what a watch crystal is sold as
_WORST_READING_SECONDS = 0.5
_LEAST_DRIFT_SECONDS = 600  # over less, the line's delay would pass for drift


class ClockReading(NamedTuple):
    """Ticks start again at each reset, so they are comparable only within a boot."""

    boot: int
    ticks: int
    milliseconds: int  # since 1970; 0 if the logger had not been told
    zone_seconds: int

    def local(self, unix_seconds: float) -> datetime:
        return datetime.fromtimestamp(unix_seconds, timezone(timedelta(seconds=self.zone_seconds)))


@dataclass(frozen=True)
class RecordingClock:
    """Interpolates between the readings around a recording, and beyond them keeps their rate."""

    first_tick: int
    readings: tuple[ClockReading, ...]  # at least one
    rejected: int  # readings that no crystal could agree with

    @property
    def drift_ppm(self) -> float | None:
        """By how much the logger ran fast, if that could be measured."""
        first, last = self.readings[0], self.readings[-1]
        true = (last.milliseconds - first.milliseconds) / 1000
        if true < _LEAST_DRIFT_SECONDS:
            return None
        return 1e6 * ((last.ticks - first.ticks) / TICK_HZ / true - 1)

    @property
    def start(self) -> datetime:
        return self.readings[0].local(self._unix_seconds(0))

    @property
    def nominal_start(self) -> datetime:
        """The start without the drift, which no later reading can change."""
        first = self.readings[0]
        return first.local(first.milliseconds / 1000 + (self.first_tick - first.ticks) / TICK_HZ)

    def elapsed(self, onset: float) -> float:
        return self._unix_seconds(onset) - self._unix_seconds(0)

    def _unix_seconds(self, onset: float) -> float:
        onsets = [(reading.ticks - self.first_tick) / TICK_HZ for reading in self.readings]
        times = [reading.milliseconds / 1000 for reading in self.readings]
        beyond = onset - min(max(onset, onsets[0]), onsets[-1])
        return float(np.interp(onset, onsets, times)) + beyond / (1 + 1e-6 * (self.drift_ppm or 0))


def find_clock(
    before: ClockReading, first_tick: int, seconds: float, readings: Iterable[ClockReading]
) -> RecordingClock | None:
    """`before` is the reading that the recording began with.

    None if no computer was connected between the resets before and after the recording.
    """
    used, rejected = [before] if before.milliseconds else [], 0
    later = {r for r in readings if r.boot == before.boot and r.ticks > first_tick}
    for reading in sorted(later):
        if used and not _agree(used[-1], reading):
            rejected += 1
        elif not used or reading.ticks > used[-1].ticks:
            used.append(reading)
        # Later readings are left out, so that every pull gives the same folder.
        if reading.ticks >= first_tick + seconds * TICK_HZ:
            break
    return RecordingClock(first_tick, tuple(used), rejected) if used else None


def _agree(first: ClockReading, second: ClockReading) -> bool:
    counted = (second.ticks - first.ticks) / TICK_HZ
    true = (second.milliseconds - first.milliseconds) / 1000
    return abs(true - counted) <= _WORST_CRYSTAL * counted + _WORST_READING_SECONDS
