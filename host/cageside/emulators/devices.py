"""The amplifiers' own side of their protocols, byte for byte, with no I/O."""

from __future__ import annotations

import re
import zlib
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers import cyton, headstage, pinnacle, pod
from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.pod import Command
from cageside_models.errors import CagesideError

_HEX = np.frombuffer(b"0123456789ABCDEF", np.uint8)


class Emulator(ABC):
    """`stream` is what the box has asked for, or the power-on setting until it asks."""

    name: str
    stream: StreamFormat
    streaming = False
    counter = 0
    inputs = 0  # TTL levels; bit 0 is TTL1
    outputs = 0
    probes = 0  # times that the box has asked after a silent stream: it has read all there was

    def boot(self) -> bytes:
        """Power on, or restart; returns what the device then says unasked."""
        self.streaming = False
        self.counter = self.outputs = 0
        return b""

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take the box's bytes and return the replies."""

    @abstractmethod
    def _frame(
        self, counters: NDArray[np.int64], counts: NDArray[np.int32]
    ) -> NDArray[np.uint8]: ...

    def encode(self, counts: NDArray[np.int32]) -> NDArray[np.uint8]:
        """[packet, byte] for the next samples, given as [sample, channel]."""
        counters = self.counter + np.arange(len(counts), dtype=np.int64)
        self.counter += len(counts)
        return self._frame(counters, counts)

    def damage(self, packets: NDArray[np.uint8]) -> None:
        """Spoil packets in a way that their format lets a driver notice."""
        packets[:, -5] ^= 0x10


class Pinnacle8206HREmulator(Emulator):
    name = pinnacle.Pinnacle8206HR.name

    def __init__(self, gain: int = 100, device_type: int = pod.TYPE_8206HR) -> None:
        if gain not in pinnacle.FULL_SCALE:
            raise CagesideError(f"--gain {gain} does not suit {self.name}; use 10 or 100")
        self._full_scale = pinnacle.FULL_SCALE[gain]
        self._type = device_type
        self._reader = pod.PacketReader()
        self.boot()

    def boot(self) -> bytes:
        self._set_rate(2000)
        self._lowpass = [40, 40, 100]
        self._output_mask = 0
        return super().boot() + pod.packet(Command.RESET)

    def receive(self, data: bytes) -> bytes:
        replies = []
        for body in self._reader.feed(data):
            command, payload = pod.split(body)
            reply = None if len(payload) % 2 else self._obey(command, bytes.fromhex(payload))
            replies.append(
                pod.packet(Command.NACK) if reply is None else pod.packet(command, reply)
            )
        return b"".join(replies)

    def _obey(self, command: int, arguments: bytes) -> str | None:
        """The reply's payload, or None for a NACK."""
        match command, list(arguments):
            case Command.PING, []:
                return ""
            case Command.RESET, []:
                self.boot()
                return ""
            case Command.STREAM, [0 | 1 as on]:
                self.streaming = bool(on)
                return f"{on:02X}"
            case Command.TYPE, []:
                return f"{self._type:02X}"
            case Command.FIRMWARE, []:
                return "31300041"
            case Command.GET_RATE, []:
                self.probes += self.streaming
                return f"{self.stream.rate:04X}"
            case Command.SET_RATE, [high, low] if (high << 8 | low) in pinnacle.RATES:
                self._set_rate(high << 8 | low)
                return ""
            case Command.GET_LOWPASS, [channel] if channel < 3:
                return f"{self._lowpass[channel]:04X}"
            case Command.SET_LOWPASS, [channel, high, low] if (
                channel < 3 and (high << 8 | low) in pinnacle.LOWPASS_HZ
            ):
                self._lowpass[channel] = high << 8 | low
                return ""
            case Command.SET_TTL_OUT, [pin, 0 | 1 as level] if pin < 4:
                self._output_mask |= 1 << pin
                self.outputs = self.outputs & ~(1 << pin) | level << pin
                return ""
            case Command.GET_TTL_IN, [pin] if pin < 4:
                self._output_mask &= ~(1 << pin)
                self.outputs &= ~(1 << pin)
                return f"{self.inputs >> pin & 1:02X}"
            case Command.GET_TTL_PORT, []:
                return f"{self._ttl_byte():02X}"
            case Command.GET_FILTER_CONFIG, []:
                return "01"
        return None

    def _set_rate(self, rate: int) -> None:
        self.stream = StreamFormat(rate, 16, pinnacle.LABELS, self._full_scale)

    def _ttl_byte(self) -> int:
        levels = self.inputs & ~self._output_mask | self.outputs
        return sum(0x80 >> pin for pin in range(4) if levels >> pin & 1)

    def _frame(self, counters: NDArray[np.int64], counts: NDArray[np.int32]) -> NDArray[np.uint8]:
        packets = np.empty((len(counts), 16), np.uint8)
        packets[:, :5] = tuple(b"\x0200B4")
        packets[:, 5] = counters & 0xFF
        packets[:, 6] = self._ttl_byte()
        packets[:, 7:13] = np.ascontiguousarray(counts + 32768, "<u2").view(np.uint8)
        checksums = ~packets[:, 1:13].sum(axis=1, dtype=np.uint8)
        packets[:, 13] = _HEX[checksums >> 4]
        packets[:, 14] = _HEX[checksums & 15]
        packets[:, 15] = 3
        return packets


