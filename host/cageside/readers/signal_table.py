"""Raw signals as text, one row a sample: CSV, TSV, and the exports of SleepSign and LabChart."""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta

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
from cageside.recording import Event, Recording
from cageside.tables.dates import is_date, parse_moment
from cageside.tables.names import words
from cageside.tables.numbers import is_missing, is_number, to_numbers
from cageside.tables.row_times import StepEstimator, Uneven
from cageside.tables.table import Block, Row, Table, is_units, is_value
from cageside.tables.time_column import TimeColumn
from cageside.tables.time_headings import find_count_column, find_time_column
from cageside_models.errors import CagesideError

_UNIT = r"[uµμmn]?v|counts?"
_LABEL_AND_UNIT = re.compile(rf"(.*?)\s*(?:[(\[]\s*({_UNIT})\s*[)\]]|(?:^|[ _])({_UNIT}))", re.I)
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|fs|rate)\b\D{0,12}(\d+(?:[.,]\d+)?)\s*(k(?=hz))?", re.I
)
_STAGE_WORDS = {"stage", "stages", "state", "score", "scores", "numeric"}
_SLOWEST_STEP = 0.05  # seconds; rows further apart than this are not samples of an EEG
_EXCEL_ORIGIN = datetime(1899, 12, 30)


@dataclass
class _Layout:
    format: str
    first: int  # the first row of samples
    header: Row  # as it would come again
    names: Row
    units: Row
    rate: float | None = None
    start: datetime | None = None


