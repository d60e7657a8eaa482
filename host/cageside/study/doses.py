"""The doses on an animal's time lines, and the same times of day where it had none."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from cageside.analysis.clock import DAY, HOUR
from cageside.study.moments import dose_mark, is_elapsed, is_time_of_day, moment_from_text
from cageside.study.scored import ScoredPart, ScoredRecording
from cageside.study.settings import time_of_day
from cageside_models.errors import CagesideError


class Dose(NamedTuple):
    onset: float
    mark: str | None = None  # the text of the mark that timed it


def doses_of_animal(
    timelines: Sequence[ScoredRecording], text: str | None, baseline: str | None
) -> tuple[list[list[float]], list[str]]:
    """The onsets of each time line's doses, and warnings. `text` is --dose.

    A baseline with no dose of its own takes the time of day of the animal's first.
    """
    doses, notes = [], []
    for scored in timelines:
        is_baseline = baseline is not None and scored.job.condition == baseline
        try:
            stated = stated_doses(scored, None if is_baseline else text, None)
        except CagesideError as error:
            stated = []
            notes.append(f"{error} (so it has no course from the dose)")
        doses.append([dose.onset for dose in stated if 0 <= dose.onset < scored.timeline.end])
        if len(doses[-1]) < len(stated) and not is_baseline:
            notes.append(f"{scored.job.title}: a dose lies outside it; check dose_time or --dose")
        if len(doses[-1]) > 1 and not is_baseline:
            notes.append(f"{scored.job.title}: its {len(doses[-1])} doses are averaged")
    dosed = [(scored, own[0]) for scored, own in zip(timelines, doses, strict=True) if own]
    for scored, own in zip(timelines, doses, strict=True):
        if dosed and not own and baseline is not None and scored.job.condition == baseline:
            own += [dose.onset for dose in matched_doses(scored, *dosed[0])]
    return doses, notes


def stated_doses(scored: ScoredRecording, text: str | None, mark: str | None) -> list[Dose]:
    """The doses that the manifest's cells give, or else the flags. Empty if neither does."""
    cells: dict[tuple[str | None, str | None], list[ScoredPart]] = {}
    for part in scored.parts:
        columns = part.file.job.columns
        if "dose_time" in columns or "dose_mark" in columns:
            cells.setdefault((columns.get("dose_time"), columns.get("dose_mark")), []).append(part)
    doses: list[Dose] = []
    for (written, wanted), parts in (cells or {(text, mark): list(scored.parts)}).items():
        if written:
            doses += map(Dose, _onsets(scored, written, parts, "dose_time" if cells else "--dose"))
        elif wanted:
            doses += marked_doses(scored, wanted)
    return sorted({round(dose.onset): dose for dose in doses}.values())


def marked_doses(scored: ScoredRecording, wanted: str | None) -> list[Dose]:
    """The one mark that is the dose; failing that, one in every file."""
    try:
        marks = [dose_mark(scored.job.path, scored.marks, wanted)]
    except CagesideError:
        if len(scored.parts) == 1:
            raise
        marks = [
            dose_mark(
                file.job.path, [m for m in scored.marks if at <= m.onset < at + length], wanted
            )
            for file, (_, length, at) in scored.parts
        ]
    return [Dose(mark.onset, mark.text) for mark in marks]


def matched_doses(scored: ScoredRecording, dosed: ScoredRecording, onset: float) -> list[Dose]:
    """The time of day of another time line's dose, on each day; without clocks, the same delay."""
    clock, end = scored.clock, scored.timeline.end
    if clock.start is None or dosed.clock.start is None:
        onsets = [onset]
    elif clock.has_lights and dosed.clock.has_lights:
        since_lights_on = (onset - dosed.clock.day_starts(onset + 1)[-2]) % DAY
        onsets = (clock.day_starts(end) + since_lights_on).tolist()
    else:
        onsets = clock.daily(dosed.clock.local(onset).time(), end).tolist()
    return [Dose(at) for at in onsets if 0 <= at < end]


def _onsets(
    scored: ScoredRecording, text: str, parts: Sequence[ScoredPart], name: str
) -> list[float]:
    clock, end = scored.clock, scored.timeline.end
    if is_elapsed(text):  # from the first file of each sitting
        ends = [-DAY, *(stretch.at + stretch.length for _, stretch in parts)]
        return [
            at - first + moment_from_text(file.job.path, text, file.clock, end, name)
            for (file, (first, _, at)), reached in zip(parts, ends, strict=False)
            if at - reached > HOUR
        ]
    if clock.start and is_time_of_day(text):  # once in each file that passes it
        daily = clock.daily(time_of_day(name, text.strip()), end).tolist()
        passed = [[t for t in daily if at <= t < at + length] for _, (_, length, at) in parts]
        if any(passed) and all(len(own) <= 1 for own in passed):
            return [onset for own in passed for onset in own]
    return [moment_from_text(scored.job.path, text, clock, end, name)]
