"""Dates and clock times as people and spreadsheets spell them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

ORIGIN = datetime(1970, 1, 1)  # of local times counted in seconds; no time zone is implied

_MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan ene gen", "feb fev fév", "mar mär mrz mrt", "apr avr abr", "may mai mei mag",
            "jun juin giu", "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out",
            "nov", "dec dez déc dic",
        ),
        1,
    )
    for name in names.split()
}  # fmt: skip
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
STAMP = re.compile(
    r"\s*(?P<date>.*?)[\sT,_-]*(?<!\d)(?P<first>\d{1,4}):(?P<second>[0-5]\d)(?::(?P<third>[0-5]\d))?"
    r"(?:[.,:](?P<fraction>\d+))?\s*(?:(?P<half>[ap])\.?\s?m\.?)?\s*(?:UTC|GMT)?"
    r"(?P<zone>Z|[+-]\d\d(?::?\d\d)?)?\s*",
    re.I,
)
_PACKED = re.compile(
    r"((?:19|20)\d\d-?[01]\d-?[0-3]\d)[ _T-]?([0-2]\d)-?([0-5]\d)-?([0-5]\d(?:\.\d+)?)"
)
_YEAR_FIRST = re.compile(r"(?<!\d)((?:19|20)\d\d)[-_/.]?([01]\d)[-_/.]?([0-3]\d)")
_DOTTED = re.compile(r"(\S+) +(\d\d?)\.([0-5]\d)\.([0-5]\d(?:[.,]\d+)?)")
_ELAPSED = re.compile(r"(\d+) days?,? (\d\d?)(:.+)")
_DAY_NUMBERS = ((20_000, 80_000, 25_569), (710_000, 770_000, 719_529))  # Excel's, MATLAB's


class AmbiguousDate(ValueError):
    """Day, month and year can be told apart in more than one way, and it matters."""


def _readings(text: str) -> dict[str, int]:
    """A date's days from the origin, under each order that gives a real date."""
    text = _WEEKDAY.sub("", text.casefold())
    parts = re.findall(r"\d+|[^\W\d_]{3,}", text)
    if len(parts) == 1 and len(parts[0]) == 8 and parts[0].isdigit():
        parts = [text[:4], text[4:6], text[6:8]]
    if len(parts) != 3:
        return {}
    named = [i for i, part in enumerate(parts) if not part.isdigit()]
    if len(parts[0]) == 4 and parts[0].isdigit():
        orders = ["ymd"]
    elif named:
        orders = ["mdy" if named == [0] else "dmy"]
    else:
        orders = ["dmy", "mdy"] + (["ymd"] if len(parts[2]) < 3 else [])
    numbers = [int(p) if p.isdigit() else _MONTHS.get(p[:4], _MONTHS.get(p[:3], 0)) for p in parts]
    found = {}
    for order in orders:
        year, month, day = (numbers[order.index(letter)] for letter in "ymd")
        year += 0 if year > 99 else 2000 if year < 85 else 1900
        try:
            found[order] = (date(year, month, day) - ORIGIN.date()).days
        except (ValueError, OverflowError):
            continue
    # A date that spells out its order fits beside dates of any other.
    return (
        dict.fromkeys(("dmy", "mdy", "ymd"), *found.values())
        if len(orders) == 1 and found
        else found
    )


def respelled(text: str) -> str:
    """Times written without colons, as in a file's name, or with a count of days before them."""
    if found := _PACKED.fullmatch(text) or _DOTTED.fullmatch(text):
        return "{} {}:{}:{}".format(*found.groups())
    if found := _ELAPSED.fullmatch(text):
        return f"{24 * int(found[1]) + int(found[2])}{found[3]}"
    return text


def from_day_number(days: float) -> datetime | None:
    """The moment that a spreadsheet or MATLAB means by a count of days, if it is a likely one."""
    origin = next((origin for low, high, origin in _DAY_NUMBERS if low < days < high), None)
    return None if origin is None else ORIGIN + timedelta(days=days - origin)


