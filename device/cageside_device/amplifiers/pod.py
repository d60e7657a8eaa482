"""The control packets of Pinnacle's POD protocol. Payloads stay as their ASCII hex digits."""

from __future__ import annotations

import re
from enum import IntEnum

TYPE_8206HR = 0x30
TYPE_8401HR = 0x31
_PACKET = re.compile(rb"\x02([0-9A-F]{4,20})([0-9A-F]{2})\x03")
_LONGEST = 24


class Command(IntEnum):
    """Commands up to 101 are the same on every amplifier. Those above are the 8206-HR's."""

    NACK = 1
    PING = 2
    RESET = 3
    STREAM = 6
    TYPE = 8
    FIRMWARE = 12
    GET_RATE = 100
    SET_RATE = 101
    GET_LOWPASS = 102
    SET_LOWPASS = 103
    SET_TTL_OUT = 104
    GET_TTL_IN = 105
    GET_TTL_PORT = 106
    GET_FILTER_CONFIG = 107


class Command8401(IntEnum):
    """The 8401-HR's own commands."""

    GET_HIGHPASS = 102
    SET_HIGHPASS = 103
    GET_LOWPASS = 104
    SET_LOWPASS = 105
    GET_DC_MODE = 106
    SET_DC_MODE = 107
    GET_BIAS = 112
    SET_BIAS = 113
    SET_INPUT_GROUND = 121
    GET_INPUT_GROUND = 122
    SET_TTL_CONFIG = 127
    GET_TTL_CONFIG = 128
    SET_TTL_OUTS = 129
    GET_SECOND_STAGE = 130
    SET_SECOND_STAGE = 131
    SET_MUX_MODE = 132
    GET_MUX_MODE = 133


def packet(command: int, payload: str = "") -> bytes:
    body = f"{command:04X}{payload}".encode()
    return b"\x02%s%02X\x03" % (body, _checksum(body))


def split(body: bytes) -> tuple[int, str]:
    """The command and the payload."""
    return int(body[:4], 16), body[4:].decode()


class PacketReader:
    """Picks the sound control packets out of any bytes, in any chunking."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The body (command and payload) of each."""
        data = self._rest + data
        self._rest = data.rpartition(b"\x03")[2][-_LONGEST:]
        return [body for body, sum_ in _PACKET.findall(data) if int(sum_, 16) == _checksum(body)]


def _checksum(body: bytes) -> int:
    return 255 - sum(body) % 256
