"""MATLAB files whose variables say which program wrote them: Spike2, FieldTrip and LabChart."""

from __future__ import annotations

import re
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.readers.arrays import ArrayChannel, end_to_end, from_arrays, rate_unknown
from cageside.readers.formats import WrongKindOfFile
from cageside.readers.segments import Segment
from cageside.readers.spike2 import marker_text
from cageside.readers.stamps import StampedRun, as_segments, in_order, timed_runs
from cageside.readers.variables import Variables, column_of, from_datenum
from cageside.recording import Event, Recording
from cageside_models.errors import CagesideError

_FORMAT = "MATLAB"
_LABCHART = {"data", "datastart", "dataend", "titles", "samplerate"}


def read_known_layout(path: Path, variables: Variables) -> Recording | None:
    """None if no program's layout fits."""
    structs: dict[str, dict[str, Any]] = {}
    for name, value in variables.items():
        struct, _, field = name.rpartition(".")
        structs.setdefault(struct, {})[field] = value
    if any(name.startswith("SleepState.") for name in variables):
        raise WrongKindOfFile(f"{path}: it holds buzcode's sleep states; give the recording")
    if set(variables) >= _LABCHART:
        return _labchart(path, variables)
    if any({"title", "interval", "values"} <= set(fields) for fields in structs.values()):
        return _spike2(path, structs)
    trials = [f for f in structs.values() if "label" in f and {"trial", "trial1"} & set(f)]
    return _fieldtrip(path, trials[0]) if len(trials) == 1 else None


def _numbers(value: Any) -> NDArray[np.float64]:
    if value is None or isinstance(value, list):
        return np.empty(0)
    return np.asarray(value[...], np.float64).ravel()


def _number(value: Any, otherwise: float = 0.0) -> float:
    return float(next(iter(_numbers(value)), otherwise))


def _text(value: Any) -> str:
    return " ".join(value) if isinstance(value, list) else ""


def _spike2(path: Path, structs: dict[str, dict[str, Any]]) -> Recording:
    """A struct for each channel. Those with codes or only times are markers, spikes or events."""
    waveforms = {
        name: fields
        for name, fields in structs.items()
        if {"interval", "values"} <= set(fields)
        and "codes" not in fields
        and np.prod(getattr(fields["values"], "shape", 0)) > 1
    }
    if not waveforms:
        raise CagesideError(f"{path}: it has no waveform channels; export the EEG from Spike2 too")
    firsts = {
        name: _number(fields.get("start")) or _number(_first_time(path, fields))
        for name, fields in waveforms.items()
    }
    origin = min(firsts.values())
    traces, warnings = [], list[str]()
    for name, fields in waveforms.items():
        values, count = column_of(path, fields["values"]), max(fields["values"].shape)
        if not (interval := _number(fields["interval"])) > 0:
            raise rate_unknown(path)
        rate = float(f"{1 / interval:.12g}")
        runs = [StampedRun(0, 0, count)]
        if np.prod(getattr(fields.get("times"), "shape", 0)) == count:
            runs = timed_runs(column_of(path, fields["times"]), count, rate)
            runs = in_order(path, runs, rate, warnings)
        # The scale and offset are stated even where the values already have them applied.
        counted = values(0, 1).dtype.kind in "iu"
        traces.append(
            ArrayChannel(
                _text(fields.get("title")) or name,
                rate,
                count,
                values,
                _text(fields.get("units")),
                _number(fields.get("scale"), 1.0) if counted else 1.0,
                _number(fields.get("offset")) if counted else 0.0,
                (-32768, 32767) if values(0, 1).dtype == np.int16 else None,
                as_segments(runs, rate, (origin - firsts[name]) * rate),
            )
        )
    clock = _numbers(structs.get("file", {}).get("start"))
    start = None
    if len(clock) >= 6 and clock[0] > 1980:
        year, month, day, hour, minute = map(int, clock[:5])
        start = datetime(year, month, day, hour, minute) + timedelta(seconds=clock[5] + origin)
    recording = from_arrays(path, _FORMAT, traces, start=start, warnings=warnings)
    for name, fields in structs.items():
        if name not in waveforms and "title" in fields and "values" not in fields:
            recording.marks += _spike2_marks(fields, origin)
    return recording


def _first_time(path: Path, fields: dict[str, Any]) -> Any:
    times = fields.get("times")
    return column_of(path, times)(0, 1) if np.prod(getattr(times, "shape", 0)) > 1 else None


def _spike2_marks(fields: dict[str, Any], origin: float) -> list[Event]:
    times, title = _numbers(fields.get("times")), _text(fields["title"])
    codes = _numbers(fields.get("codes"))
    if len(codes) == 4 * len(times):  # four codes a marker, and version 7.3 transposes them
        is_transposed = not isinstance(fields.get("codes"), np.ndarray)
        codes = codes[: len(times)] if is_transposed else codes[::4]
    texts = fields.get("text")
    if not isinstance(texts, list) or len(texts) != len(times):
        coded = len(codes) == len(times)
        texts = [marker_text(title, int(codes[n]) if coded else None) for n in range(len(times))]
    return [
        Event(round(time - origin, 9), 0.0, "annotation", text.strip("\0") or title)
        for time, text in zip(times.tolist(), texts, strict=True)
    ]


