"""Oversampling, and scikit-learn's classifiers turned into arrays."""

from __future__ import annotations

from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sklearn.ensemble import RandomForestClassifier
from sklearn.svm import SVC

from cageside_models.depth.classifiers import TREE_HEIGHT, Classes, Tables, squared_distances
from cageside_models.depth.windows import Floats

_SMOTE_NEIGHBOURS = 5
_TREES = 30


def fit_classifier(
    kind: str, rows: Floats, classes: Classes, random: np.random.Generator, *, balance: bool = True
) -> Tables:
    """Tables for `classify`. Every class from 0 up must be among `classes`."""
    mean, sd = rows.mean(axis=0), np.maximum(rows.std(axis=0), 1e-3)
    rows = (rows - mean) / sd
    if balance:
        rows, classes = oversample(rows, classes, random)
    if kind == "svm":
        tables = svm_tables(SVC(gamma=0.5 / rows.shape[1]).fit(rows, classes))
    elif kind == "random-forest":
        seed = int(random.integers(2**32))
        forest = RandomForestClassifier(
            _TREES, max_depth=TREE_HEIGHT, min_samples_leaf=5, random_state=seed
        )
        tables = forest_tables(forest.fit(rows, classes))
    else:
        tables = {"points": rows, "classes": classes}
    return as_tables({"mean": mean, "sd": sd, **tables})


def as_tables(arrays: dict[str, Any]) -> Tables:
    return {name: np.asarray(values, np.float32) for name, values in arrays.items()}


def oversample(
    rows: Floats, classes: Classes, random: np.random.Generator
) -> tuple[Floats, Classes]:
    """MSMOTE: add points to each class until it is as large as the largest.

    A point among its own class is blended with any of its neighbours, one on a border with the
    nearest of its class, and one among other classes alone is noise and is not used.
    """
    distances = squared_distances(rows, rows)
    np.fill_diagonal(distances, np.inf)
    wanted = min(_SMOTE_NEIGHBOURS, len(rows) - 1)
    neighbours = np.argpartition(distances, wanted - 1, axis=1)[:, :wanted]
    alike = classes[neighbours] == classes[:, None]
    sizes = np.bincount(classes)
    parts = [rows]
    for value, size in enumerate(sizes.tolist()):
        own = np.flatnonzero(classes == value)
        sound = own[alike[own].any(axis=1)]
        seeds = random.choice(sound if len(sound) else own, sizes.max() - size)
        nearest = own[distances[np.ix_(seeds, own)].argmin(axis=1)]
        anyone = neighbours[seeds, random.integers(wanted, size=len(seeds))]
        partners = np.where(alike[seeds].all(axis=1), anyone, nearest)
        parts.append(rows[seeds] + random.random((len(seeds), 1)) * (rows[partners] - rows[seeds]))
    added = np.repeat(np.arange(len(sizes)), sizes.max() - sizes)
    return np.concatenate(parts), np.concatenate([classes, added])


def svm_tables(svm: SVC) -> dict[str, Any]:
    count = len(svm.classes_)
    owners = np.repeat(np.arange(count), svm.n_support_)
    weights = [
        (owners == first) * svm.dual_coef_[second - 1] + (owners == second) * svm.dual_coef_[first]
        for first, second in combinations(range(count), 2)
    ]
    sign = -1 if count == 2 else 1  # scikit-learn turns the margin round for two classes
    return {
        "points": svm.support_vectors_,
        "weights": sign * np.transpose(weights),
        "intercepts": sign * svm.intercept_,
        "gamma": [svm.gamma],
    }


def forest_tables(forest: RandomForestClassifier) -> dict[str, Any]:
    trees = [estimator.tree_ for estimator in forest.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])

    def children(tree: Any, root: int) -> NDArray[np.intp]:
        both = np.column_stack([tree.children_left, tree.children_right])
        return np.where(both < 0, np.arange(len(both))[:, None], both) + root

    counts = np.concatenate([tree.value[:, 0] for tree in trees])
    return {
        "roots": roots,
        "children": np.concatenate(list(map(children, trees, roots))),
        "columns": np.concatenate([np.maximum(tree.feature, 0) for tree in trees]),
        "thresholds": np.concatenate([tree.threshold for tree in trees]),
        "shares": counts / counts.sum(axis=1, keepdims=True),
    }
