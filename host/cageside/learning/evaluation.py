"""The MLS-Net paper's protocol: each animal in turn is scored by what the others trained."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cageside._base.extras import require_extra
from cageside._base.progress import Progress, within
from cageside.learning.baselines import BASELINES, require_baseline
from cageside.learning.conditions import choose_conditions, plan_runs
from cageside.learning.depth.tables import depth_remarks
from cageside.learning.examples import EYES, Example
from cageside.learning.flags import check_flags
from cageside.learning.folds import Fold, FoldRunner, ImageSample
from cageside.learning.gi_sleepnet.layer_maps import map_layers
from cageside.learning.loading import load_examples
from cageside.learning.measures import Tables
from cageside.learning.parallel import connect
from cageside.learning.plan import (
    Method,
    Plan,
    check_seed,
    is_depth,
    kind_of,
    make_plan,
    setting_names,
    with_electrodes,
)
from cageside.learning.splits import check_held_back
from cageside.study.labelled import Labelled
from cageside_models.errors import CagesideError
from cageside_models.inputs import IMAGE_KIND
from cageside_models.model import Model, load_model, read_model
from cageside_models.stages import Stage
from cageside_models.training import ARCHITECTURES, DEFAULT_ARCHITECTURE, restore_network

USUAL_METHODS = (DEFAULT_ARCHITECTURE, "mls-net", *BASELINES)


@dataclass(frozen=True)
class Evaluation:
    folds: list[Fold]
    stages: tuple[Stage, ...]
    details: Mapping[str, Any]  # what is needed to repeat it
    warnings: list[str]
    # What a method measures besides stages: rows by file name, and lines for the terminal.
    tables: Mapping[str, list[dict[str, object]]] = field(default_factory=dict)
    remarks: Sequence[str] = ()
    exhibits: Sequence[ImageSample] = ()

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
    test: Sequence[str] = (),
    umap: bool = False,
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
    animals), "default" (as it ships), or the path of a model file. With `test`, there is one
    fold, which leaves out all of those animals. `umap` maps the dense layers of image networks.
    """
    chosen = _methods(methods or USUAL_METHODS, settings or {}, seed, device)
    check_seed(seed)
    chosen = {
        name: with_electrodes(method, sources) if isinstance(method, Plan) else method
        for name, method in chosen.items()
    }
    notes: list[str] = []
    suited = choose_conditions(chosen, conditions, notes)
    chosen = {name: chosen[name] for name in suited}
    notes += check_flags(chosen, {"--mains": mains is not None})
    # Most evaluations mix networks with baselines, so these two get no note for each baseline.
    check_flags(chosen, {"--set": bool(settings), "--device": device != "cpu"})
    if (jobs > 1 or dask) and all(
        isinstance(m, Model) and not is_depth(m) for m in chosen.values()
    ):
        notes.append("--jobs and --dask share out training, and these models need none")
    animals = list(dict.fromkeys(source.animal for source in sources))
    test = list(dict.fromkeys(test))
    _check_animals(animals, test, chosen)
    if umap:
        _check_umap(chosen)
    details = {
        "seed": seed,
        "settings": dict(settings or {}),
        "test": test,
        "recordings": [{"animal": s.animal, "path": str(s.path)} for s in sources],
    }
    folds: list[Fold] = []
    tables: Tables = {}
    samples: list[ImageSample] = []
    groups = _by_input(chosen)
    with connect(dask) as client:
        for number, group in enumerate(groups):
            step = within(progress, number / len(groups), (number + 1) / len(groups))
            examples, stages = load_examples(
                sources,
                list(group.values()),
                stages,
                notes,
                mains=mains,
                progress=within(step, 0, 0.1),
            )
            _check_fair(examples, group, stages, notes)
            runs = plan_runs(
                group,
                suited,
                notes,
                stages=stages,
                has_eyes=any(example.has(EYES) for example in examples),
                free_animals=len(animals) - max(len(test), 1),
            )
            runner = FoldRunner(examples, stages, test, seed, jobs, client, umap, samples, tables)
            folds += runner.all_folds(runs, within(step, 0.1, 1))
    assert stages is not None
    if umap:
        tables["umap"] = [row for sample in samples for row in map_layers(sample, seed)]
    remarks = depth_remarks(tables.get("depth", []), stages)
    warnings = list(dict.fromkeys(notes))
    return Evaluation(folds, tuple(stages), details, warnings, tables, remarks, samples)


def _by_input(methods: Mapping[str, Method]) -> list[dict[str, Method]]:
    """Groups of methods that can share measurements. Each depth model has bands of its own."""
    shared = {name: method for name, method in methods.items() if not is_depth(method)}
    alone = [{name: method} for name, method in methods.items() if is_depth(method)]
    return [shared, *alone] if shared else alone


def _methods(
    names: Sequence[str], settings: Mapping[str, object], seed: int, device: str
) -> dict[str, Method]:
    """Each network takes the settings that it has. One that none has is refused by the first."""
    known = {
        name: setting_names(name, fine_tuning=False) for name in names if name in ARCHITECTURES
    }
    if "fine-tuned" in names:
        known["fine-tuned"] = setting_names(DEFAULT_ARCHITECTURE, fine_tuning=True)
    unknown = set(settings).difference(*known.values())
    methods = {}
    for name in names:
        own = {key: settings[key] for key in settings if key in {*known.get(name, ()), *unknown}}
        methods[name] = _method(name, own, seed, device)
    return methods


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


def _check_animals(
    animals: Sequence[str], test: Sequence[str], methods: Mapping[str, Method]
) -> None:
    trains = not all(isinstance(method, Model) for method in methods.values())
    if trains and len(animals) == 1:
        raise CagesideError(
            f"{animals[0]} is the only animal, and leaving one out needs two or more; add "
            "others, or test a finished model with --method default"
        )
    check_held_back("--test", test, animals, trains=trains)


def _check_umap(methods: Mapping[str, Method]) -> None:
    require_extra("train", "--umap", "umap")
    image_methods = [method for method in methods.values() if kind_of(method) == IMAGE_KIND]
    if not image_methods:
        raise CagesideError("--umap shows an image network's layers; add --method gi-sleepnet")
    for method in image_methods:
        if isinstance(method, Model):
            restore_network(method)  # refuses a file without float weights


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
        if not is_depth(model) and set(model.stages) != set(stages):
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
