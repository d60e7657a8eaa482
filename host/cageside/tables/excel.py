"""Sheets of an .xlsx workbook as tables of text."""

from __future__ import annotations

import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from typing import Any

from cageside._base.extras import require_extra
from cageside._base.limits import MAX_LOADED_BYTES, check_limit, reading
from cageside._base.read_options import ReadOptions
from cageside.tables.names import find_named, listing
from cageside.tables.table import Row, Table
from cageside_models.errors import CagesideError


def open_sheet(path: Path, options: ReadOptions, prefer: Callable[[Table], bool]) -> Table:
    """The sheet that --sheet names, else the only one that `prefer` accepts."""
    require_extra("host", f"{path}: reading Excel", "openpyxl")
    import openpyxl

    with reading(path, "an Excel workbook"), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about styles and extensions, never about values
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        check_limit(path, "bytes when unpacked", unpacked, MAX_LOADED_BYTES)
        # From memory, so that the file is not held open and its suffix does not matter.
        book = openpyxl.load_workbook(io.BytesIO(path.read_bytes()), read_only=True, data_only=True)
    sheets = book.worksheets
    if options.sheet is not None:
        titles = [sheet.title for sheet in sheets]
        sheets = [sheets[find_named(path, titles, options.sheet, "--sheet", noun="sheet")]]
    tables = {
        sheet.title: Table(path, "Excel", partial(_rows, path, sheet), decimal=options.decimal)
        for sheet in sheets
    }
    filled = [title for title, table in tables.items() if any(table.head)]
    found = [title for title in filled if prefer(tables[title])] or filled
    if not found:
        raise CagesideError(f"{path}: the workbook is empty; check that it was saved")
    if len(found) > 1:
        raise CagesideError(f"{path}: it has several sheets; give --sheet one of {listing(found)}")
    return tables[found[0]]


def _rows(path: Path, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would hide rows
    with reading(path, "an Excel workbook"):
        for values in sheet.iter_rows(values_only=True):
            yield [cell_text(value) for value in values]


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
