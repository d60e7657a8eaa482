"""The mean day of a recording, and the sleep lost and regained against another's."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.clock import HOUR, Clock, Division
from cageside.analysis.table import Row
from cageside.analysis.timeline import NREM_STAGES, SLEEP_STAGES, Timeline
from cageside_models.stages import NOT_STAGES, Stage

_MINUTE = 60.0
_MINUTES_A_DAY = 26 * 60  # the day of a clock change is longer
_SCORED = [stage for stage in Stage if stage not in NOT_STAGES]
_KINDS_OF_SLEEP = {"NREM": NREM_STAGES, "REM": (Stage.REM,), "Sleep": SLEEP_STAGES}


def seconds_by_time_of_day(timeline: Timeline, clock: Clock) -> NDArray[np.float64]:
    """[minute since the day's start, Stage], summed over all days."""
    _, minutes, seconds = _pieces(timeline, clock, np.empty(0))
    profile = np.zeros((_MINUTES_A_DAY, len(Stage)))
    np.add.at(profile, minutes, seconds)
    return profile


def seconds_a_day(timeline: Timeline, clock: Clock, division: Division) -> NDArray[np.float64]:
    """[period, Stage] in the mean day. A time of day that was recorded twice counts half each time.

    One that was never recorded counts for nothing, so a short recording is not scaled up.
    """
    middles, minutes, seconds = _pieces(timeline, clock, division.edges)
    recorded = seconds.sum(axis=1) - seconds[:, Stage.UNSCORED]
    days = np.maximum(np.bincount(minutes, recorded) / _MINUTE, 1)
    pooled = np.zeros((len(division.periods), seconds.shape[1]))
    np.add.at(pooled, division.period_at(middles), seconds / days[minutes, None])
    return pooled


def cumulative_sleep(
    timeline: Timeline, clock: Clock, baseline: NDArray[np.float64], origin: float, step: float
) -> list[Row]:
    """Sleep from `origin` to the end of each step, against the baseline at the same times of day.

    `baseline` comes from `seconds_by_time_of_day`. Only time scored on both sides is counted.
    """
    steps = clock.by_step_from(origin, timeline.end, step, "hours")
    middles, minutes, seconds = _pieces(timeline, clock, steps.edges)
    baseline_scored = baseline[:, _SCORED].sum(axis=1)[minutes]
    counts = (middles > origin) & (baseline_scored > 0)
    scored, periods = seconds[:, _SCORED].sum(axis=1), steps.period_at(middles)

    def by_step(values: NDArray[np.float64]) -> NDArray[np.float64]:
        return np.asarray(np.bincount(periods, values * counts) / 60, np.float64)

    compared, rows = by_step(scored), []
    for name, stages in _KINDS_OF_SLEEP.items():
        share = baseline[:, stages].sum(axis=1)[minutes] / np.maximum(baseline_scored, 1e-9)
        own, usual = by_step(seconds[:, stages].sum(axis=1)), by_step(share * scored)
        totals = np.cumsum([own, usual, compared], axis=1).T.tolist()
        rows += [
            {
                "hours": round(period["hours"] + step / HOUR, 4),
                "stage": name,
                "minutes": slept,
                "baseline_minutes": expected,
                "minutes_gained": round(slept - expected, 6),
                "compared_minutes": so_far,
                "step_minutes": float(in_step),
            }
            for period, in_step, (slept, expected, so_far) in zip(
                steps.periods, compared, totals, strict=True
            )
            if in_step > 0
        ]
    return rows


def _pieces(
    timeline: Timeline, clock: Clock, cuts: NDArray[np.float64]
) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]:
    """Cut at every minute and at `cuts`: each piece's middle, minute of the day and seconds."""
    minute_edges, _, hours = clock.steps_from_day_start(timeline.end, _MINUTE)
    edges = np.union1d(minute_edges, cuts)
    minutes = np.rint(hours * 60).astype(np.intp)
    own = minutes[np.searchsorted(minute_edges, edges[:-1], "right") - 1]
    return (edges[:-1] + edges[1:]) / 2, own, timeline.seconds_between(edges)
