"""How well two scorings of one recording agree."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import FIRST_CODE, LabStage, code_in, merged
from cageside.readers import NO_OPTIONS, ReadOptions
from cageside.readers.edf_records import UNKNOWN_START
from cageside.score_files import read_scores
from cageside.score_files.align import check_fit, stages_during, start_offset
from cageside.score_files.own import count_corrected
from cageside.score_files.reading import read_labels
from cageside.scores import Scores
from cageside_models.errors import CagesideError
from cageside_models.stages import HUMAN_STAGES, NOT_STAGES, RODENT_STAGES, Stage

_NREM_DEPTHS = (Stage.N1, Stage.N2, Stage.N3)


@dataclass(frozen=True, eq=False)
class Agreement:
    """A confusion matrix and its figures. A figure whose divisor is zero is NaN."""

    stages: tuple[Stage, ...]
    confusion: NDArray[np.int64]  # [reference stage, scored stage]
    left_out: int = 0  # epochs that either side calls Artifact or Unscored, or does not cover
    warnings: list[str] = field(default_factory=list)
    corrected: tuple[int, int] = (0, 0)  # epochs that a person set, in the reference and the scores
    lab_stages: tuple[LabStage, ...] = ()  # in the matrix, these follow `stages`

    @property
    def labels(self) -> list[str]:
        return [stage.label for stage in self.stages] + [own.label for own in self.lab_stages]

    @property
    def epochs(self) -> int:
        return int(self.confusion.sum())

    @property
    def accuracy(self) -> float:
        return _ratio(np.trace(self.confusion), self.epochs)

    @property
    def kappa(self) -> float:
        """Cohen's kappa."""
        chance = _ratio(self.confusion.sum(0) @ self.confusion.sum(1), self.epochs**2)
        return _ratio(self.accuracy - chance, 1 - chance)

    @property
    def precision(self) -> dict[str, float]:
        return self._hits_over(self.confusion.sum(0))

    @property
    def recall(self) -> dict[str, float]:
        return self._hits_over(self.confusion.sum(1))

    @property
    def f1(self) -> dict[str, float]:
        return self._hits_over((self.confusion.sum(0) + self.confusion.sum(1)) / 2)

    def _hits_over(self, totals: NDArray[Any]) -> dict[str, float]:
        return {name: _ratio(self.confusion[i, i], totals[i]) for i, name in enumerate(self.labels)}

    def as_dict(self) -> dict[str, Any]:
        """Ready for JSON, with None for NaN. `confusion[a][b]` counts reference a scored as b."""
        labels = self.labels
        return {
            "epochs": self.epochs,
            "left_out": self.left_out,
            "corrected": dict(zip(("reference", "scores"), self.corrected, strict=True)),
            "accuracy": _or_none(self.accuracy),
            "kappa": _or_none(self.kappa),
            **{
                name: {label: _or_none(value) for label, value in getattr(self, name).items()}
                for name in ("f1", "precision", "recall")
            },
            "confusion": {
                label: dict(zip(labels, row, strict=True))
                for label, row in zip(labels, self.confusion.tolist(), strict=True)
            },
        }


def _ratio(part: float, whole: float) -> float:
    return float(part / whole) if whole else math.nan


def _or_none(value: float) -> float | None:
    return None if math.isnan(value) else value


def agreement(
    reference: NDArray[np.int8], stages: NDArray[np.int8], lab_stages: Sequence[LabStage] = ()
) -> Agreement:
    """Compare epoch by epoch. N1 to N3 count as NREM if either side does not divide it."""
    pairs = np.stack([reference, stages]).astype(np.intp)
    pairs = pairs[:, ~np.isin(pairs, (*NOT_STAGES, Stage.OTHER)).any(axis=0)]
    divided = np.isin(pairs, _NREM_DEPTHS)
    classes: tuple[Stage, ...] = HUMAN_STAGES
    if not divided.any() or (pairs == Stage.NREM).any():
        pairs[divided], classes = Stage.NREM, RODENT_STAGES
    size = FIRST_CODE + len(lab_stages)
    rows = [*classes, *range(FIRST_CODE, size)]
    counts = np.bincount(pairs[0] * size + pairs[1], minlength=size**2)
    confusion = counts.reshape(size, -1)[np.ix_(rows, rows)].astype(np.int64)
    left_out = len(reference) - pairs.shape[1]
    return Agreement(classes, confusion, left_out, lab_stages=tuple(lab_stages))


