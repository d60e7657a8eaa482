"""One recording, from start to stop: the thread that reads the amplifier and hands samples on."""

from __future__ import annotations

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any

from cageside_device.amplifiers import create_link
from cageside_device.amplifiers.driver import Event, Gap, Samples, Send, StateChange
from cageside_device.anchors import Anchor, AnchorFinder
from cageside_device.cage.depth import CageDepth
from cageside_device.cage.pacing import PUMP_SECONDS, SOONEST_SECONDS, Pacing
from cageside_device.cage.recent import RecentSignal, RecentStages
from cageside_device.cage.scoring import Listeners, ScoreSheet
from cageside_device.cage.scoring_thread import ScoringThread
from cageside_device.clock import BoxClock, ClockStep
from cageside_device.closed_loop.controller import Controller
from cageside_device.closed_loop.rules import Trials, Verdict
from cageside_device.config.settings import CageSettings, Rule
from cageside_device.models import Models
from cageside_device.state import CageState
from cageside_device.storage import layout
from cageside_device.storage.recorder import Recorder
from cageside_models.calibration import Calibration

log = logging.getLogger(__name__)

_SILENCE_SECONDS = 0.5  # without a sample, after which outputs go off
_MAX_CLOCK_STEPS = 100  # in recording.json; events.csv has them all


@dataclass(frozen=True)
class BoxContext:
    """What the box's cages share."""

    data_dir: Path
    clock: BoxClock
    models: Models
    name: Callable[[], str]


