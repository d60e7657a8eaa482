"""The input of stMLS-Net: the row of MLS-Net, then that of sMLS-Net laid flat."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration import Calibration
from cageside_models.epochs import Epochs
from cageside_models.inputs import signals, standardised


def encode(
    epochs: Epochs, calibration: Calibration, options: Mapping[str, Any]
) -> NDArray[np.float32]:
    waveforms = signals.encode(epochs, calibration, options).reshape(len(epochs), -1)
    return np.hstack([standardised.encode(epochs, calibration), waveforms])
