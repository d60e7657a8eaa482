"""The emulated Cyton and headstage, and every emulator by its name."""

from __future__ import annotations

import re
import zlib

import numpy as np
from numpy.typing import NDArray

from cageside.emulators.emulator import Emulator
from cageside.emulators.pinnacle import (
    USUAL_PREAMPLIFIER,
    Pinnacle8206HREmulator,
    Pinnacle8401HREmulator,
)
from cageside_device.amplifiers import cyton, headstage
from cageside_device.amplifiers.driver import StreamFormat
from cageside_models.errors import CagesideError

_OFF_THEN_ON = b"12345678!@#$%^&*"  # the Cyton's commands for each channel's power


class CytonEmulator(Emulator):
    """A board behind its dongle, without a Daisy. `stream` has the gain of channel 1."""

    name = cyton.Cyton.name
    _BANNER = (
        b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
        b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
    )
    _COMMAND = re.compile(rb"x.{8}|z.{4}|[~/`].|[^xz~/`]", re.DOTALL)

    def __init__(self) -> None:
        self.unconnected: list[int] = []  # channels, from 0, with no electrode
        self._rest = b""
        self.boot()

    def boot(self) -> bytes:
        self.stream = cyton.cyton_stream(24)
        self._powered = np.ones(8, bool)
        return super().boot() + self._BANNER

    def receive(self, data: bytes) -> bytes:
        self._rest += data
        replies = []
        while found := self._COMMAND.match(self._rest):
            self._rest = self._rest[found.end() :]
            replies.append(self._obey(found[0]))
        return b"".join(replies)

    def damage(self, packets: NDArray[np.uint8]) -> None:
        packets[:, -1] ^= 0x80  # with no checksum, only a spoilt frame can be noticed

    def _obey(self, command: bytes) -> bytes:
        idle_reply = b""
        if command == b"v":
            return self.boot()
        if command == b"V":
            self.probes += self.streaming
            return b"v3.1.5$$$"
        if command == b"D":
            return b"060110$$$"
        if command == b"~~":
            return b"Success: Sample rate is 250Hz$$$"
        if command == b"C":
            return b"no daisy to attach!8$$$"
        if command in (b"b", b"s"):
            self.streaming, self.counter = command == b"b", 0
        elif command == b"d":
            self.stream, self.counter = cyton.cyton_stream(24), 0
            self._powered[:] = True
            idle_reply = b"updating channel settings to default$$$"
        elif re.fullmatch(rb"x[1-8][01][0-6][0-7][01]{3}X", command):
            self._powered[int(command[1:2]) - 1] = command[2:3] == b"0"
            if command[1:2] == b"1":
                self.stream = cyton.cyton_stream(cyton.GAINS[int(command[3:4])])
            self.counter = 0
            idle_reply = b"Success: Channel set for %s$$$" % command[1:2]
        elif command in _OFF_THEN_ON:
            on, channel = divmod(_OFF_THEN_ON.index(command), 8)
            self._powered[channel] = on
        elif command.startswith(b"x") and not command.endswith(b"X"):
            idle_reply = b"Failure: Err: 9th char not X$$$"
        return b"" if self.streaming else idle_reply

    def _frame(self, counters: NDArray[np.int64], counts: NDArray[np.int32]) -> NDArray[np.uint8]:
        counts = counts.copy()
        counts[:, self.unconnected] = self.stream.limits[1]  # an open input drifts to the rail
        counts[:, ~self._powered] = 0
        packets = np.zeros((len(counts), 33), np.uint8)
        packets[:, 0] = 0xA0
        packets[:, 1] = counters & 0xFF
        wide = np.ascontiguousarray(counts, ">i4").view(np.uint8).reshape(len(counts), 8, 4)
        packets[:, 2:26] = wide[:, :, 1:].reshape(len(counts), 24)
        packets[:, 32] = 0xC0
        return packets


