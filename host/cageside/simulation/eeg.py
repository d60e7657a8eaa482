"""The EEG: noise with a spectrum that follows the state, plus the theta rhythm and spindles."""

from __future__ import annotations

import math

import numpy as np

from cageside.simulation.animal import ANCHORS_HZ, Animal, Cortex
from cageside.simulation.bouts import Bouts
from cageside.simulation.frames import TICKS, add_wave, excerpts, frame_size
from cageside.simulation.randomness import Floats, RandomStreams, Samples, generator
from cageside.simulation.rig import Rig
from cageside.simulation.state import State

# How each influence moves log power at the anchors: 1, 3, 7, 12, 22, 55 and 150 Hz.
_SLOW_WAVES = np.array([1.0, 1.0, 0.35, 0.1, 0.0, -0.05, 0.0])
_SIGMA = np.array([-0.15, -0.1, 0.45, 1.0, 0.5, 0.0, 0.0])
_SURGE = np.array([-0.9, -0.6, 0.55, 0.9, 0.4, 0.0, 0.0])
_ACTIVITY = np.array([-0.25, -0.45, -0.2, -0.25, -0.15, 0.45, 0.5])
_TOGETHER = np.array([0.9, 1.0, 1.0, 1.0, 0.9, 0.55, 0.4])
_ALONE = np.array([1.2, 1.0, 1.0, 1.1, 0.7, 0.5, 0.4])
_USUAL_PRESSURE = 0.35
_LEAST_RHYTHM = 0.25  # share of theta power in REM and exploring that is always the rhythm


