"""One recording with its scores, clock, events and depth, all on one time line."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.analysis.clock import Clock
from cageside.analysis.measures import measure
from cageside.analysis.timeline import Timeline
from cageside.readers import ReadOptions, choose_channels
from cageside.recording import Event, Recording, Source
from cageside.scores import Scores
from cageside.study.animals import printable
from cageside.study.companions import find_depth
from cageside.study.depth_file import read_depth
from cageside.study.jobs import Job
from cageside.study.loading import (
    epoch_seconds_of,
    events_of,
    marks_among,
    open_job,
    place,
    scored_by,
    scored_channels,
)
from cageside.study.schedule import clock_of
from cageside_models.epochs import Epochs, Role
from cageside_models.errors import CagesideError
from cageside_models.stages import NOT_STAGES, Quality


@dataclass
class ScoredRecording:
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
        options = replace(self.options, epoch=epoch_seconds_of(self.scores))
        return Epochs.join(list(measure(self.source, options, progress=progress)))


def load_scored(job: Job, score: Callable[[Source, ReadOptions], Scores]) -> ScoredRecording:
    """`score` is called if the recording has no scores yet."""
    notes: list[str] = []
    source, scores, scores_file = open_job(job, notes)
    options = job.options
    if scores is None:
        assert source
        scores = score(source, options)
        scores.warnings[:] = [
            line.replace("--calibration", "cageside score --calibration")
            for line in scores.warnings
        ]
    if isinstance(source, Recording):
        options = options.over(scored_channels(scores, source))
    scores, timeline = place(job, source, scores, notes)
    events = events_of(job, source, notes)
    start = (source.start if source else None) or scores.start
    scored = ScoredRecording(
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
        scored.channels = choose_channels(source, options)
    elif source and "relative" in source.format:
        notes.append(f"{source.path}: its band powers are relative, and so is its NREM delta")
    if depth := find_depth(job.path, job.file_tag, scores_file):
        try:
            scored.depth = read_depth(depth, timeline.end)
        except CagesideError as error:
            notes.append(str(error))
    notes += _doubts(scores, scores_file) if scores_file else []
    scored.notes = list(dict.fromkeys(map(printable, notes)))
    return scored


def _doubts(scores: Scores, path: Path) -> Iterator[str]:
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
