"""What Pinnacle's amplifiers share: the start of the set-up, probing, and confirmed outputs."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator, Sequence
from enum import IntEnum
from typing import ClassVar

from cageside_device.amplifiers import pod
from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.packet_driver import PacketDriver, SetUpStep
from cageside_device.amplifiers.pod import Command
from cageside_kernels.packets import PacketDecoder
from cageside_models.errors import CagesideError

_TYPES = {
    1: "legacy 8206", 46: "8274D", pod.TYPE_8206HR: "8206-HR", pod.TYPE_8401HR: "8401-HR",
    50: "8480-SC", 52: "8229",
}  # fmt: skip
_ACKNOWLEDGE_SECONDS = 0.25


class PodDriver(PacketDriver):
    output_lines = ("TTL1", "TTL2", "TTL3", "TTL4")
    device_type: ClassVar[int]
    output_command: ClassVar[IntEnum]  # sets a TTL line, given `_level_payload`
    usual_rates: ClassVar[str]

    def __init__(
        self,
        stream: StreamFormat,
        decoder: PacketDecoder,
        inputs: Sequence[str],
        outputs: Sequence[str],
    ) -> None:
        super().__init__(stream, decoder, inputs, outputs)
        self._inputs = [line for line in inputs if line not in outputs]
        self._reader = pod.PacketReader()
        self._unacknowledged = 0
        self._resend_at = 0.0

    @abstractmethod
    def _own_steps(self) -> Iterator[SetUpStep]:
        """The steps that set this model's TTL inputs and its channels."""

    @abstractmethod
    def _level_payload(self, line: str) -> str: ...

    def _set_up(self) -> Iterator[SetUpStep]:
        self._unacknowledged = 0
        # TYPE comes before any number from 100 up, since other devices give those other meanings.
        yield ask(Command.TYPE, self._check_type)
        yield order(Command.STREAM, "00", optional=True)
        for line in self._levels:
            yield order(self.output_command, self._level_payload(line))
        yield order(Command.SET_RATE, f"{self.stream.rate:04X}")
        yield ask(Command.GET_RATE, self._check_rate)
        yield from self._own_steps()
        yield ask(Command.FIRMWARE, self._note_firmware, optional=True)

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
            elif command == self.output_command:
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
            self._send(pod.packet(self.output_command, self._level_payload(line)))

    def _tick(self, now: float) -> None:
        # A lost command could leave a laser on.
        if self._unacknowledged and self._sampling and now >= self._resend_at:
            self._unacknowledged = 0
            self._drive(list(self._levels), now)

    def _check_type(self, payload: str) -> None:
        found = int(payload, 16)
        if found != self.device_type:
            device = _TYPES.get(found, f"device of type {found}")
            raise CagesideError(
                f"this is a Pinnacle {device}, not an {_TYPES[self.device_type]}; "
                "check the cage's amplifier and port"
            )

    def _check_rate(self, payload: str) -> None:
        if int(payload, 16) != self.stream.rate:
            raise CagesideError(
                f"the amplifier runs at {int(payload, 16)} Hz when asked for {self.stream.rate}; "
                f"use a rate of {self.usual_rates}"
            )

    def _note_firmware(self, payload: str) -> None:
        # Each number is sent as the ASCII codes of its hex digits.
        try:
            fields = (bytes.fromhex(part) for part in (payload[:2], payload[2:4], payload[4:]))
            version = ".".join(str(int(field.strip(b"\0"), 16)) for field in fields)
        except ValueError:
            version = payload
        self.status.details["firmware"] = version


def ask(
    command: IntEnum, take: Callable[[str], None], argument: str = "", *, optional: bool = False
) -> SetUpStep:
    """A step that reads a setting, and gives its payload to `take`."""

    def answered(body: bytes) -> bool:
        replied, payload = pod.split(body)
        if replied == command and payload:
            take(payload)
            return True
        return optional and replied == Command.NACK

    return SetUpStep(pod.packet(command, argument), answered, optional)


def order(command: IntEnum, argument: str, *, optional: bool = False) -> SetUpStep:
    """A step that changes a setting."""

    def answered(body: bytes) -> bool:
        replied, _ = pod.split(body)
        if replied == Command.NACK and not optional:
            raise CagesideError(f"the amplifier rejects {command.name}; check the cage's settings")
        return replied == command

    return SetUpStep(pod.packet(command, argument), answered, optional)
