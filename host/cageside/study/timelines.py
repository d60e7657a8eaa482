"""Putting the files of one animal and condition on one time line, by their clock times."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from cageside.analysis.clock import DAY, NO_DATE, Clock
from cageside.analysis.timeline import LONGEST_DROPOUT_SECONDS
from cageside.study.design import some_of
from cageside.study.joined import Stretch
from cageside.study.merging import merge
from cageside.study.scored import ScoredPart, ScoredRecording
from cageside_device.anchors import NO_ANCHORS, ClockAnchors

_LONGEST_GAP_DAYS = 31
_LONGEST_OVERLAP_SECONDS = 60.0  # clocks differ a little; a longer overlap is a mistake


@dataclass
class _TimeLine:
    """A time line being filled. `anchors` pair its onsets with the seconds elapsed by the clock."""

    origin: float  # as a timestamp
    parts: list[ScoredPart] = field(default_factory=list)
    anchors: list[tuple[float, float]] = field(default_factory=list)

    @property
    def end(self) -> float:
        return self.parts[-1].stretch.at + self.parts[-1].stretch.length if self.parts else 0.0

    def gap_before(self, file: ScoredRecording) -> float:
        """Seconds from the end to the start of a file; negative if they overlap."""
        onset, elapsed = self.anchors[-1]
        reached = self.origin + elapsed + self.end - onset
        gap = _starts_at(file) - reached
        start = file.clock.start
        assert start
        if start.date() == NO_DATE:  # only its time of day is known
            return (gap + LONGEST_DROPOUT_SECONDS) % DAY - LONGEST_DROPOUT_SECONDS
        if gap < -_LONGEST_OVERLAP_SECONDS:  # it may lie in the hour that a clock change repeats
            repeated = replace(file.clock, start=start.replace(fold=1))
            return _starts_at(replace(file, clock=repeated)) - reached
        return gap

    def takes(self, file: ScoredRecording) -> bool:
        overlap = min(_LONGEST_OVERLAP_SECONDS, file.used.length / 4, self.end / 4)
        is_near = -overlap <= self.gap_before(file) <= _LONGEST_GAP_DAYS * DAY
        return is_near and _schedule(file) == _schedule(self.parts[0].file)

    def add(self, file: ScoredRecording) -> None:
        gap = self.gap_before(file) if self.parts else 0.0
        first, length, _ = file.used
        if gap < -LONGEST_DROPOUT_SECONDS:  # the earlier file already holds this much
            first, length, gap = first - gap, length + gap, 0.0
        # Headers give the start only to the second, and that must not cut a bout in two.
        at = self.end + (gap if gap > LONGEST_DROPOUT_SECONDS else 0)
        onset, elapsed = self.anchors[-1] if self.parts else (0.0, 0.0)
        own = file.clock.anchors
        inside = own.onsets[(own.onsets > first) & (own.onsets < first + length)]
        onsets = np.concatenate([[first], inside, [first + length]])
        since = own.elapsed_at(onsets) - own.elapsed_at(first) + elapsed + at - onset
        self.anchors += zip((onsets - first + at).tolist(), since.tolist(), strict=True)
        self.parts.append(ScoredPart(file, Stretch(first, length, round(at, 6))))

    def clock(self) -> Clock:
        file, stretch = self.parts[0]
        anchors = NO_ANCHORS
        if any(part.file.clock.anchors for part in self.parts):
            pairs = np.array(self.anchors)
            onsets, kept = np.unique(pairs[:, 0].round(6), return_index=True)
            anchors = ClockAnchors(onsets, pairs[kept, 1])
        start = file.clock.start
        if start and stretch.first:
            later = file.clock.local(stretch.first).replace(tzinfo=None)
            start = datetime.combine(NO_DATE, later.time()) if start.date() == NO_DATE else later
        return replace(file.clock, start=start, anchors=anchors)


def join_timelines(files: Sequence[ScoredRecording]) -> tuple[list[ScoredRecording], list[str]]:
    """One animal's time lines, and warnings. Each cohort has one, unless its files cannot join."""
    joined, notes = [], list[str]()
    for cohort in dict.fromkeys(file.job.cohort for file in files):
        own = _once_each([file for file in files if file.job.cohort == cohort], notes)
        lines = _lay_out(own)
        joined += [merge(line.parts, line.clock()) for line in lines]
        notes += _why_apart(lines) if len(lines) > 1 else []
    return joined, notes


def _lay_out(files: Sequence[ScoredRecording]) -> list[_TimeLine]:
    dated = sorted((file for file in files if file.clock.text(0)), key=_first_scored_at)
    dated[1:] = [_without_lead(_under_lights_of(dated[0], file)) for file in dated[1:]]
    lines: list[_TimeLine] = []
    for file in [*dated, *(file for file in files if not file.clock.text(0))]:
        line = next((each for each in lines if file.clock.start and _joins(each, file)), None)
        if line is None:
            lines.append(line := _TimeLine(_starts_at(file) if file.clock.start else 0.0))
        line.add(file)
    return lines


def _joins(line: _TimeLine, file: ScoredRecording) -> bool:
    first = line.parts[0].file.clock
    is_alike = first.start is not None and bool(first.text(0)) == bool(file.clock.text(0))
    return is_alike and line.takes(file)


def _once_each(files: Sequence[ScoredRecording], notes: list[str]) -> list[ScoredRecording]:
    kept: list[ScoredRecording] = []
    for file in files:
        if twin := next((other for other in kept if file.repeats(other)), None):
            notes.append(f"{file.job.path}: it repeats {twin.job.path}, and is counted only once")
        else:
            kept.append(file)
    return kept


def _under_lights_of(first: ScoredRecording, file: ScoredRecording) -> ScoredRecording:
    """--start-zt is the start of an animal's first file, and not of each."""
    if file.job.settings.start_zt is None or "start_zt" in file.job.columns:
        return file
    return replace(file, clock=replace(file.clock, lights=first.clock.lights))


def _without_lead(file: ScoredRecording) -> ScoredRecording:
    """A piece cut from a longer score file may still count its onsets from the first piece."""
    first, length, _ = file.used
    lead = 0.0 if file.source or not len(file.scores) else float(file.scores.onsets[0]) - first
    return replace(file, used=Stretch(first + lead, length - lead)) if 0 < lead < length else file


def _why_apart(lines: Sequence[_TimeLine]) -> Iterator[str]:
    files = [line.parts[0].file for line in lines]
    if not all(file.clock.start for file in files):
        cause = "not all have a start time; give each one in a manifest's column start"
    elif len(set(map(_schedule, files))) > 1:
        cause = "their lights or time zones differ; check those columns"
    elif all(line.gap_before(file) > 0 for line, file in zip(lines, files[1:], strict=False)):
        cause = f"they lie over {_LONGEST_GAP_DAYS} days apart; give them different conditions"
    else:
        cause = "they overlap in time; check their animal, condition, start and --timezone"
    yield (
        f"{files[0].job.animal}: {some_of(file.job.name for file in files)} are averaged as "
        f"repeats, each from its own start, and not joined, since {cause}"
    )


def _schedule(file: ScoredRecording) -> object:
    return file.clock.lights, file.clock.zone


def _starts_at(file: ScoredRecording) -> float:
    return file.clock.local(file.used.first).timestamp()


def _first_scored_at(file: ScoredRecording) -> float:
    return _starts_at(_without_lead(file))
