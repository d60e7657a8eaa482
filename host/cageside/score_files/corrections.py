"""A person's corrections, kept in a log beside the score file, where rescoring cannot lose them."""

from __future__ import annotations

import itertools
import json
import math
import os
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from cageside.score_files.align import stages_during
from cageside.score_files.bouts import as_epochs, to_microseconds
from cageside.score_files.finding import BOX_SCORES
from cageside.score_files.identity import share_a_signal, stored_content
from cageside.score_files.own import read_sidecar
from cageside.scores import Scores
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.files import name_the_file
from cageside_models.stages import Stage

FORMAT = "cageside-corrections"
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Edit:
    """A span in seconds from the first sample. A stage of None removes corrections there."""

    onset: float
    duration: float
    stage: Stage | None

    def __post_init__(self) -> None:
        if not (
            math.isfinite(self.onset + self.duration) and self.onset >= 0 and self.duration > 0
        ):
            raise ValueError(f"{self.duration} s from {self.onset} s is not a span of a recording")


class Corrections:
    """The edits to one score file. Each call is on the disk before it returns.

    The log is read again whenever it has changed, so two programs can take turns with it.
    """

    def __init__(self, scores_path: str | os.PathLike[str]) -> None:
        scores = self._scores = Path(scores_path)
        # A box's folder and the rescoring beside it are one recording, and share one log.
        folder = scores.parent / scores.name.removesuffix(".scores.csv")
        if scores.is_dir() or (folder / BOX_SCORES).is_file():
            scores = (scores if scores.is_dir() else folder) / BOX_SCORES
        self.path = scores.with_name(scores.name.removesuffix(".csv") + ".corrections.jsonl")
        self._done: list[Edit] = []
        self._undone: list[Edit] = []
        self._read_bytes = 0

    @property
    def edits(self) -> list[Edit]:
        """Those in force, oldest first; a later one wins where they overlap."""
        self._catch_up()
        return list(self._done)

    @property
    def content(self) -> dict[str, str]:
        """The recording that was corrected, as `identity` knows it; empty in version 1."""
        try:
            with self.path.open("rb") as file:
                return stored_content(json.loads(file.readline()))
        except (FileNotFoundError, ValueError, AttributeError):
            return {}

    def set_aside(self) -> Path:
        """Rename the log, so that it no longer applies, and return its new path."""
        names = (self.path.with_name(f"{self.path.name}.old-{n}") for n in itertools.count(1))
        return self.path.rename(next(name for name in names if not name.exists()))

    @property
    def can_undo(self) -> bool:
        return bool(self.edits)

    @property
    def can_redo(self) -> bool:
        self._catch_up()
        return bool(self._undone)

    def set(self, onset: float, duration: float, stage: Stage | None) -> None:
        """Give a span a stage, or with None take back whatever was set there."""
        try:
            Edit(onset, duration, stage)
        except ValueError as error:
            raise CagesideError(f"{self.path}: {error}; nothing was changed") from None
        label = None if stage is None else Stage(stage).label
        self._append(
            {"do": "set", "onset": float(onset), "duration": float(duration), "stage": label}
        )

    def undo(self) -> Edit | None:
        """Take back the last edit and return it; None if there is none."""
        if not self.can_undo:
            return None
        self._append({"do": "undo"})
        return self._undone[-1]

    def redo(self) -> Edit | None:
        """Make the last undone edit again and return it; None if there is none."""
        if not self.can_redo:
            return None
        self._append({"do": "redo"})
        return self._done[-1]

    def apply(self, scores: Scores) -> Scores:
        """The corrected scores. An epoch changes if corrections cover at least half of it."""
        spans = self._spans()
        if not len(spans):
            return scores
        anything = replace(spans, stages=np.zeros_like(spans.stages))
        corrected = stages_during(anything, scores.onsets, scores.durations) != Stage.UNSCORED
        stages = np.where(
            corrected, stages_during(spans, scores.onsets, scores.durations), scores.stages
        )
        return replace(scores, stages=stages.astype(np.int8), corrected=corrected)

    def labels(self) -> Scores:
        """Only the corrected time, as labels to learn from."""
        spans = self._spans()
        epochs = as_epochs(self.path, spans) if len(spans) else spans
        return replace(epochs, corrected=np.ones(len(epochs), np.bool_))

    def _spans(self) -> Scores:
        edits = self.edits
        limits = np.reshape([(edit.onset, edit.onset + edit.duration) for edit in edits], (-1, 2))
        limits = to_microseconds(limits)
        edges = np.unique(limits)
        stages = np.full(max(len(edges) - 1, 0), -1, np.int8)
        for edit, (first, last) in zip(edits, np.searchsorted(edges, limits), strict=True):
            stages[first:last] = -1 if edit.stage is None else edit.stage
        kept = stages >= 0
        return Scores(edges[:-1][kept], to_microseconds(np.diff(edges)[kept]), stages[kept])

    def _catch_up(self) -> None:
        """Apply the new lines of the log. An unfinished last line is skipped, as never saved."""
        size = self.path.stat().st_size if self.path.exists() else 0
        if size < self._read_bytes:
            self._done, self._undone, self._read_bytes = [], [], 0
        if size == self._read_bytes:
            return
        with self.path.open("rb") as file:
            file.seek(self._read_bytes)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                try:
                    if line.strip():
                        self._replay(json.loads(line))
                except (ValueError, LookupError, TypeError, AttributeError):
                    raise CagesideError(
                        f"{self.path}: the line {line.strip()[:60].decode('latin-1')!r} is "
                        "damaged; correct or delete it"
                    ) from None
                self._read_bytes += len(line)

    def _replay(self, entry: dict[str, Any]) -> None:
        if not self._read_bytes or "format" in entry:
            check_format_version(self.path, entry.get("format_version"), FORMAT_VERSION)
            if share_a_signal(stored_content(entry), self._scored_content()) is False:
                raise CagesideError(
                    f"{self.path}: it corrects another recording, or other channels, than "
                    f"{self._scores.name} is of, so it was not applied; move it away"
                )
        elif entry["do"] == "set":
            stage = None if entry["stage"] is None else Stage.from_label(entry["stage"])
            self._done.append(Edit(entry["onset"], entry["duration"], stage))
            self._undone.clear()
        else:
            lists = {"undo": (self._done, self._undone), "redo": (self._undone, self._done)}
            source, target = lists[entry["do"]]
            if source:
                target.append(source.pop())

    def _scored_content(self) -> dict[str, str]:
        return stored_content((read_sidecar(self._scores) if self._scores.suffix else None) or {})

    def _append(self, entry: dict[str, Any]) -> None:
        self._catch_up()
        is_new = not self._read_bytes
        entries: list[dict[str, Any]] = []
        if is_new:
            header = {"format": FORMAT, "format_version": FORMAT_VERSION}
            entries.append(header | {"content": self._scored_content()})
        entries.append(entry | {"at": datetime.now().astimezone().isoformat(timespec="seconds")})
        try:
            with self.path.open("ab+") as file:
                file.seek(self._read_bytes)
                if (rest := file.read()) and b"\n" not in rest:  # torn by a power cut
                    file.truncate(self._read_bytes)
                file.write("".join(json.dumps(line) + "\n" for line in entries).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            name_the_file(error, self.path)
            raise
        if is_new and os.name == "posix":
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        self._catch_up()
