"""Sleep structure: time in each stage, bouts, transitions, latencies and micro-arousals."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise, permutations

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import FIRST_CODE
from cageside.analysis.clock import HOUR, Division
from cageside.analysis.table import Row, mean, median, ratio
from cageside.analysis.timeline import NREM_STAGES, SLEEP_STAGES, Timeline
from cageside_models.runs import true_runs
from cageside_models.stages import NOT_STAGES, Stage

MICRO_AROUSAL_SECONDS = 16.0
SUSTAINED_SLEEP_SECONDS = 60.0
BOUT_CLASS_SECONDS = (0, 8, 16, 32, 64, 128, 256, 512, 1024, 2048)  # each class's lower limit


def time_in_stages(timeline: Timeline, division: Division) -> list[Row]:
    return [
        period
        | {
            "stage": layer.labels[stage],
            "minutes": seconds[stage] / 60,
            "percent": ratio(seconds[stage], _scored(seconds), 100),
            "scored_minutes": _scored(seconds) / 60,
            "artifact_minutes": seconds[Stage.ARTIFACT] / 60,
            "unscored_minutes": seconds[Stage.UNSCORED] / 60,
        }
        | _counts_as(layer, stage)
        for layer in timeline.layers
        for period, seconds, _ in _periods(layer, division)
        for stage in layer.reported
    ]


def _counts_as(layer: Timeline, code: int) -> Row:
    """For a lab's own stage, the stage whose rows hold its time as well."""
    own = layer.lab_stages[code - FIRST_CODE] if layer.lab_stages else None
    return {"counts_as": own.as_dict()["counts_as"]} if own else {}


def whole_bouts(timeline: Timeline) -> NDArray[np.bool_]:
    """Which runs are bouts whose start and end were both seen."""
    scored = np.pad(timeline.scored, 1)
    return scored[:-2] & scored[1:-1] & scored[2:]


def bouts(timeline: Timeline) -> list[Row]:
    columns = (timeline.onsets, timeline.durations, timeline.stages, whole_bouts(timeline))
    scored = np.isin(timeline.stages, timeline.reported)
    return [
        {"onset": onset, "duration": duration, "stage": timeline.labels[stage], "whole": whole}
        for onset, duration, stage, whole in zip(
            *(values[scored].tolist() for values in columns), strict=True
        )
    ] + (bouts(timeline.lab) if timeline.lab else [])


def bout_summary(timeline: Timeline, division: Division) -> list[Row]:
    """A bout belongs, with all its length, to the period in which it starts."""
    rows = []
    durations, seen_whole = timeline.durations, whole_bouts(timeline)
    for period, seconds, starts_here in _periods(timeline, division):
        for stage in timeline.reported:
            chosen = starts_here & (timeline.stages == stage)
            lengths, whole = durations[chosen], durations[chosen & seen_whole]
            rows.append(
                period
                | {
                    "stage": timeline.labels[stage],
                    "bouts": len(lengths),
                    "bouts_per_hour": ratio(len(lengths), _scored(seconds), HOUR),
                    "mean_seconds": mean(lengths),
                    "median_seconds": median(lengths),
                    "longest_seconds": max(lengths.tolist(), default=math.nan),
                    "whole_bouts": len(whole),
                    "whole_mean_seconds": mean(whole),
                    "scored_minutes": _scored(seconds) / 60,
                }
            )
    return rows + (bout_summary(timeline.lab, division) if timeline.lab else [])


def bout_lengths(timeline: Timeline) -> list[Row]:
    rows = []
    limits = [*BOUT_CLASS_SECONDS, math.inf]
    for stage in timeline.reported:
        lengths = timeline.durations[timeline.stages == stage]
        for low, high in pairwise(limits):
            inside = lengths[(lengths >= low) & (lengths < high)]
            rows.append(
                {
                    "stage": timeline.labels[stage],
                    "from_seconds": low,
                    "below_seconds": high if high < math.inf else None,
                    "bouts": len(inside),
                    "percent_of_bouts": ratio(len(inside), len(lengths), 100),
                    "percent_of_stage_time": ratio(inside.sum(), lengths.sum(), 100),
                    "stage_bouts": len(lengths),
                }
            )
    return rows + (bout_lengths(timeline.lab) if timeline.lab else [])


