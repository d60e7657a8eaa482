"""Every way in which a report divides one time line."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cageside.analysis.clock import DAY, HOUR, Clock, Division
from cageside.analysis.signals import ALL_PHASES
from cageside.analysis.table import Row
from cageside.analysis.windows import TimeWindow
from cageside.study.settings import Settings

RowsOf = Callable[[Division], list[Row]]


@dataclass(frozen=True)
class Periods:
    everything: Division
    divisions: dict[str, Division]  # by the end of their tables' names
    windows: list[tuple[TimeWindow, Division]]
    baseline: Division | None  # the time that counts if this time line is a baseline
    doses: list[tuple[Division, float]]  # steps from each dose, and the hours until the next
    missing: list[str]

    @property
    def phases(self) -> list[Division]:
        """Light and dark, then the user's windows. Time outside a window has the phase None."""
        lights = [self.divisions["phase"]] if "phase" in self.divisions else []
        return lights + [division for _, division in self.windows]

    def by_phase(self, rows_of: RowsOf) -> list[Row]:
        return [
            row for by in (self.everything, *self.phases) for row in rows_of(by) if row["phase"]
        ]

    def by_dose(self, rows_of: RowsOf) -> list[Row]:
        """From a day before each dose until the next."""
        return [
            {"dose_number": number} | row
            for number, (steps, hours) in enumerate(self.doses, 1)
            for row in rows_of(steps)
            if -DAY / HOUR <= row["hours_from_dose"] < hours
        ]


def periods_of(
    clock: Clock, end: float, bin_seconds: float, settings: Settings, doses: Sequence[float]
) -> Periods:
    divisions = {
        "hour": clock.by_hour(end),
        "day": clock.by_day(end),
        "bin": clock.by_bin(end, bin_seconds),
    }
    if settings.bin:
        divisions["hour_bin"] = clock.by_step_from(0, end, bin_seconds, "hour")
    if clock.has_lights:
        divisions["zt"] = clock.by_zeitgeber_hour(end)
        divisions["phase"] = clock.by_phase(end)
        divisions["day_and_phase"] = clock.by_phase(end, each_day=True)
        if settings.bin:
            divisions["zt_bin"] = clock.by_zeitgeber_bin(end, bin_seconds)
    windows = [
        (each, each.division("phase", clock, end, doses)) for each in settings.time_windows()
    ]
    everything = Division(("phase",), divisions["hour"].edges[[0, -1]], [(ALL_PHASES,)])
    baseline, step = settings.window_of_baseline(), settings.bin_seconds or HOUR
    return Periods(
        everything,
        divisions,
        [(window, division) for window, division in windows if division],
        baseline.division("phase", clock, end, doses) if baseline else everything,
        [
            (clock.by_step_from(dose, end, step, "hours_from_dose"), (following - dose) / HOUR)
            for dose, following in zip(doses, [*doses[1:], math.inf], strict=False)
        ],
        [
            f"the window {window.name} lies outside it, or it has no known {window.origin}"
            for window, division in windows
            if division is None
        ],
    )