def read_signal_table(table: Table, options: ReadOptions) -> Recording:
    layout = _find_layout(table, options)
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
    has_stages = any(_STAGE_WORDS & set(words(name)) for name in names)
    if not columns or (has_stages and not any(role_of(names[column]) for column in columns)):
        raise _neither(table)
    check_limit(table.path, "channels", len(columns), MAX_CHANNELS)
    stated = layout.rate or options.rate
    if time and not _counts_seconds(table, time, first, stated):
        time = None
    if not time and not stated:
        raise rate_unknown(table.path)

    estimator = StepEstimator(table.place, 1 / stated if stated else None) if time else None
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
                if options.rate is None:
                    raise CagesideError(
                        f"{uneven}, or give --rate to go without the times"
                    ) from None
                table.warnings.append(
                    f"{table.path}: its times are uneven, so only --rate was used"
                )
                estimator = None
        for cells in block.columns[len(names) :] if layout.format == "LabChart text" else ():
            comments += [(spool.rows + i, cell) for i, cell in enumerate(cells) if cell.strip()]
        spool.append([table.numbers(block, column) for column in columns])

    rate, segments = (estimator and rate_and_segments(estimator)) or (stated, ())
    if rate is None:
        raise rate_unknown(table.path)
    if time and time.ambiguous_date and options.start is None:
        table.warnings.append(f"{table.path}: its start is left unknown, as {time.ambiguous_date}")
    start = time.start if time else None
    if start and estimator:
        start += timedelta(seconds=round(estimator.runs(1 / rate)[0][2], 6))
    traces = []
    for index, column in enumerate(columns):
        label, unit = _label_and_unit(names[column], layout.units[column])
        traces.append(
            ArrayChannel(label or f"Ch{index + 1}", rate, spool.rows, spool.column(index), unit)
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


def _is_samples(row: Row) -> bool:
    filled = [cell for cell in row if not is_missing(cell) and not cell.startswith("#")]
    if not filled or row[0].endswith(("=", ":")):
        return False
    return 2 * sum(map(is_value, filled)) >= len(filled) + (not is_value(filled[0]))


def _find_layout(table: Table, options: ReadOptions) -> _Layout:
    body = [(index, row) for index, row in enumerate(table.head) if row]
    samples = [_is_samples(row) for _, row in body]
    starts = (i for i in range(len(body)) if samples[i] and np.mean(samples[i : i + 5]) > 0.7)
    if (at := next(starts, None)) is None:
        raise _neither(table)
    numbers = [cell for cell in body[at][1] if cell]
    if len(numbers) > 1 and numbers == list(map(str, range(len(numbers)))) and body[at + 1 :]:
        at += 1  # the headings that pandas gives to columns without names
    elif at > 1 and any(map(role_of, body[at - 2][1])) and any(map(is_number, body[at - 1][1])):
        at -= len(body[at - 2][1]) == len(body[at - 1][1]) == len(body[at][1])  # a bad first row
    first, above = body[at][0], [row for _, row in body[:at]]
    width = max(sum(not _is_comment(cell) for cell in row) for _, row in body[at : at + 9])
    stated = {row[0].rstrip("= ").casefold(): row for row in above if row[0].endswith("=")}
    if "interval" in stated or "channeltitle" in stated:
        return _labchart(table, stated, first, width, body[at][1])

    header, units = above[-1] if above else [], list[str]()
    # SleepSign's only headings are `Time` and the units.
    if len(above) > 1 and is_units(header) and header[0].casefold() != "time":
        header, units = above[-2], header
    if len(header) >= width:
        names = [header[0].lstrip("#% "), *header[1:]]
    else:
        header, names = [""] * width, _unnamed(table, first, width)
    units = (units + [""] * len(names))[: len(names)]
    titles = " ".join(" ".join(row) for row in above)
    found = _STATED_RATE.search(titles)
    rate = float(found[1].replace(",", ".")) * (1000 if found[2] else 1) if found else None
    start = next(filter(None, (_stated_start(row, options) for row in above)), None)
    format = "SleepSign text" if "result analysis file name" in titles.casefold() else table.format
    return _Layout(format, first, header, names, units, rate or None, start)


def _is_comment(cell: str) -> bool:
    return cell.startswith("#") and not is_missing(cell)


def _stated_start(row: Row, options: ReadOptions) -> datetime | None:
    found = re.match(r"\W*start(?:[ _]?(?:date|time))*\W+(.+)", " ".join(row), re.I)
    return parse_moment(found[1], options.date_order) if found else None


def _unnamed(table: Table, first: int, width: int) -> Row:
    """Names for a table that has none: the first column is the time if it only rises."""
    cells = table.sample(first, 0)
    rises = False
    if width > 1 and len(cells) > 2 and all(map(is_number, cells)):
        steps = np.diff(to_numbers(cells, table.decimal or "point"))
        rises = bool((steps > 0).all() and np.median(steps) < 2.1 * steps.min())
    return ["Time" if rises else ""] + [""] * (width - 1)


def _labchart(table: Table, stated: dict[str, Row], first: int, width: int, sample: Row) -> _Layout:
    """Lines of `Key=` and values. The channels are the last columns, after any time and date."""
    titles = stated.get("channeltitle", [])
    names = titles[1:] or [""] * (width - 1)
    lead = ["Date" if is_date(cell) else "Time" for cell in sample[: max(0, width - len(names))]]
    units = ["" if unit == "*" else unit for unit in stated.get("unitname", [])[1:]]
    ranges = [cell.partition(" ")[2] for cell in stated.get("range", [])[1:]]
    units = [a or b for a, b in zip(units + [""] * width, ranges + [""] * width, strict=False)]
    number, _, unit = " ".join(stated.get("interval", [])[1:2]).partition(" ")
    rate = None
    if is_number(number) and (interval := float(number.replace(",", "."))) > 0:
        rate = float(f"{(1000 if unit == 'ms' else 1) / interval:.9g}")
    header = titles + [""] * (len(lead) + len(names) - len(titles))
    start = _labchart_start(list(stated.values()))
    return _Layout(
        "LabChart text", first, header, lead + names, [""] * len(lead) + units, rate, start
    )


def _labchart_start(rows: list[Row]) -> datetime | None:
    for row in rows:
        if len(row) > 1 and row[0].casefold().startswith("exceldatetime") and is_number(row[1]):
            days = float(row[1].replace(",", "."))
            return (
                _EXCEL_ORIGIN + timedelta(seconds=round(days * 86400, 3))
                if 0 < days < 1e5
                else None
            )
    return None


class _BlockClock:
    """LabChart starts its time again with each block, and states when that block began."""

    def __init__(self, table: Table, layout: _Layout) -> None:
        self._table, self._start = table, layout.start
        self._section, self._shift = 0, 0.0

    def seconds(self, time: TimeColumn, block: Block) -> NDArray[np.float64]:
        seconds = time.seconds(block)
        if block.section != self._section:
            self._section = block.section
            began = _labchart_start(self._table.titles[block.section])
            if began and self._start:
                self._shift = (began - self._start).total_seconds() - seconds[0]
        return seconds + self._shift
