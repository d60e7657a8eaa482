"""The even step between a table's rows, and the jumps in it, from times that may be rounded."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside._base.errors import EpochUnknown
from cageside._base.limits import MAX_EPOCHS, check_duration, check_limit
from cageside._base.read_options import ReadOptions
from cageside.tables.table import Block, Table
from cageside.tables.time_column import TimeColumn
from cageside_models.errors import CagesideError


class Uneven(CagesideError):
    """Times that run backwards, or rows that come too soon."""


@dataclass
class _Run:
    begins: int  # its first row
    first_row: int  # the first and last rows whose time is known
    first_time: float
    last_row: int
    last_time: float


class StepEstimator:
    """Takes times a block at a time, and keeps only where each unbroken run starts and ends."""

    def __init__(self, place: str, expected: float | None = None, *, sure: bool = False) -> None:
        """`place` starts a message about a row, as in `x.csv, line`.

        With `sure`, the expected step is the recorder's own, and holds against rounded times.
        """
        self._place, self._expected, self._sure = place, expected, sure
        self._runs: list[_Run] = []
        self._rows = 0
        self._typical = self._tolerance = self._scatter = 0.0
        self._coarse = False  # several rows share each time, as when seconds are not shown

    def push(self, seconds: NDArray[np.float64], lines: Sequence[int], unit: float = 1.0) -> None:
        """`unit` is seconds per unit of the column, whose last digit limits its precision."""
        rows = np.flatnonzero(np.isfinite(seconds))
        times, rows, before = seconds[rows], rows + self._rows, self._rows
        self._rows += len(seconds)
        if not len(times):
            return
        if not self._runs:
            self._coarse = len(times) > 2 and bool(np.mean(np.diff(times) == 0) > 0.3)
        if self._coarse:  # only a row at which the time changes is known to be on it
            last = self._runs[-1].last_time if self._runs else times[0]
            changes = np.diff(times, prepend=last) != 0
            if not changes.any():
                return
            times, rows = times[changes], rows[changes]
        if self._runs:
            times = np.concatenate([[self._runs[-1].last_time], times])
            rows = np.concatenate([[self._runs[-1].last_row], rows])
        else:
            self._runs.append(_Run(0, rows[0], times[0], rows[0], times[0]))
        if not self._typical:
            self._learn(times, rows, unit)
        steps = np.diff(times)
        excess = steps - np.diff(rows) * self._typical
        for at in np.flatnonzero((np.abs(excess) > self._tolerance) | (steps < 0)):
            run, row, time = self._runs[-1], int(rows[at + 1]), float(times[at + 1])
            run.last_row, run.last_time = rows[at], times[at]
            if excess[at] > 0:
                self._runs.append(_Run(row, row, time, row, time))
            elif self._coarse and steps[at] > 0 and run.first_row == run.last_row:
                run.first_row, run.first_time = row, time  # a gap ended between two changes
            else:
                how = "goes back" if steps[at] < 0 else "comes too soon" if steps[at] else "repeats"
                problem = f"the time {how}; sort the rows, and keep one recording in a file"
                raise Uneven(f"{self._place} {lines[row - before]}: {problem}")
        self._runs[-1].last_row, self._runs[-1].last_time = rows[-1], times[-1]

    def _learn(self, times: NDArray[np.float64], rows: NDArray[np.intp], unit: float) -> None:
        steps = np.diff(times) / np.diff(rows)
        steps = steps[steps > 0]
        if not len(steps):
            return
        digit = next(
            (d for d in unit / 10.0 ** np.arange(8) if _is_whole(times[:5000] / d).all()), 0.0
        )
        usual = float(np.sort(steps)[len(steps) // (2 if self._coarse else 4)])
        near = steps[(steps > usual / 2) & (steps <= 1.501 * usual)]
        # Where one last digit is a whole step, rounding looks like a lost row, but is more common.
        rounded = digit > 0.99 * usual and digit != 1 and len(near) < 0.95 * len(steps)
        if rounded and not self._coarse:
            near = steps[steps <= 2.01 * usual]
        self._typical = float(near.mean())
        if self._expected and abs(self._expected - self._typical) < 0.9 * digit:
            self._typical, rounded = self._expected, abs(self._expected / usual - 1) > 0.01
        self._tolerance = self._typical / 2
        self._scatter = max(float(np.ptp(near)), min(digit, self._typical))
        if self._coarse:
            self._tolerance, self._scatter = 0.99 * self._typical, self._typical
        elif rounded:
            self._tolerance = max(self._tolerance, 0.999 * digit)
        elif np.ptp(near) < 1e-6 * usual and len(near) < 100:
            self._scatter = 1e-6 * usual

    def step(self) -> float | None:
        """The simplest step that fits, such as 1/128 s; None if the times never advance."""
        rows = sum(run.last_row - run.first_row for run in self._runs)
        if not rows or not self._typical:
            return None
        step = float(sum(run.last_time - run.first_time for run in self._runs) / rows)
        error = self._scatter * len(self._runs) ** 0.5 / rows + 1e-9 * step
        if self._expected and abs(self._expected - step) <= error + self._sure * step / 1000:
            return self._expected
        for digits in range(9):
            for simple in (round(step, digits), 1 / (round(1 / step, digits) or np.inf)):
                if simple and abs(simple - step) <= error:
                    return simple
        return step

    def runs(self, step: float) -> list[tuple[int, int, float]]:
        """Each run's first row, its number of rows, and its time."""
        runs = self._runs or [_Run(0, 0, 0.0, 0, 0.0)]
        ends = [run.begins for run in runs[1:]] + [self._rows]
        return [
            (r.begins, end - r.begins, float(r.first_time - (r.first_row - r.begins) * step))
            for r, end in zip(runs, ends, strict=True)
        ]


