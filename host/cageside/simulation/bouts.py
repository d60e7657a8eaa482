"""A hypnogram as bouts in continuous time, whose edges fall anywhere inside an epoch."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from cageside.scores import Scores
from cageside.simulation.animal import Animal
from cageside.simulation.randomness import Floats, RandomStreams
from cageside_models.stages import RODENT_STAGES, Stage

LONGEST_AROUSAL_SECONDS = 16.0
_UNDER_HALF = 0.48
_FAR_SECONDS = 900.0  # the first and last bouts run on this far beyond the recording
_PRESSURE_RISE_SECONDS = 8 * 3600.0
_PRESSURE_FALL_SECONDS = 2.5 * 3600.0
# Usual seconds that the EEG takes before and after an edge: [from stage][to stage].
_SECONDS_BEFORE = np.array([[0, 5.0, 2.0], [1.5, 0, 9.0], [1.5, 4.0, 0]])
_SECONDS_AFTER = np.array([[0, 4.0, 3.0], [1.5, 0, 5.0], [1.0, 5.0, 0]])


class Bouts:
    """Bout `i` is of `stages[i]` and lasts from `edges[i]` to `edges[i + 1]`."""

    def __init__(self, labels: Scores, animal: Animal, chance: RandomStreams) -> None:
        self.stages, self.edges = _bouts(labels, chance)
        self.lengths = np.diff(self.edges)
        self.next_stages = np.append(self.stages[1:], self.stages[-1])
        self.pressure = self._sleep_pressure(labels)
        self._corners, self._shares = self._blend(animal, chance)
        self.hidden_arousals = self._hidden_arousals(labels, animal, chance)
        marked = labels.stages == Stage.ARTIFACT
        self.artefacts = np.column_stack([labels.onsets[marked], labels.durations[marked]])

    def bout_at(self, times: Floats) -> NDArray[np.int64]:
        return np.searchsorted(self.edges[1:-1], times, side="right").astype(np.int64)

    def share(self, stage: Stage, times: Floats) -> Floats:
        """How much of the EEG is that of `stage`: about a half at the edge of its bouts."""
        return np.asarray(np.interp(times, self._corners, self._shares[stage]))

    def cycles(self, hz_by_stage: tuple[float, float, float]) -> Floats:
        """Turns made by each edge, by a rhythm with one frequency in each stage."""
        return np.append(0.0, np.cumsum(self.lengths * np.array(hz_by_stage)[self.stages]))

    def arousals(self) -> Floats:
        """Onset and duration of every brief awakening from sleep, scored or hidden."""
        brief = (self.stages == Stage.WAKE) & (self.lengths <= LONGEST_AROUSAL_SECONDS)
        scored = np.column_stack([self.edges[:-1][brief], self.lengths[brief]])
        every = np.concatenate([scored, self.hidden_arousals])
        return every[np.argsort(every[:, 0])]

    def _sleep_pressure(self, labels: Scores) -> Floats:
        """Process S at each edge, from 0 to 1. It is high at dawn and low at dusk."""
        hour = labels.start.hour if labels.start else 7
        pressure = [0.45 + 0.15 * math.cos((hour - 6) / 24 * math.tau)]
        for stage, seconds in zip(self.stages.tolist(), self.lengths.tolist(), strict=True):
            if stage == Stage.NREM:
                pressure.append(pressure[-1] * math.exp(-seconds / _PRESSURE_FALL_SECONDS))
            else:
                pressure.append(
                    1 - (1 - pressure[-1]) * math.exp(-seconds / _PRESSURE_RISE_SECONDS)
                )
        return np.array(pressure)

    def _blend(self, animal: Animal, chance: RandomStreams) -> tuple[Floats, Floats]:
        old, new = self.stages[:-1], self.stages[1:]
        index = np.arange(len(old), dtype=np.int64)
        pace = animal.transition_scale * np.exp(0.5 * chance.normal("pace", index))
        before = np.minimum(_SECONDS_BEFORE[old, new] * pace, 0.45 * self.lengths[:-1])
        after = np.minimum(_SECONDS_AFTER[old, new] * pace, 0.45 * self.lengths[1:])
        edges = self.edges[1:-1]
        corners = np.column_stack([edges - before, edges, edges + after]).ravel()
        pure = np.eye(len(RODENT_STAGES))
        # As with a human scorer, the label changes only roughly half way.
        turned = np.where(new == Stage.REM, animal.rem_onset, 0.5)
        turned = (turned + 0.12 * chance.normal("turned", index)).clip(0.15, 0.85)[:, None]
        at_edge = pure[old] * (1 - turned) + pure[new] * turned
        shares = np.stack([pure[old], at_edge, pure[new]], axis=1)
        shares = np.vstack([pure[self.stages[0]], shares.reshape(-1, len(RODENT_STAGES))])
        return np.append(self.edges[0], corners), np.ascontiguousarray(shares.T)

    def _hidden_arousals(self, labels: Scores, animal: Animal, chance: RandomStreams) -> Floats:
        """Arousals from NREM that fill under half of any epoch, so that no label shows them."""
        step = max(labels.epoch_seconds, 1.0) if labels.epoch_seconds < 8 else 4.0
        most = _UNDER_HALF * min(step, 4.0)
        every = 3 * step
        slots = np.arange(int(labels.duration / every), dtype=np.int64)
        slots = slots[chance.uniform("arousal", slots) < animal.arousals_per_hour * every / 3600]
        durations = most * (0.5 + 1.5 * chance.uniform("arousal length", slots))
        place = chance.uniform("arousal place", slots)
        # One that is too long for a single epoch lies across the edge between two.
        across = -most + place * (2 * most - durations)
        onsets = slots * every + np.where(durations > most, across, place * step)
        bouts = self.bout_at(onsets)
        room = np.minimum(onsets - self.edges[bouts], self.edges[bouts + 1] - onsets - durations)
        inside = (onsets > 0) & (onsets + durations < labels.duration)
        kept = (self.stages[bouts] == Stage.NREM) & (room > 2 * max(step, 4.0)) & inside
        return np.column_stack([onsets[kept], durations[kept]])


def covered(spans: Floats, times: Floats) -> NDArray[np.bool_]:
    """Which times lie inside one of `spans`, which are onsets and durations in order."""
    if not len(spans):
        return np.zeros(len(times), np.bool_)
    onsets, durations = spans[np.searchsorted(spans[1:, 0], times, side="right")].T
    return np.asarray((times >= onsets) & (times < onsets + durations))


def _bouts(labels: Scores, chance: RandomStreams) -> tuple[NDArray[np.int8], Floats]:
    """Under an artefact or unscored time, the animal stays in the state that it was in."""
    known = np.isin(labels.stages, RODENT_STAGES)
    stages, onsets, durations = labels.stages[known], labels.onsets[known], labels.durations[known]
    firsts = np.flatnonzero(np.diff(stages)) + 1
    shift = _UNDER_HALF * (2 * chance.uniform("edge", np.arange(len(firsts), dtype=np.int64)) - 1)
    # An edge moves into an epoch by under half of it, or a quarter if the other edge can too.
    lone = np.diff(np.concatenate([[0], firsts, [len(stages)]])) == 1
    entered = np.where(shift > 0, durations[firsts], durations[firsts - 1]).clip(max=10.0)
    shift *= np.where(np.where(shift > 0, lone[1:], lone[:-1]), 0.5, 1.0) * entered
    edges = np.concatenate(
        [[-_FAR_SECONDS], onsets[firsts] + shift, [labels.duration + _FAR_SECONDS]]
    )
    return stages[np.append(0, firsts)], edges
