"""Numbers as people and spreadsheets spell them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from cageside.tables.text import plain

_MISSING = re.compile(
    r"|[-–—.?]+|#?n/?a|-?nan|null|none|missing|[-+]?inf(inity)?|#[\w/]+[!?]", re.I
)
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
# A number, or a date that may start with a weekday or a month.
_VALUE = re.compile(
    r"\W*(\d|(mon|tue|wed|thu|fri|sat|sun|jan|feb|ma[ry]|apr|ju[nl]|aug|sep|oct|nov|dec)\D*\d.*:)",
    re.I,
)


def _spelling(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d*|[1-9]\d{{0,2}}(\{group}\d{{3}})+|\d{{1,3}}( \d{{3}})+)"
    return re.compile(rf"[-+]?(?=\{mark}?\d){whole}(\{mark}\d*)?([eE][-+]?\d+)?")


_SPELLINGS = {"point": _spelling(".", ","), "comma": _spelling(",", ".")}


class BadNumber(ValueError):
    """The cell at `index` is not a number, or is one of two."""

    def __init__(self, index: int, ambiguous: bool) -> None:
        super().__init__(index)
        self.index, self.ambiguous = index, ambiguous


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return bool(_MISSING.fullmatch(cell.strip()))


def is_number(cell: str) -> bool:
    return bool(_readings(cell))


def is_value(cell: str) -> bool:
    """Whether a cell starts as a number, a date or a time does."""
    return bool(_VALUE.match(cell))


def _readings(cell: str) -> dict[str, float]:
    """A cell's value under each decimal mark that it fits."""
    text = plain(cell).replace("'", " ").strip().removesuffix("%").removesuffix(" s").strip()
    found = {}
    if _SPELLINGS["point"].fullmatch(text):
        found["point"] = float(text.replace(" ", "").replace(",", ""))
    if _SPELLINGS["comma"].fullmatch(text):
        found["comma"] = float(text.replace(" ", "").replace(".", "").replace(",", "."))
    return found


def find_decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """`point` or `comma`, from cells that only one of them fits; None if 1,234 could be either."""
    certain: set[str] = set()
    doubtful: set[str] = set()
    for cell in cells:
        if "," in cell or ("." in cell and "point" not in certain):
            readings = _readings(cell)
            if len(readings) == 1:
                certain.update(readings)
            elif readings:
                doubtful.add("," if "," in cell else ".")
    if certain:
        return certain.pop() if len(certain) == 1 else None
    if "," in doubtful:
        return "comma" if delimiter == ";" and "." not in doubtful else None
    return "point"


def to_numbers(cells: Sequence[str], mark: str | None) -> NDArray[np.float64]:
    """The cells' values, NaN where missing. Raises BadNumber."""
    try:
        dotted = cells
        if mark != "point":
            joined = "\n".join(cells)
            if "." in joined or (mark is None and "," in joined):
                raise ValueError
            dotted = joined.replace(",", ".").split("\n")
        values = np.fromiter(map(float, dotted), np.float64, len(cells))
    except ValueError:
        values = np.array([_to_number(cell, mark, i) for i, cell in enumerate(cells)], np.float64)
    values[np.isinf(values)] = np.nan
    return values


def _to_number(cell: str, mark: str | None, index: int) -> float:
    if mark == "point" and _NUMBER.fullmatch(cell):
        return float(cell)
    readings = _readings(cell)
    if mark is not None and mark in readings:
        return readings[mark]
    values = set(readings.values())
    if len(values) == 1:
        return values.pop()
    if not values and is_missing(cell):
        return math.nan
    raise BadNumber(index, ambiguous=bool(values))
