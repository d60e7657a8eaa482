"""A score file laid out as the page shows it: equal epochs on the recording's time line."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import LabStage
from cageside._base.limits import MAX_EPOCHS
from cageside.recording import Source
from cageside.score_files.align import start_offset
from cageside.score_files.edits import Edit, apply_edits
from cageside.scores import Scores
from cageside.study.loading import duration_of, epoch_seconds_of
from cageside_models.errors import CagesideError
from cageside_models.stages import HUMAN_STAGES, RODENT_STAGES, Stage

NOT_CORRECTED = -1


class EpochGrid:
    """Epoch `i` starts `phase + i * seconds` after the first sample, and shows row `rows[i]`."""

    def __init__(self, scores: Scores, source: Source | None) -> None:
        self.scores = scores
        self.seconds = epoch_seconds_of(scores)
        self.start = (source.start if source else None) or scores.start
        self._offset = start_offset(scores, self.start)
        onsets = scores.onsets + self._offset
        self.phase = round(float(onsets[0]), 6) % self.seconds
        self.phase *= self.phase < self.seconds - 1e-3
        whole = int((duration_of(source) - self.phase) / self.seconds + 1e-6)
        scored = math.ceil((scores.duration + self._offset - self.phase) / self.seconds - 0.5)
        self.count = min(max(whole, scored, 1), MAX_EPOCHS)
        self.onsets = self.phase + np.arange(self.count) * self.seconds
        self.extent = self.phase, self.phase + self.count * self.seconds
        middles = self.onsets + self.seconds / 2 - 1e-6
        rows = np.searchsorted(onsets, middles, "right") - 1
        self.rows = np.where(middles < (onsets + scores.durations)[rows], rows, -1)
        self.stages = self.column(scores.codes, Stage.UNSCORED)

    @property
    def scheme(self) -> tuple[Stage, ...]:
        """The stages that can be set."""
        if not is_human(self.scores):
            return RODENT_STAGES
        return HUMAN_STAGES + (Stage.NREM,) * (Stage.NREM in self.scores.stages)

    def column(self, by_row: NDArray[Any], missing: float) -> NDArray[Any]:
        """A value for each epoch, from one for each row."""
        values: NDArray[Any] = by_row[self.rows]
        values[self.rows < 0] = missing
        return values

    def corrected(self, edits: Sequence[Edit], lab_stages: Sequence[LabStage]) -> NDArray[np.int8]:
        """Each epoch's code where a person has set it, exactly as other commands will read it."""
        applied = apply_edits(edits, self.scores.declaring(lab_stages))
        if applied.corrected is None:
            return np.full(self.count, NOT_CORRECTED, np.int8)
        stages = np.where(applied.corrected, applied.codes, NOT_CORRECTED).astype(np.int8)
        return self.column(stages, NOT_CORRECTED)

    def span(self, start: float, stop: float) -> tuple[float, float]:
        """The onset and duration, in the score file's time, of its rows between two moments."""
        rows = self.rows[slice(*np.searchsorted(self.onsets + self.seconds / 2, [start, stop]))]
        rows = rows[rows >= 0]
        if not len(rows):
            raise CagesideError("the score file has no row for this time; rescore the recording")
        onset = max(0.0, float(self.scores.onsets[rows[0]]))
        end = float(self.scores.onsets[rows[-1]] + self.scores.durations[rows[-1]])
        return onset, round(end - onset, 6)

    def moment(self, onset: float) -> float:
        """Seconds from the first sample, for an onset in the score file's time."""
        return onset + self._offset


def is_human(scores: Scores) -> bool:
    stages = {*scores.classes, *np.unique(scores.stages).tolist()}
    return bool(stages & {Stage.N1, Stage.N2, Stage.N3})
