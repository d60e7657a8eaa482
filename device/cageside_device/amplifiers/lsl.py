"""A Lab Streaming Layer inlet. It uses the network, so nothing here runs unless a cage names it."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from importlib.util import find_spec
from queue import Empty, Full, Queue
from threading import Event as Flag
from threading import Thread
from typing import Any

import numpy as np

from cageside_device.amplifiers.driver import (
    Driver,
    Event,
    State,
    StreamFormat,
)
from cageside_device.amplifiers.headstage import DEFAULT_LABELS, FULL_SCALES
from cageside_device.amplifiers.lsl_numbering import StampNumbering
from cageside_device.amplifiers.numbering import STALL_SECONDS
from cageside_device.amplifiers.options import Options
from cageside_device.remedies import install_remedy
from cageside_models.errors import CagesideError


class LslDriver(Driver):
    """Takes float64 rows of a time stamp and then each channel in microvolts."""

    name = "lsl"
    settings = ("rate", "labels", "full_scale")

    def __init__(self, options: Mapping[str, object], outputs: Sequence[str] = ()) -> None:
        given = Options(self.name, options, self.settings)
        if outputs:
            raise CagesideError(f"lsl has no output {outputs[0]}; use a GPIO line")
        super().__init__(
            StreamFormat(
                given.whole("rate", None, range(100, 30_001)),
                24,
                given.labels(DEFAULT_LABELS, 64),
                float(given.whole("full_scale", 100_000, FULL_SCALES)),
            )
        )
        self._heard = 0.0
        channels = len(self.stream.labels)
        self._numbering = StampNumbering(self.stream.rate, channels, self.status, self._emit)

    def opened(self, now: float) -> list[Event]:
        self._enter("connecting")
        return self._take_events()

    def receive(self, data: bytes, now: float) -> list[Event]:
        rows = np.frombuffer(data, np.float64).reshape(-1, 1 + len(self.stream.labels))
        rows = rows[np.isfinite(rows[:, 0]) & ~np.isnan(rows[:, 1:]).all(axis=1)]
        if len(rows):
            self._enter("streaming")
            silence = now - self._heard if self.status.samples else 0.0
            self._numbering.add(rows[:, 0], self.stream.to_counts(rows[:, 1:]), silence)
            self._heard = now
        elif self.status.state == "streaming" and now - self._heard >= STALL_SECONDS:
            self.status.stalls += 1
            self._numbering.interrupt("stall")
            self._enter(
                "stalled", "the LSL stream has gone silent; check the program that sends it"
            )
        return self._take_events()

    def closed(self, problem: str, now: float, state: State = "unplugged") -> list[Event]:
        if self.status.state in ("streaming", "stalled"):
            self.status.unplugs += 1
            self._numbering.interrupt("unplugged")
        self._enter(state, problem)
        return self._take_events()

    def stop(self, now: float) -> list[Event]:
        self._numbering.interrupt("stall")
        self._enter("stopped")
        return self._take_events()

    def _emit(self, event: Event) -> None:
        self._events.append(event)


def require_pylsl() -> None:
    if find_spec("pylsl") is None:
        raise CagesideError(f"the amplifier lsl needs pylsl; {install_remedy('pylsl')}")


class LslLink:
    """LSL's calls can block, so a separate thread finds, opens and reads the stream."""

    def __init__(
        self, driver: LslDriver, stream_name: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.stream = driver.stream
        self.status = driver.status
        self._driver = driver
        self._name = stream_name
        self._clock = clock
        self._inbox: Queue[bytes | tuple[State, str]] = Queue(maxsize=256)
        self._stopping = Flag()
        self._thread = Thread(target=self._run, name=f"lsl {stream_name}", daemon=True)

    def fileno(self) -> None:
        return None

    def pump(self) -> list[Event]:
        if self._thread.ident is None and not self._stopping.is_set():
            self._thread.start()
        events: list[Event] = []
        for _ in range(self._inbox.maxsize):
            try:
                item = self._inbox.get_nowait()
            except Empty:
                return events + self._driver.receive(b"", self._clock())
            if isinstance(item, bytes):
                events += self._driver.receive(item, self._clock())
            else:
                events += self._driver.closed(item[1], self._clock(), item[0])
        return events

    def set_output(self, line: str, high: bool) -> None:
        self._driver.set_output(line, high, self._clock())

    def close(self) -> list[Event]:
        self._stopping.set()
        return self.pump() + self._driver.stop(self._clock())

    def _run(self) -> None:
        while not self._stopping.is_set():
            try:
                self._follow()
            except CagesideError as error:
                self._post(("refused", str(error)))
            except Exception as error:  # pylsl has no common base for its errors
                cause = str(error).strip().partition("\n")[0].rstrip(".")
                self._post(("unplugged", f"LSL stream {self._name}: {cause}; check its sender"))
            self._stopping.wait(1.0)

    def _follow(self) -> None:
        import pylsl

        found = pylsl.resolve_byprop("name", self._name, timeout=2.0)
        if not found:
            raise LookupError("none has this name")
        self._check(found)
        inlet = pylsl.StreamInlet(found[0], recover=False)
        try:
            inlet.open_stream(timeout=5.0)
            while not self._stopping.is_set():
                values, stamps = inlet.pull_chunk(timeout=0.02, max_samples=4096)
                if len(stamps):
                    self._post(np.column_stack([stamps, values]).astype(np.float64).tobytes())
        finally:
            inlet.close_stream()

    def _check(self, found: Sequence[Any]) -> None:
        if len({stream.uid() for stream in found}) > 1:
            raise CagesideError(f"several LSL streams are named {self._name}; rename the others")
        channels, rate = found[0].channel_count(), found[0].nominal_srate()
        if (channels, rate) != (len(self.stream.labels), self.stream.rate):
            raise CagesideError(
                f"LSL stream {self._name} has {channels} channels at {rate:g} Hz; "
                "set the cage's labels and rate to match"
            )

    def _post(self, item: bytes | tuple[State, str]) -> None:
        while not self._stopping.is_set():
            try:
                return self._inbox.put(item, timeout=0.5)
            except Full:
                continue
        return None
