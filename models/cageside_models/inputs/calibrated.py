"""The default model's input: each epoch set against this animal's own Wake, NREM and REM.

kernels/src/calibration_encode.c defines every column.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cageside_kernels import calibration as kernel
from cageside_models.calibration import Calibration
from cageside_models.calibration.observations import observations
from cageside_models.epochs import Epochs

WIDTH = kernel.ENCODED_WIDTH


def encode(epochs: Epochs, calibration: Calibration) -> NDArray[np.float32]:
    """One row an epoch, within ±4. What is missing is 0, and a flag says so."""
    return kernel.encode(calibration.packed, observations(epochs), epochs.seconds)
