"""Checking stages against what mice do. It marks `quality`, and never changes a stage."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.plausibility import Implausibility, PlausibilityKernel
from cageside_models.epochs import Decisions
from cageside_models.stages import Quality, Stage

_IN_WORDS = {
    Implausibility.LONG_REM: "REM bouts that are too long",
    Implausibility.LONG_NREM: "NREM bouts that are too long",
    Implausibility.REM_FROM_WAKE | Implausibility.MUCH_REM_FROM_WAKE: "REM straight from wake",
    Implausibility.MUCH_REM: "too much REM in an hour",
}


def are_rodent_stages(stages: Sequence[Stage]) -> bool:
    """The limits say nothing of a model that parts NREM into N1 to N3."""
    return Stage.NREM in stages


class LivePlausibility:
    """Marks an epoch from the stages up to it."""

    def __init__(self, epoch_seconds: float) -> None:
        self._kernel = PlausibilityKernel(epoch_seconds)

    def mark(self, decisions: Decisions, *, learn: bool = True) -> Decisions:
        return _marked(decisions, self._kernel.push(decisions.stages, learn=learn)[0] != 0)


def mark_implausible(decisions: Decisions, epoch_seconds: float) -> Decisions:
    """For a complete recording: the whole of each bout or hour that breaks a limit is marked."""
    reasons, earlier = PlausibilityKernel(epoch_seconds).push(decisions.stages)
    places = np.arange(len(reasons))
    firsts = np.where(reasons != 0, places - earlier, len(reasons))
    covered = np.minimum.accumulate(firsts[::-1])[::-1] <= places
    return _marked(decisions, covered & (decisions.stages <= Stage.REM))


def reasons_in_words(stages: NDArray[np.int8], epoch_seconds: float) -> str:
    found = int(np.bitwise_or.reduce(PlausibilityKernel(epoch_seconds).push(stages)[0]))
    return ", ".join(words for reason, words in _IN_WORDS.items() if found & reason)


def _marked(decisions: Decisions, implausible: NDArray[np.bool_]) -> Decisions:
    bits = implausible * np.uint16(Quality.IMPLAUSIBLE)
    return replace(decisions, quality=decisions.quality | bits)
