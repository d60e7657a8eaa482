"""Opening a review: the signals, their scores (made now if missing) and a second scorer's."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path, PureWindowsPath

from cageside._base.errors import describe
from cageside._base.progress import Progress
from cageside.readers import NO_OPTIONS, ReadOptions, open_input
from cageside.readers.box_folder import is_box_folder
from cageside.readers.formats import WrongKindOfFile
from cageside.recording import BandTable, Recording, Source
from cageside.score_files import (
    check_replaceable,
    find_labels,
    scores_in,
    write_scores,
)
from cageside.score_files.identity import describe_mismatch, find_mismatch
from cageside.score_files.reading import read_labels
from cageside.scores import Scores
from cageside.scoring.replacing import check_same_recording
from cageside.scoring.score import score
from cageside.study.companions import scores_to_correct
from cageside.study.jobs import Job
from cageside.study.loading import (
    REMEDIES,
    epoch_seconds_of,
    open_job,
    read_job_scores,
    scored_channels,
)
from cageside.study.pairing import find_elsewhere, note_on_rivals
from cageside.study.settings import Settings
from cageside.study.writable import writable_scores
from cageside.view.review.editing import Owners
from cageside.view.review.epoch_grid import is_human
from cageside.view.review.lab_stages import LabStageList
from cageside.view.review.review import Review
from cageside.view.review.video import Video, find_video
from cageside.view.wire import LATEST_SECONDS
from cageside_device.storage.layout import signal_names
from cageside_models.errors import CagesideError

_LARGEST_SEARCHED_BYTES = 300e6  # an EDF+ file's own stages take a reading of all of it


@dataclass(frozen=True)
class Choices:
    """The flags of a review."""

    options: ReadOptions = NO_OPTIONS
    settings: Settings = field(default_factory=Settings)
    scores: Path | None = None  # a file, or a folder in which to find or make it
    labels: Path | None = None  # a second scorer's
    model: Path | None = None
    video: Path | None = None
    video_offset: float | None = None
    reviewer: str | None = None  # by default, the name of the account
    blind: bool = False


def open_review(
    job: Job, choices: Choices, lab: LabStageList, owners: Owners, progress: Progress
) -> Review:
    source, options = None, job.options
    wanted, found_notes = scores_wanted(job, choices.scores)
    labels = find_labels(job.path, job.file_tag)
    if not wanted.exists():
        source, own_stages, _ = open_job(job, [])
        labels = job.path if own_stages and not labels else labels
        if source is None:  # it is itself a score file
            wanted = job.path
        elif labels and choices.model is None and _are_human(job, labels):
            wanted = labels  # the default model knows only rodents
    path, kept_note = writable_scores(job, wanted)
    notes = [kept_note, *found_notes] if kept_note else found_notes
    if path.exists():
        scores = read_job_scores(job, path, corrected=False)
        if scores.details.get("recording"):  # read the signals as they were when scored
            options = options.over(ReadOptions(epoch=epoch_seconds_of(scores), start=scores.start))
            notes += _other_recording(path, scores, job.path)
        if source is None:
            source = _open_signals(job, options, holds_stages=wanted == job.path)
        if source and (mismatch := find_mismatch(scores.details, source, job.options)):
            raise CagesideError(
                f"{path}: it is of {describe_mismatch(mismatch, scores.details, source)}, so it "
                f"was not opened; {REMEDIES[mismatch]}"
            )
    else:
        assert source
        check_replaceable(path)
        check_same_recording(path, source, options)
        scores = score(source, options, model=choices.model, progress=progress)
        write_scores(scores, path)
        if not (labels and path.parent == labels.parent):
            notes.append(f"{path}: it was scored just now, by itself, as no scores were found")
        else:
            notes.append(
                f"{path}: it was scored just now, and reports will use it in place of the stages "
                f"in {labels.name}; to correct or report on those, give that file as --scores"
            )
    if isinstance(source, Recording):
        options = options.over(scored_channels(scores, source))
    notes += source.warnings if source else [f"{job.path}: there are stages, but no signals"]
    review = Review(replace(job, options=options), source, path, scores, notes, lab, owners)
    review.model, review.warning = choices.model, kept_note
    _add_video(review, choices)
    labels = labels or (job.path if _may_hold_stages(source) else None)
    if choices.labels:
        _compare(review, choices.labels, job.options)
    elif labels and labels.resolve() != wanted.resolve():
        review.postpone(partial(_compare_if_readable, review, labels, job.options))
    notes[:] = dict.fromkeys(notes)
    return review


def _add_video(review: Review, choices: Choices) -> None:
    try:
        review.video = find_video(review.job.path, review.path)
    except CagesideError as error:
        review.notes += [] if choices.video else [str(error)]
    video = review.video
    if choices.video and not (video and video.path.samefile(choices.video)):
        video = Video(choices.video)
    if choices.video_offset is not None:
        if video is None or not abs(choices.video_offset) < LATEST_SECONDS:
            raise CagesideError("--video-offset needs a number of seconds, and a --video")
        video = replace(video, offset=choices.video_offset)
    if video and not video.is_playable:
        if choices.video:
            raise CagesideError(video.advice)
        review.notes.append(video.advice)
    if video != review.video:
        review.show_video(video)


def scores_wanted(job: Job, given: Path | None) -> tuple[Path, list[str]]:
    if given and given.is_dir():
        return scores_in(given / job.subfolder, job.path, job.file_tag), []
    wanted = given or scores_to_correct(job.path, job.file_tag, job.scores)
    if given or job.scores:
        return wanted, []
    job = replace(job, rivals=find_elsewhere(job))
    used = wanted if wanted.exists() else job.rivals[0] if len(job.rivals) == 1 else None
    return used or wanted, note_on_rivals(job, used)


def _are_human(job: Job, labels: Path) -> bool:
    try:
        return is_human(read_job_scores(job, labels))
    except CagesideError:
        return False


def _other_recording(path: Path, scores: Scores, recording: Path) -> list[str]:
    """Warn if the scores are of another file, as x.edf and x.mat share one score file."""
    named = PureWindowsPath(str(scores.details["recording"])).name
    if named == recording.resolve().name or path == recording or "content" in scores.details:
        return []
    return [f"{path}: it was scored from {named}; check that {recording.name} is that recording"]


def _open_signals(job: Job, options: ReadOptions, *, holds_stages: bool) -> Source | None:
    path = job.path
    if holds_stages:  # an EDF+ file or a workbook may hold signals too
        return open_job(replace(job, options=options, scores=None), [])[0]
    if is_box_folder(path) and not signal_names([file.name for file in path.iterdir()]):
        return None
    return open_input(path, options)


def _may_hold_stages(source: Source | None) -> bool:
    if isinstance(source, Recording):
        return "DF+" in source.format and source.path.stat().st_size < _LARGEST_SEARCHED_BYTES
    return isinstance(source, BandTable)


def _compare_if_readable(review: Review, path: Path, options: ReadOptions) -> None:
    """Show labels that the user did not ask for. If they cannot be read, only add a note."""
    try:
        _compare(review, path, options)
    except (CagesideError, OSError) as error:
        if path != review.job.path or not isinstance(error, WrongKindOfFile):
            review.notes.append(describe(error))


def _compare(review: Review, path: Path, options: ReadOptions) -> None:
    review.compare_with(path, read_labels(path, replace(options, start=None), review.grid.seconds))
