"""The corrections of an open recording: whose they are, and which tab may undo them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import FIRST_CODE, code_in
from cageside.comparison import agreement
from cageside.score_files.corrections import Corrections
from cageside.score_files.edits import Edit, marked_rows, notes_among
from cageside.view.review.epoch_grid import NOT_CORRECTED, EpochGrid
from cageside.view.review.lab_stages import LabStageList
from cageside.view.reviewer import Reviewer
from cageside.view.wire import Json, packed
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage

# The tab that made each edit since the viewer started, by its log and its number there.
Owners = dict[tuple[Path, int], str]


class Editor:
    """Its caller holds the review's lock."""

    def __init__(self, scores_path: Path, lab: LabStageList, owners: Owners) -> None:
        self.shared = Corrections(scores_path)
        self._path, self._lab, self._owners = scores_path, lab, owners
        self._apart: dict[str, Corrections] = {}

    def log_of(self, who: Reviewer) -> Corrections:
        if not (who.apart and who.name):
            return self.shared
        return self._apart.setdefault(who.name, Corrections(self._path, apart=who.name))

    def set_stage(self, who: Reviewer, onset: float, duration: float, code: int | None) -> None:
        if code is None or code < FIRST_CODE:
            self.add(who, Edit(onset, duration, None if code is None else Stage(code)))
            return
        own = self._lab.stages[code - FIRST_CODE]
        self.log_of(who).declare(own, by=who.name)
        self.add(who, Edit(onset, duration, None, own.label))

    def add(self, who: Reviewer, *edits: Edit) -> None:
        log = self.log_of(who)
        log.add(*(replace(edit, by=edit.by or who.name) for edit in edits))
        self._owners |= {(log.path, edit.number): who.tab for edit in log.edits[-len(edits) :]}

    def may_retrace(self, who: Reviewer) -> Callable[[Edit], bool]:
        """A tab undoes its own edits, and those that its scorer made before the viewer started."""
        path = self.log_of(who).path

        def is_theirs(edit: Edit) -> bool:
            owner = self._owners.get((path, edit.number))
            return edit.by in (None, who.name) if owner is None else owner == who.tab

        return is_theirs

    def corrected(self, grid: EpochGrid, log: Corrections) -> NDArray[np.int8]:
        self._lab.learn(log.lab_stages)
        return grid.corrected(log.edits, self._lab.stages)

    def shown(self, grid: EpochGrid, log: Corrections) -> NDArray[np.int8]:
        corrected = self.corrected(grid, log)
        return np.where(corrected == NOT_CORRECTED, grid.stages, corrected)

    def describe(self, grid: EpochGrid, who: Reviewer, last: Edit | None, *, blind: bool) -> Json:
        log, is_theirs = self.log_of(who), self.may_retrace(who)
        edits, stages = log.edits, self.corrected(grid, log)
        epochs = np.flatnonzero(stages != NOT_CORRECTED)
        marked = grid.column(marked_rows(edits, grid.scores), False)
        return {
            "epochs": packed(epochs, np.int32),
            "stages": packed(stages[epochs], np.int8),
            "marked": packed(np.flatnonzero(marked), np.int32),
            "notes": [
                {"onset": grid.moment(n.onset), "kind": n.kind, "text": n.text, "by": n.by}
                for n in (*grid.scores.notes, *notes_among(edits))
                if n.blind or not blind
            ],
            "by": log.scorers,
            "signedOffBy": log.signed_off_by,
            "canUndo": any(map(is_theirs, edits)),
            "canRedo": any(map(is_theirs, log.undone)),
            "at": last and grid.moment(last.onset),
            "revision": log.revision,
        }

    def compare_scorers(self, grid: EpochGrid) -> Json:
        """Everyone starts from the same scores, so the epochs that anyone set are counted too."""
        apart = self.shared.kept_apart()
        logs = ({"the shared corrections": self.shared} if self.shared.edits else {}) | apart
        stages = {name: self.shown(grid, log) for name, log in logs.items()}
        is_set = {name: self.corrected(grid, log) != NOT_CORRECTED for name, log in logs.items()}
        pairs = []
        for one, other in combinations(logs, 2):
            whole = agreement(stages[one], stages[other], self._lab.stages).as_dict()
            either = is_set[one] | is_set[other]
            pairs.append(
                {key: whole[key] for key in ("epochs", "accuracy", "kappa")}
                | {
                    "names": [one, other],
                    "set": int(either.sum()),
                    "alike": int((stages[one] == stages[other])[either].sum()),
                }
            )
        scorers = [
            {"name": name, "set": int(is_set[name].sum()), "signedOff": bool(log.signed_off_by)}
            for name, log in apart.items()
        ]
        return {"scorers": scorers, "pairs": pairs}

    def scoring_of(self, name: str) -> Corrections:
        if (log := self.shared.kept_apart().get(name)) is None:
            raise CagesideError(f"{name} has no separate scoring of this recording")
        return log

    def adopt(self, grid: EpochGrid, who: Reviewer, name: str) -> None:
        """Make a separate scoring the shared one. Its own log is left as it is."""
        log, whole = self.scoring_of(name), grid.span(*grid.extent)
        self._lab.learn(log.lab_stages)
        for own in self._lab.stages:
            if code_in(log.lab_stages, own.label) is not None:
                self.shared.declare(own, by=who.name)
        cleared = [Edit(*whole, None), Edit(*whole, None, artifact=False)]
        if edits := cleared * bool(self.shared.edits) + log.edits:
            self.add(who._replace(apart=False), *edits)
        for signed in log.signed_off_by:
            self.shared.sign_off(signed)
