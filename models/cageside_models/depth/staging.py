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
        ballots = np.zeros((len(depth) + 1, len(self.stages)))
        chosen = classify(self.kind, self.tables, describe(depth)[known], len(self.stages))
        ballots[1 + np.flatnonzero(known), chosen] = SECONDS / self.epoch_seconds
        times, edges = np.arange(len(ballots)) * SECONDS, np.arange(epochs + 1) * self.epoch_seconds
        so_far = [np.interp(edges, times, column) for column in ballots.cumsum(axis=0).T]
        shares = np.diff(so_far, axis=1).T
        covered = shares.sum(axis=1, keepdims=True)
        return np.asarray(shares / np.where(covered > _LEAST_COVERED - 1e-6, covered, np.nan))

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


def describe(depth: Floats) -> Floats:
    """What a classifier sees of a window: depth, its mean and SD over 33 s, and mean over 5 min."""
    near = _moving_mean(depth, _NEAR)
    spread = np.sqrt(np.maximum(_moving_mean(depth**2, _NEAR) - near**2, 0))
    return np.column_stack([depth, near, spread, _moving_mean(depth, _FAR)])


def _moving_mean(values: Floats, reach: int) -> Floats:
    def sums(terms: NDArray[np.generic]) -> Floats:
        return np.convolve(terms.astype(np.float64), np.ones(2 * reach + 1))[reach:-reach]

    known = np.isfinite(values)
    return np.asarray(sums(np.where(known, values, 0)) / np.maximum(sums(known), 1))
