"""A simulated recording, whose samples are made when they are read."""

from __future__ import annotations

import math
from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from cageside.recording import Channel, Recording
from cageside.scores import Scores
from cageside.simulation.animal import Animal, Cortex, draw_animal
from cageside.simulation.bouts import Bouts
from cageside.simulation.eeg import EegGenerator
from cageside.simulation.emg import EmgGenerator
from cageside.simulation.eyes import EyeSensor
from cageside.simulation.frames import LONGEST_EVENT_FRAMES, Frames, frame_size
from cageside.simulation.hypnogram import EPOCH_SECONDS, draw_hypnogram
from cageside.simulation.interference import FULL_SCALE, Amplifier, Wiring
from cageside.simulation.randomness import RandomStreams, Samples
from cageside.simulation.rig import Rig, draw_rig
from cageside.simulation.state import State, state_during
from cageside_models.epochs import Role, Signal
from cageside_models.errors import CagesideError
from cageside_models.stages import RODENT_STAGES, Stage

DEFAULT_HOURS = 1.0
DEFAULT_START = datetime(2026, 1, 5, 7)
_MOST_HOURS = 24 * 366
_RATES_HZ = (100, 30_000)
_BLOCK_SAMPLES = 1 << 17
_STATES_KEPT = 16


class _Generator(Protocol):
    def render(self, state: State) -> Samples: ...


