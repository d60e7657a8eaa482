"""The Pinnacle 8206-HR: three channels of 16 bits and four TTL lines."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial

from cageside_device.amplifiers import pod
from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.options import Options
from cageside_device.amplifiers.packet_driver import PacketDriver, SetUpStep
from cageside_device.amplifiers.pod import Command
from cageside_kernels.packets import PacketDecoder
from cageside_models.errors import CagesideError

LABELS = ("EEG1", "EEG2", "EMG")
RATES = range(100, 2001)
LOWPASS_HZ = range(11, 501)
FULL_SCALE = {100: 407.223, 10: 4072.23}  # microvolts, by preamplifier gain
_OTHER_TYPES = {1: "legacy 8206", 46: "8274D", 49: "8401-HR", 50: "8480-SC", 52: "8229"}
_ACKNOWLEDGE_SECONDS = 0.25


class Pinnacle8206HR(PacketDriver):
    name = "pinnacle-8206hr"
    settings = ("rate", "gain", "lowpass", "ttl_inputs")
    output_lines = ("TTL1", "TTL2", "TTL3", "TTL4")

    def __init__(self, options: Mapping[str, object], outputs: Sequence[str] = ()) -> None:
        given = Options(self.name, options, self.settings)
        gain = given.whole("gain", 100, (10, 100))
        super().__init__(
            StreamFormat(given.whole("rate", 400, RATES), 16, LABELS, FULL_SCALE[gain]),
            PacketDecoder.pinnacle_8206hr(),
            given.names("ttl_inputs", self.output_lines, self.output_lines),
            outputs,
        )
        self.status.details["gain"] = str(gain)
        self._lowpass = given.wholes("lowpass", len(LABELS), LOWPASS_HZ)
        self._reader = pod.PacketReader()
        self._unacknowledged = 0
        self._resend_at = 0.0

    def _set_up(self) -> Iterator[SetUpStep]:
        self._unacknowledged = 0
        # TYPE comes before any number from 100 up, since other devices give those other meanings.
        yield _ask(Command.TYPE, _check_type)
        yield _set(Command.STREAM, "00", optional=True)
        for line in self._levels:
            yield _set(Command.SET_TTL_OUT, self._level_payload(line))
        yield _set(Command.SET_RATE, f"{self.stream.rate:04X}")
        yield _ask(Command.GET_RATE, self._check_rate)
        for channel, hertz in enumerate(self._lowpass):
            yield _set(Command.SET_LOWPASS, f"{channel:02X}{hertz:04X}")
        for channel, label in enumerate(LABELS):
            note = partial(self._note_lowpass, label)
            yield _ask(Command.GET_LOWPASS, note, f"{channel:02X}", optional=True)
        yield _ask(Command.FIRMWARE, self._note_firmware, optional=True)

    def _request_stream(self, on: bool) -> bytes:
        return pod.packet(Command.STREAM, f"{on:02X}")

    def _probe(self, now: float) -> None:
        self._send(pod.packet(Command.GET_RATE))

    def _handle_other_bytes(self, other: bytes, now: float) -> None:
        for body in self._reader.feed(other):
            command, payload = pod.split(body)
            if command == Command.RESET:
                self._start_again("reset", now)
            elif not self._sampling:
                self._reply(body, now)
            elif command == Command.SET_TTL_OUT:
                self._unacknowledged = max(0, self._unacknowledged - 1)
                self._resend_at = now + _ACKNOWLEDGE_SECONDS
            elif command == Command.GET_RATE and payload and self.status.state != "streaming":
                if int(payload, 16) == self.stream.rate:
                    self._send(self._request_stream(True))
                else:
                    self._start_again("reset", now)

    def _drive(self, lines: Sequence[str], now: float) -> None:
        if not self._unacknowledged:
            self._resend_at = now + _ACKNOWLEDGE_SECONDS
        self._unacknowledged += len(lines)
        for line in lines:
            self._send(pod.packet(Command.SET_TTL_OUT, self._level_payload(line)))

    def _tick(self, now: float) -> None:
        # A lost command could leave a laser on.
        if self._unacknowledged and self._sampling and now >= self._resend_at:
            self._unacknowledged = 0
            self._drive(list(self._levels), now)

    def _level_payload(self, line: str) -> str:
        return f"{self.output_lines.index(line):02X}{self._levels[line]:02X}"

    def _check_rate(self, payload: str) -> None:
        if int(payload, 16) != self.stream.rate:
            raise CagesideError(
                f"the amplifier runs at {int(payload, 16)} Hz when asked for {self.stream.rate}; "
                "use a rate of 100, 200, 400, 800, 1000 or 2000"
            )

    def _note_lowpass(self, label: str, payload: str) -> None:
        self.status.details[f"lowpass_{label}"] = f"{int(payload, 16)} Hz"

    def _note_firmware(self, payload: str) -> None:
        # Each number is sent as the ASCII codes of its hex digits.
        try:
            fields = (bytes.fromhex(part) for part in (payload[:2], payload[2:4], payload[4:]))
            version = ".".join(str(int(field.strip(b"\0"), 16)) for field in fields)
        except ValueError:
            version = payload
        self.status.details["firmware"] = version


def _check_type(payload: str) -> None:
    found = int(payload, 16)
    if found != pod.TYPE_8206HR:
        device = _OTHER_TYPES.get(found, f"device of type {found}")
        raise CagesideError(f"this is a Pinnacle {device}, not an 8206-HR; check the cage's port")


def _ask(
    command: Command, take: Callable[[str], None], argument: str = "", *, optional: bool = False
) -> SetUpStep:
    def answered(body: bytes) -> bool:
        replied, payload = pod.split(body)
        if replied == command and payload and payload != argument:  # the same would be an echo
            take(payload)
            return True
        return optional and replied == Command.NACK

    return SetUpStep(pod.packet(command, argument), answered, optional)


def _set(command: Command, argument: str, *, optional: bool = False) -> SetUpStep:
    def answered(body: bytes) -> bool:
        replied, _ = pod.split(body)
        if replied == Command.NACK and not optional:
            raise CagesideError(f"the amplifier rejects {command.name}; check the cage's settings")
        return replied == command

    return SetUpStep(pod.packet(command, argument), answered, optional)
