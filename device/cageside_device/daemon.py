"""The box as a whole: its cages, clock and model, and changing its configuration as it runs."""

from __future__ import annotations

import itertools
import logging
import shutil
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from cageside_device.alarm import Alarm
from cageside_device.cage.cage import Cage
from cageside_device.cage.session import BoxContext, Session
from cageside_device.clock import JUMP_SECONDS, BoxClock, ClockStep, boot_id
from cageside_device.closed_loop.gpio import find_chip
from cageside_device.config.reader import read_settings
from cageside_device.config.settings import BoxSettings, CageSettings
from cageside_device.faults import alarm_causes
from cageside_device.health import Health
from cageside_device.heap import release_free_memory
from cageside_device.models import Models, check_fit
from cageside_device.state import PersistentState, store
from cageside_device.storage.disk import Disk
from cageside_device.storage.recovery import recover_cage
from cageside_device.toml_table import read_text, suggest
from cageside_models.calibration import Calibration
from cageside_models.errors import CagesideError

log = logging.getLogger(__name__)

_HOUSEKEEPING_SECONDS = 1.0
_TRIM_EVERY = 5
_CLOCK_SAVE_SECONDS = 60.0
_HUNG_SECONDS = 20.0
# Cages that started together would end their epochs together, and queue for the interpreter.
_STAGGER_SECONDS = 0.023


