"""Tables with one row an epoch, and band powers or a spectrum in the columns."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import timedelta
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS, MAX_EPOCHS, check_limit
from cageside._base.read_options import ReadOptions
from cageside.readers.bands.columns import (
    Weights,
    choose_columns,
    eeg_headings,
    total_column,
)
from cageside.readers.bands.measures import measure_rows
from cageside.readers.channels import role_of
from cageside.recording import BandTable
from cageside.tables.dates import STAMP
from cageside.tables.names import words
from cageside.tables.numbers import is_number, is_value, to_numbers
from cageside.tables.row_times import place_rows
from cageside.tables.sections import SeriesFilter, carried_on, one_series
from cageside.tables.table import Block, Row, Table, is_units, join_blocks
from cageside.tables.time_headings import find_count_column, find_time_column, stated_epoch
from cageside.tables.unnamed_columns import whole_header
from cageside_models.epochs import BANDS_HZ, Epochs, Measure
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality


def find_band_header(table: Table, rate: float | None = None) -> int | None:
    """The row that names bands or frequencies, if this is a table of them.

    With the user's `rate`, columns that are only counted, as 0, 1, 2, are taken for channels.
    """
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
                    counted = _are_counted([row[heading.column] for heading in headings])
                    return None if (rate and counted) or _holds_waves(table, index) else index
    return None


def _are_counted(labels: Row) -> bool:
    """Whether headings could as well number their columns as name frequencies."""
    numbers = [re.sub(r"^[Xx]", "", label) for label in labels]
    return any(numbers == [str(n + first) for n in range(len(labels))] for first in (0, 1))


def _holds_waves(table: Table, header_row: int) -> bool:
    """Whether a column that could be a raw signal swings about zero, as no power does."""
    header, first = table.head[header_row], header_row + 1
    numbered = header[-8:] == [str(n) for n in range(len(header))][-8:]
    for column, label in enumerate(header):
        if numbered or words(label)[:1] == ["eeg"] == [w for w in words(label) if w.isalpha()]:
            signs = [cell.startswith("-") for cell in table.sample(first, column)]
            if len(signs) > 10 and 0.25 < np.mean(signs) < 0.75:
                return numbered or not _has_clock_of_epochs(table, first)
    return False


def _has_clock_of_epochs(table: Table, first: int) -> bool:
    """Whether some column is a clock in whole seconds that moves on with every row."""
    for column in range(len(table.head[first - 1])):
        cells = table.sample(first, column)[:10]
        stamps = map(STAMP.fullmatch, cells)
        if len(set(cells)) == 10 and all(
            stamp and not int(stamp["fraction"] or 0) for stamp in stamps
        ):
            return True
    return False


def read_band_table(table: Table, header_row: int, options: ReadOptions) -> BandTable:
    """Read the measures. A stage column, like any other that is not a measure, is never read."""
    header, first = whole_header(table, header_row), header_row + 1
    table.check_header_row(header_row)
    table.check_row_count(first)
    labels = _without_copies(table, _full_labels(table, header, header_row), first, options)
    subject = SeriesFilter(table, header, options, ("animal", "eeg"))
    options = subject.other_options
    chosen = choose_columns(table.path, labels, options)
    if Measure.EMG_RMS not in chosen and options.emg is None:
        _warn_of_unnamed_emg(table, labels)
    eeg = sorted({column for band in BANDS_HZ for column in chosen.get(band, ())})
    totals = {
        column: total
        for column in eeg
        if (total := total_column(labels, column)) is not None and table.sample(first, total)
    }
    used = sorted(
        {*totals.values(), *(column for weights in chosen.values() for column in weights)}
    )
    if _are_counted([labels[heading.column] for heading in eeg_headings(labels)]):
        table.warnings.append(
            f"{table.path}: its numbered columns were read as steps of 1 Hz; if they are not, "
            "head each with its frequency, or give --rate for raw signals"
        )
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
    stated = stated_epoch(table, header, first)
    placed = place_rows(table, rows, time, counter, options, stated)
    _check_epoch(table, placed.epoch_seconds, stated, options)
    columns = {column: np.concatenate(values) for column, values in parts.items()}
    for column, total in totals.items():
        whole = 100 if np.nanmax(columns[column], initial=0) > 1.5 else 1
        columns[column] = columns[column] / whole * columns[total]
        labels[column] = labels[total]
    measures, quality, relative = measure_rows(table, labels, chosen, columns, options)

    late = max(0.0, time.first + placed.lead) if time and time.states_onsets else 0.0
    check_limit(table.path, "epochs", (late + placed.onsets[-1]) / placed.epoch_seconds, MAX_EPOCHS)
    slots = np.floor((late + placed.onsets) / placed.epoch_seconds + 0.5 + 1e-6).astype(np.intp)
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
    if time and options.start is None:
        time.warn_of_start()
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


def _full_labels(table: Table, header: Row, header_row: int) -> Row:
    """The headings, with the units under them, and with the titles over them if they repeat."""
    labels = list(header)
    above = table.head[header_row - 1] if header_row else []
    named = [label for label in labels if label]
    if len(set(named)) < len(named) - 1 and sum(map(bool, above)) > 1:
        titles = carried_on(above + [""] * len(labels))
        repeated = [named.count(label) > 1 for label in labels]
        rows = zip(titles, labels, repeated, strict=False)
        labels = [f"{title} {label}" if twice else label for title, label, twice in rows]
    below = next((row for row in table.head[header_row + 1 :] if row), [])
    units = (below if is_units(below) else []) + [""] * len(labels)
    return [f"{label} {unit}".strip() for label, unit in zip(labels, units, strict=False)]


def _without_copies(table: Table, labels: Row, first: int, options: ReadOptions) -> Row:
    """No labels for columns that give a channel's bands, or the EMG, a second time."""
    rows = [row for row in table.head[first:] if row and not is_units(row)][:30]

    def values(column: int) -> NDArray[np.float64]:
        cells = ["".join(row[column : column + 1]) for row in rows]
        return to_numbers(
            [cell if is_number(cell) else "" for cell in cells], table.decimal or "point"
        )

    channels: dict[str, dict[object, int]] = {}
    for heading in eeg_headings(labels) if options.eeg is None else ():
        channels.setdefault(heading.channel, {})[heading.name or heading.hertz] = heading.column
    copies: set[int] = set()
    for one, other in combinations(channels.values(), 2):
        shared = [
            (values(one[band]), values(other[band])) for band in [b for b in one if b in other][:2]
        ]
        if len(shared) > 1 and _same_ratio(shared):
            shares_first = all(np.nanmax(a) <= 1 < np.nanmax(b) for a, b in shared)
            copies.update((one if shares_first else other).values())
    emgs = [column for column, label in enumerate(labels) if role_of(label) == "emg"]
    for a, b in combinations(emgs if options.emg is None else (), 2):
        if len(set(values(a))) > 4 and np.array_equal(values(a), values(b), equal_nan=True):
            copies.add(b)
    return ["" if column in copies else label for column, label in enumerate(labels)]


