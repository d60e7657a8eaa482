"""Optional conventions that some labs apply after scoring. All are off unless asked for."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside_models.errors import CagesideError
from cageside_models.runs import equal_runs
from cageside_models.stages import NOT_STAGES, Stage

_LONG_WAKE_SECONDS = 60.0


@dataclass(frozen=True)
class Rules:
    """Leave these off to study cataplexy or micro-arousals, which they would erase."""

    min_bout: float = 0.0  # seconds; a shorter bout takes the stage before it
    min_sleep_in_wake: float = 0.0  # seconds; shorter sleep between two long wakes becomes Wake

    def __post_init__(self) -> None:
        if not (self.min_bout >= 0 and self.min_sleep_in_wake >= 0):
            raise CagesideError("a rule's length cannot be negative; give seconds, or 0 for off")

    def __bool__(self) -> bool:
        return bool(self.min_bout or self.min_sleep_in_wake)

    def apply(self, stages: NDArray[np.int8], epoch_seconds: float) -> NDArray[np.int8]:
        """The stages under these rules. Gaps and artefacts neither change nor spread."""
        stages = stages.copy()
        if self.min_sleep_in_wake:
            self._drop_sleep_in_wake(stages, epoch_seconds)
        if self.min_bout:
            # The first and last bouts were cut by the recording, so their length is unknown.
            for start, stop in equal_runs(stages)[1:-1]:
                short = (stop - start) * epoch_seconds < self.min_bout
                if short and not np.isin(stages[[start - 1, start, stop]], NOT_STAGES).any():
                    stages[start:stop] = stages[start - 1]
        return stages

    def _drop_sleep_in_wake(self, stages: NDArray[np.int8], epoch_seconds: float) -> None:
        kinds = np.where(np.isin(stages, [Stage.WAKE, *NOT_STAGES]), stages, Stage.NREM)
        runs = equal_runs(kinds)
        for before, (start, stop), after in zip(runs, runs[1:], runs[2:], strict=False):
            amid_wake = all(
                kinds[first] == Stage.WAKE and (last - first) * epoch_seconds >= _LONG_WAKE_SECONDS
                for first, last in (before, after)
            )
            short = (stop - start) * epoch_seconds < self.min_sleep_in_wake
            if amid_wake and short and kinds[start] == Stage.NREM:
                stages[start:stop] = Stage.WAKE


NO_RULES = Rules()
