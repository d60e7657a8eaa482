"""Stages in an NWB file: a table of intervals with a column of their names, or a series."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS, MAX_EPOCHS, check_limit, reading
from cageside._base.read_options import ReadOptions
from cageside.readers.channels import role_of
from cageside.readers.formats import WrongKindOfFile
from cageside.readers.nwb import EVENTS_TABLE, column, open_nwb_file, time_zero
from cageside.score_files.bouts import as_epochs, to_microseconds
from cageside.score_files.codes import decode_stages, is_stage_name
from cageside.scores import Scores
from cageside.tables.names import find_named, listing
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage, quality_bits

STAGES_TABLE = "sleep_stages"
_NOT_THE_STAGE = ("start_time", "stop_time", "timeseries")
_OF_STAGES = re.compile(r"sleep|stage|state|hypno|vigilance", re.I)


def read_nwb_stages(path: Path, options: ReadOptions) -> Scores:
    """Onsets count from the file's own time zero, which is the start."""
    nwb = open_nwb_file(path)
    with reading(path, "NWB"):
        (table, heading), warnings = _choose(path, nwb, options), list[str]()
        check_limit(path, "epochs", len(table if heading else table.data), MAX_EPOCHS)
        cells = _cells(table, heading)
        if heading:
            onsets, ends = (np.array(column(table, n), float) for n in ("start_time", "stop_time"))
        else:
            onsets, ends, cells = _series_rows(path, table, cells, warnings)
        stages, quality = decode_stages(path, cells, {}, options, warnings)
        rows = Scores(
            to_microseconds(onsets),
            to_microseconds(ends - onsets),
            stages,
            time_zero(nwb),
            quality=quality,
            details={"layout": "NWB"},
            warnings=warnings,
        )
        if (
            heading
            and table.name == STAGES_TABLE
            and {"quality", "corrected"} <= set(table.colnames)
        ):
            return _with_own_columns(table, rows, corrected=heading == "stage")
    kept = np.flatnonzero(rows.durations != 0)
    rows = replace(
        rows,
        onsets=rows.onsets[kept],
        durations=rows.durations[kept],
        stages=stages[kept],
        quality=quality[kept],
    )
    return as_epochs(path, rows, options.epoch)


def _cells(table: Any, heading: str) -> list[str]:
    """Text for each row; of a list of tags, the one that is a stage. buzcode writes 'REMstate'."""

    def text(cell: Any) -> str:
        if isinstance(cell, (list, tuple, np.ndarray)):
            tags = [text(tag) for tag in cell]
            return next((tag for tag in tags if is_stage_name(tag)), " ".join(tags))
        if isinstance(cell, float):
            return f"{cell:g}"
        return re.sub(
            r"(?<=[A-Z])state$", "", cell.decode() if isinstance(cell, bytes) else str(cell)
        )

    return [text(cell) for cell in (column(table, heading) if heading else table.data[:].tolist())]


def _series_rows(
    path: Path, series: Any, cells: list[str], warnings: list[str]
) -> tuple[NDArray[np.float64], NDArray[np.float64], list[str]]:
    """The onset, end and text of each value: an epoch, a change of stage, or a sample."""
    changes = np.array(cells[1:]) != np.array(cells[:-1])
    if series.timestamps is None:
        onsets = (series.starting_time or 0.0) + np.arange(len(cells)) / series.rate
    else:
        onsets = np.array(series.timestamps[:], np.float64)
    steps = np.diff(onsets)
    usual = float(np.median(steps))
    if changes.all() and np.ptp(steps) > 1:
        ends = np.append(onsets[1:], onsets[-1] + steps.min())
        warnings.append(
            f"{path}: each value of {series.name!r} was read as lasting until the next, and the "
            f"last one {steps.min():g} s, as the shortest"
        )
        return onsets, ends, cells
    follows = steps < 1.5 * usual
    ends = np.append(np.where(follows, onsets[1:], onsets[:-1] + usual), onsets[-1] + usual)
    if usual >= EPOCH_SECONDS[0]:
        return onsets, ends, cells
    firsts = np.flatnonzero(np.append(True, changes | ~follows))
    return onsets[firsts], ends[np.append(firsts[1:], 0) - 1], [cells[at] for at in firsts]


def _stage_series(nwb: Any) -> list[Any]:
    """Series named for stages, of names or whole codes. An IntervalSeries holds only edges."""
    from pynwb import TimeSeries
    from pynwb.misc import IntervalSeries

    def holds_codes(data: Any) -> bool:
        if len(data.shape) != 1 or len(data) < 2:
            return False
        return data.dtype.kind != "f" or not np.nan_to_num(data[:1000] % 1).any()

    return [
        item
        for item in nwb.objects.values()
        if isinstance(item, TimeSeries)
        and not isinstance(item, IntervalSeries)
        and _OF_STAGES.search(item.name)
        and not role_of(item.name)
        and holds_codes(item.data)
    ]


def _label(source: Any, heading: str) -> str:
    return f"{source.name}/{heading}" if heading else str(source.name)


def _choose(path: Path, nwb: Any, options: ReadOptions) -> tuple[Any, str]:
    """A table and the heading of its column, or a series and no heading."""
    from pynwb.epoch import TimeIntervals

    tables = [
        item
        for item in nwb.objects.values()
        if isinstance(item, TimeIntervals) and item.name not in ("invalid_times", EVENTS_TABLE)
    ]
    columns = [(t, h) for t in tables if len(t) for h in t.colnames if h not in _NOT_THE_STAGE]
    series = [(item, "") for item in _stage_series(nwb)]
    if options.scorer is not None and columns + series:
        columns += series
        labels = [_label(*candidate) for candidate in columns]
        return columns[find_named(path, labels, options.scorer, "--scorer", noun="column")]
    if own := [(t, h) for t, h in columns if (t.name, h) == (STAGES_TABLE, "stage")]:
        return own[0]
    found = [(t, h) for t, h in columns if _names_stages(_cells(t, h))]
    found = found or [(t, h) for t, h in columns if _OF_STAGES.search(h)] + series
    if len(found) > 1:
        labels = [_label(*candidate) for candidate in found]
        raise CagesideError(
            f"{path}: it has several columns of stages; give --scorer one of {listing(labels)}"
        )
    if not found:
        raise WrongKindOfFile(
            f"{path}: it has no intervals of sleep stages; give its score file, which "
            "cageside score makes"
        )
    return found[0]


def _names_stages(cells: list[str]) -> bool:
    """One letter alone, as the R of a right turn among trials, is not enough."""
    named = {cell for cell in set(cells) if is_stage_name(cell)}
    is_plain = len(named) > 1 or any(len(cell) > 2 for cell in named)
    return is_plain and 2 * sum(cell in named for cell in cells) > len(cells)


def _with_own_columns(table: Any, rows: Scores, *, corrected: bool) -> Scores:
    headings = [heading for heading in table.colnames if heading.startswith("p_")]
    shares = [np.array(column(table, heading), np.float32) for heading in headings]
    changed = np.array(column(table, "corrected"), np.bool_)
    return replace(
        rows,
        classes=tuple(Stage.from_label(heading[2:]) for heading in headings),
        probabilities=np.column_stack(shares) if shares else None,
        quality=np.array([quality_bits(text) for text in column(table, "quality")], np.uint16),
        corrected=changed if corrected and changed.any() else None,
    )
