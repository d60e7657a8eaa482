"""What the cable, the room and the amplifier do to a channel."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside.simulation.bouts import Bouts, covered
from cageside.simulation.frames import LONGEST_EVENT_FRAMES, add_wave, frame_size
from cageside.simulation.randomness import Floats, RandomStreams, Samples, generator
from cageside.simulation.rig import Rig
from cageside.simulation.state import State

FULL_SCALE = 32767
_SHAPES = 18
_MARKED_ARTEFACT_HZ = 2.0
_MARKED_ARTEFACT_SIZE = 9.0
_NOTCH_LEAVES = 0.03


@dataclass(frozen=True)
class Wiring:
    """How one channel is exposed to the rig."""

    name: str
    uv: float  # the channel's own amplitude
    range_uv: int
    mains: float  # RMS, over `uv`
    artefacts: float  # the size of artefacts over `uv`, against that in the EEG
    response: Callable[[Floats, float], Floats]
    rectified: bool = False


class Amplifier:
    """Adds artefacts, hum and drift to one channel, then clips and digitises it."""

    def __init__(
        self,
        wiring: Wiring,
        rig: Rig,
        timeline: Bouts,
        chance: RandomStreams,
        seed: int,
        rate: float,
    ) -> None:
        self._wiring, self._rig, self._timeline, self._chance = wiring, rig, timeline, chance
        size = frame_size(rate)
        rng = generator(seed, f"{wiring.name} amplifier")
        length = (LONGEST_EVENT_FRAMES - 1) * size
        passed = np.sqrt(wiring.response(np.fft.rfftfreq(length, 1 / rate), rate))
        self._artefacts = [_artefact(kind % 3, rng, passed, rate) for kind in range(_SHAPES)]

        self._mains_hz = rig.mains_hz + generator(seed, "mains").uniform(-0.03, 0.03)
        self._harmonics = np.array([k for k in range(1, 6) if k * rig.mains_hz < 0.49 * rate])
        sizes = (
            math.sqrt(2) * wiring.mains * wiring.uv * rig.mains_harmonics ** (self._harmonics - 1)
        )
        sizes[:1] *= _NOTCH_LEAVES if rig.mains_notch else 1
        angles = np.outer(self._harmonics, np.arange(size) * math.tau * self._mains_hz / rate)
        waves = [sizes[:, None] * np.cos(angles), sizes[:, None] * np.sin(angles)]
        # Two more rows, so that one product gives the hum and a straight line of drift.
        self._waves = np.vstack([*waves, np.ones(size), np.arange(size) / size]).astype(np.float32)

    def digitise(self, samples: Samples, state: State) -> NDArray[np.int16]:
        """The stored values of `samples`, which are used up."""
        frames, wiring = state.frames, self._wiring
        self._add_artefacts(samples, state)
        rows = samples.reshape(frames.count, frames.size)
        rows += self._hum_and_drift(state)
        drift = self._chance.wander(f"{wiring.name} gain", frames.times[:-1], 3 * 3600.0)
        gain = np.exp(self._rig.gain_drift * drift) * FULL_SCALE / wiring.range_uv
        rows *= gain.astype(np.float32)[:, None]
        if wiring.rectified:
            np.abs(samples, out=samples)
        np.clip(samples, -FULL_SCALE, FULL_SCALE, out=samples)
        return np.rint(samples, out=samples).astype(np.int16)

    def _hum_and_drift(self, state: State) -> Samples:
        chance, wiring, times = self._chance, self._wiring, state.frames.times
        angles = math.tau * np.outer(times[:-1] * self._mains_hz % 1, self._harmonics)
        # Hum changes with the animal's place in the cage.
        hum = 0.3 * chance.wander(f"{wiring.name} hum", times, 600.0)
        hum = np.exp(hum + 0.3 * state.activity * chance.wander("place", times, 8.0))[:-1, None]
        drift = chance.wander(f"{wiring.name} drift", times, 6.0) * (1 + 2 * state.activity)
        drift *= self._rig.baseline_drift * wiring.uv
        weights = [hum * np.sin(angles), hum * np.cos(angles), drift[:-1], np.diff(drift)]
        return np.column_stack(weights).astype(np.float32) @ self._waves

    def _add_artefacts(self, samples: Samples, state: State) -> None:
        """They come in runs, at the same moments in every channel, and seldom in sleep."""
        frames, chance, wiring = state.frames, self._chance, self._wiring
        runs = frames.at_ticks(np.exp(chance.wander("artefact runs", frames.times, 25.0) - 0.5))
        hz = self._rig.artefacts_per_minute / 60 * (runs * state.tick_movement + 0.005)
        marked = covered(self._timeline.artefacts, frames.tick_times)
        marked &= covered(self._timeline.artefacts, frames.tick_times + 1.0)
        index, starts = frames.events(chance, "artefact", np.where(marked, _MARKED_ARTEFACT_HZ, hz))
        usual = np.where(
            marked[index - frames.tick_index[0]], _MARKED_ARTEFACT_SIZE, self._rig.artefact_size
        )
        sizes = usual * np.exp(0.6 * chance.normal(f"{wiring.name} artefact", index))
        sizes *= wiring.artefacts * wiring.uv
        shapes = (chance.uniform("artefact shape", index) * _SHAPES).astype(np.intp)
        for start, size, shape in zip(starts, sizes.tolist(), shapes.tolist(), strict=True):
            add_wave(samples, start, size * self._artefacts[shape])


def _artefact(kind: int, rng: np.random.Generator, passed: Floats, rate: float) -> Samples:
    """An electrode's pop, a swing of the cable, or scratching; with a peak of 1 before filters."""
    length = 2 * (len(passed) - 1)
    times = np.arange(length) / rate
    if kind == 0:
        wave = (times > 0.2) * np.exp(-np.abs(times - 0.2) / rng.uniform(0.03, 0.4))
    else:
        hz = rng.uniform(0.8, 4.0) if kind == 1 else rng.uniform(5.0, 18.0)
        swell = np.sin(np.pi * np.minimum(times / rng.uniform(0.5, 1.8), 1)) ** 2
        wave = swell * np.sin(math.tau * hz * times + rng.uniform(0, math.tau))
        if kind == 2:
            wave = 0.5 * wave**3 + 0.15 * swell * rng.standard_normal(length)
    filtered = np.fft.irfft(np.fft.rfft(wave) * passed) * rng.choice([-1, 1])
    ends = np.minimum(1, np.minimum(times, times[::-1]) / 0.15)
    return np.asarray(filtered * ends, np.float32)
