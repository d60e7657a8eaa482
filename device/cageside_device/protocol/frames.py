"""Frames: a fixed envelope, a JSON body and raw bytes, under a CRC-32, between COBS delimiters."""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any

from cobs import cobs

PROTOCOL_VERSION = 1
MAX_CHUNK = 64 * 1024  # the most bytes of a file in one frame
MAX_PAYLOAD = 256 * 1024  # body and data together, before any compression
MAX_WIRE_FRAME = MAX_PAYLOAD + MAX_PAYLOAD // 254 + 64

# Version, kind, flags, session, sequence. Every version keeps these and the CRC where they are,
# so that two ends of different versions can still tell each other so.
_ENVELOPE = struct.Struct("<BBBQI")
_U32 = struct.Struct("<I")
_DEFLATED = 1
_WORTH_DEFLATING = 256
_DELIMITER = b"\0"


class Kind(IntEnum):
    REQUEST = 1
    REPLY = 2
    REFUSAL = 3
    WORKING = 4  # the request has arrived and is still running


@dataclass(frozen=True)
class Frame:
    """One message. `session` and `sequence` together are the request's id."""

    kind: Kind
    session: int
    sequence: int
    body: Mapping[str, Any] = field(default_factory=dict)
    data: bytes = b""
    version: int = PROTOCOL_VERSION

    @property
    def id(self) -> tuple[int, int]:
        return self.session, self.sequence

    def answer(self, kind: Kind, body: Mapping[str, Any], data: bytes = b"") -> Frame:
        return Frame(kind, self.session, self.sequence, body, data)


def encode(frame: Frame, *, deflate: bool = True) -> bytes:
    """The bytes on the wire. The leading delimiter cuts off whatever junk came before."""
    body = json.dumps(frame.body, separators=(",", ":"), allow_nan=False).encode()
    payload = _U32.pack(len(body)) + body + frame.data
    if len(payload) > MAX_PAYLOAD:
        raise ValueError(f"a message of {len(payload)} bytes is over the limit of {MAX_PAYLOAD}")
    flags = 0
    # Text shrinks severalfold; samples hardly do, and would only cost the box time.
    if deflate and len(payload) >= _WORTH_DEFLATING and frame.data.isascii():
        deflated = zlib.compress(payload, 3)
        if len(deflated) < len(payload):
            payload, flags = deflated, _DEFLATED
    plain = _ENVELOPE.pack(frame.version, frame.kind, flags, *frame.id) + payload
    stuffed: bytes = cobs.encode(plain + _U32.pack(zlib.crc32(plain)))
    return _DELIMITER + stuffed + _DELIMITER


class FrameDecoder:
    """Takes bytes in any chunks and gives the intact frames. Its memory is bounded."""

    def __init__(self) -> None:
        self.damaged = 0  # stretches between delimiters that were not a frame
        self._pending = bytearray()
        self._oversized = False

    @property
    def between_frames(self) -> bool:
        return not self._pending and not self._oversized

    def feed(self, received: bytes) -> list[Frame]:
        *ended, rest = received.split(_DELIMITER)
        frames = []
        for piece in ended:
            self._keep(piece)
            if self._pending or self._oversized:
                frame = None if self._oversized else _decode(bytes(self._pending))
                if frame is None:
                    self.damaged += 1
                else:
                    frames.append(frame)
            self._pending.clear()
            self._oversized = False
        self._keep(rest)
        return frames

    def _keep(self, piece: bytes) -> None:
        if self._oversized or len(self._pending) + len(piece) > MAX_WIRE_FRAME:
            self._pending.clear()
            self._oversized = True
        else:
            self._pending += piece


def _decode(stuffed: bytes) -> Frame | None:
    try:
        whole = cobs.decode(stuffed)
        plain, (crc,) = whole[: -_U32.size], _U32.unpack(whole[-_U32.size :])
        if zlib.crc32(plain) != crc:
            return None
        version, kind, flags, session, sequence = _ENVELOPE.unpack_from(plain)
        if version != PROTOCOL_VERSION:
            return Frame(Kind(kind), session, sequence, version=version)
        return Frame(Kind(kind), session, sequence, *_unpack(plain[_ENVELOPE.size :], flags))
    except (cobs.DecodeError, struct.error, zlib.error, ValueError, RecursionError):
        return None


def _unpack(payload: bytes, flags: int) -> tuple[dict[str, Any], bytes]:
    if flags & _DEFLATED:
        inflater = zlib.decompressobj()
        payload = inflater.decompress(payload, MAX_PAYLOAD + 1)
        if not inflater.eof:
            raise ValueError("the payload is cut short or too large")
    end = _U32.size + _U32.unpack_from(payload)[0]
    body = json.loads(payload[_U32.size : end])
    if not isinstance(body, dict) or not end <= len(payload) <= MAX_PAYLOAD:
        raise ValueError("the body is not an object of the stated length")
    return body, payload[end:]
