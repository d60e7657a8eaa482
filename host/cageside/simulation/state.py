"""What the animal is doing from moment to moment, which every channel then shows."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from cageside.simulation.animal import Animal
from cageside.simulation.bouts import Bouts, covered
from cageside.simulation.frames import TICKS, Frames
from cageside.simulation.randomness import Floats, RandomStreams, logistic
from cageside_models.stages import Stage


@dataclass(frozen=True)
class State:
    """Courses at frames, and at ticks where the name says so. Most run from 0 to 1."""

    frames: Frames
    bout: NDArray[np.int64]
    since: Floats  # seconds since the bout began
    wake: Floats  # the three shares of the EEG, which add up to 1
    nrem: Floats
    rem: Floats
    activity: Floats  # 0 in sleep and in quiet wake
    usual_activity: float  # this animal's mean in wake
    exploring: Floats  # the part of activity that comes with theta, unlike grooming and eating
    calm: Floats  # 1 between the bursts of a calm spell of wake
    surge: Floats  # the intermediate stage, on the way from NREM to REM
    infraslow: Floats  # -1 to 1
    phasic: Floats  # bursts within REM; the mean is about 1
    pressure: Floats
    tick_bout: NDArray[np.int64]
    tick_stage: NDArray[np.int8]
    tick_aroused: NDArray[np.bool_]  # inside an arousal that no label shows
    tick_movement: Floats  # activity, and the jerk of waking


def state_during(frames: Frames, timeline: Bouts, animal: Animal, chance: RandomStreams) -> State:
    times = frames.times
    bout = timeline.bout_at(times)
    stage = timeline.stages[bout]
    since = times - timeline.edges[bout]
    left = timeline.edges[bout + 1] - times
    pressure = np.interp(times, timeline.edges, timeline.pressure)

    urge = animal.restlessness + 1.3 * chance.wander("fidget", times, 7.0)
    urge += 1.3 * chance.wander("activity", times, 70.0) + chance.wander("mood", times, 700.0)
    # Brief awakenings are quiet, and so is the last minute or so before sleep.
    settling = 35.0 * np.exp(0.7 * chance.normal("settling", bout))
    urge -= 2.0 * np.exp(-since / 20.0) + 4.0 * np.exp(-left / settling)
    activity = logistic(urge) * (stage == Stage.WAKE)
    exploring = activity * logistic(1.0 + 2.2 * chance.wander("exploring", times, 35.0))
    calm, bursts = _calm_spells(animal, chance, times, since, left)
    calm, bursts = calm * (stage == Stage.WAKE), bursts * (stage == Stage.WAKE)
    exploring = exploring * (1 - calm - bursts) + animal.calm.theta * calm
    activity = activity * (1 - calm - bursts) + bursts

    tick_bout = timeline.bout_at(frames.tick_times)
    tick_stage = timeline.stages[tick_bout]
    tick_aroused = covered(timeline.hidden_arousals, frames.tick_times)
    aroused = np.convolve(tick_aroused, np.ones(TICKS + 1) / (TICKS + 1), "same")[::TICKS]

    nodding = -1.6 + 1.5 * chance.wander("nodding", times, 5.0) + 2.0 * (pressure - 0.4)
    nodding += 2.2 * np.exp(-left / settling) + 0.7 * chance.normal("drowsy bout", bout)
    drowsy = animal.drowsiness * logistic(nodding) * (1 - activity) ** 2 * (1 - calm)
    wake, rem = timeline.share(Stage.WAKE, times), timeline.share(Stage.REM, times)
    wake = wake * (1 - drowsy) + (1 - wake - rem) * 0.85 * aroused

    # Some approaches to REM fail, and end in an awakening or in more NREM.
    into_rem = timeline.next_stages[bout] == Stage.REM
    approach = np.where(into_rem, 1.0, 0.8 * (chance.uniform("failed REM", bout) < 0.2))
    lead = 24.0 * animal.transition_scale * np.exp(0.4 * chance.normal("surge", bout))
    surge = approach * np.exp(-((left / lead) ** 2))
    surge = np.maximum(surge, logistic(4.0 * chance.wander("false start", times, 18.0) - 9.0))
    surge = np.where(stage == Stage.NREM, surge, (stage == Stage.REM) * np.exp(-since / 5.0))

    # The rhythm's phase is counted back from the bout's end: animals wake as sigma falls.
    turns = left / animal.infraslow_seconds + 0.2 * chance.wander("infraslow", times, 45.0)
    return State(
        frames=frames,
        bout=bout,
        since=since,
        wake=wake,
        nrem=1 - wake - rem,
        rem=rem,
        activity=activity,
        usual_activity=0.46 + 0.45 * math.tanh(animal.restlessness / 3.2),
        exploring=exploring,
        calm=calm,
        surge=surge,
        infraslow=np.sin(2 * np.pi * (turns - 0.05)),
        phasic=np.exp(chance.wander("phasic", times, 3.0) - 0.5),
        pressure=pressure,
        tick_bout=tick_bout,
        tick_stage=tick_stage,
        tick_aroused=tick_aroused,
        tick_movement=np.maximum(
            frames.at_ticks(activity) * (tick_stage == Stage.WAKE),
            _jerks(frames, timeline, chance, tick_bout, tick_aroused),
        ),
    )


def _calm_spells(
    animal: Animal, chance: RandomStreams, times: Floats, since: Floats, left: Floats
) -> tuple[Floats, Floats]:
    """The still part of calm spells, and their bursts. Neither is near a bout's start or end."""

    def above(name: str, seconds: float, share: float) -> Floats:
        threshold = NormalDist().inv_cdf(1 - min(max(share, 1e-9), 1 - 1e-9))
        return logistic(12.0 * (chance.wander(name, times, seconds) - threshold))

    spell = above("calm", 900.0, animal.calm.share)
    spell *= -np.expm1(-((since / 45.0) ** 2)) * -np.expm1(-((left / 45.0) ** 2))
    grooming = above("grooming", 45.0, animal.calm.burst_share)
    return spell * (1 - grooming), spell * grooming


def _jerks(
    frames: Frames,
    timeline: Bouts,
    chance: RandomStreams,
    bout: NDArray[np.int64],
    aroused: NDArray[np.bool_],
) -> Floats:
    """The movement that comes with waking, at ticks. Some arousals show in the EEG alone."""
    bouts = np.arange(bout[0], bout[-1] + 1, dtype=np.int64)
    sizes = (0.8 + 0.3 * chance.normal("jerk", bouts)).clip(0.05, 1.3)
    sizes *= timeline.stages[bouts] == Stage.WAKE
    seconds = 4.0 * np.exp(0.5 * chance.normal("jerk length", bouts))
    since = frames.tick_times - timeline.edges[bout]
    jerks = sizes[bout - bout[0]] * np.exp(-(np.minimum(since / seconds[bout - bout[0]], 6.0) ** 2))
    hidden = (0.45 + 0.3 * chance.wander("hidden jerk", frames.tick_times, 15.0)).clip(0.0, 1.0)
    return np.where(aroused, hidden, jerks)