def _is_whole(values: NDArray[np.float64]) -> NDArray[np.bool_]:
    return np.abs(values - np.rint(values)) < 1e-3


class Placed(NamedTuple):
    """Where a table's rows lie in time."""

    epoch_seconds: float
    onsets: NDArray[np.float64]  # from the first row
    lead: float  # seconds from the time column's first value to the first row


def place_rows(
    table: Table,
    block: Block,
    time: TimeColumn | None,
    counter: int | None,
    options: ReadOptions,
    stated: float | None = None,
) -> Placed:
    """Place one row an epoch: by the time column, else by epoch number, else in order."""
    epoch = options.epoch or stated
    estimator = StepEstimator(table.place, epoch)
    if time is not None:
        seconds = time.seconds(block)
        counts = time.numeric and not time.names_unit and _counts_up(seconds)
        if counts and not epoch:
            table.warnings.append(
                f"{table.path}: column {time.label!r} was read as seconds; "
                "if it numbers the epochs, give --epoch"
            )
        estimator.push(seconds * (epoch if counts and epoch else 1), block.lines, time.unit or 1.0)
    elif epoch:
        numbers = np.arange(len(block.lines)) if counter is None else table.numbers(block, counter)
        estimator.push((numbers - np.fmin.reduce(numbers)) * epoch, block.lines, epoch)
    step = float(estimator.step() or epoch or 0)
    if not step:
        raise EpochUnknown.of(table.path)
    runs = estimator.runs(step)
    parts, free = [], 0.0
    for _, count, at in runs:
        onset = max(free, at - runs[0][2])
        whole = round(onset / step) * step
        # Times are often rounded; a restart that is truly off the grid keeps its own time.
        onset = whole if abs(whole - onset) < min(1.0, step / 2) and whole >= free else onset
        parts.append(onset + np.arange(count) * step)
        free = onset + count * step - 1e-9
    check_duration(table.path, free)
    check_limit(table.path, "epochs", free / step, MAX_EPOCHS)
    return Placed(step, np.round(np.concatenate(parts), 6), runs[0][2])


def _counts_up(values: NDArray[np.float64]) -> bool:
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.5)
