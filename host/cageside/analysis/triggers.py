"""What the animal did around closed-loop triggers, beside the sham trials."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.table import Row, column, mean, ratio, where
from cageside.analysis.timeline import SLEEP_STAGES, TOUCHING_SECONDS, Timeline
from cageside.recording import Event
from cageside_models.stages import LABELS, NOT_STAGES, Stage

KINDS = ("trigger", "sham")
WAKING_SECONDS = 60.0
COURSE_SECONDS = np.arange(-60, 180, 4) + 2.0


def trials(timeline: Timeline, events: Sequence[Event]) -> list[Row]:
    rows = []
    for event in events:
        if event.kind not in KINDS:
            continue
        # A trigger follows the end of the epoch that caused it, which is the one to judge it by.
        before = event.onset - TOUCHING_SECONDS
        run = int(timeline.run_at(before))
        stage = Stage(int(timeline.stage_at(before)))
        ending_seen = stage not in NOT_STAGES and bool(timeline.scored[run + 1 : run + 2].any())
        rows.append(
            {
                "rule": event.text.partition(": trial ")[0],
                "kind": event.kind,
                "onset": event.onset,
                "duration": event.duration,
                "stage": stage.label,
                "bout_left_seconds": (
                    max(0.0, timeline.edges[run + 1] - event.onset) if ending_seen else math.nan
                ),
                "next_stage": LABELS[timeline.stages[run + 1]] if ending_seen else None,
                "woke": _woke(timeline, run, event.onset) if stage in SLEEP_STAGES else None,
            }
        )
    return rows


def outcomes(timeline: Timeline, tried: Sequence[Row]) -> list[Row]:
    rows = []
    for label, alike in _arms(tried):
        stages = [Stage.from_label(row["stage"]) for row in alike]
        scored = [stage for stage in stages if stage not in NOT_STAGES]
        woke = [row["woke"] for row in alike if row["woke"] is not None]
        left = column(alike, "bout_left_seconds")
        left = left[~np.isnan(left)]
        rows.append(
            label
            | {"trials": len(alike)}
            | {
                f"percent_in_{stage.label.lower()}": ratio(scored.count(stage), len(scored), 100)
                for stage in timeline.scheme
            }
            | {
                "percent_woke": ratio(sum(woke), len(woke), 100),
                "trials_asleep": len(woke),
                "mean_bout_left_seconds": mean(left),
                "bouts_ended": len(left),
            }
        )
    return rows


def course(timeline: Timeline, tried: Sequence[Row]) -> list[Row]:
    """The share of trials in each stage, from a minute before the trigger to three after."""
    rows = []
    for label, alike in _arms(tried):
        around: NDArray[np.int8] = timeline.stage_at(
            COURSE_SECONDS[:, None] + column(alike, "onset")
        )
        for seconds, stages in zip(COURSE_SECONDS.tolist(), around, strict=True):
            scored = int((~np.isin(stages, NOT_STAGES)).sum())
            rows += [
                label
                | {"seconds": seconds, "stage": stage.label}
                | {"percent": ratio((stages == stage).sum(), scored, 100), "trials": scored}
                for stage in timeline.scheme
            ]
    return rows


def _arms(tried: Sequence[Row]) -> Iterator[tuple[Row, list[Row]]]:
    for rule in dict.fromkeys(row["rule"] for row in tried):
        for kind in KINDS:
            if alike := where(tried, rule=rule, kind=kind):
                yield {"rule": rule, "kind": kind}, alike


def _woke(timeline: Timeline, run: int, onset: float) -> bool | None:
    """Whether Wake began in time; None if a gap, an artefact or the end hides part of that time.

    A trial seen to wake before such a break is left out too, or breaks would favour waking.
    """
    seconds = timeline.seconds_between([timeline.edges[run], onset + WAKING_SECONDS])[0]
    if seconds[list(NOT_STAGES)].sum() > 0 or onset + WAKING_SECONDS > timeline.end:
        return None
    return bool(seconds[Stage.WAKE] > 0)
