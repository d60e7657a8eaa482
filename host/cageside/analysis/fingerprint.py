"""The pharmaco-EEG profile: band power after a dose as a percentage of the time before it."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.analysis.spectra import microvolts, pieces, power_density
from cageside.analysis.table import Row, ratio
from cageside.analysis.timeline import Timeline, overlaps
from cageside.recording import Recording
from cageside_models.stages import Stage

WINDOW_SECONDS = 2.56
STEP_SECONDS = WINDOW_SECONDS / 2
# The published edges are the first and last FFT bin of each band, 1 / 2.56 Hz apart.
BANDS_HZ = {
    "delta": (0.78, 4.30),
    "theta": (4.69, 6.64),
    "alpha1": (7.03, 9.38),
    "alpha2": (9.77, 12.50),
    "beta1": (12.89, 18.36),
    "gamma": (35.55, 45.31),
}
MAINS_FROM_HZ = 45.0  # 45 to 55 Hz is left out; no band comes near 60 Hz
SHORTEST_SECONDS = 30.0  # less signal than this gives no figure
ALL_STAGES = "All"


@dataclass(frozen=True)
class DosePeriods:
    """The stretches to compare, in seconds."""

    baseline: float = 1800.0
    bin: float = 1800.0
    after: float = 86400.0

    def edges(self, dose: float, end: float) -> list[float]:
        """From the dose: the start of the baseline, 0, then the end of each bin that has begun."""
        count = math.ceil(min(self.after, end - dose - SHORTEST_SECONDS) / self.bin - 1e-9)
        return [-self.baseline, *(min(i * self.bin, self.after) for i in range(count + 1))]


def band_bins(rate: float) -> dict[str, slice]:
    """The FFT bins of each band that this sampling rate holds whole."""
    last_clear = math.ceil(MAINS_FROM_HZ * WINDOW_SECONDS) - 1
    return {
        band: slice(round(low * WINDOW_SECONDS), min(round(high * WINDOW_SECONDS), last_clear) + 1)
        for band, (low, high) in BANDS_HZ.items()
        if high < rate / 2
    }


def profile(
    recording: Recording,
    channel: int,
    dose: float,
    design: DosePeriods,
    timeline: Timeline | None = None,
    spoilt: Sequence[tuple[float, float]] = (),
    progress: Progress | None = None,
) -> list[Row]:
    """One electrode's rows, baseline first. Windows that touch a `spoilt` stretch are left out."""
    described = recording.channels[channel]
    bands = band_bins(described.rate)
    factor, unit = microvolts(described.unit)
    edges = design.edges(dose, recording.duration)
    rows = []
    baseline: dict[str, NDArray[np.float64]] = {}
    for start, stop in itertools.pairwise(edges):
        onsets, power = _windows(recording, channel, dose + start, dose + stop, bands, spoilt)
        chosen = {ALL_STAGES: np.ones(len(onsets), bool)}
        if timeline is not None:
            stages = timeline.stage_throughout(onsets, WINDOW_SECONDS)
            chosen |= {Stage(stage).label: stages == stage for stage in timeline.scheme}
        for stage, used in chosen.items():
            seconds = used.sum() * STEP_SECONDS
            means = np.full(len(bands), np.nan)
            if seconds >= SHORTEST_SECONDS:
                means = power[used].mean(axis=0) * factor**2
            before = baseline.setdefault(stage, means)
            rows += [
                {
                    "electrode": described.label,
                    "stage": stage,
                    "band": band,
                    "from_minutes": start / 60,
                    "to_minutes": stop / 60,
                    "percent_of_baseline": ratio(means[index], before[index], 100),
                    "power": float(means[index]),
                    "unit": f"{unit}²/Hz",
                    "minutes_used": seconds / 60,
                }
                for index, band in enumerate(bands)
            ]
        if progress:
            progress((stop - edges[0]) / (edges[-1] - edges[0]))
    return rows


def _windows(
    recording: Recording,
    channel: int,
    start: float,
    stop: float,
    bands: dict[str, slice],
    spoilt: Sequence[tuple[float, float]],
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The onsets of the usable windows that lie inside a stretch, and [window, band] densities."""
    rate = recording.channels[channel].rate
    first = max(start, 0.0)
    onsets = np.arange(first, min(stop, recording.duration) - WINDOW_SECONDS + 1e-6, STEP_SECONDS)
    onsets = onsets[~overlaps(spoilt, onsets, onsets + WINDOW_SECONDS)]
    power = np.full((len(onsets), len(bands)), np.nan)
    for numbers, samples in pieces(recording, channel, onsets, round(WINDOW_SECONDS * rate) / rate):
        density = power_density(samples, rate, MAINS_FROM_HZ + 1)
        for index, bins in enumerate(bands.values()):
            power[numbers, index] = density[:, bins].mean(axis=1)
        power[numbers[np.ptp(samples, axis=1) == 0]] = np.nan
    usable = np.isfinite(power).all(axis=1)
    return onsets[usable], power[usable]
