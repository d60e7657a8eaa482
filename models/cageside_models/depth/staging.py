"""Stages from depth: a vote for each window, counted by epoch and refined by an HMM."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.hmm import hmm_posteriors
from cageside_models.depth.classifiers import Tables, classify
from cageside_models.depth.windows import SECONDS, Floats
from cageside_models.stages import Stage

_NEAR, _FAR = 5, 50  # windows to each side
_END_PERCENTILES, _ENDS = (5, 98), (0.1, 0.9)
_TRUSTED_SPANS = (0.2, 0.35)  # between the ends: not at all, and wholly
_LEAST_COVERED = 0.5  # share of an epoch that must have a depth


@dataclass(frozen=True, eq=False)
class Stager:
    kind: str
    stages: tuple[Stage, ...]
    epoch_seconds: float
    tables: Tables  # the classifier's, and the HMM's: votes [stage, vote], transitions, initial

    def votes(self, depth: Floats, epochs: int) -> Floats:
        """[epoch, stage]: the share of its windows that the classifier gives to each; or NaN."""
        known = np.isfinite(depth)
        ballots = np.full((len(depth), len(self.stages)), np.nan)
        rows = describe(depth, self.stages)[known]
        chosen = classify(self.kind, self.tables, rows, len(self.stages))
        ballots[known] = np.eye(len(self.stages))[chosen]
        return epoch_means(ballots, epochs, self.epoch_seconds)

    def refine(self, votes: Floats) -> Floats:
        """Each epoch's probability of each stage, given all the votes."""
        posteriors, _ = hmm_posteriors(
            votes @ np.log(self.tables["votes"]).T,
            self.tables["transitions"],
            self.tables["initial"],
        )
        return np.where(np.isnan(votes), np.nan, posteriors)

    def likeliest(self, shares: Floats) -> NDArray[np.int8]:
        """The stages that `votes` or `refine` favour."""
        stages: NDArray[np.int8] = np.array(self.stages, np.int8)[shares.argmax(axis=1)]
        stages[np.isnan(shares[:, 0])] = Stage.UNSCORED
        return stages


def epoch_means(rows: Floats, epochs: int, epoch_seconds: float) -> Floats:
    """[window, column] to [epoch, column], by overlap; NaN where too much of an epoch is NaN."""
    known = np.isfinite(rows[:, :1])
    so_far = np.pad(np.where(known, np.hstack([known, rows]), 0), ((1, 0), (0, 0))).cumsum(axis=0)
    edges = np.arange(epochs + 1) * (epoch_seconds / SECONDS)
    sums = np.diff([np.interp(edges, np.arange(len(so_far)), column) for column in so_far.T]).T
    enough = sums[:, :1] > _LEAST_COVERED * epoch_seconds / SECONDS - 1e-6
    return np.asarray(sums[:, 1:] / np.where(enough, sums[:, :1], np.nan))


def describe(depth: Floats, stages: Sequence[Stage]) -> Floats:
    """What a classifier sees of a window: depth, its mean and SD over 33 s, and mean over 5 min."""
    if Stage.NREM in stages:  # rodents differ from each other far more than people do
        depth = own_scale(depth)
    return np.column_stack([depth, *moving_mean_and_sd(depth, _NEAR), moving_mean(depth, _FAR)])


def own_scale(depth: Floats) -> Floats:
    """Depth stretched to this recording's ends, since one animal's sleep is another's quiet wake.

    A recording whose ends lie close has probably only one state, and is left as it is.
    """
    steady = moving_mean(depth, _NEAR)[np.isfinite(depth)]
    if not len(steady):
        return depth
    low, high = np.percentile(steady, _END_PERCENTILES)
    trust = np.interp(high - low, _TRUSTED_SPANS, (0, 1))
    stretched = _ENDS[0] + (depth - low) * (_ENDS[1] - _ENDS[0]) / max(
        high - low, _TRUSTED_SPANS[0]
    )
    return np.asarray(depth + trust * (stretched - depth))


def moving_mean_and_sd(values: Floats, reach: int) -> tuple[Floats, Floats]:
    mean = moving_mean(values, reach)
    return mean, np.sqrt(np.maximum(moving_mean(values**2, reach) - mean**2, 0))


def moving_mean(values: Floats, reach: int) -> Floats:
    """Of the values that are known, within `reach` to each side."""

    def sums(terms: NDArray[np.generic]) -> Floats:
        return np.convolve(terms.astype(np.float64), np.ones(2 * reach + 1))[reach:-reach]

    known = np.isfinite(values)
    return np.asarray(sums(np.where(known, values, 0)) / np.maximum(sums(known), 1))
