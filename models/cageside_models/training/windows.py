"""Labelled rows, and the windows cut from them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.errors import CagesideError
from cageside_models.stages import Stage
from cageside_models.training.export.graph import Array
from cageside_models.training.network import NetworkSpec

_BATCH_VALUES = 1 << 18  # input values to run at once when not training


@dataclass(frozen=True, eq=False)
class Track:
    """Consecutive epochs of one recording. `rows` may be a memory map, of any float type."""

    rows: NDArray[Any]  # [epoch, *row]
    # Values of Stage, of which those the network does not give are ignored; or a quantity, or NaN.
    labels: NDArray[Any]
    weight: float = 1.0  # how often each of its epochs is drawn, against those of other tracks
    order: NDArray[np.intp] | None = None  # epochs to take in place of all, which may repeat

    def __len__(self) -> int:
        return len(self.rows if self.order is None else self.order)

    def ordered_labels(self) -> NDArray[Any]:
        return self.labels if self.order is None else self.labels[self.order]

    def take(self, indices: NDArray[np.intp]) -> NDArray[Any]:
        return self.rows[indices if self.order is None else self.order[indices]]


def window_indices(ends: NDArray[np.intp], context: int) -> NDArray[np.intp]:
    """The rows of the windows that end at `ends`. Before the first row, it is repeated."""
    return np.maximum(np.add.outer(ends, np.arange(1 - context, 1)), 0).astype(np.intp)


def batches(windows: Array) -> Iterator[Array]:
    size = max(_BATCH_VALUES // prod(windows.shape[1:]), 1)
    for first in range(0, len(windows), size):
        yield windows[first : first + size]


def targets_of(labels: NDArray[Any], design: NetworkSpec) -> Array:
    """Each epoch's output number, or its quantity; NaN where there is nothing to learn."""
    if not design.stages:
        return np.asarray(labels, np.float32)
    outputs = np.full(len(Stage), np.nan, np.float32)
    outputs[list(design.stages)] = np.arange(len(design.stages))
    return outputs.take(labels.astype(np.intp))


class Sampler:
    """Draws windows that hold a labelled epoch, reading only those rows."""

    def __init__(self, tracks: Sequence[Track], design: NetworkSpec) -> None:
        self._tracks = tracks
        self._design = design
        targets = [targets_of(track.ordered_labels(), design) for track in tracks]
        labelled = [np.flatnonzero(~np.isnan(each)).astype(np.int32) for each in targets]
        counts = self._counts = np.array([len(each) for each in labelled])
        shares = counts * np.array([track.weight for track in tracks], np.float64)
        if not shares.sum() > 0:
            raise CagesideError("no epoch has a label to learn from; check the label files")
        self.labelled_count = int(counts.sum())
        self._shares = shares / shares.sum()
        # All tracks end to end, so that a batch is looked up at once.
        self._targets, self._labelled = np.concatenate(targets), np.concatenate(labelled)
        self._lengths = np.array([len(track) for track in tracks])
        self._starts, self._firsts = (np.cumsum(n) - n for n in (self._lengths, counts))

    def draw(self, count: int, random: np.random.Generator) -> tuple[Array, Array]:
        """Windows [count, context, *row] and their targets [count, context]."""
        context, lag = self._design.input.context, self._design.input.lag
        windows = np.empty((count, context, *self._design.row_shape), np.float32)
        sources = random.choice(len(self._tracks), count, p=self._shares)
        places = random.random(count)
        # Where labels are few, each must still be met at every position: live, final and between.
        later = np.choose(
            random.integers(0, 3, count), [0, lag, random.integers(0, context, count)]
        )
        ends = self._labelled[self._firsts[sources] + (places * self._counts[sources]).astype(int)]
        indices = window_indices(np.minimum(ends + later, self._lengths[sources] - 1), context)
        for window, source, rows in zip(windows, sources.tolist(), indices, strict=True):
            window[:] = self._tracks[source].take(rows)
        targets = self._targets[self._starts[sources, None] + indices]
        targets[:, :-1][indices[:, 1:] == 0] = np.nan  # padding is not an epoch
        return windows, targets
