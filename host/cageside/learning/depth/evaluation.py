"""`cageside evaluate --method sleep-depth`, or with a depth model's file."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress, within
from cageside.comparison import Agreement
from cageside.depth.files import waking_rows
from cageside.learning.depth.measures import arousal_measures, depth_measures
from cageside.learning.depth.subjects import Cohort, load_cohort
from cageside.learning.depth.training import check_plan, learn_depth, staging_agreement
from cageside.learning.evaluation import Evaluation
from cageside.learning.folds import Fold
from cageside.learning.parallel import run_all
from cageside.learning.plan import Plan
from cageside.learning.tables import Spread, measures_of
from cageside.study.labelled import Labelled
from cageside_models.depth.arousals import waking_by_depth
from cageside_models.depth.classifiers import CLASSIFIERS
from cageside_models.depth.model import DepthModel
from cageside_models.depth.staging import Stager
from cageside_models.errors import CagesideError
from cageside_models.model import Model
from cageside_models.stages import Stage
from cageside_models.training.depth.staging import fit_stager

Row = dict[str, object]


@dataclass(frozen=True)
class _Result:
    agreement: Agreement
    measures: dict[str, float]
    staging: dict[str, Agreement]  # by classifier, with and without the HMM
    waking: NDArray[np.int64]
    seconds: float


def evaluate_depth(
    sources: Sequence[Labelled],
    methods: Mapping[str, Plan | Model],
    stages: Sequence[Stage] | None,
    seed: int,
    jobs: int,
    client: Any,
    progress: Progress,
) -> Evaluation:
    """The folds are those of each model's own classifier, with the HMM; tables hold the rest."""
    from joblib import delayed

    folds, remarks = [], []
    notes: list[str] = []
    tables: dict[str, list[Row]] = {"depth": [], "depth_staging": [], "depth_waking": []}
    for number, (name, method) in enumerate(methods.items()):
        step = within(progress, number / len(methods), (number + 1) / len(methods))
        cohort = _cohort_for(name, method, sources, stages, notes, within(step, 0, 0.2))
        calls = [delayed(_test)(animal, method, cohort, seed) for animal in cohort.animals]
        results: list[_Result] = []
        for animal, result in zip(
            cohort.animals, run_all(calls, cohort, jobs, client), strict=True
        ):
            results.append(result)
            folds.append(Fold(name, "standard", animal, result.agreement, result.seconds))
            _add_rows(tables, {"method": name, "animal": animal}, result, cohort.stages)
            within(step, 0.2, 1)(len(results) / len(calls))
        remarks.append(_remark(name, [result.measures for result in results], cohort.stages))
    return Evaluation(folds, cohort.stages, {}, list(dict.fromkeys(notes)), tables, remarks)


def _cohort_for(
    name: str,
    method: Plan | Model,
    sources: Sequence[Labelled],
    stages: Sequence[Stage] | None,
    notes: list[str],
    progress: Progress,
) -> Cohort:
    if isinstance(method, Plan):
        check_plan(method)
        return load_cohort(sources, stages, notes, progress=progress)
    model = DepthModel(method)
    cohort = load_cohort(sources, stages, notes, model=model, progress=progress)
    if model.stager and not set(model.stager.stages) <= set(cohort.stages):
        theirs = ",".join(stage.label for stage in model.stager.stages)
        raise CagesideError(f"--method {name} has other stages; give --stages {theirs}")
    seen = {recording["fingerprint"] for recording in method.provenance.get("recordings", ())}
    notes += [
        f"{name} was trained on {subject.source.path}, so its figure there is too high"
        for subject in cohort.subjects
        if subject.fingerprint in seen
    ]
    return cohort


def _test(animal: str, method: Plan | Model, cohort: Cohort, seed: int) -> _Result:
    started = time.thread_time()
    others = [other for other in cohort.animals if other != animal]
    if isinstance(method, Model):
        model = DepthModel(method)
    else:
        model, _ = learn_depth(cohort, others, method, name=f"depth without {animal}")
    seconds = time.thread_time() - started
    if model.stager is None:
        raise CagesideError(
            f"{model.model.source}: it has learnt from under two stages, so it cannot be tested; "
            "give it recordings with both wake and sleep"
        )
    stagers: dict[str, Stager | None] = {model.stager.kind: model.stager}
    if isinstance(method, Plan):
        taught = cohort.tracks(others)
        lesson = taught, [model.depth(track.values) for track in taught], cohort.stages
        stagers = {
            kind: stagers.get(kind) or fit_stager(kind, *lesson, cohort.epoch_seconds, seed)
            for kind in CLASSIFIERS
        }
    tracks = cohort.tracks([animal])
    depths = [model.depth(track.values) for track in tracks]
    staging = {
        kind + "+hmm" * refined: staging_agreement(stager, tracks, depths, refined=refined)
        for refined in (False, True)
        for kind, stager in stagers.items()
        if stager
    }
    waking = [waking_by_depth(d, t.asleep, t.awake) for t, d in zip(tracks, depths, strict=True)]
    return _Result(
        staging[f"{model.stager.kind}+hmm"],
        {
            **depth_measures(tracks, depths, cohort.stages, cohort.epoch_seconds),
            **arousal_measures(model.detector, tracks, depths, seed),
            "export_error": model.model.provenance["export"]["mean_error"],
        },
        staging,
        np.sum(waking, axis=0),
        seconds,
    )


def _add_rows(
    tables: Mapping[str, list[Row]], whose: Row, result: _Result, stages: Sequence[Stage]
) -> None:
    tables["depth"].append({**whose, **result.measures})
    tables["depth_staging"].extend(
        {**whose, "classifier": kind, "epochs": found.epochs, **measures_of(found, stages)}
        for kind, found in result.staging.items()
    )
    tables["depth_waking"].extend({**whose, **row} for row in waking_rows(result.waking))


def _remark(name: str, measures: Sequence[Mapping[str, float]], stages: Sequence[Stage]) -> str:
    means = {key: Spread.of(each[key] for each in measures).mean for key in measures[0]}
    by_stage = {stage.label: means[f"mean_{stage.label.lower()}"] for stage in stages}
    parts = [", ".join(f"{label} {m:.2f}" for label, m in by_stage.items() if np.isfinite(m))]
    if np.isfinite(means["auc"]):
        parts.append(f"AUC of Wake against deep sleep {means['auc']:.3f}")
    if np.isfinite(means["arousal_accuracy"]):
        parts.append(f"arousal or not {means['arousal_accuracy']:.1%}")
    return f"Depth by {name}: {'; '.join(parts)}."
