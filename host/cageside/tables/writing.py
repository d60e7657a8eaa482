"""Writing tables as CSV."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import math
import shutil
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from cageside_models.files import replacing, write_whole

_ROWS_AT_ONCE = 5000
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


def text_of(written: str) -> str:
    """The text that `cell` was given."""
    is_disarmed = written.startswith("'") and written[1:].lstrip().startswith(_FORMULA_STARTS)
    return written[1:] if is_disarmed else written


def write_table(path: Path, rows: Sequence[Mapping[str, object]]) -> None:
    """Write rows of named values. A column that a row lacks is left empty in that row."""
    names = (name for names in dict.fromkeys(map(tuple, rows)) for name in names)
    stream_table(path, list(dict.fromkeys(names)), rows)


def stream_table(path: Path, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    """As `write_table`, for rows that are too many to hold."""
    is_ascii = True
    with replacing(path) as partial, tempfile.TemporaryFile(dir=path.parent) as body:
        lines = itertools.chain([columns], ([row.get(name) for name in columns] for row in rows))
        while block := list(itertools.islice(lines, _ROWS_AT_ONCE)):
            text = csv_text(map(cell, line) for line in block)
            is_ascii &= text.isascii()
            body.write(text.encode(errors="replace"))
        body.seek(0)
        with partial.open("wb") as file:
            # Excel on Windows reads UTF-8 only after this mark, which plain ASCII does not need.
            file.write(b"" if is_ascii else codecs.BOM_UTF8)
            shutil.copyfileobj(body, file)


def write_csv(path: Path, rows: Iterable[Iterable[object]]) -> None:
    """Write the cells as they are. The file appears whole or not at all."""
    text = csv_text(rows)
    write_whole(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def csv_text(rows: Iterable[Iterable[object]], line_end: str = "\n") -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator=line_end).writerows(rows)
    return text.getvalue()
