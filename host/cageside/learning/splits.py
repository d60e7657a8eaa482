"""Holding labels back from training, to stop on and to calibrate with."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cageside.learning.dataset import Dataset, EncodedRecording
from cageside_models.errors import CagesideError
from cageside_models.inputs import DEPTH_KIND
from cageside_models.stages import Stage

_ONE_IN = 5
_BLOCKS = 25
_LEAST_LEFT = 0.2  # share of each stage that must stay in training
_FEWEST_HELD = 60  # labelled epochs; fewer would make the stopping point and temperature noise


@dataclass(frozen=True)
class Split:
    """Both sides list every recording, in the dataset's order, with only that side's labels."""

    training: tuple[EncodedRecording, ...]
    validation: tuple[EncodedRecording, ...]
    held_animals: tuple[str, ...]  # empty unless whole animals were held back

    @property
    def held_count(self) -> int:
        return sum(len(recording.labelled) for recording in self.validation)


def stage_counts(recordings: Sequence[EncodedRecording]) -> NDArray[np.int64]:
    counts = np.zeros(len(Stage), np.int64)
    for recording in recordings:
        counts += np.bincount(recording.labels[recording.labelled], minlength=len(Stage))
    return counts


def check_held_back(
    flag: str, held: Sequence[str], animals: Sequence[str], *, trains: bool = True
) -> None:
    """Check the animals that --validate or --test names, before any recording is read."""
    for animal in held:
        if animal not in animals:
            raise CagesideError(f"{flag} {animal} is no animal here; use {', '.join(animals)}")
    if trains and held and set(held) == set(animals):
        raise CagesideError(f"{flag} names every animal; leave at least one to train on")


def split_dataset(
    dataset: Dataset, seed: int, chosen: Sequence[str] = (), *, whole_animals: bool = True
) -> Split:
    """Hold back the `chosen` animals; else one in five; else every fifth stretch of time.

    Corrections are never held back: they are the model's mistakes, not a fair sample. Depth does
    not stop early, so for it only the `chosen` are held back.
    """
    recordings = dataset.recordings
    animals = sorted({recording.animal for recording in recordings})
    check_held_back("--validate", chosen, animals)
    early_stopping = dataset.input.kind != DEPTH_KIND
    held = tuple(chosen)
    if not held and whole_animals and early_stopping:
        held = _draw_animals(recordings, animals, seed)
    if held or not early_stopping:
        return _divide(
            recordings, [np.full(len(r.labels), r.animal in held) for r in recordings], held
        )
    split = _divide(recordings, [_every_fifth_stretch(r) for r in recordings], ())
    if split.held_count < _FEWEST_HELD or not _leaves_enough(split.training, recordings):
        return _divide(recordings, [np.zeros(len(r.labels), np.bool_) for r in recordings], ())
    return split


def _draw_animals(
    recordings: Sequence[EncodedRecording], animals: list[str], seed: int
) -> tuple[str, ...]:
    held: list[str] = []
    for index in np.random.default_rng(seed).permutation(len(animals)).tolist():
        own = [r for r in recordings if r.animal == animals[index]]
        rest = [r for r in recordings if r.animal not in (*held, animals[index])]
        fair = not any(r.only_corrections for r in own)
        if fair and stage_counts(own).sum() >= _FEWEST_HELD and _leaves_enough(rest, recordings):
            held.append(animals[index])
            if len(held) >= round(len(animals) / _ONE_IN):
                break
    return tuple(sorted(held))


def _leaves_enough(
    rest: Sequence[EncodedRecording], recordings: Sequence[EncodedRecording]
) -> bool:
    return bool((stage_counts(rest) >= _LEAST_LEFT * stage_counts(recordings)).all())


def _every_fifth_stretch(recording: EncodedRecording) -> NDArray[np.bool_]:
    held = np.zeros(len(recording.labels), np.bool_)
    if not recording.only_corrections:
        for stretch in np.array_split(recording.labelled, _BLOCKS)[_ONE_IN // 2 :: _ONE_IN]:
            held[stretch] = True
    return held


def _divide(
    recordings: Sequence[EncodedRecording],
    held: Sequence[NDArray[np.bool_]],
    animals: tuple[str, ...],
) -> Split:
    def keeping(recording: EncodedRecording, kept: NDArray[np.bool_]) -> EncodedRecording:
        labels = np.where(kept, recording.labels, Stage.UNSCORED).astype(np.int8)
        return replace(recording, labels=labels)

    pairs = list(zip(recordings, held, strict=True))
    return Split(
        tuple(keeping(r, ~mask) for r, mask in pairs),
        tuple(keeping(r, mask) for r, mask in pairs),
        animals,
    )
