"""Changing a manifest's cells, and leaving the rest of the file as its author wrote it."""

from __future__ import annotations

import csv
import io
from collections.abc import Sequence
from pathlib import Path

from cageside.analysis.table import Row
from cageside.readers import ReadOptions
from cageside.study.draft import relative_to
from cageside.study.manifest import locate_cells
from cageside.study.moments import is_elapsed, is_time_of_day
from cageside.study.settings import time_of_day
from cageside.tables.dates import parse_moment
from cageside.tables.table import Table
from cageside.tables.writing import cell
from cageside_models.errors import CagesideError
from cageside_models.files import write_whole

COLUMNS = ("animal", "group", "condition", "lights_on", "lights_off", "dose_time")


def can_edit(manifest: Path) -> bool:
    return manifest.is_file() and manifest.suffix.lower() in (".csv", ".tsv")


def check_cell(column: str, text: str) -> None:
    if column == "animal" and not text:
        raise CagesideError("every recording needs an animal; give it a name")
    if column.startswith("lights") and text:
        time_of_day(column, text)
    if column == "dose_time" and text and not is_elapsed(text):
        if is_time_of_day(text):
            time_of_day(column, text)
        elif parse_moment(text) is None:
            raise CagesideError(
                f"dose_time {text} is unclear; write it as 10:30, 2026-03-02 10:30 or 30min"
            )


def set_cell(manifest: Path, options: ReadOptions, entry: int, column: str, text: str) -> None:
    """`entry` counts the manifest's entries from 0. A column that it lacks is added."""
    check_cell(column, text)
    table, header_row, entry_rows, place = locate_cells(manifest, options, column)
    rows = [list(row) for row in table.rows()]
    if place is None:
        place = len(rows[header_row])
        rows[header_row].append(column)
    _put(rows[entry_rows[entry]], place, text)
    _write(table, rows, options)


def add_rows(manifest: Path, options: ReadOptions, drafted: Sequence[Row]) -> None:
    """Append rows of `draft_manifest`, as far as the manifest has their columns."""
    places = {column: locate_cells(manifest, options, column) for column in drafted[0]}
    table, _, _, of_recording = places["recording"]
    if of_recording is None:
        raise CagesideError(f"{manifest}: it lists only score files; add a column named recording")
    rows = [list(row) for row in table.rows()]
    for row in drafted:
        rows.append([])
        for column, (*_, place) in places.items():
            if place is not None:
                _put(rows[-1], place, relative_to(row.get(column), manifest.parent))
    _write(table, rows, options)


def _put(row: list[str], place: int, value: object) -> None:
    row += [""] * (place + 1 - len(row))
    row[place] = cell(value)


def _write(table: Table, rows: Sequence[Sequence[str]], options: ReadOptions) -> None:
    content = io.StringIO()
    csv.writer(content, delimiter=table.delimiter or ",", lineterminator="\n").writerows(rows)
    written = content.getvalue()
    usual = "ascii" if written.isascii() else "utf-8-sig"  # Excel needs the mark
    write_whole(table.path, written.encode(options.encoding or usual))
