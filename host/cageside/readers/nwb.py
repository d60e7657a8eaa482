"""Signals and events in an NWB file, through pynwb."""

from __future__ import annotations

import json
import warnings as python_warnings
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.extras import require_extra
from cageside._base.limits import MAX_CHANNELS, check_limit, reading
from cageside.readers.arrays import ArrayChannel, from_arrays
from cageside.readers.channels import MICROVOLTS, plain_unit, role_of
from cageside.readers.formats import WrongKindOfFile
from cageside.readers.segments import Gaps
from cageside.readers.stamps import StampedRun, as_segments, in_order, timed_runs
from cageside.recording import Event, Recording
from cageside_models.epochs import ROLES
from cageside_models.errors import check_format_version

# What NWB has no field for is kept as JSON in a series' comments: label, unit, role and limits.
CHANNEL_FORMAT = "cageside-channel"
CHANNEL_FORMAT_VERSION = 1
EVENTS_TABLE = "events"
_LABEL_COLUMNS = ("label", "channel_name", "name", "location", "group_name")
_NOT_SIGNALS = {"SpikeEventSeries", "DecompositionSeries", "IntervalSeries", "AnnotationSeries"}


def open_nwb_file(path: Path) -> Any:
    """pynwb's reading of the file, which stays open as long as that or its arrays are in use."""
    require_extra("nwb", f"{path}: reading NWB", "pynwb")
    import h5py
    import pynwb

    with reading(path, "NWB"), python_warnings.catch_warnings():
        python_warnings.simplefilter("ignore")  # about the schema's versions, not about the data
        return pynwb.NWBHDF5IO(file=h5py.File(path, "r"), mode="r", load_namespaces=True).read()


def time_zero(nwb: Any) -> datetime:
    """The moment from which the file's times count, on the clock of the place of recording."""
    zone = nwb.session_start_time.tzinfo
    zero: datetime = (nwb.timestamps_reference_time or nwb.session_start_time).astimezone(zone)
    return zero.replace(tzinfo=None)


def column(table: Any, name: str) -> list[Any]:
    """The cells of a table's column, with text decoded."""
    cells = table[name][:]
    cells = cells.tolist() if isinstance(cells, np.ndarray) else list(cells)
    return [cell.decode() if isinstance(cell, bytes) else cell for cell in cells]


def open_nwb(path: Path) -> Recording:
    """Every series of voltages, wherever it is filed, and any other named as EEG, EMG or EOG."""
    nwb, warnings = open_nwb_file(path), list[str]()
    with reading(path, "NWB"):
        found = list(_signal_series(path, nwb))
        if not found:
            raise WrongKindOfFile(f"{path}: it holds no EEG or other voltages; give the recording")
        origin = min(_first_time(series) for series in found)
        traces, roles = [], {}
        for series in found:
            own = _own_notes(path, series)
            if own.get("role") in ROLES:
                roles[own["role"]] = own["label"]
            lost = _invalid_times(nwb, series, origin)
            traces += [
                (series.name, replace(trace, lost=lost))
                for trace in _traces(path, series, own, origin, warnings)
            ]
        labels = [trace.label for _, trace in traces]
        named = [
            replace(t, label=f"{name} {t.label}")
            if labels.count(t.label) > 1 and name != t.label
            else t
            for name, t in traces
        ]
        start = time_zero(nwb) + timedelta(seconds=origin)
        recording = from_arrays(path, "NWB", named, start=start, warnings=warnings)
    kept = [channel.label for channel in recording.channels]
    recording.roles = {role: kept.index(label) for role, label in roles.items() if label in kept}
    recording.find_marks = partial(_events, path, nwb, origin)
    return recording


def _signal_series(path: Path, nwb: Any) -> Iterator[Any]:
    import pynwb

    stimuli = {id(item) for item in (*nwb.stimulus.values(), *nwb.stimulus_template.values())}
    found: list[tuple[int, str, int, Any]] = []
    for item in nwb.objects.values():
        if not isinstance(item, pynwb.TimeSeries) or id(item) in stimuli:
            continue
        shape: tuple[int, ...] = getattr(item.data, "shape", ())
        if item.neurodata_type in _NOT_SIGNALS or len(shape) not in (1, 2) or shape[0] < 2:
            continue
        own = _own_notes(path, item)
        is_signal = own or plain_unit(item.unit) in MICROVOLTS or role_of(item.name)
        if is_signal and item.data.dtype.kind in "iuf":
            found.append((own.get("number", 0), item.name, len(found), item))
    return (item for *_, item in sorted(found))


def _own_notes(path: Path, series: Any) -> dict[str, Any]:
    try:
        notes = json.loads(series.comments)
    except ValueError:
        return {}
    if not isinstance(notes, dict) or notes.get("format") != CHANNEL_FORMAT:
        return {}
    check_format_version(path, notes.get("format_version"), CHANNEL_FORMAT_VERSION)
    return notes


