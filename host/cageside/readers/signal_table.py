"""Raw signals as text, one row a sample: CSV, TSV, SleepSign, LabChart and AcqKnowledge."""

from __future__ import annotations

import re
from dataclasses import replace
from datetime import timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, check_limit
from cageside._base.read_options import ReadOptions
from cageside.readers.arrays import (
    ArrayChannel,
    Spool,
    from_arrays,
    on_time_line,
    rate_and_segments,
    rate_unknown,
)
from cageside.readers.channels import role_of
from cageside.readers.formats import WrongKindOfFile
from cageside.readers.signal_layouts import SignalLayout, find_signal_layout, labchart_start
from cageside.recording import Event, Recording
from cageside.tables.names import words
from cageside.tables.numbers import is_number
from cageside.tables.row_times import StepEstimator, Uneven
from cageside.tables.table import Block, Table
from cageside.tables.time_column import TimeColumn
from cageside.tables.time_headings import find_count_column, find_time_column
from cageside_models.errors import CagesideError

_UNIT = r"[uµμmn]?v|(?:micro|milli)?volts?|counts?"
_LABEL_AND_UNIT = re.compile(rf"(.*?)\s*(?:[(\[]\s*({_UNIT})\s*[)\]]|(?:^|[ _])({_UNIT}))", re.I)
_STAGE_WORDS = {"stage", "stages", "state", "score", "scores", "numeric"}
_SLOWEST_STEP = 0.05  # seconds; rows further apart than this are not samples of an EEG
_STAGE_CODE = re.compile(r"-?\d([.,]0+(e\+00)?)?")
# What is worked out from a signal for each epoch, as in FASTER2's `NaN ratio EEG-TS`.
_MEASURE_WORDS = {"ratio", "probability", "power", "variance"}


def read_signal_table(table: Table, options: ReadOptions) -> Recording:
    layout = find_signal_layout(table, options)
    table.check_header_row(layout.first - 1 - any(layout.units) if layout else None)
    if layout is None:
        raise _neither(table)
    names, first = layout.names, layout.first
    headings = [f"{name} {unit}" for name, unit in zip(names, layout.units, strict=False)]
    time = find_time_column(table, headings, first, options, of_epochs=False)
    counter = find_count_column(table, names, first)
    columns = [
        column
        for column in range(len(names))
        if column != counter
        and not (time and column in time.columns)
        and not _STAGE_WORDS & set(words(names[column]))
        and _mostly_numbers(table.sample(first, column)[:9])
        and (names[column] or table.sample(first, column))
    ]
    if not columns or _holds_stages(table, layout, columns, options):
        raise _neither(table)
    check_limit(table.path, "channels", len(columns), MAX_CHANNELS)
    stated = layout.rate or options.rate
    if time and not _counts_seconds(table, time, first, stated):
        time = None
    if not time and not stated:
        raise rate_unknown(table.path)

    estimator = (
        StepEstimator(table.place, stated and 1 / stated, sure=layout.exact_rate) if time else None
    )
    spool, comments = Spool(len(columns)), []
    clock = _BlockClock(table, layout)
    key = time.columns[-1] if time else columns[0]
    for block in table.blocks(
        first, layout.header, key=key, needed=columns[-1], keep_empty=not time
    ):
        if estimator and time:
            try:
                estimator.push(clock.seconds(time, block), block.lines, time.unit or 1.0)
            except Uneven as uneven:
                if options.rate is None and not layout.exact_rate:
                    raise CagesideError(
                        f"{uneven}, or give --rate to go without the times"
                    ) from None
                used = "the rate in its header" if layout.rate else "--rate"
                table.warnings.append(
                    f"{table.path}: its times are uneven, so only {used} was used"
                )
                estimator = None
        for cells in block.columns[len(names) :] if layout.format == "LabChart text" else ():
            comments += [(spool.rows + i, cell) for i, cell in enumerate(cells) if cell.strip()]
        spool.append([table.numbers(block, column) for column in columns])

    rate, segments = (estimator and rate_and_segments(estimator)) or (stated, ())
    if rate is None:
        raise rate_unknown(table.path)
    if time and options.start is None:
        time.warn_of_start()
    start = time.start if time else None
    if start and estimator:
        start += timedelta(seconds=round(estimator.runs(1 / rate)[0][2], 6))
    traces = []
    for index, column in enumerate(columns):
        label, unit = _label_and_unit(names[column], layout.units[column])
        trace = ArrayChannel(label or f"Ch{index + 1}", rate, spool.rows, spool.column(index), unit)
        traces.append(_at_own_rate(trace, layout, column))
    if max(layout.counts.values(), default=0) > spool.rows:
        table.warnings.append(
            f"{table.path}: it has {spool.rows:,} of the {max(layout.counts.values()):,} samples "
            "that its header states"
        )
    recording = from_arrays(
        table.path,
        layout.format,
        traces,
        start=start or layout.start,
        segments=segments,
        warnings=table.warnings,
    )
    recording.marks = [
        Event(on_time_line(segments, row / rate), 0.0, "annotation", re.sub(r"^#\S* *", "", text))
        for row, text in sorted(comments)
    ]
    return recording


