"""A labelled recording, as depth learns from it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cageside_models.depth.arousals import Mask, windows_touched
from cageside_models.depth.windows import Floats
from cageside_models.stages import Stage

_LEAST_AROUSED_SECONDS = 0.9  # of a window, for it to count as awake


@dataclass(frozen=True, eq=False)
class DepthTrack:
    values: NDArray[np.float32]  # [window, 38], log-transformed
    stages: NDArray[np.int8]  # of each window; Unscored where it has no label or no signal
    epochs: NDArray[np.int8]  # the same labels, one an epoch
    arousals: Floats  # [arousal, onset duration], in time order

    @cached_property
    def labelled(self) -> Mask:
        return np.asarray(self.stages != Stage.UNSCORED)

    @cached_property
    def awake(self) -> Mask:
        aroused = windows_touched(self.arousals, len(self.stages), _LEAST_AROUSED_SECONDS)
        return np.asarray(self.labelled & (aroused | (self.stages == Stage.WAKE)))

    @cached_property
    def asleep(self) -> Mask:
        return self.labelled & ~self.awake
