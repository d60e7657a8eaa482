"""Learning stages from depth."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cageside_models.depth.classifiers import Classes, classify
from cageside_models.depth.staging import Stager, describe
from cageside_models.depth.windows import Floats
from cageside_models.stages import Stage
from cageside_models.training.depth.classifiers import as_tables, fit_classifier
from cageside_models.training.depth.track import DepthTrack

_MOST_OF_A_STAGE = 500  # windows; an SVM's size and time grow with them
_FEWEST_OF_A_STAGE = 10
_STRETCH = 10  # windows


def fit_stager(
    kind: str,
    tracks: Sequence[DepthTrack],
    depths: Sequence[Floats],
    stages: Sequence[Stage],
    epoch_seconds: float,
    seed: int,
) -> Stager | None:
    """A stager of those of `stages` that there is enough of, if there are two."""
    labels = np.concatenate([track.stages for track in tracks])
    stages = tuple(stage for stage in stages if (labels == stage).sum() >= _FEWEST_OF_A_STAGE)
    if len(stages) < 2:
        return None
    random = np.random.default_rng(seed)
    rows = np.concatenate([describe(depth, stages) for depth in depths])
    numbers = np.full(len(Stage), -1)
    numbers[list(stages)] = np.arange(len(stages))

    # The HMM must learn how the classifier errs on windows that it has not been fitted to.
    taught, tried = [], []
    for stage in stages:
        own = np.flatnonzero(labels == stage)
        first = np.arange(len(own)) // min(_STRETCH, len(own) // 2) % 2 == 0
        taught.append(random.permutation(own[first])[:_MOST_OF_A_STAGE])
        tried.append(random.permutation(own[~first])[: 4 * _MOST_OF_A_STAGE])
    chosen = np.concatenate(taught)
    tables = fit_classifier(kind, rows[chosen], numbers[labels[chosen]], random)
    ballots = [classify(kind, tables, rows[own], len(stages)) for own in tried]
    votes = np.array([np.bincount(ballot, minlength=len(stages)) for ballot in ballots], np.float64)
    moves = _count_moves([numbers[track.epochs] for track in tracks], len(stages))
    hmm = {
        "stages": stages,
        "epoch_seconds": [epoch_seconds],
        "votes": _shares(votes),
        "transitions": _shares(moves),
        "initial": _shares(moves.sum(axis=1)),
    }
    return Stager(kind, stages, epoch_seconds, {**tables, **as_tables(hmm)})


def _count_moves(hypnograms: Sequence[Classes], count: int) -> Floats:
    moves = np.zeros((count, count))
    for classes in hypnograms:
        known = (classes[:-1] >= 0) & (classes[1:] >= 0)
        np.add.at(moves, (classes[:-1][known], classes[1:][known]), 1)
    return moves


def _shares(counts: Floats) -> Floats:
    """Along the last axis, with half a count added so that nothing is impossible."""
    return np.asarray((counts + 0.5) / (counts + 0.5).sum(axis=-1, keepdims=True))
