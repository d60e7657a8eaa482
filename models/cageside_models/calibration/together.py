"""Calibrating several recordings of one animal as one."""

from __future__ import annotations

from collections.abc import Sequence

from cageside_models.calibration.calibration import Calibration
from cageside_models.calibration.whole import WholeCalibration
from cageside_models.epochs import Epochs


def calibrate_together(
    recordings: Sequence[Epochs], *, known: Calibration | None = None
) -> list[WholeCalibration]:
    """One calibration for each recording, all learnt from the recordings laid end to end."""
    joined = WholeCalibration(Epochs.join(recordings), known=known)
    wholes, start = [], 0
    for epochs in recordings:
        wholes.append(joined.part(start, start + len(epochs)))
        start += len(epochs)
    return wholes
