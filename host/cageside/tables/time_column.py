"""Reading the column of a table that says when each row is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS
from cageside._base.read_options import ReadOptions
from cageside.tables import dates
from cageside.tables.names import words
from cageside.tables.numbers import is_missing, is_number
from cageside.tables.table import Block, Table

UNITS = {
    word: seconds
    for seconds, names in (
        (1e-6, "us μs usec"),
        (1e-3, "ms msec millis milliseconds"),
        (1.0, "s sec secs second seconds onset"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours zt"),
        (86400.0, "days"),
    )
    for word in names.split()
}
_UNIT_NAMES = {1e-3: "milliseconds", 60.0: "minutes", 3600.0: "hours", 86400.0: "days"}
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")


class TimeColumn:
    """Turns a column into seconds from its first row, a block at a time."""

    def __init__(
        self,
        table: Table,
        label: str,
        columns: Sequence[int],
        options: ReadOptions,
        *,
        of_epochs: bool = True,
        usual_order: str | None = None,
    ) -> None:
        """`columns` is one column; or a date's and a time's; or hours, minutes and seconds."""
        self.table, self.label, self.columns = table, label.strip(), tuple(columns)
        self.unit: float | None = next((UNITS[w] for w in words(label)[::-1] if w in UNITS), None)
        self.names_unit = self.unit is not None
        self.numeric = False
        self.first = 0.0  # seconds: the first number, or the first time of day
        self._of_epochs = of_epochs
        self._calendar = dates.Calendar(options.date_order, usual_order)
        self._day: datetime | None = None
        self._dated = self._zoned = self._begun = False
        self._period = 86400.0  # at which a clock without a date starts again
        self._last = self._shift = 0.0
        self._first_zone = self._day_number = 0

    @property
    def ambiguous_date(self) -> str | None:
        """What to tell the user if the first date could be two days."""
        if not self._dated or self._day or self._calendar.first_day():
            return None
        return _which_order(self._calendar.first)

    @property
    def start(self) -> datetime | None:
        """The local time of the first row, if the column gives it beyond doubt."""
        day = self._day or (self._calendar.first_day() if self._dated else None)
        return day + timedelta(seconds=round(self.first, 3 if self.numeric else 6)) if day else None

    @property
    def time_of_day(self) -> float | None:
        """Seconds since midnight of the first row, where the column is a clock with no date."""
        clock = not self.numeric and not self._dated and self._period == 86400
        return self.first if clock and 60 <= self.first < 86400 else None

    def seconds(self, block: Block) -> NDArray[np.float64]:
        """Seconds from the first row of the first block; NaN where a row has no time."""
        cells = block.columns[self.columns[0]]
        if len(self.columns) == 2:
            pairs = zip(cells, block.columns[self.columns[1]], strict=True)
            cells = [f"{day.removesuffix('T00:00:00')} {clock}" for day, clock in pairs]
        elif len(self.columns) == 3:
            parts = zip(*(block.columns[column] for column in self.columns), strict=True)
            cells = [":".join(part.strip().zfill(2) for part in row) for row in parts]
        if dates.respelled(cells[0]) != cells[0]:
            cells = list(map(dates.respelled, cells))
        if not self._begun:
            self.numeric = is_number(next((c for c in cells if not is_missing(c)), ""))
        seconds = self._from_numbers(block) if self.numeric else self._from_stamps(block, cells)
        known = np.isfinite(seconds)
        if not known.any():
            return seconds
        if not self._begun:
            self.first = self._last = float(seconds[known][0])
            self._begun = True
        if not self.numeric or self.unit == 86400 or "zt" in words(self.label):
            seconds[known] = self._unwound(seconds[known], np.array(block.lines)[known])
        return seconds - self.first

    def _from_numbers(self, block: Block) -> NDArray[np.float64]:
        values = self.table.numbers(block, self.columns[0])
        known = values[np.isfinite(values)]
        if not self._begun and len(known):
            self.unit = self.unit or self._infer_unit(known)
            if self.unit == 86400 and (day := dates.from_day_number(int(known[0]))):
                self._day, self._day_number = day, int(known[0])
        return (values - self._day_number) * (self.unit or 1.0)

    def _infer_unit(self, values: NDArray[np.float64]) -> float:
        """Seconds, unless only another unit gives a plausible step between rows."""
        steps = np.diff(values)
        if not (steps > 0).any():
            return 1.0
        step = float(np.median(steps[steps > 0]))
        if not self._of_epochs:
            return 1e-3 if values[0] > 1e11 else 1.0
        if dates.from_day_number(values[0]) and step < 1e-3:
            return 86400.0
        shortest, longest = EPOCH_SECONDS
        for unit in (1.0, *_UNIT_NAMES):
            if 0.99 * shortest <= step * unit <= 1.01 * longest:
                if unit != 1:
                    self.table.warnings.append(
                        f"{self.table.path}: column {self.label!r} names no unit; it was read as "
                        f"{_UNIT_NAMES[unit]}, in which its rows are {step * unit:.2g} s apart"
                    )
                return unit
        return 1.0

    def _from_stamps(self, block: Block, cells: Sequence[str]) -> NDArray[np.float64]:
        if (quick := self._from_iso(cells)) is not None:
            return quick
        stamps = [dates.STAMP.fullmatch(cell) for cell in cells]
        seconds = np.full(len(cells), np.nan)
        days: dict[int, str] = {}
        for row, stamp in enumerate(stamps):
            if stamp:
                if stamp["zone"] and not self._zoned:
                    self._zoned, self._first_zone = True, dates.zone_seconds(stamp["zone"])
                seconds[row] = dates.clock_seconds(stamp)
                if self._zoned:
                    seconds[row] -= dates.zone_seconds(stamp["zone"]) - self._first_zone
                if stamp["date"]:
                    days[row] = stamp["date"]
            elif dates.is_date(cells[row]):  # spreadsheets drop the time at midnight
                seconds[row], days[row] = 0.0, cells[row].strip()
            elif not all(map(is_missing, cells[row].split())):
                problem = f"{cells[row].strip()[:40]!r} is not a time; write it as the others are"
                raise self.table.error(block.lines[row], problem)
        if not days and not self._dated:
            return self._from_clock(seconds, [stamp for stamp in stamps if stamp])
        try:
            self._calendar.learn(days.values())
        except ValueError as error:
            text = str(error)
            line = block.lines[next((row for row in days if days[row] == text), 0)]
            problem = f"{text[:40]!r} is not a date in the order of the others; check --date-order"
            if isinstance(error, dates.AmbiguousDate):
                problem = _which_order(text)
            raise self.table.error(line, problem) from None
        self._dated = True
        since = {text: 86400 * self._calendar.days_since_first(text) for text in set(days.values())}
        seconds[list(days)] += [since[text] for text in days.values()]
        return seconds

    def _from_iso(self, cells: Sequence[str]) -> NDArray[np.float64] | None:
        """The usual case, parsed by NumPy many times faster."""
        if not all(map(_ISO.fullmatch, cells)):
            return None
        try:
            times = np.array(cells, "datetime64[us]")
            self._calendar.learn([cells[0][:10]])
        except ValueError:
            return None
        self._dated = True
        midnight = np.datetime64(self._calendar.first_day(), "us")
        seconds: NDArray[np.float64] = (times - midnight) / np.timedelta64(1, "s")
        return seconds

    def _from_clock(
        self, seconds: NDArray[np.float64], stamps: list[re.Match[str]]
    ) -> NDArray[np.float64]:
        """07:04 is minutes and seconds if it changes with every row, else hours and minutes."""
        short = bool(stamps) and not any(stamp["third"] or stamp["half"] for stamp in stamps)
        if not self._begun and short and np.mean(np.diff(seconds, prepend=np.nan) != 0) > 0.75:
            self._period = 3600.0
        if self._period == 3600:
            fraction = seconds % 60
            return (seconds - fraction) / 60 + fraction
        return seconds

    def _unwound(
        self, seconds: NDArray[np.float64], lines: NDArray[np.int_]
    ) -> NDArray[np.float64]:
        """True elapsed time, across midnight and across a change to or from summer time."""
        before = np.concatenate([[self._last], seconds[:-1]])
        steps = seconds - before
        shifts = np.zeros(len(seconds))
        for row in np.flatnonzero(np.abs(steps) > 1800):
            hours = round(steps[row] / 3600)
            one_row_on = 0 < steps[row] - 3600 * hours <= 60
            if not self._dated and steps[row] < -self._period / 2:
                shifts[row] = self._period
            elif not self._dated and hours == -12 and one_row_on:  # a 12-hour clock
                shifts[row] = 43200
            elif one_row_on and not self._zoned and self._clock_changed(before[row], hours):
                shifts[row] = -3600 * hours
                self.table.warnings.append(
                    f"{self.table.path}: the clock moves {hours:+d} h at line {lines[row]}; this "
                    "was read as a change of summer time, so durations are true"
                )
        total = self._shift + np.cumsum(shifts)
        self._last, self._shift = float(seconds[-1]), float(total[-1])
        return seconds + total

    def _clock_changed(self, before: float, hours: int) -> bool:
        day = self._calendar.first_day() if self._dated else None
        if day is None:
            return hours == -1 and before % 3600 >= 3540 and before % 86400 < 4 * 3600
        return dates.is_clock_change(day + timedelta(seconds=before), hours)


def _which_order(date: str) -> str:
    return f"{date!r} could have the day or the month first; give --date-order dmy, mdy or ymd"
