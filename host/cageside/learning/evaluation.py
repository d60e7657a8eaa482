"""The MLS-Net paper's protocol: each animal in turn is scored by what the others trained."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.comparison import Agreement, agreement
from cageside.learning.baselines import BASELINE_INPUT, BASELINES, classify, require_baseline
from cageside.learning.dataset import Dataset, build_dataset
from cageside.learning.examples import EYES, NOTHING, Example, load_examples, settle_stages
from cageside.learning.parallel import connect, run_all
from cageside.learning.plan import Plan, make_plan
from cageside.learning.progress import Progress, within
from cageside.learning.sources import Labelled
from cageside.learning.splits import split_dataset
from cageside.learning.training import learn
from cageside_models.errors import CagesideError
from cageside_models.inputs import DEPTH_KIND
from cageside_models.model import Model, load_model, read_model
from cageside_models.stages import Stage
from cageside_models.training import ARCHITECTURES, DEFAULT_ARCHITECTURE

CONDITIONS = ("standard", "no-em", "rebalanced")
USUAL_METHODS = (DEFAULT_ARCHITECTURE, "mls-net", *BASELINES)

# A network to train, a baseline's name, or a model that is already trained.
Method = Plan | str | Model


@dataclass(frozen=True)
class Fold:
    """One method's result on one animal that it did not train on."""

    method: str
    condition: str
    animal: str
    agreement: Agreement
    training_seconds: float  # of processor time


@dataclass(frozen=True)
class Evaluation:
    folds: list[Fold]
    stages: tuple[Stage, ...]
    details: Mapping[str, Any]  # what is needed to repeat it
    warnings: list[str]
    # What a method measures besides stages: rows by file name, and lines for the terminal.
    tables: Mapping[str, list[dict[str, object]]] = field(default_factory=dict)
    remarks: Sequence[str] = ()

    def groups(self) -> dict[tuple[str, str], list[Fold]]:
        """The folds of each method and condition."""
        groups: dict[tuple[str, str], list[Fold]] = {}
        for fold in self.folds:
            groups.setdefault((fold.method, fold.condition), []).append(fold)
        return groups


def evaluate(
    sources: Sequence[Labelled],
    *,
    methods: Sequence[str] = (),
    conditions: Sequence[str] = (),
    stages: Sequence[Stage] | None = None,
    settings: Mapping[str, object] | None = None,
    mains: int | None = None,
    seed: int = 0,
    device: str = "cpu",
    jobs: int = 1,
    dask: str | None = None,
    progress: Progress | None = None,
) -> Evaluation:
    """Leave one animal out, for every method under every condition.

    A method is an architecture, a baseline, "fine-tuned" (the default model, tuned on the other
    animals), "default" (as it ships), or the path of a model file.
    """
    chosen = {name: _method(name, settings, seed, device) for name in methods or USUAL_METHODS}
    for condition in conditions:
        if condition not in CONDITIONS:
            raise CagesideError(f"--condition {condition} is unknown; use {', '.join(CONDITIONS)}")
    animals = list(dict.fromkeys(source.animal for source in sources))
    if len(animals) == 1 and not all(isinstance(method, Model) for method in chosen.values()):
        raise CagesideError(
            f"{animals[0]} is the only animal, and leaving one out needs two or more; add "
            "others, or test a finished model with --method default"
        )
    notes: list[str] = []
    details = {
        "seed": seed,
        "settings": dict(settings or {}),
        "recordings": [{"animal": s.animal, "path": str(s.path)} for s in sources],
    }
    by_depth = {
        name: method
        for name, method in chosen.items()
        if not isinstance(method, str) and method.input.kind == DEPTH_KIND
    }
    chosen = {name: method for name, method in chosen.items() if name not in by_depth}
    with connect(dask) as client:
        depth = Evaluation([], (), {}, [])
        if by_depth:
            from cageside.depth.evaluation import evaluate_depth

            share = len(by_depth) / (len(by_depth) + len(chosen))
            first, progress = within(progress, 0, share), within(progress, share, 1)
            depth = evaluate_depth(sources, by_depth, stages, seed, jobs, client, first)
            if not chosen:
                return replace(depth, details=details)
        specs = [method.input for method in chosen.values() if not isinstance(method, str)]
        reading = within(progress, 0, 0.1)
        examples = load_examples(sources, specs, notes, mains=mains, progress=reading)
        stages = settle_stages(examples, stages, notes)
        _check_fair(examples, chosen, stages, notes)
        conditions = list(dict.fromkeys(conditions or CONDITIONS))
        if "no-em" in conditions and not any(example.has(EYES) for example in examples):
            conditions.remove("no-em")
            conditions = conditions or ["standard"]
            notes.append("no recording has eye movements, so there were none to exclude")
        runs = [
            (name, condition)
            for name, method in chosen.items()
            for condition in conditions
            if not (isinstance(method, Model) and condition == "rebalanced")
        ]
        if not runs:
            raise CagesideError("a finished model cannot be rebalanced; choose another --condition")
        runner = _Runner(examples, animals, stages, seed, jobs, client)
        folds: list[Fold] = []
        for name, condition in runs:
            for fold in runner.folds(name, chosen[name], condition):
                folds.append(fold)
                within(progress, 0.1, 1)(len(folds) / (len(runs) * len(animals)))
    notes = list(dict.fromkeys(notes + depth.warnings))
    return Evaluation(folds + depth.folds, stages, details, notes, depth.tables, depth.remarks)


