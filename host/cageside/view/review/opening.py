"""From a path to a review: the signals, their scores (made now if need be), a second scorer."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from pathlib import Path

from cageside.readers import NO_OPTIONS, ReadOptions, open_input
from cageside.readers.box_folder import is_box_folder
from cageside.recording import Recording
from cageside.report import Settings
from cageside.report.jobs import Job
from cageside.report.opening import epoch_seconds_of, open_job, scored_channels
from cageside.score_files import (
    EpochUnknown,
    check_replaceable,
    find_labels,
    read_scores,
    write_scores,
)
from cageside.scoring import Progress, Source, score
from cageside.view.review.keeping import kept_scores, wanted_scores
from cageside.view.review.review import Review
from cageside_device.storage.layout import signal_names
from cageside_models.errors import CagesideError


@dataclass(frozen=True)
class Choices:
    """The flags of a review."""

    options: ReadOptions = NO_OPTIONS
    settings: Settings = field(default_factory=Settings)
    scores: Path | None = None  # a file, or a folder in which to find or make it
    labels: Path | None = None  # a second scorer's
    model: Path | None = None


def open_review(job: Job, choices: Choices, progress: Progress) -> Review:
    notes: list[str] = []
    wanted, source = wanted_scores(job, choices.scores), None
    if not wanted.exists():
        source, _, _ = open_job(job, [])
        wanted = wanted if source else job.path  # with no signals, it is itself a score file
    path, options = kept_scores(job, wanted, notes), job.options
    if path.exists():
        scores = read_scores(path, options, corrected=False)
        if scores.details.get("recording"):  # read the signals as they were when scored
            options = options.over(ReadOptions(epoch=epoch_seconds_of(scores), start=scores.start))
        if source is None:
            source = _open_signals(job.path, options, holds_stages=wanted == job.path)
    else:
        assert source
        check_replaceable(path)
        scores = score(source, options, model=choices.model, progress=progress)
        write_scores(scores, path)
        if (labels := find_labels(job.path, options.animal)) and path.parent == labels.parent:
            notes.append(
                f"{path}: it was scored just now, and reports will use it in place of "
                f"{labels.name}; to correct or report on that file, give it as --scores"
            )
    if isinstance(source, Recording):
        options = options.over(scored_channels(scores, source))
    notes += source.warnings if source else [f"{job.path}: there are stages, but no signals"]
    review = Review(replace(job, options=options), source, path, scores, notes, choices.model)
    review.warning = notes[0] if path != wanted else None
    _add_second_scorer(review, choices.labels, wanted)
    review.notes[:] = dict.fromkeys(review.notes)
    return review


def _open_signals(path: Path, options: ReadOptions, *, holds_stages: bool) -> Source | None:
    if holds_stages:  # an EDF+ file or a workbook may hold signals too
        return open_job(Job(path, path.name, options, Settings()), [])[0]
    if is_box_folder(path) and not signal_names([file.name for file in path.iterdir()]):
        return None
    return open_input(path, options)


def _add_second_scorer(review: Review, given: Path | None, scores: Path) -> None:
    """Labels that were not asked for must not keep a recording from opening."""
    job = review.job
    path = given or find_labels(job.path, job.options.animal)
    if path is None or (not given and path.resolve() == scores.resolve()):
        return
    options = replace(job.options, epoch=None, start=None)
    try:
        try:
            labels = read_scores(path, options)
        except EpochUnknown:
            labels = read_scores(path, replace(options, epoch=review.sheet.seconds))
        review.compare_with(path, labels)
    except CagesideError as error:
        if given:
            raise
        review.notes.append(str(error))
