"""Rows that have more cells than their header: a column without a name, or cells that slid."""

from __future__ import annotations

import re
from collections import Counter
from itertools import pairwise

from cageside.tables.table import Row, Table, is_units
from cageside.tables.time_headings import names_count, names_time

# What one number looks like when a comma inside it has made two cells of it.
_SPLIT_AT_DECIMAL = re.compile(r"-?\d+,\d+([eE][-+]?\d+)?")
_SPLIT_AT_THOUSANDS = re.compile(r"-?[1-9]\d{0,2},\d{3}(\.\d*)?")


def whole_header(table: Table, index: int) -> Row:
    """The header, with an empty heading for each unnamed column.

    Where cells may have slid, it is left short, so that reading the rows refuses them.
    """
    header = table.head[index]
    rows = [row for row in table.head[index + 1 :] if row]
    if not rows:
        return header
    stated = table.widths[index]  # a program that leaves a heading empty still writes its cell
    if is_units(rows[0]):
        stated = max(stated, len(rows.pop(0)))
    usual = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    rows = [row for row in rows if len(row) == usual]
    if usual == stated + 1 == len(header) + 1 and _has_row_names(header, rows):
        return ["", *header]
    width = usual if usual > stated and not _may_have_slid(table, rows, stated) else stated
    return header + [""] * (width - len(header))


def _has_row_names(header: Row, rows: list[Row]) -> bool:
    """R's write.table numbers the rows in a first column, and gives that no cell in the header."""
    if [row[0] for row in rows] != [str(number + 1) for number in range(len(rows))]:
        return False
    if not (names_count(header[0]) or names_time(header[0])):
        return True
    second = [row[1] for row in rows]
    return len(set(second)) == len(second) > 2 and len({row[-1] for row in rows}) > 1


def _may_have_slid(table: Table, rows: list[Row], named: int) -> bool:
    if len({tuple(row[named:]) for row in rows}) == 1 and len(rows) > 2:
        return False  # the same in every row, as SleepSign's last column is
    if table.delimiter != ",":
        return table.delimiter == " "

    def has_split_number(row: Row) -> bool:
        pattern = _SPLIT_AT_THOUSANDS if any("." in cell for cell in row) else _SPLIT_AT_DECIMAL
        return any(pattern.fullmatch(f"{a},{b}") for a, b in pairwise(row))

    return all(map(has_split_number, rows))
