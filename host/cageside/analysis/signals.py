"""What the signals show of each stage: spectra, band power, NREM delta, eye movements, quality."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.analysis.clock import Division
from cageside.analysis.spectra import (
    ColumnMeans,
    Series,
    frequencies,
    microvolts,
    pieces,
    power_density,
)
from cageside.analysis.table import Row, mean, ratio
from cageside.analysis.timeline import NREM_STAGES, Timeline
from cageside.recording import Recording
from cageside_models.epochs import BANDS_HZ, Measure
from cageside_models.stages import NOT_STAGES, UNUSABLE, Quality, Stage

ALL_PHASES = "all"
HIGHEST_HZ = 45.0
SPECTRUM_STEP_HZ = 0.25
TOTAL_POWER_HZ = (0.5, 25.0)  # every rig passes this range
LEAST_NREM_SECONDS = 60.0  # a period with less gives no delta power
PICTURE_COLUMNS = 1500


@dataclass(frozen=True, eq=False)
class Grid:
    """Equal epochs from time 0, and the stage of each whose signal can be used."""

    seconds: float
    stages: NDArray[np.int8]

    @classmethod
    def over(cls, timeline: Timeline, seconds: float, quality: NDArray[np.uint16]) -> Grid:
        onsets = np.arange(len(quality), dtype=np.float64) * seconds
        stages = timeline.stage_throughout(onsets, seconds)
        stages[quality & int(UNUSABLE) != 0] = Stage.UNSCORED
        return cls(seconds, stages)

    @property
    def onsets(self) -> NDArray[np.float64]:
        return np.arange(len(self.stages), dtype=np.float64) * self.seconds

    @property
    def usable(self) -> NDArray[np.bool_]:
        return ~np.isin(self.stages, NOT_STAGES)

    def series(self, values: NDArray[np.floating]) -> Series:
        means = ColumnMeans(len(values), PICTURE_COLUMNS)
        means.add(np.arange(len(values)), values.astype(np.float64))
        return means.series(self.seconds)


@dataclass(frozen=True, eq=False)
class EegSummary:
    """All that the report needs of an EEG channel, from one pass over it."""

    unit: str
    hertz: NDArray[np.float64]
    spectrogram: Series
    stage_sums: Mapping[str, NDArray[np.float64]]  # [Stage, frequency] in each phase, and in all
    stage_epochs: Mapping[str, NDArray[np.int64]]
    bands: Mapping[Measure, NDArray[np.float64]]  # power in each epoch of the grid


def read_eeg(
    recording: Recording,
    channel: int,
    grid: Grid,
    progress: Progress | None = None,
    phases: Sequence[Division] = (),
) -> EegSummary:
    """Spectra are summed over all time, and over each named period of `phases`."""
    within = {ALL_PHASES: np.ones(len(grid.stages), bool)}
    for division in phases:
        period_of = division.period_at(grid.onsets + grid.seconds / 2)
        names = (period["phase"] for period in division.periods)
        within |= {name: period_of == index for index, name in enumerate(names) if name}
    described, count = recording.channels[channel], len(grid.stages)
    factor, unit = microvolts(described.unit)
    hertz = frequencies(described.rate, grid.seconds, HIGHEST_HZ + 1)
    picture = ColumnMeans(count, PICTURE_COLUMNS, hertz.shape)
    sums = {phase: np.zeros((len(Stage), len(hertz))) for phase in within}
    epochs = {phase: np.zeros(len(Stage), np.int64) for phase in within}
    bands = {band: np.full(count, np.nan) for band, hz in BANDS_HZ.items() if hz[1] <= hertz[-1]}
    for numbers, samples in pieces(recording, channel, grid.onsets, grid.seconds):
        power = power_density(samples, described.rate, HIGHEST_HZ + 1) * factor**2
        picture.add(numbers, power)
        stages = np.where(power.sum(axis=1) > 0, grid.stages[numbers], Stage.UNSCORED)
        for stage, (phase, inside) in product(np.unique(stages), within.items()):
            chosen = (stages == stage) & inside[numbers]
            sums[phase][stage] += power[chosen].sum(axis=0)
            epochs[phase][stage] += chosen.sum()
        for band, values in bands.items():
            values[numbers] = power[:, _within(hertz, *BANDS_HZ[band])].sum(axis=1) * hertz[1]
        if progress:
            progress(numbers[-1] / count)
    return EegSummary(unit, hertz, picture.series(grid.seconds), sums, epochs, bands)


def stage_spectra(
    eeg: EegSummary, grid: Grid, scheme: tuple[Stage, ...], phase: str = ALL_PHASES
) -> list[Row]:
    """On steps of 0.25 Hz whatever the rate and epoch, so that animals can be averaged."""
    highest = min(HIGHEST_HZ, eeg.hertz[-1])
    hertz = np.arange(TOTAL_POWER_HZ[0], highest + 1e-6, SPECTRUM_STEP_HZ)
    rows = []
    for stage in scheme:
        epochs = int(eeg.stage_epochs[phase][stage])
        if not epochs:
            continue
        power = np.interp(hertz, eeg.hertz, eeg.stage_sums[phase][stage] / epochs)
        total = power[_within(hertz, *TOTAL_POWER_HZ)].sum()
        rows += [
            {
                "stage": stage.label,
                "hz": frequency,
                "power": density,
                "unit": f"{eeg.unit}²/Hz",
                "percent_of_total": ratio(density, total, 100),
                "minutes_used": epochs * grid.seconds / 60,
            }
            for frequency, density in zip(hertz.tolist(), power.tolist(), strict=True)
        ]
    return rows


def band_power(
    bands: Mapping[Measure, NDArray[np.float64]], unit: str, grid: Grid, scheme: tuple[Stage, ...]
) -> list[Row]:
    rows = []
    for band, values in bands.items():
        stages = np.where(values > 0, grid.stages, Stage.UNSCORED)
        in_nrem = mean(values[np.isin(stages, NREM_STAGES)])
        rows += [
            {
                "band": band.name.lower(),
                "stage": stage.label,
                "power": mean(values[stages == stage]),
                "unit": unit,
                "percent_of_nrem": ratio(mean(values[stages == stage]), in_nrem, 100),
                "minutes_used": np.sum(stages == stage) * grid.seconds / 60,
            }
            for stage in scheme
        ]
    return rows


def nrem_delta(delta: NDArray[np.float64], grid: Grid, division: Division) -> list[Row]:
    used = np.isin(grid.stages, NREM_STAGES) & (delta > 0)
    values, period_of = delta[used], division.period_at(grid.onsets[used] + grid.seconds / 2)
    overall = mean(values)
    rows = []
    for index, period in enumerate(division.periods):
        here = values[period_of == index]
        power = mean(here) if len(here) * grid.seconds >= LEAST_NREM_SECONDS else np.nan
        rows.append(
            period
            | {
                "power": power,
                "percent_of_mean": ratio(power, overall, 100),
                "nrem_minutes": len(here) * grid.seconds / 60,
            }
        )
    return rows


def stage_means(
    name: str,
    values: NDArray[np.float64],
    stages: NDArray[np.int8],
    seconds: float,
    scheme: tuple[Stage, ...],
) -> list[Row]:
    """The mean and the quartiles of a value that each stretch of `seconds` has, by stage."""
    rows = []
    for stage in scheme:
        here = values[(stages == stage) & np.isfinite(values)]
        low, middle, high = np.percentile(here, [25, 50, 75]) if len(here) else [np.nan] * 3
        rows.append(
            {
                "stage": stage.label,
                name: mean(here),
                "lower_quartile": low,
                "median": middle,
                "upper_quartile": high,
                "minutes_used": len(here) * seconds / 60,
            }
        )
    return rows


def depth_over_time(
    depth: NDArray[np.float64], middles: NDArray[np.float64], timeline: Timeline, division: Division
) -> list[Row]:
    stages, period_of = timeline.stage_at(middles), division.period_at(middles)
    scored = ~np.isin(stages, NOT_STAGES) & np.isfinite(depth)
    nrem = scored & np.isin(stages, NREM_STAGES)
    return [
        period
        | {"depth": mean(depth[scored & (period_of == index)])}
        | {"nrem_depth": mean(depth[nrem & (period_of == index)])}
        for index, period in enumerate(division.periods)
    ]


def quality_shares(
    quality: NDArray[np.uint16], middles: NDArray[np.float64], division: Division
) -> list[Row]:
    """The share of epochs with each reason for doubt. One epoch may have several."""
    period_of = division.period_at(middles)
    rows = []
    for index, period in enumerate(division.periods):
        here = quality[period_of == index]
        for name, flag in Quality.__members__.items():
            count = int(np.count_nonzero(here & int(flag) if flag else here == 0))
            share = ratio(count, len(here), 100)
            rows.append(period | {"quality": name.lower(), "epochs": count, "percent": share})
    return rows


def _within(hertz: NDArray[np.float64], low: float, high: float) -> NDArray[np.bool_]:
    # A rate that is not whole moves each bin a little off its round frequency.
    return (hertz >= low * 0.99) & (hertz <= high + 0.05)
