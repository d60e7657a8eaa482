"""Files of records that all have one size, read a block at a time."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.readers.arrays import Fetch
from cageside_models.errors import CagesideError

_BLOCK_BYTES = 1 << 20


@dataclass(frozen=True)
class RawFile:
    path: Path
    record: np.dtype[Any]
    header_bytes: int = 0

    @property
    def count(self) -> int:
        """Whole records in the file."""
        return (self.path.stat().st_size - self.header_bytes) // self.record.itemsize

    @property
    def is_cut(self) -> bool:
        return bool((self.path.stat().st_size - self.header_bytes) % self.record.itemsize)

    def values(self, part: str | int | None = None) -> Fetch:
        """One field or column of the records, end to end; with None, the records themselves."""

        def select(records: NDArray[Any]) -> NDArray[Any]:
            if part is None:
                return records
            return records[part] if isinstance(part, str) else records[:, part]

        empty = select(np.zeros(1, self.record))
        each, step = empty.size, max(1, _BLOCK_BYTES // self.record.itemsize)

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