class HeadstageEmulator(Emulator):
    """A headstage that listens, and sends whatever format the box asks for."""

    name = headstage.Headstage.name
    _REQUEST = re.compile(b"(?=(%s.{6})(.{4}))" % re.escape(headstage.REQUEST_SYNC), re.DOTALL)

    def __init__(self, full_scale: int = headstage.DEFAULT_FULL_SCALE) -> None:
        if full_scale not in headstage.FULL_SCALES:
            raise CagesideError(f"--full-scale {full_scale} is out of range; give it in microvolts")
        self.stream = StreamFormat(400, 16, headstage.DEFAULT_LABELS, float(full_scale))
        self._rest = b""

    def receive(self, data: bytes) -> bytes:
        data = self._rest + data
        self._rest = data[-11:]
        for body, crc in self._REQUEST.findall(data):
            rate, channels, bits = headstage.unpack_format(body[2:6])
            sound = zlib.crc32(body) == int.from_bytes(crc, "little")
            if sound and body[2] == headstage.FRAME_VERSION and rate and 1 <= channels <= 16:
                labels = (*headstage.DEFAULT_LABELS, *(f"CH{n}" for n in range(4, 17)))
                self.stream = StreamFormat(rate, bits, labels[:channels], self.stream.full_scale)
                self.streaming = bool(body[6] & headstage.RUN)
                self.probes += bool(body[6] & headstage.STARVED)
                self.outputs = body[7]
        return b""

    def _frame(self, counters: NDArray[np.int64], counts: NDArray[np.int32]) -> NDArray[np.uint8]:
        frames, channels = counts.shape
        width = self.stream.bits // 8
        start = headstage.FRAME_SYNC + headstage.pack_format(self.stream.rate, channels, 8 * width)
        packets = np.empty((frames, 15 + channels * width), np.uint8)
        packets[:, :6] = tuple(start)
        packets[:, 6:10] = counters.astype("<u4").view(np.uint8).reshape(frames, 4)
        packets[:, 10] = self._input_levels() | self.pulses
        wide = np.ascontiguousarray(counts, "<i4").view(np.uint8).reshape(frames, channels, 4)
        packets[:, 11:-4] = wide[:, :, :width].reshape(frames, channels * width)
        crcs = np.array([zlib.crc32(body.tobytes()) for body in packets[:, :-4]], "<u4")
        packets[:, -4:] = crcs.view(np.uint8).reshape(frames, 4)
        return packets


EMULATED = (
    Pinnacle8206HREmulator.name,
    CytonEmulator.name,
    HeadstageEmulator.name,
    Pinnacle8401HREmulator.name,
)


def create_emulator(
    amplifier: str,
    *,
    gain: int | None = None,
    full_scale: int | None = None,
    preamplifier: str | None = None,
) -> Emulator:
    """The keywords are what a box cannot set, so they must match its configuration."""
    if amplifier not in EMULATED:
        raise CagesideError(f"--as {amplifier} is unknown; use {', '.join(EMULATED)}")
    for flag, value, takers in (
        ("--gain", gain, [Pinnacle8206HREmulator.name, Pinnacle8401HREmulator.name]),
        ("--full-scale", full_scale, [HeadstageEmulator.name]),
        ("--preamplifier", preamplifier, [Pinnacle8401HREmulator.name]),
    ):
        if value is not None and amplifier not in takers:
            raise CagesideError(f"{flag} is only for {' and '.join(takers)}; leave it out")
    if amplifier == CytonEmulator.name:
        return CytonEmulator()
    if amplifier == HeadstageEmulator.name:
        return HeadstageEmulator() if full_scale is None else HeadstageEmulator(full_scale)
    if amplifier == Pinnacle8401HREmulator.name:
        return Pinnacle8401HREmulator(preamplifier or USUAL_PREAMPLIFIER, gain)
    return Pinnacle8206HREmulator() if gain is None else Pinnacle8206HREmulator(gain)
