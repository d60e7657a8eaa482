"""Workbooks, old and new, and their merged cells."""

import zipfile
from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from cageside.readers import NO_OPTIONS
from cageside.score_files.layouts import read_table_stages
from cageside.tables.table import open_table
from cageside_models.errors import CagesideError

CASES = Path(__file__).parent / "cases"


def test_a_merged_cell_holds_in_all_its_cells_but_a_title_stays_one(tmp_path):
    book = openpyxl.Workbook()
    rows = [["Study"], ["Animal", "Group", "Note"], ["m1", "WT", "x"], ["m2"], ["m3", "KO"], ["m4"]]
    for row in rows:
        book.active.append(row)
    for cells in ("A1:C1", "B3:B4", "B5:C6"):
        book.active.merge_cells(cells)
    book.save(tmp_path / "x.xlsx")
    assert open_table(tmp_path / "x.xlsx", NO_OPTIONS).head == [
        *rows[:3],
        ["m2", "WT"],
        ["m3", "KO", "KO"],
        ["m4", "KO", "KO"],
    ]


def test_an_xls_workbook_with_dates_and_merged_stages():
    scores = read_table_stages(CASES / "merged.xls", NO_OPTIONS)
    assert scores.labels == ["Wake"] * 2 + ["NREM"] * 3 + ["REM"]
    assert (scores.start, scores.epoch_seconds) == (datetime(2026, 3, 2, 23, 59, 48), 4)


def test_what_only_looks_like_a_workbook_is_named(tmp_path):
    with zipfile.ZipFile(tmp_path / "x.xlsx", "w") as archive:
        archive.writestr("day.edf", "0")
    with pytest.raises(CagesideError, match="zip archive"):
        open_table(tmp_path / "x.xlsx", NO_OPTIONS)
    other = (CASES / "merged.xls").read_bytes().replace("Workbook".encode("utf-16-le"), b"x\0" * 8)
    (tmp_path / "x.xls").write_bytes(other)
    with pytest.raises(CagesideError, match="has a password, or is not"):
        open_table(tmp_path / "x.xls", NO_OPTIONS)
