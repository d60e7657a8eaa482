"""A calibration that keeps learning as epochs arrive."""

from __future__ import annotations

from collections.abc import Iterator

from cageside_kernels.calibration import RunningKernel
from cageside_models.calibration.calibration import Calibration
from cageside_models.calibration.prior import shipped_prior
from cageside_models.epochs import Epochs

HISTORY_EPOCHS = 1800


class RunningCalibration:
    """Refits at epoch numbers that depend only on the epochs so far, so a replay repeats it."""

    def __init__(
        self,
        epoch_seconds: float,
        start: Calibration | None,
        *,
        frozen: bool,
        history: int = HISTORY_EPOCHS,
    ) -> None:
        packed = None if start is None else start.packed
        self._kernel = RunningKernel(shipped_prior().packed, history, epoch_seconds, packed, frozen)
        self._version = self._kernel.version
        self.calibration = start or Calibration.from_packed(self._kernel.calibration)

    def follow(self, epochs: Epochs) -> Iterator[Epochs]:
        """Take in `epochs` and give them back in runs, each with `calibration` set for it."""
        while len(epochs):
            taken = self._kernel.push(epochs.measures, epochs.quality)
            if self._kernel.version != self._version:
                self._version = self._kernel.version
                self.calibration = Calibration.from_packed(self._kernel.calibration)
            yield epochs[:taken]
            epochs = epochs[taken:]

    def forget(self, count: int, *, emg_only: bool = False) -> None:
        """Take back the last epochs, or only their EMG, which have proved to hold no signal."""
        self._kernel.forget(count, emg_only)

    def learn(self) -> None:
        """Run a refit that a later epoch would wait for. Any thread may call this."""
        self._kernel.refit()
