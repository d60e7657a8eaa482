"""What each path on the command line stands for: which recordings, with which scores."""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import NamedTuple

from cageside.analysis.table import Row
from cageside.readers import ReadOptions
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.score_files.finding import BOX_SCORES
from cageside.study.animals import identify_animal, printable
from cageside.study.companions import (
    recording_of,
    stem_of,
)
from cageside.study.manifest import Entry, is_manifest, read_manifest
from cageside.study.paths import recordings_at
from cageside.study.settings import Settings
from cageside_models.errors import CagesideError

NO_GROUP = "ungrouped"
NO_CONDITION = "unstated"
# A factor of such a name would be lost among a table's own columns.
_TABLE_COLUMNS = {"phase", "stage", "day", "hour", "time", "zt", "band", "kind", "rule", "start"}


class Cohort(NamedTuple):
    """The animals that are averaged together: one group in one condition."""

    group: str  # every factor of --group-by, as in "WT, F"
    condition: str | None
    factors: tuple[tuple[str, str], ...]  # as the columns of a table

    @property
    def label(self) -> str:
        group = None if self.condition and self.group == NO_GROUP else self.group
        return ", ".join(filter(None, [group, self.condition]))


@dataclass(frozen=True)
class Job:
    """One recording as the user named it, with its animal and settings. Nothing is open yet."""

    path: Path  # a recording, or a score file: only its content tells
    name: str
    options: ReadOptions
    settings: Settings
    scores: Path | None = None
    animal: str | None = None
    group: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # its manifest row's other cells
    scores_nearby: Path | None = None  # to use if `path` turns out to hold signals
    condition: str | None = None
    factors: Mapping[str, str] = field(default_factory=dict)
    manifest: Path | None = None
    shares_file: bool = False  # other rows list other channels of it, as in a rack
    subfolder: Path = Path()  # of a folder of scores, where another recording has its name
    rivals: tuple[Path, ...] = ()  # its scores in folders that the user did not name

    @property
    def cohort(self) -> Cohort:
        group = self.group or NO_GROUP
        return Cohort(group, self.condition, tuple(({"group": group} | {**self.factors}).items()))

    @property
    def identity(self) -> Row:
        """The columns that every table starts with."""
        own = {"recording": self.name, "animal": self.animal or self.name, "group": self.group}
        return own | {**self.factors}

    @property
    def title(self) -> str:
        animal = self.animal if self.animal and self.animal not in self.name else None
        about = ", ".join(filter(None, [animal, self.group and self.cohort.label]))
        return f"{self.name} ({about})" if about else self.name

    @property
    def file_tag(self) -> str | None:
        """The m2 of x.m2.scores.csv, where a file holds several animals."""
        return self.options.animal or (self.animal if self.shares_file else None)

    @property
    def has_recording(self) -> bool:
        return self.scores != self.path


def find_jobs(path: Path, options: ReadOptions, settings: Settings) -> list[Job]:
    if not path.exists():
        raise CagesideError(f"{path}: there is no such file; check the name and the folder")
    if not is_manifest(path):
        return [_job(recording, options, settings) for recording in recordings_at(path)]
    entries = read_manifest(path, options)
    has_conditions = any(entry.extra.get("condition") for entry in entries)
    jobs = []
    for entry in _with_groups_filled_in(entries):
        given = entry.recording or entry.scores
        assert given
        condition = printable(entry.extra.get("condition") or NO_CONDITION)
        for part in recordings_at(given):
            job = _job(part, entry.options, settings)
            group, factors = _factors(
                path, replace(entry, group=entry.group or job.group), settings
            )
            if has_conditions:
                factors = {"group": group or condition} | factors | {"condition": condition}
            jobs.append(
                replace(
                    job,
                    scores=entry.scores or job.scores,
                    animal=printable(entry.animal),
                    group=group or NO_GROUP,
                    columns={name: cell for name, cell in entry.extra.items() if cell},
                    condition=condition if has_conditions else None,
                    factors=factors,
                    manifest=path,
                )
            )
    return _with_own_score_files(jobs)


