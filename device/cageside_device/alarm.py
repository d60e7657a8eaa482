"""The alarm: what needs a person now, shown on a GPIO line and told to a command."""

from __future__ import annotations

import json
import logging
import os
import subprocess
import threading
from collections import deque
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple

from cageside_device.closed_loop.gpio import GpioOutputs
from cageside_device.config.settings import AlarmSettings

log = logging.getLogger(__name__)

_CLEAR_SECONDS = 10.0  # without its cause, so that a fault that comes and goes is one alarm
_COMMAND_SECONDS = 60.0
_RETRY_SECONDS = 60.0
_MOST_UNSENT = 100


class AlarmCause(NamedTuple):
    kind: Literal["signal", "amplifier", "disk", "card", "supply"]
    cage: str | None = None


@dataclass
class _Watch:
    message: str
    first_seen: float
    last_seen: float
    raised: str | None = None  # the local time


class Alarm:
    """`update` belongs to the main thread, and never waits for the command."""

    def __init__(self, settings: AlarmSettings, gpio_chip: str | None) -> None:
        self.raised: list[dict[str, Any]] = []
        self._watched: dict[AlarmCause, _Watch] = {}
        self._command = _Command(settings.command)
        self._settings, self._chip = settings, gpio_chip
        self.gpio = GpioOutputs(gpio_chip, settings.gpio_lines)

    @property
    def problems(self) -> list[str]:
        output = self.gpio.problem and f"the alarm's output does not work: {self.gpio.problem}"
        return [output, self._command.problem]

    def configure(self, settings: AlarmSettings, gpio_chip: str | None) -> None:
        if (settings.gpio_line, gpio_chip) != (self._settings.gpio_line, self._chip):
            self.gpio.close()
            self.gpio = GpioOutputs(gpio_chip, settings.gpio_lines)
        self._settings, self._chip = settings, gpio_chip

    def update(
        self, causes: Mapping[AlarmCause, str], now: float, time: datetime, box: str
    ) -> list[dict[str, Any]]:
        """Take what is wrong at this moment, each with its message, and give what changed."""
        after, local = self._settings.after, time.isoformat(timespec="seconds")
        changes = []
        for cause, message in causes.items():
            watch = self._watched.setdefault(cause, _Watch(message, now, now))
            watch.message, watch.last_seen = message, now
            # A dip in the supply may last only a second, and can still damage the card.
            if not watch.raised and (now - watch.first_seen >= after or cause.kind == "supply"):
                watch.raised = local
                changes.append({"state": "raised", **_described(cause, watch)})
        for cause, watch in list(self._watched.items()):
            if cause not in causes and now - watch.last_seen >= min(after, _CLEAR_SECONDS):
                del self._watched[cause]
                if watch.raised:
                    changes.append({"state": "cleared", **_described(cause, watch)})
        self.raised = [_described(*each) for each in self._watched.items() if each[1].raised]
        for change in changes:
            log.warning("alarm %s: %s", change["state"], change["message"])
            self._command.send({"box": box, "time": local, **change})
        self._drive()
        return changes

    def close(self) -> None:
        self.gpio.close()

    def _drive(self) -> None:
        gpio = self.gpio
        gpio.tick()
        for line in gpio.lines:
            with suppress(OSError):  # the line is claimed again, and `problems` tells if it is not
                gpio.set(line, bool(self.raised) != self._settings.high_when_well)


def _described(cause: AlarmCause, watch: _Watch) -> dict[str, Any]:
    message = f"{cause.cage}: {watch.message}" if cause.cage else watch.message
    return {"cause": cause.kind, "cage": cause.cage, "since": watch.raised, "message": message}


class _Command:
    """Runs the user's program once for each change, in order, until it has taken them all."""

    def __init__(self, words: tuple[str, ...]) -> None:
        self.problem = ""
        self._words = words
        self._unsent: deque[Mapping[str, Any]] = deque(maxlen=_MOST_UNSENT)
        self._wake = threading.Event()
        if words:
            threading.Thread(target=self._run, name="alarm", daemon=True).start()

    def send(self, change: Mapping[str, Any]) -> None:
        if self._words:
            self._unsent.append(change)
            self._wake.set()

    def _run(self) -> None:
        change = None
        while True:
            self._wake.wait(_RETRY_SECONDS)
            self._wake.clear()
            while change is not None or self._unsent:
                change = change or self._unsent.popleft()
                if failure := self._try(change):
                    self.problem = f"the alarm's command {failure}; try it by hand on the box"
                    log.error("%s", self.problem)
                    break
                change, self.problem = None, ""

    def _try(self, change: Mapping[str, Any]) -> str:
        """What went wrong, if anything. The details are its input, and no shell reads them."""
        environment = {k: v for k, v in os.environ.items() if k != "NOTIFY_SOCKET"}
        try:
            status = subprocess.run(
                self._words,
                input=(json.dumps(change) + "\n").encode(),
                env=environment,
                timeout=_COMMAND_SECONDS,
                check=False,
            ).returncode
        except subprocess.TimeoutExpired:
            return f"did not finish in {_COMMAND_SECONDS:g} s"
        except OSError as error:
            return f"cannot be run ({error.strerror})"
        return f"failed with status {status}" if status else ""
