"""Eye movements, as a sensor beside the eye would give them."""

from __future__ import annotations

import numpy as np

from cageside.simulation.animal import Eyes
from cageside.simulation.frames import add_wave, coloured_noise, excerpts, frame_size
from cageside.simulation.randomness import RandomStreams, Samples, generator
from cageside.simulation.rig import Rig
from cageside.simulation.state import State
from cageside_models.stages import Stage

_SHAPES = 12


class EyeSensor:
    """The EM channel in microvolts."""

    def __init__(self, eyes: Eyes, rig: Rig, chance: RandomStreams, seed: int, rate: float) -> None:
        self._eyes, self._rig, self._chance = eyes, rig, chance
        rng = generator(seed, "EM")
        hz = np.fft.rfftfreq(max(1 << 17, 32 * frame_size(rate)), 1 / rate)
        power = hz / (hz + 3) / (1 + (hz / rng.uniform(10, 60)) ** 2)
        self._pool = coloured_noise(rng, power) * np.float32(rig.em_noise * rig.em_uv)
        self._shapes = [_movement(eyes, rng, rate) for _ in range(_SHAPES)]

    def render(self, state: State) -> Samples:
        frames, chance, stage = state.frames, self._chance, state.tick_stage
        places = chance.uniform("EM", frames.index[:-1])
        samples: Samples = excerpts(self._pool, frames.size, places).ravel()
        samples *= frames.at_samples(1 + state.activity)

        waking = 1 + state.tick_movement - state.usual_activity
        often = np.where(stage == Stage.REM, frames.at_ticks(state.phasic), 1.0)
        hz = np.array(self._eyes.rates_hz)[stage] * np.where(stage == Stage.WAKE, waking, often)
        index, starts = frames.events(chance, "eye", hz)
        sizes = np.array(self._eyes.sizes)[stage[index - frames.tick_index[0]]] * self._rig.em_uv
        sizes *= np.exp(0.35 * chance.normal("eye size", index))
        sizes *= np.sign(chance.normal("eye side", index))
        shapes = (chance.uniform("eye shape", index) * _SHAPES).astype(np.intp)
        for start, size, shape in zip(starts, sizes.tolist(), shapes.tolist(), strict=True):
            add_wave(samples, start, size * self._shapes[shape])
        return samples


def _movement(eyes: Eyes, rng: np.random.Generator, rate: float) -> Samples:
    """A quick rise and a slower return, with a peak of 1."""
    rise, back = np.exp(rng.normal(0, 0.3, 2)) * (eyes.rise_seconds, eyes.return_seconds)
    times = np.arange(min(2.0, 3 * rise + 7 * back) * rate) / rate
    swing = 1 - eyes.overshoot * times / (rise + back)
    wave = -np.expm1(-((times / rise) ** 2)) * np.exp(-times / back) * swing
    wave *= 1 - (times / times[-1]) ** 4
    return np.asarray(wave / np.abs(wave).max(), np.float32)
