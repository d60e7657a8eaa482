"""Rows of cells from delimited text or a workbook, however they were saved."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import islice, zip_longest
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside._base.interrupts import stop_if_pressed
from cageside._base.limits import MAX_EPOCHS, check_limit
from cageside._base.read_options import ReadOptions
from cageside.tables.delimited import count_lines, find_delimiter, read_lines, split_rows
from cageside.tables.numbers import (
    BadNumber,
    find_decimal_mark,
    is_missing,
    is_number,
    is_value,
    to_numbers,
)
from cageside.tables.text import find_encoding, plain
from cageside_models.errors import CagesideError

Row = list[str]
HEAD_ROWS = 200  # titles and the header must end within these
_BLOCK_CELLS = 15_000  # larger blocks are slower, as the garbage collector walks their rows
_NUMERIC = frozenset("0123456789-")
_UNIT = re.compile(r"[-–%]|[(\[].*[)\]]|[uμmn]?V\S*|sec|min|ms|Hz|dB|a\.?u\.?|hh:mm\S*")


class Block(NamedTuple):
    """Consecutive data rows, by column."""

    lines: list[int]  # each row's line in the file, from 1
    columns: list[Sequence[str]]
    section: int  # how many times the header has come again


@dataclass(eq=False)
class Table:
    """A file's rows, which can be walked more than once without holding them."""

    path: Path
    format: str
    rows: Callable[[], Iterator[Row]]  # one for each line, empty ones too
    delimiter: str = ""
    decimal: str | None = None
    cut_short: bool = False  # the last line has no line end
    count: Callable[[], int] | None = None  # of the rows that are not empty, where that is quick
    warnings: list[str] = field(default_factory=list)
    head: list[Row] = field(init=False)
    widths: list[int] = field(init=False)  # of the head's rows, with their empty last cells
    titles: dict[int, list[Row]] = field(default_factory=dict)  # above each repeated header

    def __post_init__(self) -> None:
        rows = self.rows()
        head = list(islice(rows, HEAD_ROWS))
        if not all(_mostly_values(tidy(row)) for row in head[HEAD_ROWS // 2 :: 20]):
            head += islice(rows, HEAD_ROWS)  # so that there is data under a header that comes late
        self.head = list(map(tidy, head))
        self.widths = list(map(len, head))
        if self.decimal is None:
            cells = (cell for row in self.head if _mostly_values(row) for cell in row[:32])
            self.decimal = find_decimal_mark(cells, self.delimiter)

    @property
    def place(self) -> str:
        return f"{self.path}, {'line' if self.delimiter else 'row'}"

    def error(self, line: int, problem: str) -> CagesideError:
        return CagesideError(f"{self.place} {line}: {problem}")

    def warn(self, warning: str) -> None:
        """Keep a warning once, though a column may be read twice."""
        if warning not in self.warnings:
            self.warnings.append(warning)

    def check_header_row(self, index: int | None) -> None:
        """Refuse a header past the limit; None is for a table in which none was found."""
        if index is None:
            has_data = any(row and _mostly_values(row) for row in self.head[:HEAD_ROWS])
            index = 0 if has_data else len(self.head) - 1
        if index >= HEAD_ROWS:
            raise CagesideError(
                f"{self.path}: it has no header in its first {HEAD_ROWS} lines, which is the "
                "limit; delete lines above the header"
            )

    def check_row_count(self, first: int) -> None:
        """Refuse more rows from row `first` than a table of epochs may have, before any is kept."""
        if self.count:
            titles = sum(width > 0 for width in self.widths[:first])
            check_limit(self.path, "rows", self.count() - titles, MAX_EPOCHS)

    def numbers(self, block: Block, column: int) -> NDArray[np.float64]:
        """A column's values, NaN where missing."""
        try:
            return to_numbers(block.columns[column], self.decimal)
        except BadNumber as bad:
            cell = block.columns[column][bad.index].strip()[:40]
            problem = (
                "can be read two ways; give --decimal point or --decimal comma"
                if bad.ambiguous
                else "is not a number; correct it or leave it empty"
            )
            where = f"{cell!r} in column {column + 1}"
            raise self.error(block.lines[bad.index], f"{where} {problem}") from None

    def sample(self, first: int, column: int) -> list[str]:
        """The cells of a column that have a value, in the head from row `first`."""
        cells = (row[column] for row in self.head[first:] if len(row) > column)
        return [cell for cell in cells if not is_missing(cell)]

    def blocks(
        self, first: int, header: Row, *, key: int | None, needed: int, keep_empty: bool = False
    ) -> Iterator[Block]:
        """The data from row `first`. A row with no value in column `key` is a remark.

        `needed` is the last column that matters. With `keep_empty`, a row of empty cells between
        data rows is data: where no column gives the time, it holds an epoch's place.
        """
        repeated = tidy(header)
        size, section = max(500, _BLOCK_CELLS // len(header)), 0
        lines: list[int] = []
        rows: list[Row] = []
        held: list[tuple[int, Row]] = []  # what has come since the last data row
        started = False
        for line, row in enumerate(islice(self.rows(), first, None), first + 1):
            if (
                held
                or not started
                or key is None
                or len(row) <= key
                or row[key][:1] not in _NUMERIC
            ):
                cells = tidy(row)
                if cells == repeated:
                    if rows:
                        yield self._block(lines, rows, header, section)
                    section += started
                    self.titles[section] = [cells for _, cells in held]
                    lines, rows, held, started = [], [], [], False
                    continue
                is_note = (
                    not keep_empty and len(cells) > needed + 1 and not any(cells[: needed + 1])
                )
                if not started and (is_units(cells) or is_note):
                    continue
                if not _is_data(cells, key) or (held and _is_title(cells, held, rows[-1])):
                    if started:
                        held.append((line, cells if cells or len(row) < 2 else [""]))
                    elif not section and any(map(is_number, cells)):
                        self._between_data([(line, cells)], keep_empty)
                    continue
            if len(rows) >= size:
                yield self._block(lines, rows, header, section)
                lines, rows = [], []
            if held:
                empty = self._between_data(held, keep_empty)
                lines, rows, held = lines + empty, rows + [[]] * len(empty), []
            started = True
            lines.append(line)
            rows.append(row)
        if len(rows) > 1 and len(rows[-1]) < min(len(rows[-2]), needed + 1 + self.cut_short):
            rows.pop()
            self.warnings.append(f"{self.path}: left out line {lines.pop()}, which is cut short")
        if remarks := [line for line, cells in held if any(cells)]:
            self.warnings.append(f"{self.path}: left out the text from line {remarks[0]} on")
        if rows:
            yield self._block(lines, rows, header, section)

    def _between_data(self, held: list[tuple[int, Row]], keep_empty: bool) -> list[int]:
        """Pass over remarks, and return the lines of the empty rows that count."""
        for line, cells in held:
            if any(cells) and not cells[0].startswith("#"):
                if sum(map(bool, cells)) > 1:
                    shown = self.delimiter.join(cells)[:60]
                    raise self.error(line, f"{shown!r} is not a row of data; correct or delete it")
                if len(self.warnings) < 5:
                    self.warnings.append(f"{self.path}: left out the remark on line {line}")
        return [line for line, cells in held if keep_empty and cells == [""]]

    def _block(self, lines: list[int], rows: list[Row], header: Row, section: int) -> Block:
        stop_if_pressed()
        columns: list[Sequence[str]] = list(zip_longest(*rows, fillvalue=""))
        for column in columns[len(header) :] if self.delimiter else ():
            # Numbers past the header mean that cells have slid, most often by a decimal comma.
            for line, cell in zip(lines, column if any(column) else (), strict=False):
                if is_number(cell):
                    raise self.error(
                        line,
                        f"it has more cells than the {len(header)} of the header; name every "
                        "column, and with decimal commas separate the columns by semicolons",
                    )
        columns += [[""] * len(rows)] * (len(header) - len(columns))
        return Block(lines, columns, section)


def join_blocks(path: Path, blocks: Iterable[Block], columns: Iterable[int]) -> Block:
    """One block of every row, in which only the given columns are kept."""
    lines: list[int] = []
    kept: dict[int, list[str]] = {column: [] for column in columns}
    for block in blocks:
        lines += block.lines
        check_limit(path, "rows", len(lines), MAX_EPOCHS)
        for column, cells in kept.items():
            cells += block.columns[column]
    if not lines:
        raise CagesideError(f"{path}: it has a header but no rows; export it again")
    return Block(lines, [kept.get(column, []) for column in range(max(kept, default=0) + 1)], 0)


def tidy(row: Row) -> Row:
    """Cells without the spaces around them, and without the empty ones at the end."""
    cells = [" ".join(plain(cell).split()) for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _mostly_values(cells: Row) -> bool:
    return 2 * sum(map(is_value, cells[:32])) >= len(cells[:32])


def is_comment(cell: str) -> bool:
    return cell.startswith("#") and not is_missing(cell)


def is_units(cells: Row) -> bool:
    """Whether a row gives the units of the headings above it."""
    return len(cells) > 1 and any(map(_UNIT.fullmatch, cells)) and not any(map(is_value, cells))


def _is_title(cells: Row, held: list[tuple[int, Row]], data: Row) -> bool:
    """Whether a row is a title above a repeated header. Titles are narrower than data rows."""
    among_titles = any(any(row) for _, row in held)
    return among_titles and not is_value(cells[0]) and len(cells) < len(tidy(data)) - 1


def _is_data(cells: Row, key: int | None) -> bool:
    if not cells or is_comment(cells[0]):
        return False
    if key is None or (len(cells) > key and is_value(cells[key])):
        return True
    no_key = len(cells) <= key or is_missing(cells[key])
    return no_key and (is_missing(cells[0]) or is_value(cells[0]))


def open_table(
    path: Path, options: ReadOptions, prefer: Callable[[Table], bool] = lambda table: True
) -> Table:
    """Open text, Parquet or a workbook, whose sheet is the one that `prefer` accepts."""
    with path.open("rb") as file:
        signature = file.read(4)
    if signature in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        from cageside.tables.excel import open_sheet

        return open_sheet(path, options, prefer)
    if signature == b"PAR1":
        from cageside.tables.parquet import parquet_table

        return parquet_table(path)
    encoding = find_encoding(path, options.encoding)
    if encoding is None:
        raise CagesideError(f"{path}: it is not a table; save it as CSV or .xlsx")
    delimiter = find_delimiter(list(islice(read_lines(path, encoding), 2 * HEAD_ROWS)))
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - 4))
        cut_short = not file.read().rstrip(b"\0\x1a").endswith((b"\n", b"\r"))
    return Table(
        path,
        {",": "CSV", ";": "CSV", "\t": "TSV"}.get(delimiter, "text"),
        lambda: split_rows(path, encoding, delimiter),
        delimiter,
        options.decimal,
        cut_short,
        # A row takes two bytes at least, so only a large file can be past the limit.
        count=(lambda: count_lines(path, encoding))
        if path.stat().st_size > 2 * MAX_EPOCHS
        else None,
    )
