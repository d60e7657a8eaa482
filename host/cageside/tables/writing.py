"""Writing tables as CSV."""

from __future__ import annotations

import csv
import io
import math
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cageside_models.files import write_whole

_FORMULA_STARTS = ("=", "+", "-", "@", "＝", "＋", "－", "＠")  # noqa: RUF001


def cell(value: object) -> str:
    """A value as CSV holds it. An apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip().startswith(_FORMULA_STARTS) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        if not math.isfinite(value):
            return ""
        return f"{value + 0.0:.6g}" if abs(value) < 1 else f"{value:.4f}".rstrip("0").rstrip(".")
    return "" if value is None else str(value)


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows of named values. A column that a row lacks is left empty in that row."""
    columns = list(
        dict.fromkeys(name for names in dict.fromkeys(map(tuple, rows)) for name in names)
    )
    write_csv(path, [columns, *([cell(row.get(name)) for name in columns] for row in rows)])


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write the cells as they are. The file appears whole or not at all."""
    write_whole(path, csv_text(rows).encode())


def csv_text(rows: Iterable[Iterable[object]], line_end: str = "\n") -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator=line_end).writerows(rows)
    return text.getvalue()
