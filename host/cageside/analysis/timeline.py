"""Stages as unbroken runs in seconds, on which every statistic of sleep structure rests."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cageside._base.lab_stages import FIRST_CODE, LabStage, labels_with
from cageside.scores import Scores
from cageside_models.stages import HUMAN_STAGES, NOT_STAGES, RODENT_STAGES, UNUSABLE, Stage

NREM_STAGES = (Stage.NREM, Stage.N1, Stage.N2, Stage.N3)
SLEEP_STAGES = (*NREM_STAGES, Stage.REM)
# Files round their times, so rows this close together touch.
TOUCHING_SECONDS = 0.011
LONGEST_EPOCH_SECONDS = 30.0  # a longer row of a score file is a whole bout
LONGEST_DROPOUT_SECONDS = 1.0  # a lost packet must not cut a bout in two


@dataclass(frozen=True, eq=False)
class Timeline:
    """Run `i` lasts from `edges[i]` to `edges[i + 1]`, and differs in stage from its neighbours.

    Gaps are runs of Unscored, so two runs that are neighbours here were neighbours in the animal.
    """

    edges: NDArray[np.float64]
    stages: NDArray[np.int8]
    lab: Timeline | None = None  # the same time, with the lab's own stages told apart
    lab_stages: tuple[LabStage, ...] = ()  # of a `lab`, whose `stages` are codes

    @classmethod
    def from_scores(
        cls, scores: Scores, gaps: Sequence[tuple[float, float]] = (), end: float | None = None
    ) -> Timeline:
        """From 0 to `end`, or to the last epoch's end. A label inside a gap does not count."""
        if scores.lab_stages:
            plain = replace(scores, lab_stages=(), lab_codes=None)
            lab = cls.from_scores(replace(plain, stages=scores.codes), gaps, end)
            lab = replace(lab, lab_stages=scores.lab_stages)
            return replace(cls.from_scores(plain, gaps, end), lab=lab)
        end = scores.duration if end is None else end
        gaps = [gap for gap in gaps if gap[1] > LONGEST_DROPOUT_SECONDS]
        stops = scores.onsets + scores.durations
        # An epoch that touches a gap goes whole, or its remnant would count as a brief bout.
        broken = overlaps(gaps, scores.onsets, stops) & (scores.durations <= LONGEST_EPOCH_SECONDS)
        stages = np.where(broken, np.int8(Stage.UNSCORED), scores.stages)
        touching = scores.onsets[1:] - stops[:-1] < TOUCHING_SECONDS
        stops[:-1][touching] = scores.onsets[1:][touching]
        gap_edges = [time for onset, length in gaps for time in (onset, onset + length)]
        edges = np.unique(np.concatenate([[0, end], scores.onsets, stops, gap_edges]).clip(0, end))
        middles = (edges[:-1] + edges[1:]) / 2
        row = np.searchsorted(scores.onsets, middles) - 1
        covered = (middles < np.append(stops, -np.inf)[row]) & ~overlaps(gaps, middles, middles)
        pieces = np.append(stages, Stage.UNSCORED).astype(np.int8)[np.where(covered, row, -1)]
        first = np.flatnonzero(np.diff(pieces, prepend=-1))
        return cls(np.append(edges[first], end), pieces[first])

    @property
    def onsets(self) -> NDArray[np.float64]:
        return self.edges[:-1]

    @property
    def durations(self) -> NDArray[np.float64]:
        return np.diff(self.edges).round(6)

    @property
    def end(self) -> float:
        return float(self.edges[-1])

    @property
    def scored(self) -> NDArray[np.bool_]:
        """Which runs are a stage, and not a gap or an artefact."""
        return ~np.isin(self.stages, NOT_STAGES)

    @property
    def scheme(self) -> tuple[Stage, ...]:
        """The stages to report, whether or not each occurs: a rodent's three or a person's five."""
        present = set(self.stages.tolist())
        unnamed = (Stage.OTHER,) * (Stage.OTHER in self.layers[-1].stages)
        if present.isdisjoint({Stage.N1, Stage.N2, Stage.N3}):
            return (*RODENT_STAGES, *unnamed)
        return (*HUMAN_STAGES, *(Stage.NREM,) * (Stage.NREM in present), *unnamed)

    @property
    def labels(self) -> tuple[str, ...]:
        """The label of each value that `stages` may hold."""
        return labels_with(self.lab_stages)

    @property
    def layers(self) -> tuple[Timeline, ...]:
        """The time lines whose `reported` stages together make a table's rows."""
        return (self,) if self.lab is None else (self, self.lab)

    @property
    def reported(self) -> Sequence[int]:
        return range(FIRST_CODE, len(self.labels)) if self.lab_stages else self.scheme

    def run_at(self, times: ArrayLike) -> NDArray[np.intp]:
        """The run that holds each time: -1 before the first, the number of runs after the last."""
        return np.searchsorted(self.edges, np.asarray(times), side="right") - 1

    def stage_at(self, times: ArrayLike) -> NDArray[np.int8]:
        return np.append(self.stages, Stage.UNSCORED).astype(np.int8)[self.run_at(times)]

    def stage_throughout(self, onsets: NDArray[np.float64], seconds: float) -> NDArray[np.int8]:
        """The stage of each stretch that lies inside one run; Unscored for the others."""
        first, last = onsets + TOUCHING_SECONDS, onsets + seconds - TOUCHING_SECONDS
        inside = self.run_at(first) == self.run_at(last)
        return np.where(inside, self.stage_at(first), np.int8(Stage.UNSCORED))

    def seconds_between(self, edges: ArrayLike) -> NDArray[np.float64]:
        """[interval, Stage]: seconds of each stage between consecutive `edges`."""
        lengths = np.diff(self.edges)
        codes = range(len(self.labels))
        totals = [np.append(0, np.cumsum(lengths * (self.stages == code))) for code in codes]
        so_far = [np.interp(np.asarray(edges, float), self.edges, total) for total in totals]
        return np.diff(np.stack(so_far, axis=1), axis=0).round(6)


def flagged_stretches(scores: Scores) -> list[tuple[float, float]]:
    """The onset and duration of each epoch whose signal is marked as bad, whatever its stage."""
    bad = scores.stages == Stage.ARTIFACT
    if scores.quality is not None:
        bad |= scores.quality & int(UNUSABLE) != 0
    return list(zip(scores.onsets[bad].tolist(), scores.durations[bad].tolist(), strict=True))


def overlaps(
    stretches: Sequence[tuple[float, float]],
    starts: NDArray[np.float64],
    stops: NDArray[np.float64],
) -> NDArray[np.bool_]:
    """Which intervals share time with any of `stretches`, given as onset and duration."""
    begun = np.searchsorted(sorted(onset for onset, _ in stretches), stops - 1e-6)
    ended = np.searchsorted(sorted(onset + length for onset, length in stretches), starts + 1e-6)
    return np.asarray(begun > ended)
