"""Opening a job's signals, scores and events, and putting them on one time line."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from cageside._base.errors import EpochUnknown
from cageside._base.lab_stages import parse_lab_stages
from cageside._base.limits import DEFAULT_EPOCH_SECONDS, EPOCH_SECONDS
from cageside.analysis.clock import DAY
from cageside.analysis.timeline import Timeline
from cageside.readers import ReadOptions, open_input
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.readers.box_tables import read_events
from cageside.readers.formats import WrongKindOfFile, container_of
from cageside.readers.second_file import second_files_among
from cageside.recording import BandTable, Event, Recording, Source
from cageside.score_files import read_scores
from cageside.score_files.align import check_fit, start_offset
from cageside.score_files.identity import Mismatch, describe_mismatch, find_mismatch
from cageside.score_files.reading import read_labels
from cageside.scores import Scores
from cageside.study.animals import printable
from cageside.study.jobs import Job
from cageside.study.pairing import note_on_rivals
from cageside_device.storage import layout
from cageside_models.epochs import ROLES
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality

_TRAILING_SECONDS = 300.0
_LONGEST_DAYS = 400
REMEDIES = {
    Mismatch.RECORDING: "put that recording back, or score this one with cageside score --replace",
    Mismatch.CHANNELS: "give this animal scores of its own, as cageside score does with a manifest",
}
_MARK_KINDS = ("mark", "annotation")


@dataclass
class OpenJob:
    """What `open_job` found, before it is lined up."""

    job: Job
    source: Source | None
    scores: Scores | None
    scores_file: Path | None
    notes: list[str]

    @classmethod
    def of(cls, job: Job) -> OpenJob:
        notes: list[str] = []
        return cls(job, *open_job(job, notes), notes)


def open_job(job: Job, notes: list[str]) -> tuple[Source | None, Scores | None, Path | None]:
    """Return the signals, the scores and the score file's path. Any of them may be None."""
    path, options = job.path, job.options
    scores_file = job.scores if job.scores != path else None
    if scores_file is None:
        own = _scores_inside(path, options)
        source = None if own is None else _signals_among_scores(path, options)
        if own is not None and (source is None or job.scores_nearby is None):
            if named := own.details.get("recording"):
                notes.append(
                    f"{path}: its recording is not at {named}, so the signals are left out"
                )
            notes += source.warnings if source else []
            return source, own, path
        scores_file = job.scores_nearby
        notes += note_on_rivals(job, scores_file)
    scores = read_job_scores(job, scores_file) if scores_file else None
    if scores and is_box_folder(path) and not layout.signal_names([p.name for p in path.iterdir()]):
        return None, scores, scores_file
    if scores is not None and not len(scores) and is_box_folder(path):
        scores = scores_file = None
    source = _open(path, options, scores, notes)
    mismatch = find_mismatch(scores.details, source, options) if scores is not None else None
    if scores is not None and mismatch:
        cause = f"{scores_file}: it is of {describe_mismatch(mismatch, scores.details, source)}"
        if job.scores or (mismatch is Mismatch.RECORDING and scores_file not in job.rivals):
            raise CagesideError(f"{cause}, so it was not used; {REMEDIES[mismatch]}")
        notes.append(f"{cause}, so it was not used")
        return _open(path, options, None, notes), None, None
    return source, scores, scores_file


def read_job_scores(job: Job, path: Path, *, corrected: bool = True) -> Scores:
    """Read a score or label file that goes with the job's recording."""

    def recording_epoch() -> float:
        if path == job.path:  # there is no recording to ask
            raise EpochUnknown.of(path)
        if is_box_folder(job.path):
            return read_info(job.path).epoch_seconds
        source = open_input(job.path, job.options)
        return source.epochs.seconds if isinstance(source, BandTable) else DEFAULT_EPOCH_SECONDS

    return read_labels(path, job.options, recording_epoch, corrected=corrected)


def _scores_inside(path: Path, options: ReadOptions) -> Scores | None:
    try:
        return None if path.is_dir() else read_scores(path, options)
    except WrongKindOfFile:
        return None


