"""The one stage type, and the reasons to doubt an epoch."""

from __future__ import annotations

from enum import IntEnum, IntFlag
from functools import lru_cache


class Stage(IntEnum):
    """A vigilance state. Arrays hold these values as int8; files hold the labels."""

    WAKE = 0
    NREM = 1
    REM = 2
    ARTIFACT = 3
    UNSCORED = 4
    N1 = 5
    N2 = 6
    N3 = 7
    OTHER = 8  # one of a lab's own stages that counts as none of these

    @property
    def label(self) -> str:
        """The spelling in score files."""
        return LABELS[self]

    @classmethod
    def from_label(cls, label: str) -> Stage:
        """The stage with this label in any letter case; ValueError if there is none."""
        try:
            return cls[label.strip().upper()]
        except KeyError:
            known = ", ".join(LABELS[: cls.OTHER])
            raise ValueError(f"{label!r} is not a stage; use one of {known}") from None


LABELS = ("Wake", "NREM", "REM", "Artifact", "Unscored", "N1", "N2", "N3", "Other")
RODENT_STAGES = (Stage.WAKE, Stage.NREM, Stage.REM)
HUMAN_STAGES = (Stage.WAKE, Stage.N1, Stage.N2, Stage.N3, Stage.REM)
NOT_STAGES = (Stage.ARTIFACT, Stage.UNSCORED)


class Quality(IntFlag):
    """Why an epoch's stage may be wrong. Arrays hold these bits as uint16."""

    OK = 0
    PROVISIONAL = 1  # calibration has not yet seen enough of this animal
    FLAT = 2  # the EEG does not move
    CLIPPED = 4  # the EEG sits at the amplifier's limit
    GAP = 8  # samples are missing
    MAINS = 16  # hum outweighs the signal, before the notch
    ARTIFACT = 32  # the EEG is far larger than this animal's ever is
    BAD_EMG = 64  # the EMG is flat, noise or hum, so the stage rests on the EEG alone
    NO_SIGNAL = 128  # the EEG channel holds noise, hum or drift, and no brain signal
    IMPLAUSIBLE = 256  # healthy mice do not sleep like this
    INDISTINCT = 512  # calibration found states that are barely apart
    MISFIT = 1024  # the animal's states are not those of the frozen calibration


UNUSABLE = Quality.FLAT | Quality.CLIPPED | Quality.GAP | Quality.ARTIFACT | Quality.NO_SIGNAL


@lru_cache(maxsize=256)
def quality_text(bits: int) -> str:
    """The `quality` column: `ok`, or the reasons joined by `+`."""
    names = [name.lower() for name, flag in Quality.__members__.items() if flag & bits]
    return "+".join(names) or "ok"


@lru_cache(maxsize=256)
def quality_bits(text: str) -> int:
    """The inverse of `quality_text`. Reasons that this release does not know are passed over."""
    names = {name.strip().upper() for name in text.split("+")}
    return sum(int(flag) for name, flag in Quality.__members__.items() if name in names)
