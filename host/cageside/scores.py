"""Stages over time, ours or anyone's."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import LabStage, labels_with, merged
from cageside_models.stages import Stage


@dataclass(frozen=True)
class Note:
    """What a scorer wrote at a moment. A `mark` may time a dose, and a `note` never does."""

    onset: float
    text: str
    kind: str = "note"
    by: str | None = None
    blind: bool = False  # it was written in a blind review, and so is shown in one


@dataclass(frozen=True, eq=False)
class Scores:
    """One row an epoch, in time order. Time that no row covers is unscored."""

    onsets: NDArray[np.float64]  # seconds from the first sample
    durations: NDArray[np.float64]
    stages: NDArray[np.int8]  # values of Stage
    start: datetime | None = None  # local time of onset 0
    classes: tuple[Stage, ...] = ()  # the columns of `probabilities`
    probabilities: NDArray[np.float32] | None = None
    quality: NDArray[np.uint16] | None = None  # bits of Quality
    live_stages: NDArray[np.int8] | None = None
    corrected: NDArray[np.bool_] | None = None  # rows whose stage a person has set
    details: Mapping[str, Any] = field(default_factory=dict)  # the JSON sidecar
    warnings: list[str] = field(default_factory=list)
    lab_stages: tuple[LabStage, ...] = ()  # in `stages`, each is what it counts as
    lab_codes: NDArray[np.int8] | None = None  # `stages`, with the lab's own told apart
    notes: tuple[Note, ...] = ()

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def labels(self) -> list[str]:
        """Each epoch's stage by name."""
        names = labels_with(self.lab_stages)
        return [names[code] for code in self.codes.tolist()]

    @property
    def codes(self) -> NDArray[np.int8]:
        return self.stages if self.lab_codes is None else self.lab_codes

    def with_codes(self, codes: NDArray[Any], lab_stages: Sequence[LabStage]) -> Scores:
        codes = codes.astype(np.int8)
        stages = np.array([*Stage, *(own.stage for own in lab_stages)], np.int8)[codes]
        told_apart = codes if lab_stages else None
        return replace(self, stages=stages, lab_stages=tuple(lab_stages), lab_codes=told_apart)

    def declaring(self, lab_stages: Sequence[LabStage]) -> Scores:
        """These scores, knowing those stages too, whether or not they occur."""
        return (
            self.with_codes(self.codes, merged(self.lab_stages, lab_stages)) if lab_stages else self
        )

    @property
    def epoch_seconds(self) -> float:
        """The usual length of an epoch."""
        # The median, without the 10 ms that NumPy's takes to import what it needs.
        middle = np.sort(self.durations)[(len(self) - 1) // 2 : len(self) // 2 + 1]
        return float(middle.mean()) if len(self) else 0.0

    @property
    def duration(self) -> float:
        """Seconds from onset 0 to the end of the last epoch."""
        return float(self.onsets[-1] + self.durations[-1]) if len(self) else 0.0
