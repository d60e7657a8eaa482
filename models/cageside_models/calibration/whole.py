"""Calibrating a recording that is complete."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration.calibration import Calibration
from cageside_models.calibration.fit import Fit, fit_calibration, level
from cageside_models.calibration.observations import Floats
from cageside_models.epochs import Epochs

DAY_EPOCHS = 21_600  # of 4 s


class WholeCalibration:
    """One calibration for about each day of a recording, so that weeks of drift do no harm."""

    def __init__(
        self,
        epochs: Epochs,
        *,
        known: Calibration | None = None,
        frozen: bool = False,
        labels: NDArray[np.int8] | None = None,
    ) -> None:
        self.epoch_seconds = epochs.seconds
        days = max(1, round(len(epochs) / DAY_EPOCHS))
        self._edges: list[int] = np.linspace(0, len(epochs), days + 1).astype(int).tolist()
        self._fits: list[Fit] = []
        for start, stop in zip(self._edges, self._edges[1:], strict=False):
            if frozen and known is not None:
                self._fits.append(Fit(known, np.zeros((stop - start, 2))))
                continue
            day_labels = None if labels is None else labels[start:stop]
            fit = fit_calibration(epochs[start:stop], known=known, labels=day_labels)
            self._fits.append(fit)
            if not fit.calibration.provisional:
                known = fit.calibration

    @property
    def calibration(self) -> Calibration:
        """The calibration at the end of the recording, which is the one to carry on from."""
        return self._fits[-1].calibration

    def part(self, start: int, stop: int, gain: Floats | float = 0.0) -> WholeCalibration:
        """For these epochs as a recording of their own, whose EEG and EMG are louder by `gain`."""
        part = copy.copy(self)
        part._edges, part._fits = [0], []
        for fit, first, last in zip(self._fits, self._edges, self._edges[1:], strict=False):
            low, high = max(start, first), min(stop, last)
            if low < high:
                gains = fit.gains[low - first : high - first]
                part._edges.append(high - start)
                part._fits.append(Fit(fit.calibration.louder(gains[-1] + gain), gains - gains[-1]))
        return part

    def pieces(self, blocks: Iterable[Epochs]) -> Iterator[tuple[Epochs, Calibration]]:
        """The recording's `blocks` with their gain levelled, cut where the calibration changes."""
        first = 0
        for block in blocks:
            for fit, start, stop in zip(self._fits, self._edges, self._edges[1:], strict=False):
                low, high = max(start, first), min(stop, first + len(block))
                if low < high:
                    piece = block[low - first : high - first]
                    yield level(piece, fit.gains[low - start : high - start]), fit.calibration
            first += len(block)
