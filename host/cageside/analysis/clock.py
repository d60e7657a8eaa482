"""Local time, the light schedule, and the ways to divide a recording by them."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cageside_device.anchors import NO_ANCHORS, ClockAnchors

HOUR = 3600.0
DAY = 24 * HOUR
# The date given to a start that is known only as a zeitgeber time. It is never shown.
NO_DATE = date(1904, 1, 1)
_SLACK_SECONDS = 0.005  # edges are rounded to the millisecond
_UNIX_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)


@dataclass(frozen=True, eq=False)
class Division:
    """Consecutive intervals that cover a recording. Intervals with equal labels are one period."""

    columns: tuple[str, ...]
    edges: NDArray[np.float64]
    labels: Sequence[tuple[Any, ...]]

    @property
    def periods(self) -> list[dict[str, Any]]:
        """Each distinct label by column, in order of first appearance."""
        return [dict(zip(self.columns, label, strict=True)) for label in dict.fromkeys(self.labels)]

    @property
    def _period_of_interval(self) -> NDArray[np.intp]:
        number = {label: index for index, label in enumerate(dict.fromkeys(self.labels))}
        return np.array([number[label] for label in self.labels], np.intp)

    def period_at(self, times: ArrayLike) -> NDArray[np.intp]:
        interval = np.searchsorted(self.edges[1:-1], np.asarray(times), side="right")
        return self._period_of_interval[interval]

    def pool(self, by_interval: NDArray[np.float64]) -> NDArray[np.float64]:
        """Sum the rows of the intervals that make up each period."""
        pooled = np.zeros((len(set(self.labels)), *by_interval.shape[1:]))
        np.add.at(pooled, self._period_of_interval, by_interval)
        return pooled


@dataclass(frozen=True)
class Clock:
    """Turns seconds from the first sample into local time, which may jump where `zone` says so."""

    start: datetime | None = None
    zone: tzinfo | None = None
    lights: tuple[time, time] | None = None  # on and off, by the local clock
    anchors: ClockAnchors = NO_ANCHORS  # where the samples ran fast or slow

    @property
    def has_lights(self) -> bool:
        return self.start is not None and self.lights is not None

    @property
    def light_hours(self) -> float:
        assert self.lights
        on, off = (datetime.combine(NO_DATE, at) for at in self.lights)
        return (off - on).total_seconds() / HOUR % 24

    def local(self, onset: float) -> datetime:
        elapsed = round(float(self.anchors.elapsed_at(onset)), 2) if self.anchors else onset
        moment = _UNIX_EPOCH + timedelta(seconds=self._origin + elapsed)
        return moment.astimezone(self.zone or timezone.utc)

    def onset_of(self, moment: datetime) -> float:
        """Seconds from the first sample to a local time, or to one with its own UTC offset."""
        if self.zone is None or moment.tzinfo is None:
            moment = moment.replace(tzinfo=self.zone or timezone.utc)
        return float(self.anchors.onset_at(moment.timestamp() - self._origin))

    def text(self, onset: float) -> str:
        """ISO 8601, with the UTC offset where the zone is known; empty without a start time."""
        if self.start is None or self.start.date() == NO_DATE:
            return ""
        moment = self.local(onset)
        return (moment if self.zone else moment.replace(tzinfo=None)).isoformat(timespec="seconds")

    def daily(self, at: time, end: float) -> NDArray[np.float64]:
        """The onsets of a time of day, from the last one at or before 0 to the first past `end`."""
        first = self.local(0).date() - timedelta(days=1)
        days = [
            first + timedelta(days=count) for count in range(int(self._elapsed(end) // DAY) + 4)
        ]
        onsets = np.array([self.onset_of(datetime.combine(day, at)) for day in days]).round(3)
        return onsets[np.searchsorted(onsets, 0, "right") - 1 : np.searchsorted(onsets, end) + 1]

    def dark(self, end: float) -> list[tuple[float, float]]:
        """The start and end of each dark phase, cut to the recording."""
        if not self.has_lights:
            return []
        phases = self.by_phase(end)
        spans = zip(phases.edges[:-1].tolist(), phases.edges[1:].tolist(), strict=True)
        return [span for span, label in zip(spans, phases.labels, strict=True) if "dark" in label]

    def day_starts(self, end: float) -> NDArray[np.float64]:
        """Days start at lights-on; failing that at midnight; failing that every 24 h."""
        if self.start is None:
            return self._onsets(np.arange(np.ceil(self._elapsed(end) / DAY) + 1) * DAY)
        return self.daily(self.lights[0] if self.lights else time(), end)

    def by_hour(self, end: float) -> Division:
        edges = self._steps(0, end, HOUR)
        labels = [(hour, self.text(onset)) for hour, onset in enumerate(edges[:-1].tolist())]
        return Division(("hour", "time"), edges, labels)

    def by_day(self, end: float) -> Division:
        edges = _cover(self.day_starts(end), end)
        labels = [(day, self.text(onset)) for day, onset in enumerate(edges[:-1].tolist(), 1)]
        return Division(("day", "time"), edges, labels)

    def by_phase(self, end: float, *, each_day: bool = False) -> Division:
        assert self.lights
        on, off = (self.daily(at, end) for at in self.lights)
        edges = _cover(np.concatenate([on, off]), end)
        days = np.searchsorted(on, edges[:-1], "right")
        lit = on[days - 1] > off[np.searchsorted(off, edges[:-1], "right") - 1]
        phases = np.where(lit, "light", "dark").tolist()
        if each_day:
            return Division(("day", "phase"), edges, list(zip(days.tolist(), phases, strict=True)))
        return Division(("phase",), edges, [(phase,) for phase in phases])

    def by_zeitgeber_hour(self, end: float) -> Division:
        """Whole hours since the last lights-on, all days pooled."""
        edges, _, hours = self.steps_from_day_start(end, HOUR)
        return Division(("zt",), edges, [(int(hour),) for hour in hours.tolist()])

    def by_bin(self, end: float, seconds: float) -> Division:
        """Equal steps counted from the start of each day, so that they fall on round times."""
        edges, days, hours = self.steps_from_day_start(end, seconds)
        labels = [
            (onset, stop - onset, self.text(onset), day, hour if self.has_lights else None)
            for onset, stop, day, hour in zip(
                edges[:-1].tolist(), edges[1:].tolist(), days.tolist(), hours.tolist(), strict=True
            )
        ]
        return Division(("onset", "duration", "time", "day", "zt"), edges, labels)

    def by_zeitgeber_bin(self, end: float, seconds: float) -> Division:
        """Steps from lights-on, named by the hour at which they start, all days pooled."""
        edges, _, hours = self.steps_from_day_start(end, seconds)
        return Division(("zt",), edges, [(round(hour, 4),) for hour in hours.tolist()])

    def by_step_from(self, origin: float, end: float, seconds: float, column: str) -> Division:
        """Steps before and after `origin`, named by the hours from it to their start."""
        edges = self._steps(origin, end, seconds)
        since = self.anchors.elapsed_at(edges[:-1]) - self._elapsed(origin)
        hours = (since + _SLACK_SECONDS) // seconds * seconds / HOUR
        return Division((column,), edges, [(round(hour, 4),) for hour in hours.tolist()])

    def _steps(self, origin: float, end: float, seconds: float) -> NDArray[np.float64]:
        first = self._elapsed(origin) % seconds
        return _cover(self._onsets(np.arange(first, self._elapsed(end), seconds)), end)

    def _elapsed(self, onset: float) -> float:
        return float(self.anchors.elapsed_at(onset))

    def _onsets(self, elapsed: NDArray[np.float64]) -> NDArray[np.float64]:
        return self.anchors.onset_at(elapsed).round(3)

    def steps_from_day_start(
        self, end: float, seconds: float
    ) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]:
        """The steps' edges, and for each its day and the hour of that day at which it is due."""
        starts = self.day_starts(end)
        due = self.anchors.elapsed_at(starts)
        steps = [np.arange(a, b - _SLACK_SECONDS, seconds)[1:] for a, b in itertools.pairwise(due)]
        edges = _cover(np.concatenate([starts, *map(self._onsets, steps)]), end)
        days = np.searchsorted(starts, edges[:-1], "right")
        since = self.anchors.elapsed_at(edges[:-1]) - due[days - 1]
        return edges, days, (since + _SLACK_SECONDS) // seconds * seconds / HOUR

    @property
    def _origin(self) -> float:
        assert self.start
        if self.zone and self.start.tzinfo:
            return self.start.timestamp()
        return self.start.replace(tzinfo=self.zone or timezone.utc).timestamp()


def whole(end: float) -> Division:
    return Division((), np.array([0.0, end]), [()])


def _cover(cuts: NDArray[np.float64], end: float) -> NDArray[np.float64]:
    return np.unique(np.concatenate([[0.0, end], cuts]).clip(0, end))
