"""Measures of agreement, and their spread over animals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from cageside.comparison import Agreement
from cageside_models.stages import Stage

BY_STAGE = ("precision", "recall", "f1")
Tables = dict[str, list[dict[str, object]]]  # rows by file name


@dataclass(frozen=True)
class Spread:
    """One measure over the folds that have it."""

    values: tuple[float, ...]

    @classmethod
    def of(cls, values: Iterable[float]) -> Spread:
        return cls(tuple(value for value in values if not math.isnan(value)))

    @property
    def mean(self) -> float:
        return float(np.mean(self.values)) if self.values else math.nan

    @property
    def sd(self) -> float:
        return float(np.std(self.values, ddof=1)) if len(self.values) > 1 else math.nan

    @property
    def sem(self) -> float:
        return self.sd / math.sqrt(max(len(self.values), 1))

    @property
    def cv_percent(self) -> float:
        """The coefficient of variation."""
        return 100 * self.sd / self.mean if self.mean > 0 else math.nan


def measures_of(agreement: Agreement, stages: Sequence[Stage]) -> dict[str, float]:
    """Accuracy, kappa, then precision, recall and F1: their mean over stages, and by stage."""
    measures = {"accuracy": agreement.accuracy, "kappa": agreement.kappa}
    for kind in BY_STAGE:
        values = {s.label: getattr(agreement, kind).get(s.label, math.nan) for s in stages}
        if kind == "precision":
            # A stage that was there and was never called must not raise the mean by its absence.
            values.update({label: 0.0 for label in values if agreement.f1.get(label) == 0})
        measures[kind] = Spread.of(values.values()).mean
        measures.update({f"{kind}_{label.lower()}": value for label, value in values.items()})
    return measures
