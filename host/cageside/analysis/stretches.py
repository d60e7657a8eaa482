"""Doubtful epochs gathered into stretches, those most likely to change the result first."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside_models.runs import true_runs
from cageside_models.stages import UNUSABLE, Quality, Stage

MOST_EPOCHS = 9  # in a stretch, so that all of it can be read at once
_LEAST_SHARE = 0.02  # a stage that is rarer, or absent, weighs as if it had this share of the time


class Doubts(NamedTuple):
    epochs: NDArray[np.bool_]
    stretches: NDArray[np.intp]  # [stretch, first and one past the last], in the order to review


def find_doubts(
    stages: NDArray[np.int8],
    classes: Sequence[Stage],
    probabilities: NDArray[np.float32] | None,
    quality: NDArray[np.uint16] | None,
    below: float,
) -> Doubts:
    """An epoch is doubtful if under `below` sure, or the first of bad signal or implausible sleep.

    A stretch is ranked by the mean, over its epochs, of the relative change that it is expected
    to make to the stages' totals. An epoch that may be REM therefore weighs more than one that
    lies between Wake and NREM.
    """
    doubtful, stakes = np.zeros(len(stages), np.bool_), np.zeros(len(stages))
    if probabilities is not None:
        own = np.equal.outer(stages, np.array(classes))
        rarity = 1 / np.maximum(own.sum(axis=0) / max(own.sum(), 1), _LEAST_SHARE)
        doubtful = ((probabilities < below - 1e-6) & own).any(axis=1)
        others = np.nan_to_num(probabilities) * ~own * own.any(axis=1, keepdims=True)
        stakes = others @ rarity + others.sum(axis=1) * (own @ rarity)
    for flags in (UNUSABLE, Quality.IMPLAUSIBLE) if quality is not None else ():
        doubtful[true_runs(np.asarray(quality) & int(flags) != 0)[:, 0]] = True
    bridged = doubtful.copy()
    bridged[1:-1] |= doubtful[:-2] & doubtful[2:]
    pieces = [
        (first + int(inside[0]), first + int(inside[-1]) + 1)
        for start, stop in true_runs(bridged).tolist()
        for first in range(start, stop, MOST_EPOCHS)
        if len(inside := np.flatnonzero(doubtful[first : min(first + MOST_EPOCHS, stop)]))
    ]
    stretches = np.array(pieces, np.intp).reshape(-1, 2)
    means = np.diff(np.append(0, np.cumsum(stakes))[stretches]) / np.diff(stretches)
    return Doubts(doubtful, stretches[np.argsort(-means[:, 0].round(6), kind="stable")])
