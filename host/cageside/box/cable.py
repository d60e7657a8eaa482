"""A serial cable made of pseudo-terminals, for running a box on this computer. POSIX only."""

from __future__ import annotations

import math
import os
import select
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Protocol

from cageside.emulators import PseudoTerminal

_BUFFER = 4096
_IDLE_SECONDS = 0.1
_PACED_SECONDS = 0.002


class Plug(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Socket(PseudoTerminal):
    """A pseudo-terminal for a program to open, as one end of a Cable."""

    def fileno(self) -> int:
        return self._ends[0]


@dataclass
class Wire:
    """One direction of a cable. Tests set `meddle` to damage or lose what passes."""

    source: int
    target: int
    meddle: Callable[[bytes], bytes] = bytes
    carried: int = 0
    waiting: bytearray = field(default_factory=bytearray)
    since: float = 0.0  # when the first waiting byte began to cross


class Cable:
    """Carries bytes both ways until closed; with a `baud`, no faster than a UART would."""

    def __init__(self, host: Plug, box: Plug, baud: int | None = None) -> None:
        self.to_box = Wire(host.fileno(), box.fileno())
        self.to_host = Wire(box.fileno(), host.fileno())
        self._plugs = host, box
        self._pace = baud / 10 if baud else math.inf
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="cable", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        for plug in self._plugs:
            plug.close()

    def _run(self) -> None:
        wires = self.to_box, self.to_host
        while not self._closing.is_set():
            sources = [wire.source for wire in wires if len(wire.waiting) < _BUFFER]
            targets = [wire.target for wire in wires if wire.waiting]
            if targets and self._pace < math.inf:
                readable, _, _ = select.select(sources, [], [], _PACED_SECONDS)
            else:
                readable, _, _ = select.select(sources, targets, [], _IDLE_SECONDS)
            for wire in wires:
                with suppress(BlockingIOError):
                    self._carry(wire, wire.source in readable)

    def _carry(self, wire: Wire, readable: bool) -> None:
        now = time.monotonic()
        if readable:
            wire.since = wire.since if wire.waiting else now
            wire.waiting += wire.meddle(os.read(wire.source, _BUFFER))
        count = len(wire.waiting)
        if self._pace < math.inf:
            count = min(count, int((now - wire.since) * self._pace))
        if count:
            written = os.write(wire.target, wire.waiting[:count])
            del wire.waiting[:written]
            wire.carried += written
            wire.since += written / self._pace