def _with_groups_filled_in(entries: Sequence[Entry]) -> list[Entry]:
    """An animal's group need be written on only one of its rows."""
    groups: dict[str, set[str]] = {entry.animal: set() for entry in entries}
    for entry in entries:
        groups[entry.animal] |= {entry.group} if entry.group else set()
    return [
        replace(entry, group=min(own)) if len(own := groups[entry.animal]) == 1 else entry
        for entry in entries
    ]


def _factors(manifest: Path, entry: Entry, settings: Settings) -> tuple[str, dict[str, str]]:
    """The group's label, and each column of --group-by. Conditions are always kept apart."""
    group = entry.group or ""
    if settings.group_by is None:
        return printable(group), {}
    cells = {"group": group, entry.group_heading: group, **entry.extra}
    factors = {}
    for given in settings.group_by.split(","):
        name = re.sub(r"\W+", "_", given.strip().casefold())
        if not cells.get(name):
            known = ", ".join(column for column, cell in cells.items() if cell)
            raise CagesideError(
                f"{manifest}: {entry.animal} has no {name}; "
                f"fill it in, or give --group-by one of: {known or 'nothing, as it has no others'}"
            )
        if name != "condition":
            factors[f"{name}_group" if name in _TABLE_COLUMNS else name] = printable(cells[name])
    return ", ".join(factors.values()), factors


def _with_own_score_files(jobs: Sequence[Job]) -> list[Job]:
    """Keep apart the scores of animals that share a file, and of files that share a name."""
    channels: defaultdict[Path, set[object]] = defaultdict(set)
    homes: defaultdict[str, set[Path]] = defaultdict(set)
    for job in jobs:
        channels[job.path.resolve()].add((job.options.eeg, job.options.emg, job.options.sheet))
        homes[stem_of(job.path)].add(job.path.resolve().parent)

    def subfolder(job: Job) -> Path:
        namesakes = homes[stem_of(job.path)]
        if len(namesakes) == 1 or is_box_folder(job.path):  # a box's cages are kept apart anyway
            return Path()
        paths = [home.parts for home in namesakes]
        shared = sum(
            1 for _ in takewhile(lambda parts: len(set(parts)) == 1, zip(*paths, strict=False))
        )
        return Path(*job.path.resolve().parent.parts[max(shared, 1) :])

    return [
        replace(job, shares_file=len(channels[job.path.resolve()]) > 1, subfolder=subfolder(job))
        for job in jobs
    ]


def _job(path: Path, options: ReadOptions, settings: Settings) -> Job:
    scores = None
    if path.name == BOX_SCORES and is_box_folder(path.parent):
        path, scores = path.parent, path
    elif path.is_file() and (recording := recording_of(path)):
        path, scores = recording, path
    name = printable(stem_of(path))
    try:
        animal, group = identify_animal(path, options)
        if is_box_folder(path):
            name = printable(f"{read_info(path).cage}/{name}")
    except CagesideError:  # a damaged folder fails when it is opened, and the others go on
        animal, group = options.animal, None
    return Job(path, name, options, settings, scores, animal, group)


def named_uniquely(jobs: Sequence[Job]) -> list[Job]:
    """Give each job a name that is unique, also when it is used in a file name."""
    shared = Counter(job.name for job in jobs)
    taken: set[str] = set()
    named = []
    for job in jobs:
        base = f"{job.path.resolve().parent.name}/{job.name}" if shared[job.name] > 1 else job.name
        name, number = base, 1
        while slug(name).casefold() in taken:
            number += 1
            name = f"{base} ({number})"
        taken.add(slug(name).casefold())
        named.append(replace(job, name=name))
    return named


def slug(name: str) -> str:
    """A form of a name that is safe in a file name on any system."""
    return re.sub(r"[^\w-]+", "_", name).strip("_")[-60:] or "recording"