def are_day_numbers(values: NDArray[np.float64]) -> bool:
    """Whether numbers rise by parts of a day from a likely date."""
    steps = np.diff(values)
    rising = len(steps) > 1 and (steps >= 0).all() and steps.any() and np.median(steps) < 0.5
    return bool(rising and (values % 1).any() and from_day_number(float(values[0])))


def is_date(text: str) -> bool:
    return ":" not in text and bool(_readings(text))


class Calendar:
    """Reads the dates of one file. Each date may rule out some orders of day, month and year."""

    def __init__(
        self, stated: str | None = None, usual: str | None = None, titles: str = ""
    ) -> None:
        """`stated` is the user's date order.

        A tie is broken by a date such as 20260302 in `titles`, and else by the format's `usual`.
        """
        self._named = {
            _readings("-".join(found)).get("ymd") for found in _YEAR_FIRST.findall(titles)
        }
        self._orders = [stated] if stated else ["dmy", "mdy", "ymd"]
        self._usual = usual
        self._seen: dict[str, dict[str, int]] = {}

    def learn(self, texts: Iterable[str]) -> None:
        """Take in dates in file order. Raises ValueError, with the date, on one that cannot be."""
        for text in dict.fromkeys(texts):
            if text not in self._seen:
                readings = _readings(text)
                self._orders = [order for order in self._orders if order in readings]
                if not self._orders:
                    raise ValueError(text)
                self._seen[text] = readings
        if not self._seen:
            return
        steps = {order: self._steps(order) for order in self._orders}
        # A recording runs on into the next day, not the next month.
        self._orders = [o for o in self._orders if set(steps[o]) <= {0, 1}] or self._orders
        if len({steps[order] for order in self._orders}) > 1:
            self._orders = self._likely()
            if len({steps[order] for order in self._orders}) > 1:
                raise AmbiguousDate(self.first)

    @property
    def first(self) -> str:
        return next(iter(self._seen))

    def days_since_first(self, text: str) -> int:
        order = self._orders[0]
        return self._seen[text][order] - self._seen[self.first][order]

    def first_day(self) -> datetime | None:
        """Midnight on the first date, or None while that could be more than one day."""
        days = {self._seen[self.first][order] for order in self._likely()}
        return ORIGIN + timedelta(days=days.pop()) if len(days) == 1 else None

    @property
    def assumed(self) -> bool:
        """Whether only the format's usual order tells the first date."""
        days = {self._seen[self.first][order] for order in self._possible()}
        return len(days) > 1 and self.first_day() is not None

    def _possible(self) -> list[str]:
        if "." in self.first and "dmy" in self._orders:  # no country writes month.day.year
            return ["dmy"]
        named = [order for order in self._orders if self._seen[self.first][order] in self._named]
        return named or self._orders

    def _likely(self) -> list[str]:
        possible = self._possible()
        return [self._usual] if self._usual in possible else possible

    def _steps(self, order: str) -> tuple[int, ...]:
        days = [readings[order] for readings in self._seen.values()]
        return tuple(b - a for a, b in pairwise(days))


def clock_seconds(stamp: re.Match[str]) -> float:
    """Seconds since midnight of a STAMP."""
    hour, minute, second, fraction, half = stamp.group(
        "first", "second", "third", "fraction", "half"
    )
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    return hours * 3600 + int(minute) * 60 + float(f"{second or 0}.{fraction or 0}")


def zone_seconds(zone: str | None) -> int:
    digits = (zone or "")[1:].replace(":", "")
    seconds = int(digits[:2] or 0) * 3600 + int(digits[2:] or 0) * 60
    return -seconds if zone and zone[0] == "-" else seconds


def parse_moment(text: str, order: str | None = None, usual: str | None = None) -> datetime | None:
    """One date with a time of day; None if it is not that, or could be two."""
    stamp = STAMP.fullmatch(text)
    if not stamp:
        return None
    calendar = Calendar(order, usual)
    try:
        calendar.learn([stamp["date"]])
    except ValueError:
        return None
    day = calendar.first_day()
    return day + timedelta(seconds=clock_seconds(stamp)) if day else None
