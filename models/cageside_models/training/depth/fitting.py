"""From labelled windows to a model file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from cageside_models.depth.features import NAMES
from cageside_models.depth.level import HUMAN, DepthBands
from cageside_models.depth.model import ARCHITECTURE, AROUSALS, STAGING, DepthModel, Selection
from cageside_models.stages import Stage
from cageside_models.training import (
    Recipe,
    Track,
    TrainingHistory,
    build_network,
    export_model,
    find_architecture,
    fit,
)
from cageside_models.training.depth.arousals import fit_detector
from cageside_models.training.depth.staging import fit_stager
from cageside_models.training.depth.targets import fuse_targets, rank_features
from cageside_models.training.depth.track import DepthTrack


def fit_depth(
    tracks: Sequence[DepthTrack],
    bands: DepthBands,
    stages: Sequence[Stage],
    epoch_seconds: float,
    *,
    name: str,
    settings: Mapping[str, Any] | None = None,
    recipe: Recipe | None = None,
    provenance: Mapping[str, Any] | None = None,
    seed: int = 0,
    device: str = "cpu",
    progress: Callable[[float], None] | None = None,
) -> tuple[DepthModel, TrainingHistory]:
    """Rank the features, teach the network, then fit the stager and detector to its answers."""
    architecture = find_architecture(ARCHITECTURE)
    settings, recipe = {**architecture.settings, **(settings or {})}, recipe or architecture.recipe
    values = np.concatenate([track.values[track.labelled] for track in tracks])
    labels = np.concatenate([track.stages[track.labelled] for track in tracks])
    awake = np.concatenate([track.awake[track.labelled] for track in tracks])

    fitness = rank_features(values, labels, seed)
    best = np.argsort(-fitness, kind="stable")[: settings["features"]].tolist()
    targets = fuse_targets(values, awake, {column: fitness[column] for column in best})
    selection = Selection(
        tuple(NAMES[column] for column in best),
        tuple(values[:, best].mean(axis=0, dtype=np.float64).tolist()),
        tuple(np.maximum(values[:, best].std(axis=0, dtype=np.float64), 1e-3).tolist()),
    )
    species = "human" if bands == HUMAN else "rodent"
    options = {"species": species, **asdict(bands), **asdict(selection)}
    spec = replace(architecture.input, options={**architecture.input.options, **options})
    network = build_network(ARCHITECTURE, (len(best),), spec=spec, settings=settings, seed=seed)
    training = [Track(selection.rows(values), targets)]
    history = fit(network, training, recipe=recipe, seed=seed, device=device, progress=progress)
    record = {
        **(provenance or {}),
        "fine_tuned_from": None,
        "seed": seed,
        "recipe": asdict(recipe),
        "timing_fitness": dict(zip(NAMES, fitness.round(4).tolist(), strict=True)),
        "error_from_targets": round(history.training_loss[-1] ** 0.5, 4),
    }
    bare = DepthModel(export_model(network, training, name=name, provenance=record, seed=seed))

    depths = [bare.depth(track.values) for track in tracks]
    parts = {
        STAGING: fit_stager(settings["classifier"], tracks, depths, stages, epoch_seconds, seed),
        AROUSALS: fit_detector(tracks, depths, seed),
    }
    tables = {
        prefix + key: table
        for prefix, part in parts.items()
        if part
        for key, table in part.tables.items()
    }
    return DepthModel(bare.model.with_tables(tables)), history
