"""Sleep structure, drawn from the statistics of real mice (tools/recipes/sleep_statistics.py)."""

from __future__ import annotations

import json
import math
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.simulation.animal import is_rat
from cageside.simulation.randomness import generator
from cageside_models.stages import Stage

EPOCH_SECONDS = 4.0
LIGHTS_ON_HOUR = 7.0
_HOUR = 3600 / EPOCH_SECONDS
_RAT_BOUT_SCALE = 1.3  # assumed: there were no rat hypnograms to measure


def draw_hypnogram(
    seed: int, epochs: int, *, species: str = "mouse", start_hour: float = LIGHTS_ON_HOUR
) -> NDArray[np.int8]:
    """Stages of 4 s epochs, with lights on from 07:00 to 19:00. A longer draw extends a shorter."""
    stages = np.empty(epochs, np.int8)
    sleeper = _Sleeper(generator(seed, "hypnogram"), is_rat(species), start_hour)
    for stage, length in sleeper.bouts():
        stages[sleeper.now : sleeper.now + length] = stage
        sleeper.now += length
        if sleeper.now >= epochs:
            break
    return stages


@cache
def _statistics() -> Any:
    path = files("cageside.simulation") / "sleep_statistics.json"
    return json.loads(path.read_text(encoding="utf-8"))


class _Sleeper:
    """One animal of one lab: episodes of sleep, broken by brief awakenings, between long wake."""

    def __init__(self, rng: np.random.Generator, rat: bool, start_hour: float) -> None:
        self.now = 0
        self._rng = rng
        self._start_hour = start_hour
        labs = _statistics()["labs"]
        self._lab = labs[rng.integers(len(labs))]
        # An animal with longer bouts has fewer of them, since it needs about as much sleep.
        self._scale = {
            stage: math.exp(rng.normal(0, spread)) * (_RAT_BOUT_SCALE if rat else 1)
            for stage, spread in _statistics()["spread_between_mice"].items()
        }

    def bouts(self) -> Iterator[tuple[Stage, int]]:
        if self._hours_since_lights_on() < 12:
            # The animal soon settles, so that a short simulation holds every stage.
            yield Stage.WAKE, int(self._rng.integers(8, 40))
            yield from self._sleep(until_rem=True)
        while True:
            yield Stage.WAKE, self._length(self._long_wake()["epochs"], self._scale["wake"])
            yield from self._sleep(until_rem=False)

    def _sleep(self, *, until_rem: bool) -> Iterator[tuple[Stage, int]]:
        rng, lab = self._rng, self._lab
        rem_debt = 0
        woke_at = self.now
        while True:
            debt_class = bisect_right(_statistics()["rem_debt_edges"], rem_debt)
            if rng.random() < lab["rem_chance"][debt_class] * self._scale["nrem"]:
                yield Stage.NREM, self._length(lab["nrem_before_rem"], self._scale["nrem"])
                yield Stage.REM, self._length(lab["rem"], self._scale["rem"])
                rem_debt, until_rem, awakening = 0, False, lab["wake_after_rem"]
                if rng.random() < lab["nrem_after_rem_chance"]:
                    continue
            else:
                length = self._length(lab["nrem_before_wake"], self._scale["nrem"])
                yield Stage.NREM, length
                rem_debt, awakening = rem_debt + length, lab["wake_after_nrem"]
            hours_asleep = (self.now - woke_at) / _HOUR
            rises_per_hour = self._long_wake()["per_hour_asleep"] / self._scale["wake"]
            if rng.random() < hours_asleep * rises_per_hour and not until_rem:
                return
            yield Stage.WAKE, self._length(awakening, 1.0)
            woke_at = self.now

    def _hours_since_lights_on(self) -> float:
        return (self._start_hour - LIGHTS_ON_HOUR + self.now / _HOUR) % 24

    def _long_wake(self) -> Any:
        parts = _statistics()["long_wake"]
        return parts[int(self._hours_since_lights_on() / 24 * len(parts)) % len(parts)]

    def _length(self, quantiles: Sequence[float], scale: float) -> int:
        log_length = np.interp(self._rng.random(), _statistics()["levels"], np.log(quantiles))
        return max(1, round(math.exp(log_length) * scale))
