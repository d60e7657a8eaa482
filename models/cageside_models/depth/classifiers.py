"""Fitted classifiers as plain arrays, so that they are stored without pickle and run in NumPy."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from cageside_models.depth.windows import Floats

Tables = Mapping[str, NDArray[np.float32]]
Classes = NDArray[np.intp]

NEIGHBOURS = 15
TREE_HEIGHT = 10
_ROWS_AT_ONCE = 512


def part_of(tables: Tables, prefix: str) -> Tables:
    return {n.removeprefix(prefix): t for n, t in tables.items() if n.startswith(prefix)}


def classify(kind: str, tables: Tables, rows: Floats, count: int) -> Classes:
    """The class, from 0 to `count` - 1, that a classifier of this kind gives each row."""
    votes = [_VOTERS[kind](tables, block, count) for block in _standardised(tables, rows)]
    return np.asarray(np.concatenate(votes).argmax(axis=1), np.intp)


def svm_margin(tables: Tables, rows: Floats) -> Floats:
    """How far each row lies on the side of class 1, for an SVM of two classes."""
    return -np.concatenate([_margins(tables, block)[:, 0] for block in _standardised(tables, rows)])


def squared_distances(rows: Floats, points: NDArray[np.floating]) -> Floats:
    exact = points.astype(np.float64)
    distances: Floats = rows @ (-2 * exact.T)
    distances += (rows**2).sum(axis=1)[:, None]
    distances += (exact**2).sum(axis=1)
    return distances


def _standardised(tables: Tables, rows: Floats) -> list[Floats]:
    scaled = (rows - tables["mean"]) / tables["sd"]
    return np.array_split(scaled, len(rows) // _ROWS_AT_ONCE + 1)


def _knn_votes(tables: Tables, rows: Floats, count: int) -> Floats:
    distances = squared_distances(rows, tables["points"])
    wanted = min(NEIGHBOURS, distances.shape[1])
    nearest = np.argpartition(distances, wanted - 1, axis=1)[:, :wanted]
    return np.asarray(np.eye(count)[tables["classes"].astype(np.intp)[nearest]].sum(axis=1))


def _forest_votes(tables: Tables, rows: Floats, count: int) -> Floats:
    """The trees lie end to end, and both children of a leaf are the leaf itself."""
    columns, children = tables["columns"].astype(np.intp), tables["children"].astype(np.intp)
    nodes = np.tile(tables["roots"].astype(np.intp), (len(rows), 1))
    values = rows.astype(np.float32)
    for _ in range(TREE_HEIGHT):
        above = np.take_along_axis(values, columns[nodes], axis=1) > tables["thresholds"][nodes]
        nodes = children[nodes, above.astype(np.intp)]
    return np.asarray(tables["shares"][nodes, :count].sum(axis=1, dtype=np.float64))


def _svm_votes(tables: Tables, rows: Floats, count: int) -> Floats:
    pairs = np.array(list(combinations(range(count), 2)))
    winners = np.where(_margins(tables, rows) > 0, pairs[:, 0], pairs[:, 1])
    return np.asarray(np.eye(count)[winners].sum(axis=1))


def _margins(tables: Tables, rows: Floats) -> Floats:
    """[row, pair of classes]: positive for the first of the pair."""
    kernel = np.exp(-tables["gamma"] * squared_distances(rows, tables["points"]))
    return np.asarray(kernel @ tables["weights"] + tables["intercepts"])


_VOTERS: dict[str, Callable[[Tables, Floats, int], Floats]] = {
    "knn": _knn_votes,
    "random-forest": _forest_votes,
    "svm": _svm_votes,
}
CLASSIFIERS = tuple(_VOTERS)
