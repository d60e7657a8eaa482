"""`cageside train --architecture sleep-depth`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from cageside._base.progress import Progress, within
from cageside.comparison import Agreement, agreement
from cageside.learning.depth.subjects import Cohort, doubt_balance, load_cohort
from cageside.learning.plan import Plan
from cageside.learning.training import Training
from cageside.study.labelled import Labelled
from cageside_models.depth.model import DepthModel
from cageside_models.depth.staging import Stager
from cageside_models.depth.windows import SECONDS, Floats
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage
from cageside_models.training import TrainingHistory
from cageside_models.training.depth.arousals import FEWEST_AROUSALS
from cageside_models.training.depth.fitting import check_settings, fit_depth
from cageside_models.training.depth.track import DepthTrack


def train_depth(
    sources: Sequence[Labelled],
    plan: Plan,
    *,
    name: str,
    stages: Sequence[Stage] | None = None,
    validate: Sequence[str] = (),
    provenance: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Training:
    """Only the animals in `validate` are held back, as nothing decides when to stop."""
    check_plan(plan)
    animals = list(dict.fromkeys(source.animal for source in sources))
    for animal in validate:
        if animal not in animals:
            raise CagesideError(f"--validate {animal} is no animal here; use {', '.join(animals)}")
    taught = [animal for animal in animals if animal not in validate]
    if validate and not taught:
        raise CagesideError("--validate names every animal; leave at least one to train on")
    notes: list[str] = []
    cohort = load_cohort(sources, stages, notes, progress=within(progress, 0, 0.6))
    notes += doubt_balance(cohort.tracks(taught))
    validation = (
        f"Held back from training: all of {', '.join(validate)}."
        if validate
        else "Nothing was held back; cageside evaluate --method sleep-depth tests it."
    )
    model, history = learn_depth(
        cohort,
        taught,
        plan,
        name=name,
        provenance={"validation": validation, **(provenance or {})},
        progress=within(progress, 0.6, 1),
    )
    if model.detector is None:
        notes.append(
            f"under {FEWEST_AROUSALS} arousals are marked, so the model will not detect any; mark "
            'them as brief Wake in the labels, or as annotations with the word "arousal"'
        )
    held, found = cohort.tracks(validate), None
    if held and model.stager:
        found = staging_agreement(model.stager, held, [model.depth(t.values) for t in held])
    return Training(model.model, history, validation, found, None, notes)


def check_plan(plan: Plan) -> None:
    if plan.input.context != 1:
        raise CagesideError(f"{plan.architecture} reads one window at a time; do not set context")
    check_settings(plan.settings)


def learn_depth(
    cohort: Cohort,
    animals: Sequence[str],
    plan: Plan,
    *,
    name: str,
    provenance: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> tuple[DepthModel, TrainingHistory]:
    recordings = [
        {
            "name": subject.source.path.name,
            "animal": subject.source.animal,
            "fingerprint": subject.fingerprint,
            "epoch_seconds": SECONDS,
            "labelled_epochs": int(subject.track.labelled.sum()),
        }
        for subject in cohort.subjects
        if subject.source.animal in animals
    ]
    labels = f"the labels of {len(recordings)} recording{'s' * (len(recordings) != 1)}"
    return fit_depth(
        cohort.tracks(animals),
        cohort.bands,
        cohort.stages,
        cohort.epoch_seconds,
        name=name,
        settings=plan.settings,
        recipe=plan.recipe,
        provenance={"labels": labels, "recordings": recordings, **(provenance or {})},
        seed=plan.seed,
        device=plan.device,
        progress=progress,
    )


def staging_agreement(
    stager: Stager, tracks: Sequence[DepthTrack], depths: Sequence[Floats], *, refined: bool = True
) -> Agreement:
    found = []
    for track, depth in zip(tracks, depths, strict=True):
        votes = stager.votes(depth, len(track.epochs))
        found.append(stager.likeliest(stager.refine(votes) if refined else votes))
    return agreement(np.concatenate([track.epochs for track in tracks]), np.concatenate(found))
