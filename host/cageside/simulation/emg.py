"""The neck EMG: tone, bursts of movement, twitches and the heartbeat."""

from __future__ import annotations

import math

import numpy as np

from cageside.simulation.animal import Animal
from cageside.simulation.bouts import Bouts
from cageside.simulation.frames import coloured_noise, excerpts, frame_size
from cageside.simulation.randomness import Floats, RandomStreams, Samples, generator
from cageside.simulation.rig import Rig
from cageside.simulation.state import State
from cageside_models.stages import Stage

_BEAT_SECONDS = 0.004  # half the time between the two peaks of a heartbeat


class EmgGenerator:
    """The EMG in microvolts."""

    def __init__(
        self,
        animal: Animal,
        rig: Rig,
        timeline: Bouts,
        chance: RandomStreams,
        seed: int,
        rate: float,
    ) -> None:
        muscle, self._calm = animal.muscle, animal.calm
        self._muscle, self._rig, self._timeline, self._chance = muscle, rig, timeline, chance
        hz = np.fft.rfftfreq(max(1 << 17, 32 * frame_size(rate)), 1 / rate)
        ratio = hz / muscle.peak_hz
        power = (0.03 + ratio**2) / (1 + ratio**2) ** 2 * rig.emg_response(hz, rate)
        self._pool = coloured_noise(generator(seed, "EMG"), power)
        self._beats = timeline.cycles(muscle.heart_hz)

        # The animal takes a new posture whenever it is awake, more surely the longer that lasts.
        bouts = np.arange(len(timeline.stages), dtype=np.int64)
        moved = chance.uniform("moved", bouts) < 0.25 + timeline.lengths / 60
        moved &= timeline.stages == Stage.WAKE
        self._postures = chance.normal("posture", np.cumsum(moved, dtype=np.int64))

    def render(self, state: State) -> Samples:
        frames, rig = state.frames, self._rig
        whole = np.exp(self._log_tone(state) + self._log_movement(state))
        whole = np.hypot(whole, self._twitches(state))
        # The heartbeat is part of the whole, so that the ratios between stages hold with it.
        heart = rig.heart_in_emg * self._muscle.rem_ratio
        muscle = np.sqrt(np.maximum(whole**2 - heart**2, 0.15 * whole**2))
        places = self._chance.uniform("EMG", frames.index[:-1])
        samples: Samples = excerpts(self._pool, frames.size, places).ravel()
        samples *= frames.at_samples(muscle * rig.emg_uv)
        if heart:
            self._add_heartbeat(samples, state, heart * rig.emg_uv)
        return samples

    def _log_tone(self, state: State) -> Floats:
        """Resting tone against NREM, at ticks."""
        muscle, chance, times = self._muscle, self._chance, state.frames.times
        quiet = muscle.quiet_share * math.log(muscle.wake_ratio)
        stage = self._timeline.stages[state.bout]
        before = np.maximum(state.bout - 1, 0)
        awake = self._timeline.lengths[before] * (self._timeline.stages[before] == Stage.WAKE)
        carried = quiet * (0.2 + 0.5 * awake / (awake + 20)) * (awake > 0)
        relaxing = carried * np.exp(-state.since / muscle.relaxing_seconds)
        atonia = math.log(muscle.rem_ratio) * np.maximum(state.rem, 0.35 * state.surge)
        # In quiet wake the tone comes and goes, and it is lowest as the animal nods off.
        held = (1 + 0.4 * chance.wander("quiet tone", times, 14.0)).clip(0.1) * state.wake
        calm = 1 + 0.12 * chance.wander("calm tone", times, 30.0)
        calm *= self._calm.tone * math.log(muscle.wake_ratio)
        waking = quiet * held * (1 - state.calm) + calm * state.calm
        tone = np.where(stage == Stage.WAKE, waking, relaxing + atonia)
        posture = 0.75 * self._postures[state.bout] + 0.6 * chance.wander("lie", times, 900.0)
        posture += 0.3 * chance.wander("tone", times, 20.0)
        lying = 1 - state.activity - 0.6 * state.calm
        return state.frames.at_ticks(tone + muscle.posture_spread * posture * lying)

    def _log_movement(self, state: State) -> Floats:
        muscle, chance, times = self._muscle, self._chance, state.frames.tick_times
        wake = math.log(muscle.wake_ratio)
        effort = state.tick_movement / state.usual_activity
        quiet = muscle.quiet_share * wake * (state.tick_stage == Stage.WAKE)
        bursts = 0.8 * chance.wander("burst", times, 0.3) + 0.7 * chance.wander("bouts", times, 1.9)
        spread = muscle.burstiness * np.sqrt(np.minimum(effort, 1.2)) * min(1.0, 0.35 + wake / 1.5)
        return np.asarray((wake - quiet) * 1.08 * effort**0.7 + spread * bursts - 0.6 * spread**2)

    def _twitches(self, state: State) -> Floats:
        """Amplitude against NREM at ticks: clusters in REM, and the odd jerk in NREM."""
        frames, muscle = state.frames, self._muscle
        hz = muscle.twitch_hz * frames.at_ticks(state.rem * state.phasic + 0.03 * state.nrem)
        index, _ = frames.events(self._chance, "twitch", hz)
        sizes = np.zeros(len(hz))
        spread = np.exp(0.5 * self._chance.normal("twitch size", index))
        sizes[index - frames.tick_index[0]] = muscle.twitch_ratio * spread
        return sizes

    def _add_heartbeat(self, samples: Samples, state: State, rms: float) -> None:
        frames = state.frames
        turns = np.interp(frames.times, self._timeline.edges, self._beats)
        turns += 0.2 * self._chance.wander("heart", frames.times, 1.6)
        turns += 1.5 * self._chance.wander("heart slowly", frames.times, 25.0)
        beats = np.arange(math.ceil(turns[0]), turns[-1])
        centres = np.interp(beats, turns, np.arange(len(turns)) * frames.size)
        width = max(_BEAT_SECONDS * frames.rate, 0.9)  # in samples; wider where the rate is low
        reach = math.ceil(3.5 * width)
        centres = centres[(centres > reach) & (centres < len(samples) - reach - 1)]
        at = centres.astype(np.intp)[:, None] + np.arange(-reach + 1, reach + 1)
        offsets = ((at - centres[:, None]) / width).astype(np.float32)
        energy = 0.75 * math.sqrt(math.pi) * width * self._muscle.heart_hz[1] / frames.rate
        samples[at] += rms / math.sqrt(energy) * (offsets - 0.5) * np.exp(-0.5 * offsets**2)