def _first_time(series: Any) -> float:
    return float((series.starting_time or 0.0) if series.rate else series.timestamps[0])


def _traces(
    path: Path, series: Any, own: dict[str, Any], origin: float, warnings: list[str]
) -> Iterator[ArrayChannel]:
    count, width = (*series.data.shape, 1)[:2]
    check_limit(path, f"channels in {series.name}", width, MAX_CHANNELS)
    rate, runs = float(series.rate or 0), [StampedRun(0, 0, count)]
    if not rate:
        count = min(count, len(series.timestamps))
        rate, runs = _timing(series.timestamps, count)
        runs = in_order(path, runs, rate, warnings)
    segments = as_segments(runs, rate, (origin - _first_time(series)) * rate)
    stated = plain_unit(series.unit)
    unit = own.get("unit", "uV" if stated in MICROVOLTS else stated)
    factor = MICROVOLTS[stated] / MICROVOLTS[unit] if {stated, unit} <= set(MICROVOLTS) else 1.0
    each = getattr(series, "channel_conversion", None)
    scales = np.ones(width) if each is None else np.asarray(each[:], np.float64)
    for index, label in enumerate([own["label"]] if own else _labels(series, width)):
        yield ArrayChannel(
            label,
            rate,
            count,
            partial(_fetch, path, series, index),
            unit,
            float(f"{float(series.conversion) * scales[index] * factor:.15g}"),
            float(f"{float(series.offset) * factor:.15g}"),
            tuple(own["limits"]) if own.get("limits") else None,
            segments,
        )


def _timing(timestamps: Any, count: int) -> tuple[float, list[StampedRun]]:
    """A first rate finds the gaps, and the longest run between them gives the exact one."""

    def times(start: int, stop: int) -> NDArray[Any]:
        return np.asarray(timestamps[start:stop])

    steps = np.diff(times(0, min(count, 10_000)).astype(np.float64))
    rough = 1 / float(steps[(steps >= 0) & (steps < 2.5 * np.median(steps))].mean())
    _, first, length = max(timed_runs(times, count, rough), key=lambda run: run.length)
    seconds = float(timestamps[first + length - 1]) - float(timestamps[first])
    rate = float(f"{(length - 1) / seconds:.9g}") if length > 1 else rough
    return rate, timed_runs(times, count, rate)


def _labels(series: Any, width: int) -> list[str]:
    """The series' name, and what the table of electrodes says about each of its columns."""
    name, choices = series.name, []
    if width == 1 and role_of(name):
        return [name]
    if (region := getattr(series, "electrodes", None)) is not None:
        rows = np.asarray(region.data[:]).tolist()
        for heading in (h for h in _LABEL_COLUMNS if h in region.table.colnames):
            cells = column(region.table, heading)
            choices.append([str(cells[row]) for row in rows])
    choices = [labels for labels in choices if len(labels) == width]
    if telling := next((labels for labels in choices if any(map(role_of, labels))), None):
        repeated = len(set(telling)) < width
        return [f"{label} {n}" if repeated else label for n, label in enumerate(telling, 1)]
    if width == 1:
        return [name]
    numbers = [str(n + 1) for n in range(width)]
    return [f"{name} {c}" for c in next((c for c in choices if len(set(c)) == width), numbers)]


def _fetch(path: Path, series: Any, index: int, start: int, stop: int) -> NDArray[Any]:
    with reading(path, "NWB"):
        data = series.data
        return np.asarray(data[start:stop] if len(data.shape) == 1 else data[start:stop, index])


def _invalid_times(nwb: Any, series: Any, origin: float) -> Gaps:
    """The rows of invalid_times that name this series, or none in particular."""
    table = nwb.invalid_times
    if table is None or not len(table):
        return ()
    spans = list(zip(column(table, "start_time"), column(table, "stop_time"), strict=True))
    if "timeseries" in table.colnames:
        named = [[entry[2].name for entry in cell] for cell in table["timeseries"][:]]
        spans = [
            s for s, names in zip(spans, named, strict=True) if series.name in names or not names
        ]
    kept = ((max(start - origin, 0.0), stop - origin) for start, stop in spans)
    return tuple((start, stop - start) for start, stop in kept if stop > start)


def _events(path: Path, nwb: Any, origin: float) -> list[Event]:
    events = []
    with reading(path, "NWB"):
        table = nwb.intervals.get(EVENTS_TABLE)
        if table is not None and {"kind", "text"} <= set(table.colnames):
            columns = (column(table, name) for name in ("start_time", "stop_time", "kind", "text"))
            for start, stop, kind, text in zip(*columns, strict=True):
                events.append(Event(round(start - origin, 9), round(stop - start, 9), kind, text))
        for item in nwb.objects.values():
            if type(item).__name__ == "AnnotationSeries" and item.timestamps is not None:
                events += [
                    Event(round(float(time) - origin, 9), 0.0, "annotation", str(text))
                    for time, text in zip(item.timestamps[:], item.data[:], strict=False)
                ]
    return events
