"""Polling one box every second, and reconnecting when it goes away."""

from __future__ import annotations

import threading
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

import numpy as np

from cageside._base.errors import describe
from cageside.box import Box
from cageside.box.display import CLOCK_TOLERANCE_SECONDS, duration, size
from cageside.box.link import NoAnswer, PortInUse
from cageside.box.live import LiveEpoch
from cageside.view.tasks import Worker
from cageside.view.wire import Json, packed

RECENT_EPOCHS = 900

_INTERVAL_SECONDS = 1.0
_TIMEOUT_SECONDS = 2.0
_SILENT_SECONDS = 6.0  # after which what was last heard is no longer shown as the present


class Watch:
    def __init__(self, port: str, baud: int) -> None:
        self.port = port
        self.worker = Worker()
        self.status: Json | None = None  # the last that was heard
        self._box = Box(port, baud=baud, timeout=_TIMEOUT_SECONDS)
        self._state, self._problem = "connecting", ""
        self._heard = time.monotonic()
        self._seen: dict[str, int] = {}
        self._recent: dict[str, deque[LiveEpoch]] = {}
        self._lock = threading.Lock()
        self._commanding = threading.Lock()
        self._ending = False
        self._wake = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"watch {port}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        self._ending = True
        self._wake.set()
        self.worker.close()
        self._thread.join(_TIMEOUT_SECONDS)

    @contextmanager
    def using(self, *, changes: bool = False) -> Iterator[Box]:
        """Borrow the box, and free its port afterwards. A call that `changes` it has priority."""
        self.give_way()
        with self._commanding if changes else nullcontext():
            try:
                yield self._box
            finally:
                self._box.release()
                if changes:
                    self._wake.set()

    def give_way(self) -> None:
        """Let a waiting command go first, so that a pull does not delay a mark."""
        with self._commanding:
            pass

    def describe(self) -> Json:
        with self._lock:
            silent = time.monotonic() - self._heard
            state = self._state
            if state == "connected" and silent > _SILENT_SECONDS and not self.worker.busy:
                state = "lost"
            described: Json = {
                "port": self.port,
                "state": state,
                "problem": self._problem,
                "silent": duration(silent),
                "task": self.worker.status,
                "cages": [],
            }
            if self.status is not None:
                cages = [cage | self._history(cage) for cage in self.status["cages"]]
                described |= _summary(self.status) | {"cages": cages}
            return described

    def _history(self, cage: Json) -> Json:
        recent = self._recent.get(cage["recording"], ())
        return {
            "length": duration(cage["seconds"]),
            "recent": packed([epoch.stage for epoch in recent], np.int8),
            "recent_room": RECENT_EPOCHS,
        }

    def _run(self) -> None:
        while not self._ending:
            self._wake.clear()
            try:
                self._look()
            except Exception as error:  # whatever went wrong, the next look may go right
                with self._lock:
                    self._state = "busy" if isinstance(error, PortInUse) else "lost"
                    self._problem = describe(error)
                if isinstance(error, NoAnswer):
                    self._seen.clear()  # so that a long absence is not fetched in full
            self._wake.wait(_INTERVAL_SECONDS)

    def _look(self) -> None:
        afresh = not self._seen
        with self.using() as box:
            status = box.status()
            self.give_way()
            epochs = box.stages(last=RECENT_EPOCHS, seen=self._seen)
        with self._lock:
            kept = {} if afresh else self._recent
            self._recent = {
                name: kept.get(name, deque(maxlen=RECENT_EPOCHS)) for name in self._seen
            }
            for epoch in epochs:
                self._recent[epoch.recording].append(epoch)
            self.status, self._heard = status, time.monotonic()
            self._state, self._problem = "connected", ""


def _summary(status: Json) -> Json:
    disk, error, warnings = status["disk"], status["clock"]["error"], list(status["warnings"])
    facts = [
        "disk unreadable" if disk["free_bytes"] is None else f"{size(disk['free_bytes'])} free"
    ]
    if disk["days_left"] is not None:
        facts[0] += f", enough for {disk['days_left']:,.0f} days"
    if status["temperature"] is not None:
        facts.append(f"{status['temperature']:.0f} °C")
    facts.append(f"model {status['model']['name']}" if status["model"] else "no model")
    if abs(error) > CLOCK_TOLERANCE_SECONDS:
        warnings.append(
            f"the box's clock is out by {duration(abs(error))}; run: cageside box set-clock"
        )
    return {"name": status["name"], "facts": facts, "warnings": warnings}
