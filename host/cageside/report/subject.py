"""Opening one recording with its scores, clock, events and depth, all on one time line."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, time, tzinfo
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.align import check_fit, start_offset
from cageside.analysis.clock import HOUR, NO_DATE, Clock
from cageside.analysis.timeline import Timeline
from cageside.readers import ReadOptions, choose_channels, open_input
from cageside.readers.box_folder import _read_events as read_events
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.readers.formats import WrongKindOfFile, container_of
from cageside.readers.limits import EPOCH_SECONDS
from cageside.recording import BandTable, Event, Recording
from cageside.report.depth_file import find_depth, read_depth
from cageside.report.jobs import Job, printable
from cageside.report.settings import Settings, later
from cageside.score_files import read_scores
from cageside.scores import Scores
from cageside.scoring import DEFAULT_EPOCH_SECONDS, Source, measure, score
from cageside_device.storage import layout
from cageside_models.epochs import ROLES, Epochs, Role
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality, Stage

Progress = Callable[[float], None]
_MARK_KINDS = ("mark", "annotation")


@dataclass
class Subject:
    job: Job
    source: Source | None
    scores: Scores  # with onsets from the source's first sample
    scored_by: str
    options: ReadOptions
    timeline: Timeline
    clock: Clock
    events: list[Event]
    notes: list[str]
    channels: Mapping[Role, int] = field(default_factory=dict)
    depth: NDArray[np.float64] | None = None  # [row, onset duration depth]

    @property
    def marks(self) -> list[Event]:
        return marks_among(self.events)

    def measured(self, progress: Progress | None = None) -> Epochs:
        """The scorer's measures and quality flags, on epochs as long as the scores' own."""
        assert self.source
        options = replace(self.options, epoch=_epoch_seconds(self.scores))
        return Epochs.join(list(measure(self.source, options, progress=progress)))

    def facts(self) -> dict[str, str]:
        clock, seconds = self.clock, self.timeline.seconds_between([0, self.timeline.end])[0]
        facts = {"Signals": self.source.path.name if self.source else "none"}
        if isinstance(self.source, Recording):
            used = [(role, self.source.channels[index]) for role, index in self.channels.items()]
            facts["Channels"] = ", ".join(
                channel.label if channel.label == role.upper() else f"{channel.label} ({role})"
                for role, channel in used
                if role != "eeg2"
            ) + f" at {used[0][1].rate:g} Hz"  # fmt: skip
        facts["Scores"] = self.scored_by
        facts["Epochs"] = f"{len(self.scores):,} of {self.scores.epoch_seconds:g} s"
        if self.scores.corrected is not None and self.scores.corrected.any():
            facts["Epochs"] += f", {int(self.scores.corrected.sum()):,} of them corrected"
        facts["Start"] = clock.text(0).replace("T", " ") or "not stated"
        facts["Length"] = _length(self.timeline.end)
        for stage in (Stage.ARTIFACT, Stage.UNSCORED):
            if seconds[stage]:
                facts["Length"] += f", {_length(seconds[stage])} {stage.label.lower()}"
        if clock.has_lights and clock.lights and clock.text(0):
            facts["Lights"] = f"on {clock.lights[0]:%H:%M}, off {clock.lights[1]:%H:%M}"
        elif clock.has_lights:
            facts["Lights"] = f"starts at ZT {-clock.day_starts(1)[0] / HOUR + 0:g}"
        if clock.zone:
            facts["Time zone"] = str(clock.zone)
        return facts


def load_subject(job: Job, progress: Progress) -> Subject:
    notes: list[str] = []
    source, scores, scores_file = open_job(job, notes)
    options = job.options
    if scores is None:
        assert source
        scores = score(source, options, progress=progress)
    if isinstance(source, Recording):
        options = options.over(scored_channels(scores, source))
    scores, timeline = place(job, source, scores, notes)
    events = events_of(job, source, notes)
    start = (source.start if source else None) or scores.start
    subject = Subject(
        job,
        source,
        scores,
        scored_by(scores, scores_file),
        options,
        timeline,
        clock_of(job, start, notes),
        [event for event in events if 0 <= event.onset <= timeline.end],
        notes,
    )
    if isinstance(source, Recording):
        subject.channels = choose_channels(source, options)
    if depth := find_depth(job.path, scores_file):
        try:
            subject.depth = read_depth(depth, timeline.end)
        except CagesideError as error:
            notes.append(str(error))
    if scores_file and scores.quality is not None:
        share = np.mean(scores.quality & int(Quality.PROVISIONAL) > 0)
        if share > 0.1:
            notes.append(
                f"{scores_file}: {share:.0%} of its stages are provisional; "
                "scoring the whole recording with cageside score may settle them"
            )
    subject.notes = list(dict.fromkeys(map(printable, notes)))
    return subject


def open_job(job: Job, notes: list[str]) -> tuple[Source | None, Scores | None, Path | None]:
    """The signals and the scores, of which either may be missing, and the scores' file."""
    path, options = job.path, job.options
    if job.scores is not None and job.scores != path:
        scores = read_scores(job.scores, options)
        if is_box_folder(path) and not layout.signal_names([p.name for p in path.iterdir()]):
            return None, scores, job.scores
        return _open(path, options, scores, notes), scores, job.scores
    container = container_of(path, options)
    if container in ("folder", "vendor"):
        return _open(path, options, None, notes), None, None
    try:
        scores = read_scores(path, options)
    except WrongKindOfFile:
        return _open(path, options, None, notes), None, None
    if named := scores.details.get("recording"):
        notes.append(f"{path}: its recording is no longer at {named}, so it has no signals here")
    try:  # an EDF+ file or a workbook may hold both
        source = open_input(path, options)
    except CagesideError:
        return None, scores, path
    if isinstance(source, BandTable) or (container == "edf" and source.channels):
        notes += source.warnings
        return source, scores, path
    return None, scores, path


