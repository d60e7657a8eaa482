"""Text whose cells are separated by commas, semicolons, tabs, bars or spaces."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from cageside._base.limits import MAX_LINE_CHARACTERS, check_limit
from cageside.tables.numbers import is_value
from cageside.tables.text import open_text
from cageside_models.errors import CagesideError


def read_lines(path: Path, encoding: str) -> Iterator[str]:
    return chain.from_iterable(_batches_of_lines(path, encoding))


def count_lines(path: Path, encoding: str) -> int:
    """The lines that are not empty. This is many times faster than splitting them into cells."""
    return sum(len(lines) - lines.count("") for lines in _batches_of_lines(path, encoding))


def _batches_of_lines(path: Path, encoding: str) -> Iterator[list[str]]:
    with open_text(path, encoding) as file:
        rest = ""
        while text := file.read(1 << 17):
            *lines, rest = (rest + text.replace("\0", "").replace("\x1a", "")).split("\n")
            check_limit(path, "characters in a line", len(rest), MAX_LINE_CHARACTERS)
            yield lines
        if rest:
            yield [rest]


def find_delimiter(lines: list[str]) -> str:
    if lines and (stated := re.match(r'"?sep=(.)', lines[0], re.I)):
        return stated[1]
    # Titles come first, so the later lines show the layout. A short table may have more titles.
    filled = [re.sub(r'"[^"]*"', "x", line) for line in lines if line.strip()]
    for body in (filled[len(filled) // 2 :][-100:], filled[-3:] if len(filled) > 6 else []):
        for delimiter in "\t;|,":
            if 2 * sum(delimiter in line for line in body) > len(body):
                return delimiter
        spaced = [line.split() for line in body]
        if 2 * sum(len(cells) > 1 and any(map(is_value, cells)) for cells in spaced) > len(body):
            return " "
    return ","


def split_rows(path: Path, encoding: str, delimiter: str) -> Iterator[list[str]]:
    lines = read_lines(path, encoding)
    if delimiter == " ":
        lines = map(str.strip, lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    count = 0
    try:
        for row in reader:
            count += 1
            if count < reader.line_num:  # a quoted cell that spans lines
                if max(cell.count(delimiter) for cell in row) > 2 * (reader.line_num - count):
                    raise csv.Error
                yield row
                yield from [[]] * (reader.line_num - count)
                count = reader.line_num
            else:
                yield row
    except csv.Error:
        raise CagesideError(
            f"{path}, line {max(count, 1)}: a quotation mark is not closed, or a cell is far too "
            "long; correct it"
        ) from None
