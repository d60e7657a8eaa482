"""Playing samples through an emulator onto a line, in time, with faults at chosen samples."""

from __future__ import annotations

import heapq
import itertools
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.emulators.emulator import Emulator
from cageside.emulators.lines import Line
from cageside_device.amplifiers.driver import StreamFormat
from cageside_models.errors import CagesideError

_TICK_SECONDS = 0.01
_MOST_PACKETS = 2048  # at a time, so that the box's commands are soon answered
_BLOCKED_SECONDS = 120.0  # a box may leave its port unread while its card is slow
_LINGER_SECONDS = 10.0


class Source(Protocol):
    def length(self, stream: StreamFormat) -> int: ...

    def counts(self, stream: StreamFormat, start: int, stop: int) -> NDArray[np.int32]:
        """[sample, channel]"""


class CountsSource:
    """Counts to send as they are, whatever the rate."""

    def __init__(self, counts: NDArray[np.integer], repeats: int = 1) -> None:
        self._counts = counts.astype(np.int32)
        self._repeats = repeats

    def length(self, stream: StreamFormat) -> int:
        return len(self._counts) * self._repeats

    def counts(self, stream: StreamFormat, start: int, stop: int) -> NDArray[np.int32]:
        return self._counts[np.arange(start, stop) % len(self._counts)]


class OutputChange(NamedTuple):
    time: float  # time.monotonic()
    sample: int  # how many had been played
    line: str
    high: bool


