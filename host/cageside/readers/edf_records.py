"""The header and the data records of an EDF or BDF file, read a block at a time.

edfio is not used. It maps an EDF file, so every page read stays resident, and it loads a BDF file
whole. Its annotations and its continuity check walk the entire file, and fail on Latin-1 text and
on the zeroed records that a crash leaves. Importing it would add 5% to scoring a day.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime
from io import BufferedReader
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, MAX_RECORD_BYTES, check_limit
from cageside.tables.text import decode
from cageside_models.errors import CagesideError

UNKNOWN_START = datetime(1985, 1, 1)  # what EDF writes for no start
_BLOCK_BYTES = 1 << 18  # stays in the processor's cache
_SHARED_BYTES = 1 << 23  # records up to this size are read once for all their signals
_ANNOTATION_LABELS = (b"EDF Annotations", b"BDF Annotations")
_TIME = rb"([+-]\d+(?:\.\d*)?)(?:\x15(\d+(?:\.\d*)?)?)?\x14"
_RECORD_ONSET = re.compile(_TIME + rb"[\x14\x00]")
# Some writers leave out the zero between two lists, so a new time stamp ends a list too.
_ANNOTATION_LIST = re.compile(
    _TIME + rb"((?:(?![+-]\d+(?:\.\d*)?(?:\x15|\x14[^\x00]))[^\x00\x14]*\x14)*)"
)


def is_edf(opening: bytes) -> bool:
    """Whether a file's first bytes are those of EDF or BDF."""
    return opening.startswith(b"\xffBIOSEMI") or bool(re.match(rb"0 {7}[^\r\n]{160}", opening))


