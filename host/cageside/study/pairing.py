"""Which score file a report uses for each recording."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cageside.study.companions import (
    is_named_as_scores,
    recording_of,
    scores_elsewhere,
    scores_to_report,
    stem_of,
)
from cageside.study.jobs import Job
from cageside_models.errors import CagesideError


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
    recordings: defaultdict[str, list[Job]] = defaultdict(list)
    for job in plain:
        if not is_named_as_scores(job.path):
            recordings[stem_of(job.path)].append(job)
    result: dict[object, Job] = {}
    for number, job in enumerate(jobs):
        if job.group is None and job.scores is None and is_named_as_scores(job.path):
            owners = recordings[stem_of(job.path)]
            owners = [j for j in owners if j.path.parent == job.path.parent] or owners
            job = replace(owners[0], scores=job.path) if len(owners) == 1 else job
        # A wildcard names a recording by its scores too. A manifest's repeats are warned of later.
        result[number if job.manifest else (job.path.resolve(), job.scores, job.options)] = job
    served = {job.path.resolve() for job in result.values() if job.scores and job.group is None}
    kept = [job for job in result.values() if job.scores or job.path.resolve() not in served]
    return [job if job.scores else _with_scores_nearby(job, scores, out) for job in kept]


def _with_scores_nearby(job: Job, folder: Path | None, out: Path) -> Job:
    folder, out = folder and folder / job.subfolder, out / job.subfolder
    found = scores_to_report(job.path, job.file_tag, folder, out)
    if job.shares_file and not (found and found.exists()):
        # Its channels are checked against this row's when it is opened.
        untagged = scores_to_report(job.path, None, folder, out)
        found = untagged if untagged and recording_of(untagged) else found
    if folder is not None:
        return replace(job, scores_nearby=found)
    others = tuple(path for path in find_elsewhere(job) if not (found and path.samefile(found)))
    if found is None:
        return replace(job, scores_nearby=others[0] if len(others) == 1 else None, rivals=others)
    return replace(job, scores_nearby=found, rivals=others)


def find_elsewhere(job: Job) -> tuple[Path, ...]:
    return tuple(scores_elsewhere(job.path, job.file_tag, job.subfolder, job.manifest))


def note_on_rivals(job: Job, used: Path | None) -> list[str]:
    """Tell of score files found in other folders. CagesideError if it is unclear which to use."""
    others = [path for path in job.rivals if path != used]
    if used is None and others:
        raise CagesideError(
            f"{job.path}: it has scores in {' and in '.join(str(p.parent) for p in others)}; "
            "choose one with --scores"
        )
    if others:
        return [f"{job.path}: {used} is used, and not {others[0]}; --scores chooses the other"]
    return (
        [f"{job.path}: its scores were found in {used.parent}"]
        if used in job.rivals and used
        else []
    )
