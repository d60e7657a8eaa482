"""The time that each row covers, where a table states it: by an end, a duration or the next row."""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside._base.errors import EpochUnknown
from cageside._base.limits import EPOCH_SECONDS
from cageside._base.read_options import ReadOptions
from cageside.score_files.bouts import to_microseconds
from cageside.tables import dates, short_times, summer_time
from cageside.tables.names import words
from cageside.tables.numbers import is_missing, is_number
from cageside.tables.table import Block, Row, Table
from cageside.tables.time_column import UNITS, UNIX_TIME, TimeColumn, unit_of
from cageside.tables.time_headings import stated_epoch

Seconds = NDArray[np.float64]


class Spans(NamedTuple):
    onsets: Seconds
    durations: Seconds
    lead: float = 0.0  # seconds from the time column's first value to onset 0


class SpanReader:
    """Reads the columns of a table that say how long its rows last."""

    def __init__(self, table: Table, header: Row, first: int, options: ReadOptions) -> None:
        self._table, self._header, self._options = table, header, options

        def column(*names: str) -> int | None:
            for index, label in enumerate(header):
                if set(words(label)) & set(names):
                    # An `End date` may stand before the `End time`.
                    cells = [cell.removesuffix("T00:00:00") for cell in table.sample(first, index)]
                    if "date" not in words(label) or not all(map(dates.is_date, cells)):
                        return index
            return None

        self.length = column("duration", "dur", "length")
        ends = [
            c for c, label in enumerate(header) if " ".join(words(label)[:1]) in ("to", "until")
        ]
        self.end = column("end", "stop", "endtime", "offset", "finish")
        self.end = ends[0] if self.end is None and ends else self.end
        self._epoch = stated_epoch(table, header, first)

    def end_to_end(self, rows: Block, stage: int) -> Spans | None:
        """Bouts of a table without starts; None where its rows are even epochs."""
        if self.length is None and self.end is not None:
            return self._from_ends(rows, self.end, _changes_each_row(rows.columns[stage]))
        if self.length is None or len(set(rows.columns[self.length])) < 2:
            return None
        durations = self._lengths(rows, self.length, None, np.empty(0))
        return Spans(to_microseconds(np.cumsum(durations) - durations), durations)

    def _from_ends(self, rows: Block, column: int, of_bouts: bool) -> Spans | None:
        label = self._header[column]
        if not is_number(rows.columns[column][0]):
            if not of_bouts:
                return None
            raise self._table.error(rows.lines[0], "it has an end but no start; add a column start")
        ends = self._table.numbers(rows, column) * (
            unit_of(label) or self._epoch_if_counted(label) or 1
        )
        durations = np.diff(ends, prepend=0)
        if not of_bouts and not (durations > 1).all():  # such as an `offset` of something else
            return None
        if len(ends) > 2 and not np.ptp(durations[1:]):  # epochs, of which the first may be late
            durations[0] = min(durations[:2])
        return Spans(to_microseconds(ends - durations), to_microseconds(durations))

    def timed(self, rows: Block, time: TimeColumn, stage: int) -> Spans | None:
        """Each row's own span; None where rows are even epochs, which their starts place better."""
        stated = self.length is not None or self.end is not None
        cells = rows.columns[stage]
        changes = _changes_each_row(cells)
        time.of_bouts = bool(stated or changes)
        tick = self._epoch_if_counted(time.label) if stated else None
        time.unit = time.unit or tick
        starts = time.seconds(rows)
        steps = np.diff(starts)
        if stated and time.time_of_day is not None and _are_grouped(cells, starts):
            raise self._table.error(
                rows.lines[0],
                "its rows are grouped by stage, and their times have no dates; sort them by time",
            )
        if self.length is not None:
            durations = self._lengths(rows, self.length, time, steps)
        elif self.end is not None:
            durations = time.seconds_until(rows, self.end)
        elif self._are_spot_checks(steps, changes):
            durations = np.full(len(starts), self._epoch)
        elif _is_log(steps, changes):
            durations = np.append(steps, np.nan)
        elif time.states_onsets and time.first and len(steps) and steps.min() > 0:
            durations = np.full(len(starts), np.median(steps))
        else:
            return None
        if stated and (not time.numeric or time.day) and self._are_even(steps, durations):
            return None
        if time.numeric and time.day:  # counts of days are rounded
            starts, durations = (
                np.round(starts + time.first) - round(time.first),
                np.round(durations),
            )
        if time.is_wall_clock:
            starts, durations = self._across_summer_time(rows, time, starts, durations)
        durations = self._completed(rows, np.diff(starts), durations, tick)
        if time.numeric and not time.day and time.first < UNIX_TIME:
            lead = (tick if tick and time.first == tick else 0) - time.first
        else:
            lead = float(np.fmin.reduce(starts))
        return Spans(to_microseconds(starts - lead), to_microseconds(durations), lead)

    def _are_spot_checks(self, steps: Seconds, changes: bool) -> bool:
        """Whether rows are single epochs, of a length that the file states, with time between."""
        if not self._epoch or not len(steps) or not np.median(steps) > 1.5 * self._epoch:
            return False
        return not changes or not np.ptp(steps) > 1

    def _are_even(self, steps: Seconds, durations: Seconds) -> bool:
        """Whether rows are epochs that follow on, though their times may be rounded."""
        if len(steps) and np.mean(steps == 0) > 0.3:
            return True
        known = durations[np.isfinite(durations)]
        if not len(steps) or not len(known):
            return bool(len(steps))
        usual = np.median(known)
        odd = np.abs(known - usual)
        alike = (odd <= 1) | (np.abs(odd - summer_time.HOUR) <= 1)
        near = steps[np.abs(steps - usual) <= 1]
        if not alike.all() or usual > EPOCH_SECONDS[1] or 2 * len(near) <= len(steps):
            return False
        return self.length is None or bool(abs(near.mean() - usual) < 0.3)

    def _completed(
        self, rows: Block, steps: Seconds, durations: Seconds, tick: float | None
    ) -> Seconds:
        """With the last second or epoch of a bout counted in, and no duration left open."""
        if self.length is None and self.end is None:
            if np.isfinite(durations[-1]):
                return durations
            durations[-1] = steps.min()
            self._table.warn(
                f"{self._table.place} {rows.lines[-1]}: each row was read as lasting until the "
                f"next, and this last one {durations[-1]:g} s, as the shortest; if that is wrong, "
                "add a column end"
            )
            return durations
        until_next = np.append(steps, np.median(steps) if len(steps) else np.nan)
        spare = steps - durations[:-1]
        stated = spare[durations[:-1] > 0]
        if len(stated) and np.mean(np.abs(stated) <= (tick or 1)) <= 0.5:
            until_next[:] = np.nan  # among labels that lie apart, the next one tells nothing
        if self.length is not None:
            return np.where(durations > 0, durations, until_next)
        if tick:
            durations = durations + tick * (not (np.abs(spare) < 1e-6).any())
        elif len(spare) and np.mean(np.abs(spare - 1) < 1e-6) > 0.9:
            durations = durations + 1
        return np.where(np.isnan(durations), until_next, durations)

    def _across_summer_time(
        self, rows: Block, time: TimeColumn, starts: Seconds, durations: Seconds
    ) -> tuple[Seconds, Seconds]:
        """True times, where the clock changes inside a bout or between two."""
        edges = np.column_stack([starts, starts + durations]).ravel() + round(time.first)
        steps, shifts = np.diff(edges), np.zeros(len(edges))
        in_order = np.count_nonzero(steps < -1) <= 1
        for at in np.flatnonzero((steps < -1) | (steps > summer_time.HOUR - 2)).tolist():
            before, after, in_bout = edges[at], edges[at + 1], at % 2 == 0
            if in_bout and self.length is not None:
                continue  # a stated duration is a true one
            spanned = summer_time.change_within(time.day, before, after)
            an_hour = not in_bout and abs(abs(steps[at]) - summer_time.HOUR) < 2
            at_night = summer_time.is_change_night(time.day, min(before, after))
            if an_hour and time.day and at_night:
                hours = int(np.sign(steps[at]))
            elif summer_time.repeats_hour(time.day, before, after):
                hours = -int(in_bout or steps[at] < -summer_time.HOUR / 2)  # else two rows overlap
            else:
                hours = int(in_bout and spanned > 0)
            if hours and in_order:
                shifts[at + 1] = -summer_time.HOUR * hours
                line = rows.lines[at // 2]
                self._table.warn(summer_time.change_warning(self._table.place, line, hours))
            elif spanned:
                line = rows.lines[min(at // 2 + 1, len(rows.lines) - 1)]
                self._table.warn(summer_time.doubt_warning(self._table.place, line))
        return starts + np.cumsum(shifts)[::2], durations + shifts[1::2]

    def _epoch_if_counted(self, label: str) -> float | None:
        """The epoch length, if a heading such as `start epoch` counts in epochs."""
        named = words(label)
        if not {"epoch", "epochs"} & {*named} or {"time", *UNITS} & {*named} or named[0] == "epoch":
            return None
        if self._options.epoch is None:
            raise EpochUnknown.of(self._table.path)
        return self._options.epoch

    def _lengths(
        self, rows: Block, column: int, time: TimeColumn | None, steps: Seconds
    ) -> Seconds:
        label = self._header[column]
        if any(":" in cell for cell in rows.columns[column][:5]):
            return self._clock_lengths(rows, column, steps)
        values = self._table.numbers(rows, column)
        if unit := unit_of(label) or self._epoch_if_counted(label):
            return values * unit
        unit = time.unit or 1.0 if time and time.numeric else 1.0
        if unit == 86400 and (values >= 1).any():
            unit = 1.0
        # Uneven bouts that are all one multiple of their durations follow on, in another unit.
        known = (values[: len(steps)] > 0) & (steps > 0)
        ratios = steps[known] / values[: len(steps)][known]
        if len(set(values[: len(steps)][known])) > 2:
            usual = float(f"{np.median(ratios):.2g}")
            if np.mean(np.abs(ratios / usual - 1) < 0.02) > 0.9 and abs(usual / unit - 1) > 0.1:
                self._table.warn(
                    f"{self._table.path}: column {label!r} names no unit; it was read in units of "
                    f"{usual:g} s, in which each row lasts until the next"
                )
                return np.append(np.where(known, steps, np.nan), values[-1] * usual)
        return values * unit

    def _clock_lengths(self, rows: Block, column: int, steps: Seconds) -> Seconds:
        """Durations such as 0:01:20, or 1:20, which is read as the starts require."""
        label, cells = self._header[column], rows.columns[column]
        stamps = list(map(dates.STAMP.fullmatch, cells))
        for line, cell, stamp in zip(rows.lines, cells, stamps, strict=True):
            if not stamp and not is_missing(cell):
                raise self._table.error(line, f"{cell[:40]!r} is not a duration; correct it")
        seconds = np.array([dates.clock_seconds(stamp) if stamp else np.nan for stamp in stamps])
        if not short_times.are_short([stamp for stamp in stamps if stamp]):
            return seconds
        as_minutes = (seconds - seconds % 60) / 60 + seconds % 60
        minutes = short_times.named_minutes(label)
        if minutes is None and len(steps):
            if np.mean(np.abs(seconds[:-1] - steps) <= 1) > 0.5:
                minutes = False
            elif np.mean(seconds[:-1] > steps + 60) > 0.1:
                minutes = True
        if minutes is None:
            short_times.warn_of_reading(self._table, label, minutes := True)
        return as_minutes if minutes else seconds


def _count_changes(stages: Sequence[str]) -> int:
    return sum(map(operator.ne, stages, stages[1:]))


def _changes_each_row(stages: Sequence[str]) -> bool:
    return len(stages) > 2 and _count_changes(stages) > 0.9 * (len(stages) - 1)


def _is_log(steps: Seconds, changes: bool) -> bool:
    """Whether there is a row for each change of stage, and not for each epoch."""
    if len(steps) < 2 or not np.ptp(steps) > 1 or np.count_nonzero(steps <= 0) > changes:
        return False
    return (changes and len(steps) > 3) or bool(steps.min() > EPOCH_SECONDS[1])


def _are_grouped(stages: Sequence[str], starts: Seconds) -> bool:
    """Whether each stage's rows come together, so that a step back in time is no new day."""
    runs = 1 + _count_changes(stages)
    return bool(1 < runs == len(set(stages)) < len(stages) and np.nanmax(starts) > summer_time.DAY)