def _method(name: str, settings: Mapping[str, object] | None, seed: int, device: str) -> Method:
    if name in ARCHITECTURES:
        return make_plan(name, None, settings, seed=seed, device=device)
    if name == "fine-tuned":
        return make_plan(None, load_model(), settings, seed=seed, device=device)
    if name in BASELINES:
        require_baseline(name)
        return name
    if name == "default":
        return load_model()
    if Path(name).suffix == ".model":
        return read_model(Path(name))
    known = ", ".join([*ARCHITECTURES, *BASELINES, "fine-tuned", "default"])
    raise CagesideError(f"--method {name} is unknown; use {known}, or a .model file")


def _check_fair(
    examples: Sequence[Example],
    methods: Mapping[str, Method],
    stages: tuple[Stage, ...],
    notes: list[str],
) -> None:
    for example in examples:
        if example.only_corrections:
            raise CagesideError(
                f"{example.source.path}: its only labels are corrections, which are not a fair "
                "test; if you checked every epoch, name its score file with --labels"
            )
        if (example.labels == Stage.UNSCORED).all():
            raise CagesideError(f"{example.source.path}: it has none of --stages; leave it out")
    for name, method in methods.items():
        model = method.base if isinstance(method, Plan) else method
        if not isinstance(model, Model):
            continue
        if set(model.stages) != set(stages):
            theirs = ",".join(stage.label for stage in model.stages)
            raise CagesideError(f"--method {name} has other stages; give --stages {theirs}")
        seen = _fingerprints(model.provenance)
        notes += [
            f"{name} was trained on {example.source.path}, so its figure there is too high"
            for example in examples
            if example.fingerprint in seen
        ]


def _fingerprints(provenance: Mapping[str, Any] | None) -> set[str]:
    """Of the recordings that a model, or any that it was fine-tuned from, has learnt."""
    if not provenance:
        return set()
    own = {recording["fingerprint"] for recording in provenance.get("recordings", ())}
    return own | _fingerprints(provenance.get("fine_tuned_from"))


@dataclass
class _Runner:
    examples: Sequence[Example]
    animals: Sequence[str]
    stages: tuple[Stage, ...]
    seed: int
    jobs: int
    client: Any

    def folds(self, name: str, method: Method, condition: str) -> Iterator[Fold]:
        from joblib import delayed

        hidden = EYES if condition == "no-em" else NOTHING
        if isinstance(method, Model):
            results = iter([(method, 0.0)] * len(self.animals))
        else:
            plan = method if isinstance(method, Plan) else None
            dataset = build_dataset(
                self.examples,
                plan.input if plan else BASELINE_INPUT,
                self.stages,
                hidden=hidden,
                masks=plan is not None,
                base=plan.base if plan else None,
                seed=self.seed,
            )
            calls = [
                delayed(_train_without)(animal, method, dataset, condition, self.seed)
                for animal in self.animals
            ]
            results = run_all(calls, dataset, self.jobs, self.client)
        for animal, (result, seconds) in zip(self.animals, results, strict=True):
            own = [example for example in self.examples if example.source.animal == animal]
            if isinstance(result, Model):
                found = np.concatenate([example.stages(result, hidden) for example in own])
            else:
                found = result
            labels = np.concatenate([example.labels for example in own])
            yield Fold(name, condition, animal, agreement(labels, found), seconds)


def _train_without(
    animal: str, method: Plan | str, dataset: Dataset, condition: str, seed: int
) -> tuple[Model | NDArray[np.int8], float]:
    """A network's model or a baseline's stages for `animal`, and the seconds that it took."""
    started, others, rebalance = (
        time.thread_time(),
        dataset.without(animal),
        condition == "rebalanced",
    )
    result: Model | NDArray[np.int8]
    if isinstance(method, Plan):
        name = f"{method.architecture} without {animal}"
        result, _ = learn(
            method, others, split_dataset(others, seed), name=name, rebalance=rebalance
        )
    else:
        test = [recording for recording in dataset.recordings if recording.animal == animal]
        result = classify(method, others.recordings, test, rebalance=rebalance, seed=seed)
    return result, time.thread_time() - started
