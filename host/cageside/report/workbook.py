"""study.xlsx: a sheet for each measure, laid out as a grouped table of Prism."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.styles import Alignment, Font
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink

from cageside.analysis.table import Row
from cageside.study.animals import printable
from cageside.study.group_tables import AnimalValues, Key
from cageside.study.groups import Groups
from cageside.study.jobs import Cohort
from cageside_models.files import replacing

_LONGEST_NAME = 31  # Excel's limit
_BOLD, _LINK = Font(bold=True), Font(color="0A5F9E", underline="single")
_HEADINGS = {"zt": "ZT (h)", "hz": "Hz", "from_seconds": "From (s)"}


class MeasureSheet(NamedTuple):
    name: str
    table: str
    measure: str
    shared: Row  # the keys that all its rows have in common
    keys: list[Key]


def write_workbook(
    path: Path,
    groups: Groups,
    tables: Sequence[str],
    listings: Mapping[str, tuple[Sequence[str], Iterable[Row]]],
    texts: Mapping[str, Sequence[str]],
) -> None:
    """`listings` are further sheets, each with its columns and rows; `texts` have a line a row."""
    book = Workbook(write_only=True)
    sheets = list(_measure_sheets(groups, tables))
    contents = _new_sheet(book, "Contents", [34, 26, 22, 22], "A2")
    contents.append(_cells(contents, ["Sheet", "Table", "Measure", "Of"], _BOLD))
    about = [[s.name, s.table, s.measure, ", ".join(map(str, s.shared.values()))] for s in sheets]
    for line in [*([name] for name in (*texts, *listings)), *about]:
        cells = _cells(contents, line)
        place = "'" + line[0].replace("'", "''") + "'!A1"
        cells[0].hyperlink, cells[0].font = Hyperlink(ref="", location=place), _LINK
        contents.append(cells)
    contents.close()
    for name, lines in texts.items():
        sheet = _new_sheet(book, name, [120])
        for text in lines:
            (cell,) = _cells(sheet, [text])
            cell.alignment = Alignment(wrap_text=True, vertical="top")
            sheet.append([cell])
        sheet.close()
    for name, (columns, rows) in listings.items():
        sheet = _new_sheet(book, name, [max(12, len(column) + 3) for column in columns], "A2")
        sheet.append(_cells(sheet, columns, _BOLD))
        for row in rows:
            sheet.append(_cells(sheet, [row.get(column) for column in columns]))
        sheet.close()
    places = _places(groups)
    for each in sheets:
        _write_measure(book, each, groups.tables[each.table], places)
    with replacing(path) as partial:
        book.save(partial)


def _measure_sheets(groups: Groups, tables: Sequence[str]) -> Iterator[MeasureSheet]:
    taken: set[str] = set()
    for table in tables:
        values = groups.tables[table]
        for measure in groups.shown_measures(values, list(values.table.sheets)):
            for shared, keys in values.series():
                words = [shared.get("stage"), values.table.sheets[measure]]
                words += [value for name, value in shared.items() if name != "stage"]
                title = re.sub(r"[\\/*?:\[\]']", ".", " ".join(map(str, filter(None, words))))
                title = title[0].upper() + title[1:]
                name, number = title[:_LONGEST_NAME].strip(), 1
                while name.casefold() in taken:
                    number += 1
                    name = f"{title[: _LONGEST_NAME - 4]} {number}"
                taken.add(name.casefold())
                yield MeasureSheet(name, table, measure, shared, keys)


def _places(groups: Groups) -> list[tuple[Cohort, str | None]]:
    """The cohort and animal of each column.

    Prism wants blocks of equal width, and pairs the columns that have the same place in theirs.
    """
    members = groups.members
    lineups: list[list[str]] = []
    for animals in members.values():
        lineup = next((each for each in lineups if set(each) & set(animals)), None)
        if lineup is None:
            lineups.append(lineup := [])
        lineup += [animal for animal in animals if animal not in lineup]
    width = max(map(len, lineups))
    places: list[tuple[Cohort, str | None]] = []
    for cohort, animals in members.items():
        lineup = next(each for each in lineups if set(animals) <= set(each))
        places += [(cohort, animal if animal in animals else None) for animal in lineup]
        places += [(cohort, None)] * (width - len(lineup))
    return places


def _write_measure(
    book: Any, about: MeasureSheet, table: AnimalValues, places: Sequence[tuple[Cohort, str | None]]
) -> None:
    along = table.table.along
    by_cohort = {c: table.values(c, about.measure, about.keys) for c in dict(places)}
    places = [(cohort, animal) for cohort, animal in places if by_cohort[cohort]]
    empty = np.full(len(about.keys), np.nan)
    values = np.array([by_cohort[cohort].get(animal or "", empty) for cohort, animal in places])
    sheet = _new_sheet(book, about.name, [10 + 9 * len(along)] + [10] * len(places), "B3")
    firsts = [i == 0 or places[i - 1][0] != cohort for i, (cohort, _) in enumerate(places)]
    labels = [c.label if first else None for (c, _), first in zip(places, firsts, strict=True)]
    sheet.append(_cells(sheet, [None, *labels], _BOLD))
    heading = ", ".join(_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in along)
    sheet.append(_cells(sheet, [heading, *(animal for _, animal in places)], _BOLD))
    for key, row in zip(about.keys, values.T.tolist(), strict=True):
        own = [v for name, v in zip(table.table.pooling.keys, key, strict=True) if name in along]
        sheet.append(_cells(sheet, [", ".join(map(str, own)) if own[1:] else own[0], *row]))
    sheet.close()


def _new_sheet(book: Any, name: str, widths: Sequence[int], frozen: str | None = None) -> Any:
    sheet = book.create_sheet(name)
    sheet.freeze_panes = frozen
    for number, width in enumerate(widths, 1):
        sheet.column_dimensions[get_column_letter(number)].width = width
    return sheet


def _cells(sheet: Any, values: Iterable[object], font: Any = None) -> list[Any]:
    cells = []
    for value in values:
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if isinstance(value, str) and value:
            cell = WriteOnlyCell(sheet, printable(value))
            cell.data_type = "s"  # never a formula or an error, whatever it starts with
            if font:
                cell.font = font
            cells.append(cell)
        elif isinstance(value, float):
            cells.append(float(f"{value:.6g}") if math.isfinite(value) else None)
        else:
            cells.append(None if value == "" else value)
    return cells
