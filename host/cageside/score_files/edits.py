"""What one correction is, and what a list of them does to scores."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import LabStage, code_in
from cageside.score_files.align import stages_during
from cageside.score_files.bouts import to_microseconds
from cageside.scores import Note, Scores
from cageside_models.stages import Quality, Stage

_NOTHING = -1


@dataclass(frozen=True)
class Edit:
    """A span in seconds from the first sample. A stage of None removes corrections there.

    With `artifact` or `note`, it is that which changes, and the stage is kept.
    """

    onset: float
    duration: float
    stage: Stage | None
    lab_stage: str | None = None  # the name of a lab's own stage, in place of `stage`
    artifact: bool | None = None  # sets or removes the mark
    note: Note | None = None  # one without text removes the notes in the span
    by: str | None = field(default=None, compare=False)
    number: int = field(default=0, compare=False)  # its place among the log's edits, from 1

    def __post_init__(self) -> None:
        if not (
            math.isfinite(self.onset + self.duration) and self.onset >= 0 and self.duration > 0
        ):
            raise ValueError(f"{self.duration} s from {self.onset} s is not a span of a recording")

    def as_entry(self) -> dict[str, Any]:
        span = {"onset": float(self.onset), "duration": float(self.duration)}
        if self.note is not None:
            note = self.note
            return {"do": "note", **span, "kind": note.kind, "text": note.text, "blind": note.blind}
        if self.artifact is not None:
            return {"do": "artifact", **span, "marked": self.artifact}
        label = self.lab_stage or (None if self.stage is None else Stage(self.stage).label)
        return {"do": "set", **span, "stage": label}

    @classmethod
    def from_entry(cls, entry: dict[str, Any], lab_stages: Sequence[LabStage], number: int) -> Edit:
        edit = cls(entry["onset"], entry["duration"], None, by=entry.get("by"), number=number)
        if entry["do"] == "note":
            text, kind, blind = str(entry["text"]), str(entry["kind"]), bool(entry.get("blind"))
            return replace(edit, note=Note(edit.onset, text, kind, edit.by, blind))
        if entry["do"] == "artifact":
            return replace(edit, artifact=bool(entry["marked"]))
        if (label := entry["stage"]) is None:
            return edit
        if code_in(lab_stages, label) is not None:
            return replace(edit, lab_stage=label)
        return replace(edit, stage=Stage.from_label(label))


def apply_edits(edits: Sequence[Edit], scores: Scores) -> Scores:
    """`scores` must know every lab's stage that the edits name."""
    if len(spans := stage_spans(edits, scores.lab_stages)):
        corrected = _covered(spans, scores)
        codes = stages_during(spans, scores.onsets, scores.durations)
        scores = scores.with_codes(np.where(corrected, codes, scores.codes), scores.lab_stages)
        scores = replace(scores, corrected=corrected)
    if (marked := marked_rows(edits, scores)).any():
        bits = (marked * int(Quality.ARTIFACT)).astype(np.uint16)
        scores = replace(scores, quality=bits if scores.quality is None else scores.quality | bits)
    notes = notes_among(edits)
    return replace(scores, notes=(*scores.notes, *notes)) if notes else scores


def stage_spans(edits: Sequence[Edit], lab_stages: Sequence[LabStage]) -> Scores:
    """The corrected time, with codes in the place of its stages."""
    own = [edit for edit in edits if edit.artifact is None and edit.note is None]
    return _spans(own, [code_in(lab_stages, e.lab_stage) if e.lab_stage else e.stage for e in own])


def artifact_spans(edits: Sequence[Edit]) -> Scores:
    own = [edit for edit in edits if edit.artifact is not None]
    return _spans(own, [Stage.ARTIFACT if edit.artifact else None for edit in own])


def marked_rows(edits: Sequence[Edit], scores: Scores) -> NDArray[np.bool_]:
    return _covered(artifact_spans(edits), scores)


def notes_among(edits: Sequence[Edit]) -> list[Note]:
    notes: list[Note] = []
    for edit in edits:
        if edit.note and edit.note.text:
            notes.append(edit.note)
        elif edit.note:  # a blind scorer removes only what a blind scorer sees
            notes = [
                note
                for note in notes
                if not 0 <= note.onset - edit.onset < edit.duration or edit.note.blind > note.blind
            ]
    return sorted(notes, key=lambda note: note.onset)


def _covered(spans: Scores, scores: Scores) -> NDArray[np.bool_]:
    anything = replace(spans, stages=np.zeros_like(spans.stages))
    return np.asarray(stages_during(anything, scores.onsets, scores.durations) != Stage.UNSCORED)


def _spans(edits: Sequence[Edit], values: Sequence[int | None]) -> Scores:
    """A later edit wins where they overlap, and a value of None erases."""
    limits = np.reshape([(edit.onset, edit.onset + edit.duration) for edit in edits], (-1, 2))
    limits = to_microseconds(limits)
    edges = np.unique(limits)
    codes = np.full(max(len(edges) - 1, 0), _NOTHING, np.int8)
    for value, (first, last) in zip(values, np.searchsorted(edges, limits), strict=True):
        codes[first:last] = _NOTHING if value is None else value
    kept = codes != _NOTHING
    return Scores(edges[:-1][kept], to_microseconds(np.diff(edges)[kept]), codes[kept])
