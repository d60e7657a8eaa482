"""Telling whether a table holds band powers or raw signals, and in which layout."""

from __future__ import annotations

from pathlib import Path

from cageside._base.read_options import ReadOptions
from cageside.readers.bands.table import find_band_header, read_band_table
from cageside.readers.epoch_rows import find_epoch_rows, read_epoch_rows
from cageside.readers.signal_layouts import find_acqknowledge
from cageside.readers.signal_table import read_signal_table
from cageside.recording import BandTable, Recording
from cageside.tables.table import open_table


def open_table_input(path: Path, options: ReadOptions) -> Recording | BandTable:
    """Open text, a workbook or Parquet. A table of stages alone raises WrongKindOfFile."""
    table = open_table(path, options, prefer=lambda sheet: find_band_header(sheet) is not None)
    if find_acqknowledge(table, options) is None:
        if (rows := find_epoch_rows(table)) is not None:
            return read_epoch_rows(table, rows, options)
        if (header := find_band_header(table, options.rate)) is not None:
            return read_band_table(table, header, options)
    if table.format == "Parquet":
        from cageside.readers.parquet import read_parquet_signals

        return read_parquet_signals(table, options)
    return read_signal_table(table, options)
