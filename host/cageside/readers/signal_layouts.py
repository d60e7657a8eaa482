"""Where the names, units, rate and start are in a text file of raw signals."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import datetime, timedelta

import numpy as np

from cageside._base.read_options import ReadOptions
from cageside.readers.channels import role_of
from cageside.tables.dates import is_date, parse_moment
from cageside.tables.numbers import is_missing, is_number, is_value, to_numbers
from cageside.tables.table import Row, Table, is_comment, is_units
from cageside.tables.time_column import unit_of
from cageside.tables.time_headings import names_time, program_of
from cageside.tables.unnamed_columns import whole_header

_NUMBER = r"(\d+(?:[.,]\d+)?(?:e-?\d+)?)"
_STATED_RATE = re.compile(
    r"\b(?:sampl\w*[ _]?(?:rate|freq\w*)|eeg[ _]freq\w*|fs|(?<!heart )(?<!frame )rate)\b"
    rf"(\D{{0,12}}){_NUMBER}\s*(khz)?",
    re.I,
)
_STATED_INTERVAL = re.compile(
    rf"\bsampl\w*[ _]?(?:interval|period)(\D{{0,12}}){_NUMBER}\s*(\w*)", re.I
)
_ACQKNOWLEDGE_INTERVAL = re.compile(rf"{_NUMBER} ?(\w+)/sample", re.I)
_EXCEL_ORIGIN = datetime(1899, 12, 30)


@dataclass
class SignalLayout:
    format: str
    first: int  # the first row of samples
    header: Row  # as it would come again
    names: Row
    units: Row
    rate: float | None = None
    start: datetime | None = None
    exact_rate: bool = False  # the recorder's own, which holds against a rounded time column
    counts: dict[int, int] = field(default_factory=dict)  # samples, by column, where stated


def _is_samples(row: Row) -> bool:
    filled = [cell for cell in row if not is_missing(cell) and not cell.startswith("#")]
    if not filled or row[0].endswith(("=", ":")):
        return False
    return 2 * sum(map(is_value, filled)) >= len(filled) + (not is_value(filled[0]))


def find_signal_layout(table: Table, options: ReadOptions) -> SignalLayout | None:
    """None if the table has no rows of numbers."""
    if layout := find_acqknowledge(table, options):
        return layout
    body = [(index, row) for index, row in enumerate(table.head) if row]
    samples = [_is_samples(row) for _, row in body]
    starts = (i for i in range(len(body)) if samples[i] and np.mean(samples[i : i + 5]) > 0.7)
    if (at := next(starts, None)) is None:
        return None
    numbers = [cell for cell in body[at][1] if cell]
    if len(numbers) > 1 and numbers == list(map(str, range(len(numbers)))) and body[at + 1 :]:
        at += 1  # the headings that pandas gives to columns without names
    elif at > 1 and any(map(role_of, body[at - 2][1])) and any(map(is_number, body[at - 1][1])):
        at -= len(body[at - 2][1]) == len(body[at - 1][1]) == len(body[at][1])  # a bad first row
    first, above = body[at][0], [row for _, row in body[:at]]
    width = max(sum(not is_comment(cell) for cell in row) for _, row in body[at : at + 9])
    stated = {row[0].rstrip("= ").casefold(): row for row in above if row[0].endswith("=")}
    if "interval" in stated or "channeltitle" in stated:
        return _labchart(table, stated, first, width, body[at][1])

    header, units = above[-1] if above else [], list[str]()
    # SleepSign's only headings are `Time` and the units.
    if len(above) > 1 and is_units(header) and header[0].casefold() != "time":
        header, units = above[-2], header
    if 1 < len(header) < width and any(role_of(cell) or names_time(cell) for cell in header):
        header = whole_header(table, body[at - 1 - bool(units)][0])
        width = len(header)  # rows that are still wider have slid, and are refused
    if len(header) >= width:
        names = [header[0].lstrip("#% "), *header[1:]]
    else:
        header, names = [""] * width, _unnamed(table, first, width)
    units = (units + [""] * len(names))[: len(names)]
    titles = " ".join(" ".join(row) for row in above)
    start = next(filter(None, (_stated_start(table, row, options) for row in above)), None)
    format = "SleepSign text" if program_of(table) == "SleepSign" else table.format
    return SignalLayout(format, first, header, names, units, _stated_rate(titles) or None, start)


def _stated_rate(titles: str) -> float:
    if found := _STATED_RATE.search(titles):
        in_kilohertz = found[3] or "khz" in found[1].lower()
        return float(found[2].replace(",", ".")) * (1000 if in_kilohertz else 1)
    if found := _STATED_INTERVAL.search(titles):
        seconds = float(found[2].replace(",", ".")) * (unit_of(f"{found[1]} {found[3]}") or 0.0)
        return float(f"{1 / seconds:.9g}") if seconds else 0.0
    return 0.0


def _stated_start(table: Table, row: Row, options: ReadOptions) -> datetime | None:
    found = re.match(r"\W*(?:recording )?start(?:[ _]?(?:date|time))*\W+(.+)", " ".join(row), re.I)
    return _moment(table, found[1], options) if found else None


def _moment(table: Table, text: str, options: ReadOptions) -> datetime | None:
    moment = parse_moment(text, options.date_order)
    if moment is None and options.start is None and parse_moment(text, "dmy"):
        table.warn(
            f"{table.path}: its start is left unknown, as {text.strip()!r} could have the day or "
            "the month first; give --date-order dmy, mdy or ymd"
        )
    return moment


def _unnamed(table: Table, first: int, width: int) -> Row:
    """Names for a table that has none: the first column is the time if it only rises."""
    cells = table.sample(first, 0)
    rises = False
    if width > 1 and len(cells) > 2 and all(map(is_number, cells)):
        steps = np.diff(to_numbers(cells, table.decimal or "point"))
        rises = bool((steps > 0).all() and np.median(steps) < 2.1 * steps.min())
    return ["Time" if rises else ""] + [""] * (width - 1)


def _labchart(
    table: Table, stated: dict[str, Row], first: int, width: int, sample: Row
) -> SignalLayout:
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
    start = labchart_start(list(stated.values()))
    return SignalLayout(
        "LabChart text", first, header, lead + names, [""] * len(lead) + units, rate, start
    )


def labchart_start(rows: list[Row]) -> datetime | None:
    for row in rows:
        if len(row) > 1 and row[0].casefold().startswith("exceldatetime") and is_number(row[1]):
            days = float(row[1].replace(",", "."))
            return (
                _EXCEL_ORIGIN + timedelta(seconds=round(days * 86400, 3))
                if 0 < days < 1e5
                else None
            )
    return None


def find_acqknowledge(table: Table, options: ReadOptions) -> SignalLayout | None:
    """`4 msec/sample`, `2 channels`, a name and a unit for each, headings, and sample counts."""
    # A comma in one of these lines was no separator.
    lines = [table.delimiter.join(row) if table.delimiter else " ".join(row) for row in table.head]
    for at, line in enumerate(lines[:8]):
        interval = _ACQKNOWLEDGE_INTERVAL.match(line)
        if interval and (
            count := re.match(r"(\d+) channels?", "".join(lines[at + 1 : at + 2]), re.I)
        ):
            break
    else:
        return None
    channels = int(count[1])
    first = at + 2 + 2 * channels
    names, units = lines[at + 2 : first : 2], lines[at + 3 : first : 2]
    body = [(index, row) for index, row in enumerate(table.head) if index >= first and row]
    seconds = float(interval[1].replace(",", ".")) * (unit_of(interval[2]) or 0.0)
    if len(body) < 3 or not seconds:
        raise table.error(at + 1, "this AcqKnowledge header is not whole; export the file again")
    headings = [] if is_value(body[0][1][0]) else body.pop(0)[1]
    if any(map(unit_of, headings[1 : 1 + channels])) or not any(map(is_value, body[0][1])):
        problem = "these are not the headings that AcqKnowledge writes; export the file again"
        raise table.error(body[0][0], problem)
    timed = bool(unit_of(headings[0])) if headings else len(body[0][1]) > channels
    time = f"Time ({headings[0]})" if headings else "Time"
    counts = _sample_counts(table, body[0][1], timed, channels) if headings else None
    if counts is not None:
        body.pop(0)
    began = [
        line.partition(":")[2] for line in lines[:at] if line.lower().startswith("recording on")
    ]
    return SignalLayout(
        "AcqKnowledge text",
        body[0][0],
        [""] * max(timed + channels, len(headings)),
        [time] * timed + names,
        [""] * timed + units,
        float(f"{1 / seconds:.6g}"),
        _moment(table, began[0], options) if began else None,
        exact_rate=True,
        counts=dict(enumerate(counts or [], timed)),
    )


def _sample_counts(table: Table, row: Row, timed: bool, channels: int) -> list[int] | None:
    """What the row under AcqKnowledge's headings states; None if it is the first of the samples."""
    cells = [cell.lower().removesuffix("samples").strip() for cell in row[timed : timed + channels]]
    numbers = to_numbers([cell for cell in cells if is_number(cell)], table.decimal or "point")
    whole = len(numbers) == channels and bool(((numbers % 1 == 0) & (numbers > 1)).all())
    if timed and is_number(row[0]):
        return None
    return [int(number) for number in numbers] if whole else [] if timed else None
