"""Rows that wait on the disk until every animal is done, so that memory does not grow with them."""

from __future__ import annotations

import pickle
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from cageside.analysis.table import Row
from cageside.tables.writing import stream_table


class RowSpool:
    """The rows of many tables in one temporary file. Use it in a `with` block."""

    def __init__(self, folder: Path) -> None:
        self.columns: dict[str, dict[str, None]] = {}  # by table
        self._folder = folder
        self._offsets: dict[str, list[int]] = {}

    def __enter__(self) -> RowSpool:
        self._file = tempfile.TemporaryFile(dir=self._folder)
        return self

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def add(self, table: str, rows: Sequence[Row]) -> None:
        if rows:
            names = (name for names in dict.fromkeys(map(tuple, rows)) for name in names)
            self.columns.setdefault(table, {}).update(dict.fromkeys(names))
            self._offsets.setdefault(table, []).append(self._file.seek(0, 2))
            pickle.dump(rows, self._file)

    def rows(self, table: str) -> Iterator[Row]:
        for offset in self._offsets.get(table, []):
            self._file.seek(offset)
            yield from pickle.load(self._file)

    def write_tables(self) -> None:
        for table, columns in self.columns.items():
            stream_table(self._folder / f"{table}.csv", list(columns), self.rows(table))
