"""Tables with one row an epoch, and band powers or a spectrum in the columns."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS
from cageside._base.read_options import ReadOptions
from cageside.readers.bands import scale as band_scale
from cageside.readers.bands.columns import Weights, choose_columns, eeg_headings, is_relative
from cageside.readers.channels import role_of
from cageside.recording import BandTable
from cageside.tables.names import words
from cageside.tables.numbers import is_number
from cageside.tables.row_times import place_rows
from cageside.tables.sections import SeriesFilter, carried_on, one_series
from cageside.tables.table import Block, Row, Table, is_units, is_value, join_blocks
from cageside.tables.time_headings import find_count_column, find_time_column, stated_epoch
from cageside_models.epochs import BANDS_HZ, Epochs, Measure
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality

Columns = dict[int, NDArray[np.float64]]
_SQUARED = {"power", "pow", "pwr", "var", "variance"}


def find_band_header(table: Table) -> int | None:
    """The row that names bands or frequencies, if this is a table of them."""
    after_data = False
    for index, row in enumerate(table.head):
        if after_data and row and is_value(row[0]):
            return None
        after_data = len(row) > 1 and all(map(is_value, row))
        if headings := eeg_headings(row):
            below = table.sample(index + 1, headings[0].column)
            if not below or any(map(is_number, below[:4])):
                # A list of band edges among the titles is not the header.
                following = next((r for r in table.head[index + 1 :] if r), [])
                if not eeg_headings(following) or sum(map(is_number, following)) > 1:
                    return None if _holds_waves(table, index) else index
    return None


def _holds_waves(table: Table, header_row: int) -> bool:
    """Whether a column that could be a raw signal swings about zero, as no power does."""
    header = table.head[header_row]
    numbered = header[-8:] == [str(n) for n in range(len(header))][-8:]
    for column, label in enumerate(header):
        if numbered or words(label)[:1] == ["eeg"] == [w for w in words(label) if w.isalpha()]:
            signs = [cell.startswith("-") for cell in table.sample(header_row + 1, column)]
            if len(signs) > 10 and 0.25 < np.mean(signs) < 0.75:
                return True
    return False


def read_band_table(table: Table, header_row: int, options: ReadOptions) -> BandTable:
    """Read the measures. A stage column, like any other that is not a measure, is never read."""
    header, first = table.head[header_row], header_row + 1
    labels = _full_labels(table, header_row)
    subject = SeriesFilter(table, header, options, ("animal", "eeg"))
    options = subject.other_options
    chosen = choose_columns(table.path, labels, options)
    if Measure.EMG_RMS not in chosen and options.emg is None:
        _warn_of_unnamed_emg(table, labels)
    used = sorted({column for weights in chosen.values() for column in weights})
    time = find_time_column(table, labels, first, options, taken=used)
    counter = None if time else find_count_column(table, header, first)
    placing = time.columns if time else () if counter is None else (counter,)
    parts: dict[int, list[NDArray[np.float64]]] = {column: [] for column in used}

    def parsed() -> Iterator[Block]:
        key, needed = (placing or used)[-1 if time else 0], max([*used, *placing])
        blocks = table.blocks(first, header, key=key, needed=needed, keep_empty=not placing)
        for block in one_series(table, subject.rows_of(blocks), placing, options):
            for column, values in parts.items():
                values.append(table.numbers(block, column))
            yield block

    rows = join_blocks(table.path, parsed(), placing)
    placed = place_rows(table, rows, time, counter, options, stated_epoch(table, header_row))
    _check_epoch(table, placed.epoch_seconds, options)
    columns = {column: np.concatenate(values) for column, values in parts.items()}
    measures, quality, relative = _measure(table, labels, chosen, columns, options)

    slots = np.floor(placed.onsets / placed.epoch_seconds + 0.5 + 1e-6).astype(np.intp)
    epochs = Epochs(
        placed.epoch_seconds,
        np.full((slots[-1] + 1, len(Measure)), np.nan, np.float32),
        np.full(slots[-1] + 1, Quality.GAP, np.uint16),
    )
    epochs.measures[slots], epochs.quality[slots] = measures, quality
    if missing := int(np.count_nonzero(epochs.quality & Quality.GAP)):
        table.warnings.append(
            f"{table.path}: {missing:,} of its {len(epochs):,} epochs have no row or no values, "
            "and are gaps"
        )
    if time and time.ambiguous_date and options.start is None:
        table.warnings.append(f"{table.path}: its start is left unknown, as {time.ambiguous_date}")
    start = time.start if time else None
    return BandTable(
        table.path,
        f"{table.format} table of {'relative ' if relative else ''}band powers",
        epochs,
        {
            measure.name.lower(): _describe(header, weights)
            for measure, weights in chosen.items()
            if np.isfinite(measures[:, measure]).any()
        },
        start + timedelta(seconds=placed.lead) if start else None,
        table.warnings,
    )


def _full_labels(table: Table, header_row: int) -> Row:
    """The headings, with the units under them, and with the titles over them if they repeat."""
    labels = list(table.head[header_row])
    above = table.head[header_row - 1] if header_row else []
    if len(set(labels)) < len(labels) - 1 and sum(map(bool, above)) > 1:
        titles = carried_on(above + [""] * len(labels))
        repeated = [labels.count(label) > 1 for label in labels]
        rows = zip(titles, labels, repeated, strict=False)
        labels = [f"{title} {label}" if twice else label for title, label, twice in rows]
    below = next((row for row in table.head[header_row + 1 :] if row), [])
    units = (below if is_units(below) else []) + [""] * len(labels)
    return [f"{label} {unit}".strip() for label, unit in zip(labels, units, strict=False)]


def _warn_of_unnamed_emg(table: Table, labels: Row) -> None:
    for label in labels:
        if {"integral", "rms"} & set(words(label)) and role_of(label) is None:
            table.warnings.append(f"{table.path}: if {label!r} is the EMG, give --emg {label!r}")


def _describe(header: Row, weights: Weights) -> str:
    names = [header[column] for column in weights]
    return " + ".join(names) if len(names) < 4 else f"{names[0]} to {names[-1]}"


def _check_epoch(table: Table, seconds: float, options: ReadOptions) -> None:
    shortest, longest = EPOCH_SECONDS
    if not shortest <= seconds <= longest:
        raise CagesideError(
            f"{table.path}: its rows are {seconds:g} s apart, and an epoch is {shortest:g} to "
            f"{longest:g} s; export one row an epoch, or name the unit, as in 'Time (min)'"
        )
    if options.epoch and abs(options.epoch / seconds - 1) > 0.01:
        raise CagesideError(
            f"{table.path}: its rows are {seconds:g} s apart, which --epoch {options.epoch:g} "
            "cannot change; leave that flag out"
        )


def _measure(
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
    relative = all(is_relative(labels[column]) for column in eeg) or _sums_to_whole(
        stored[~flat], 0.9
    )
    scale = _band_scale(table, labels[eeg[0]], filled, relative, options)

    measures = np.full((len(stored), len(Measure)), np.nan)
    for measure, weights in chosen.items():
        total = np.zeros(len(stored))
        for column, weight in weights.items():
            own = scale if measure in bands else _own_scale(labels[column], usable(column), scale)
            own = own if options.power else _explicit(labels[column]) or own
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
