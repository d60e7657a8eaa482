"""Tables of relative power, in which each row was divided by its own total."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cageside_kernels.calibration import is_relative_power
from cageside_models.epochs import BANDS_HZ, Epochs, Measure

_LEAST_REST = 0.005  # of the whole; overlapping bands can leave nothing
_UNLIKE_SHARES = 1e4  # a unit in which the result is not taken for shares again


def against_unlisted_power(epochs: Epochs) -> Epochs:
    """Where the listed shares leave a rest, the bands as multiples of that rest.

    The rest is mostly fast activity, which changes little with stage, so this gives back much
    of what absolute power would have shown. Any other table is returned as it is.
    """
    if not is_relative_power(epochs.measures):
        return epochs
    totals = np.nansum(epochs.measures[:, list(BANDS_HZ)], axis=1)
    middle, high = np.percentile(totals[epochs.measures[:, Measure.DELTA] > 0], [50, 95])
    whole = _whole_near(middle)
    if not whole or high > (1 - 2 * _LEAST_REST) * whole:
        return epochs
    measures = epochs.measures.copy()
    rest = 1 - np.nansum(measures[:, list(BANDS_HZ)], axis=1, keepdims=True) / whole
    measures[:, list(BANDS_HZ)] *= _UNLIKE_SHARES / whole / np.maximum(rest, _LEAST_REST)
    return replace(epochs, measures=measures)


def _whole_near(total: float) -> float | None:
    """1 for fractions and 100 for percent, if this total could be either."""
    return next((whole for whole in (1.0, 100.0) if 0.3 < total / whole < 1.3), None)
