"""Parquet files: signals a batch at a time, and anything else as a table of text."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.extras import require_extra
from cageside.readers.excel import cell_text
from cageside.readers.formats import WrongKindOfFile
from cageside.readers.limits import MAX_CHANNELS, check_limit, reading
from cageside.readers.options import ReadOptions
from cageside.readers.pace import Pace
from cageside.readers.table import Row, Table
from cageside.readers.time_headings import find_count_column, find_time_column
from cageside.readers.traces import Spool, Trace, from_traces, rate_and_stretches, rate_unknown
from cageside.recording import Recording


def _batches(path: Path, rows: int) -> Iterator[Any]:
    require_extra("host", f"{path}: reading Parquet", "pyarrow")
    import pyarrow.parquet

    with reading(path, "Parquet"), pyarrow.parquet.ParquetFile(path, buffer_size=1 << 20) as file:
        check_limit(path, "columns", file.metadata.num_columns, MAX_CHANNELS)
        yield from file.iter_batches(rows, use_threads=False)


def parquet_table(path: Path) -> Table:
    def rows() -> Iterator[Row]:
        for index, batch in enumerate(_batches(path, 1000)):
            if not index:
                yield list(batch.schema.names)
            columns = [map(cell_text, _values(column).tolist()) for column in batch.columns]
            yield from map(list, zip(*columns, strict=True))

    return Table(path, "Parquet", rows, decimal="point")


def _values(column: Any) -> NDArray[Any]:
    """Times as the local clock showed them, to the microsecond."""
    if getattr(column.type, "tz", None):
        import pyarrow.compute

        column = pyarrow.compute.local_timestamp(column)
    values: NDArray[Any] = column.to_numpy(zero_copy_only=False)
    return values.astype(f"{values.dtype.kind}8[us]") if values.dtype.kind in "mM" else values


def read_parquet_signals(table: Table, options: ReadOptions) -> Recording:
    path, names = table.path, table.head[0] if table.head else []
    time = find_time_column(table, names, 1, options, of_epochs=False)
    skipped = {find_count_column(table, names, 1), *(time.columns if time else ())}
    pace = Pace(table.place, 1 / options.rate if options.rate else None)
    spool, columns, origin = Spool(0), [], None
    for batch in _batches(path, 1 << 16):
        values = [_values(column) for column in batch.columns]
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
            pace.push(seconds, range(spool.rows + 1, spool.rows + len(times) + 1), unit)
        spool.append([values[column] for column in columns])
    if not spool.rows:
        raise WrongKindOfFile(f"{path}: it has no columns of numbers; give a recording")
    rate, stretches = rate_and_stretches(pace) or (options.rate, ())
    if rate is not None and rate <= 1:  # its time column counts samples or milliseconds
        rate, stretches = options.rate, ()
    if rate is None:
        raise rate_unknown(path)
    traces = [Trace(names[c], rate, spool.rows, spool.column(i)) for i, c in enumerate(columns)]
    start = origin.item() if isinstance(origin, np.datetime64) else None
    return from_traces(path, "Parquet", traces, start=start, stretches=stretches)
