"""Stages over time, ours or anyone's."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.stages import LABELS, Stage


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

    def __len__(self) -> int:
        return len(self.stages)

    @property
    def labels(self) -> list[str]:
        """Each epoch's stage by name."""
        return [LABELS[stage] for stage in self.stages.tolist()]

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
