"""From labelled recordings to a model file."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from cageside._base.progress import Progress, within
from cageside.comparison import Agreement, agreement
from cageside.learning.dataset import Dataset, EncodedRecording
from cageside.learning.depth.dataset import DepthDataset, fit_depth_dataset
from cageside.learning.examples import Example
from cageside.learning.flags import check_flags
from cageside.learning.gi_sleepnet.augmentation import GeneratedImages, augment_with_gan, uses_gan
from cageside.learning.loading import encode_examples, load_examples
from cageside.learning.plan import Plan, is_depth, make_plan, with_electrodes
from cageside.learning.rebalance import rebalanced_order
from cageside.learning.splits import Split, check_held_back, split_dataset, stage_counts
from cageside.study.labelled import Labelled
from cageside_models.depth.model import DepthModel
from cageside_models.errors import CagesideError
from cageside_models.model import Model, load_model
from cageside_models.stages import Stage
from cageside_models.training import (
    Track,
    TrainingHistory,
    build_network,
    export_model,
    fit,
    restore_network,
)

_CLEARLY_WORSE = 0.005
_FEWEST_OF_A_STAGE = 10  # labelled epochs, when starting from nothing
_LEAST_RECALL = 0.25


@dataclass(frozen=True)
class Training:
    """A new model, and how it did on the labels that were held back."""

    model: Model
    fit: TrainingHistory
    validation: str  # what was held back, as a sentence
    agreement: Agreement | None
    agreement_before: Agreement | None  # of the model fine-tuned, or else the default, on the same
    warnings: list[str]
    inventions: Sequence[GeneratedImages] = ()  # the GAN's images; the name is released


@dataclass(frozen=True)
class Fitted:
    model: Model
    fit: TrainingHistory
    generated_images: Sequence[GeneratedImages] = ()
    warnings: Sequence[str] = ()


def train(
    sources: Sequence[Labelled],
    *,
    name: str = "trained",
    architecture: str | None = None,
    fine_tune: Model | None = None,
    stages: Sequence[Stage] | None = None,
    settings: Mapping[str, object] | None = None,
    validate: Sequence[str] = (),
    rebalance: bool = False,
    mains: int | None = None,
    seed: int = 0,
    device: str = "cpu",
    progress: Progress | None = None,
    provenance: Mapping[str, Any] | None = None,
) -> Training:
    """Train from scratch, or carry on from `fine_tune`. To cancel, raise in `progress`.

    `provenance` is added to what the model's file records, such as a credit for the data.
    """
    plan = make_plan(architecture, fine_tune, settings, seed=seed, device=device)
    notes = check_flags(
        {plan.architecture: plan}, {"--rebalance": rebalance, "--mains": mains is not None}
    )
    check_held_back("--validate", validate, list(dict.fromkeys(s.animal for s in sources)))
    if fine_tune and stages and tuple(stages) != fine_tune.stages:
        raise CagesideError("fine-tuning cannot change a model's stages; leave out --stages")
    plan = with_electrodes(plan, sources)
    wanted = fine_tune.stages if fine_tune else stages
    examples, stages = load_examples(
        sources, [plan], wanted, notes, mains=mains, progress=within(progress, 0, 0.2)
    )
    dataset = encode_examples(
        examples, plan.input, stages, base=fine_tune, seed=seed, progress=within(progress, 0.2, 0.3)
    )
    split = split_dataset(dataset, seed, validate)
    validation = _describe(split, plan)
    # Animals that are held back shape a model through early stopping, which depth does not use.
    seen = [e for e in examples if not (is_depth(plan) and e.source.animal in split.held_animals)]
    record = {"recordings": [example.provenance() for example in seen], "validation": validation}
    fitted = learn(
        plan,
        dataset,
        split,
        name=name,
        rebalance=rebalance,
        provenance={**record, **(provenance or {})},
        progress=within(progress, 0.3, 0.95),
    )
    model, history = fitted.model, fitted.fit
    notes += fitted.warnings
    if history.best_round == 0:
        notes.append("training did not help on the labels held back, so the stages are as before")
    before = fine_tune or load_model()
    new = _held_agreement(model, examples, split)
    old = _held_agreement(before, examples, split) if before.stages == model.stages else None
    if new:
        notes += _overlooked_stages(new, rebalance or is_depth(plan))
    if new and old and new.accuracy < old.accuracy - _CLEARLY_WORSE:
        remedy = "keep it" if fine_tune else "keep it, or try --fine-tune"
        notes.append(f"the model {before.name!r} does better on the labels held back; {remedy}")
    within(progress, 0, 1)(1)
    return Training(model, history, validation, new, old, notes, fitted.generated_images)


def learn(
    plan: Plan,
    dataset: Dataset,
    split: Split,
    *,
    name: str,
    rebalance: bool = False,
    provenance: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Fitted:
    """Fit and export one network on rows that are ready."""
    if isinstance(dataset, DepthDataset):
        animals = [r.animal for r in split.training if r.animal not in split.held_animals]
        model, history, warnings = fit_depth_dataset(
            plan, dataset.of(animals), name=name, provenance=provenance, progress=progress
        )
        return Fitted(model, history, warnings=warnings)
    if plan.base:
        network = restore_network(plan.base)
    else:
        _check_enough(split.training, dataset.stages)
        network = build_network(
            plan.architecture,
            dataset.recordings[0].rows.shape[1:],
            spec=dataset.input,
            stages=dataset.stages,
            settings=plan.settings,
            seed=plan.seed,
        )
    used = [r for r in split.training if r.animal not in split.held_animals]
    tracks = [t for r in used for t in r.tracks(rebalanced_order(r.labels) if rebalance else None)]
    tracks += _rehearsal_tracks(used)
    held = [Track(r.rows, r.labels) for r in split.validation if len(r.labelled)]
    generated: list[Track] = []
    generated_images: list[GeneratedImages] = []
    if uses_gan(plan):
        generated, generated_images = augment_with_gan(
            plan, used, dataset.stages, within(progress, 0, 0.7)
        )
        progress = within(progress, 0.7, 1)
    history = fit(
        network,
        tracks + generated,
        held,
        recipe=plan.recipe,
        seed=plan.seed,
        device=plan.device,
        progress=progress,
    )
    record = {
        **(provenance or {}),
        "fine_tuned_from": plan.base
        and {"name": plan.base.name, "sha256": plan.base.sha256, **plan.base.provenance},
        "seed": plan.seed,
        "recipe": asdict(plan.recipe),
        "rebalanced": rebalance,
        "best_round": history.best_round,
        "temperature": round(history.temperature, 3),
    }
    model = export_model(network, tracks, name=name, provenance=record, seed=plan.seed)
    return Fitted(model, history, generated_images)


def _overlooked_stages(held: Agreement, rebalanced: bool) -> list[str]:
    """A rare stage can be missed altogether at little cost in accuracy."""
    remedy = "label more of it" if rebalanced else "try --rebalance"
    return [
        f"the model finds only {recall:.0%} of the {label} held back; {remedy}"
        for (label, recall), count in zip(held.recall.items(), held.confusion.sum(1), strict=True)
        if count >= _FEWEST_OF_A_STAGE and recall < _LEAST_RECALL
    ]


def _check_enough(recordings: Sequence[EncodedRecording], stages: Sequence[Stage]) -> None:
    counts = stage_counts(recordings)
    for stage in stages:
        if counts[stage] < _FEWEST_OF_A_STAGE:
            raise CagesideError(
                f"there are {counts[stage]} epochs of {stage.label} to train on, and starting from "
                f"nothing needs {_FEWEST_OF_A_STAGE}; label more, use --fine-tune, or name the "
                "stages you have with --stages"
            )


def _rehearsal_tracks(recordings: Sequence[EncodedRecording]) -> list[Track]:
    """Drawn as often as all the labels together when those are few, and less as they grow."""
    labelled = int(stage_counts(recordings).sum())
    weight = labelled / sum(len(recording.labels) for recording in recordings)
    return [
        Track(rows, recording.rehearsal, share * weight)
        for recording in recordings
        if recording.rehearsal is not None
        for rows, share in recording.copies
    ]


def _describe(split: Split, plan: Plan) -> str:
    count = f"{split.held_count:,} epochs"
    if split.held_animals:
        return f"Held back from training: all of {', '.join(split.held_animals)} ({count})."
    if is_depth(plan):
        return "Nothing was held back; cageside evaluate --method sleep-depth tests it."
    if not split.held_count:
        return (
            "Nothing was held back, as the labels are few or are corrections: accuracy was not "
            "measured, and the probabilities were not calibrated again."
        )
    one = len({recording.animal for recording in split.training}) == 1
    return (
        f"{'There is one animal' if one else 'No whole animal could be spared'}, so a fifth of the "
        f"time was held back ({count}). Another animal will be scored less well than this."
    )


def _held_agreement(model: Model, examples: Sequence[Example], split: Split) -> Agreement | None:
    held = [(e, r) for e, r in zip(examples, split.validation, strict=True) if len(r.labelled)]
    if not held or (is_depth(model) and DepthModel(model).stager is None):
        return None
    return agreement(
        np.concatenate([recording.labels for _, recording in held]),
        np.concatenate([example.stages(model) for example, _ in held]),
    )
