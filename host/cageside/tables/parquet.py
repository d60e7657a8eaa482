"""Parquet files as tables of text."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from cageside._base.extras import require_extra
from cageside._base.limits import MAX_CHANNELS, check_limit, reading
from cageside.tables.excel import cell_text
from cageside.tables.table import Row, Table


def read_batches(path: Path, rows: int) -> Iterator[Any]:
    require_extra("host", f"{path}: reading Parquet", "pyarrow")
    import pyarrow.parquet

    with reading(path, "Parquet"), pyarrow.parquet.ParquetFile(path, buffer_size=1 << 20) as file:
        check_limit(path, "columns", file.metadata.num_columns, MAX_CHANNELS)
        yield from file.iter_batches(rows, use_threads=False)


def parquet_table(path: Path) -> Table:
    def rows() -> Iterator[Row]:
        for index, batch in enumerate(read_batches(path, 1000)):
            if not index:
                yield list(batch.schema.names)
            columns = [map(cell_text, column_values(column).tolist()) for column in batch.columns]
            yield from map(list, zip(*columns, strict=True))

    def count() -> int:
        import pyarrow.parquet

        return 1 + int(pyarrow.parquet.read_metadata(path).num_rows)

    return Table(path, "Parquet", rows, decimal="point", count=count)


def column_values(column: Any) -> NDArray[Any]:
    """Times as the local clock showed them, to the microsecond."""
    if getattr(column.type, "tz", None):
        import pyarrow.compute

        column = pyarrow.compute.local_timestamp(column)
    values: NDArray[Any] = column.to_numpy(zero_copy_only=False)
    return values.astype(f"{values.dtype.kind}8[us]") if values.dtype.kind in "mM" else values
