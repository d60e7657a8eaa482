"""How well a depth model does on one animal's labelled recordings."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from sklearn.metrics import roc_auc_score

from cageside_models.depth.arousals import Detector, count_matches
from cageside_models.depth.staging import epoch_means
from cageside_models.depth.windows import Floats
from cageside_models.stages import Stage
from cageside_models.training.depth.arousals import balanced_places
from cageside_models.training.depth.track import DepthTrack


def depth_measures(
    tracks: Sequence[DepthTrack],
    depths: Sequence[Floats],
    stages: Sequence[Stage],
    epoch_seconds: float,
) -> dict[str, float]:
    """Depth's mean and SD in each stage, and how well it tells Wake from deep sleep."""
    labels, depth = np.concatenate([track.stages for track in tracks]), np.concatenate(depths)
    measures = {}
    for stage in stages:
        own = depth[labels == stage]
        measures[f"mean_{stage.label.lower()}"] = float(own.mean()) if len(own) else math.nan
        measures[f"sd_{stage.label.lower()}"] = float(own.std()) if len(own) else math.nan
    means = [
        epoch_means(own[:, None], len(track.epochs), epoch_seconds)[:, 0]
        for track, own in zip(tracks, depths, strict=True)
    ]
    by_epoch = _auc(np.concatenate([track.epochs for track in tracks]), np.concatenate(means))
    return {"auc": _auc(labels, depth), "auc_of_epochs": by_epoch, **measures}


def _auc(labels: NDArray[np.int8], depth: Floats) -> float:
    ends = np.isin(labels, (Stage.WAKE, Stage.N3, Stage.NREM)) & np.isfinite(depth)
    awake = labels[ends] == Stage.WAKE
    return float(roc_auc_score(awake, depth[ends])) if 0 < awake.sum() < len(awake) else math.nan


def arousal_measures(
    detector: Detector | None, tracks: Sequence[DepthTrack], depths: Sequence[Floats], seed: int
) -> dict[str, float]:
    """The paper's accuracy, on as many calm segments as arousals; and a search of all the sleep."""
    random = np.random.default_rng(seed)
    right = segments = hits = found = marked = 0
    for track, depth in zip(tracks, depths, strict=True):
        if detector is None or not len(track.arousals):
            continue
        pairs = balanced_places(track, depth, random)
        called = detector.margins(depth, pairs.ravel()).reshape(-1, 2) > 0
        right, segments = right + int((called == [True, False]).sum()), segments + pairs.size
        spans = detector.detect(np.where(track.labelled, depth, np.nan))
        hits += count_matches(spans, track.arousals)
        found, marked = found + len(spans), marked + len(track.arousals)
    return {
        "arousals_marked": sum(len(track.arousals) for track in tracks),
        "arousal_accuracy": right / segments if segments else math.nan,
        "arousal_recall": hits / marked if marked else math.nan,
        "arousal_precision": hits / found if found else math.nan,
    }
