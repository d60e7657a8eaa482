"""A calibration that keeps learning as epochs arrive."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cageside_models.calibration.calibration import Calibration
from cageside_models.calibration.fit import fit_calibration
from cageside_models.epochs import Epochs, Measure

HISTORY_EPOCHS = 21_600  # a day of 4 s epochs
_LOOK_SECONDS = 60.0
_REFIT_SECONDS = 900.0
_REFIT_GROWTH = 10  # refit when the history has grown by one part in this many


class RunningCalibration:
    """Refits at epoch numbers that depend only on the epochs so far, so a replay repeats it."""

    def __init__(self, epoch_seconds: float, start: Calibration | None, *, frozen: bool) -> None:
        self._history = [Epochs.empty(epoch_seconds)]
        self._known = start
        self._frozen = frozen and start is not None
        self.calibration = fit_calibration(self._history[0], known=start).calibration
        self._look = max(4, round(_LOOK_SECONDS / epoch_seconds))
        self._longest_wait = max(self._look, round(_REFIT_SECONDS / epoch_seconds))
        self._count = self._fitted_at = 0
        self._refit_due = False

    def follow(self, epochs: Epochs) -> Iterator[Epochs]:
        """Take in `epochs` and give them back in runs, each with `calibration` set for it."""
        while len(epochs):
            self.learn()
            cut = None if self._frozen else self._next_refit(epochs)
            run, epochs = epochs[:cut], epochs[cut or len(epochs) :]
            self._remember(run)
            self._refit_due = cut is not None
            # With nothing to go by, the first epoch that has a signal cannot wait for its fit.
            if not self.calibration.epochs_seen and len(run) == 1:
                self.learn()
            yield run

    def learn(self) -> None:
        """Make a refit that is due now, rather than keep the next epoch waiting for it."""
        if not self._refit_due:
            return
        # A day of sleep deprivation pushes all sleep out of the history; its place is kept.
        if self._count > HISTORY_EPOCHS and not self.calibration.provisional:
            self._known = self.calibration
        self._history = [Epochs.join(self._history)[-HISTORY_EPOCHS:]]
        self.calibration = fit_calibration(self._history[0], known=self._known).calibration
        self._fitted_at, self._refit_due = self._count, False

    def _next_refit(self, epochs: Epochs) -> int | None:
        """After how many of `epochs` the calibration is to be fitted again, if at all."""
        if not self.calibration.epochs_seen:
            measured = np.flatnonzero(epochs.measures[:, Measure.DELTA] > 0)
            return max(1, int(measured[0])) if len(measured) else None
        wait = min(self._fitted_at // _REFIT_GROWTH + 1, self._longest_wait)
        due = self._fitted_at + wait - self._count
        first_look = self._look - self._count % self._look
        for stop in range(first_look, min(due, len(epochs) + 1), self._look):
            if self._surprised(epochs[:stop]):
                return stop
        return due if due <= len(epochs) else None

    def _remember(self, run: Epochs) -> None:
        self._count += len(run)
        if not self._frozen:
            self._history.append(_measures(run))
            if len(self._history) > self._longest_wait:
                self._history = [Epochs.join(self._history)[-HISTORY_EPOCHS:]]

    def _surprised(self, newest: Epochs) -> bool:
        parts = [*self._history[-self._look :], newest]
        latest = Epochs.join([_measures(part[-self._look :]) for part in parts])[-self._look :]
        calibration = self.calibration
        return calibration.misfits(latest) or (
            calibration.provisional and calibration.hints_at_new_state(latest)
        )


def _measures(epochs: Epochs) -> Epochs:
    return Epochs(epochs.seconds, epochs.measures.copy(), epochs.quality.copy())
