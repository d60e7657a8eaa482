"""The balanced training set of the MLS-Net paper, section 3.6."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from cageside_models.stages import Stage


def rebalanced_order(labels: NDArray[np.int8]) -> NDArray[np.intp]:
    """Epoch numbers, in time order, among which every stage is equally common.

    A bout longer than its stage's mean loses its middle, so that its transitions stay. Then each
    bout of a rarer stage is looped, until the stage has as many epochs as the commonest.
    """
    starts = np.flatnonzero(np.diff(labels, prepend=-1))
    bouts = np.split(np.arange(len(labels)), starts[1:])
    members = {
        stage: np.flatnonzero(labels[starts] == stage).tolist()
        for stage in np.unique(labels[labels != Stage.UNSCORED]).tolist()
    }
    for own in members.values():
        mean = math.ceil(np.mean([len(bouts[i]) for i in own]))
        for i in own:
            if len(bouts[i]) > mean:
                bouts[i] = np.delete(bouts[i], slice(mean - mean // 2, len(bouts[i]) - mean // 2))
    totals = {stage: sum(len(bouts[i]) for i in own) for stage, own in members.items()}
    for stage, own in members.items():
        ends = np.cumsum([len(bouts[i]) for i in own]) * max(totals.values()) // totals[stage]
        for i, length in zip(own, np.diff(ends, prepend=0).tolist(), strict=True):
            bouts[i] = np.resize(bouts[i], length)
    return np.concatenate(bouts)