class CytonEmulator(Emulator):
    """A board behind its dongle, without a Daisy. `stream` has the gain of channel 1."""

    name = cyton.Cyton.name
    _BANNER = (
        b"OpenBCI V3 8-16 channel\nOn Board ADS1299 Device ID: 0x3E\n"
        b"LIS3DH Device ID: 0x33\nFirmware: v3.1.2\n$$$"
    )
    _COMMAND = re.compile(rb"x.{8}|z.{4}|[~/`].|[^xz~/`]", re.DOTALL)

    def __init__(self) -> None:
        self._rest = b""
        self.boot()

    def boot(self) -> bytes:
        self.stream = cyton.cyton_stream(24)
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
            idle_reply = b"updating channel settings to default$$$"
        elif re.fullmatch(rb"x[1-8][01][0-6][0-7][01]{3}X", command):
            if command[1:2] == b"1":
                self.stream = cyton.cyton_stream(cyton.GAINS[int(command[3:4])])
            self.counter = 0
            idle_reply = b"Success: Channel set for %s$$$" % command[1:2]
        elif command.startswith(b"x") and not command.endswith(b"X"):
            idle_reply = b"Failure: Err: 9th char not X$$$"
        return b"" if self.streaming else idle_reply

    def _frame(self, counters: NDArray[np.int64], counts: NDArray[np.int32]) -> NDArray[np.uint8]:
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
        packets[:, 10] = self.inputs
        wide = np.ascontiguousarray(counts, "<i4").view(np.uint8).reshape(frames, channels, 4)
        packets[:, 11:-4] = wide[:, :, :width].reshape(frames, channels * width)
        crcs = np.array([zlib.crc32(body.tobytes()) for body in packets[:, :-4]], "<u4")
        packets[:, -4:] = crcs.view(np.uint8).reshape(frames, 4)
        return packets


EMULATED = (Pinnacle8206HREmulator.name, CytonEmulator.name, HeadstageEmulator.name)


def create_emulator(
    amplifier: str, *, gain: int | None = None, full_scale: int | None = None
) -> Emulator:
    """`gain` and `full_scale` are what a box cannot set, so they must match its configuration."""
    if amplifier not in EMULATED:
        raise CagesideError(f"--as {amplifier} is unknown; use {', '.join(EMULATED)}")
    if gain is not None and amplifier != Pinnacle8206HREmulator.name:
        raise CagesideError(f"--gain is only for {Pinnacle8206HREmulator.name}; leave it out")
    if full_scale is not None and amplifier != HeadstageEmulator.name:
        raise CagesideError(f"--full-scale is only for {HeadstageEmulator.name}; leave it out")
    if amplifier == CytonEmulator.name:
        return CytonEmulator()
    if amplifier == HeadstageEmulator.name:
        return HeadstageEmulator() if full_scale is None else HeadstageEmulator(full_scale)
    return Pinnacle8206HREmulator() if gain is None else Pinnacle8206HREmulator(gain)
