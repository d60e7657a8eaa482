"""Counting eye movements against one threshold for the whole recording.

The scorer's own counts use thresholds that follow the signal, which suits staging but would make
rates of different stages and hours incomparable.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.spectra import pieces
from cageside.recording import Recording

LOWEST_RATE = 20.0
_STEP_SECONDS = 0.1  # a whole number of cycles of both 50 and 60 Hz, so mains cancels
_QUIET_SECONDS = 0.2  # of calm between movements, so that the eye's return is not counted too
_THRESHOLD_SDS = 4.0
_SD_PER_MEDIAN = 1.4826  # of normal noise, by its median size
_THRESHOLD_EPOCHS = 1000


def movements_per_minute(
    recording: Recording, channel: int, seconds: float, usable: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """The rate in each epoch of `seconds`; NaN unless it is `usable` and its signal moves."""
    rate = recording.channels[channel].rate
    step, quiet = round(_STEP_SECONDS * rate), round(_QUIET_SECONDS * rate)
    epochs = np.flatnonzero(usable)
    lead = (2 * step + quiet - 1) / rate  # a jump is timed by its last sample
    onsets, length = epochs * seconds - lead, seconds + lead

    sample = onsets[:: max(1, len(onsets) // _THRESHOLD_EPOCHS)]
    noise = [
        median
        for _, samples in pieces(recording, channel, sample, length)
        for median in np.median(_jumps(samples, step), axis=1).tolist()
        if median > 0
    ]
    rates = np.full(len(usable), np.nan)
    if not noise:
        return rates
    threshold = _THRESHOLD_SDS * _SD_PER_MEDIAN * float(np.median(noise))
    for numbers, samples in pieces(recording, channel, onsets, length):
        beyond = _jumps(samples, step) > threshold
        so_far = np.pad(np.cumsum(beyond, axis=1), ((0, 0), (1, 0)))
        after_calm = so_far[:, quiet:-1] == so_far[:, : -quiet - 1]
        counts = np.sum(beyond[:, quiet:] & after_calm, axis=1)
        rates[epochs[numbers]] = np.where(
            np.ptp(samples, axis=1) > 0, counts * 60 / seconds, np.nan
        )
    return rates


def _jumps(samples: NDArray[np.float64], step: int) -> NDArray[np.float64]:
    """How far the mean of each `step` samples lies from the mean of the `step` before them."""
    sums = np.pad(np.cumsum(samples - samples[:, :1], axis=1), ((0, 0), (1, 0)))
    jumps = sums[:, 2 * step :] - 2 * sums[:, step:-step] + sums[:, : -2 * step]
    return np.asarray(np.abs(jumps) / step, np.float64)