class Session:
    def __init__(
        self,
        settings: CageSettings,
        box: BoxContext,
        saved: CageState,
        calibration: str | None,
        set_gpio: Callable[[int, bool], None],
        start_delay: float = 0.0,
    ) -> None:
        """Starts its own thread. The recording's folder appears with the first sample."""
        self.settings = settings
        self.link = create_link(
            settings.amplifier,
            settings.port,
            settings.options,
            settings.amplifier_outputs,
            settings.channels,
        )
        self.signal = RecentSignal(self.link.stream)
        self.stages = RecentStages()
        self.recorder: Recorder | None = None
        self.scoring: ScoringThread | None = None
        self.problem = ""
        self.newest = 0, 0.0  # the time line's length, and when its last sample came
        self.pacing = Pacing(self.link.stream.rate)
        self._box = box
        self._saved = saved
        self._calibration_json = calibration
        self._set_gpio = set_gpio
        self._start_delay = start_delay
        self._rate = self.link.stream.rate
        self.anchors = AnchorFinder(self._rate)
        self._link_lock = threading.Lock()
        self._events_lock = threading.Lock()
        self._early_events: list[tuple[str, str]] = []
        self._clock_details: dict[str, Any] = {}
        self._began = 0.0
        self._zone_was_set = False
        self._stop_reason: str | None = None
        self.controller = Controller(
            [self._trials(rule) for rule in settings.rules],
            settings.epoch,
            self._set_output,
            self._log_trial,
        )
        self._thread = threading.Thread(target=self._run, name=f"read {settings.name}", daemon=True)
        self._thread.start()

    @property
    def stopping(self) -> bool:
        return self._stop_reason is not None

    @property
    def ended(self) -> bool:
        return not self._thread.is_alive()

    @property
    def name(self) -> str | None:
        """`cage/recording`, once there is one."""
        return f"{self.settings.name}/{self.recorder.folder.name}" if self.recorder else None

    def sample_now(self) -> int:
        """The sample being taken at this moment, whether or not it will arrive."""
        samples, arrived = self.newest
        return samples + int((time.monotonic() - arrived) * self._rate) if samples else 0

    def stop(self, reason: str) -> None:
        """Outputs are off when this returns; the files are closed a little later."""
        self._stop_reason = self._stop_reason or reason
        self.controller.close(self.sample_now() / self._rate, reason)

    def join(self) -> None:
        self._thread.join()

    def add_event(self, kind: str, text: str) -> float | None:
        """Note something that happens now, and give its onset; None before the first sample."""
        with self._events_lock:
            if self.recorder is None:
                self._early_events = [*self._early_events[-99:], (kind, text)]
                return None
        sample = self.sample_now()
        self.recorder.add_event(sample, kind, text)
        return sample / self._rate

    def change_details(self, settings: CageSettings) -> None:
        """Take new settings that change only the recording's description, such as its lights."""
        self.settings = settings
        if self.recorder is not None:
            self.recorder.update_details(_described(settings))

    def note_clock(self, step: ClockStep) -> None:
        if self.recorder is None:
            return
        clock = self._box.clock
        noted = {"onset": self.add_event("clock", step.text), "seconds": round(step.seconds, 3)}
        steps = [*self._clock_details["steps"], {**noted, "source": clock.source}]
        self._clock_details = {**self._clock_details, "steps": steps[-_MAX_CLOCK_STEPS:]}
        details: dict[str, Any] = {"clock": self._clock_details}
        if clock.trusted:
            age = time.monotonic() - self._began
            start = clock.correction(self.recorder.info.start, age, self._zone_was_set)
            details["corrected_start"] = start and start.isoformat()
        self.recorder.update_details(details)

    def _run(self) -> None:
        try:
            with ExitStack() as ending:
                ending.callback(self._close_files)
                ending.callback(self._close_link)
                ending.callback(self.stop, "a fault")
                self._sample()
        except Exception as error:
            log.exception("%s: the recording ended by a fault", self.settings.name)
            self.problem = f"the last recording ended by a fault ({error}); see the box's journal"

    def _sample(self) -> None:
        with suppress(OSError):  # a card that cannot be listed may yet come back
            number = layout.next_recording_number(self._box.data_dir / self.settings.name)
            self._saved.number = max(self._saved.number, number - 1)
        time.sleep(self._start_delay)
        silent = True
        while not self.stopping:
            self.pacing.beat()
            if self._replay_must_wait():
                time.sleep(SOONEST_SECONDS)
                continue
            with self._link_lock:
                events = self.link.pump()
            self._handle(events)
            was_silent, silent = silent, time.monotonic() - self.newest[1] > _SILENCE_SECONDS
            if silent and not was_silent:
                self.controller.interrupt(self.sample_now() / self._rate, "no signal")
            deciding = self.scoring if self.settings.rules and not silent else None
            self.pacing.rest(self.link.fileno(), deciding.samples_to_decision if deciding else None)

    def _replay_must_wait(self) -> bool:
        """Only a replay can be made to wait; a real amplifier is always read."""
        if self.recorder is None or self.scoring is None:
            return False
        return self.pacing.is_replay and (self.recorder.crowded or self.scoring.crowded)

    def _handle(self, events: list[Event]) -> None:
        now = time.monotonic()
        for event in events:
            if isinstance(event, StateChange):
                self._note_state(event)
            elif not isinstance(event, Send):
                recorder, scoring = self.recorder, self.scoring
                if recorder is None or scoring is None:
                    recorder, scoring = self._begin(events, now)
                recorder.add(event)
                if isinstance(event, Samples):
                    self.newest = event.first + len(event.counts), now
                    self.pacing.add(len(event.counts))
                    self._keep(self.anchors.add(self.newest[0], now - self._began))
                    self.signal.add(event)
                    scoring.add(event)
                elif isinstance(event, Gap):
                    if event.count > self._rate:
                        self._keep(self.anchors.end_window(event.first + event.count))
                    self.controller.interrupt(event.first / self._rate, "gap")
                    self.controller.interrupt((event.first + event.count) / self._rate, "gap")
                    scoring.add(event)
        if self.scoring is not None:
            self.scoring.hand_over(now, replay=self.pacing.is_replay)

    def _keep(self, anchor: Anchor | None) -> None:
        if anchor is not None and self.recorder is not None:
            self.recorder.add_anchor(anchor)

    def _note_state(self, change: StateChange) -> None:
        log.info("%s: %s", self.settings.name, change.problem or change.state)
        if change.state != "streaming":
            self.controller.interrupt(self.sample_now() / self._rate, "no signal")
        if self.recorder is not None and change.state in ("stalled", "unplugged"):
            self.recorder.add_event(self.newest[0], "amplifier", change.state)

    def _begin(self, events: list[Event], now: float) -> tuple[Recorder, ScoringThread]:
        settings, box = self.settings, self._box
        age = sum(len(e.counts) for e in events if isinstance(e, Samples)) / self._rate
        age = min(age, PUMP_SECONDS)
        self._began = now - age
        start = box.clock.now() - timedelta(seconds=age)
        self._zone_was_set = box.clock.zone_is_set
        self._clock_details = {"source": box.clock.source, "boot": box.clock.boot, "steps": []}
        details = {
            "box": box.name(),
            "port": settings.port,
            "amplifier_details": dict(self.link.status.details),
            "clock": self._clock_details,
            "triggers": [rule.described() for rule in settings.rules],
            **_described(settings),
        }
        info = layout.RecordingInfo(
            settings.name, settings.amplifier, self.link.stream, settings.channels, start,
            settings.epoch, settings.mains, settings.frozen, details=details,
        )  # fmt: skip
        self._saved.number += 1
        folder = box.data_dir / settings.name / layout.recording_name(self._saved.number, start)
        text = self._calibration_json
        recorder = Recorder(folder, info, calibration=text, file_seconds=settings.file_seconds)
        with self._events_lock:
            self.recorder = recorder
        for kind, said in self._early_events:
            recorder.add_event(0, kind, f"{said} (before the first sample)")
        self.scoring = ScoringThread(
            ScoreSheet(recorder, self.stages),
            Listeners(
                self._decide if settings.rules else None,
                self._remember_calibration,
                any(rule.every_second for rule in settings.rules),
            ),
            lambda: box.models.current,
            None if text is None else Calibration.from_json(text, settings.name),
            lambda at: self.controller.interrupt(at, "a scoring failure"),
            CageDepth(recorder, lambda: box.models.depth),
        )
        log.info("%s: recording to %s", settings.name, folder)
        return recorder, self.scoring

    def _close_link(self) -> None:
        with self._link_lock:
            events = self.link.close()
        self._handle(events)
        self._keep(self.anchors.end_window(self.newest[0]))

    def _close_files(self) -> None:
        if self.scoring is not None:
            self.scoring.close()
        if self.recorder is not None and not self.recorder.close():
            cause = self.recorder.status().problem or "the card does not answer; check it"
            self.problem = f"the end of {self.name} may be missing: {cause}"

    def _trials(self, rule: Rule) -> Trials:
        count = self._saved.trials.get(rule.name, 0)
        # The last trial may have ended a moment ago, with the recording before this one.
        rest = rule.refractory if count else 0.0
        return Trials(rule, self.settings.name, count=count, rest_until=rest)

    def _decide(self, verdict: Verdict) -> None:
        clock = self._box.clock
        time_of_day = None if clock.source == "wrong" else clock.now().time()
        self.controller.decide(verdict, time_of_day, self.scoring.arrived if self.scoring else 0.0)
        counts = {rule["name"]: rule["trials"] for rule in self.controller.status()}
        self._saved.trials = {**self._saved.trials, **counts}

    def _remember_calibration(self, _: Calibration, text: str) -> None:
        self._saved.calibration = text

    def _set_output(self, rule: Rule, high: bool) -> None:
        if rule.gpio_line is not None:
            self._set_gpio(rule.gpio_line, high)
        else:
            with self._link_lock:
                self.link.set_output(rule.output, high)

    def _log_trial(self, onset: float, kind: str, text: str, duration: float) -> None:
        if self.recorder is not None:
            self.recorder.add_event(round(onset * self._rate), kind, text, duration)


def _described(settings: CageSettings) -> dict[str, Any]:
    lights = settings.lights
    return {
        "animal": dict(settings.animal),
        "lights": lights and {"on": f"{lights.begin:%H:%M}", "off": f"{lights.end:%H:%M}"},
        "schedule": str(settings.schedule) or None,
    }