def _signals_among_scores(path: Path, options: ReadOptions) -> Source | None:
    """The signals in a score file, since an EDF+ file or a workbook may hold both."""
    try:
        source = open_input(path, options)
    except CagesideError:
        return None
    holds_both = container_of(path, options) in ("edf", "nwb")
    return source if isinstance(source, BandTable) or (holds_both and source.channels) else None


def _open(path: Path, options: ReadOptions, scores: Scores | None, notes: list[str]) -> Source:
    if scores is not None and scores.details.get("recording"):  # read it as it was when scored
        options = options.over(ReadOptions(epoch=epoch_seconds_of(scores), start=scores.start))
        options = options.over(second_files_among(scores.details.get("channels")))
    source = open_input(path, options)
    notes += source.warnings
    return source


def scored_channels(scores: Scores, recording: Recording) -> ReadOptions:
    """The channels that our sidecar names, so that no one has to choose them twice."""
    named = scores.details.get("channels")
    labels = [channel.label for channel in recording.channels]
    if not isinstance(named, dict) or not all(labels.count(name) == 1 for name in named.values()):
        return ReadOptions()
    flags: dict[str, Any] = {role: named.get(role, "none") for role in ROLES}
    return ReadOptions(**flags) if "eeg" in named else ReadOptions()


def place(
    job: Job, source: Source | None, scores: Scores, notes: list[str]
) -> tuple[Scores, Timeline]:
    """Align the scores with the signals, and apply the signals' gaps and end to them."""
    notes += scores.warnings
    scores = scores.declaring(parse_lab_stages(job.options.lab_stages))
    name = job.scores or job.path
    if not len(scores):
        raise CagesideError(f"{name}: it has no epochs yet; score or pull the recording again")
    if scores.duration > _LONGEST_DAYS * DAY:
        raise CagesideError(
            f"{name}: it ends {scores.duration / DAY:,.0f} days after its start, and a report "
            f"spans {_LONGEST_DAYS} at most; check that its onsets are seconds from the start"
        )
    if source is None:
        return scores, Timeline.from_scores(scores)
    seconds = epoch_seconds_of(scores)
    if isinstance(source, Recording):
        end, gaps = source.duration, source.gaps
    else:
        end = len(source.epochs) * source.epochs.seconds
        lost = np.flatnonzero(source.epochs.quality & int(Quality.GAP)) * source.epochs.seconds
        gaps = tuple((onset, source.epochs.seconds) for onset in lost.tolist())
    count = int(end / seconds + 1e-6)
    # A running recording is pulled a file at a time, so its scores and signals may end apart.
    is_timed = scores.details.get("timed") is not False
    if is_timed and is_box_folder(source.path) and scores.duration > end - _TRAILING_SECONDS:
        if scores.duration > end + _TRAILING_SECONDS:
            notes.append(
                f"{source.path}: its signals end {(scores.duration - end) / 60:.0f} min before its "
                "scores, so spectra cover only a part; pull it from the box again"
            )
        end = max(end, scores.duration)
    else:
        notes += check_fit(scores, seconds, count, source.start, name=name, other=source.path)
    offset = start_offset(scores, source.start)
    written = tuple(replace(note, onset=note.onset + offset) for note in scores.notes)
    scores = replace(scores, onsets=scores.onsets + offset, notes=written)
    if 0 < end - scores.duration <= 2 * seconds:
        end = scores.duration
    return scores, Timeline.from_scores(scores, gaps, end)


def events_of(job: Job, source: Source | None, notes: list[str]) -> list[Event]:
    events = []
    if isinstance(source, Recording):
        events = source.events_without_ttl()
    elif is_box_folder(job.path):
        events = read_events(job.path / layout.EVENTS, notes)
    return [replace(event, text=printable(event.text)) for event in events]


def marks_among(events: list[Event]) -> list[Event]:
    return [event for event in events if event.kind in _MARK_KINDS]


def duration_of(source: Source | None) -> float:
    if isinstance(source, BandTable):
        return len(source.epochs) * source.epochs.seconds
    return source.duration if source else 0.0


def epoch_seconds_of(scores: Scores) -> float:
    shortest, longest = EPOCH_SECONDS
    seconds = round(scores.epoch_seconds, 6)
    return seconds if shortest <= seconds <= longest else DEFAULT_EPOCH_SECONDS
