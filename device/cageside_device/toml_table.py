"""Taking typed values out of a TOML table, with an error that says where and what would do."""

from __future__ import annotations

import re
import sys
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from difflib import get_close_matches
from pathlib import Path
from typing import Any, NoReturn

from cageside_device.protocol.names import is_safe_name
from cageside_models.errors import CagesideError
from cageside_models.time_of_day import parse_time_of_day

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

LARGEST_FILE = 64 * 1024

_LONGEST_NAME = 40


@dataclass(frozen=True)
class Hours:
    """A part of every day, which may run past midnight."""

    begin: time
    end: time

    def __contains__(self, moment: time) -> bool:
        if self.begin < self.end:
            return self.begin <= moment < self.end
        return moment >= self.begin or moment < self.end

    def __str__(self) -> str:
        return f"{self.begin:%H:%M}-{self.end:%H:%M}"


def read_text(source: Path) -> str:
    """The text of a configuration, in any of the encodings that Notepad saves."""
    if not source.is_file():
        cause = "it is not a file" if source.exists() else "there is no such file"
        raise CagesideError(f"{source}: {cause}; give the box's configuration, a .toml file")
    with source.open("rb") as file:
        content = file.read(LARGEST_FILE + 1)
    if len(content) > LARGEST_FILE:
        raise CagesideError(f"{source}: it is too large to be a configuration; give a .toml file")
    try:
        wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
        return content.decode("utf-16" if wide else "utf-8-sig")
    except UnicodeDecodeError:
        raise CagesideError(f"{source}: it is not UTF-8 text; save it as UTF-8") from None


def parse_toml(text: str, source: object) -> dict[str, Any]:
    try:
        parsed: dict[str, Any] = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CagesideError(
            f"{source}: it is not valid TOML: {error}; correct that line (text needs quotes)"
        ) from None
    return parsed


def suggest(word: str, known: Collection[str]) -> str:
    """The remedy for a word that is not among `known`."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1)
    return f"did you mean {by_lower[close[0]]}?" if close else f"use one of {', '.join(known)}"


def describe_allowed(allowed: range | tuple[int, ...]) -> str:
    if isinstance(allowed, range):
        return f"a whole number from {allowed[0]} to {allowed[-1]}"
    return " or ".join(map(str, allowed))


class TomlTable:
    """One table of the file. `place` begins every message."""

    def __init__(self, values: Mapping[str, Any], place: str) -> None:
        self.values = values
        self.place = place

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def fail(self, message: str) -> NoReturn:
        raise CagesideError(f"{self.place}: {message}")

    def refuse(self, key: str, wanted: str) -> NoReturn:
        if key not in self:
            self.fail(f"{key} is missing; give {wanted}")
        self.fail(f"{key} = {self.values[key]!r:.80} will not do; give {wanted}")

    def allow_only(self, known: Collection[str]) -> None:
        for key in self.values:
            if key not in known:
                self.fail(f"unknown key {key!r:.80}; {suggest(key, known)}")

    def text(self, key: str, wanted: str, default: str | None = None) -> str:
        value = self.values.get(key, default)
        if not isinstance(value, str) or not value.strip() or not value.isprintable():
            self.refuse(key, f"{wanted}, in quotes")
        return value

    def name(self, default: str | None = None) -> str:
        value = self.text("name", "a short name", default)
        if not is_safe_name(value) or len(value) > _LONGEST_NAME:
            self.refuse("name", f"up to {_LONGEST_NAME} letters, digits, '-' or '_', with no space")
        return value

    def choice(self, key: str, known: Collection[str]) -> str:
        """One of `known`, in any letter case."""
        value = self.text(key, f"one of {', '.join(known)}")
        spellings = {name.lower(): name for name in known}
        if value.lower() not in spellings:
            self.fail(f"{key} = {value!r:.80} is unknown; {suggest(value, known)}")
        return spellings[value.lower()]

    def flag(self, key: str) -> bool:
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            self.refuse(key, "true or false, without quotes")
        return value

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value = self.values.get(key, default)
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not low <= value <= high
        ):
            self.refuse(key, f"a number from {low:g} to {high:g}")
        return float(value)

    def whole(self, key: str, default: int | None, allowed: range | tuple[int, ...]) -> int:
        value = self.values.get(key, default)
        if isinstance(value, float) and value.is_integer():
            value = int(value)
        if type(value) is not int or value not in allowed:
            self.refuse(key, describe_allowed(allowed))
        return value

    def hours(self, key: str) -> Hours | None:
        if key not in self:
            return None
        ends = [parse_time_of_day(end) for end in re.split("[-–]", str(self.values[key]))]
        if len(ends) != 2 or ends[0] is None or ends[1] is None or ends[0] == ends[1]:
            self.refuse(key, 'two different times of day, such as "07:00-19:00"')
        return Hours(ends[0], ends[1])

    def moment(self, key: str) -> datetime | time | None:
        """A date with a time, or a time of day alone."""
        value = self.values.get(key)
        if isinstance(value, str):
            with suppress(ValueError):
                value = parse_time_of_day(value) or datetime.fromisoformat(value)
        if value is None or isinstance(value, datetime | time):
            return value
        if not isinstance(value, date):
            self.refuse(key, 'a date and time such as 2026-03-02T07:00:00, or a time like "07:00"')
        return datetime.combine(value, time())

    def tables(self, key: str, heading: str) -> list[Mapping[str, Any]]:
        found = self.values.get(key, [])
        if not isinstance(found, list) or not all(isinstance(item, dict) for item in found):
            self.fail(f"{key} is not a list of tables; head each one [[{heading}]]")
        return found