def _at_own_rate(trace: ArrayChannel, layout: SignalLayout, column: int) -> ArrayChannel:
    """A channel that was sampled more slowly, if it fills only the top of its column."""
    count = layout.counts.get(column, 0)
    slower = round(max(layout.counts.values()) / count) if count else 1
    if slower < 2 or count >= trace.count:
        return trace
    if (
        not np.isfinite(trace.fetch(0, 2)).all()
        or np.isfinite(trace.fetch(count, count + 2 * slower)).any()
    ):
        return trace
    return replace(trace, rate=trace.rate / slower, count=count)


def _holds_stages(
    table: Table, layout: SignalLayout, columns: list[int], options: ReadOptions
) -> bool:
    """Whether rows are scored epochs. Raw signals may have a column of stages beside them."""
    named = [set(words(name)) for name in layout.names]
    signals = [c for c in columns if role_of(layout.names[c]) and not named[c] & _MEASURE_WORDS]
    stages = [column for column in range(len(named)) if named[column] & _STAGE_WORDS]
    if stages:
        changes = sum(a != b for a, b in pairwise(table.sample(layout.first, stages[0])))
        return not signals or changes > 2
    cells = {cell for column in columns for cell in table.sample(layout.first, column)}
    stated = layout.rate or options.rate
    coded = options.scorer or all(map(_STAGE_CODE.fullmatch, cells))
    measured = all(named[column] & _MEASURE_WORDS for column in columns)
    return measured or bool(coded and not signals and not stated)


def _mostly_numbers(cells: list[str]) -> bool:
    return 2 * sum(map(is_number, cells)) >= len(cells)


def _neither(table: Table) -> CagesideError:
    return WrongKindOfFile(
        f"{table.path}: it has neither raw signals nor columns named for bands; give a recording, "
        "or a table with columns such as Time, Delta, Theta, Alpha and EMG"
    )


def _label_and_unit(name: str, unit: str) -> tuple[str, str]:
    if match := _LABEL_AND_UNIT.fullmatch(name):
        name, unit = match[1], match[2] or match[3]
    return name, re.sub("[µμ]", "u", unit.strip("()[]-"))


def _counts_seconds(table: Table, time: TimeColumn, first: int, stated: float | None) -> bool:
    """False for a column of numbers that could as well count milliseconds or samples."""
    cells = table.sample(first, time.columns[-1])
    if len(cells) < 3:
        return True
    trial = TimeColumn(table, time.label, [0], ReadOptions(), of_epochs=False)
    seconds = trial.seconds(Block([first + 1] * 3, [cells[:3]], 0))
    if not np.diff(seconds).min() > _SLOWEST_STEP:
        return True
    if not trial.numeric or trial.names_unit:
        raise _neither(table)
    if stated is None:
        raise WrongKindOfFile(
            f"{table.path}: column {time.label!r} is too slow for an EEG if it counts seconds; "
            "give --rate HZ for raw signals, or name the columns of a band table Delta, Theta, ..."
        )
    return False


class _BlockClock:
    """LabChart starts its time again with each block, and states when that block began."""

    def __init__(self, table: Table, layout: SignalLayout) -> None:
        self._table, self._start = table, layout.start
        self._section, self._shift = 0, 0.0

    def seconds(self, time: TimeColumn, block: Block) -> NDArray[np.float64]:
        seconds = time.seconds(block)
        if block.section != self._section:
            self._section = block.section
            began = labchart_start(self._table.titles[block.section])
            if began and self._start:
                self._shift = (began - self._start).total_seconds() - seconds[0]
        return seconds + self._shift
