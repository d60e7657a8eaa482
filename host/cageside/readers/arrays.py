"""A recording made of plain arrays, in which a value that is not a number marks a gap."""

from __future__ import annotations

import math
import tempfile
import threading
import weakref
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, MAX_RATE, check_duration, check_limit
from cageside.readers.channels import role_of
from cageside.readers.segments import Gaps, Segment, SegmentedRecording, gaps_between
from cageside.recording import Channel, Event
from cageside.tables.row_times import StepEstimator
from cageside_models.epochs import Signal
from cageside_models.errors import CagesideError
from cageside_models.runs import true_runs

BLOCK_SAMPLES = 1 << 17
_END_SLACK_SECONDS = 0.1  # channels of one recorder seldom stop on the same sample

Fetch = Callable[[int, int], NDArray[Any]]  # stored samples from `start` to `stop`


class RateUnknown(CagesideError):
    """A file of samples states no rate, and --rate was not given."""


@dataclass(frozen=True)
class ArrayChannel:
    """One channel, and how to fetch its samples."""

    label: str
    rate: float
    count: int
    fetch: Fetch
    unit: str = ""
    scale: float = 1.0
    offset: float = 0.0
    limits: tuple[float, float] | None = None
    segments: tuple[Segment, ...] = ()  # where its samples lie, if not as the other channels' do
    lost: Gaps = ()  # stretches of the time line for which it holds only filler


