"""What each path on the command line stands for: which recordings, with which scores."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath

from cageside.analysis.table import Row
from cageside.readers import ReadOptions
from cageside.readers.box_folder import find_box_recordings, is_box_folder, read_info
from cageside.score_files import find_scores, scores_in, scores_path
from cageside.score_files.finding import BOX_SCORES
from cageside.score_files.own import read_sidecar
from cageside.study.manifest import Entry, is_manifest, read_manifest
from cageside.study.settings import Settings
from cageside_models.errors import CagesideError

NO_GROUP = "ungrouped"
_SCORE_ENDING = re.compile(r"\.(scores|labels)$|_events$")


@dataclass(frozen=True)
class Job:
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


def printable(text: object) -> str:
    """Text without the control characters that XML and terminals cannot take."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text)).strip()


def stem_of(path: Path) -> str:
    """x for x.edf, x.scores.csv, x.labels.csv or a folder x."""
    return path.resolve().name if path.is_dir() else _SCORE_ENDING.sub("", path.stem)


def find_jobs(path: Path, options: ReadOptions, settings: Settings) -> list[Job]:
    if not path.exists():
        raise CagesideError(f"{path}: there is no such file; check the name and the folder")
    if path.is_dir() and (folders := find_box_recordings(path)):
        return [_job(folder, options, settings) for folder in folders]
    if not is_manifest(path):
        return [_job(path, options, settings)]
    jobs = []
    for entry in read_manifest(path, options):
        given = entry.recording or entry.scores
        assert given
        for part in (find_box_recordings(given) if given.is_dir() else []) or [given]:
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


def paired(jobs: Sequence[Job], scores: Path | None, out: Path) -> list[Job]:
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
    labels = [job for job in plain if _SCORE_ENDING.search(job.path.stem)]
    result: dict[tuple[object, ...], Job] = {}
    for job in jobs:
        if job in labels:
            owners = [j for j in plain if j not in labels and stem_of(j.path) == stem_of(job.path)]
            owners = [j for j in owners if j.path.parent == job.path.parent] or owners
            job = replace(owners[0], scores=job.path) if len(owners) == 1 else job
        result[job.path.resolve(), job.scores, job.animal, job.group, job.options] = job
    served = {job.path.resolve() for job in result.values() if job.scores and job.group is None}
    return [
        replace(job, scores_nearby=None if job.scores else _scores_for(job, scores, out))
        for job in result.values()
        if job.scores or job.path.resolve() not in served
    ]


def _scores_for(job: Job, folder: Path | None, out: Path) -> Path | None:
    recording, animal = job.path, job.options.animal
    if folder is not None:
        # A recording that was passed over must not be given other scores without a word.
        return scores_in(folder, recording, animal)
    in_out = scores_path(recording, out, animal)
    is_its_own = in_out.is_file() and _recording_of(in_out) == recording.resolve()
    return in_out if is_its_own else find_scores(recording, animal)


def _job(path: Path, options: ReadOptions, settings: Settings) -> Job:
    scores = None
    if path.name == BOX_SCORES and is_box_folder(path.parent):
        path, scores = path.parent, path
    elif path.is_file() and (recording := _recording_of(path)):
        path, scores = recording, path
    job = Job(path, printable(stem_of(path)), options, settings, scores, options.animal)
    if not is_box_folder(path):
        return job
    try:
        info = read_info(path)
    except CagesideError:
        return job  # it fails when its turn comes, and not its neighbours with it
    animal = info.details.get("animal") or {}
    return replace(
        job,
        name=printable(f"{info.cage}/{job.name}"),
        animal=printable(animal.get("id") or animal.get("name") or info.cage),
        group=printable(animal.get("group") or "") or None,
    )


def _recording_of(scores: Path) -> Path | None:
    """What our sidecar says was scored, if it is still there or has moved with the scores."""
    named = (read_sidecar(scores) or {}).get("recording") if scores.suffix == ".csv" else None
    if not isinstance(named, str):
        return None
    beside = scores.resolve().with_name(PureWindowsPath(named).name or "_")
    return next((path for path in (Path(named), beside) if path.exists()), None)
