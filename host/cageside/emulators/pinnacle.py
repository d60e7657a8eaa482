"""Pinnacle's amplifiers, as their maker's library expects them to behave."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cageside.emulators.emulator import Emulator
from cageside_device.amplifiers import pinnacle, pinnacle_8401hr, pod
from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.pod import Command, Command8401
from cageside_device.amplifiers.preamplifiers import PREAMPLIFIERS
from cageside_device.toml_table import TomlTable
from cageside_models.errors import CagesideError

USUAL_PREAMPLIFIER = "8406-SE"
_HEX = np.frombuffer(b"0123456789ABCDEF", np.uint8)
_BITS_REVERSED = np.array([int(f"{levels:04b}"[::-1], 2) << 4 for levels in range(16)], np.uint8)


class PodEmulator(Emulator):
    _rates: range

    def __init__(self, stream: StreamFormat, device_type: int) -> None:
        self.stream = stream
        self._type = device_type
        self._reader = pod.PacketReader()
        self.boot()

    def boot(self) -> bytes:
        self.stream = replace(self.stream, rate=2000)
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
            case Command.SET_RATE, [high, low] if (high << 8 | low) in self._rates:
                self.stream = replace(self.stream, rate=high << 8 | low)
                return ""
        return self._obey_own(command, list(arguments))

    @abstractmethod
    def _obey_own(self, command: int, arguments: list[int]) -> str | None:
        """The commands from 102 up, which differ between models."""


class Pinnacle8206HREmulator(PodEmulator):
    name = pinnacle.Pinnacle8206HR.name
    _rates = pinnacle.RATES

    def __init__(self, gain: int = 100, device_type: int = pod.TYPE_8206HR) -> None:
        _check_gain(gain, self.name)
        super().__init__(
            StreamFormat(2000, 16, pinnacle.LABELS, pinnacle.FULL_SCALE[gain]), device_type
        )

    def boot(self) -> bytes:
        self._lowpass = [40, 40, 100]
        self._output_mask = 0
        return super().boot()

    def _obey_own(self, command: int, arguments: list[int]) -> str | None:
        match command, arguments:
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
                return f"{self._input_levels() >> pin & 1:02X}"
            case Command.GET_TTL_PORT, []:
                return f"{int(self._ttl_bytes(0)):02X}"
            case Command.GET_FILTER_CONFIG, []:
                return "01"
        return None

    def _ttl_bytes(self, pulses: NDArray[np.uint8] | int) -> NDArray[np.uint8]:
        inputs = (self._input_levels() | pulses) & (0x0F & ~self._output_mask)
        return np.asarray(_BITS_REVERSED[inputs | self.outputs])

    def _frame(self, counters: NDArray[np.int64], counts: NDArray[np.int32]) -> NDArray[np.uint8]:
        packets = np.empty((len(counts), 16), np.uint8)
        packets[:, 6] = self._ttl_bytes(self.pulses)
        packets[:, 7:13] = np.ascontiguousarray(counts + 32768, "<u2").view(np.uint8)
        return _sealed(packets, b"00B4", counters)


class Pinnacle8401HREmulator(PodEmulator):
    """Its power-on settings are not published, so each is one that a driver must change."""

    name = pinnacle_8401hr.Pinnacle8401HR.name
    _rates = range(2000, 20_001)
    # A channel's setters: the getter, the bytes of the value, and the values allowed.
    _SETTERS = {  # noqa: RUF012
        Command8401.SET_HIGHPASS: (Command8401.GET_HIGHPASS, 1, range(4)),
        Command8401.SET_LOWPASS: (Command8401.GET_LOWPASS, 2, pinnacle_8401hr.LOWPASS_HZ),
        Command8401.SET_DC_MODE: (Command8401.GET_DC_MODE, 1, range(2)),
        Command8401.SET_BIAS: (Command8401.GET_BIAS, 2, range(1 << 16)),
        Command8401.SET_SECOND_STAGE: (Command8401.GET_SECOND_STAGE, 1, range(4)),
    }

    def __init__(self, preamplifier: str = USUAL_PREAMPLIFIER, gain: int | None = None) -> None:
        named = TomlTable({"--preamplifier": preamplifier}, self.name)
        self._preamplifier = PREAMPLIFIERS[named.choice("--preamplifier", PREAMPLIFIERS)]
        gain = self._preamplifier.gain if gain is None else gain
        _check_gain(gain, self.name)
        stream = pinnacle_8401hr.Stream8401.of(2000, self._preamplifier, gain)
        super().__init__(stream, pod.TYPE_8401HR)

    def boot(self) -> bytes:
        # Each getter's reply, by command and channel.
        self.settings: dict[tuple[int, int | None], str] = {
            (getter, channel): f"{allowed[-1]:0{2 * size}X}"
            for getter, size, allowed in self._SETTERS.values()
            for channel in range(4)
        }
        self.settings[Command8401.GET_INPUT_GROUND, None] = "00"
        self.settings[Command8401.GET_MUX_MODE, None] = "01"
        self.settings[Command8401.GET_TTL_CONFIG, None] = "4000"
        self._pins = 0
        return super().boot()

    def _obey_own(self, command: int, arguments: list[int]) -> str | None:
        key = command, arguments[0] if arguments else None
        if len(arguments) <= 1 and key in self.settings:
            return self.settings[key]
        payload = bytes(arguments).hex().upper()
        match command, arguments:
            case _, [0 | 1 | 2 | 3 as channel, *value] if command in self._SETTERS:
                getter, size, allowed = self._SETTERS[Command8401(command)]
                if len(value) != size or int(payload[2:], 16) not in allowed:
                    return None
                self.settings[getter, channel] = payload[2:]
            case Command8401.SET_INPUT_GROUND, [_]:
                self.settings[Command8401.GET_INPUT_GROUND, None] = payload
            case Command8401.SET_MUX_MODE, [0 | 1]:
                self.settings[Command8401.GET_MUX_MODE, None] = payload
            case Command8401.SET_TTL_CONFIG, [_, _]:
                self.settings[Command8401.GET_TTL_CONFIG, None] = payload
            case Command8401.SET_TTL_OUTS, [changed, levels]:
                self._pins = self._pins & ~changed | levels & changed
            case _:
                return None
        self.outputs = self._pins & self._pin_config()[0] & 0x0F
        return ""

    def _pin_config(self) -> tuple[int, int]:
        """Which pins are push-pull, and which are read as digital."""
        return divmod(int(self.settings[Command8401.GET_TTL_CONFIG, None], 16), 256)

    def _frame(self, counters: NDArray[np.int64], counts: NDArray[np.int32]) -> NDArray[np.uint8]:
        raw = np.zeros((len(counts), 4), np.int64)
        connected = int(self.settings[Command8401.GET_INPUT_GROUND, None], 16)
        for column, index in enumerate(self._preamplifier.recorded):
            gain_of_1 = int(self.settings[Command8401.GET_SECOND_STAGE, index], 16) & 2
            factor = (connected >> index & 1) / (5 if gain_of_1 else 1) / pinnacle_8401hr.STEP
            sign = -1 if self._preamplifier.inputs[index].inverted else 1
            raw[:, index] = np.rint(counts[:, column] * (sign * factor))
        a, b, c, d = np.clip(raw + (1 << 17), 0, (1 << 18) - 1).astype(np.uint64).T
        # An open collector reads as its wire only while it is left high.
        push_pull, digital = self._pin_config()
        inputs = (self._input_levels() | self.pulses) & (self._pins & ~push_pull & 0xFF)
        packets = np.zeros((len(counts), 31), np.uint8)
        packets[:, 6] = (inputs | self.outputs) & digital
        packets[:, 7] = d >> 10
        low_bits = (d << 54 | c << 36 | b << 18 | a).astype(">u8")
        packets[:, 8:16] = low_bits.view(np.uint8).reshape(-1, 8)
        return _sealed(packets, b"00B5", counters)


def _sealed(
    packets: NDArray[np.uint8], command: bytes, counters: NDArray[np.int64]
) -> NDArray[np.uint8]:
    """Add to data packets their header, counter, checksum and end."""
    packets[:, :5] = tuple(b"\x02" + command)
    packets[:, 5] = counters & 0xFF
    checksums = ~packets[:, 1:-3].sum(axis=1, dtype=np.uint8)
    packets[:, -3] = _HEX[checksums >> 4]
    packets[:, -2] = _HEX[checksums & 15]
    packets[:, -1] = 3
    return packets


def _check_gain(gain: int, amplifier: str) -> None:
    if gain not in pinnacle.FULL_SCALE:
        raise CagesideError(f"--gain {gain} does not suit {amplifier}; use 10 or 100")
