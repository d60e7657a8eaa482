"""The control packets of Pinnacle's POD protocol. Payloads stay as their ASCII hex digits."""

from __future__ import annotations

import re
from enum import IntEnum

TYPE_8206HR = 0x30
_PACKET = re.compile(rb"\x02([0-9A-F]{4,20})([0-9A-F]{2})\x03")
_LONGEST = 24


class Command(IntEnum):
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
