"""Score files that are tables: ours, BIDS, Sirenia, SleepSign, AccuSleePy, SPINDLE, FASTER2."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.errors import EpochUnknown
from cageside._base.read_options import ReadOptions
from cageside.score_files.bouts import as_epochs, to_microseconds
from cageside.score_files.codes import decode_stages, is_stage_name, meaning, parse_coding
from cageside.score_files.headers import Layout, choose_scorer
from cageside.scores import Scores
from cageside.tables import dates
from cageside.tables.names import words
from cageside.tables.numbers import BadNumber, is_number, to_numbers
from cageside.tables.row_times import place_rows
from cageside.tables.sections import SeriesFilter, one_series
from cageside.tables.table import Block, Row, Table, join_blocks
from cageside.tables.time_column import UNITS, TimeColumn
from cageside.tables.time_headings import find_count_column, find_time_column, stated_epoch
from cageside_models.stages import NOT_STAGES, Stage, quality_bits

_SPINDLE_EPOCH = 4.0
_ROWS_FOR_START = 100
_PROBABILITY = re.compile(r"(?:p|prob|probability)[ _](.+)|(.+)[ _]prob(?:ability)?", re.I)
_STATED_START = re.compile(r"\bstart(?: time)?: *(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)", re.I)


def read_score_table(table: Table, layout: Layout, options: ReadOptions) -> Scores:
    header, first = layout.header, layout.first
    stage = choose_scorer(table, layout, options)
    time = find_time_column(table, header, first, options, taken=layout.stage_columns)
    counter = None if time else find_count_column(table, header, first)
    placing = time.columns if time else () if counter is None else (counter,)
    length = _column(header, "duration", "dur", "length")
    end = _column(header, "end", "stop", "endtime", "offset") if time else None
    extras = _extra_columns(header, layout, time)
    needed = [stage, *placing, *(c for c in (length, end) if c is not None), *extras.values()]
    blocks = table.blocks(
        first,
        header,
        key=placing[-1] if placing else None,
        needed=max(needed),
        keep_empty=not placing,
    )
    own_rows = SeriesFilter(table, header, options, ("animal",)).rows_of(blocks)
    rows = join_blocks(
        table.path, one_series(table, own_rows, placing, options, alike=True), needed
    )
    rows = _without_cut_stage(table, rows, stage, layout, options)

    def where(row: int) -> str:
        return f"line {rows.lines[row]}"

    stages, quality = decode_stages(
        table.path, rows.columns[stage], layout.coding, options, table.warnings, where
    )
    details: dict[str, Any] = {"layout": layout.name}
    timing = None
    if time is not None:
        timing = _explicit_times(table, rows, time, header, (length, end), stages, options)
    elif length is not None and len(set(rows.columns[length])) > 1:  # bouts, end to end
        durations = _lengths(table, rows, length, header, 1.0, options)
        timing = to_microseconds(np.cumsum(durations) - durations), durations
    lead = 0.0
    if timing is None:
        stated = _SPINDLE_EPOCH if layout.name == "SPINDLE" else stated_epoch(table, first - 1)
        if time is not None:  # a fresh one, since reading a column winds its clock on
            time = find_time_column(table, header, first, options, taken=layout.stage_columns)
        own = replace(options, epoch=None) if stated else options
        epoch, onsets, lead = place_rows(table, rows, time, counter, own, stated)
        timing = onsets, np.full(len(onsets), epoch)
        _warn_of_late_start(table, rows, time, counter, epoch)
        if time is None and not stated:
            details["timed"] = False
    if time and time.ambiguous_date and options.start is None:
        raise table.error(rows.lines[0], time.ambiguous_date)
    if time and time.time_of_day is not None:
        details["time_of_day"] = time.time_of_day
    start = time.start + timedelta(seconds=lead) if time and time.start else None
    start = start or _start_beside(table, rows, extras.get("time"), timing[0], layout, options)

    scores = Scores(
        *timing, stages, start, quality=quality, details=details, warnings=table.warnings
    )
    return as_epochs(table.path, _with_extras(table, rows, scores, extras), options.epoch, where)


def _column(header: Row, *names: str) -> int | None:
    return next((i for i, label in enumerate(header) if set(words(label)) & set(names)), None)


def _extra_columns(header: Row, layout: Layout, time: TimeColumn | None) -> dict[Any, int]:
    """Probabilities by Stage, and `quality`, `live stage` and `time` by name."""
    found: dict[Any, int] = {}
    for column, label in enumerate(header):
        name = " ".join(words(label))
        if (match := _PROBABILITY.fullmatch(label)) and is_stage_name(match[1] or match[2]):
            found[(meaning(match[1] or match[2]) or (None,))[0]] = column
        elif name in ("quality", "live stage"):
            found[name] = column
        elif name in ("time", "timestamp", "datetime") and time and column not in time.columns:
            found["time"] = column
    return found


def _without_cut_stage(
    table: Table, rows: Block, stage: int, layout: Layout, options: ReadOptions
) -> Block:
    """Drop a last line that ends inside its stage's name."""
    last = rows.columns[stage][-1].strip().casefold()
    if not table.cut_short or stage != len(layout.header) - 1 or len(rows.lines) < 2:
        return rows
    others = {cell.strip().casefold() for cell in set(rows.columns[stage][:-1])}
    known = last and meaning(last, {**layout.coding, **parse_coding(options.coding)})
    if last in others or not any(other.startswith(last) for other in others):
        return rows
    if known and last.isdigit():
        return rows
    table.warnings.append(f"{table.path}: left out line {rows.lines[-1]}, which is cut short")
    return Block(rows.lines[:-1], [column[:-1] for column in rows.columns], 0)


