"""Signals in a Parquet file, read a batch at a time."""

from __future__ import annotations

import numpy as np

from cageside._base.read_options import ReadOptions
from cageside.readers.arrays import (
    ArrayChannel,
    Spool,
    from_arrays,
    rate_and_segments,
    rate_unknown,
)
from cageside.readers.formats import WrongKindOfFile
from cageside.readers.segments import Segment
from cageside.recording import Recording
from cageside.tables.parquet import column_values, read_batches
from cageside.tables.row_times import StepEstimator
from cageside.tables.table import Table
from cageside.tables.time_headings import find_count_column, find_time_column


def read_parquet_signals(table: Table, options: ReadOptions) -> Recording:
    path, names = table.path, table.head[0] if table.head else []
    time = find_time_column(table, names, 1, options, of_epochs=False)
    skipped = {find_count_column(table, names, 1), *(time.columns if time else ())}
    estimator = StepEstimator(table.place)
    spool, columns, origin = Spool(0), [], None
    for batch in read_batches(path, 1 << 16):
        values = [column_values(column) for column in batch.columns]
        if not spool.rows:
            columns = [
                c
                for c, name in enumerate(names)
                if c not in skipped and values[c].dtype.kind in "iuf" and not name.startswith("__")
            ]
            spool = Spool(len(columns))
        if not columns:
            break
        if time and (times := values[time.columns[-1]]).dtype.kind in "iufmM":
            origin = times[0] if origin is None else origin
            unit = time.unit or 1.0
            since = times - origin
            seconds = since / np.timedelta64(1, "s") if since.dtype.kind == "m" else since * unit
            estimator.push(seconds, range(spool.rows + 1, spool.rows + len(times) + 1), unit)
        spool.append([values[column] for column in columns])
    if not spool.rows:
        raise WrongKindOfFile(f"{path}: it has no columns of numbers; give a recording")
    rate, segments = rate_and_segments(estimator) or (options.rate, ())
    if rate is not None and rate <= 1:  # its time column counts samples or milliseconds
        stretch = rate / (options.rate or rate)
        segments = tuple(Segment(*(part * stretch for part in segment)) for segment in segments)
        rate = options.rate
    if rate is None:
        raise rate_unknown(path)
    traces = [
        ArrayChannel(names[c], rate, spool.rows, spool.column(i)) for i, c in enumerate(columns)
    ]
    start = origin.item() if isinstance(origin, np.datetime64) else None
    return from_arrays(path, "Parquet", traces, start=start, segments=segments)
