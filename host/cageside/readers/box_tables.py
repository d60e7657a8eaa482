"""The tables of a recording's folder: events.csv, ttl.csv and clock.csv.

They may have been torn by a power cut or saved again by a spreadsheet, and may be very long.
"""

from __future__ import annotations

import csv
import math
from collections.abc import Callable, Iterator, Sequence
from itertools import accumulate
from pathlib import Path
from typing import TypeVar

import numpy as np

from cageside.recording import Event
from cageside.tables.text import decode, find_encoding, open_text
from cageside_device.anchors import NO_ANCHORS, ClockAnchors
from cageside_device.storage import layout
from cageside_device.storage.events import TTL, cell_text, ttl_text
from cageside_models.errors import CagesideError

PULL_AGAIN = "pull it from the box again"
_BLOCK_BYTES = 1 << 16
_TTL_CELLS = b",ttl,TTL"
_Row = TypeVar("_Row")


def read_events(path: Path, warnings: list[str]) -> list[Event]:
    """The rows of an events.csv but for TTL edges, in time order."""
    if not path.is_file():
        warnings.append(f"{path}: it is missing, so marks and short gaps are not known")
        return []
    found = _Table(path, warnings, skip_ttl=True).events()
    return sorted((event for event in found if event.kind != TTL), key=lambda event: event.onset)


def read_all_events(folder: Path, rate: int, warnings: list[str]) -> list[Event]:
    """Every event and every edge of a folder, in time order."""
    path = folder / layout.EVENTS
    found = list(_Table(path, warnings).events()) if path.is_file() else []
    for line, high, samples in _busy_rows(folder, warnings):
        texts = ttl_text(line, high), ttl_text(line, not high)
        found += [
            Event(round(at / rate, 6), 0.0, TTL, texts[i % 2]) for i, at in enumerate(samples)
        ]
    return sorted(found, key=lambda event: event.onset)


def count_events(folder: Path) -> int:
    count = sum(len(samples) for _, _, samples in _busy_rows(folder, []))
    if (folder / layout.EVENTS).is_file():
        table = _Table(folder / layout.EVENTS, [], skip_ttl=True)
        count += sum(1 for _ in table.events()) + table.skipped
    return count


def read_clock(path: Path, rate: int, warnings: list[str]) -> ClockAnchors:
    """The anchors of a clock.csv. A folder that has none keeps time by its nominal rate."""
    if not path.is_file():
        return NO_ANCHORS
    table = _Table(path, warnings)
    rows = table.rows(layout.CLOCK_COLUMNS, lambda *cells: tuple(map(_number, cells)))
    samples, elapsed = np.unique(np.array([(0.0, 0.0), *rows]), axis=0).T
    steps, passed = np.diff(samples) / rate, np.diff(elapsed)
    if samples[0] < 0 or np.any(
        (steps <= 0) | (passed <= 0) | (abs(passed - steps) > 2 + steps / 10)
    ):
        raise CagesideError(f"{path}: its times do not fit its samples; {PULL_AGAIN}")
    return ClockAnchors(samples / rate, elapsed)


def _busy_rows(folder: Path, warnings: list[str]) -> Iterator[tuple[str, bool, list[int]]]:
    """Each row of ttl.csv: its line, whether its first edge rises, and the edges' samples."""

    def parse(line: str, sample: str, level: str, intervals: str) -> tuple[str, bool, list[int]]:
        samples = list(accumulate(map(int, intervals.split()), initial=int(sample)))
        return line, bool(("low", "high").index(level.lower())), samples

    if (path := folder / layout.BUSY_TTL).is_file():
        yield from _Table(path, warnings).rows(layout.BUSY_TTL_COLUMNS, parse)


class _Table:
    def __init__(self, path: Path, warnings: list[str], *, skip_ttl: bool = False) -> None:
        """`skip_ttl` passes over whole blocks of TTL rows, without parsing them."""
        self.skipped = 0
        self._path = path
        self._warnings = warnings
        self._skip_ttl = skip_ttl

    def events(self) -> Iterator[Event]:
        def parse(onset: str, duration: str, kind: str, text: str) -> Event:
            return Event(_number(onset), _number(duration), kind.lower(), cell_text(text))

        return self.rows(("onset", "duration", "kind", "text"), parse)

    def rows(self, columns: Sequence[str], parse: Callable[..., _Row]) -> Iterator[_Row]:
        lines = self._lines()
        header = next((line for line in lines if line.strip()), "")
        delimiter = max(",;\t", key=header.count)
        table = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            names = next(csv.reader([header], delimiter=delimiter, skipinitialspace=True))
            places = [[name.strip().lower() for name in names].index(name) for name in columns]
            for row in table:
                if any(cell.strip() for cell in row):
                    yield parse(*(row[place].strip() for place in places))
        except (ValueError, IndexError, OverflowError, csv.Error):
            line = 1 + table.line_num + self.skipped
            raise CagesideError(
                f"{self._path}: line {line} is not as the box wrote it; {PULL_AGAIN}"
            ) from None

    def _lines(self) -> Iterator[str]:
        encoding = find_encoding(self._path) or "utf-8"
        if encoding != "utf-8":
            with open_text(self._path, encoding) as text:
                yield from text
            return
        fields, damaged = 0, False
        with self._path.open("rb") as file:
            while block := file.read(_BLOCK_BYTES) + file.readline():
                # With no quoted cell in the block, these bytes can only be a row's kind and text.
                plain = self._skip_ttl and b'"' not in block and b"\0" not in block
                count = block.count(b"\n")
                only_ttl = plain and block.endswith(b"\n") and count == block.count(_TTL_CELLS)
                if only_ttl and not damaged:
                    self.skipped += count
                    continue
                for line in block.splitlines(keepends=True):
                    fields = fields or (line.strip() and _field_count(line)) or 0
                    if damaged:  # a torn last row is only what a power cut leaves
                        self._warn(f"some rows are damaged and were left out; {PULL_AGAIN}")
                    if damaged := b"\0" in line:
                        continue
                    if plain and _TTL_CELLS in line and line.endswith(b"\n"):
                        self.skipped += 1
                    elif self._is_whole(line, fields):
                        yield self._decoded(line)

    def _is_whole(self, line: bytes, fields: int) -> bool:
        """False for the unfinished row that a power cut leaves."""
        ended = line.endswith((b"\n", b"\r"))
        # An editor may drop the last line's end, but it leaves every field. In the other tables
        # the last field is a number that may have been cut short.
        return ended or (self._path.name == layout.EVENTS and _field_count(line) >= fields)

    def _decoded(self, line: bytes) -> str:
        text = decode(line)
        if not line.isascii() and text.encode() != line:
            self._warn("it is no longer UTF-8, so marks may be misspelt")
        return text.rstrip("\r\n") + "\n"

    def _warn(self, text: str) -> None:
        if (warning := f"{self._path}: {text}") not in self._warnings:
            self._warnings.append(warning)


def _field_count(line: bytes) -> int:
    return 1 + max(map(line.count, b",;\t"))


def _number(text: str) -> float:
    value = float(text.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(text)
    return value
