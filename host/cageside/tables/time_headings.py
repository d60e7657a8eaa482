"""Finding what in a table tells the time: a column, epoch numbers or a stated epoch length."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from cageside._base.read_options import ReadOptions
from cageside.tables import dates
from cageside.tables.names import words
from cageside.tables.numbers import is_number, to_numbers
from cageside.tables.table import Row, Table
from cageside.tables.time_column import UNITS, TimeColumn, unit_of

_TIME_WORDS = {
    "time",
    "times",
    "timestamp",
    "timestamps",
    "datetime",
    "onset",
    "start",
    "starttime",
}
_TIME_WORDS |= {"clock", "elapsed", "begin", "zeit", "uhrzeit", "temps", "tiempo", "t"}
_END_WORDS = {"end", "endtime", "stop", "offset", "duration", "length", "finish", "until"}
_COUNT = re.compile(
    r"(epochs?|page|sample|row|index|idx|no|nr|n)( ?(no|nr|num|number|index|idx|id))?"
)
_NUMBER = r"(?P<number>\d+(?:[.,]\d+)?)"
_SECONDS = rf"(?<![\w.,]){_NUMBER}[ -]?(?:s|secs?|seconds?)(?![a-z\d])"
EPOCH_IN_HEADING = re.compile(_SECONDS.replace(r"\w", r"a-z\d"), re.I)  # as in EMG (RMS; 10s)
_STATED_EPOCH = tuple(
    re.compile(pattern, re.I)
    for pattern in (
        rf"epoch[ _]*(?:length|duration|size|time|len|sec)(?P<before>\D{{0,14}})"
        rf"(?:0?0:00:)?{_NUMBER}(?![\d:]) ?(?P<after>[a-z]*)",
        rf"{_SECONDS} epochs?",
        rf"epochs?\W+(?:of )?{_SECONDS}",
    )
)
_LENGTH = re.compile(r"(duration|epoch (length|duration))( (s|sec|seconds))?")


def names_time(label: str) -> bool:
    """Whether a heading is that of a time, such as `Time (s)`, `onset` or `seconds`."""
    named = set(words(label)) - {"epoch", "milli"}
    return bool(
        named & _TIME_WORDS or words(label)[:1] == ["from"] or (named and named <= set(UNITS))
    )


def names_count(label: str) -> bool:
    """Whether a heading is that of a row's number, such as `Epoch No.`"""
    return bool(_COUNT.fullmatch(" ".join(words(label))))


def find_time_column(
    table: Table,
    header: Row,
    first: int,
    options: ReadOptions,
    *,
    of_epochs: bool = True,
    taken: Sequence[int] = (),
) -> TimeColumn | None:
    """The column that best tells the time: dates with times, then a clock, then a number."""
    kinds: dict[str, list[int]] = {"stamp": [], "date": [], "clock": [], "number": []}
    for column, label in enumerate(header):
        cells = table.sample(first, column)[:40]
        named = set(words(label))
        if column in taken or named & _END_WORDS or not cells:
            continue
        cell = dates.respelled(cells[len(cells) // 2])
        stamp = dates.STAMP.fullmatch(cell)
        if len({*cells}) <= 2 + len(cells) // 4 and dates.is_date(cell.removesuffix("T00:00:00")):
            kinds["date"].append(column)
        elif stamp and (not stamp["date"] or dates.is_date(stamp["date"])):
            kinds["stamp" if stamp["date"] else "clock"].append(column)
        # A column that stands still, such as the hour of the day, does not place a row.
        elif (is_number(cell) and names_time(label) and len(set(cells)) > len(cells) / 8) or (
            named <= {"date", "day"} and _are_day_numbers(table, cells)
        ):
            kinds["number"].append(column)
    exact = [c for c in kinds["number"] if "onset" in words(header[c])]
    names = [label.strip().casefold().removesuffix("s") for label in header]
    in_parts = [names.index(part) for part in ("hour", "minute", "second") if part in names]
    columns = (
        exact[:1]
        or kinds["stamp"][:1]
        or (kinds["clock"] and kinds["date"][:1] + kinds["clock"][:1])
        or (in_parts if len(in_parts) == 3 and kinds["number"][:1] != in_parts[:1] else [])
        or kinds["number"][:1]
    )
    if not columns:
        unread = [c for c, label in enumerate(header) if set(words(label)) & _TIME_WORDS]
        if unread := [c for c in unread if c not in taken and table.sample(first, c)]:
            table.warn(
                f"{table.path}: column {header[unread[0]].strip()!r} could not be read as times, "
                "so the rows were taken to follow each other without gaps"
            )
        return None
    return TimeColumn(
        table,
        header[columns[-1]],
        columns,
        options,
        of_epochs=of_epochs,
        usual_order="mdy" if program_of(table) == "Sirenia" else None,
    )


def _are_day_numbers(table: Table, cells: list[str]) -> bool:
    return all(map(is_number, cells)) and dates.are_day_numbers(
        to_numbers(cells, table.decimal or "point")
    )


def program_of(table: Table) -> str | None:
    """The program that wrote a table, where its headings tell."""
    for row in table.head[:60]:
        names = {"".join(words(cell)) for cell in row[:8]}
        if "resultanalysisfilename" in names or {"epochno", "stage", "time"} <= names:
            return "SleepSign"
        if {"epoch", "starttime", "endtime", "score"} <= names or "timefromstart" in names:
            return "Sirenia"
    return None


def find_count_column(table: Table, header: Row, first: int) -> int | None:
    """The column that numbers the rows; one named for epochs before any other."""
    found = [
        column
        for column, label in enumerate(header)
        if names_count(label) or (not column and words(label) in ([], ["unnamed", "0"]))
    ]
    found.sort(key=lambda column: "epoch" not in header[column].casefold())
    for column in found:
        numbers = [cell for cell in table.sample(first, column) if is_number(cell)]
        values = to_numbers(numbers, table.decimal or "point")
        if len(values) == 1 or (len(values) and np.mean(np.diff(values) == 1) > 0.5):
            return column
    return None


def stated_epoch(table: Table, header: Row, first: int) -> float | None:
    """An epoch length in the titles, in a column of equal durations, or in the headings."""
    for row in table.head[:first]:
        text = " ".join(row)
        if stated := next(filter(None, (p.search(text) for p in _STATED_EPOCH)), None):
            around = stated.groupdict()
            unit = unit_of(f"{around.get('before', '')} {around.get('after', '')}") or 1.0
            return float(stated["number"].replace(",", ".")) * unit or None
    for column, label in enumerate(header):
        if _LENGTH.fullmatch(" ".join(words(label))):
            cells = set(table.sample(first, column))
            if len(cells) == 1 and is_number(cell := cells.pop()):
                return max(0.0, float(to_numbers([cell], table.decimal or "point")[0])) or None
    found = (EPOCH_IN_HEADING.search(label) for label in header)
    named = {float(match["number"].replace(",", ".")) for match in found if match}
    return (named.pop() or None) if len(named) == 1 else None
