"""What the serial amplifiers share: a set-up dialogue, then packets, and a watch for silence."""

from __future__ import annotations

from abc import abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.driver import Cause, Driver, Event, Send, StreamFormat
from cageside_device.amplifiers.numbering import STALL_SECONDS, SampleNumbering
from cageside_kernels.packets import PacketDecoder
from cageside_models.errors import CagesideError

_ATTEMPTS = 3
_QUIET_SECONDS = 0.2  # an earlier stream must have ended before ours is asked for
_PROBE_SECONDS = 1.0
_REFUSED_SECONDS = 2.0
CHECK_CABLE = "check its cable, its power and the cage's port"


@dataclass(frozen=True)
class SetUpStep:
    """One request of the set-up.

    `answered` is given each reply. It returns True once the step is done, and raises to refuse
    the device.
    """

    request: bytes
    answered: Callable[[bytes], bool]
    optional: bool = False


class PacketDriver(Driver):
    cycle: ClassVar[int | None] = 256
    reply_seconds: ClassVar[float] = 0.5

    def __init__(
        self,
        stream: StreamFormat,
        decoder: PacketDecoder,
        inputs: Sequence[str] = (),
        outputs: Sequence[str] = (),
    ) -> None:
        super().__init__(stream)
        for line in outputs:
            if line not in self.output_lines:
                choice = ", ".join(self.output_lines) or "a GPIO line"
                raise CagesideError(f"{self.name} has no output {line}; use {choice}")
        self._levels = dict.fromkeys(outputs, False)
        self._decoder = decoder
        self._numbering = SampleNumbering(
            stream,
            self.status,
            self._emit,
            cycle=self.cycle,
            packet_size=decoder.packet_size,
            inputs={self.output_lines.index(i): i for i in inputs if i not in outputs},
        )
        self._steps: deque[SetUpStep] = deque()
        self._attempts = 0
        self._port_open = False
        self._sampling = False  # we have asked for the stream, so its packets are to be kept
        self._due = self._heard = 0.0

    @abstractmethod
    def _set_up(self) -> Iterable[SetUpStep]: ...

    @abstractmethod
    def _request_stream(self, on: bool) -> bytes: ...

    @abstractmethod
    def _probe(self, now: float) -> None:
        """Query a silent amplifier. The query must cost no sample if the stream is only late."""

    @abstractmethod
    def _handle_other_bytes(self, other: bytes, now: float) -> None:
        """Take the bytes that were not data packets."""

    def _to_stored(self, rows: NDArray[np.int32]) -> NDArray[np.int32]:
        """The decoder's rows with the channels of `stream`, where the two differ."""
        return rows

    def _drive(self, lines: Sequence[str], now: float) -> None:
        """Send the levels of these outputs."""

    def _tick(self, now: float) -> None:
        """Called at every `receive`."""

    def opened(self, now: float) -> list[Event]:
        self._port_open = True
        self._enter("connecting")
        self._begin(now)
        self._advance_set_up(now)
        return self._take_events()

    def receive(self, data: bytes, now: float) -> list[Event]:
        if not self._port_open:
            return []
        if data:
            rows, other, regular = self._decoder.feed(data)
            if len(rows):
                self._heard = now
                if self._sampling:
                    self._enter("streaming")
                    self._numbering.add(self._to_stored(rows), regular, now)
            if other:
                self._handle_other_bytes(other, now)
        self._numbering.settle(now)
        if not self._sampling:
            self._advance_set_up(now)
        elif now - self._heard >= STALL_SECONDS and now >= self._due:
            self._stall(now)
        self._tick(now)
        return self._take_events()

    def closed(self, problem: str, now: float) -> list[Event]:
        if self._port_open:
            self.status.unplugs += 1
        self._port_open = self._sampling = False
        self._levels = dict.fromkeys(self._levels, False)
        self._numbering.interrupt("unplugged", counter_goes_on=self.cycle is None)
        self._enter("unplugged", problem)
        return self._take_events()

    def stop(self, now: float) -> list[Event]:
        self._numbering.flush()
        if self._port_open and self._sampling:
            self._outputs_off(now)
            self._send(self._request_stream(False))
        self._port_open = self._sampling = False
        self._enter("stopped")
        return self._take_events()

    def set_output(self, line: str, high: bool, now: float) -> list[Event]:
        if line not in self._levels:
            return super().set_output(line, high, now)
        self._levels[line] = high and self.status.state == "streaming"
        if self._sampling:  # otherwise the set-up is about to put it low
            self._drive([line], now)
        return self._take_events()

    def _emit(self, event: Event) -> None:
        self._events.append(event)

    def _send(self, data: bytes) -> None:
        self._events.append(Send(data))

    def _begin(self, due: float) -> None:
        self._sampling = False
        self._levels = dict.fromkeys(self._levels, False)
        self._steps = deque(self._set_up())
        self._attempts = 0
        self._due = due

    def _start_again(self, cause: Cause, now: float) -> None:
        """The amplifier has lost its settings."""
        if self._sampling and self.status.samples and cause == "reset":
            self.status.resets += 1
        self._numbering.interrupt(cause)
        self._enter("connecting", "the amplifier restarted" if self.status.samples else "")
        self._begin(now)

    def _advance_set_up(self, now: float) -> None:
        if now < self._due:
            return
        if self._steps and self._attempts and self._steps[0].optional:
            self._next_step(now)
        elif self._attempts == _ATTEMPTS:
            if self.status.state != "refused":
                self._enter("connecting", f"no {self.name} answers; {CHECK_CABLE}")
            self._begin(now)
        if self._steps:
            self._send(self._steps[0].request)
            self._attempts += 1
            self._due = now + self.reply_seconds
        elif self.cycle is None or now - self._heard >= _QUIET_SECONDS:
            if self.cycle is not None:
                self._decoder.restart()
            self._sampling = True
            self._heard = now
            self._numbering.expect(now)
            self._send(self._request_stream(True))
        else:
            self._send(self._request_stream(False))
            self._due = now + _QUIET_SECONDS

    def _reply(self, reply: bytes, now: float) -> None:
        """Offer a reply to the step that is waiting for one."""
        try:
            if self._steps and self._attempts and self._steps[0].answered(reply):
                self._next_step(now)
        except CagesideError as refusal:
            self._enter("refused", str(refusal))
            self._begin(now + _REFUSED_SECONDS)

    def _next_step(self, now: float) -> None:
        self._steps.popleft()
        self._attempts = 0
        self._due = now

    def _stall(self, now: float) -> None:
        if self.status.state == "streaming":
            self.status.stalls += 1
            self._enter("stalled", f"the amplifier has gone silent; {CHECK_CABLE}")
            self._outputs_off(now)
        elif self.status.state == "connecting":
            self._enter("connecting", f"no samples come from the {self.name}; {CHECK_CABLE}")
        self._due = now + _PROBE_SECONDS
        self._probe(now)

    def _outputs_off(self, now: float) -> None:
        self._levels = dict.fromkeys(self._levels, False)
        if self._levels:
            self._drive(list(self._levels), now)