class Simulation(Recording):
    """Made by `simulate`. `labels` holds each epoch's majority stage; `arousals` the onset and
    duration of every awakening of up to 16 s, those too short to change a label among them."""

    def __init__(
        self, labels: Scores, animal: Animal, rig: Rig, *, rate: float, seed: int, eeg2: bool
    ) -> None:
        self.labels, self.animal, self.rig, self.seed = labels, animal, rig, seed
        self._chance = chance = RandomStreams(seed)
        self._timeline = timeline = Bouts(labels, animal, chance)
        self.arousals: tuple[tuple[float, float], ...] = tuple(
            (onset, duration) for onset, duration in timeline.arousals().tolist()
        )

        def eeg(name: str, cortex: Cortex) -> tuple[_Generator, Wiring]:
            wiring = Wiring(
                name, rig.eeg_uv, rig.eeg_range_uv, rig.mains_in_eeg, 1, rig.eeg_response
            )
            return EegGenerator(name, cortex, animal, rig, timeline, chance, seed, rate), wiring

        parts: dict[Role, tuple[_Generator, Wiring]] = {
            "eeg": eeg("EEG", animal.frontal.towards(animal.parietal, rig.eeg_site)),
            "emg": (
                EmgGenerator(animal, rig, timeline, chance, seed, rate),
                Wiring(
                    "EMG",
                    rig.emg_uv,
                    rig.emg_range_uv,
                    rig.mains_in_emg,
                    animal.muscle.wake_ratio,
                    rig.emg_response,
                    rig.emg_rectified,
                ),
            ),
            "em": (
                EyeSensor(animal.eyes, rig, chance, seed, rate),
                Wiring("EM", rig.em_uv / 5, rig.em_range_uv, rig.mains_in_eeg, 1, rig.eeg_response),
            ),
        }
        if eeg2:
            parts["eeg2"] = eeg("EEG2", animal.parietal)
        self._sources = [source for source, _ in parts.values()]
        wirings = [wiring for _, wiring in parts.values()]
        self._amplifiers = [Amplifier(w, rig, timeline, chance, seed, rate) for w in wirings]
        self._frame_size = frame_size(rate)
        self._block_frames = max(32, _BLOCK_SAMPLES // self._frame_size)
        self._states: dict[int, State] = {}
        self._latest: dict[int, tuple[int, NDArray[np.int16]]] = {}

        count = math.ceil(round(labels.duration * rate, 3))
        limits = (-FULL_SCALE, FULL_SCALE)
        super().__init__(
            path=Path(f"simulated-{animal.species}-{seed}"),
            format="simulation",
            channels=tuple(
                Channel(w.name, Signal(rate, w.range_uv / FULL_SCALE, 0.0, limits), count, "uV")
                for w in wirings
            ),
            start=labels.start,
            roles={role: channel for channel, role in enumerate(parts)},
        )

    def read_stored(self, channel: int, start: int, stop: int) -> NDArray[np.int16]:
        return self.generate(channel, max(start, 0), min(stop, self.channels[channel].sample_count))

    def generate(self, channel: int, start: int, stop: int) -> NDArray[np.int16]:
        """Like `read_stored`, but the last stage goes on past the end, to fill an EDF record."""
        stored = np.empty(max(0, stop - start), np.int16)
        done = 0
        while done < len(stored):
            block, offset = divmod(start + done, self._block_frames * self._frame_size)
            part = self._block(channel, block)[offset : offset + len(stored) - done]
            stored[done : done + len(part)] = part
            done += len(part)
        return stored

    def _block(self, channel: int, block: int) -> NDArray[np.int16]:
        """Blocks lie on a fixed grid, so the samples are the same however they are requested."""
        latest = self._latest.get(channel)
        if latest is None or latest[0] != block:
            state = self._state(block)
            stored = self._amplifiers[channel].digitise(self._sources[channel].render(state), state)
            size = self._frame_size
            latest = self._latest[channel] = block, stored[LONGEST_EVENT_FRAMES * size : -size]
        return latest[1]

    def _state(self, block: int) -> State:
        """The block with a margin, for the waves that begin before it and reach into it."""
        state = self._states.get(block)
        if state is None:
            first = block * self._block_frames - LONGEST_EVENT_FRAMES
            count = self._block_frames + LONGEST_EVENT_FRAMES + 1
            frames = Frames(first, count, self._frame_size, self.channels[0].rate)
            state = state_during(frames, self._timeline, self.animal, self._chance)
            self._states = dict([*self._states.items(), (block, state)][-_STATES_KEPT:])
        return state


def simulate(
    *,
    hours: float | None = None,
    rate: float = 400.0,
    seed: int = 0,
    hypnogram: Scores | None = None,
    species: str = "mouse",
    start: datetime | None = None,
    eeg2: bool = False,
    calm: bool = False,
    animal: Animal | None = None,
    rig: Rig | None = None,
    hypnogram_name: str = "the hypnogram",
) -> Simulation:
    """EEG, EMG and EM of the animal and rig that `seed` draws, unless they are given.

    The stages are drawn too (an hour of them by default), or follow `hypnogram` (all of it by
    default). With `eeg2` a parietal EEG2 is added, and the drawn rig's EEG is frontal.
    With `calm`, most drawn animals spend part of their wake with a low, steady EMG.
    Messages call the hypnogram `hypnogram_name`.
    """
    if not _RATES_HZ[0] <= rate <= _RATES_HZ[1]:
        raise CagesideError(f"a rate of {rate:g} Hz cannot be simulated; use 100 to 30000")
    if hours is not None and not EPOCH_SECONDS <= round(hours * 3600, 3) <= _MOST_HOURS * 3600:
        raise CagesideError(
            f"{hours:g} hours cannot be simulated; use 0.002 (one epoch) to {_MOST_HOURS}"
        )
    animal = animal or draw_animal(seed, species, calm=calm)
    if rig is None:
        rig = draw_rig(seed, animal)
        rig = replace(rig, eeg_site=0.0) if eeg2 else rig
    start = start or (hypnogram.start if hypnogram is not None else None) or DEFAULT_START
    if hypnogram is None:
        count = int(round((hours or DEFAULT_HOURS) * 3600, 3) / EPOCH_SECONDS)
        hour = start.hour + start.minute / 60
        stages = draw_hypnogram(seed, count, species=animal.species, start_hour=hour)
        labels = Scores(
            np.arange(0.0, count * EPOCH_SECONDS, EPOCH_SECONDS, dtype=np.float64),
            np.full(count, EPOCH_SECONDS),
            stages,
            start,
        )
    else:
        labels = _given_labels(hypnogram, hypnogram_name, hours, start)
    return Simulation(labels, animal, rig, rate=float(rate), seed=seed, eeg2=eeg2)


def _given_labels(hypnogram: Scores, name: str, hours: float | None, start: datetime) -> Scores:
    seconds = hypnogram.duration if hours is None else round(hours * 3600, 3)
    if seconds > hypnogram.duration + EPOCH_SECONDS:
        raise CagesideError(
            f"{name}: it covers {hypnogram.duration / 3600:.4g} hours, not {hours:g}; "
            "ask for fewer hours, or leave --hours out"
        )
    if seconds > _MOST_HOURS * 3600:
        raise CagesideError(f"{name}: it covers over a year; check its onsets, or give --hours")
    kept = (hypnogram.onsets >= 0) & (hypnogram.onsets < seconds) & (hypnogram.durations > 0)
    onsets, stages = hypnogram.onsets[kept], hypnogram.stages[kept]
    stages[np.isin(stages, (Stage.N1, Stage.N2, Stage.N3))] = Stage.NREM
    if not np.isin(stages, RODENT_STAGES).any():
        raise CagesideError(f"{name}: it has no Wake, NREM or REM to simulate; use a scored file")
    return Scores(onsets, np.minimum(hypnogram.durations[kept], seconds - onsets), stages, start)
