"""One run of the check. Cages that are recording are only watched, and lose nothing."""

from __future__ import annotations

import logging
import os
import platform
import resource
import shutil
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from cageside_device.amplifiers import AMPLIFIERS
from cageside_device.cage.cage import Cage
from cageside_device.cage.session import Session
from cageside_device.check.loopback import LoopbackSession, LoopbackWire
from cageside_device.check.watch import AmplifierWatch
from cageside_device.closed_loop.pins import board_model
from cageside_device.daemon import Daemon
from cageside_device.state import CageState
from cageside_device.storage.disk import Disk
from cageside_models.errors import CagesideError

log = logging.getLogger(__name__)

_LOOK_SECONDS = 0.1
_SYNC_SECONDS = 0.5
_SYNC_BYTES = 4096  # about a second of one cage
_ABANDONED_SECONDS = 15.0  # with no word from the host, after which no output is pulsed


class Check:
    """Runs on its own thread from the moment that it is made."""

    def __init__(
        self, daemon: Daemon, cages: Sequence[Cage], seconds: float, loopback: Sequence[str]
    ) -> None:
        """`loopback` is empty, or an output and the input that it is wired to."""
        self._daemon, self._cages, self._seconds = daemon, cages, seconds
        self._folder = daemon.saved.folder / "check"
        self._wire = self._claim(*loopback) if loopback else None
        self._began = self._asked = time.monotonic()
        self._ending = threading.Event()
        self._problem = ""
        self._result: dict[str, Any] | None = None
        self._syncs: list[float] = []
        self._sync_began: float | None = None  # while one is under way
        self._card_problem = ""
        self._thread = threading.Thread(target=self._run, name="check", daemon=True)
        self._thread.start()

    def progress(self) -> dict[str, Any]:
        self._asked = time.monotonic()
        if self._thread.is_alive():
            return {"done": min(1.0, (self._asked - self._began) / self._seconds), "result": None}
        if self._result is None:
            raise CagesideError(f"the check ended because {self._problem}; run it again")
        return {"done": 1.0, "result": self._result}

    def cancel(self, reason: str) -> None:
        """Its outputs are low and its ports are free when this returns."""
        self._end(reason)
        self._thread.join()

    def _end(self, reason: str) -> None:
        self._problem = self._problem or reason
        self._ending.set()

    def _claim(self, output: str, into: str) -> LoopbackWire:
        if len(self._cages) != 1:
            raise CagesideError("a loopback goes through one cage; name it after check")
        (cage,) = self._cages
        if cage.running or cage.saved.wanted:
            raise CagesideError(
                f"{cage.settings.name} is recording, and a loopback pulses {output:.40} every "
                "second; stop it and take the stimulator off that line first"
            )
        return LoopbackWire(cage.settings, output, into, [cage.gpio, self._daemon.alarm.gpio])

    def _run(self) -> None:
        try:
            with ExitStack() as ending:
                ending.callback(shutil.rmtree, self._folder, ignore_errors=True)
                if self._wire is not None:
                    ending.callback(self._wire.close)
                shutil.rmtree(self._folder, ignore_errors=True)
                result = self._measure(ending)
            self._result = None if self._problem else result
        except Exception as error:
            log.exception("the check failed")
            self._end(f"of a fault on the box ({error})")

    def _measure(self, ending: ExitStack) -> dict[str, Any]:
        daemon = self._daemon
        running = {cage: cage.running for cage in self._cages}
        own = {cage: self._try_out(cage, ending) for cage in running if not running[cage]}
        watches = [AmplifierWatch(session or own[cage]) for cage, session in running.items()]
        card = threading.Thread(target=self._time_syncs, name="check card", daemon=True)
        card.start()
        ending.callback(card.join, _ABANDONED_SECONDS)
        ending.callback(self._ending.set)
        cpu, dips, heat = time.process_time(), daemon.health.under_voltages, []
        while (now := time.monotonic()) < self._began + self._seconds:
            for watch in watches:
                watch.look(now)
            heat.append(daemon.health.temperature())
            if now - self._asked > _ABANDONED_SECONDS:
                self._end("the host went away")
            if any(cage.saved.wanted for cage in own) or any(w.session.ended for w in watches):
                self._end("a cage started or stopped")
            if self._ending.wait(_LOOK_SECONDS):
                break
        result = {
            "seconds": self._seconds,
            "system": _system(),
            "load": {
                "cpu_share": round((time.process_time() - cpu) / (now - self._began), 4),
                "cores": os.cpu_count(),
                "load_average": os.getloadavg()[0],
                "peak_mebibytes": _peak_mebibytes(),
                "temperature": max((each for each in heat if each is not None), default=None),
                "under_voltage": daemon.health.under_voltage,
                "under_voltages": daemon.health.under_voltages - dips,
            },
            "card": {"sync_ms": self._sync_times(), "problem": self._card_problem},
            "cages": [watch.result() for watch in watches],
            "loopback": None,
        }
        for session in own.values():
            _finish(session)
            if isinstance(session, LoopbackSession):
                result["loopback"] = self._note_proof(session.result())
        return result

    def _try_out(self, cage: Cage, ending: ExitStack) -> Session:
        """Record and score a stopped cage into a scratch folder, with none of its triggers."""
        settings = replace(cage.settings, rules=())
        if "ttl_inputs" in AMPLIFIERS[settings.amplifier].settings:
            # Setting a line up as an input would let go of one that holds a stimulator off.
            settings = replace(settings, options={**settings.options, "ttl_inputs": []})
        box = replace(self._daemon.context, data_dir=self._folder)
        if self._wire is None:
            session = Session(settings, box, CageState(), cage.calibration, cage.gpio.set)
        else:
            session = LoopbackSession(settings, box, cage.calibration, self._wire)
        ending.callback(_finish, session)
        return session

    def _note_proof(self, loopback: dict[str, Any]) -> dict[str, Any]:
        line, saved = self._wire.output_line if self._wire else None, self._daemon.saved
        seen, pulses = len(loopback["delays_ms"]), loopback["pulses"]
        if line is not None and 0 < seen == pulses >= loopback["edges"] - 1:
            saved.proved_lines = sorted({*saved.proved_lines, line})
        return loopback

    def _sync_times(self) -> list[float]:
        """An unfinished sync counts with its time so far, so that a stalled card shows."""
        began = None if self._card_problem else self._sync_began
        return self._syncs + ([round(1000 * (time.monotonic() - began), 1)] if began else [])

    def _time_syncs(self) -> None:
        disk, path = Disk(), self._folder / "sync"
        try:
            disk.make_folder(self._folder)
            while not self._ending.wait(_SYNC_SECONDS):
                began = self._sync_began = time.monotonic()
                disk.write(path, len(self._syncs) * _SYNC_BYTES, os.urandom(_SYNC_BYTES))
                disk.sync(path)
                self._syncs.append(round(1000 * (time.monotonic() - began), 1))
                self._sync_began = None
        except OSError as error:
            self._card_problem = f"it cannot be written to ({error.strerror})"


def _finish(session: Session) -> None:
    session.stop("the end of the check")
    session.join()


def _peak_mebibytes() -> int:
    unit = 1 if platform.system() == "Darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit >> 20


def _system() -> dict[str, Any]:
    persists = None
    with suppress(OSError):
        for path in Path("/sys/module").glob("pinctrl_*/parameters/persist_gpio_outputs"):
            persists = persists or path.read_text(encoding="ascii").strip() == "Y"
    return {
        "board": board_model() or None,
        "machine": platform.machine(),
        "kernel": platform.release(),
        "python": platform.python_version(),
        "gpio_outputs_persist": persists,
    }
