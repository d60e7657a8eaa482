"""The rows that a network trains on. They are kept on disk, and read as they are drawn."""

from __future__ import annotations

import mmap
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.learning.epoch_examples import EpochExample
from cageside.learning.examples import EYES, NOTHING, Hidden
from cageside_models.epochs import Measure
from cageside_models.errors import CagesideError
from cageside_models.model import Model, ModelInput
from cageside_models.stages import Stage
from cageside_models.training import Track

_AnyDataset = TypeVar("_AnyDataset", bound="Dataset")

# Measures that other rigs lack, and the weight of a copy without them. The whole recording has 1.
_MASKS: tuple[tuple[Hidden, float], ...] = (
    (EYES, 0.25),
    (frozenset({Measure.EMG_RMS, Measure.EMG_TONE}), 0.1),
    (frozenset({Measure.GAMMA}), 0.1),
    (EYES | {Measure.GAMMA, Measure.BETA, Measure.EEG_AMPLITUDE, Measure.EMG_TONE}, 0.1),
)


@dataclass(frozen=True, eq=False)
class EncodedRecording:
    """One recording, as rows."""

    animal: str
    labels: NDArray[np.int8]
    only_corrections: bool
    copies: tuple[tuple[NDArray[Any], float], ...]  # rows and their share; the first is unmasked
    rehearsal: NDArray[np.int8] | None  # a base model's stages for epochs that have no label

    @property
    def rows(self) -> NDArray[Any]:
        return self.copies[0][0]

    @property
    def labelled(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.labels != Stage.UNSCORED)

    def tracks(self, order: NDArray[np.intp] | None = None) -> list[Track]:
        return [Track(rows, self.labels, share, order) for rows, share in self.copies]


@dataclass(frozen=True, eq=False)
class Dataset:
    input: ModelInput
    stages: tuple[Stage, ...]
    recordings: tuple[EncodedRecording, ...]

    def of(self: _AnyDataset, animals: Sequence[str]) -> _AnyDataset:
        return replace(self, recordings=tuple(r for r in self.recordings if r.animal in animals))


def build_dataset(
    examples: Sequence[EpochExample],
    spec: ModelInput,
    stages: tuple[Stage, ...],
    *,
    hidden: Hidden = NOTHING,
    masks: bool = True,
    base: Model | None = None,
    seed: int = 0,
    progress: Progress | None = None,
) -> Dataset:
    """Encode every example without `hidden`; with `masks`, also as poorer rigs would record it."""
    views = [_views(e, hidden, masks and not spec.needs_samples) for e in examples]
    lengths = {example.epochs.seconds for example in examples}
    if spec.needs_samples and len(lengths) > 1:
        raise CagesideError(
            "the labels have epochs of different lengths, and this architecture takes one; "
            "choose it with --epoch"
        )
    if base is None:
        spec = replace(spec, epoch_seconds=lengths.pop() if len(lengths) == 1 else None)

    def blocks() -> Iterable[NDArray[np.float32]]:
        for number, (example, shares) in enumerate(zip(examples, views, strict=True)):
            for view in shares:
                yield from example.rows(spec, view)
            if progress:
                progress((number + 1) / len(examples))

    rows, random = _on_disk(blocks()), np.random.default_rng(seed)
    recordings = []
    for example, shares in zip(examples, views, strict=True):
        copies = []
        for share in shares.values():
            copies.append((rows[: len(example.epochs)], share))
            rows = rows[len(example.epochs) :]
        rehearsal = _rehearsal(example, base, hidden, random) if base else None
        animal, partial = example.source.animal, example.only_corrections
        recordings.append(
            EncodedRecording(animal, example.labels, partial, tuple(copies), rehearsal)
        )
    return Dataset(spec, stages, tuple(recordings))


def _views(example: EpochExample, hidden: Hidden, masks: bool) -> dict[Hidden, float]:
    """Each different way to show a recording, and its share of the draws."""
    weights = {hidden: 1.0}
    for mask, weight in _MASKS if masks else ():
        view = hidden | {measure for measure in mask if example.has(frozenset({measure}))}
        weights[view] = weights.get(view, 0.0) + weight
    return {view: weight / sum(weights.values()) for view, weight in weights.items()}


def _on_disk(blocks: Iterable[NDArray[np.float32]]) -> NDArray[np.float16]:
    """The blocks end to end, in a file that has no name and goes when the array does."""
    with tempfile.TemporaryFile() as file:
        for block in blocks:
            file.write(block.astype(np.float16).tobytes())
        file.flush()
        mapped = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
    return np.frombuffer(mapped, np.float16).reshape(-1, *block.shape[1:])


def _rehearsal(
    example: EpochExample, base: Model, hidden: Hidden, random: np.random.Generator
) -> NDArray[np.int8]:
    """Stages drawn from the base model's probabilities, which keep it as it was where no label is.

    A few corrections are all mistakes and often one stage. Alone, they would teach that stage
    for everything.
    """
    below = example.probabilities(base, hidden).cumsum(axis=1)
    drawn = (below[:, :-1] < random.random((len(below), 1))).sum(axis=1)
    stages = np.asarray(np.take(base.stages, drawn), np.int8)
    stages[(example.labels != Stage.UNSCORED) | (below[:, -1] == 0)] = Stage.UNSCORED
    return stages
