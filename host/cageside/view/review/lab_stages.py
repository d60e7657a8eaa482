"""The lab's own stages of everything that the viewer has open."""

from __future__ import annotations

import threading
from collections.abc import Iterable

import numpy as np

from cageside._base.lab_stages import FIRST_CODE, LabStage, code_in, merged
from cageside._base.palette import colours_with
from cageside.scores import Scores
from cageside.view.wire import Json
from cageside_models.stages import Stage


class LabStageList:
    """It only grows, so a code means the same stage in every tab and every recording."""

    def __init__(self, stages: Iterable[LabStage] = ()) -> None:
        self.stages = merged(stages)
        self._lock = threading.Lock()

    def learn(self, stages: Iterable[LabStage]) -> None:
        """Add those that are new."""
        with self._lock:
            new = [stage for stage in stages if code_in(self.stages, stage.label) is None]
            self.stages = merged(self.stages, new)

    def declare(self, stage: LabStage) -> None:
        """Add it, or put it in the place of the one of that name."""
        self.learn([stage])
        with self._lock:
            own = code_in(self.stages, stage.label)
            listed = enumerate(self.stages, FIRST_CODE)
            self.stages = tuple(stage if code == own else other for code, other in listed)

    def recoded(self, scores: Scores) -> Scores:
        """The scores with this list's codes."""
        self.learn(scores.lab_stages)
        stages = self.stages
        codes = np.array([*Stage, *(code_in(stages, own.label) for own in scores.lab_stages)])
        return scores.with_codes(codes[scores.codes], stages)

    def describe(self) -> list[Json]:
        stages = self.stages
        return [
            {"label": stage.label, "countsAs": stage.counts_as, "key": stage.key, "colour": colour}
            for stage, colour in zip(stages, colours_with(stages)[FIRST_CODE:], strict=True)
        ]
