"""Ranking the features, and the depth that the network is taught for each window."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier

from cageside_models.depth.arousals import Mask
from cageside_models.depth.features import NAMES
from cageside_models.depth.windows import Floats

_BINS = 10
_MOST_WEIGHT = 4.0
_MOST_STRETCH = 0.25  # at each end; features that tell nothing must not be made to fill the scale
_TREES = 60
_WINDOWS_A_TREE = 2000


def rank_features(values: NDArray[np.float32], stages: NDArray[np.int8], seed: int) -> Floats:
    """Each feature's timing fitness: the mean of its shares of the splits and of their gain."""
    forest = RandomForestClassifier(
        _TREES,
        criterion="entropy",
        min_samples_leaf=5,
        max_samples=min(len(values), _WINDOWS_A_TREE),
        random_state=seed,
    ).fit(values, stages)
    split_on = np.concatenate([tree.tree_.feature for tree in forest.estimators_])
    splits = np.bincount(split_on[split_on >= 0], minlength=len(NAMES))
    if not splits.any():
        return np.full(len(NAMES), 1 / len(NAMES))
    return np.asarray((splits / splits.sum() + forest.feature_importances_) / 2)


def fuse_targets(values: NDArray[np.float32], awake: Mask, weights: dict[int, float]) -> Floats:
    """Wake ratios by the deciles of the features in `weights`, averaged with those weights."""
    # Wake and sleep weigh the same, or sleep would look lighter in a recording with more wake.
    # The limit stops a few stray epochs of one from counting for half of the recording.
    sleep_to_wake = int((~awake).sum()) / max(int(awake.sum()), 1)
    weight = np.where(awake, np.clip(sleep_to_wake, 1 / _MOST_WEIGHT, _MOST_WEIGHT), 1.0)
    ratios = []
    for column in weights:
        bins = deciles(values[:, column])
        ratios.append(np.bincount(bins, weight * awake)[bins] / np.bincount(bins, weight)[bins])
    # No feature alone is sure, so the mean is stretched until all of them agreeing is 0, or 1.
    fused = np.average(ratios, axis=0, weights=list(weights.values()))
    deepest, lightest = min(fused.min(), _MOST_STRETCH), max(fused.max(), 1 - _MOST_STRETCH)
    return np.asarray((fused - deepest) / (lightest - deepest))


def deciles(values: NDArray[np.float32]) -> NDArray[np.intp]:
    return np.searchsorted(np.quantile(values, np.arange(1, _BINS) / _BINS), values)