def transitions(timeline: Timeline, division: Division) -> list[Row]:
    """A lab's own stage has transitions only if it counts as no other."""
    rows, line = [], timeline.layers[-1]
    own = dict(enumerate(line.lab_stages, FIRST_CODE))
    alone = [code for code, stage in own.items() if stage.counts_as is None]
    counted = [*Stage, *(code if code in alone else stage.stage for code, stage in own.items())]
    stages = np.array(counted)[line.stages]
    changes = line.scored[:-1] & line.scored[1:] & (stages[:-1] != stages[1:])
    for period, seconds, starts_here in _periods(line, division):
        counts = np.zeros((len(counted), len(counted)), int)
        seen = starts_here[1:] & changes
        np.add.at(counts, (stages[:-1][seen], stages[1:][seen]), 1)
        rows += [
            period
            | {
                "from": line.labels[source],
                "to": line.labels[target],
                "count": int(counts[source, target]),
                "per_hour": ratio(counts[source, target], _scored(seconds), HOUR),
                "percent_of_exits": ratio(counts[source, target], counts[source].sum(), 100),
                "exits": int(counts[source].sum()),
                "scored_minutes": _scored(seconds) / 60,
            }
            for source, target in permutations([*timeline.scheme, *alone], 2)
        ]
    return rows


def micro_arousals(
    timeline: Timeline, division: Division, longest: float = MICRO_AROUSAL_SECONDS
) -> list[Row]:
    nrem = np.pad(np.isin(timeline.stages, NREM_STAGES), 1)
    brief = (timeline.stages == Stage.WAKE) & (timeline.durations <= longest)
    found = brief & nrem[:-2] & nrem[2:]
    rows = []
    for period, seconds, starts_here in _periods(timeline, division):
        lengths = timeline.durations[found & starts_here]
        nrem_seconds = seconds[list(NREM_STAGES)].sum()
        rows.append(
            period
            | {
                "count": len(lengths),
                "per_nrem_hour": ratio(len(lengths), nrem_seconds, HOUR),
                "mean_seconds": mean(lengths),
                "nrem_minutes": nrem_seconds / 60,
            }
        )
    return rows


def latencies(timeline: Timeline, since: float = 0.0, until: float = math.inf) -> list[Row]:
    """Minutes from `since` to the first of each kind of sleep; none if that is past `until`."""
    asleep = _stretches(timeline, SLEEP_STAGES, since, until)
    sleep = _first(asleep)
    rem = _first(_stretches(timeline, (Stage.REM,), since, until))
    spans = {
        "NREM": (since, _first(_stretches(timeline, NREM_STAGES, since, until))),
        "sustained sleep": (since, _first(asleep, SUSTAINED_SLEEP_SECONDS)),
        "REM": (since, rem),
        "REM after sleep onset": (sleep, rem),
    }
    rows = []
    for name, (start, stop) in spans.items():
        unseen = math.nan
        if not math.isnan(stop):
            unseen = timeline.seconds_between([start, stop])[0, list(NOT_STAGES)].sum()
        rows.append({"to": name, "minutes": (stop - start) / 60, "unseen_minutes": unseen / 60})
    return rows


def _stretches(
    timeline: Timeline, stages: Sequence[Stage], since: float, until: float
) -> NDArray[np.float64]:
    """The start and end of each unbroken stretch of these stages, as seen from `since` on."""
    spans = timeline.edges[true_runs(np.isin(timeline.stages, stages))].clip(since, None)
    return np.asarray(spans[(spans[:, 1] > spans[:, 0]) & (spans[:, 0] < until)])


def _first(spans: NDArray[np.float64], shortest: float = 0.0) -> float:
    starts = spans[spans[:, 1] - spans[:, 0] >= shortest - 1e-6, 0]
    return float(starts[0]) if len(starts) else math.nan


def _periods(
    timeline: Timeline, division: Division
) -> Iterator[tuple[Row, NDArray[np.float64], NDArray[np.bool_]]]:
    """Each period's label, its seconds by Stage, and which runs start in it."""
    seconds = division.pool(timeline.seconds_between(division.edges))
    starts_in = division.period_at(timeline.onsets)
    for index, period in enumerate(division.periods):
        yield period, seconds[index], starts_in == index


def _scored(seconds: NDArray[np.float64]) -> float:
    return float(np.delete(seconds, NOT_STAGES).sum())
