"""Files of records that all have one size, read a block at a time."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.readers.arrays import Fetch, end_to_end
from cageside_models.errors import CagesideError

_BLOCK_BYTES = 1 << 20

RecordTest = Callable[[NDArray[Any]], NDArray[np.bool_]]  # which of these are true records


@dataclass(frozen=True)
class RawFile:
    path: Path
    record: np.dtype[Any]
    header_bytes: int = 0
    pieces: tuple[tuple[int, int], ...] = ()  # after lost bytes: each one's position and records

    @property
    def count(self) -> int:
        """Whole records in the file."""
        if self.pieces:
            return sum(count for _, count in self.pieces)
        return (self.path.stat().st_size - self.header_bytes) // self.record.itemsize

    @property
    def is_cut(self) -> bool:
        first = self.pieces[-1][0] if self.pieces else self.header_bytes
        return bool((self.path.stat().st_size - first) % self.record.itemsize)

    def realigned(self, is_record: RecordTest, warnings: list[str]) -> RawFile:
        """Without the records that lost bytes, which put all later ones out of step."""
        pieces, rest, size = [], self, self.record.itemsize
        while rest.count and rest._is_spoilt(rest.count - 1, is_record):
            spoilt = partial(rest._is_spoilt, is_record=is_record)
            whole = bisect_left(range(rest.count), True, key=spoilt)
            after = rest.header_bytes + max(0, whole - 1) * size + 1
            if (found := find_record(self.path, self.record, after, is_record)) is None:
                break
            # A record that the next one begins inside is not whole.
            pieces.append((rest.header_bytes, min(whole, (found - rest.header_bytes) // size)))
            rest = replace(self, header_bytes=found)
        if not pieces:
            return self
        warnings.append(f"{self.path}: it is damaged, as bytes are missing; that time is a gap")
        return replace(self, pieces=(*pieces, (rest.header_bytes, rest.count)))

    def _is_spoilt(self, index: int, is_record: RecordTest) -> bool:
        return not is_record(self.values()(index, index + 1))[0]

    def values(self, part: str | int | None = None) -> Fetch:
        """One field or column of the records, end to end; with None, the records themselves."""

        def select(records: NDArray[Any]) -> NDArray[Any]:
            if part is None:
                return records
            return records[part] if isinstance(part, str) else records[:, part]

        empty = select(np.zeros(1, self.record))
        each, step = empty.size, max(1, _BLOCK_BYTES // self.record.itemsize)

        if self.pieces:
            files = [(RawFile(self.path, self.record, at), count) for at, count in self.pieces]
            return end_to_end([(count * each, file.values(part)) for file, count in files])

        def fetch(start: int, stop: int) -> NDArray[Any]:
            first, last = start // each, -(-stop // each)
            values = np.empty((last - first) * each, empty.dtype)
            with self.path.open("rb") as file:
                file.seek(self.header_bytes + first * self.record.itemsize)
                for at in range(0, last - first, step):
                    size = min(step, last - first - at) * self.record.itemsize
                    if len(data := file.read(size)) < size:
                        raise CagesideError(f"{self.path}: it shrank while being read; try again")
                    block = select(np.frombuffer(data, self.record)).ravel()
                    values[at * each : at * each + len(block)] = block
            return values[start - first * each : stop - first * each]

        return fetch


def find_record(path: Path, record: np.dtype[Any], start: int, is_record: RecordTest) -> int | None:
    """The position of the first true record at any byte from `start`."""
    step = _BLOCK_BYTES // 8
    with path.open("rb") as file:
        for at in range(start, path.stat().st_size - record.itemsize + 1, step):
            file.seek(at)
            data = file.read(step + record.itemsize - 1)
            places = len(data) - record.itemsize + 1
            found = is_record(np.ndarray(places, record, data, strides=(1,)))
            if found.any():
                return at + int(found.argmax())
    return None
