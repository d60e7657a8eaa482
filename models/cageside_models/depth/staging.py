"""Stages from depth: a vote for each window, counted by epoch and refined by an HMM."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.hmm import hmm_posteriors
from cageside_models.depth.classifiers import Tables, classify
from cageside_models.depth.windows import SECONDS, Floats
from cageside_models.stages import Stage

_NEAR, _FAR = 5, 50  # windows to each side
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
        chosen = classify(self.kind, self.tables, describe(depth)[known], len(self.stages))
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
        stages = np.array(self.stages, np.int8)[shares.argmax(axis=1)]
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


def describe(depth: Floats) -> Floats:
    """What a classifier sees of a window: depth, its mean and SD over 33 s, and mean over 5 min."""
    near = moving_mean(depth, _NEAR)
    spread = np.sqrt(np.maximum(moving_mean(depth**2, _NEAR) - near**2, 0))
    return np.column_stack([depth, near, spread, moving_mean(depth, _FAR)])


def moving_mean(values: Floats, reach: int) -> Floats:
    """Of the values that are known, within `reach` to each side."""

    def sums(terms: NDArray[np.generic]) -> Floats:
        return np.convolve(terms.astype(np.float64), np.ones(2 * reach + 1))[reach:-reach]

    known = np.isfinite(values)
    return np.asarray(sums(np.where(known, values, 0)) / np.maximum(sums(known), 1))
