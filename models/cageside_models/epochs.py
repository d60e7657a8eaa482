"""What passes between the steps of the scoring path: signals in, epochs, decisions out."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Role = Literal["eeg", "eeg2", "emg", "em"]
ROLES: tuple[Role, ...] = ("eeg", "eeg2", "emg", "em")


@dataclass(frozen=True)
class Signal:
    """How to take one channel's stored values: `physical = value * scale + offset`."""

    rate: float
    scale: float = 1.0
    offset: float = 0.0
    limits: tuple[float, float] | None = None  # stored values at which the amplifier clips


class Measure(IntEnum):
    """The columns of `Epochs.measures`. The first ten are the features of MLS-Net."""

    DELTA = 0
    THETA = 1
    ALPHA = 2
    GAMMA = 3
    THETA_DELTA = 4
    EEG_AMPLITUDE = 5
    EMG_RMS = 6
    EM_AMPLITUDE = 7
    EM_WAKE_RATE = 8  # movements a second beyond the wake threshold
    EM_REM_RATE = 9
    BETA = 10
    EMG_TONE = 11  # median RMS of the epoch's eighths, which a twitch does not move


FEATURE_COUNT = 10
BANDS_HZ = {
    Measure.DELTA: (0.5, 4.0),
    Measure.THETA: (6.0, 9.0),
    Measure.ALPHA: (8.0, 12.0),
    Measure.BETA: (15.0, 30.0),
    Measure.GAMMA: (52.0, 70.0),
}


@dataclass(frozen=True)
class Epochs:
    """Consecutive epochs of one animal, measured but not yet staged."""

    seconds: float
    measures: NDArray[np.float32]  # [epoch, Measure], linear; NaN where it cannot be had
    quality: NDArray[np.uint16]
    # [epoch, sample] in physical units, kept only for models that read the raw signal.
    samples: Mapping[Role, NDArray[np.float32]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.measures)

    def __getitem__(self, rows: slice | NDArray[np.intp]) -> Epochs:
        samples = {role: values[rows] for role, values in self.samples.items()}
        return Epochs(self.seconds, self.measures[rows], self.quality[rows], samples)

    @classmethod
    def empty(cls, seconds: float) -> Epochs:
        return cls(seconds, np.empty((0, len(Measure)), np.float32), np.empty(0, np.uint16))

    @classmethod
    def join(cls, parts: Sequence[Epochs]) -> Epochs:
        """The parts end to end; there must be at least one."""
        filled = [part for part in parts if len(part)] or [parts[0]]
        if len(filled) == 1:
            return filled[0]
        return cls(
            filled[0].seconds,
            np.concatenate([part.measures for part in filled]),
            np.concatenate([part.quality for part in filled]),
            {r: np.concatenate([part.samples[r] for part in filled]) for r in filled[0].samples},
        )


@dataclass(frozen=True)
class Decisions:
    """Stages of consecutive epochs, from epoch number `first`."""

    first: int
    stages: NDArray[np.int8]
    probabilities: NDArray[np.float32]  # [epoch, the model's stages]; NaN where Unscored
    quality: NDArray[np.uint16]

    def __len__(self) -> int:
        return len(self.stages)

    @classmethod
    def join(cls, parts: Sequence[Decisions]) -> Decisions:
        """The parts end to end; there must be at least one."""
        return cls(
            parts[0].first,
            np.concatenate([part.stages for part in parts]),
            np.concatenate([part.probabilities for part in parts]),
            np.concatenate([part.quality for part in parts]),
        )