def _open(path: Path, options: ReadOptions, scores: Scores | None, notes: list[str]) -> Source:
    if scores is not None and scores.details.get("recording"):  # read it as it was when scored
        options = options.over(ReadOptions(epoch=_epoch_seconds(scores), start=scores.start))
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
    """Line the scores up with the signals, whose gaps and end then hold for them."""
    notes += scores.warnings
    name = job.scores or job.path
    if not len(scores):
        raise CagesideError(f"{name}: it has no epochs yet; score or pull the recording again")
    if source is None:
        return scores, Timeline.from_scores(scores)
    seconds = _epoch_seconds(scores)
    if isinstance(source, Recording):
        end, gaps = source.duration, source.gaps
    else:
        end = len(source.epochs) * source.epochs.seconds
        lost = np.flatnonzero(source.epochs.quality & int(Quality.GAP)) * source.epochs.seconds
        gaps = tuple((onset, source.epochs.seconds) for onset in lost.tolist())
    count = int(end / seconds + 1e-6)
    if is_box_folder(source.path):  # a recording still running is pulled a file at a time
        end = max(end, scores.duration)
    else:
        notes += check_fit(scores, seconds, count, source.start, name=name, other=source.path)
    scores = replace(scores, onsets=scores.onsets + start_offset(scores, source.start))
    if 0 < end - scores.duration <= 2 * seconds:
        end = scores.duration
    return scores, Timeline.from_scores(scores, gaps, end)


def events_of(job: Job, source: Source | None, notes: list[str]) -> list[Event]:
    events = []
    if isinstance(source, Recording):
        events = source.events()
    elif is_box_folder(job.path):
        events = read_events(job.path / layout.EVENTS, notes)
    return [replace(event, text=printable(event.text)) for event in events]


def marks_among(events: list[Event]) -> list[Event]:
    return [event for event in events if event.kind in _MARK_KINDS]


def clock_of(job: Job, start: datetime | None, notes: list[str]) -> Clock:
    """A manifest's cells come first, then the flags, then what a box wrote down."""
    try:
        settings = job.settings.with_cells(job.columns)
    except CagesideError as error:
        raise CagesideError(f"{job.path}, in the manifest: {error}") from None
    zone: tzinfo | None = settings.zone()
    lights = settings.lights()
    if is_box_folder(job.path):
        info = read_info(job.path)
        stated = info.details.get("lights") or {}
        own = Settings(stated.get("on"), stated.get("off"))
        lights, start = lights or own.lights(), start or info.origin
        zone = zone or _box_zone(info)
        if start == info.origin and zone:
            # A clock change repeats an hour, and only the UTC offset tells which is meant.
            second = start.replace(tzinfo=zone, fold=1)
            start = second if second.utcoffset() == info.start.utcoffset() else start
    if settings.start_zt is not None:
        if start is None:
            on, off = lights or (time(0), time(12))
            return Clock(datetime.combine(NO_DATE, later(on, settings.start_zt)), None, (on, off))
        on = later(start.time(), -settings.start_zt)
        if lights and lights[0] != on and settings.lights_on:
            raise CagesideError(
                f"{job.path}: it starts at {start:%H:%M}, so --start-zt {settings.start_zt:g} puts "
                f"lights-on at {on:%H:%M}, not {lights[0]:%H:%M}; give only one of the two"
            )
        lights = replace(settings, lights_on=on.isoformat("seconds")).lights()
    if lights and start is None:
        notes.append(
            f"{job.path}: it has no start time to set the lights by; give --start or --start-zt"
        )
    return Clock(start, zone if start else None, lights)


def _box_zone(info: layout.RecordingInfo) -> tzinfo | None:
    try:
        return Settings(timezone=info.details.get("timezone")).zone() or info.start.tzinfo
    except CagesideError:
        return info.start.tzinfo


def _epoch_seconds(scores: Scores) -> float:
    shortest, longest = EPOCH_SECONDS
    seconds = round(scores.epoch_seconds, 6)
    return seconds if shortest <= seconds <= longest else DEFAULT_EPOCH_SECONDS


def scored_by(scores: Scores, path: Path | None) -> str:
    model = scores.details.get("model")
    by = f" (model {printable(model.get('name'))})" if isinstance(model, dict) else ""
    return (printable(path.name) if path else "made for this report") + by


def _length(seconds: float) -> str:
    minutes = round(seconds / 60)
    if minutes < 10:
        return f"{seconds:.0f} s"
    return f"{minutes // 60} h {minutes % 60} min".removeprefix("0 h ").removesuffix(" 0 min")
