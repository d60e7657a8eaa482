"""Raw samples of one channel with an epoch in each row, as R and MATLAB scripts save them."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS
from cageside._base.read_options import ReadOptions
from cageside.readers.arrays import ArrayChannel, Spool, from_arrays
from cageside.readers.segments import Segment
from cageside.recording import Recording
from cageside.tables.numbers import BadNumber, is_number, to_numbers
from cageside.tables.row_times import place_rows
from cageside.tables.table import HEAD_ROWS, Block, Row, Table, join_blocks
from cageside.tables.time_headings import find_count_column, find_time_column
from cageside_models.errors import CagesideError

_LEAST_SAMPLES = 100  # in a row: 1 s at the lowest rate that is of use
_ROWS_JUDGED = 40
_NUMBERED = re.compile(r"(\D*)(\d+)")


@dataclass(frozen=True)
class EpochRows:
    header: Row
    first: int  # the first row of samples
    columns: list[int]


def find_epoch_rows(table: Table) -> EpochRows | None:
    """Many numbered or unnamed columns that are neither a spectrum nor channels side by side."""
    index = next((i for i, row in enumerate(table.head) if len(row) >= _LEAST_SAMPLES), None)
    if index is None:
        return None
    header = table.head[index]
    if columns := _numbered_columns(header):
        found = EpochRows(header, index + 1, columns)
    elif _rises(table, header):  # the frequencies of a spectrum
        return None
    else:
        found = EpochRows([""] * len(header), index, list(range(len(header))))
    rows = [row for row in table.head[found.first :] if len(row) > len(header) / 2][:_ROWS_JUDGED]
    left, right = found.columns[0], min([found.columns[-1] + 1, *map(len, rows)])
    try:
        values = np.array([to_numbers(row[left:right], table.decimal) for row in rows])
    except BadNumber:
        return None
    if len(values) < 2 or not len(values := values[np.isfinite(values).all(axis=1)]):
        return None
    # A spectrum does not swing about zero from end to end, and channels need more rows than this.
    swings = all(0.3 < np.mean(half < 0) < 0.7 for half in np.array_split(values, 2, axis=1))
    return found if (swings and len(table.head) < HEAD_ROWS) or _rows_differ(values) else None


def _rises(table: Table, row: Row) -> bool:
    cells = row[-_LEAST_SAMPLES // 2 : -5]
    return all(map(is_number, cells)) and bool(
        (np.diff(to_numbers(cells, table.decimal or "point")) > 0).all()
    )


def _rows_differ(values: NDArray[np.float64]) -> bool:
    """Each spectrum has the shape of the one before, as has each moment of many channels."""
    values = values - values.mean(axis=1, keepdims=True)
    values = values[values.any(axis=1)]
    values /= np.linalg.norm(values, axis=1, keepdims=True)
    return len(values) > 3 and bool(np.median((values[1:] * values[:-1]).sum(axis=1)) < 0.25)


def _numbered_columns(header: Row) -> list[int]:
    """The longest run of headings that count up by one, such as V1 to V1000."""
    runs: list[list[int]] = [[]]
    expected = None
    for column, label in enumerate(header):
        found = _NUMBERED.fullmatch(label)
        if not found or (found[1], int(found[2])) != expected:
            runs.append([])
        if found:
            runs[-1].append(column)
            expected = (found[1], int(found[2]) + 1)
    longest = max(runs, key=len)
    return longest if len(longest) >= _LEAST_SAMPLES else []


def read_epoch_rows(table: Table, layout: EpochRows, options: ReadOptions) -> Recording:
    header, first, columns = layout.header, layout.first, layout.columns
    table.check_header_row(first - 1)
    time = find_time_column(table, header, first, options, taken=columns)
    counter = None if time or not any(header) else find_count_column(table, header, first)
    placing = time.columns if time else () if counter is None else (counter,)
    rate = _rate(table, len(columns), options)
    spool = Spool(1)

    def parsed() -> Iterator[Block]:
        key = (placing or columns)[-1 if time else 0]
        for block in table.blocks(
            first, header, key=key, needed=columns[-1], keep_empty=not placing
        ):
            spool.append([np.column_stack([table.numbers(block, c) for c in columns]).ravel()])
            yield block

    seconds = len(columns) / rate
    rows = join_blocks(table.path, parsed(), placing)
    placed = place_rows(table, rows, time, counter, ReadOptions(), seconds)
    if abs(placed.epoch_seconds - seconds) > 1 / rate:
        raise CagesideError(
            f"{table.path}: its rows are {placed.epoch_seconds:g} s apart, and each holds "
            f"{seconds:g} s of samples at {rate:g} Hz; check --rate"
        )
    jumps = np.flatnonzero(np.diff(placed.onsets) > seconds + 1 / rate) + 1
    edges = [0, *jumps.tolist(), len(placed.onsets)]
    segments = tuple(
        Segment(float(placed.onsets[a]), a * seconds, (b - a) * seconds) for a, b in pairwise(edges)
    )
    if time and options.start is None:
        time.warn_of_start()
    table.warnings.append(
        f"{table.path}: each row was read as {seconds:g} s of raw samples of one channel, and the "
        "rows were joined; if the columns are channels or frequencies, name them so"
    )
    return from_arrays(
        table.path,
        f"{table.format}, an epoch a row",
        [ArrayChannel("Ch1", rate, spool.rows, spool.column(0))],
        start=time.start + timedelta(seconds=placed.lead) if time and time.start else None,
        segments=segments,
        warnings=table.warnings,
    )


def _rate(table: Table, samples: int, options: ReadOptions) -> float:
    holds = f"{table.path}: each row holds {samples:,} raw samples, and no band powers"
    if options.rate is None:
        raise CagesideError(f"{holds}; give --rate HZ to join the rows into one channel")
    seconds, (shortest, longest) = samples / options.rate, EPOCH_SECONDS
    usual = abs(seconds - round(2 * seconds) / 2) < 0.5 / options.rate
    stated = options.epoch and abs(seconds - options.epoch) < 0.5 / options.rate
    if not shortest <= seconds <= longest or not (usual or stated):
        raise CagesideError(
            f"{holds}, but {seconds:g} s at {options.rate:g} Hz is no usual epoch; check --rate, "
            f"delete any column that is not a sample, or confirm it with --epoch {seconds:g}"
        )
    return options.rate