class EegGenerator:
    """One electrode, in microvolts. `name` keeps its noise apart from another electrode's."""

    def __init__(
        self,
        name: str,
        cortex: Cortex,
        animal: Animal,
        rig: Rig,
        timeline: Bouts,
        chance: RandomStreams,
        seed: int,
        rate: float,
    ) -> None:
        self._name, self._cortex, self._animal, self._rig = name, cortex, animal, rig
        self._timeline, self._chance = timeline, chance
        size = frame_size(rate)
        hz = np.fft.rfftfreq(2 * size, 1 / rate)
        step = hz[1]
        basis = _anchor_basis(hz)
        response = rig.eeg_response(hz, rate)

        nrem = np.exp(np.array(cortex.nrem) @ basis) / (1 + (hz / ANCHORS_HZ[-1]) ** 2)
        nrem *= rig.eeg_uv**2 / (nrem @ response * step)

        def power(density: Floats, low: float, high: float) -> float:
            return float(density[(hz >= low) & (hz < high)].sum() * step)

        def split_theta(background: Floats, total: float) -> tuple[Floats, float]:
            """The background, lowered if it leaves no room, and the power of the rhythm."""
            wanted = math.exp(total) * power(nrem, 6, 9)
            there = power(nrem * np.exp(background @ basis), 6, 9)
            room = min(there, (1 - _LEAST_RHYTHM) * wanted)
            return background + math.log(room / there) * np.eye(len(ANCHORS_HZ))[2], wanted - room

        self._rem, self._rem_theta = split_theta(np.array(cortex.rem), cortex.rem_theta)
        self._wake = np.array(cortex.wake)
        wake_floor = power(nrem * np.exp(self._wake @ basis), 6, 9)
        wake_total = math.exp(cortex.wake_theta) * power(nrem, 6, 9)
        self._wake_theta = max(wake_total - wake_floor, _LEAST_RHYTHM * wake_floor)
        self._spindle_uv = cortex.spindle_size * math.sqrt(power(nrem * response, 10, 15))
        self._theta_passed = float(np.interp(animal.rem_theta_hz, hz, response))
        self._theta_cycles = timeline.cycles(
            (animal.wake_theta_hz, animal.rem_theta_hz, animal.rem_theta_hz)
        )

        sway = 1 / (1 + (hz / 1.5) ** 3)
        muscle = hz**2 / (hz**2 + 50.0**2) / (1 + (hz / 300.0) ** 2)
        added = [
            _peak(hz, animal.rem_theta_hz, animal.theta_width_hz) * response,
            _peak(hz, animal.wake_theta_hz, 1.2 * animal.theta_width_hz) * response,
            sway * rig.cable_sway * power(nrem, 0.5, 4) / power(sway, 0.5, 4) * response,
            muscle * rig.muscle_in_eeg * power(nrem, 35, 48) / power(muscle, 35, 48) * response,
            (rig.eeg_noise * rig.eeg_uv) ** 2 / 100 * (response + 0.02),
        ]
        # With this factor a density in µV²/Hz gives samples in µV.
        to_bins = size * rate / 2
        self._basis = basis.astype(np.float32)
        self._nrem = (nrem * response * to_bins).astype(np.float32)
        self._added = (np.array(added) * to_bins).astype(np.float32)
        self._window = np.sin(np.pi * (np.arange(2 * size) + 0.5) / (2 * size)).astype(np.float32)
        pool = generator(seed, name).standard_normal(2 * max(1 << 17, 16 * size), np.float32)
        self._pool = pool.view(np.complex64)

    def render(self, state: State) -> Samples:
        rem_theta, wake_theta = self._theta_power(state)
        steady = self._animal.theta_regularity
        shaking = state.tick_movement[::TICKS] ** 2
        sway = shaking * np.exp(1.2 * self._chance.wander("sway", state.frames.times, 4.0) - 0.7)
        added = [rem_theta * (1 - steady), wake_theta * (1 - steady), sway, shaking, 1 + 0 * sway]
        samples = self._noise(state, self._log_power(state), np.column_stack(added))
        samples += self._theta(state, steady * (rem_theta + wake_theta))
        self._add_spindles(samples, state)
        return samples

    def _log_power(self, state: State) -> Floats:
        """[frame, anchor], against the usual NREM."""
        chance, animal, times = self._chance, self._animal, state.frames.times
        pressure = self._cortex.pressure_swing * (state.pressure - _USUAL_PRESSURE)
        # Slow waves build up through a bout, and start from higher after a brief awakening.
        awake_before = self._timeline.lengths[np.maximum(state.bout - 1, 0)]
        shallow = (0.3 + 0.45 * awake_before / (awake_before + 40)) * np.exp(-state.since / 25)
        depth = pressure + 0.12 - shallow + 0.12 * chance.normal("depth", state.bout)
        depth += 0.18 * animal.variability * chance.wander("slow waves", times, 12.0)
        together = 0.24 * chance.wander("together", times, 1.7) * (0.65 + 0.35 * state.nrem)
        together += 0.09 * chance.wander("together slowly", times, 9.0)
        together += (0.2 * state.wake + 0.12 * state.rem) * chance.wander("doing", times, 45.0)
        together += 0.05 * chance.wander("together for minutes", times, 200.0)
        influences = [
            (state.wake, self._wake),
            (state.rem, self._rem),
            (state.nrem * depth + state.wake * (1 - state.activity) * 0.35 * pressure, _SLOW_WAVES),
            (state.nrem * animal.infraslow_depth * state.infraslow, _SIGMA),
            (state.nrem * self._cortex.rem_surge * state.surge, _SURGE),
            (state.wake * (state.activity - state.usual_activity), _ACTIVITY),
            (
                state.wake * 0.2 * animal.variability * chance.wander("slowing", times, 20),
                _SLOW_WAVES,
            ),
            (animal.variability * together, _TOGETHER),
        ]
        courses, effects = zip(*influences, strict=True)
        alone = [
            0.2 * chance.wander(f"{self._name} {hz}", times, 2.7)
            + 0.08 * chance.wander(f"{self._name} {hz} slowly", times, 50.0)
            for hz in ANCHORS_HZ
        ]
        log_power = np.column_stack(courses) @ np.array(effects)
        return np.asarray(log_power + np.column_stack(alone) * animal.variability * _ALONE)

    def _theta_power(self, state: State) -> tuple[Floats, Floats]:
        """Power of the rhythm of REM and of that of wake, at frames."""
        chance, times = self._chance, state.frames.times
        swell = 0.3 * chance.wander("theta", times, 9.0) + 0.15 * chance.normal("theta", state.bout)
        swell = np.exp(self._animal.variability * swell)
        rem = state.rem**1.5 * (0.8 + 0.2 * state.phasic) + 0.2 * state.nrem * state.surge
        wake = state.wake * (0.1 + 1.15 * state.exploring)
        return self._rem_theta * rem * swell, self._wake_theta * wake * swell

    def _noise(self, state: State, log_power: Floats, added: Floats) -> Samples:
        """Half-overlapping windows of noise, each with its own spectrum."""
        frames = state.frames
        power = np.exp(log_power.astype(np.float32) @ self._basis)
        power *= self._nrem
        power += added.astype(np.float32) @ self._added
        bins = excerpts(self._pool, frames.size + 1, self._chance.uniform(self._name, frames.index))
        bins *= np.sqrt(power, out=power)
        windows = np.fft.irfft(bins).astype(np.float32, copy=False)
        windows *= self._window
        return np.asarray(windows[:-1, frames.size :] + windows[1:, : frames.size]).ravel()

    def _theta(self, state: State, power: Floats) -> Samples:
        frames, chance = state.frames, self._chance
        times = frames.tick_times
        turns = np.interp(times, self._timeline.edges, self._theta_cycles)
        slips = 0.2 * chance.wander("theta phase", times, 0.7)
        turns += self._animal.theta_width_hz * (slips + 2.2 * chance.wander("theta hz", times, 6.0))
        angle = frames.at_samples(turns, turns=True)
        angle *= np.float32(math.tau)
        angle += np.float32(0.3) * np.sin(angle)  # the saw-tooth shape, and so the harmonic
        size = frames.at_ticks(np.sqrt(2 * self._theta_passed * power))
        size *= 0.97 + 0.25 * chance.wander("theta size", times, 0.45)
        return np.asarray(np.sin(angle, out=angle) * frames.at_samples(size))

    def _add_spindles(self, samples: Samples, state: State) -> None:
        frames, chance, animal = state.frames, self._chance, self._animal
        often = state.nrem**3 * (1 + 0.7 * state.infraslow + 2.0 * state.surge)
        hz = frames.at_ticks(often * animal.spindles_per_minute / 60)
        index, starts = frames.events(chance, "spindle", hz)
        lengths = (0.7 + 1.5 * chance.uniform("spindle length", index) ** 2) * frames.rate
        steps = math.tau * (animal.spindle_hz + chance.normal("spindle hz", index)) / frames.rate
        sizes = self._spindle_uv * np.exp(0.25 * chance.normal(f"{self._name} spindle", index))
        for start, length, step, size in zip(starts, lengths, steps, sizes, strict=True):
            at = np.arange(length)
            wave = size * np.sin(at * (np.pi / length)) ** 2 * np.sin(at * step)
            add_wave(samples, start, wave.astype(np.float32))


def _anchor_basis(hz: Floats) -> Floats:
    """[anchor, frequency]: weights that join values at the anchors into a smooth curve."""
    places = np.log(np.maximum(hz, 0.1)) + np.linspace(-0.3, 0.3, 9)[:, None]
    anchors = np.log(ANCHORS_HZ)
    return np.array([np.interp(places, anchors, one).mean(axis=0) for one in np.eye(len(anchors))])


def _peak(hz: Floats, centre: float, width: float) -> Floats:
    """A density with a power of 1, and heavier skirts than a Gaussian's."""
    density = (1 + ((hz - centre) / (1.5 * width)) ** 2) ** -2
    return np.asarray(density / (density.sum() * hz[1]))
