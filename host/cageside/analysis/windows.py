"""Time windows that the user chooses: by zeitgeber time or the clock, or from dose or start."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from cageside.analysis.clock import DAY, HOUR, NO_DATE, Clock, Division
from cageside_models.errors import CagesideError
from cageside_models.time_of_day import parse_time_of_day

_HOURS = r"(-?\d+(?:\.\d+)?)"
_SPAN = re.compile(rf"(zt|dose|)\s*{_HOURS}\s*h?\s*(?:-|–|to)\s*(?:zt)?\s*{_HOURS}\s*h?")


@dataclass(frozen=True)
class TimeWindow:
    """From `first` hours after its origin, for `hours`."""

    name: str
    origin: Literal["lights-on", "midnight", "dose", "start"]
    first: float
    hours: float

    @classmethod
    def parse(cls, flag: str, text: str) -> TimeWindow:
        name = text.strip()
        times = [parse_time_of_day(part) for part in re.split("[-–]", name) if ":" in part]
        ends = [at.hour + at.minute / 60 for at in times if at is not None]
        if len(ends) == 2:
            return cls(name, "midnight", ends[0], (ends[1] - ends[0]) % 24 or 24)
        if span := _SPAN.fullmatch(name.casefold()):
            first, last = float(span[2]), float(span[3])
            if span[1] == "zt" and 0 <= first < 24 and 0 <= last <= 24 and first != last:
                return cls(name, "lights-on", first, (last - first) % 24 or 24)
            if span[1] != "zt" and first < last and (span[1] or first >= 0):
                return cls(name, "dose" if span[1] else "start", first, last - first)
        raise CagesideError(
            f"{flag} {text} is not a time window; write it as ZT0-6, 10:00-14:00, dose0-6 (hours "
            "from the dose) or 0-6h (from the start)"
        )

    @property
    def is_daily(self) -> bool:
        return self.origin in ("lights-on", "midnight")

    def division(
        self, column: str, clock: Clock, end: float, doses: Sequence[float]
    ) -> Division | None:
        """Time inside is labelled with the name, and time outside with None.

        It is None if the recording lacks the origin, or lies wholly outside.
        """
        origins = np.array(self._origins(clock, end, doses))
        starts = clock.anchors.elapsed_at(origins) + self.first * HOUR
        spans = clock.anchors.onset_at(np.column_stack([starts, starts + self.hours * HOUR]))
        edges = np.unique(np.append(spans.round(3), [0, end]).clip(0, end))
        middles = (edges[:-1, None] + edges[1:, None]) / 2
        inside = ((middles > spans[:, 0]) & (middles < spans[:, 1])).any(axis=1)
        labels = [(self.name if is_inside else None,) for is_inside in inside.tolist()]
        return Division((column,), edges, labels) if inside.any() else None

    def _origins(self, clock: Clock, end: float, doses: Sequence[float]) -> list[float]:
        if not self.is_daily:
            return list(doses) if self.origin == "dose" else [0.0]
        if self.origin == "lights-on":
            starts = clock.day_starts(end).tolist() if clock.has_lights else []
        elif clock.start is None or clock.start.date() == NO_DATE:
            starts = []
        else:
            starts = Clock(clock.start, clock.zone, None, clock.anchors).day_starts(end).tolist()
        return [starts[0] - DAY, *starts] if starts else []  # yesterday's may reach into today
