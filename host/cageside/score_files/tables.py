"""Score files that are tables: ours, BIDS, Sirenia, SleepSign, AccuSleePy, SPINDLE, FASTER2."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS
from cageside._base.read_options import ReadOptions
from cageside.score_files.bouts import as_epochs, to_microseconds
from cageside.score_files.codes import decode_stages, meaning, parse_coding
from cageside.score_files.headers import Layout, choose_scorer
from cageside.score_files.row_spans import SpanReader, Spans
from cageside.scores import Scores
from cageside.tables import dates
from cageside.tables.names import words
from cageside.tables.numbers import BadNumber, is_number, to_numbers
from cageside.tables.row_times import place_rows
from cageside.tables.sections import SeriesFilter, one_series
from cageside.tables.table import Block, Row, Table, join_blocks, tidy
from cageside.tables.time_column import UNIX_TIME, TimeColumn
from cageside.tables.time_headings import find_count_column, find_time_column, stated_epoch
from cageside_models.errors import CagesideError
from cageside_models.stages import NOT_STAGES, Stage, quality_bits

_ROWS_FOR_START = 100
_LATEST_SECONDS = 60 * 86400  # a later first time is on some other clock
_PROBABILITY = re.compile(r"(?:p|prob|probability)[ _](.+)|(.+)[ _]prob(?:ability)?", re.I)
_STATED_START = re.compile(r"\bstart(?: time)?: *(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d)", re.I)


def read_score_table(table: Table, layout: Layout, options: ReadOptions) -> Scores:
    header, first = layout.header, layout.first
    table.check_row_count(first)
    stage = choose_scorer(table, layout, options)
    taken = [*layout.stage_columns, stage]
    time = find_time_column(table, header, first, options, taken=taken)
    counter = None if time else find_count_column(table, header, first)
    placing = time.columns if time else () if counter is None else (counter,)
    reader = SpanReader(table, header, first, options)
    extras = _extra_columns(header, layout, time)
    lengths = [c for c in (reader.length, reader.end) if c is not None]
    needed = [stage, *placing, *lengths, *extras.values()]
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
    spans = reader.timed(rows, time, stage) if time else reader.end_to_end(rows, stage)
    if spans is None:
        stated = stated_epoch(table, header, first) or layout.epoch
        if time is not None:  # a fresh one, since reading a column winds its clock on
            time = find_time_column(table, header, first, options, taken=taken)
        own = replace(options, epoch=None) if stated else options
        epoch, onsets, lead = place_rows(table, rows, time, counter, own, stated)
        late = _stated_lateness(table, header, rows, time, epoch) if time else 0.0
        spans = Spans(to_microseconds(onsets + late), np.full(len(onsets), epoch), lead - late)
        if not late:
            _warn_of_late_start(table, rows, time, counter, epoch)
        if time is None and not stated:
            details["timed"] = False
    _check_lengths(table, spans, layout)
    if not lengths and spans.durations.min() == spans.durations.max() > EPOCH_SECONDS[1]:
        table.warnings.append(
            f"{table.path}: each row was read as lasting the {spans.durations[0]:g} s until the "
            "next; if it is shorter, add a column duration"
        )
    start = None
    if time and options.start is None:
        # SleepSign follows the computer's locale, and its files are of use without their date.
        if time.ambiguous_date and layout.name != "SleepSign":
            raise table.error(rows.lines[0], time.ambiguous_date)
        time.warn_of_start()
    if time and time.time_of_day is not None:
        details["time_of_day"] = time.time_of_day + spans.lead
    if time and time.start:
        start = time.start + timedelta(seconds=round(spans.lead, 3 if time.numeric else 6))
    start = start or _start_beside(table, rows, extras.get("time"), spans.onsets, layout, options)

    scores = Scores(
        *spans[:2], stages, start, quality=quality, details=details, warnings=table.warnings
    )
    return as_epochs(table.path, _with_extras(table, rows, scores, extras), options.epoch, where)


def _check_lengths(table: Table, spans: Spans, layout: Layout) -> None:
    if 0 < (usual := np.median(spans.durations)) < EPOCH_SECONDS[0] / 2:
        raise CagesideError(
            f"{table.path}: its rows last about {usual:.2g} s, too short for a stage; give one row "
            "an epoch or a bout, or name the unit of its times, as in 'Start (h)'"
        )
    if layout.rows and layout.rows != len(spans.onsets):
        table.warnings.append(
            f"{table.path}: it has {len(spans.onsets):,} epochs, and its header says "
            f"{layout.rows:,}; they were counted from its start"
        )


def _extra_columns(header: Row, layout: Layout, time: TimeColumn | None) -> dict[Any, int]:
    """Probabilities by Stage, and `quality`, `live stage` and `time` by name."""
    found: dict[Any, int] = {}
    for column, label in enumerate(header):
        name = " ".join(words(label))
        if (match := _PROBABILITY.fullmatch(label)) and (of := meaning(match[1] or match[2])):
            found[of[0]] = column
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
    if not table.cut_short or stage != len(tidy(layout.header)) - 1 or len(rows.lines) < 2:
        return rows
    others = {cell.strip().casefold() for cell in set(rows.columns[stage][:-1])}
    known = last and meaning(
        last, {**layout.coding, **parse_coding(options.coding, options.lab_stages)}
    )
    if last in others or not any(other.startswith(last) for other in others):
        return rows
    if known and last.isdigit():
        return rows
    table.warnings.append(f"{table.path}: left out line {rows.lines[-1]}, which is cut short")
    return Block(rows.lines[:-1], [column[:-1] for column in rows.columns], 0)


def _stated_lateness(
    table: Table, header: Row, rows: Block, time: TimeColumn, epoch: float
) -> float:
    """Seconds into the recording at which a plain column of times begins."""
    # Times that begin within one epoch are the epochs' middles or ends.
    if not time.numeric or time.day or not 1.001 * epoch < time.first < _LATEST_SECONDS:
        return 0.0
    # ZT is a time of day, and a table of band powers is itself the recording.
    if "zt" in words(time.label) or {"delta", "hz"} & {*words(" ".join(header))}:
        return 0.0
    steps = np.diff(table.numbers(rows, time.columns[0]))
    if not time.names_unit and epoch != 1 and (steps == 1).any():  # it numbers the epochs
        return 0.0
    table.warnings.append(
        f"{table.path}: its first row was placed at its {time.label!r}, {time.first:,.10g} s into "
        "the recording; if the recording begins with that row, count the column from 0"
    )
    return time.first


def _warn_of_late_start(
    table: Table, rows: Block, time: TimeColumn | None, counter: int | None, epoch: float
) -> None:
    if time is not None:
        late = time.numeric and not time.start and epoch < time.first < UNIX_TIME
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
