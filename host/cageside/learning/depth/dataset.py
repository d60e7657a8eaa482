"""Depth's form of a dataset, and fitting a model to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cageside._base.progress import Progress
from cageside.learning.dataset import Dataset, EncodedRecording
from cageside.learning.depth.examples import DepthExample, balance_warnings
from cageside.learning.plan import Plan
from cageside_models.depth.level import DepthBands
from cageside_models.depth.model import DepthModel
from cageside_models.model import Model, ModelInput
from cageside_models.stages import Stage
from cageside_models.training import TrainingHistory
from cageside_models.training.depth.arousals import FEWEST_AROUSALS
from cageside_models.training.depth.fitting import fit_depth
from cageside_models.training.depth.track import DepthTrack


@dataclass(frozen=True, eq=False)
class DepthRecording(EncodedRecording):
    track: DepthTrack


@dataclass(frozen=True, eq=False)
class DepthDataset(Dataset):
    bands: DepthBands
    epoch_seconds: float

    def tracks(self) -> list[DepthTrack]:
        return [r.track for r in self.recordings if isinstance(r, DepthRecording)]


def build_depth_dataset(
    examples: Sequence[DepthExample], spec: ModelInput, stages: tuple[Stage, ...]
) -> DepthDataset:
    recordings = [
        DepthRecording(e.source.animal, e.labels, False, ((e.track.values, 1.0),), None, e.track)
        for e in examples
    ]
    first = examples[0]
    return DepthDataset(spec, stages, tuple(recordings), first.bands, first.epoch_seconds)


def fit_depth_dataset(
    plan: Plan,
    dataset: DepthDataset,
    *,
    name: str,
    provenance: Mapping[str, Any] | None,
    progress: Progress | None,
) -> tuple[Model, TrainingHistory, list[str]]:
    """A model fitted to all of `dataset`, its history, and warnings about it."""
    tracks = dataset.tracks()
    origin = f"the labels of {len(tracks)} recording{'s' * (len(tracks) != 1)}"
    model, history = fit_depth(
        tracks,
        dataset.bands,
        dataset.stages,
        dataset.epoch_seconds,
        name=name,
        settings=plan.settings,
        recipe=plan.recipe,
        provenance={"labels": origin, **(provenance or {})},
        seed=plan.seed,
        device=plan.device,
        progress=progress,
    )
    return model.model, history, balance_warnings(tracks) + _detector_warnings(model)


def _detector_warnings(model: DepthModel) -> list[str]:
    if model.detector:
        return []
    return [
        f"under {FEWEST_AROUSALS} arousals are marked, so the model will not detect any; mark "
        'them as brief Wake in the labels, or as annotations with the word "arousal"'
    ]