class Daemon:
    """Commands that change it run one at a time. `tick` and status may run at the same time."""

    def __init__(self, path: Path) -> None:
        """Check the configuration and recover the card. Nothing records before `open`."""
        self.path = path
        self.text = read_text(path)
        self.settings = read_settings(self.text, path, path.parent)
        self.started = time.monotonic()
        self.cages: tuple[Cage, ...] = ()
        self.disk_space: tuple[int, int] | None = None  # free and total bytes
        self.saved = PersistentState(self.settings.data_dir)
        self._baselines = {cage.name: self._baseline(cage) for cage in self.settings.cages}
        self.models = Models(self.saved.folder)
        self.clock = BoxClock(self.saved.clock, boot=boot_id())
        self.health = Health()
        self._clock_saved = float("-inf")
        self._closing = threading.Event()
        self.context = BoxContext(
            self.settings.data_dir, self.clock, self.models, lambda: self.settings.name
        )

    def open(self) -> None:
        """Recover what a crash left open, and resume."""
        data_dir = self.settings.data_dir
        self.alarm = Alarm(self.settings.alarm, self.settings.gpio_chip)
        for name in Disk().names(data_dir):
            with suppress(OSError):
                for folder in recover_cage(data_dir / name):
                    log.warning("%s was interrupted, and has been recovered", folder)
        self.cages = tuple(self._new_cage(cage) for cage in self.settings.cages)
        self.measure_disk()
        self.tick()
        threading.Thread(target=self._housekeeping, name="housekeeping", daemon=True).start()

    def close(self) -> None:
        self._closing.set()
        _close(self.cages, "shutdown")
        self.alarm.close()
        self.save(clock=True)

    @property
    def sessions(self) -> list[Session]:
        return [session for cage in self.cages if (session := cage.running)]

    @property
    def hung(self) -> bool:
        """Whether no amplifier is being read. One stuck cage is no reason to restart the rest."""
        beats = [session.pacing.heartbeat for session in self.sessions if not session.stopping]
        return bool(beats) and time.monotonic() - max(beats) > _HUNG_SECONDS

    def tick(self) -> None:
        """Call every second. It never waits for the card."""
        step = self.clock.check()
        if step is not None:
            self._note_clock(step)
        if self.health.poll_supply():
            for session in self.sessions:
                session.add_event("power", "under-voltage")
        for cage in self.cages:
            try:
                cage.tick()
                cage.faults.pop("tick", None)
            except Exception as error:
                if "tick" not in cage.faults:
                    log.exception("%s: a fault", cage.settings.name)
                cage.faults["tick"] = f"a fault in Cageside ({error}); see the box's journal"
        self._update_alarm()

    def choose(self, names: list[str]) -> list[Cage]:
        """The cages with these names, or all of them if there are none."""
        known = {cage.settings.name: cage for cage in self.cages}
        if not known:
            raise CagesideError("the box has no cages; send it some with: cageside box configure")
        for name in names:
            if name not in known:
                raise CagesideError(f"the box has no cage {name!r:.80}; {suggest(name, known)}")
        return [cage for name, cage in known.items() if name in names or not names]

    def set_clock(self, moment: datetime) -> float:
        step = self.clock.set(moment)
        self._note_clock(step)
        return step.seconds

    def configure(self, text: str, source: str, sent: Mapping[str, str]) -> dict[str, str]:
        """Check, store and apply a configuration; say what became of each cage.

        `sent` holds the calibrations that it names. A refusal leaves everything as it was.
        """
        settings = read_settings(text, source, self.path.parent)
        self._check(settings, source)
        files = {}
        for cage in settings.cages:
            if cage.calibration is not None:
                if cage.calibration not in sent:
                    raise CagesideError(f"{cage.calibration}: it was not sent; configure again")
                files[cage.calibration] = _checked(sent[cage.calibration], cage.calibration)
        for name, content in files.items():
            store(self.saved.baseline_path(name), content.encode())
        store(self.path.resolve(), text.encode())
        self.text, self.settings = text, settings
        self._baselines = {cage.name: files.get(cage.calibration or "") for cage in settings.cages}
        return self._apply()

    def save(self, *, clock: bool = False) -> None:
        """Store what must outlive a restart. To spare the card, the time is saved once a minute."""
        if clock or time.monotonic() - self._clock_saved >= _CLOCK_SAVE_SECONDS:
            self.saved.clock, self._clock_saved = self.clock.state(), time.monotonic()
        self.saved.save()

    def measure_disk(self) -> None:
        try:
            usage = shutil.disk_usage(self.settings.data_dir)
            self.disk_space = usage.free, usage.total
        except OSError:
            self.disk_space = None

    def _check(self, settings: BoxSettings, source: str) -> None:
        # A new data_dir would let the host read any folder. A new control or baud could cut the
        # only line to the box.
        for key in ("data_dir", "control", "baud"):
            running = getattr(self.settings, key)
            if getattr(settings, key) != running:
                shown = running if key == "baud" else f'"{running}"'
                raise CagesideError(
                    f"{source}: {key} cannot be changed over the line; keep {key} = {shown}, "
                    f"or edit {self.path} on the box itself"
                )
        if settings.alarm.command != self.settings.alarm.command:
            # Whoever holds the cable could otherwise run any program on the box.
            raise CagesideError(
                f"{source}: the alarm's command cannot be changed over the line; keep it as it is, "
                f"or edit {self.path} on the box itself"
            )
        for user, lines in settings.gpio_users.items():
            try:
                find_chip(settings.gpio_chip, lines)
            except CagesideError as error:
                raise CagesideError(f"{source}: {user}: {error}") from None
        for cage in settings.cages:
            try:
                if self.models.current is not None:
                    check_fit(self.models.current, cage)
            except CagesideError as error:
                raise CagesideError(f"{source}: cage {cage.name}: {error}") from None

    def _apply(self) -> dict[str, str]:
        old = {cage.settings.name: cage for cage in self.cages}
        was_running = {name for name, cage in old.items() if cage.running}
        kept, outcome = {}, {}
        for settings in self.settings.cages:
            name, cage = settings.name, old.get(settings.name)
            if cage is not None and cage.can_update_in_place(settings, self._baselines[name]):
                outcome[name] = "unchanged" if settings == cage.settings else "updated"
                cage.update(settings)
                kept[name] = cage
            else:
                changed = "restarted" if name in was_running else "updated"
                outcome[name] = changed if cage else "added"
        _close(tuple(cage for name, cage in old.items() if name not in kept), "a new configuration")
        for name in sorted(old.keys() - outcome.keys()):
            outcome[name] = "stopped and removed" if name in was_running else "removed"
            old[name].saved.wanted = False
        self.alarm.configure(self.settings.alarm, self.settings.gpio_chip)
        self.cages = tuple(kept.get(c.name) or self._new_cage(c) for c in self.settings.cages)
        for cage in self.cages:
            cage.tick()
        self.save()
        return outcome

    def _new_cage(self, settings: CageSettings) -> Cage:
        name = settings.name
        delay = _STAGGER_SECONDS * self.settings.cages.index(settings)
        return Cage(settings, self._baselines[name], self.context, self.saved.cage(name), delay)

    def _baseline(self, cage: CageSettings) -> str | None:
        """The calibration that the host sent under this name, or else the file on the box."""
        if cage.calibration is None:
            return None
        path = self.saved.baseline_path(cage.calibration)
        path = path if path.exists() else self.path.parent / cage.calibration
        if not path.is_file():
            raise CagesideError(
                f"{self.path}: cage {cage.name}: there is no calibration {path}; correct its name"
            )
        return Calibration.load(path).to_json()

    def _update_alarm(self) -> None:
        free, name = self.disk_space[0] if self.disk_space else None, self.settings.name
        causes = alarm_causes(self.cages, free, self.health, self.settings.alarm.disk_days)
        for change in self.alarm.update(causes, time.monotonic(), self.clock.now(), name):
            for session in self.sessions:
                if change["cage"] in (None, session.settings.name):
                    session.add_event("alarm", f"{change['cause']} {change['state']}")

    def _note_clock(self, step: ClockStep) -> None:
        self._clock_saved = float("-inf")
        if abs(step.seconds) >= JUMP_SECONDS:
            log.warning("%s", step.text)
        for session in self.sessions:
            session.note_clock(step)

    def _housekeeping(self) -> None:
        for count in itertools.count(1):
            if self._closing.wait(_HOUSEKEEPING_SECONDS):
                return
            self.measure_disk()
            self.save()
            if count % _TRIM_EVERY == 0:
                release_free_memory()


def _checked(text: str, source: str) -> str:
    return Calibration.from_json(text, source).to_json()


def _close(cages: tuple[Cage, ...], reason: str) -> None:
    for cage in cages:
        cage.interrupt(reason)
    for cage in cages:
        cage.close()
