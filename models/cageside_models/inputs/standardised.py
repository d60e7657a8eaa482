"""The input of `mls-net`: the ten features as z-scores, with no notion of state.

The paper standardises the signal instead, and takes the features from that.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration import Calibration, log_measures
from cageside_models.epochs import FEATURE_COUNT, Epochs

WIDTH = 2 * FEATURE_COUNT  # each feature, then for each a 1 where it is missing
_LIMIT = 4.0


def encode(epochs: Epochs, calibration: Calibration) -> NDArray[np.float32]:
    with np.errstate(divide="ignore", invalid="ignore"):
        scores = ((log_measures(epochs) - calibration.mean) / calibration.sd)[:, :FEATURE_COUNT]
    missing = ~np.isfinite(scores)
    values = np.where(missing, 0.0, np.clip(scores, -_LIMIT, _LIMIT))
    return np.concatenate([values, missing], axis=1, dtype=np.float32)
