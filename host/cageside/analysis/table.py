"""Tidy tables, and their means over animals."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

Row = dict[str, Any]  # a value that does not exist is NaN or None, never 0
# A recording's last few seconds must not stand for a whole hour in a mean or a figure.
LEAST_COVER = 0.25


@dataclass(frozen=True)
class Pooling:
    """How a table is averaged: rows with equal `keys` are the same quantity."""

    keys: tuple[str, ...]
    # Each column to average, and the column that weighs it among one animal's recordings.
    measures: Mapping[str, str | None]
    cover: str | None = None  # the column by which a period is judged too little recorded


def ratio(part: float, of: float, scale: float = 1.0) -> float:
    return float(scale * part / of) if of > 0 else math.nan


def mean(values: ArrayLike) -> float:
    return float(np.mean(np.asarray(values), dtype=np.float64)) if np.size(values) else math.nan


def median(values: ArrayLike) -> float:
    return float(np.median(np.asarray(values))) if np.size(values) else math.nan


def where(rows: Iterable[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def column(rows: Iterable[Row], name: str) -> NDArray[np.float64]:
    return np.array([row[name] for row in rows], np.float64)


def distinct(rows: Iterable[Row], name: str) -> list[Any]:
    """A column's values in order of first appearance."""
    return list(dict.fromkeys(row[name] for row in rows))


def by_animal(rows: Sequence[Row], pooling: Pooling) -> list[Row]:
    """One row for each key of one animal, so that an animal recorded twice does not count twice."""
    periods = _gather(rows, pooling.keys)
    covers = [column(same, pooling.cover).sum() if pooling.cover else 1 for _, same in periods]
    # A period that several days or doses share is judged against one of them.
    least = LEAST_COVER * (column(rows, pooling.cover).max() if pooling.cover else 0)
    measures = {name: weight for name, weight in pooling.measures.items() if name in rows[0]}
    return [
        keys | {name: _weighted(same, name, weight) for name, weight in measures.items()}
        for (keys, same), cover in zip(periods, covers, strict=True)
        if cover >= least
    ]


def mean_and_sem(values: NDArray[np.float64]) -> Row:
    """Over the animals that have a value."""
    values = values[~np.isnan(values)]
    count = len(values)
    sem = float(values.std(ddof=1)) / math.sqrt(count) if count > 1 else math.nan
    return {"mean": mean(values), "sem": sem, "n": count}


def _gather(rows: Sequence[Row], names: Sequence[str]) -> list[tuple[Row, list[Row]]]:
    alike: defaultdict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows:
        alike[tuple(row[name] for name in names)].append(row)
    return [(dict(zip(names, key, strict=True)), same) for key, same in alike.items()]


def _weighted(rows: Sequence[Row], name: str, weight: str | None) -> float:
    pairs = [(row[name], row[weight] if weight else 1) for row in rows if not math.isnan(row[name])]
    return ratio(sum(value * share for value, share in pairs), sum(share for _, share in pairs))
