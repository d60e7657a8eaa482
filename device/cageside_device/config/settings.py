"""A configuration that has been checked."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any, Literal

from cageside_device.toml_table import Hours
from cageside_models.epochs import Role
from cageside_models.stages import Stage

FORMAT_VERSION = 1
MAX_CAGES = 16
GPIO_PREFIX = "GPIO"

Phase = Literal["before", "during", "after"]


def gpio_line(name: str) -> int | None:
    """The offset in a name such as GPIO17; None for any other name."""
    found = re.fullmatch(GPIO_PREFIX + "(0|[1-9][0-9]{0,2})", name)
    return int(found[1]) if found else None


@dataclass(frozen=True)
class Schedule:
    """When to record: between two dates, either of which may be open, or at hours of each day."""

    start: datetime | None = None
    stop: datetime | None = None
    daily: Hours | None = None

    @property
    def starts_by_itself(self) -> bool:
        return self.start is not None or self.daily is not None

    def phase(self, now: datetime) -> Phase:
        """`now` carries its zone; a start or stop that has none is on the same local clock."""

        def reached(moment: datetime) -> bool:
            return now >= moment.replace(tzinfo=moment.tzinfo or now.tzinfo)

        if self.daily is not None:
            return "during" if now.time() in self.daily else "after"
        if self.stop is not None and reached(self.stop):
            return "after"
        return "during" if self.start is None or reached(self.start) else "before"

    def __str__(self) -> str:
        if self.daily is not None:
            return f"daily {self.daily}"
        ends = (("from", self.start), ("until", self.stop))
        return " ".join(f"{word} {moment:%Y-%m-%d %H:%M}" for word, moment in ends if moment)


@dataclass(frozen=True)
class Rule:
    """One `[[cage.trigger]]`. Durations are in seconds."""

    name: str
    stage: Stage
    output: str
    max_on: float
    min_probability: float = 0.8
    min_duration: float = 0.0
    refractory: float = 60.0
    pulse_hz: float | None = None  # None holds the output high
    pulse_ms: float = 0.0
    hours: Hours | None = None
    sham: float = 0.0
    seed: int = 0
    every_second: bool = False

    @property
    def gpio_line(self) -> int | None:
        """The line's offset on the GPIO chip; None for an output of the amplifier."""
        return gpio_line(self.output)

    def described(self) -> dict[str, Any]:
        """The rule as recording.json gives it."""
        return {**asdict(self), "stage": self.stage.label, "hours": self.hours and str(self.hours)}


@dataclass(frozen=True)
class CageSettings:
    """One `[[cage]]`."""

    name: str
    amplifier: str
    port: str
    options: Mapping[str, Any]  # the amplifier's own keys
    channels: Mapping[str, Role]
    epoch: float = 4.0
    mains: int | None = None
    calibration: str | None = None  # the baseline's file, as the configuration spells it
    frozen: bool = False
    rules: tuple[Rule, ...] = ()
    file_seconds: int = 3600
    gpio_chip: str | None = None
    autostart: bool = False
    schedule: Schedule = Schedule()
    lights: Hours | None = None
    animal: Mapping[str, Any] = field(default_factory=dict)

    @property
    def gpio_lines(self) -> set[int]:
        return {rule.gpio_line for rule in self.rules if rule.gpio_line is not None}

    @property
    def amplifier_outputs(self) -> tuple[str, ...]:
        return tuple(sorted({rule.output for rule in self.rules if rule.gpio_line is None}))


@dataclass(frozen=True)
class AlarmSettings:
    """`[box.alarm]`."""

    gpio_line: int | None = None
    high_when_well: bool = False
    command: tuple[str, ...] = ()
    after: float = 30.0  # seconds for which a cause must last
    disk_days: float = 1.0

    @property
    def gpio_lines(self) -> set[int]:
        return set() if self.gpio_line is None else {self.gpio_line}


@dataclass(frozen=True)
class BoxSettings:
    name: str
    data_dir: Path
    control: str
    baud: int
    cages: tuple[CageSettings, ...]
    alarm: AlarmSettings = AlarmSettings()
    gpio_chip: str | None = None

    @property
    def gpio_users(self) -> dict[str, set[int]]:
        """The GPIO lines in use, by what a message would call their user."""
        users = {f"cage {cage.name}": cage.gpio_lines for cage in self.cages}
        users["the alarm"] = self.alarm.gpio_lines
        return {user: lines for user, lines in users.items() if lines}
