"""A calibration that keeps learning as epochs arrive."""

from __future__ import annotations

from collections.abc import Iterator

from cageside_models.calibration.calibration import Calibration
from cageside_models.calibration.fit import fit_calibration
from cageside_models.calibration.observations import log_measures, observe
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

    def follow(self, epochs: Epochs) -> Iterator[Epochs]:
        """Take in `epochs` and give them back in runs, each with `calibration` set for it."""
        start = 0
        measured = epochs.measures[:, Measure.DELTA] > 0
        for stop in range(len(epochs) if not self._frozen else 0):
            count = self._count + stop - start + 1
            wait = min(self._fitted_at // _REFIT_GROWTH, self._longest_wait)
            first_signal = not self.calibration.epochs_seen and measured[stop]
            due = first_signal or count > self._fitted_at + wait
            if not due and count % self._look:
                continue
            history = [*self._history, _measures(epochs[start : stop + 1])]
            if due or self._surprised(history):
                if stop > start:
                    yield self._take(epochs[start:stop])
                self._refit(Epochs.join(history)[-HISTORY_EPOCHS:], count)
                start = stop
        if start < len(epochs):
            yield self._take(epochs[start:])

    def _take(self, run: Epochs) -> Epochs:
        if not self._frozen:
            self._history.append(_measures(run))
            if len(self._history) > 256:
                self._history = [Epochs.join(self._history)[-HISTORY_EPOCHS:]]
        self._count += len(run)
        return run

    def _surprised(self, history: list[Epochs]) -> bool:
        latest = Epochs.join([part[-self._look :] for part in history[-self._look :]])
        rows = observe(log_measures(latest[-self._look :]))
        calibration = self.calibration
        return calibration.strange_share(rows) > 0.5 or (
            calibration.provisional and calibration.hints_at_new_state(rows)
        )

    def _refit(self, history: Epochs, count: int) -> None:
        # A day of sleep deprivation pushes all sleep out of the history; its place is kept.
        if count > HISTORY_EPOCHS and not self.calibration.provisional:
            self._known = self.calibration
        self.calibration = fit_calibration(history, known=self._known).calibration
        self._fitted_at = count


def _measures(epochs: Epochs) -> Epochs:
    return Epochs(epochs.seconds, epochs.measures.copy(), epochs.quality.copy())
