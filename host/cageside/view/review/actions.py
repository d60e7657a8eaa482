"""What the buttons do with the corrections: rescore, fine-tune, report."""

from __future__ import annotations

import itertools
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from cageside._base.progress import Progress
from cageside.readers import ReadOptions
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.recording import Source
from cageside.report import write_report
from cageside.score_files import check_replaceable, scores_path, write_scores
from cageside.score_files.finding import BOX_SCORES
from cageside.scores import Scores
from cageside.scoring.score import score
from cageside.study.companions import stem_of
from cageside.study.writable import can_write
from cageside.view.review.review import Review
from cageside.view.wire import Json
from cageside_models.errors import CagesideError
from cageside_models.model import Model, load_model
from cageside_models.rules import Rules
from cageside_models.stages import NOT_STAGES

_BY_CORRECTIONS = "corrections"


def rescore(review: Review, progress: Progress, model: Path | None = None) -> Json:
    """Score again as before, with the calibration held to the corrections."""
    source, target = _signals(review, "rescoring"), _rescored_path(review)
    labels, details = review.labels(), review.grid.scores.details
    scores = score(
        source,
        _options(review),
        mains=_mains(review),
        model=model or _model(review),
        labels=labels if _has_stages(labels) else None,
        rules=Rules(**details.get("rules", {})),
        progress=progress,
    )
    if _has_stages(labels):
        scores = replace(scores, details={**scores.details, "anchored_by": _BY_CORRECTIONS})
    before = review.shown_stages()
    write_scores(scores, target)
    review.path, review.model = target, model or review.model
    review.use(scores)
    after = review.shown_stages()
    both = min(len(before), len(after))
    changed = int(np.sum(before[:both] != after[:both]))
    how = f" with {model.name}" if model else ""
    how += ", calibrated on your corrections" if _has_stages(labels) else ""
    message = f"Rescored{how}: {changed:,} of {len(after):,} epochs changed stage."
    return {"message": message + " Corrections are kept.", "rescored": True}


def rescoring_caveats(review: Review) -> list[str]:
    """How the new scores would differ in method from the old. CagesideError if none can be made."""
    _signals(review, "rescoring")
    _rescored_path(review)
    details, model, caveats = review.grid.scores.details, _model(review), []
    if details.get("frozen") or (_is_from_box(review) and read_info(review.job.path).frozen):
        caveats.append("The calibration was frozen, as for a drug day, and will no longer be.")
    if details.get("anchored") and details.get("anchored_by") != _BY_CORRECTIONS:
        caveats.append(
            "The calibration was anchored by --labels. Those anchors will be dropped, and only "
            "the corrections made here will hold it."
        )
    if details.get("calibrated_with") and not details.get("frozen"):
        caveats.append("It was calibrated with this animal's other files, and will be by itself.")
    if details.get("live"):
        caveats.append("These are the live stages, and the new ones will see later epochs too.")
    if "model" in details and details["model"].get("sha256") != model.sha256:
        caveats.append(
            f"These scores are from another model ({details['model'].get('name')}) than the one "
            f"that will be used ({model.name}). To keep it, start the viewer with --model."
        )
    return caveats


def fine_tune(review: Review, progress: Progress) -> Json:
    source, labels = _signals(review, "fine-tuning"), review.labels()
    if not _has_stages(labels):
        raise CagesideError("there are no corrections to learn from; set or confirm some stages")
    from cageside.learning import Labelled, train

    names = (_folder(review) / f"{_stem(review)}.tuned-{n}.model" for n in itertools.count(1))
    path = next(name for name in names if not name.exists())
    labels = replace(labels, onsets=labels.onsets + review.grid.moment(0))
    taught = Labelled(source, None, labels, review.job.animal or review.job.name, _options(review))
    result = train(
        [taught], name=path.stem, fine_tune=_model(review), mains=_mains(review), progress=progress
    )
    result.model.save(path)
    message = f"Wrote {path}. {result.validation}"
    return {"message": message, "notes": result.warnings, "model": str(path)}


def report(review: Review, progress: Progress) -> Json:
    job, notes = review.job, list[str]()
    page = write_report(
        job.path if review.source else review.path,
        report_folder(review),
        job.options,
        job.settings.with_cells(job.columns),
        scores=review.path if review.source else None,
        warn=notes.append,
        progress=progress,
    )
    fresh = [note for note in notes if note not in review.notes]
    return {"message": f"Wrote {page}.", "notes": fresh, "report": True}


def report_folder(review: Review) -> Path:
    return _folder(review) / f"{_stem(review)}.report"


def _stem(review: Review) -> str:
    return stem_of(review.job.path if _is_from_box(review) else review.path)


def _folder(review: Review) -> Path:
    """Where results go: with the scores, but not inside a folder that mirrors the box."""
    outside = review.job.path.resolve().parent
    return outside if _is_from_box(review) and can_write(outside) else review.path.parent


def _is_from_box(review: Review) -> bool:
    return review.path.name == BOX_SCORES and is_box_folder(review.path.parent)


def _signals(review: Review, job: str) -> Source:
    if review.source is None:
        raise CagesideError(f"{review.job.path}: {job} needs the signals; open the recording")
    return review.source


def _rescored_path(review: Review) -> Path:
    scores = review.grid.scores
    if "model" not in scores.details and scores.live_stages is None:
        raise CagesideError(
            f"{review.path}: Cageside did not score it, so it is never replaced; to have new "
            "scores, run cageside score with --labels"
        )
    target = scores_path(review.path.resolve().parent) if _is_from_box(review) else review.path
    check_replaceable(target)
    return target


def _has_stages(labels: Scores) -> bool:
    return not np.isin(labels.stages, NOT_STAGES).all()


def _options(review: Review) -> ReadOptions:
    return replace(review.job.options, epoch=review.grid.seconds)


def _mains(review: Review) -> int | None:
    mains = review.grid.scores.details.get("mains")
    return mains if isinstance(mains, int) else None


def _model(review: Review) -> Model:
    """The one given; else the one behind the scores, if it lies beside them; else the default."""
    if review.model is None:
        wanted = review.grid.scores.details.get("model", {}).get("sha256")
        for path in sorted(_folder(review).glob("*.model")):
            with suppress(CagesideError):
                if (model := load_model(path)).sha256 == wanted:
                    return model
    return load_model(review.model)
