"""A person's corrections, kept in a log beside the score file, where rescoring cannot lose them."""

from __future__ import annotations

import glob
import itertools
import json
import os
import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from cageside._base.lab_stages import LabStage, code_in, merged, spelling
from cageside.score_files.bouts import as_epochs
from cageside.score_files.correction_log import CorrectionLog, LogEntry
from cageside.score_files.edits import Edit, apply_edits, stage_spans
from cageside.score_files.finding import BOX_SCORES
from cageside.score_files.identity import share_a_signal, stored_content
from cageside.score_files.own import digest_of, read_sidecar
from cageside.scores import Scores
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.stages import Stage

FORMAT = "cageside-corrections"
FORMAT_VERSION = 2
_ENDING = ".corrections.jsonl"


class Corrections:
    """The edits to one score file. Each call is on the disk before it returns.

    The log is read again whenever it has changed, so two programs can take turns with it.
    With `apart`, it is that person's separate scoring, which no other command applies.
    """

    def __init__(self, scores_path: str | os.PathLike[str], *, apart: str | None = None) -> None:
        scores = self._scores = Path(scores_path)
        # A box's folder and the rescoring beside it are one recording, and share one log.
        folder = scores.parent / scores.name.removesuffix(".scores.csv")
        if scores.is_dir() or (folder / BOX_SCORES).is_file():
            scores = (scores if scores.is_dir() else folder) / BOX_SCORES
        self._stem = scores.name.removesuffix(".csv")
        whose = "" if apart is None else ".by-" + re.sub(r"\W+", "_", apart.casefold())
        self.path = scores.with_name(self._stem + whose + _ENDING)
        self._log = CorrectionLog(self.path, self._replay, self._forget)
        self._forget()

    @property
    def edits(self) -> list[Edit]:
        """Those in force, oldest first; a later one wins where they overlap."""
        self._log.catch_up()
        return list(self._done)

    @property
    def undone(self) -> list[Edit]:
        self._log.catch_up()
        return list(self._undone)

    @property
    def revision(self) -> int:
        """Changes whenever the log does."""
        self._log.catch_up()
        return self._log.read_bytes

    @property
    def lab_stages(self) -> tuple[LabStage, ...]:
        self._log.catch_up()
        return tuple(self._lab_stages.values())

    @property
    def scorers(self) -> list[str]:
        """Who made the edits in force, as far as they gave a name."""
        return list(dict.fromkeys(edit.by for edit in self.edits if edit.by))

    @property
    def signed_off_by(self) -> list[str]:
        """Who has signed off the scores as they now are. An edit or a rescoring ends that."""
        self._log.catch_up()
        digest = self._digest() if self._signatures else None
        return [name for name, signed in self._signatures.items() if signed == digest]

    @property
    def content(self) -> dict[str, str]:
        """The recording that was corrected, as `identity` knows it; empty in version 1."""
        try:
            with self.path.open("rb") as file:
                return stored_content(json.loads(file.readline()))
        except (FileNotFoundError, ValueError, AttributeError):
            return {}

    def kept_apart(self) -> dict[str, Corrections]:
        """The separate scorings of this score file, by their scorers' names."""
        lead, found = f"{self._stem}.by-", {}
        for path in sorted(self.path.parent.glob(f"{glob.escape(lead)}*{_ENDING}")):
            log = Corrections(self._scores, apart=path.name[len(lead) : -len(_ENDING)])
            if names := log.scorers or log.signed_off_by:
                found[names[-1]] = log
        return found

    def set_aside(self) -> Path:
        """Rename the log, so that it no longer applies, and return its new path."""
        names = (self.path.with_name(f"{self.path.name}.old-{n}") for n in itertools.count(1))
        return self.path.rename(next(name for name in names if not name.exists()))

    @property
    def can_undo(self) -> bool:
        return bool(self.edits)

    @property
    def can_redo(self) -> bool:
        return bool(self.undone)

    def set(
        self, onset: float, duration: float, stage: Stage | None, *, by: str | None = None
    ) -> None:
        """Give a span a stage, or with None take back whatever was set there."""
        try:
            edit = Edit(onset, duration, stage, by=by)
        except ValueError as error:
            raise CagesideError(f"{self.path}: {error}; nothing was changed") from None
        self.add(edit)

    def add(self, *edits: Edit) -> None:
        """Append edits of any kind. A lab's own stage must have been declared."""
        for edit in edits:
            if edit.lab_stage and code_in(self.lab_stages, edit.lab_stage) is None:
                raise CagesideError(f"{self.path}: {edit.lab_stage} is unknown; declare it first")
        self._append([edit.as_entry() | _by(edit.by) for edit in edits])

    def declare(self, stage: LabStage, *, by: str | None = None) -> None:
        """Add a stage of the lab's own, or change the one of that name."""
        if stage not in self.lab_stages:
            merged(self.lab_stages, [stage])  # refuses one too many
            self._append([{"do": "declare", **stage.as_dict()} | _by(by)])

    def sign_off(self, by: str) -> None:
        self._append([{"do": "sign_off", "scores": self._digest(), "by": by}])

    def undo(self, among: Callable[[Edit], bool] | None = None) -> Edit | None:
        """Take back the last edit that `among` allows, and return it; None if there is none."""
        return self._retrace("undo", self.edits, among)

    def redo(self, among: Callable[[Edit], bool] | None = None) -> Edit | None:
        """Make the last undone edit again and return it; None if there is none."""
        return self._retrace("redo", self.undone, among)

    def apply(self, scores: Scores) -> Scores:
        """The corrected scores. An epoch changes if corrections cover at least half of it."""
        scores = apply_edits(self.edits, scores.declaring(self.lab_stages))
        people = {"corrected_by": self.scorers, "signed_off_by": self.signed_off_by}
        named = {key: names for key, names in people.items() if names}
        return replace(scores, details={**scores.details, **named}) if named else scores

    def labels(self) -> Scores:
        """Only the corrected time, as labels to learn from. A lab's stage is what it counts as."""
        spans = stage_spans(self.edits, self.lab_stages)
        stages = spans.with_codes(spans.stages, self.lab_stages).stages
        spans = replace(
            spans, stages=np.where(stages == Stage.OTHER, np.int8(Stage.UNSCORED), stages)
        )
        epochs = as_epochs(self.path, spans) if len(spans) else spans
        return replace(epochs, corrected=np.ones(len(epochs), np.bool_))

    def _retrace(
        self, way: str, edits: Sequence[Edit], among: Callable[[Edit], bool] | None
    ) -> Edit | None:
        if edit := next(filter(among, reversed(edits)), None):
            self._append([{"do": way} | ({} if edit is edits[-1] else {"edit": edit.number})])
        return edit

    def _forget(self) -> None:
        self._done: list[Edit] = []
        self._undone: list[Edit] = []
        self._lab_stages: dict[str, LabStage] = {}
        self._signatures: dict[str, str] = {}
        self._edits_made = self._version = 0

    def _replay(self, entry: LogEntry) -> None:
        if not self._version or "format" in entry:
            check_format_version(self.path, entry.get("format_version"), FORMAT_VERSION)
            if share_a_signal(stored_content(entry), self._scored_content()) is False:
                raise CagesideError(
                    f"{self.path}: it corrects another recording, or other channels, than "
                    f"{self._scores.name} is of, so it was not applied; move it away"
                )
            self._version = entry["format_version"]
        elif entry["do"] == "declare":
            stage = LabStage.from_dict(entry)
            if self._lab_stages.get(spelling(stage.label), stage).stage != stage.stage:
                self._signatures.clear()
            self._lab_stages[spelling(stage.label)] = stage
        elif entry["do"] == "sign_off":
            self._signatures[str(entry["by"])] = entry["scores"]
        else:
            edit = self._replay_edit(entry)
            if edit and edit.note is None:
                self._signatures.clear()

    def _replay_edit(self, entry: LogEntry) -> Edit | None:
        if entry["do"] in ("set", "artifact", "note"):
            edit = Edit.from_entry(entry, list(self._lab_stages.values()), self._edits_made + 1)
            self._edits_made += 1
            self._done.append(edit)
            self._undone.clear()
            return edit
        lists = {"undo": (self._done, self._undone), "redo": (self._undone, self._done)}
        source, target = lists[entry["do"]]
        for place in reversed(range(len(source))):
            if entry.get("edit") in (None, source[place].number):
                target.append(source.pop(place))
                return target[-1]
        return None

    def _digest(self) -> str:
        return digest_of(self._scores / BOX_SCORES if self._scores.is_dir() else self._scores)

    def _scored_content(self) -> dict[str, str]:
        return stored_content((read_sidecar(self._scores) if self._scores.suffix else None) or {})

    def _append(self, entries: list[LogEntry]) -> None:
        self._log.catch_up()
        now = datetime.now().astimezone().isoformat(timespec="seconds")
        lines = [entry | {"at": now} for entry in entries]
        if self._version < FORMAT_VERSION:  # so that an older release says why it cannot read on
            content = {} if self._version else self._scored_content()
            lines.insert(
                0, {"format": FORMAT, "format_version": FORMAT_VERSION, "content": content}
            )
        self._log.append(lines)


def _by(name: str | None) -> LogEntry:
    return {"by": name} if name else {}
