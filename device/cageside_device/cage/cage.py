"""A cage outlives its recordings: it decides when one should run, and starts it again."""

from __future__ import annotations

import hashlib
import json
import logging
import math
import threading
import time
from dataclasses import replace

from cageside_device.amplifiers import create_driver
from cageside_device.cage.session import BoxContext, Session
from cageside_device.closed_loop.gpio import GpioOutputs
from cageside_device.config.settings import CageSettings, Schedule
from cageside_device.state import CageState
from cageside_models.calibration import Calibration
from cageside_models.errors import CagesideError

log = logging.getLogger(__name__)

_RESTART_SECONDS = 2.0  # between recordings that end by a fault
_CARD_STALL_SECONDS = 3.0
_SOUND_SECONDS = 3.0


class Cage:
    def __init__(
        self,
        settings: CageSettings,
        baseline: str | None,
        box: BoxContext,
        saved: CageState,
        start_delay: float = 0.0,
    ) -> None:
        """`baseline` is the JSON of the calibration that the configuration names."""
        self.settings = settings
        self.stream = create_driver(settings.amplifier, settings.options).stream
        self.saved = saved
        self.session: Session | None = None  # the newest, kept for status after it has ended
        self.faults: dict[str, str] = {}  # warnings, by what they are about
        self.card_stalls = 0
        self._baseline = baseline
        self._box = box
        self._start_delay = start_delay
        self._lock = threading.RLock()
        self.gpio = GpioOutputs(settings.gpio_chip, settings.gpio_lines)
        self._restart_at = -math.inf
        self._card = 0, 0.0  # samples saved, and since when nothing more has been
        self._closed = False
        subject = _calibration_key(settings, baseline)
        if subject != saved.subject:
            saved.subject, saved.calibration = subject, None
        # Trial numbers decide which trials are sham, so only another animal starts them again.
        animal = str(settings.animal.get("id", ""))
        if saved.animal not in (None, animal):
            saved.forget_animal()
        saved.animal = animal
        self._autostart()

    @property
    def running(self) -> Session | None:
        session = self.session
        return session if session is not None and not session.ended else None

    @property
    def calibration(self) -> str | None:
        """What the next recording starts from."""
        learnt = None if self.settings.frozen else self.saved.calibration
        return learnt or self._baseline

    def can_update_in_place(self, settings: CageSettings, baseline: str | None) -> bool:
        """Whether these settings can apply without ending the recording."""
        same_rig = _restart_settings(settings) == _restart_settings(self.settings)
        return same_rig and _calibration_key(settings, baseline) == self.saved.subject

    def update(self, settings: CageSettings) -> None:
        with self._lock:
            before, self.settings = self.settings, settings
            if settings != before and self.running:
                self.running.change_details(settings)
            if settings.autostart and not before.autostart:
                self._autostart()

    def start(self, *, new_animal: bool = False) -> None:
        with self._lock:
            if new_animal:
                self.saved.forget_animal()
            self._follow_schedule()
            self.saved.wanted, self._restart_at = True, -math.inf
            self.tick()

    def stop(self) -> None:
        with self._lock:
            self._follow_schedule()
            self.saved.wanted = False
            self.tick()

    def interrupt(self, reason: str) -> None:
        """Stop this Cage for good. `wanted` stays set, so the Cage that replaces it records."""
        with self._lock:
            self._closed = True
            if self.running:
                self.running.stop(reason)

    def close(self) -> None:
        """After `interrupt`: wait for the files, and let go of the GPIO lines."""
        if self.session is not None:
            self.session.join()
        self.gpio.close()

    def tick(self) -> None:
        """Call every second. It never waits for the card or the amplifier."""
        with self._lock:
            if self._closed:
                return
            self._follow_schedule()
            self.gpio.tick()
            now, session = time.monotonic(), self.running
            if session is None and self.session is not None and self.session.problem:
                self.faults["session"] = self.session.problem
            if session is not None and not self.saved.wanted:
                session.stop("stop")
            elif session is not None:
                self._watch_card(session, now)
                self._clear_old_fault(session, now)
            elif self.saved.wanted and now >= self._restart_at:
                self._restart_at = now + _RESTART_SECONDS
                self._card = 0, now
                self.faults.pop("card", None)
                self.session = Session(
                    self.settings,
                    self._box,
                    self.saved,
                    self._checked_calibration(),
                    self.gpio.set,
                    self._start_delay,
                )

    def _autostart(self) -> None:
        self._follow_schedule()
        if self.settings.autostart and self.saved.phase.startswith("during"):
            self.saved.wanted = True

    def _follow_schedule(self) -> None:
        """Act only at the moment of a start or stop, so that in between the host decides."""
        schedule = self.settings.schedule
        phase = schedule.phase(self._box.clock.now())
        seen = f"{phase} {schedule}".strip()
        if seen == self.saved.phase:
            return
        self.saved.phase = seen
        # "before" never stops a recording, since after a power cut the clock may just be behind.
        if phase == "after":
            self.saved.wanted = False
        elif phase == "during" and (schedule.starts_by_itself or self.settings.autostart):
            self.saved.wanted = True

    def _checked_calibration(self) -> str | None:
        if self.saved.calibration is not None:
            try:
                Calibration.from_json(self.saved.calibration, self.settings.name)
            except CagesideError:
                log.warning("%s: its saved calibration is damaged", self.settings.name)
                self.saved.calibration = None
        return self.calibration

    def _clear_old_fault(self, session: Session, now: float) -> None:
        """Once this recording runs well, clear the previous one's fault and log it as an event."""
        settled = now >= self._restart_at + _SOUND_SECONDS
        if "session" in self.faults and settled and self._card[0] and "card" not in self.faults:
            session.add_event("fault", self.faults.pop("session"))

    def _watch_card(self, session: Session, now: float) -> None:
        if session.recorder is None:
            return
        status = session.recorder.status()
        saved_samples, since = self._card
        if status.saved_samples != saved_samples or not status.waiting_seconds or status.problem:
            self._card = status.saved_samples, now
            if self.faults.pop("card", None):
                session.add_event("storage", f"the card stalled for about {now - since:.0f} s")
        elif now - since >= _CARD_STALL_SECONDS:
            self.card_stalls += "card" not in self.faults
            self.faults["card"] = (
                f"the card has stalled, and {status.waiting_seconds} s of signal wait in memory; "
                "replace the card if this goes on"
            )


def _restart_settings(settings: CageSettings) -> CageSettings:
    return replace(settings, autostart=False, schedule=Schedule(), lights=None, animal={})


def _calibration_key(settings: CageSettings, baseline: str | None) -> str:
    """A digest of everything that makes an earlier calibration unfit when it changes."""
    rig = [settings.amplifier, settings.options, settings.channels, settings.epoch]
    facts = json.dumps([*rig, settings.animal.get("id"), baseline], sort_keys=True, default=str)
    return hashlib.sha256(facts.encode()).hexdigest()[:16]
