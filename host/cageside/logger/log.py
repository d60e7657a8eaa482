"""Reading a logger's log. docs/developers/firmware.md describes the bytes."""

from __future__ import annotations

import struct
import zlib
from array import array
from collections import defaultdict
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from cageside_models.errors import check_format_version

LOG_VERSION = 1

_PAGE = 256
_HEAD = struct.Struct("<BBHI")  # version and kind, size of the payload, recording, sample
_CRC = struct.Struct("<I")
_PART = struct.Struct("<HH")  # offset, total


class RecordKind(IntEnum):
    SIGNAL = 0
    START = 1
    END = 2
    GAP = 3
    LIVE_STAGE = 4
    FINAL_STAGE = 5
    TRIAL_BEGAN = 6
    TRIAL_ENDED = 7
    CLOCK = 8
    SIGNAL_FULL = 9
    DESCRIPTION = 10
    STARTING_CALIBRATION = 11
    CALIBRATION = 12


class Record(NamedTuple):
    sample: int
    payload: bytes


class LoggedRecording:
    """Where one recording's intact records lie in the log."""

    def __init__(self, log: bytes, number: int) -> None:
        self.number = number
        self.places: dict[int, array[int]] = defaultdict(lambda: array("I"))
        self._log = log

    def records(self, kind: RecordKind, *, last: int = 0) -> Iterator[Record]:
        """The records of a kind, or only the `last` so many."""
        for at in self.places.get(kind, ())[-last:]:
            _, size, _, sample = _HEAD.unpack_from(self._log, at)
            yield Record(sample, self._log[at + _HEAD.size : at + _HEAD.size + size])

    def fields(self, kind: RecordKind, layout: str) -> Iterator[tuple[Any, ...]]:
        """Each record's sample and fields. A later release may add fields at the end."""
        fields = struct.Struct(layout)
        for sample, payload in self.records(kind):
            if len(payload) >= fields.size:
                yield sample, *fields.unpack_from(payload)

    def joined(self, kind: RecordKind) -> bytes | None:
        """The newest whole value of a kind that is logged in parts, from any of its copies."""
        parts: dict[tuple[int, int], list[tuple[int, bytes]]] = defaultdict(list)
        for sample, payload in self.records(kind):
            if len(payload) > _PART.size:
                offset, total = _PART.unpack_from(payload)
                parts[sample, total].append((offset, payload[_PART.size :]))
        for (_, total), pieces in sorted(parts.items(), reverse=True):
            whole = b""
            for offset, piece in sorted(pieces):
                if offset <= len(whole):
                    whole += piece[len(whole) - offset :]
            if len(whole) == total:
                return whole
        return None


def read_log(log: bytes, source: object) -> list[LoggedRecording]:
    """The recordings, oldest first. Whatever is damaged is passed over."""
    recordings: dict[int, LoggedRecording] = {}
    for page in range(0, len(log), _PAGE):
        at, end = page, min(page + _PAGE, len(log))
        written = page + len(log[page:end].rstrip(b"\xff"))
        while at < written and at + _HEAD.size + _CRC.size <= end:
            tag, size, number, _ = _HEAD.unpack_from(log, at)
            stop = at + _HEAD.size + size
            # After damage the next record may begin at any byte.
            plausible = stop + _CRC.size <= end and (tag >> 4 == LOG_VERSION or at == page)
            if not plausible or zlib.crc32(log[at:stop]) != _CRC.unpack_from(log, stop)[0]:
                at += 1
                continue
            check_format_version(source, tag >> 4, LOG_VERSION)
            if number not in recordings:
                recordings[number] = LoggedRecording(log, number)
            recordings[number].places[tag & 15].append(at)
            at = stop + _CRC.size
    return list(recordings.values())