def _same_ratio(bands: list[tuple[NDArray[np.float64], NDArray[np.float64]]]) -> bool:
    """Whether two bands have one ratio in both sets, as they do in another unit or as shares."""
    (a, a_again), (b, b_again) = bands[:2]
    known = (np.array([a, a_again, b, b_again]) > 0).all(axis=0)
    if known.sum() < 5:
        return False
    ratios, again = np.log(a[known] / b[known]), np.log(a_again[known] / b_again[known])
    return bool(np.percentile(np.abs(ratios - again), 90) < min(0.03, ratios.std() / 5))


def _warn_of_unnamed_emg(table: Table, labels: Row) -> None:
    for label in labels:
        if {"integral", "rms"} & set(words(label)) and role_of(label) is None:
            table.warnings.append(f"{table.path}: if {label!r} is the EMG, give --emg {label!r}")


def _describe(header: Row, weights: Weights) -> str:
    names = [header[column] for column in weights]
    return " + ".join(names) if len(names) < 4 else f"{names[0]} to {names[-1]}"


def _check_epoch(table: Table, seconds: float, stated: float | None, options: ReadOptions) -> None:
    shortest, longest = EPOCH_SECONDS
    if not shortest <= seconds <= longest:
        raise CagesideError(
            f"{table.path}: its rows are {seconds:g} s apart, and an epoch is {shortest:g} to "
            f"{longest:g} s; export one row an epoch, or name the unit, as in 'Time (min)' or "
            "'Time (mm:ss)'"
        )
    if options.epoch and abs(options.epoch / seconds - 1) > 0.01:
        raise CagesideError(
            f"{table.path}: its rows are {seconds:g} s apart, which --epoch {options.epoch:g} "
            "cannot change; leave that flag out"
        )
    if stated and abs(stated / seconds - 1) > 0.01:
        table.warnings.append(
            f"{table.path}: it states epochs of {stated:g} s, but its rows are {seconds:g} s "
            f"apart, and each was taken to stand for {seconds:g} s"
        )
