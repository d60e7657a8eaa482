"""Placing samples by the counter or the times that were stored with them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from cageside.readers.arrays import BLOCK_SAMPLES, Fetch
from cageside.readers.segments import Segment

WRAP = 1 << 32  # of Intan's sample counter: every 60 hours at 20 kHz
_RESTART_SECONDS = 1.0  # the gap put where a clock starts again; a shorter step back is an overlap
_LONE_SECONDS = 86400  # a last stamp later than this after the one before it is damage
_FEWEST_STAMPS = 8  # that show, if none follows another, that they count something else
_CHECKED_SAMPLES = 1 << 16  # between two stamps that agree, none is read


class StampedRun(NamedTuple):
    """Samples whose stamps follow one another. All in samples."""

    stamp: int
    stored_at: int
    length: int


def stamped_runs(stamps: Fetch, count: int, each: int = 1) -> list[StampedRun]:
    """The runs among `count` stamps, one for every `each` samples."""
    runs: list[StampedRun] = []
    step = max(_CHECKED_SAMPLES // each, 512)
    for at in range(0, count, step):
        for run in _runs_in(stamps, at, min(at + step, count), each):
            last = runs[-1] if runs else None
            # A counter of 32 bits runs on from zero.
            if (
                last
                and (run.stamp - last.stamp) % WRAP == last.length % WRAP
                and (run.stored_at == last.stored_at + last.length)
            ):
                runs[-1] = last._replace(length=last.length + run.length)
            else:
                runs.append(run)
    return runs


def _runs_in(stamps: Fetch, start: int, stop: int, each: int) -> Iterator[StampedRun]:
    first, last = int(stamps(start, start + 1)[0]), int(stamps(stop - 1, stop)[0])
    if last - first == (stop - start - 1) * each:
        yield StampedRun(first, start * each, (stop - start) * each)
        return
    values = stamps(start, stop).astype(np.int64)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(values) != each) + 1, [len(values)]])
    firsts, lengths = edges[:-1], np.diff(edges)
    # A crash leaves blocks of zeros, which were never samples.
    written = (lengths > 1) | (values[firsts] != 0) | (start + firsts == 0)
    if each == 1:  # one sample alone has no use, unless its run goes on beyond these
        written[1:-1] &= lengths[1:-1] > 1
    for at, length in zip(firsts[written].tolist(), lengths[written].tolist(), strict=True):
        yield StampedRun(int(values[at]), (start + at) * each, length * each)


def in_order(
    path: Path, runs: Sequence[StampedRun], rate: float, warnings: list[str], each: int = 1
) -> list[StampedRun]:
    """Runs that never overlap. A lone stamp out of order is damage; a run of them, a new clock."""
    following: list[int | None] = []  # the stamp of the next run of several stamps
    upcoming = None
    for run in reversed(runs):
        following.append(upcoming)
        upcoming = run.stamp if run.length > each else upcoming
    kept: list[StampedRun] = []
    shift = 0
    for run, ahead in zip(runs, reversed(following), strict=True):
        stamp = run.stamp + shift
        free = kept[-1].stamp + kept[-1].length if kept else stamp
        if run.length <= each:
            resumes = ahead is not None and ahead + shift >= free
            latest = ahead + shift if ahead is not None and resumes else free + _LONE_SECONDS * rate
            if not free - each < stamp <= latest - run.length:
                continue
        if free - stamp > max(_RESTART_SECONDS * rate, each):
            warnings.append(
                f"{path}: its clock starts again after {(free - kept[0].stamp) / rate:,.10g} s; "
                f"the pause there is of unknown length and was marked as {_RESTART_SECONDS:g} s, "
                "so later times of day may be too early"
            )
            shift += free + round(_RESTART_SECONDS * rate) - stamp
            stamp = run.stamp + shift
        overlap = max(0, free - stamp)
        if overlap < run.length:
            kept.append(StampedRun(stamp + overlap, run.stored_at + overlap, run.length - overlap))
    return kept


def placed(
    path: Path,
    runs: Sequence[StampedRun],
    stored: int,
    rate: float,
    warnings: list[str],
    each: int = 1,
) -> list[StampedRun]:
    """The runs in order, with a warning about any of the `stored` samples that have no place."""
    if not runs or (stored > _FEWEST_STAMPS * each and all(run.length <= each for run in runs)):
        warnings.append(
            f"{path}: its time stamps do not count its samples, so lost samples cannot be found"
        )
        return [StampedRun(0, 0, stored)]
    kept = in_order(path, runs, rate, warnings, each) or [runs[0]]
    if unplaced := stored - sum(run.length for run in kept):
        warnings.append(
            f"{path}: left out {unplaced / rate:,.6g} s whose time stamps are damaged or repeated"
        )
    return kept


def as_segments(runs: Sequence[StampedRun], rate: float, origin: float) -> tuple[Segment, ...]:
    """`origin` is the stamp at which the time line begins."""
    first = round(origin)
    return tuple(
        Segment((run.stamp - first) / rate, run.stored_at / rate, run.length / rate) for run in runs
    )


def timed_runs(times: Fetch, count: int, rate: float, unit: float = 1.0) -> list[StampedRun]:
    """The runs in a vector of times, in `unit` seconds. The first has the stamp 0."""
    origin, firsts, stamps = float(times(0, 1)[0]), [0], [0]
    for at in range(0, count - 1, BLOCK_SAMPLES):
        stored = times(at, min(at + BLOCK_SAMPLES + 1, count))
        values = stored.astype(np.float64)
        # Single precision or whole milliseconds can be coarser than a sample.
        coarse = np.spacing(np.abs(stored[1:])) if stored.dtype.kind == "f" else 1.0
        slack = np.maximum(0.75, 0.99 * coarse * unit * rate)
        jumps = np.flatnonzero(np.abs(np.diff(values) * unit * rate - 1) > slack) + 1
        firsts += (at + jumps).tolist()
        stamps += np.rint((values[jumps] - origin) * unit * rate).astype(np.int64).tolist()
    lengths = np.diff([*firsts, count]).tolist()
    return [StampedRun(*run) for run in zip(stamps, firsts, lengths, strict=True)]
