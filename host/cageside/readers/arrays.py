"""A recording made of plain arrays, in which a value that is not a number marks a gap."""

from __future__ import annotations

import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, MAX_RATE, check_duration, check_limit
from cageside.readers.segments import Segment, SegmentedRecording, gaps_between
from cageside.recording import Channel, Event
from cageside.tables.row_times import StepEstimator
from cageside_models.epochs import Signal
from cageside_models.errors import CagesideError
from cageside_models.runs import true_runs

BLOCK_SAMPLES = 1 << 17


@dataclass(frozen=True)
class ArrayChannel:
    """One channel, and how to fetch its samples from `start` to `stop`."""

    label: str
    rate: float
    count: int
    fetch: Callable[[int, int], NDArray[Any]]
    unit: str = ""


@dataclass(eq=False)
class TraceRecording(SegmentedRecording):
    traces: tuple[ArrayChannel, ...] = ()
    marks: list[Event] = field(default_factory=list)

    def _read_joined(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        samples = self.traces[channel].fetch(start, stop)
        kinds = (np.int16, np.int32) if samples.dtype.kind != "f" else (np.float32,)
        dtype = next((kind for kind in kinds if np.can_cast(samples.dtype, kind)), np.float64)
        samples = np.array(samples, dtype)
        if samples.dtype.kind == "f":
            samples[~np.isfinite(samples)] = 0
        return samples

    def events(self) -> list[Event]:
        return list(self.marks)


class Spool:
    """Parsed rows kept in a nameless temporary file, so that a long table takes no memory."""

    def __init__(self, width: int) -> None:
        self.rows, self._width = 0, width
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the recording
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, columns: Sequence[NDArray[Any]]) -> None:
        self._file.write(np.column_stack(columns).astype(np.float64).tobytes())
        self.rows += len(columns[0])

    def column(self, index: int) -> Callable[[int, int], NDArray[np.float64]]:
        return partial(self._fetch, index)

    def _fetch(self, column: int, start: int, stop: int) -> NDArray[np.float64]:
        samples = np.empty(max(0, min(stop, self.rows) - start))
        step = max(1, BLOCK_SAMPLES // self._width)
        with self._lock:
            self._file.seek(8 * self._width * start)
            for at in range(0, len(samples), step):
                part = samples[at : at + step]
                block = np.frombuffer(self._file.read(8 * self._width * len(part)))
                part[:] = block[column :: self._width]
        return samples


def rate_unknown(path: Path) -> CagesideError:
    return CagesideError(
        f"{path}: it does not state its sampling rate; give --rate HZ, or if it holds band "
        "powers, give a table with one row an epoch and headings such as Delta, Theta and EMG"
    )


def rate_and_segments(estimator: StepEstimator) -> tuple[float, tuple[Segment, ...]] | None:
    """What a time column says, if it ever advances."""
    if (step := estimator.step()) is None:
        return None
    runs = estimator.runs(step)
    rate = float(f"{1 / step:.12g}")
    segments: list[Segment] = []
    free = 0
    for first, count, time in runs:
        at = max(free, round((time - runs[0][2]) * rate))
        segments.append(Segment(at / rate, first / rate, count / rate))
        free = at + count
    return rate, tuple(segments)


def from_arrays(
    path: Path,
    format: str,
    traces: Sequence[ArrayChannel],
    *,
    start: datetime | None = None,
    segments: tuple[Segment, ...] = (),
    warnings: Sequence[str] = (),
) -> TraceRecording:
    """Check the limits, and find the missing values by one pass over the samples."""
    check_limit(path, "channels", len(traces), MAX_CHANNELS)
    for trace in traces:
        check_limit(path, "samples a second", trace.rate, MAX_RATE)
        check_duration(path, segments[-1].end if segments else trace.count / trace.rate)
    holes = [_holes(trace) for trace in traces]
    filled = [1 - np.diff(h).sum() / trace.count for trace, h in zip(traces, holes, strict=True)]
    if not any(filled):
        raise CagesideError(f"{path}: it has no samples that are numbers; export it again")
    notes, kept, gaps = list(warnings), [], list(gaps_between(segments))
    for trace, spans, share in zip(traces, holes, filled, strict=True):
        if share < max(filled) / 2:  # such as a temperature, noted once a minute
            notes.append(f"{path}: left out channel {trace.label!r}, which is mostly empty")
            continue
        kept.append(trace)
        for first, stop in spans.tolist():
            onset = on_time_line(segments, first / trace.rate)
            end = on_time_line(segments, (stop - 1) / trace.rate) + 1 / trace.rate
            gaps.append((onset, end - onset))
    channels = tuple(
        Channel(
            trace.label,
            Signal(trace.rate),
            round(segments[-1].end * trace.rate) if segments else trace.count,
            trace.unit,
        )
        for trace in kept
    )
    return TraceRecording(
        path,
        format,
        channels,
        start,
        merged(gaps),
        warnings=notes,
        segments=segments,
        traces=tuple(kept),
    )


def on_time_line(segments: tuple[Segment, ...], stored_at: float) -> float:
    if not segments:
        return stored_at
    stretch = segments[bisect_right(segments, stored_at + 1e-9, key=lambda s: s.stored_at) - 1]
    return stretch.onset + stored_at - stretch.stored_at


def merged(gaps: Sequence[tuple[float, float]]) -> tuple[tuple[float, float], ...]:
    """Gaps in order, with those that touch joined."""
    spans: list[list[float]] = []
    for onset, duration in sorted(gaps):
        if spans and onset <= spans[-1][1] + 1e-9:
            spans[-1][1] = max(spans[-1][1], onset + duration)
        else:
            spans.append([onset, onset + duration])
    return tuple((round(onset, 9), round(end - onset, 9)) for onset, end in spans)


def _holes(trace: ArrayChannel) -> NDArray[np.int64]:
    """The first sample of each run that is not a number, and the first after it."""
    edges = [np.empty((0, 2), np.int64)]
    if trace.fetch(0, 0).dtype.kind == "f":
        for at in range(0, trace.count, BLOCK_SAMPLES):
            missing = ~np.isfinite(trace.fetch(at, min(at + BLOCK_SAMPLES, trace.count)))
            edges.append(at + true_runs(missing))
    return np.concatenate(edges)
