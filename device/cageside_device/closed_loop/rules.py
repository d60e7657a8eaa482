"""When a trial begins and ends. Time is the recording's, in seconds; there is no I/O or clock."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from datetime import time

from cageside_device.config.settings import Rule
from cageside_models.stages import Stage, quality_text

_ROUNDING = 1e-6
_SHORTEST_REST = 0.5


@dataclass(frozen=True)
class Verdict:
    """The live stage of the epoch from `start` to `end`."""

    start: float
    end: float
    stage: Stage
    probability: float
    quality: int
    whole: bool = True  # it is one of the recording's epochs, not a trailing one between them


@dataclass(frozen=True)
class Trial:
    number: int
    onset: float
    sham: bool


@dataclass(frozen=True)
class Ended:
    trial: Trial
    duration: float
    reason: str


def is_sham(rule: Rule, cage: str, number: int) -> bool:
    """Depends only on the seed, cage, rule and number, so a study can work it out in advance."""
    digest = hashlib.sha256(f"{rule.seed}:{cage}:{rule.name}:{number}".encode()).digest()
    return int.from_bytes(digest[:8], "big") < rule.sham * 2**64


def began_text(
    name: str, number: int, output: str, stage: Stage, probability: float, delay: float
) -> str:
    """The text of a trial's first event. `output` is "sham" for a sham; `delay` is in seconds."""
    evidence = f"{stage.label} p={probability:.2f}, delay {delay * 1000:.0f} ms"
    return f"{name}: trial {number} began, {output}, {evidence}"


def ended_text(name: str, number: int, reason: str) -> str:
    return f"{name}: trial {number} ended by {reason}"


class Trials:
    """The state of one rule. A sham trial goes through all of it, like any other."""

    def __init__(self, rule: Rule, cage: str, *, count: int = 0, rest_until: float = 0.0) -> None:
        self.rule = rule
        self.count = count
        self.current: Trial | None = None
        self.held_back = ""  # why it would not fire even in its stage
        self._cage = cage
        self._rest_until = rest_until
        self._held_since: float | None = None
        self._trust_from = -math.inf

    def decide(self, verdict: Verdict, moment: time | None) -> Ended | Trial | None:
        """Whether the next verdict ends the trial or begins one. `moment` is None if unknown."""
        doubt = self._doubt(verdict)
        if doubt is not None:
            self._held_since = None
        elif self._held_since is None:
            self._held_since = verdict.start
        hours = self.rule.hours
        in_hours = hours is None or (moment is not None and moment in hours)
        self.held_back = "" if in_hours else "outside its hours"
        if verdict.quality:
            self.held_back = quality_text(verdict.quality)
        if self.current is not None:
            if verdict.end >= self.current.onset + self.rule.max_on - _ROUNDING:
                return self.end(verdict.end, "max_on")
            if doubt is not None or not in_hours:
                return self.end(verdict.end, doubt or "outside its hours")
            return None
        if self._held_since is None or not in_hours:
            return None
        due = max(self._rest_until, self._held_since + self.rule.min_duration)
        if verdict.end < due - _ROUNDING:
            return None
        self.count += 1
        self.current = Trial(self.count, verdict.end, is_sham(self.rule, self._cage, self.count))
        return self.current

    def interrupt(self, at: float, reason: str) -> Ended | None:
        """End the trial because of a fault. No epoch that began before `at` may start another."""
        self._held_since = None
        self._trust_from = max(self._trust_from, at)
        self.held_back = reason
        return self.end(at, reason)

    def end(self, at: float, reason: str) -> Ended | None:
        trial, self.current = self.current, None
        if trial is None:
            return None
        duration = min(max(at - trial.onset, 0.0), self.rule.max_on)
        # Some rest is always taken, or max_on would limit nothing.
        self._rest_until = trial.onset + duration + max(self.rule.refractory, _SHORTEST_REST)
        return Ended(trial, duration, reason)

    def _doubt(self, verdict: Verdict) -> str | None:
        if verdict.start < self._trust_from - _ROUNDING:
            return "gap"
        if verdict.quality:
            return quality_text(verdict.quality)
        if verdict.stage is not self.rule.stage:
            return f"stage {verdict.stage.label}"
        if not verdict.probability >= self.rule.min_probability:
            return "low probability"
        return None


def pulse_level(rule: Rule, elapsed: float) -> tuple[bool, float]:
    """The output `elapsed` seconds into a trial, and the seconds until that next changes."""
    if rule.pulse_hz is None:
        return True, math.inf
    period, width = 1 / rule.pulse_hz, rule.pulse_ms / 1000
    phase = elapsed % period
    return (True, width - phase) if phase < width else (False, period - phase)
