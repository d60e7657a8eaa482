"""Adding to files so that a power cut at any moment leaves them readable.

An EDF file appears only once it has a whole record. After that, records are appended, then synced,
and only then counted in the header, so the count is never ahead of what the card holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from datetime import datetime
from itertools import pairwise
from pathlib import Path

from cageside_device.storage import edf
from cageside_device.storage.disk import Storage, publish
from cageside_device.storage.layout import RecordingInfo

_SECTOR = 512


class EdfAppender:
    def __init__(
        self, storage: Storage, path: Path, info: RecordingInfo, second: int, start: datetime
    ) -> None:
        self.path = path
        self.second = second  # of the recording, at which this file starts
        self.records = 0
        self._storage = storage
        self._info = info
        self._start = start
        self._shape = edf.EdfShape(info.stream)
        self._count_synced = True

    def append(self, records: Sequence[bytes]) -> None:
        """Make whole records durable. After an OSError, give this file up and start another."""
        storage, data = self._storage, b"".join(records)
        total = self.records + len(records)
        if not self.records:
            header = edf.header(self._info, self.second, self._start, total)
            publish(storage, self.path, header + data)
        else:
            end = self._shape.offset(self.records)
            _require_size(storage, self.path, end)
            try:
                storage.write(self.path, end, data)
                storage.sync(self.path)
                # The count is synced with the next append, which halves the card's wear.
                storage.write(self.path, edf.COUNT_OFFSET, edf.count_field(total))
            except OSError:
                with suppress(OSError):
                    storage.write(self.path, edf.COUNT_OFFSET, edf.count_field(self.records))
                with suppress(OSError):
                    storage.truncate(self.path, end)
                    storage.sync(self.path)
                raise
            self._count_synced = False
        self.records = total

    def settle(self) -> None:
        """Make the count durable, when no append is about to."""
        if not self._count_synced:
            self._count_synced = True
            self._storage.sync(self.path)


class TableAppender:
    """A CSV file that appears with its header and grows by whole lines."""

    def __init__(self, storage: Storage, path: Path, header: str) -> None:
        self._storage = storage
        self._path = path
        self._header = header.encode()
        self._size = 0

    def append(self, lines: bytes) -> None:
        """After an OSError, call again with the same lines first."""
        storage = self._storage
        if self._size:
            try:
                self._size = min(self._size, storage.size(self._path))
            except FileNotFoundError:
                self._size = 0
        if not self._size:
            publish(storage, self._path, self._header + lines)
            self._size = len(self._header) + len(lines)
            return
        try:
            storage.write(self._path, self._size, lines)
            storage.sync(self._path)
        except OSError:
            with suppress(OSError):
                storage.truncate(self._path, self._size)
            raise
        self._size += len(lines)


def sound_records(storage: Storage, path: Path, shape: edf.EdfShape) -> int:
    """How many records of a file can be trusted: those counted, and whole ones after them."""
    whole = max(0, storage.size(path) - shape.header_size) // shape.record_size
    sound = min(whole, edf.stated_count(storage.read(path, 0, 256)))
    while sound < whole:
        start = shape.offset(sound)
        record = storage.read(path, start, shape.record_size)
        timed = record.startswith(edf.time_keeper(sound), shape.sample_bytes)
        if not timed or not record.endswith(b"\0") or _is_torn(record, start, shape.sample_bytes):
            break
        sound += 1
    return sound


def _is_torn(record: bytes, start: int, sample_bytes: int) -> bool:
    """A card writes sectors in any order, and one that it never wrote reads as zeros."""
    samples = record[:sample_bytes]
    edges = [0, *range(_SECTOR - start % _SECTOR, sample_bytes, _SECTOR), sample_bytes]
    if not all(any(samples[a:b]) for a, b in pairwise(edges)):
        return True
    return not record.rstrip(b"\0").endswith(b"\x14")


def _require_size(storage: Storage, path: Path, size: int) -> None:
    if storage.size(path) != size:
        raise OSError(f"{path.name} was changed by another program")
