"""What each path on the command line stands for: which recordings, with which scores."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from cageside.analysis.table import Row
from cageside.readers import ReadOptions
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.score_files.finding import BOX_SCORES
from cageside.study.animals import identify_animal, printable
from cageside.study.companions import is_named_as_scores, recording_of, scores_to_report, stem_of
from cageside.study.manifest import Entry, is_manifest, read_manifest
from cageside.study.paths import recordings_at
from cageside.study.settings import Settings
from cageside_models.errors import CagesideError

NO_GROUP = "ungrouped"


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

    @property
    def identity(self) -> Row:
        """The columns that every table starts with."""
        return {"recording": self.name, "animal": self.animal or self.name, "group": self.group}

    @property
    def title(self) -> str:
        animal = self.animal if self.animal and self.animal not in self.name else None
        about = ", ".join(filter(None, [animal, self.group]))
        return f"{self.name} ({about})" if about else self.name


def find_jobs(path: Path, options: ReadOptions, settings: Settings) -> list[Job]:
    if not path.exists():
        raise CagesideError(f"{path}: there is no such file; check the name and the folder")
    if not is_manifest(path):
        return [_job(recording, options, settings) for recording in recordings_at(path)]
    jobs = []
    for entry in read_manifest(path, options):
        given = entry.recording or entry.scores
        assert given
        for part in recordings_at(given):
            job = _job(part, entry.options, settings)
            jobs.append(
                replace(
                    job,
                    scores=entry.scores or job.scores,
                    animal=printable(entry.animal),
                    group=printable(_group(path, entry, settings) or job.group or NO_GROUP),
                    columns={name: cell for name, cell in entry.extra.items() if cell},
                )
            )
    return jobs


def _group(manifest: Path, entry: Entry, settings: Settings) -> str | None:
    if settings.group_by is None:
        return entry.group
    cells = {"group": entry.group or "", **entry.extra}
    names = [re.sub(r"\W+", "_", name.strip().casefold()) for name in settings.group_by.split(",")]
    for name in names:
        if not cells.get(name):
            known = ", ".join(column for column, cell in cells.items() if cell)
            raise CagesideError(
                f"{manifest}: {entry.animal} has no {name}; "
                f"fill it in, or give --group-by one of: {known or 'nothing, as it has no others'}"
            )
    return ", ".join(cells[name] for name in names)


def pair_with_scores(jobs: Sequence[Job], scores: Path | None, out: Path) -> list[Job]:
    """Give each recording its scores: by flag, among the other paths, beside it, or in `out`."""
    if scores is not None and not scores.exists():
        raise CagesideError(f"{scores}: there is no such file; check --scores")
    if scores is not None and not scores.is_dir():
        if len(jobs) > 1:
            raise CagesideError(
                f"{scores}: one score file cannot serve {len(jobs)} recordings; "
                "give --scores their folder, or list them in a manifest"
            )
        return [replace(job, scores=scores) for job in jobs]

    plain = [job for job in jobs if job.group is None and job.scores is None]
    labels = [job for job in plain if is_named_as_scores(job.path)]
    result: dict[tuple[object, ...], Job] = {}
    for job in jobs:
        if job in labels:
            owners = [j for j in plain if j not in labels and stem_of(j.path) == stem_of(job.path)]
            owners = [j for j in owners if j.path.parent == job.path.parent] or owners
            job = replace(owners[0], scores=job.path) if len(owners) == 1 else job
        result[job.path.resolve(), job.scores, job.animal, job.group, job.options] = job
    served = {job.path.resolve() for job in result.values() if job.scores and job.group is None}
    kept = [job for job in result.values() if job.scores or job.path.resolve() not in served]

    def nearby(job: Job) -> Path | None:
        return None if job.scores else scores_to_report(job.path, job.options.animal, scores, out)

    return [replace(job, scores_nearby=nearby(job)) for job in kept]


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