class Player:
    """Plays only while the box asks, and waits for a slow box: only a fault loses a sample.

    Fault methods may be called from any thread. `at` is a sample of the source; None is now.
    """

    def __init__(self, emulator: Emulator, line: Line, source: Source, speed: float = 1.0) -> None:
        """A `speed` of 0 or infinity is as fast as the box reads."""
        if not speed >= 0:
            raise CagesideError(f"--speed {speed:g} is not a speed; use 1 for real time, or more")
        self.emulator = emulator
        self.position = 0  # samples played, those lost to faults included
        self.output_changes: list[OutputChange] = []
        self.writes: deque[tuple[float, int]] = deque(maxlen=100_000)  # time.monotonic(), position
        self.finished = threading.Event()  # the last sample is on the line
        self._line = line
        self._source = source
        self._speed = speed or math.inf
        self._rate = 0
        self._unsent = b""
        self._schedule: tuple[float, int] | None = None  # when which sample was due
        self._faults: list[tuple[int, int, Callable[[], None]]] = []
        self._order = itertools.count()
        self._lock = threading.Lock()
        self._dropping = self._damaging = self._outputs = 0
        self._square_waves: dict[int, float] = {}  # Hz, by the bit of a TTL input
        self._stopping = threading.Event()

    def drop(self, count: int, at: int | None = None) -> None:
        """Lose packets. Their time passes and the counter goes on."""
        self._plan(at, lambda: setattr(self, "_dropping", count))

    def corrupt(self, count: int = 1, at: int | None = None) -> None:
        self._plan(at, lambda: setattr(self, "_damaging", count))

    def delay(self, seconds: float, at: int | None = None) -> None:
        """Deliver late, then in a burst, losing nothing."""
        self._plan(at, lambda: self._pause(seconds))

    def stall(self, seconds: float, at: int | None = None) -> None:
        """Freeze, counter and all, then go on from the same sample."""

        def freeze() -> None:
            self._pause(seconds)
            self._schedule = None

        self._plan(at, freeze)

    def reset(self, at: int | None = None) -> None:
        """Restart, and go on from the same sample once the box has set things up again."""
        self._plan(at, self._boot)

    def unplug(self, seconds: float, at: int | None = None) -> None:
        """Take the port away and bring it back. Bytes that the box had not read are lost."""

        def pull_out() -> None:
            self._pause(0.2)
            self._line.unplug()
            self.emulator.boot()
            self._note_outputs()
            self._stopping.wait(seconds)
            self._line.plug()
            self._boot()

        self._plan(at, pull_out)

    def set_input(self, line: str, high: bool, at: int | None = None) -> None:
        """Set a TTL input, such as TTL1."""
        bit = 1 << int(line.removeprefix("TTL")) - 1
        emulator = self.emulator
        self._plan(at, lambda: setattr(emulator, "inputs", emulator.inputs & ~bit | bit * high))

    def pulse_input(self, line: str, hertz: float, at: int | None = None) -> None:
        """Put a square wave on a TTL input, as a camera does; 0 Hz ends it."""
        bit = int(line.removeprefix("TTL")) - 1
        self._plan(at, lambda: self._square_waves.update({bit: hertz}))

    def stop(self) -> None:
        self._stopping.set()

    def play(self, wait: float = math.inf, progress: Progress | None = None) -> None:
        """Return when the last sample is on the line. The box may keep silent for `wait`."""
        self._boot()
        moved = rest_until = time.monotonic()
        while not self._stopping.is_set():
            now = time.monotonic()
            if not self.emulator.streaming:
                self._schedule = None
            elif not self._unsent and now >= rest_until:
                length = self._length()
                if self.position >= length:
                    self.finished.set()
                    return
                rest_until = now if self._advance(now, length) else now + _TICK_SECONDS
                moved = time.monotonic()
                if progress:
                    progress(self.position / length)
            held_up = self._unsent or not self.emulator.streaming
            timeout = 0.05 if held_up else max(0.0, rest_until - time.monotonic())
            if self._exchange(timeout) and self.emulator.streaming:
                moved = time.monotonic()
            if now - moved > (max(wait, _BLOCKED_SECONDS) if self.emulator.streaming else wait):
                raise CagesideError(self._given_up(wait))

    def linger(self, seconds: float = _LINGER_SECONDS) -> bool:
        """Answer until the box shows that it has read everything, by asking after the silence."""
        self._exchange(0)
        probes, deadline = self.emulator.probes, time.monotonic() + seconds
        while self.emulator.streaming and self.emulator.probes == probes:
            if time.monotonic() > deadline or self._stopping.is_set():
                return False
            self._exchange(0.05)
        return True

    def answer_until_stopped(self) -> None:
        while not self._stopping.is_set():
            self._exchange(0.05)

    def _given_up(self, wait: float) -> str:
        if self.position:
            return (
                f"{self._line.name}: the box stopped taking samples after "
                f"{self.position / self._rate:.0f} s of the file; start it and replay again"
            )
        return (
            f"{self._line.name}: no box asked for samples in {wait:g} s; check the cable, and that "
            f'a cage with amplifier = "{self.emulator.name}" is started on its other end'
        )

    def _length(self) -> int:
        stream = self.emulator.stream
        if self._rate not in (0, stream.rate):
            self.position = self.position * stream.rate // self._rate
            self._schedule = None
        self._rate = stream.rate
        return self._source.length(stream)

    def _advance(self, now: float, length: int) -> bool:
        """Queue the samples that are due, up to the next fault; True if more are due already."""
        with self._lock:
            planned = self._faults[0][0] if self._faults else length
            fault = heapq.heappop(self._faults)[2] if planned <= self.position else None
        if fault:
            fault()
            return True
        began, first = self._schedule = self._schedule or (now, self.position)
        pace = self._rate * self._speed
        due = length if math.isinf(pace) else int(min(length, first + (now - began) * pace))
        most = self._dropping or self._damaging or _MOST_PACKETS
        stop = min(due, planned, self.position + min(most, _MOST_PACKETS))
        if stop > self.position:
            counts = self._source.counts(self.emulator.stream, self.position, stop)
            self.emulator.pulses = self._pulses(stop) if self._square_waves else 0
            packets = self.emulator.encode(counts)
            if self._dropping:
                self._dropping -= len(packets)
            else:
                if self._damaging:
                    self._damaging -= len(packets)
                    self.emulator.damage(packets)
                self._unsent += packets.tobytes()
                self.writes.append((time.monotonic(), stop))
            self.position = stop
        return stop < due

    def _pulses(self, stop: int) -> NDArray[np.uint8]:
        samples = np.arange(self.position, stop)
        levels = np.zeros(len(samples), np.uint8)
        for bit, hertz in self._square_waves.items():
            half_periods = (samples * (2 * hertz) / self._rate).astype(np.int64)
            levels |= ((half_periods & 1) << bit).astype(np.uint8)
        return levels

    def _exchange(self, timeout: float) -> int:
        written, received = self._line.exchange(self._unsent, timeout)
        self._unsent = self._unsent[written:]
        for byte in received:  # one by one, since a read can hold both edges of a pulse
            self._unsent += self.emulator.receive(bytes([byte]))
            self._note_outputs()
        return written

    def _note_outputs(self) -> None:
        levels = self.emulator.outputs
        for bit in range(8):
            if (levels ^ self._outputs) >> bit & 1:
                line, high = f"TTL{bit + 1}", bool(levels >> bit & 1)
                self.output_changes.append(
                    OutputChange(time.monotonic(), self.position, line, high)
                )
        self._outputs = levels

    def _plan(self, at: int | None, fault: Callable[[], None]) -> None:
        with self._lock:
            heapq.heappush(self._faults, (at or 0, next(self._order), fault))

    def _pause(self, seconds: float) -> None:
        self._stopping.wait(seconds)

    def _boot(self) -> None:
        self._unsent += self.emulator.boot()
        self._schedule = None
        self._note_outputs()
