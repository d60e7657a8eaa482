"""Checking a calibration: are its states apart, and does a frozen one still fit the animal?"""

from __future__ import annotations

from dataclasses import replace

from cageside_kernels.fit_check import MisfitKernel, states_indistinct
from cageside_models.calibration import Calibration
from cageside_models.calibration.observations import log_measures, observe
from cageside_models.epochs import Decisions, Epochs
from cageside_models.stages import Quality


def calibration_quality(calibration: Calibration, epoch_seconds: float) -> int:
    """The bits of every epoch that is scored with this calibration."""
    states = calibration.states
    indistinct = states_indistinct(
        states.means, states.covariances, calibration.seconds, epoch_seconds
    )
    return int(Quality.PROVISIONAL) * calibration.provisional | int(Quality.INDISTINCT) * indistinct


class LiveMisfit:
    """Marks an epoch from the epochs up to it."""

    def __init__(self, frozen: Calibration, epoch_seconds: float) -> None:
        self._kernel = MisfitKernel(frozen.states.means, frozen.states.covariances, epoch_seconds)

    def mark(self, decisions: Decisions, seen: Epochs, *, learn: bool = True) -> Decisions:
        """`seen` ends with the epochs that were decided."""
        rows = observe(log_measures(seen))[len(seen) - len(decisions) :]
        bits = self._kernel.push(rows, decisions.stages, learn=learn)
        return replace(decisions, quality=decisions.quality | bits)


def mark_misfit(decisions: Decisions, epochs: Epochs, frozen: Calibration) -> Decisions:
    """For a complete recording. A misfit takes minutes to show, so it is sought both ways."""
    rows, quality = observe(log_measures(epochs)), decisions.quality.copy()
    for way in (slice(None), slice(None, None, -1)):
        kernel = MisfitKernel(frozen.states.means, frozen.states.covariances, epochs.seconds)
        quality[way] |= kernel.push(rows[way], decisions.stages[way])
    return replace(decisions, quality=quality)
