"""Decoding the amplifiers' data packets. cs_packets.h describes the rows."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside_kernels._native import ffi, lib

STEP: int = lib.CS_PACKET_STEP
LINES: int = lib.CS_PACKET_LINES
SKIPPED: int = lib.CS_PACKET_SKIPPED
COUNTS: int = lib.CS_PACKET_COUNTS


class Decoded(NamedTuple):
    rows: NDArray[np.int32]  # [packet, STEP, LINES, SKIPPED, then the channels]
    other: bytes  # whatever was not a data packet
    regular: bool  # every step is 1 and no TTL line changed


class PacketDecoder:
    """Takes a port's bytes in any chunking."""

    def __init__(
        self, decode: Callable[..., int], size: int, channels: int, *extra: object
    ) -> None:
        self.packet_size = size
        self._decode = decode
        self._width = COUNTS + channels
        self._extra = extra
        self.restart()

    @classmethod
    def pinnacle_8206hr(cls) -> PacketDecoder:
        return cls(lib.cs_decode_8206hr, lib.CS_8206HR_SIZE, 3)

    @classmethod
    def pinnacle_8401hr(cls) -> PacketDecoder:
        return cls(lib.cs_decode_8401hr, lib.CS_8401HR_SIZE, 4)

    @classmethod
    def cyton(cls) -> PacketDecoder:
        return cls(lib.cs_decode_cyton, lib.CS_CYTON_SIZE, 8)

    @classmethod
    def headstage(cls, rate: int, channels: int, bits: int) -> PacketDecoder:
        layout = ffi.new("cs_headstage_format *", (rate, channels, bits))
        size = lib.cs_headstage_header(layout, ffi.new("uint8_t[]", lib.CS_HEADSTAGE_HEADER))
        if not size:
            raise ValueError(f"no headstage frame has {channels} channels of {bits} bits")
        return cls(lib.cs_decode_headstage, size, channels, layout)

    def restart(self) -> None:
        """Forget the counter and any unfinished packet."""
        self._state = ffi.new("cs_decoder *")
        self._rest = b""

    def feed(self, data: bytes) -> Decoded:
        data = self._rest + data
        rows = np.empty((len(data) // self.packet_size, self._width), np.int32)
        other = bytearray(len(data))
        state = self._state
        count = self._decode(
            state,
            data,
            len(data),
            ffi.from_buffer("int32_t[]", rows),
            ffi.from_buffer("uint8_t[]", other),
            *self._extra,
        )
        self._rest = data[state.consumed :]
        return Decoded(rows[:count], bytes(other[: state.other]), not state.irregular)
