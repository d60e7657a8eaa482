"""Driving a cage's outputs. One stays on only while new decisions keep confirming it."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import time as clock_time
from typing import Any

from cageside_device.closed_loop.rules import (
    Ended,
    Trial,
    Trials,
    Verdict,
    began_text,
    ended_text,
    pulse_level,
)
from cageside_device.config.settings import Rule

log = logging.getLogger(__name__)

# A verdict that took longer than this says nothing of the animal now. An output that has waited
# this much longer than usual for its next verdict goes off.
LATEST_SECONDS = 1.0

SetOutput = Callable[[Rule, bool], None]
LogEvent = Callable[[float, str, str, float], None]  # onset, kind, text, duration


@dataclass
class _Hold:
    """A trial on the monotonic clock."""

    began: float
    lease_ends: float


class Controller:
    """The reading and scoring threads call this. A thread of its own times pulses and limits."""

    def __init__(
        self,
        rules: Sequence[Trials],
        epoch_seconds: float,
        set_output: SetOutput,
        log_event: LogEvent,
    ) -> None:
        self.problem = ""
        self._rules = rules
        self._epoch_seconds = epoch_seconds
        self._set_output = set_output
        self._log_event = log_event
        self._holds: dict[Trials, _Hold] = {}
        self._users = {each.rule.output: each.rule for each in rules}
        self._levels: dict[str, bool | None] = dict.fromkeys(self._users, False)
        self._closed = False
        self._failed = ""  # the output that `problem` is about
        self._changed = threading.Condition()
        if rules:
            threading.Thread(target=self._run, name="outputs", daemon=True).start()

    def decide(self, verdict: Verdict, time_of_day: clock_time | None, arrived: float) -> None:
        """Act on a verdict whose last sample `arrived` at that monotonic time."""
        with self._changed:
            now = time.monotonic()
            if self._closed:
                return
            if now - arrived > LATEST_SECONDS:
                self.interrupt(verdict.end, "scoring was late")
                return
            for trials in self._rules:
                if verdict.whole or trials.rule.every_second:
                    change = trials.decide(verdict, time_of_day)
                    self._follow(trials, change, verdict, now, now - arrived)
            self._drive(now)
            self._changed.notify()

    def interrupt(self, at: float, reason: str) -> None:
        """Put every output off now. None comes on again for an epoch that began before `at`."""
        with self._changed:
            for trials in self._rules:
                self._release(trials, trials.interrupt(at, reason))
            self._drive(time.monotonic())
            self._changed.notify()

    def close(self, at: float, reason: str) -> None:
        with self._changed:
            self._closed = True
            self.interrupt(at, reason)

    def status(self) -> list[Mapping[str, Any]]:
        return [
            {
                "name": trials.rule.name,
                "stage": trials.rule.stage.label,
                "output": trials.rule.output,
                "trials": trials.count,
                "state": "off" if (t := trials.current) is None else "sham" if t.sham else "on",
                "held_back": trials.held_back,
            }
            for trials in self._rules
        ]

    def _follow(
        self,
        trials: Trials,
        change: Trial | Ended | None,
        verdict: Verdict,
        now: float,
        delay: float,
    ) -> None:
        lease_ends = now + (1 if trials.rule.every_second else self._epoch_seconds) + LATEST_SECONDS
        if isinstance(change, Trial):
            self._holds[trials] = _Hold(now, lease_ends)
            # Logged at once, so that a power cut during the trial cannot hide it.
            rule = trials.rule
            output = "sham" if change.sham else rule.output
            text = began_text(
                rule.name, change.number, output, verdict.stage, verdict.probability, delay
            )
            self._log_event(change.onset, "trial", text, 0.0)
        elif change is not None:
            self._release(trials, change)
        elif trials in self._holds:
            self._holds[trials].lease_ends = lease_ends

    def _release(self, trials: Trials, ended: Ended | None) -> None:
        self._holds.pop(trials, None)
        if ended is not None:
            trial = ended.trial
            text = ended_text(trials.rule.name, trial.number, ended.reason)
            self._log_event(trial.onset, "sham" if trial.sham else "trigger", text, ended.duration)

    def _run(self) -> None:
        with self._changed:
            while not self._closed:
                wait = self._drive(time.monotonic())
                self._changed.wait(None if wait == math.inf else wait)

    def _drive(self, now: float) -> float:
        """Bring the outputs up to date, and give the seconds until one next has to change."""
        wait = math.inf
        levels = dict.fromkeys(self._levels, False)
        for trials, hold in list(self._holds.items()):
            trial, rule = trials.current, trials.rule
            assert trial is not None
            elapsed = now - hold.began
            if elapsed >= rule.max_on:
                self._release(trials, trials.end(trial.onset + elapsed, "max_on"))
            elif now >= hold.lease_ends:
                self._release(trials, trials.interrupt(trial.onset + elapsed, "scoring was late"))
            else:
                high, lasts = pulse_level(rule, elapsed)
                levels[rule.output] |= high and not trial.sham
                wait = min(wait, lasts, rule.max_on - elapsed, hold.lease_ends - now)
        failed = [output for output, high in levels.items() if not self._set(output, high)]
        for trials, hold in list(self._holds.items()):
            if trials.rule.output in failed and trials.current is not None:
                at = trials.current.onset + now - hold.began
                self._release(trials, trials.interrupt(at, "a failed output"))
        return min(wait, 0.1) if failed else wait

    def _set(self, output: str, high: bool) -> bool:
        if self._levels[output] == high:
            return True
        try:
            self._set_output(self._users[output], high)
        except Exception as error:
            if not self.problem:
                log.exception("the output %s failed", output)
            self.problem = f"the output {output} failed ({error}); check its wiring"
            self._failed = output
            self._levels[output] = None  # unknown, so it is put low until that works
            return False
        self._levels[output] = high
        if high and output == self._failed:
            self.problem = ""
        return True
