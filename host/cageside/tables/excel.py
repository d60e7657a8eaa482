"""Sheets of a workbook, .xlsx or .xls, as tables of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from cageside._base.extras import require_extra
from cageside._base.limits import MAX_LOADED_BYTES, check_limit, reading
from cageside._base.read_options import ReadOptions
from cageside.tables.names import find_named, listing
from cageside.tables.table import Row, Table
from cageside_models.errors import CagesideError

Sheets = dict[str, Callable[[], Iterator[Row]]]  # each sheet's rows, by its title
_KIND = "an Excel workbook"
_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)["']""")


class Merge(NamedTuple):
    """Cells that are shown as one. Counted from 0, and the ends are outside it."""

    top: int
    bottom: int
    left: int
    right: int


def open_sheet(path: Path, options: ReadOptions, prefer: Callable[[Table], bool]) -> Table:
    """The sheet that --sheet names, else the only one that `prefer` accepts."""
    check_limit(path, "bytes", path.stat().st_size, MAX_LOADED_BYTES)
    content = path.read_bytes()  # so that the file is not held open and its suffix does not matter
    sheets = (_xlsx_sheets if content.startswith(b"PK") else _xls_sheets)(path, content)
    titles = list(sheets)
    if options.sheet is not None:
        titles = [titles[find_named(path, titles, options.sheet, "--sheet", noun="sheet")]]
    tables = {
        title: Table(path, "Excel", sheets[title], decimal=options.decimal) for title in titles
    }
    filled = [title for title, table in tables.items() if any(table.head)]
    found = [title for title in filled if prefer(tables[title])] or filled
    if not found:
        raise CagesideError(f"{path}: the workbook is empty; check that it was saved")
    if len(found) > 1:
        raise CagesideError(f"{path}: it has several sheets; give --sheet one of {listing(found)}")
    return tables[found[0]]


def _xlsx_sheets(path: Path, content: bytes) -> Sheets:
    require_extra("host", f"{path}: reading Excel", "openpyxl")
    import openpyxl

    with reading(path, _KIND), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, never about values
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = {member.filename: member.file_size for member in archive.infolist()}
        if not any("workbook" in name and name.endswith(".xml") for name in members):
            raise CagesideError(
                f"{path}: it is a zip archive or another program's document, not an Excel "
                "workbook; unpack it, or save it as .xlsx or CSV"
            )
        check_limit(path, "bytes when unpacked", sum(members.values()), MAX_LOADED_BYTES)
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    merges = cache(_xlsx_merges)

    def rows(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs state a wrong size, which would hide rows
        with reading(path, _KIND):
            cells = (list(map(cell_text, values)) for values in sheet.iter_rows(values_only=True))
            yield from _unmerged(cells, merges(sheet))

    return {sheet.title: partial(rows, sheet) for sheet in book.worksheets}


def _xlsx_merges(sheet: Any) -> list[Merge]:
    """From the sheet's XML, since openpyxl lists merges only when it holds every cell."""
    from openpyxl.utils import range_boundaries

    ranges: set[bytes] = set()
    with sheet._get_source() as source:
        text = b""
        while more := source.read(1 << 20):
            text = text[-64:] + more
            ranges.update(_MERGE.findall(text))
    corners = (range_boundaries(found.decode()) for found in ranges)
    return [Merge(top - 1, bottom, left - 1, right) for left, top, right, bottom in corners]


def _xls_sheets(path: Path, content: bytes) -> Sheets:
    require_extra("host", f"{path}: reading .xls", "xlrd")
    import xlrd

    with reading(path, _KIND):
        try:
            book = xlrd.open_workbook(
                file_contents=content, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
            )
        except xlrd.XLRDError as error:
            raise CagesideError(
                f"{path}: it has a password, or is not an Excel 97-2003 workbook; "
                "save it as .xlsx or CSV, without a password"
            ) from error

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#N/A"
        if cell.ctype != xlrd.XL_CELL_DATE:
            return cell.value
        if cell.value < 1000:  # no date: a time of day, or hours that run on past 24
            return timedelta(seconds=round(cell.value * 86400, 3))
        return xlrd.xldate_as_datetime(cell.value, book.datemode)

    def rows(sheet: Any) -> Iterator[Row]:
        with reading(path, _KIND):
            cells = ([cell_text(value(cell)) for cell in row] for row in sheet.get_rows())
            yield from _unmerged(cells, [Merge(*corners) for corners in sheet.merged_cells])

    return {sheet.name: partial(rows, sheet) for sheet in book.sheets()}


def _unmerged(rows: Iterator[Row], merges: list[Merge]) -> Iterator[Row]:
    """Rows with a merged cell's value in every cell that it covers. A title stays one cell."""
    waiting = sorted(merges, reverse=True)
    covering: list[tuple[Merge, str]] = []
    for index, row in enumerate(rows):
        while waiting and waiting[-1].top <= index:
            merge = waiting.pop()
            text = row[merge.left] if merge.left < len(row) else ""
            is_title = merge.right - merge.left > 1 and sum(map(bool, row)) == 1
            if text and not is_title:
                covering.append((merge, text))
        covering = [(merge, text) for merge, text in covering if index < merge.bottom]
        for merge, text in covering:
            row += [""] * (merge.right - len(row))
            row[merge.left : merge.right] = [text] * (merge.right - merge.left)
        yield row


def cell_text(value: object) -> str:
    """A typed cell as text that has only one reading."""
    if value is None:
        return ""
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # A fourth decimal keeps 1.234 from being taken for thousands beside cells typed as 1,5.
        return f"{value}0" if f"{value}"[-4:-3] == "." else repr(value)
    if isinstance(value, datetime) and value.year < 1901:  # a time of day that ran past midnight
        value = value.time()
    if isinstance(value, (datetime, time)):
        return value.isoformat()
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)
