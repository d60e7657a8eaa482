"""The settings of a report or a fingerprint: lights, time zone, bins and dose."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from cageside.analysis.clock import NO_DATE
from cageside.analysis.structure import MICRO_AROUSAL_SECONDS
from cageside.analysis.windows import TimeWindow
from cageside_models.errors import CagesideError
from cageside_models.time_of_day import parse_time_of_day


@dataclass(frozen=True)
class Settings:
    """Each field is the flag of the same name. A manifest's column of that name overrides it."""

    lights_on: str | None = None
    lights_off: str | None = None
    timezone: str | None = None
    start_zt: float | None = None
    bin: float | None = None  # minutes
    micro_arousal: float = MICRO_AROUSAL_SECONDS
    group_by: str | None = None
    all_figures: bool = False
    baseline: str | None = None  # a condition
    baseline_window: str | None = None
    windows: tuple[str, ...] = ()
    dose: str | None = None
    same_animal: bool = False

    def __post_init__(self) -> None:
        if self.baseline_window and self.baseline is None:
            raise CagesideError("--baseline-window is a part of the baseline; give --baseline too")
        self.time_windows()
        self.window_of_baseline()
        self.lights()
        self.zone()
        check_range("--start-zt", self.start_zt, 0, 24, "hours")
        check_range("--bin", self.bin, 1, 1440, "minutes")
        check_range("--micro-arousal", self.micro_arousal, 1, 120, "seconds")

    @property
    def bin_seconds(self) -> float | None:
        return self.bin and self.bin * 60

    def time_windows(self) -> list[TimeWindow]:
        return [TimeWindow.parse("--window", text) for text in dict.fromkeys(self.windows)]

    def window_of_baseline(self) -> TimeWindow | None:
        text = self.baseline_window
        return TimeWindow.parse("--baseline-window", text) if text else None

    def with_cells(self, cells: Mapping[str, str]) -> Settings:
        """These settings, overridden by the cells of a manifest's row."""
        given: dict[str, Any] = {}
        if "lights_on" in cells or "lights_off" in cells:
            given = {name: cells.get(name) for name in ("lights_on", "lights_off")}
        if "start_zt" in cells:
            given["start_zt"] = _hours(cells["start_zt"])
        return replace(self, timezone=cells.get("timezone", self.timezone), **given)

    def lights(self) -> tuple[time, time] | None:
        """The times of lights-on and lights-off. If only one is given, the other is 12 h later."""
        on = time_of_day("--lights-on", self.lights_on) if self.lights_on else None
        off = time_of_day("--lights-off", self.lights_off) if self.lights_off else None
        if on is not None and on == off:
            raise CagesideError("--lights-on and --lights-off are the same time; change one")
        if on is not None:
            return on, off or later(on, 12)
        return None if off is None else (later(off, 12), off)

    def zone(self) -> ZoneInfo | None:
        try:
            return ZoneInfo(self.timezone) if self.timezone else None
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise CagesideError(
                f"--timezone {self.timezone} is unknown; use a name such as Europe/London"
            ) from None


@dataclass(frozen=True)
class DoseSettings:
    """The flags of a fingerprint. Lengths are in minutes."""

    dose: str | None = None
    mark: str | None = None
    electrodes: tuple[str, ...] = ()
    baseline: float = 30.0
    bin: float = 30.0
    after: float = 1440.0
    stages: bool = True
    timezone: str | None = None
    group_by: str | None = None
    same_animal: bool = False

    def __post_init__(self) -> None:
        check_range("--baseline", self.baseline, 1, 10080, "minutes")
        check_range("--bin", self.bin, 1, 1440, "minutes")
        check_range("--after", self.after, 1, 10080, "minutes")
        if self.dose and self.mark:
            raise CagesideError("--dose and --mark both give the time of the dose; leave one out")


def check_range(flag: str, value: float | None, low: float, high: float, unit: str) -> None:
    if value is not None and not (math.isfinite(value) and low <= value <= high):
        raise CagesideError(f"{flag} {value:g} is out of range; give {low:g} to {high:g} {unit}")


def time_of_day(flag: str, text: str) -> time:
    if (parsed := parse_time_of_day(text)) is not None:
        return parsed
    raise CagesideError(f"{flag} {text} is not a time of day; write it as 07:00 or 19:30")


def _hours(text: str) -> float:
    try:
        return float(text.replace(",", ".").upper().removeprefix("ZT"))
    except ValueError:
        raise CagesideError(f"start_zt {text} is not a number; give it in hours") from None


def later(at: time, hours: float) -> time:
    return (datetime.combine(NO_DATE, at) + timedelta(hours=hours)).time()