@dataclass(frozen=True)
class Records:
    """Where each signal's bytes lie, checked against the size of the file."""

    path: Path
    header: bytes
    width: int  # bytes a sample
    seconds: float  # of one record
    count: int  # whole records in the file
    edges: tuple[int, ...]  # byte at which each signal starts in a record, and the record's end
    ordinary: tuple[int, ...]
    annotations: tuple[int, ...]
    _last_read: dict[str, tuple[tuple[int, int], NDArray[np.uint8]]] = field(
        default_factory=dict, repr=False, compare=False
    )

    @property
    def size(self) -> int:
        return self.edges[-1]

    def samples_each(self, signal: int) -> int:
        return (self.edges[signal + 1] - self.edges[signal]) // self.width

    def label(self, signal: int) -> str:
        return decode(self._field(signal, 0, 16)).strip(" \0").rstrip()

    def unit(self, signal: int) -> str:
        return decode(self._field(signal, 96, 8)).strip(" \0").rstrip()

    def ranges(self, signal: int) -> tuple[float, float, int, int]:
        """Physical minimum and maximum, then digital. ValueError if one is not such a number."""
        a, b, c, d = (
            self._field(signal, before, 8).replace(b",", b".").replace(b"\0", b" ")
            for before in (104, 112, 120, 128)
        )
        return float(a), float(b), int(c), int(d)

    def _field(self, signal: int, before: int, size: int) -> bytes:
        """`before` is the size of one signal's earlier fields."""
        at = 256 + before * (len(self.edges) - 1) + size * signal
        return self.header[at : at + size]

    def read(self, signal: int, start: int, stop: int) -> NDArray[Any]:
        """Samples of one signal: int16 from EDF, int32 from BDF."""
        each = self.samples_each(signal)
        first, last = start // each, -(-stop // each)
        stored = np.empty((last - first, each * self.width), np.uint8)
        for at, block in self._shared_blocks(first, last):
            part = block[:, self.edges[signal] : self.edges[signal + 1]]
            stored[at - first : at - first + len(block)] = part
        flat = stored.reshape(-1)
        samples: NDArray[Any]
        if self.width == 2:
            samples = flat.view("<i2")
        else:
            padded = np.zeros((len(flat) // 3, 4), np.uint8)
            padded[:, 1:] = flat.reshape(-1, 3)
            samples = padded.view("<i4")[:, 0] >> 8
        return samples[start - first * each : stop - first * each]

    def onset(self, file: BinaryIO, record: int) -> float | None:
        """When a record says that it starts, in seconds from the header's time."""
        start, stop = self.edges[self.annotations[0] : self.annotations[0] + 2]
        file.seek(len(self.header) + record * self.size + start)
        stamp = _RECORD_ONSET.match(file.read(min(stop - start, 80)))
        return float(stamp[1]) if stamp else None

    def annotation_texts(self) -> Iterator[tuple[float, float, str]]:
        """Onset from the header's time, duration and text of every annotation."""
        if not self.annotations:
            return
        for _, block in self._blocks(0, self.count):
            for signal in self.annotations:
                part = block[:, self.edges[signal] : self.edges[signal + 1]]
                # The time stamp alone has two separators, and no text before either.
                ends = part == 0x14
                busy = (ends[:, 1:] & ~ends[:, :-1]).sum(axis=1) > 1
                packed = np.pad(part[busy], ((0, 0), (0, 1))).tobytes()
                for onset, duration, texts in _ANNOTATION_LIST.findall(packed):
                    for text in filter(None, texts.split(b"\x14")):
                        yield float(onset), float(duration or 0), decode(text)

    def _shared_blocks(self, first: int, last: int) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        """Callers ask for one stretch of each signal in turn, and those lie in the same records."""
        count = last - first
        if not 0 < count * self.size <= _SHARED_BYTES:
            yield from self._blocks(first, last)
            return
        # The buffer is used again, as fresh memory costs more than the reading does. It is taken
        # out meanwhile, so that no other thread can fill it.
        held, buffer = self._last_read.pop("records", (None, None))
        if buffer is None or len(buffer) < count:
            buffer = np.empty((count + 1, self.size), np.uint8)
        if held != (first, last):
            with self.path.open("rb") as file:
                self._fill(file, first, buffer[:count])
        yield first, buffer[:count]
        self._last_read["records"] = (first, last), buffer

    def _blocks(self, first: int, last: int) -> Iterator[tuple[int, NDArray[np.uint8]]]:
        step = max(1, _BLOCK_BYTES // self.size)
        buffer = np.empty((min(step, last - first), self.size), np.uint8)
        with self.path.open("rb") as file:
            for at in range(first, last, step):
                self._fill(file, at, buffer[: last - at])
                yield at, buffer[: last - at]

    def _fill(self, file: BufferedReader, first: int, block: NDArray[np.uint8]) -> None:
        file.seek(len(self.header) + first * self.size)
        if file.readinto(block.data) != block.nbytes:
            raise CagesideError(f"{self.path}: it shrank while being read; try again")


def find_records(path: Path) -> tuple[Records, list[str]]:
    """The layout of a file, and warnings where its header disagrees with its size."""
    file_size = path.stat().st_size
    with path.open("rb") as file:
        header = file.read(256)
        signals = int(_number(path, header[252:256], "number of signals"))
        check_limit(path, "signals", signals, MAX_CHANNELS)
        if not signals or file_size < 256 * (signals + 1):
            raise damaged(path, f"it lists {signals} signals in a file of {file_size:,} bytes")
        header += file.read(256 * signals)
    width = 3 if header[0] == 0xFF else 2
    at = 256 + 216 * signals
    counts = [
        int(_number(path, header[at + 8 * i : at + 8 * i + 8], "samples per record"))
        for i in range(signals)
    ]
    edges = tuple(width * int(edge) for edge in np.cumsum([0, *counts]))
    stated_size = header[184:192].strip(b" \0")
    if stated_size.isdigit() and int(stated_size) != len(header):
        raise damaged(path, f"its stated size, {int(stated_size)}, does not fit {signals} signals")
    if not edges[-1]:
        raise damaged(path, "its records have no samples")
    count, spare = divmod(file_size - len(header), edges[-1])
    if not count:
        raise CagesideError(
            f"{path}: it ends before its first data record of {edges[-1]:,} bytes; "
            "copy or export it again"
        )
    check_limit(path, "bytes in a record", edges[-1], MAX_RECORD_BYTES)

    warnings = []
    stated = decode(header[236:244]).strip(" \0")
    if stated.lstrip("+0") != str(count):
        warnings.append(
            f"{path}: its header gives {stated or 'no'} records and the file holds {count}; "
            f"read those {count}"
        )
    elif spare:
        warnings.append(f"{path}: left out a part of a record at its end ({spare} bytes)")
    labels = [header[256 + 16 * i : 272 + 16 * i].strip() for i in range(signals)]
    notes = tuple(i for i in range(signals) if labels[i] in _ANNOTATION_LABELS)
    ordinary = tuple(i for i in range(signals) if i not in notes)
    seconds = _number(path, header[244:252], "record duration")
    if ordinary and not seconds:
        raise damaged(path, "its records last 0 seconds")
    notes = tuple(i for i in notes if counts[i])
    return Records(path, header, width, seconds, count, edges, ordinary, notes), warnings


def damaged(path: Path, cause: str) -> CagesideError:
    return CagesideError(f"{path}: its EDF header is damaged ({cause}); copy or export it again")


def _number(path: Path, field: bytes, name: str) -> float:
    try:
        value = float(field.strip(b" \0").replace(b",", b"."))
    except ValueError:
        value = -1.0
    if not 0 <= value < 1e9:
        raise damaged(path, f"{name} is {decode(field).strip()!r}")
    return value