def _explicit_times(
    table: Table,
    rows: Block,
    time: TimeColumn,
    header: Row,
    length_and_end: tuple[int | None, int | None],
    stages: NDArray[np.int8],
    options: ReadOptions,
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None:
    """Onsets and durations where each row has its own, and None where rows are even epochs."""
    named_onset = bool({"onset", "start", "begin"} & set(words(time.label)))
    length, end = length_and_end
    tick = 1.0  # the seconds in one count of the column
    if length is not None or end is not None:
        tick = _epoch_if_counted(table, time.label, options) or tick
        time.unit = time.unit or tick  # bouts are too uneven to infer it from
    seconds = time.seconds(rows)
    if time.numeric and (named_onset or length is not None) and not time.start and time.first < 3e8:
        seconds = seconds + time.first - (tick if tick != 1 and time.first == tick else 0)
    steps = np.diff(seconds)
    if length is not None:
        durations = _lengths(table, rows, length, header, time.unit if time.numeric else 1, options)
    elif end is not None and time.numeric:
        starts = table.numbers(rows, time.columns[0])
        durations = (table.numbers(rows, end) - starts) * (time.unit or 1.0)
    elif end is not None:
        durations = (_clock(rows, end) - _clock(rows, time.columns[-1])) % 86400
    elif len(steps) > 3 and np.diff(stages).all() and np.ptp(steps) > 1 and steps.min() > 0:
        durations = np.append(steps, steps.min())  # a row for each change of stage
    elif time.numeric and named_onset and len(steps) and steps.min() > 0 and time.first:
        return seconds, np.full(len(seconds), np.median(steps))
    else:
        return None
    # Even epochs are placed by their starts alone, which survives rounded times and clock changes.
    even = np.mean(np.abs(durations - np.median(durations)) <= 1) > 0.9
    if len(steps) and not time.numeric and (even or np.mean(steps == 0) > 0.3):
        return None
    until_next = np.append(steps, np.median(steps) if len(steps) else np.nan)
    if (
        length is None
        and len(steps)
        and np.mean(np.abs(steps - durations[:-1] - tick) < 1e-6) > 0.9
    ):
        durations = durations + tick  # the end is the last second or epoch inside the bout
    return to_microseconds(seconds), to_microseconds(np.where(durations > 0, durations, until_next))


def _epoch_if_counted(table: Table, label: str, options: ReadOptions) -> float | None:
    """The epoch length, if a heading such as `start epoch` counts in epochs."""
    named = set(words(label))
    if not named & {"epoch", "epochs"} or named & {"time", *UNITS} or words(label)[0] == "epoch":
        return None
    if options.epoch is None:
        raise EpochUnknown.of(table.path)
    return options.epoch


def _lengths(
    table: Table, rows: Block, column: int, header: Row, usual: float | None, options: ReadOptions
) -> NDArray[np.float64]:
    if ":" in rows.columns[column][0]:
        return _clock(rows, column)
    unit = TimeColumn(table, header[column], [column], options).unit
    unit = unit or _epoch_if_counted(table, header[column], options) or usual
    return table.numbers(rows, column) * (unit or 1.0)


def _clock(rows: Block, column: int) -> NDArray[np.float64]:
    stamps = map(dates.STAMP.fullmatch, rows.columns[column])
    return np.array([dates.clock_seconds(stamp) if stamp else np.nan for stamp in stamps])


def _warn_of_late_start(
    table: Table, rows: Block, time: TimeColumn | None, counter: int | None, epoch: float
) -> None:
    if time is not None:
        late = time.numeric and not time.start and epoch < time.first < 3e8
    else:
        late = counter is not None and table.numbers(rows, counter)[0] > 1
    if late:
        table.warnings.append(
            f"{table.path}: its first row is not at 0, and was taken as the start of the "
            "recording; if it is later, give the file the columns onset, duration and stage"
        )


def _start_beside(
    table: Table,
    rows: Block,
    column: int | None,
    onsets: NDArray[np.float64],
    layout: Layout,
    options: ReadOptions,
) -> datetime | None:
    """The start from a column of dates beside the onsets, or from the lines above the header."""
    if column is None:
        above = " ".join(" ".join(row) for row in table.head[: layout.first])
        stated = _STATED_START.search(above)
        return dates.parse_moment(stated[1]) if stated else None
    order = np.argsort(onsets, kind="stable")
    cells = [rows.columns[column][row] for row in order]
    if len(numbered := [i for i, c in enumerate(cells[:_ROWS_FOR_START]) if is_number(c)]) > 1:
        days = [cells[i] for i in numbered]
        return _start_from_day_numbers(table, days, onsets[order[numbered]], options)
    stamps = enumerate(map(dates.STAMP.fullmatch, cells[:_ROWS_FOR_START]))
    dated, stamp = next(((i, found) for i, found in stamps if found and found["date"]), (0, None))
    if stamp is None:
        return None
    order, cells = order[dated:], cells[dated:]
    # Where a spreadsheet has dropped the seconds, the minute is exact only as it changes.
    exact = 0 if stamp["third"] else next((i for i, c in enumerate(cells) if c != cells[0]), 0)
    start = dates.parse_moment(cells[exact], options.date_order)
    if start is None:  # a later date may settle the order
        clock = TimeColumn(table, "", [0], options)
        clock.seconds(Block([rows.lines[row] for row in order[exact:]], [cells[exact:]], 0))
        start = clock.start
        if start is None and options.start is None:
            table.warnings.append(
                f"{table.path}: its start is left unknown, as {clock.ambiguous_date}"
            )
    return start and start - timedelta(seconds=float(np.nan_to_num(onsets[order[exact]])))


def _start_from_day_numbers(
    table: Table, cells: Sequence[str], onsets: NDArray[np.float64], options: ReadOptions
) -> datetime | None:
    """The start, where a spreadsheet has saved its dates as counts of days."""
    try:
        days = to_numbers(cells, table.decimal or "point")
    except BadNumber:
        return None
    starts = days - onsets / 86400  # each is rounded, and together they give the second
    start = dates.from_day_number(float(np.median(starts)))
    if start is None or np.ptp(starts) > 0.1:
        return None
    if np.ptp(starts) * 86400 < 0.9:
        return (start + timedelta(seconds=0.5)).replace(microsecond=0)
    if options.start is None:
        table.warnings.append(
            f"{table.path}: its start is left unknown, as its times were saved as rounded counts "
            "of days; give --start"
        )
    return None


def _with_extras(table: Table, rows: Block, scores: Scores, extras: dict[Any, int]) -> Scores:
    if "quality" in extras and scores.quality is not None:
        bits = np.fromiter(map(quality_bits, rows.columns[extras["quality"]]), np.uint16)
        scores = replace(scores, quality=scores.quality | bits)
    if "live stage" in extras:
        cells = rows.columns[extras["live stage"]]
        known = {cell: (meaning(cell) or (Stage.UNSCORED,))[0] for cell in set(cells)}
        scores = replace(scores, live_stages=np.array([known[cell] for cell in cells], np.int8))
    classes = tuple(key for key in extras if isinstance(key, Stage) and key not in NOT_STAGES)
    try:
        columns = [to_numbers(rows.columns[extras[c]], table.decimal or "point") for c in classes]
    except BadNumber:
        return scores
    shares = np.column_stack(columns) if columns else np.empty(0)
    if np.isnan(shares).all() or np.nanmin(shares) < 0 or np.nanmax(shares) > 1:
        return scores
    return replace(scores, classes=classes, probabilities=shares.astype(np.float32))
