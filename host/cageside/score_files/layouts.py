"""Telling which layout a table of stages has, and reading it by that."""

from __future__ import annotations

from pathlib import Path

from cageside._base.read_options import ReadOptions
from cageside.score_files import others
from cageside.score_files.headers import find_layout
from cageside.score_files.tables import read_score_table
from cageside.scores import Scores
from cageside.tables.table import open_table


def read_table_stages(path: Path, options: ReadOptions) -> Scores | None:
    """The stages in text, a workbook or Parquet; None if it has none."""
    table = open_table(path, options, prefer=lambda sheet: find_layout(sheet) is not None)
    if others.is_misleep(table):
        return others.read_misleep(table, options)
    if others.is_visbrain(table):
        return others.read_visbrain(table, options)
    layout = find_layout(table)
    return None if layout is None else read_score_table(table, layout, options)
