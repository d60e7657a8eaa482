"""Home-built headstages that send the frame of docs/reference/amplifiers.md."""

from __future__ import annotations

import re
import struct
import zlib
from collections.abc import Mapping, Sequence

from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.options import Options
from cageside_device.amplifiers.packet_driver import PacketDriver, SetUpStep
from cageside_kernels.packets import PacketDecoder

FRAME_VERSION = 1
FRAME_SYNC = b"\xc5\x9a"
REQUEST_SYNC = b"\xc5\x9b"
RUN, STARVED = 1, 2
DEFAULT_LABELS = ("EEG1", "EEG2", "EMG")
DEFAULT_FULL_SCALE = 1000
FULL_SCALES = range(1, 10_000_000)
_WIDE = 0x80
_KEEP_ALIVE_SECONDS = 0.5
_HEADER = re.compile(re.escape(FRAME_SYNC) + b"(....)", re.DOTALL)
_HEADERS_TO_BELIEVE = 8


def pack_format(rate: int, channels: int, bits: int) -> bytes:
    """The four bytes after the sync, in a frame or a request."""
    return struct.pack("<BBH", FRAME_VERSION, channels | (_WIDE if bits == 24 else 0), rate)


def unpack_format(packed: bytes) -> tuple[int, int, int]:
    """Rate, channels and bits."""
    _, layout, rate = struct.unpack("<BBH", packed)
    return rate, layout & ~_WIDE, 24 if layout & _WIDE else 16


class Headstage(PacketDriver):
    name = "headstage"
    settings = ("rate", "labels", "bits", "full_scale", "baud", "ttl_inputs")
    output_lines = tuple(f"TTL{number}" for number in range(1, 9))
    cycle = None

    def __init__(self, options: Mapping[str, object], outputs: Sequence[str] = ()) -> None:
        given = Options(self.name, options, self.settings)
        stream = StreamFormat(
            given.whole("rate", 400, range(100, 30_001)),
            given.whole("bits", 16, (16, 24)),
            given.labels(DEFAULT_LABELS, 16),
            float(given.whole("full_scale", DEFAULT_FULL_SCALE, FULL_SCALES)),
        )
        layout = stream.rate, len(stream.labels), stream.bits
        inputs = given.names("ttl_inputs", self.output_lines, self.output_lines)
        super().__init__(stream, PacketDecoder.headstage(*layout), inputs, outputs)
        self.baud = given.whole("baud", 115_200, range(9600, 12_000_001))
        self._format = pack_format(*layout)
        self._strange = b""
        self._remind_at = 0.0

    def _set_up(self) -> list[SetUpStep]:
        return []  # a headstage need not listen at all

    def _request_stream(self, on: bool) -> bytes:
        flags = on * RUN | (self.status.state == "stalled") * STARVED
        outputs = sum(high << self.output_lines.index(line) for line, high in self._levels.items())
        body = REQUEST_SYNC + self._format + bytes([flags, outputs])
        return body + zlib.crc32(body).to_bytes(4, "little")

    def _probe(self, now: float) -> None:
        self._drive((), now)

    def _drive(self, lines: Sequence[str], now: float) -> None:
        self._send(self._request_stream(True))
        self._remind_at = now + _KEEP_ALIVE_SECONDS

    def _tick(self, now: float) -> None:
        if now >= self._remind_at:
            self._drive((), now)

    def _handle_other_bytes(self, other: bytes, now: float) -> None:
        """Recognise a headstage that sends something other than the configuration says."""
        if self.status.state == "streaming":
            self._strange = b""
            return
        self._strange = (self._strange + other)[-1024:]
        headers = _HEADER.findall(self._strange)
        if not headers or headers[-1] == self._format:
            return
        if headers.count(headers[-1]) < _HEADERS_TO_BELIEVE:
            return
        if headers[-1][0] != FRAME_VERSION:
            problem = f"frames of version {headers[-1][0]}, not {FRAME_VERSION}; upgrade Cageside"
        else:
            rate, channels, bits = unpack_format(headers[-1])
            problem = (
                f"{channels} channels of {bits} bits at {rate} Hz; "
                "set the cage's labels, bits and rate to match"
            )
        self._enter("refused", f"the headstage sends {problem}")
