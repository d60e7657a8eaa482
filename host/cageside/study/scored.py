"""One recording with its scores, clock, events and depth, all on one time line."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress, within
from cageside.analysis.clock import Clock
from cageside.analysis.measures import measure
from cageside.analysis.timeline import Timeline
from cageside.readers import ReadOptions, choose_channels
from cageside.recording import Event, Recording, Source
from cageside.score_files.corrections import Corrections
from cageside.score_files.identity import content_of
from cageside.scores import Scores
from cageside.study.animals import printable
from cageside.study.companions import find_depth
from cageside.study.depth_file import read_depth
from cageside.study.jobs import Job
from cageside.study.joined import Stretch
from cageside.study.loading import (
    OpenJob,
    duration_of,
    epoch_seconds_of,
    events_of,
    marks_among,
    place,
    scored_channels,
)
from cageside.study.schedule import clock_of, stretch_of
from cageside_models.epochs import Epochs, Role
from cageside_models.errors import CagesideError
from cageside_models.stages import NOT_STAGES, Quality

_NO_SCORES = Scores(np.empty(0), np.empty(0), np.empty(0, np.int8))
_LEAST_HASHES = 3  # with fewer, two signals could agree by chance


class ScoredPart(NamedTuple):
    """A file's place on a time line."""

    file: ScoredRecording
    stretch: Stretch


@dataclass
class ScoredRecording:
    """One file; or, with `parts`, the files of one animal and condition."""

    job: Job
    source: Source | None
    scores: Scores  # with onsets from the source's first sample
    scores_file: Path | None
    options: ReadOptions
    timeline: Timeline
    clock: Clock
    events: list[Event]
    notes: list[str]
    used: Stretch  # what its manifest row stands for
    channels: Mapping[Role, int] = field(default_factory=dict)
    depth: NDArray[np.float64] | None = None  # [row, onset duration depth]
    content: str = ""  # equal for two rows that list the same signal or the same score file
    parts: Sequence[ScoredPart] = ()

    @property
    def marks(self) -> list[Event]:
        return marks_among(self.events)

    def repeats(self, other: ScoredRecording) -> bool:
        return self.content == other.content and self.used.overlaps(other.used)

    def signal_quality(self, progress: Progress | None = None) -> NDArray[np.uint16]:
        """The scorer's flags on epochs as long as the scores' own. Each file is measured apart.

        Whether an epoch holds brain signal at all is left to whoever gave it a stage.
        """
        seconds = epoch_seconds_of(self.scores)
        onsets = np.arange(int(self.timeline.end / seconds + 1e-6)) * seconds
        quality = np.full(len(onsets), Quality.GAP, np.uint16)
        for done, (file, (first, length, at)) in enumerate(self.parts):
            if not isinstance(file.source, Recording):
                continue
            advance = within(progress, done / len(self.parts), (done + 1) / len(self.parts))
            options = replace(file.options, epoch=seconds)
            own = Epochs.join(list(measure(file.source, options, progress=advance))).quality
            here = np.flatnonzero((onsets > at - 1e-3) & (onsets + seconds < at + length + 1e-3))
            places = (onsets[here] - at + first) / seconds
            # Where the file's epochs are out of step with the time line's, each covers two.
            touched = np.clip([np.floor(places + 1e-3), np.ceil(places - 1e-3)], 0, len(own))
            flags = np.append(own, np.uint16(Quality.GAP))[touched.astype(np.intp)]
            quality[here] = flags[0] | flags[1]
        return quality


def place_on_time_line(opened: OpenJob) -> ScoredRecording:
    """Line a file's scores, events and depth up with its signals. Without scores it is Unscored."""
    job, source, scores, notes = opened.job, opened.source, opened.scores, list(opened.notes)
    options = job.options
    if scores is None:
        scores, timeline = _NO_SCORES, Timeline.from_scores(_NO_SCORES, end=duration_of(source))
    else:
        if isinstance(source, Recording):
            options = options.over(scored_channels(scores, source))
        scores, timeline = place(job, source, scores, notes)
    clock = clock_of(job, (source.start if source else None) or scores.start, notes)
    written = [Event(note.onset, 0.0, note.kind, printable(note.text)) for note in scores.notes]
    events = sorted([*events_of(job, source, notes), *written], key=lambda event: event.onset)
    events = [event for event in events if 0 <= event.onset <= timeline.end]
    used = stretch_of(job, clock, timeline.end)
    scored = ScoredRecording(
        job, source, scores, opened.scores_file, options, timeline, clock, events, notes, used
    )
    if isinstance(source, Recording):
        scored.channels = choose_channels(source, options)
    elif source and "relative" in source.format:
        notes.append(f"{source.path}: its band powers are relative, and so is its NREM delta")
    scored.content = _content(scored)
    if depth := find_depth(job.path, job.file_tag, opened.scores_file):
        try:
            scored.depth = read_depth(depth, timeline.end)
        except CagesideError as error:
            notes.append(str(error))
    notes += _doubts(scores, opened.scores_file) if opened.scores_file else []
    scored.notes = list(dict.fromkeys(map(printable, notes)))
    return scored


def _content(scored: ScoredRecording) -> str:
    hashes = content_of(scored.source, scored.options)["eeg"] if scored.source else ""
    if len(set(hashes.split())) > _LEAST_HASHES:
        return hashes
    chosen = scored.options
    return f"{scored.job.path.resolve()} {chosen.eeg, chosen.animal, chosen.sheet, chosen.scorer}"


def _doubts(scores: Scores, path: Path) -> Iterator[str]:
    log = Corrections(path)
    if not log.edits and (apart := log.kept_apart()):
        yield (
            f"{path}: the separate scoring by {' and '.join(apart)} is not used; adopt one under "
            "Agreement in cageside view"
        )
    if scores.quality is None:
        return
    if (share := np.mean(scores.quality & int(Quality.PROVISIONAL) > 0)) > 0.1:
        yield (
            f"{path}: {share:.0%} of its stages are provisional, as too little of some stage had "
            "been seen to calibrate on; check them with cageside view"
        )
    flagged = scores.quality & int(Quality.ARTIFACT) > 0
    if count := np.sum(flagged & ~np.isin(scores.stages, NOT_STAGES)):
        yield (
            f"{path}: {count:,} epochs have both a stage and an artefact flag; they count as that "
            "stage, and are left out of spectra"
        )
