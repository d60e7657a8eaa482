"""Taking out the epochs in which a lead was off, before calibration can see them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.presence import PresenceKernel, blank
from cageside_models.epochs import Epochs, Measure
from cageside_models.runs import true_runs
from cageside_models.stages import Quality

_LONG_EPOCHS = 60  # false alarms are nearly all shorter


class ScreenedRun(NamedTuple):
    epochs: Epochs
    # How many epochs before these turn out to have had no EEG, and no EMG.
    late_eeg: int
    late_emg: int


class LiveScreen:
    """Screens epochs as they arrive, so it recognises a loss a little after it began."""

    def __init__(self, epoch_seconds: float) -> None:
        self._kernel = PresenceKernel(epoch_seconds)

    def push(self, epochs: Epochs) -> Iterator[ScreenedRun]:
        """The epochs screened, and cut wherever a loss is recognised."""
        lost, late = self._kernel.push(epochs.measures)
        screened = _without(epochs, lost)
        cuts = sorted({0, len(epochs), *np.flatnonzero(late.any(axis=1)).tolist()})
        for start, stop in pairwise(cuts):
            yield ScreenedRun(screened[start:stop], *late[start].tolist())

    def peek(self, epochs: Epochs) -> Epochs:
        return _without(epochs, self._kernel.push(epochs.measures, learn=False)[0])


def screen_whole(epochs: Epochs) -> Epochs:
    """A complete recording with its lost signals NaN, and marked `no_signal` or `bad_emg`.

    The check is late at the start of a loss and prompt at its end, so it also runs backwards. A
    stretch is lost as far as either direction says, provided that they agree somewhere in it, or
    that it is long: a direction that starts in the noise has no brain to compare it with.
    """
    measured = np.flatnonzero(epochs.measures[:, Measure.DELTA] > 0)
    measures = epochs.measures[measured] if len(measured) < len(epochs) else epochs.measures
    forwards, start = PresenceKernel(epochs.seconds).push(measures), PresenceKernel(epochs.seconds)
    start.push(measures[:_LONG_EPOCHS])
    if not (forwards[0].any() or start.suspects_a_loss):
        return epochs
    backwards = PresenceKernel(epochs.seconds).push(measures[::-1])
    lost = np.zeros(len(epochs), np.uint16)
    for lead, bit in enumerate((int(Quality.NO_SIGNAL), int(Quality.BAD_EMG))):
        ahead, behind = (
            _since_suspected(q & bit != 0, n[:, lead]) for q, n in (forwards, backwards)
        )
        agreed = ahead & behind[::-1]
        either = (forwards[0] | backwards[0][::-1]) & bit != 0
        for first, stop in true_runs(either | agreed).tolist():
            if agreed[first:stop].any() or stop - first >= _LONG_EPOCHS:
                lost[measured[first:stop]] |= bit
    return _without(epochs, lost)


def _since_suspected(lost: NDArray[np.bool_], late: NDArray[np.uint16]) -> NDArray[np.bool_]:
    flags = lost.copy()
    for place in np.flatnonzero(late).tolist():
        flags[max(0, place - int(late[place])) : place] = True
    return flags


def _without(epochs: Epochs, lost: NDArray[np.uint16]) -> Epochs:
    if not lost.any():
        return epochs
    return replace(epochs, measures=blank(epochs.measures, lost), quality=epochs.quality | lost)
