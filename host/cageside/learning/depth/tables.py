"""The tables that `evaluate` adds for a depth model."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cageside.comparison import Agreement, agreement
from cageside.learning.depth.dataset import DepthDataset
from cageside.learning.depth.examples import stager_of
from cageside.learning.depth.measures import arousal_measures, depth_measures
from cageside.learning.measures import Spread, Tables, measures_of
from cageside_models.depth.arousals import waking_by_depth
from cageside_models.depth.classifiers import CLASSIFIERS
from cageside_models.depth.model import DepthModel
from cageside_models.depth.rows import waking_rows
from cageside_models.depth.staging import Stager
from cageside_models.depth.windows import Floats
from cageside_models.model import Model
from cageside_models.stages import Stage
from cageside_models.training.depth.staging import fit_stager
from cageside_models.training.depth.track import DepthTrack


def depth_tables(
    method: str, model: Model, training: DepthDataset | None, test: DepthDataset, seed: int
) -> Tables:
    """Rows for each animal of `test`. With `training`, the other classifiers are compared too."""
    opened = DepthModel(model)
    stagers = _stagers(opened, training, seed)
    tables: Tables = {"depth": [], "depth_staging": [], "depth_waking": []}
    for animal in dict.fromkeys(recording.animal for recording in test.recordings):
        key: dict[str, object] = {"method": method, "animal": animal}
        tracks = test.of([animal]).tracks()
        depths = [opened.depth(track.values) for track in tracks]
        tables["depth"].append(
            {
                **key,
                **depth_measures(tracks, depths, test.stages, test.epoch_seconds),
                **arousal_measures(opened.detector, tracks, depths, seed),
                "export_error": model.provenance["export"]["mean_error"],
            }
        )
        for hmm in (False, True):
            for stager in stagers:
                found = _agreement(stager, tracks, depths, hmm=hmm)
                row = {"classifier": stager.kind + "+hmm" * hmm, "epochs": found.epochs}
                tables["depth_staging"].append({**key, **row, **measures_of(found, test.stages)})
        waking = [
            waking_by_depth(d, t.asleep, t.awake) for t, d in zip(tracks, depths, strict=True)
        ]
        tables["depth_waking"] += [{**key, **row} for row in waking_rows(np.sum(waking, axis=0))]
    return tables


def _stagers(model: DepthModel, training: DepthDataset | None, seed: int) -> list[Stager]:
    own = stager_of(model)
    if training is None:
        return [own]
    tracks = training.tracks()
    depths = [model.depth(track.values) for track in tracks]
    stagers = [
        own
        if kind == own.kind
        else fit_stager(kind, tracks, depths, training.stages, training.epoch_seconds, seed)
        for kind in CLASSIFIERS
    ]
    return [stager for stager in stagers if stager]


def _agreement(
    stager: Stager, tracks: Sequence[DepthTrack], depths: Sequence[Floats], *, hmm: bool
) -> Agreement:
    votes = [stager.votes(d, len(t.epochs)) for t, d in zip(tracks, depths, strict=True)]
    found = [stager.likeliest(stager.refine(own) if hmm else own) for own in votes]
    return agreement(np.concatenate([track.epochs for track in tracks]), np.concatenate(found))


def depth_remarks(rows: Sequence[Mapping[str, Any]], stages: Sequence[Stage]) -> list[str]:
    """A line for each method in the rows of the "depth" table, with its means over animals."""
    methods = dict.fromkeys(row["method"] for row in rows)
    return [_remark(m, [row for row in rows if row["method"] == m], stages) for m in methods]


def _remark(method: str, rows: Sequence[Mapping[str, Any]], stages: Sequence[Stage]) -> str:
    def mean(column: str) -> float:
        return Spread.of(row.get(column, math.nan) for row in rows).mean

    by_stage = {stage.label: mean(f"mean_{stage.label.lower()}") for stage in stages}
    parts = [", ".join(f"{label} {m:.2f}" for label, m in by_stage.items() if math.isfinite(m))]
    if math.isfinite(auc := mean("auc")):
        parts.append(f"AUC of Wake against deep sleep {auc:.3f}")
    if math.isfinite(accuracy := mean("arousal_accuracy")):
        parts.append(f"arousal or not {accuracy:.1%}")
    return f"Depth by {method}: {'; '.join(parts)}."
