"""From a file's rows, which may each span many epochs, to one row an epoch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS, MAX_EPOCHS, check_duration, check_limit
from cageside.scores import Scores
from cageside_models.errors import CagesideError

_SLACK = 0.011  # seconds by which rounded times may overlap
_USUAL_EPOCHS = (4.0, 10.0, 5.0, 2.5, 2.0)
_BY_ROW = ("onsets", "durations", "stages", "probabilities", "quality", "live_stages")


def as_epochs(
    path: Path,
    rows: Scores,
    epoch_seconds: float | None = None,
    where: Callable[[int], str] = lambda row: f"entry {row + 1}",
) -> Scores:
    """Sort and check the rows, and cut bouts into the longest epochs that fit them all."""
    if not len(rows):
        raise CagesideError(f"{path}: it has no stages; export it again")
    if len(bad := np.flatnonzero(~np.isfinite(rows.onsets) | ~(rows.durations > 0))):
        raise CagesideError(
            f"{path}, {where(int(bad[0]))}: it has no onset, or no duration; correct or delete it"
        )
    order = np.argsort(rows.onsets, kind="stable")
    rows = _take(rows, order)
    ends = rows.onsets + rows.durations
    check_duration(path, max(ends.max(), -rows.onsets[0]))
    if len(overlaps := np.flatnonzero(rows.onsets[1:] < ends[:-1] - _SLACK)):
        at = int(overlaps[0]) + 1
        raise CagesideError(
            f"{path}, {where(int(order[at]))}: it starts at {rows.onsets[at]:g} s, inside another "
            "row; keep one stage for each moment"
        )
    if _are_epochs(rows):
        return rows

    epoch = _common_epoch(np.concatenate([rows.onsets, ends[:-1]]), ends[-1], epoch_seconds)
    check_limit(path, "epochs", ends[-1] / epoch, MAX_EPOCHS)
    counts = np.maximum(1, np.ceil(rows.durations / epoch - 1e-3)).astype(np.intp)
    source = np.repeat(np.arange(len(rows)), counts)
    within = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
    onsets = to_microseconds(rows.onsets[source] + within * epoch)
    durations = to_microseconds(np.minimum(epoch, ends[source] - onsets))
    return replace(_take(rows, source), onsets=onsets, durations=durations)


def _are_epochs(rows: Scores) -> bool:
    """Epochs have one length, but for the few that a gap or the end cuts short."""
    longest = rows.durations.max()
    full = rows.durations > longest - _SLACK
    if longest > EPOCH_SECONDS[1] or full.mean() < 0.5:
        return False
    followed = rows.onsets[1:] < (rows.onsets + rows.durations)[:-1] + _SLACK
    each_a_bout = (rows.stages[1:] != rows.stages[:-1])[followed].all()
    return not (each_a_bout and (followed & ~full[:-1]).any())


def to_microseconds(seconds: NDArray[Any]) -> NDArray[np.float64]:
    """Rounded, so that 3 * 2.2 is the 6.6 that a file gives."""
    return np.asarray(seconds, np.float64).round(6)


def _take(scores: Scores, rows: NDArray[np.intp]) -> Scores:
    columns: dict[str, Any] = {name: getattr(scores, name) for name in _BY_ROW}
    return replace(scores, **{k: v[rows] for k, v in columns.items() if v is not None})


def _common_epoch(edges: NDArray[np.float64], end: float, wanted: float | None) -> float:
    """An epoch length that fits all edges. `end` is a last resort, as it may be mid-epoch."""
    ticks = np.rint((edges - edges[0]) * 100).astype(np.int64)
    common = (int(np.gcd.reduce(ticks)) or round((end - edges[0]) * 100)) / 100
    shortest, longest = EPOCH_SECONDS
    choices = [wanted or 0.0, common if shortest <= common <= longest else 0.0, *_USUAL_EPOCHS]
    fits = (e for e in choices if 0 < e <= common and abs(common / e - round(common / e)) < 1e-6)
    return next(fits, shortest)


def bouts_of(scores: Scores, marks: NDArray[np.bool_] | None = None) -> NDArray[np.intp]:
    """The first row of each run of one stage, and then the number of rows."""
    changes = scores.codes[1:] != scores.codes[:-1]
    changes |= scores.onsets[1:] > (scores.onsets + scores.durations)[:-1] + _SLACK
    if marks is not None:
        changes |= marks[1:] != marks[:-1]
    return np.concatenate([[0], np.flatnonzero(changes) + 1, [len(scores)]]).astype(np.intp)