def _fieldtrip(path: Path, fields: dict[str, Any]) -> Recording | None:
    """Each trial is a stretch of every channel, placed by `sampleinfo` or else by its times."""
    suffixes = [name[5:] for name in fields if re.fullmatch(r"trial\d*", name)]
    trials, labels = [fields[f"trial{n}"] for n in suffixes], fields["label"]
    shapes = [(*getattr(trial, "shape", ()), 1)[:2] for trial in trials]
    if not isinstance(labels, list) or any(min(shape) != len(labels) for shape in shapes):
        return None
    times = [column_of(path, fields[f"time{n}"]) for n in suffixes if f"time{n}" in fields]
    counts = [max(shape) for shape in shapes]
    rate = _number(fields.get("fsample"))
    if not rate and times:
        rate = float(f"{1 / np.median(np.diff(times[0](0, min(counts[0], 1000)))):.9g}")
    if not rate:
        return None
    edges = np.sort(_numbers(fields.get("sampleinfo")))
    runs, stored = list[StampedRun](), 0
    for index, count in enumerate(counts):
        own = timed_runs(times[index], count, rate) if times else [StampedRun(0, 0, count)]
        first = round(float(times[index](0, 1)[0]) * rate) if times else 0
        if len(edges) == 2 * len(counts) and edges[2 * index + 1] - edges[2 * index] == count - 1:
            first = int(edges[2 * index])
        if runs and first < runs[-1].stamp + runs[-1].length:
            raise CagesideError(
                f"{path}: its {len(trials)} trials overlap or do not say when they began; save "
                "the continuous data, or keep sampleinfo"
            )
        runs += [StampedRun(first + r.stamp, stored + r.stored_at, r.length) for r in own]
        stored += count
    warnings: list[str] = []
    segments = as_segments(in_order(path, runs, rate, warnings), rate, runs[0].stamp)
    traces = []
    for index, label in enumerate(labels):
        parts = [(n, column_of(path, t, index)) for n, t in zip(counts, trials, strict=True)]
        traces.append(ArrayChannel(label, rate, stored, end_to_end(parts)))
    return from_arrays(path, _FORMAT, traces, segments=segments, warnings=warnings)


def _labchart(path: Path, variables: Variables) -> Recording:
    """One vector holds every block of every channel; tables by channel and block say where."""
    titles, data = variables["titles"], column_of(path, variables["data"])
    if not isinstance(variables["datastart"], np.ndarray):
        raise CagesideError(f"{path}: it was saved again as MATLAB 7.3; give LabChart's own export")

    def table(name: str) -> NDArray[np.float64]:
        return _numbers(variables[name]).reshape(len(titles), -1)

    firsts, lasts, rates = table("datastart").astype(int), table("dataend"), table("samplerate")
    days = _numbers(variables.get("blocktimes", np.zeros(1)))
    units = table("unittextmap").astype(int) if "unittextmap" in variables else None
    traces = []
    for index, title in enumerate(titles):
        blocks = np.flatnonzero(firsts[index] > 0).tolist()
        if not blocks:
            continue
        settings = {(rates[index, b], 0 if units is None else units[index, b]) for b in blocks}
        if len(settings) > 1 or blocks[-1] >= len(days):
            raise CagesideError(
                f"{path}: the blocks of {title!r} differ in rate or unit, or have no times; "
                "export one block at a time"
            )
        rate, unit = settings.pop()
        parts, segments, stored, free = [], [], 0, 0
        for block in blocks:
            count = int(lasts[index, block] - firsts[index, block] + 1)
            scale, offset = (
                table(name)[index, block] if name in variables else otherwise
                for name, otherwise in (("scaleunits", 1.0), ("scaleoffset", 0.0))
            )
            parts.append((count, partial(_scaled, data, firsts[index, block] - 1, scale, offset)))
            at = max(free, round((days[block] - days[0]) * 86400 * rate))
            segments.append(Segment(at / rate, stored / rate, count / rate))
            stored, free = stored + count, at + count
        named = variables["unittext"][unit - 1] if unit > 0 else ""
        fetch = end_to_end(parts)
        traces.append(
            ArrayChannel(title, float(rate), stored, fetch, named, segments=tuple(segments))
        )
    return from_arrays(path, _FORMAT, traces, start=from_datenum(days[0]))


def _scaled(data: Any, first: int, scale: float, offset: float, start: int, stop: int) -> Any:
    values = data(first + start, first + stop)
    return values if values.dtype.kind == "f" else (values + float(offset)) * float(scale)
