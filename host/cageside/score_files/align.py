"""Putting scores on another grid of epochs."""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from cageside.scores import Scores
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage

# Looking this many seconds early gives a tie to the stage that came first.
_TIE_BREAK = 1e-4
_DAY = 86400


def start_offset(scores: Scores, start: datetime | None) -> float:
    """Seconds from `start` to the scores' own start; 0 unless both are known.

    Scores with a clock but no date start at that time of day within 12 h of `start`.
    """
    clock = scores.details.get("time_of_day")
    if start is not None and scores.start is None and clock is not None:
        late = clock - (start.hour * 3600 + start.minute * 60 + start.second)
        return float((late + _DAY / 2) % _DAY - _DAY / 2)
    if start is None or scores.start is None:
        return 0.0
    return (scores.start.replace(tzinfo=None) - start.replace(tzinfo=None)).total_seconds()


def stages_on_grid(
    scores: Scores, epoch_seconds: float, count: int, start: datetime | None = None
) -> NDArray[np.int8]:
    """The majority stage in each of `count` epochs from `start`; Unscored where not covered."""
    onsets = np.arange(count) * epoch_seconds - start_offset(scores, start)
    return stages_during(scores, onsets, np.full(count, float(epoch_seconds)))


def stages_during(
    scores: Scores, onsets: NDArray[np.float64], durations: NDArray[np.float64]
) -> NDArray[np.int8]:
    """The stage that fills most of each interval, or Unscored if under half of it has any."""
    stages = np.full(len(onsets), Stage.UNSCORED, np.int8)
    if not len(scores):
        return stages
    edges = np.column_stack([scores.onsets, scores.onsets + scores.durations]).ravel()
    edges = np.maximum.accumulate(edges)
    longest, covered = np.zeros(len(onsets)), np.zeros(len(onsets))
    for stage in np.unique(scores.stages[scores.stages != Stage.UNSCORED]):
        so_far = np.cumsum(np.where(scores.stages == stage, scores.durations, 0.0))
        at_edges = np.concatenate([[0.0], np.repeat(so_far, 2)[:-1]])
        seconds = np.interp(onsets + durations - _TIE_BREAK, edges, at_edges)
        seconds -= np.interp(onsets - _TIE_BREAK, edges, at_edges)
        stages[seconds > longest] = stage
        longest = np.maximum(longest, seconds)
        covered += seconds
    stages[covered < durations / 2 - 2 * _TIE_BREAK] = Stage.UNSCORED
    return stages


def check_fit(
    scores: Scores,
    epoch_seconds: float,
    count: int,
    start: datetime | None = None,
    *,
    name: object = "the labels",
    other: object = "the recording",
) -> list[str]:
    """Warnings about how scores line up with `count` epochs; an error if they cannot be placed."""
    offset = start_offset(scores, start)
    when = f"{timedelta(seconds=round(abs(offset)))} {'after' if offset > 0 else 'before'}"
    if len(scores) and count and not -scores.duration < offset < count * epoch_seconds:
        raise CagesideError(
            f"{name}: it starts {when} {other}, so they do not overlap; "
            "check that they belong together, or give --start to set both to one time"
        )
    own = round(scores.duration / epoch_seconds)
    counts = f"{name}: it spans {own:,} epochs of {epoch_seconds:g} s, and {other} {count:,}"
    if abs(offset) >= 1:
        return [f"{counts}; it starts {when} {other}, and they were aligned by start time"]
    if abs(own - count) > 1 and scores.details.get("timed") is False:
        raise CagesideError(
            f"{counts}; it has no times to align by, so check --epoch and that they belong together"
        )
    return [f"{counts}; the time that both cover was used"] if own != count else []
