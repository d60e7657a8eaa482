"""Reading the column of a table that says when each row is."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import takewhile
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS
from cageside._base.read_options import ReadOptions
from cageside.tables import dates, summer_time
from cageside.tables.names import words
from cageside.tables.numbers import is_missing, is_number, is_value
from cageside.tables.short_times import counts_minutes
from cageside.tables.table import Block, Table
from cageside_models.errors import CagesideError

UNITS = {
    word: seconds
    for seconds, names in (
        (1e-6, "us μs usec microsec microseconds"),
        (1e-3, "ms msec msecs millis millisec millisecs millisecond milliseconds"),
        (1.0, "s sec secs second seconds onset"),
        (60.0, "min mins minute minutes"),
        (3600.0, "h hr hrs hour hours zt"),
        (86400.0, "days"),
    )
    for word in names.split()
}
UNIX_TIME = 3e8  # a larger number of seconds is a date, and no onset
_UNIT_NAMES = {1e-3: "milliseconds", 60.0: "minutes", 3600.0: "hours", 86400.0: "days"}
_Seconds = TypeVar("_Seconds", float, NDArray[np.float64])
_ISO = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d(:\d\d(\.\d+)?)?")


def unit_of(label: str) -> float | None:
    """The seconds in the unit that a heading names."""
    named = words(re.sub(r"(?i)(milli|micro)\W?s", lambda found: f"{found[1].lower()}s", label))
    return next((UNITS[word] for word in reversed(named) if word in UNITS), None)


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
        self.unit = unit_of(label)
        self.names_unit = self.unit is not None
        self.numeric = False
        self.first = 0.0  # seconds: the first number, or the first time of day
        self.of_bouts = False  # rows are uneven, and the caller deals with summer time
        self._of_epochs, self._epoch = of_epochs, options.epoch
        above = takewhile(lambda row: not any(map(is_value, row[:1])), table.head[:60])
        titles = " ".join([table.path.name, *(cell for row in above for cell in row)])
        self._calendar = dates.Calendar(options.date_order, usual_order, titles)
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

    def warn_of_start(self) -> None:
        """Say so if the date leaves the start unknown, or if its order was assumed."""
        if self.ambiguous_date:
            doubt = f"its start is left unknown, as {self.ambiguous_date}"
        elif self._dated and self._calendar.assumed:
            doubt = (
                f"{self._calendar.first!r} was read as {self.day:%d %B}, in this program's usual "
                "order; if that is wrong, give --date-order dmy, mdy or ymd"
            )
        else:
            return
        self.table.warnings.append(f"{self.table.path}: {doubt}")

    @property
    def day(self) -> datetime | None:
        """Midnight before the first row, if the column gives its date."""
        return self._day or (self._calendar.first_day() if self._dated else None)

    @property
    def start(self) -> datetime | None:
        """The local time of the first row, if the column gives it beyond doubt."""
        digits = 6 if not self.numeric else 0 if self._of_epochs else 3  # day numbers are rounded
        since_midnight = timedelta(seconds=round(self.first, digits))
        return self.day + since_midnight if self.day else None

    @property
    def time_of_day(self) -> float | None:
        """Seconds since midnight of the first row, where the clock has no sure date."""
        if self.numeric or self.day or self._period != 86400:
            return None
        return self.first if (self._dated or self.first >= 60) and self.first < 86400 else None

    @property
    def is_wall_clock(self) -> bool:
        """Whether summer time would move these times."""
        return bool(self._day) if self.numeric else not self._zoned and self._period == 86400

    @property
    def states_onsets(self) -> bool:
        """Whether its numbers count from the recording's start, and not from the first row."""
        named = {"onset", "start", "begin"} & set(words(self.label))
        return bool(named) and self.numeric and not self._day and self.first < UNIX_TIME

    @property
    def in_minutes(self) -> bool:
        """Whether 07:20 is minutes and seconds here."""
        return self._period == 3600

    def seconds_until(self, block: Block, column: int) -> NDArray[np.float64]:
        """From each row's time to that in another column, which is read alike. After `seconds`."""
        own = self.columns[-1]
        if self.numeric:
            spans = self.table.numbers(block, column) - self.table.numbers(block, own)
            return spans * (self.unit or 1.0)
        spans = np.full(len(block.lines), np.nan)
        for row, (start, end) in enumerate(
            zip(self._cells(block), block.columns[column], strict=True)
        ):
            a, b = _stamp(start), _stamp(end)
            if not b and not is_missing(end):
                raise self._not_a_time(block.lines[row], end)
            if not a or not b:
                continue
            begins = self._clock(dates.clock_seconds(a))
            span = self._clock(dates.clock_seconds(b)) - begins
            if a["zone"] and b["zone"]:
                span -= dates.zone_seconds(b["zone"]) - dates.zone_seconds(a["zone"])
            if a["date"] and b["date"]:
                if a["date"] != b["date"]:
                    self._learn({row: b["date"]}, block)
                    days = map(self._calendar.days_since_first, (a["date"], b["date"]))
                    span -= 86400 * (next(days) - next(days))
            elif self.in_minutes or not summer_time.repeats_hour(None, begins, begins + span):
                span += self._period * (span < 0)
            spans[row] = span
        return spans

    def seconds(self, block: Block) -> NDArray[np.float64]:
        """Seconds from the first row of the first block; NaN where a row has no time."""
        cells = self._cells(block)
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

    def _cells(self, block: Block) -> Sequence[str]:
        cells = block.columns[self.columns[0]]
        if len(self.columns) == 2:
            pairs = zip(cells, block.columns[self.columns[1]], strict=True)
            cells = [f"{day.removesuffix('T00:00:00')} {clock}" for day, clock in pairs]
        elif len(self.columns) == 3:
            parts = zip(*(block.columns[column] for column in self.columns), strict=True)
            cells = [":".join(part.strip().zfill(2) for part in row) for row in parts]
        return cells if dates.respelled(cells[0]) == cells[0] else list(map(dates.respelled, cells))

    def _not_a_time(self, line: int, cell: str) -> CagesideError:
        problem = f"{cell.strip()[:40]!r} is not a time; write it as the others are"
        return self.table.error(line, problem)

    def _from_numbers(self, block: Block) -> NDArray[np.float64]:
        values = self.table.numbers(block, self.columns[0])
        known = values[np.isfinite(values)]
        if not self._begun and len(known):
            if words(self.label) == ["onset"] and dates.are_day_numbers(known):
                self.unit = 86400.0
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
            in_days = np.ptp(values) / len(values) < 1e-6  # as seconds, it would be over 1 MHz
            return 86400.0 if in_days else 1e-3 if values[0] > 1e11 else 1.0
        if dates.from_day_number(values[0]) and step < (0.5 if self.of_bouts else 1e-3):
            return 86400.0
        if self.of_bouts:  # too uneven to tell another unit by
            return 1.0
        shortest, longest = EPOCH_SECONDS
        for unit in (1.0, *_UNIT_NAMES):
            if 0.99 * shortest <= step * unit <= 1.01 * longest:
                if unit != 1:
                    self.table.warn(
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
                raise self._not_a_time(block.lines[row], cells[row])
        if not days and not self._dated:
            found = [stamp for stamp in stamps if stamp]
            if not self._begun and counts_minutes(self.table, self.label, found, self._epoch):
                self._period = 3600.0
            return self._clock(seconds)
        self._learn(days, block)
        self._dated = True
        since = {text: 86400 * self._calendar.days_since_first(text) for text in set(days.values())}
        seconds[list(days)] += [since[text] for text in days.values()]
        return seconds

    def _learn(self, days: dict[int, str], block: Block) -> None:
        try:
            self._calendar.learn(days.values())
        except ValueError as error:
            text = str(error)
            line = block.lines[next((row for row in days if days[row] == text), 0)]
            problem = f"{text[:40]!r} is not a date in the order of the others; check --date-order"
            if isinstance(error, dates.AmbiguousDate):
                problem = _which_order(text)
            raise self.table.error(line, problem) from None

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

    def _clock(self, seconds: _Seconds) -> _Seconds:
        """What was read as hours and minutes, in the units of this column."""
        return (seconds - seconds % 60) / 60 + seconds % 60 if self.in_minutes else seconds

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
            if not self._dated and hours == -12 and one_row_on:  # a 12-hour clock
                shifts[row] = 43200
            elif not self._dated and not self._day and steps[row] < -self._period / 2:
                shifts[row] = self._period
            elif self._zoned or self.of_bouts:
                continue
            elif one_row_on and summer_time.changes_at(self.day, before[row], hours):
                shifts[row] = -3600 * hours
                self.table.warn(summer_time.change_warning(self.table.place, lines[row], hours))
            elif summer_time.change_within(self.day, before[row], seconds[row]):
                self.table.warn(summer_time.doubt_warning(self.table.place, lines[row]))
        total = self._shift + np.cumsum(shifts)
        self._last, self._shift = float(seconds[-1]), float(total[-1])
        return seconds + total


def _stamp(cell: str) -> re.Match[str] | None:
    cell = dates.respelled(cell)
    stamp = dates.STAMP.fullmatch(cell)
    # Spreadsheets drop the time at midnight.
    return stamp or (dates.STAMP.fullmatch(f"{cell} 0:00") if dates.is_date(cell) else None)


def _which_order(date: str) -> str:
    return f"{date!r} could have the day or the month first; give --date-order dmy, mdy or ymd"
