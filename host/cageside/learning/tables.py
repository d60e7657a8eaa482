"""An evaluation as numbers."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside.comparison import Agreement
from cageside.learning.evaluation import Evaluation
from cageside.learning.folds import Fold
from cageside.learning.measures import Spread, measures_of
from cageside.tables.writing import write_csv
from cageside_models.files import write_whole
from cageside_models.stages import Stage
from cageside_models.version import VERSION

FORMAT_VERSION = 1


def spreads_of(folds: Sequence[Fold], stages: Sequence[Stage]) -> dict[str, Spread]:
    each = [measures_of(fold.agreement, stages) for fold in folds]
    return {name: Spread.of(measures[name] for measures in each) for name in each[0]}


def confusion_of(folds: Sequence[Fold], stages: Sequence[Stage]) -> NDArray[np.int64]:
    """Epochs of all the folds, as [labelled stage, scored stage]."""
    counts = np.zeros((len(Stage), len(Stage)), np.int64)
    for fold in folds:
        counts[np.ix_(fold.agreement.stages, fold.agreement.stages)] += fold.agreement.confusion
    return counts[np.ix_(stages, stages)]


def write_tables(evaluation: Evaluation, out: Path) -> None:
    stages = evaluation.stages
    folds, summary, confusion = [], [], []
    for (method, condition), group in evaluation.groups().items():
        run: dict[str, object] = {"method": method, "condition": condition}
        for fold in group:
            folds.append(
                run
                | {"animal": fold.animal, "epochs": fold.agreement.epochs}
                | measures_of(fold.agreement, stages)
                | {"training_seconds": round(fold.training_seconds, 1)}
            )
        for name, spread in spreads_of(group, stages).items():
            figures = {key: getattr(spread, key) for key in ("mean", "sd", "sem", "cv_percent")}
            summary.append(run | {"measure": name, "folds": len(spread.values)} | figures)
        for stage, counts in zip(stages, confusion_of(group, stages).tolist(), strict=True):
            scored = {f"scored_{s.label.lower()}": n for s, n in zip(stages, counts, strict=True)}
            confusion.append(run | {"labelled": stage.label} | scored)
    tables = {"folds": folds, "summary": summary, "confusion": confusion, **evaluation.tables}
    for name, rows in tables.items():
        write_csv(out / f"{name}.csv", [rows[0], *(map(_cell, row.values()) for row in rows)])
    record = {
        "format_version": FORMAT_VERSION,
        "software": VERSION,
        "stages": [stage.label for stage in stages],
        **evaluation.details,
        "warnings": evaluation.warnings,
    }
    write_whole(out / "evaluation.json", json.dumps(record, indent=1) + "\n")


def _cell(value: object) -> object:
    if isinstance(value, float):
        return "" if math.isnan(value) else round(value, 5)
    return value


def summary_text(evaluation: Evaluation) -> str:
    """Each method's means over the animals, as a table for a terminal."""
    rows = [["method", "condition", *_headings(evaluation.stages), "CV of accuracy"]]
    for run, group in evaluation.groups().items():
        spreads = spreads_of(group, evaluation.stages)
        means = {name: spread.mean for name, spread in spreads.items()}
        rows.append([*run, *_headline(means), _shown(spreads["accuracy"].cv_percent / 100, ".1%")])
    return "\n\n".join([_aligned(rows, left=2), *evaluation.remarks])


def figures_text(agreements: Mapping[str, Agreement], stages: Sequence[Stage]) -> str:
    """Named agreements, as a table for a terminal."""
    rows = [[name, *_headline(measures_of(found, stages))] for name, found in agreements.items()]
    return _aligned([["", *_headings(stages)], *rows], left=1)


def _headings(stages: Sequence[Stage]) -> list[str]:
    return ["accuracy", "kappa", *(f"F1 {stage.label}" for stage in stages)]


def _headline(measures: Mapping[str, float]) -> list[str]:
    others = [value for name, value in measures.items() if name.startswith(("kappa", "f1_"))]
    return [_shown(measures["accuracy"], ".1%"), *(_shown(value, ".3f") for value in others)]


def _shown(value: float, form: str) -> str:
    return "-" if math.isnan(value) else format(value, form)


def _aligned(rows: Sequence[Sequence[str]], left: int) -> str:
    """Text in columns: the first `left` of them flush left, and the rest flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join(f"{cell:{'<' if i < left else '>'}{widths[i]}}" for i, cell in enumerate(row))
        for row in rows
    )
