"""From a table's columns, on whatever scale, to each epoch's linear measures."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from cageside._base.read_options import ReadOptions
from cageside.readers.bands import scale as band_scale
from cageside.readers.bands.columns import Weights, is_relative
from cageside.tables.names import words
from cageside.tables.table import Row, Table
from cageside_models.epochs import BANDS_HZ, Measure
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality

Columns = dict[int, NDArray[np.float64]]
_SQUARED = {"power", "pow", "pwr", "var", "variance"}


def measure_rows(
    table: Table,
    labels: Row,
    chosen: dict[Measure, Weights],
    columns: Columns,
    options: ReadOptions,
) -> tuple[NDArray[np.float64], NDArray[np.uint16], bool]:
    """Each row's linear measures and quality, and whether the powers are shares of a total."""
    bands = [measure for measure in chosen if measure in BANDS_HZ]
    eeg = sorted({column for measure in bands for column in chosen[measure]})
    stored = np.column_stack([columns[column] for column in eeg])
    flat = (np.nan_to_num(stored) == 0).all(axis=1) & (stored == 0).any(axis=1)

    def usable(column: int) -> NDArray[np.float64]:
        return np.compress(~flat & np.isfinite(columns[column]), columns[column])

    filled = [values for values in map(usable, eeg) if values.any()]
    if not filled:
        raise CagesideError(f"{table.path}: its band columns are empty or zero; export it again")
    relative = all(is_relative(labels[column]) for column in eeg) or _are_shares(stored[~flat])
    scale = _band_scale(table, labels[eeg[0]], filled, relative, options)

    measures = np.full((len(stored), len(Measure)), np.nan)
    for measure, weights in chosen.items():
        total = np.zeros(len(stored))
        for column, weight in weights.items():
            own = scale if measure in bands else _own_scale(labels[column], usable(column), scale)
            own = own if options.power else _explicit(labels[column]) or own
            if own not in (scale, "linear") and not band_scale.named_scale(labels[column]):
                table.warn(
                    f"{table.path}: column {labels[column]!r} has negative values, and was read as "
                    f"{own}; if it is the mean of a raw signal, export its RMS instead"
                )
            linear = band_scale.to_linear(columns[column], own)
            is_power = (
                own == "db"
                or _SQUARED & set(words(labels[column]))
                or re.search(r"V\^?2", labels[column])
            )
            if measure in (Measure.EMG_RMS, Measure.EM_AMPLITUDE) and is_power:
                linear = np.sqrt(np.maximum(linear, 0))
            total += weight * linear
        measures[:, measure] = np.where((total > 1e-37) & (total < 1e37) & ~flat, total, np.nan)
    if Measure.THETA_DELTA in chosen:
        measures[:, Measure.THETA] = measures[:, Measure.THETA_DELTA] * measures[:, Measure.DELTA]
    measures[:, Measure.THETA_DELTA] = measures[:, Measure.THETA] / measures[:, Measure.DELTA]

    gap = np.isnan(measures[:, bands]).all(axis=1) & ~flat
    measures[gap] = np.nan
    no_emg = np.isnan(measures[:, Measure.EMG_RMS])
    quality = np.select(
        [flat, gap, no_emg & ~no_emg.all()], [Quality.FLAT, Quality.GAP, Quality.BAD_EMG], 0
    )
    return measures, quality.astype(np.uint16), relative or _sums_to_whole(measures[:, bands], 0.4)


def _are_shares(powers: NDArray[np.float64]) -> bool:
    """Whether rows add up to a whole, or to part of one with each band growing at the others' cost.

    Logarithms of power may lie in the same range, but rise and fall together.
    """
    rows = powers[np.isfinite(powers).all(axis=1)]
    if not _sums_to_whole(rows, 0.3) or (rows < 0).any():
        return False
    return _sums_to_whole(rows, 0.9) or bool(rows.sum(axis=1).var() < 0.7 * rows.var(axis=0).sum())


def _sums_to_whole(powers: NDArray[np.float64], least: float) -> bool:
    """Whether rows never add up to more than 1 or 100, and mostly to the share `least` of it."""
    sums = powers.sum(axis=1)
    sums = sums[np.isfinite(sums)]
    if len(sums) < 10 or powers.shape[1] < 2:
        return False
    middle, high = np.percentile(sums, [50, 99.9])
    return any(least * whole < middle and high < 1.02 * whole for whole in (1, 100))


def _explicit(label: str) -> str | None:
    scale = band_scale.named_scale(label)
    return scale if scale in band_scale.LOG_UNITS else None


def _band_scale(
    table: Table,
    label: str,
    filled: list[NDArray[np.float64]],
    relative: bool,
    options: ReadOptions,
) -> str:
    if stated := options.power or _explicit(label):
        return stated
    logs = band_scale.named_scale(label) == "log"
    negative = any(map(band_scale.has_negatives, filled))
    if not logs and not negative and (relative or not band_scale.looks_logarithmic(filled)):
        return "linear"
    scale = band_scale.likeliest_base(filled, ("log10", "ln") if logs else ("log10", "ln", "db"))
    found = {"db": "in dB", band_scale.SHIFTED: "standardised"}.get(scale, f"in {scale}")
    table.warnings.append(
        f"{table.path}: by their values its powers are {found}, and were "
        "read so; if not, give --power linear, db, log10 or ln"
    )
    return scale


def _own_scale(label: str, values: NDArray[np.float64], bands: str) -> str:
    """The scale of an EMG, eye-movement or ratio column, which need not be that of the bands."""
    if not values.any():
        return "linear"
    if stated := _explicit(label):
        return stated
    logs = band_scale.named_scale(label) == "log"
    if bands != "linear" and (logs or band_scale.shares_scale(values, bands)):
        return bands
    if logs or band_scale.has_negatives(values):
        return band_scale.likeliest_base([values], ("log10", "ln", "db"))
    return "linear"