def compare(
    reference: Scores | str | os.PathLike[str],
    scores: Scores | str | os.PathLike[str],
    options: ReadOptions = NO_OPTIONS,
    *,
    corrected: bool = True,
) -> Agreement:
    """Compare on the reference's epochs, aligned by start time if both sides have one.

    The corrections saved beside either file are applied, unless `corrected` is off.
    """
    names = [
        default if isinstance(given, Scores) else given
        for given, default in ((reference, "the reference"), (scores, "the scores"))
    ]
    first, second = _read_both(reference, scores, options, corrected)
    for name, side in zip(names, (first, second), strict=True):
        if not corrected and count_corrected(side):
            raise CagesideError(
                f"{name}: its corrections are part of it, and cannot be left out; "
                "give the file that cageside score wrote"
            )
        if not len(side):
            raise CagesideError(f"{name}: it has no epochs; there is nothing to compare")
    declared = merged(second.lab_stages, first.lab_stages)
    first, second = first.declaring(declared), second.declaring(declared)
    first, second = _dated(first, second.start), _dated(second, first.start)
    if "time_of_day" in first.details and "time_of_day" in second.details and not first.start:
        first = _dated(first, UNKNOWN_START)
        second = _dated(second, first.start)
    sides = [(first, names[0]), (second, names[1])]
    # Scores without times of their own are the ones that must fit.
    (grid, grid_name), (placed, name) = sides[:: -1 if first.details.get("timed") is False else 1]
    count = round(grid.duration / grid.epoch_seconds)
    notes = check_fit(placed, grid.epoch_seconds, count, grid.start, name=name, other=grid_name)
    if abs(first.epoch_seconds - second.epoch_seconds) > 1e-6:
        notes.append(
            f"{names[1]}: its {second.epoch_seconds:g} s epochs were put on the "
            f"{first.epoch_seconds:g} s epochs of {names[0]}, by majority"
        )
    onsets = first.onsets - start_offset(second, first.start)
    compared = _lab_stages_compared(first, second, notes)
    placed = replace(second, stages=_codes_among(compared, second))
    codes = stages_during(placed, onsets, first.durations)
    result = agreement(_codes_among(compared, first), codes, compared)
    if not result.epochs:
        raise CagesideError(
            f"{names[1]}: no epoch has a stage both here and in {names[0]}; "
            "check that they belong together"
        )
    counts = count_corrected(first), count_corrected(second)
    notes += [
        f"{name}: a person corrected {count:,} of its epochs, so these figures are not the "
        "scorer's own; --uncorrected leaves the corrections out"
        for name, count in zip(names, counts, strict=True)
        if count
    ]
    return replace(result, warnings=[*first.warnings, *second.warnings, *notes], corrected=counts)


def _lab_stages_compared(first: Scores, second: Scores, notes: list[str]) -> list[LabStage]:
    """Those that get a row. One that counts as another stage needs both sides to use it."""
    compared = []
    for own in merged(first.lab_stages, second.lab_stages):
        used = [
            (code := code_in(side.lab_stages, own.label)) is not None and code in side.codes
            for side in (first, second)
        ]
        if own.counts_as is None or all(used):
            compared.append(own)
        elif any(used):
            notes.append(f"{own.label} was compared as {own.counts_as.label}")
    return compared


def _codes_among(compared: Sequence[LabStage], scores: Scores) -> NDArray[np.int8]:
    own = [code_in(compared, stage.label) or stage.stage for stage in scores.lab_stages]
    return np.array([*Stage, *own], np.int8)[scores.codes]


def _dated(scores: Scores, near: datetime | None) -> Scores:
    """Scores that have only a clock, on the day that puts them nearest to the other side's."""
    if scores.start or near is None or "time_of_day" not in scores.details:
        return scores
    return replace(scores, start=near + timedelta(seconds=start_offset(scores, near)))


def _read_both(
    reference: Scores | str | os.PathLike[str],
    scores: Scores | str | os.PathLike[str],
    options: ReadOptions,
    corrected: bool,
) -> tuple[Scores, Scores]:
    """A file that states no epoch length takes the other's, which `check_fit` then holds it to."""

    def epoch_of(given: Scores | str | os.PathLike[str]) -> float:
        read = given if isinstance(given, Scores) else read_scores(given, options, corrected=False)
        return read.epoch_seconds

    if not isinstance(reference, Scores):
        reference = read_labels(reference, options, lambda: epoch_of(scores), corrected=corrected)
    if isinstance(scores, Scores):
        return reference, scores
    return reference, read_labels(scores, options, reference.epoch_seconds, corrected=corrected)
