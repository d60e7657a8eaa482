"""What every method needs of a labelled recording, whichever way it measures the signal."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress, within
from cageside.study.labelled import Labelled
from cageside_models.epochs import Measure
from cageside_models.errors import CagesideError
from cageside_models.model import Model
from cageside_models.stages import HUMAN_STAGES, NOT_STAGES, RODENT_STAGES, Stage

Hidden = frozenset[Measure]  # measures to treat as if the rig lacked them
NOTHING: Hidden = frozenset()
EYES: Hidden = frozenset({Measure.EM_AMPLITUDE, Measure.EM_WAKE_RATE, Measure.EM_REM_RATE})
NREM_DEPTHS = (Stage.N1, Stage.N2, Stage.N3)


@dataclass(eq=False)
class Example(ABC):
    """One measured recording, with a label for each epoch."""

    source: Labelled
    fingerprint: str  # a hash that recognises the same signal under another name
    epoch_seconds: float
    labels: NDArray[np.int8]  # Unscored where there is nothing to learn

    @property
    def only_corrections(self) -> bool:
        return self.source.labels is None

    def has(self, measures: Hidden) -> bool:
        return False

    @abstractmethod
    def stages(self, model: Model, hidden: Hidden = NOTHING) -> NDArray[np.int8]:
        """The model's likeliest stage for each epoch."""

    def provenance(self) -> dict[str, Any]:
        """What a model's file records of this recording."""
        return {
            "name": self.source.path.name,
            "animal": self.source.animal,
            "fingerprint": self.fingerprint,
            "epoch_seconds": self.epoch_seconds,
            "labelled_epochs": int((self.labels != Stage.UNSCORED).sum()),
            "only_corrections": self.only_corrections,
        }


AnyExample = TypeVar("AnyExample", bound=Example)


def load_each(
    sources: Sequence[Labelled],
    load: Callable[[Labelled, Progress], AnyExample],
    progress: Progress | None,
) -> list[AnyExample]:
    """Load every recording, and refuse one that is given twice."""
    examples: dict[str, AnyExample] = {}
    for number, source in enumerate(sources):
        example = load(source, within(progress, number / len(sources), (number + 1) / len(sources)))
        first = examples.setdefault(example.fingerprint, example)
        if first is not example:
            raise CagesideError(
                f"{source.path}: it holds the same signal as {first.source.path}; "
                "give each recording once"
            )
    return list(examples.values())


def choose_stages(
    labels: Sequence[NDArray[np.int8]], wanted: Sequence[Stage] | None = None
) -> tuple[Stage, ...]:
    """The stages to tell apart: `wanted`, or else the human or rodent set that the labels use."""
    present = np.concatenate(labels)
    human = Stage.NREM not in present and np.isin(present, NREM_DEPTHS).any()
    stages = tuple(wanted or (HUMAN_STAGES if human else RODENT_STAGES))
    if len(set(stages) - set(NOT_STAGES)) < max(len(stages), 2):
        raise CagesideError("--stages needs two or more different stages, such as Wake,NREM")
    return stages


def keep_stages(labels: NDArray[np.int8], stages: Sequence[Stage]) -> NDArray[np.int8]:
    """Labels outside `stages` become Unscored. If NREM is among them, N1 to N3 become NREM."""
    kept = np.full(len(Stage), Stage.UNSCORED, np.int8)
    kept[list(stages)] = stages
    if Stage.NREM in stages:
        kept[list(NREM_DEPTHS)] = Stage.NREM
    return kept[labels]


def apply_corrections(labels: NDArray[np.int8], corrections: NDArray[np.int8]) -> NDArray[np.int8]:
    return np.where(corrections == Stage.UNSCORED, labels, corrections)