@dataclass(eq=False)
class TraceRecording(SegmentedRecording):
    traces: tuple[ArrayChannel, ...] = ()
    marks: list[Event] = field(default_factory=list)
    find_marks: Callable[[], list[Event]] = list  # those that take reading to find

    def gaps_of(self, channel: int) -> Gaps:
        return self.traces[channel].lost

    def _segments_of(self, channel: int) -> tuple[Segment, ...]:
        trace = self.traces[channel]
        whole = (Segment(0.0, 0.0, self.channels[channel].sample_count / trace.rate),)
        return () if trace.segments == whole else trace.segments

    def _read_joined(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        samples = self.traces[channel].fetch(start, stop)
        kinds = (np.int16, np.int32) if samples.dtype.kind != "f" else (np.float32,)
        dtype = next((kind for kind in kinds if np.can_cast(samples.dtype, kind)), np.float64)
        samples = np.array(samples, dtype)
        if samples.dtype.kind == "f":
            samples[~np.isfinite(samples)] = 0
        return samples

    def events(self) -> list[Event]:
        return sorted([*self.marks, *self.find_marks()], key=lambda event: event.onset)


class Spool:
    """Parsed rows kept in a nameless temporary file, so that a long table takes no memory."""

    def __init__(self, width: int) -> None:
        self.rows, self._width = 0, width
        self._file = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the recording
        self._lock = threading.Lock()
        weakref.finalize(self, _discard, self._file)

    def append(self, columns: Sequence[NDArray[Any]]) -> None:
        try:
            self._file.write(np.column_stack(columns).astype(np.float64).tobytes())
            self._file.flush()
        except OSError as error:
            raise CagesideError(
                f"{tempfile.gettempdir()}: this temporary folder cannot take the table of signals "
                f"({error.strerror}); free some space there, or set TMPDIR to another folder"
            ) from error
        self.rows += len(columns[0])

    def column(self, index: int) -> Fetch:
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


def _discard(file: IO[bytes]) -> None:
    with suppress(OSError):  # closing tries again to write what a full disk refused
        file.close()


def end_to_end(parts: Sequence[tuple[int, Fetch]]) -> Fetch:
    """Arrays of the given lengths, read as one."""
    edges = [0, *accumulate(count for count, _ in parts)]

    def fetch(start: int, stop: int) -> NDArray[Any]:
        pieces = []
        for index in range(bisect_right(edges, start) - 1, len(parts)):
            first, (count, fetch_part) = edges[index], parts[index]
            if first >= stop:
                break
            pieces.append(fetch_part(max(start - first, 0), min(stop - first, count)))
        return np.concatenate(pieces) if pieces else parts[0][1](0, 0)

    return fetch


def rate_unknown(path: Path) -> CagesideError:
    return RateUnknown(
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
    """Check the limits, and find each channel's gaps, by one pass over any floats."""
    check_limit(path, "channels", len(traces), MAX_CHANNELS)
    for trace in traces:
        _check_rate_and_scale(path, trace)
    notes = list(warnings)
    kept = []
    for trace in traces:
        holes = _holes(trace)
        if _is_sparse(trace, holes):
            notes.append(f"{path}: left out channel {trace.label!r}, which is mostly empty")
        else:
            kept.append(_with_gaps(trace, holes, segments))
    if not kept:
        raise CagesideError(f"{path}: it has no samples that are numbers; export it again")
    # The time of the last sample, since a slow channel's last interval may outlast the recording.
    last, step = max((t.segments[-1].end - 1 / t.rate, 1 / t.rate) for t in kept)
    check_duration(path, last + step)
    channels = []
    for index, trace in enumerate(kept):
        end = trace.segments[-1].end
        if end + max(1 / trace.rate, _END_SLACK_SECONDS) < last:
            kept[index] = replace(trace, lost=merged([*trace.lost, (end, last + step - end)]))
            end = last + step
        signal = Signal(trace.rate, trace.scale, trace.offset, trace.limits)
        channels.append(Channel(trace.label, signal, round(end * trace.rate), trace.unit))
    eeg = next((trace for trace in kept if role_of(trace.label) == "eeg"), kept[0])
    return TraceRecording(
        path, format, tuple(channels), start, eeg.lost, warnings=notes, traces=tuple(kept)
    )


def _check_rate_and_scale(path: Path, trace: ArrayChannel) -> None:
    if not trace.rate > 0 or not trace.scale or not math.isfinite(trace.scale + trace.offset):
        raise CagesideError(
            f"{path}: channel {trace.label!r} states a rate of {trace.rate:g} Hz and a scale of "
            f"{trace.scale:g}, which cannot be; export the recording again, as EDF if you can"
        )
    check_limit(path, "samples a second", trace.rate, MAX_RATE)
    check_duration(path, trace.count / trace.rate)


def _is_sparse(trace: ArrayChannel, holes: NDArray[np.int64]) -> bool:
    """Empty, or noted only now and then, as a temperature is. Long gaps do not make it so."""
    filled = trace.count - int(np.diff(holes).sum())
    return not filled or (filled <= (trace.count + 1) / 2 and filled < 8 * len(holes))


def _with_gaps(
    trace: ArrayChannel, holes: NDArray[np.int64], shared: tuple[Segment, ...]
) -> ArrayChannel:
    """The channel with its segments stated, and all that it lacks before its end in `lost`."""
    step = 1 / trace.rate
    segments = trace.segments or shared or (Segment(0.0, 0.0, trace.count / trace.rate),)
    if segments[0].onset < 1.001 * step:  # channels that are sampled in turn begin a little apart
        segments = (segments[0]._replace(onset=0.0), *segments[1:])
    gaps = [*trace.lost, *gaps_between((Segment(0.0, 0.0, 0.0), *segments))]
    for first, stop in holes.tolist():
        onset = on_time_line(segments, first / trace.rate)
        gaps.append((onset, on_time_line(segments, (stop - 1) / trace.rate) + step - onset))
    return replace(trace, segments=segments, lost=merged(gaps))


def on_time_line(segments: tuple[Segment, ...], stored_at: float) -> float:
    if not segments:
        return stored_at
    stretch = segments[bisect_right(segments, stored_at + 1e-9, key=lambda s: s.stored_at) - 1]
    return stretch.onset + stored_at - stretch.stored_at


def merged(gaps: Sequence[tuple[float, float]]) -> Gaps:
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
