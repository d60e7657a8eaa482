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
    table = open_table(path, options, lambda sheet: find_layout(sheet, options.scorer) is not None)
    for is_layout, read in (
        (others.is_misleep, others.read_misleep),
        (others.is_visbrain, others.read_visbrain),
    ):
        if is_layout(table):
            table.check_row_count(0)
            return read(table, options)
    layout = find_layout(table, options.scorer)
    table.check_header_row(layout.first - 1 if layout else None)
    return read_score_table(table, layout, options) if layout else None
