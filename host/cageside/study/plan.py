"""Which recordings `score` and `depth` work on, and where their results go."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from cageside.readers import NO_OPTIONS, ReadOptions
from cageside.score_files import scores_path
from cageside.study.companions import is_companion
from cageside.study.paths import recordings_at
from cageside_models.errors import CagesideError

if TYPE_CHECKING:
    from cageside.study.jobs import Job


class ScoreTask(NamedTuple):
    """One recording to score, and where its scores go."""

    source: Path
    target: Path
    options: ReadOptions
    animal: str | None = None  # the recordings of one animal are calibrated together
    baseline: Job | None = None  # its row of the baseline condition, if it has one
    warnings: tuple[str, ...] = ()


def plan_scores(
    paths: Sequence[Path],
    out: Path | None = None,
    options: ReadOptions = NO_OPTIONS,
    *,
    same_animal: bool = False,
    baseline: str | None = None,
) -> list[ScoreTask]:
    """Each recording among `paths`, which may be files, folders and manifests."""
    tasks: list[ScoreTask] = []
    listed: list[Job] = []
    for path in [p for p in paths if not (is_companion(p) and p.exists())] or paths:
        if jobs := _listed_in(path, options):
            if same_animal:
                raise CagesideError(
                    f"{path}: a manifest names each file's animal; leave out --same-animal"
                )
            listed += jobs
            continue
        animal = "the animal" if same_animal else None
        tasks += [
            ScoreTask(source, scores_path(source, out, options.animal), options, animal)
            for source in recordings_at(path)
        ]
    if baseline is not None and tasks:
        raise CagesideError(
            f"{tasks[0].source}: --baseline names a value of a manifest's condition column; "
            "give a manifest, or use --calibration and --freeze"
        )
    return _once_each(tasks + (_tasks_of(listed, out, baseline) if listed else []))


def _listed_in(path: Path, options: ReadOptions) -> list[Job]:
    if path.suffix.lower() in (".edf", ".bdf") or not path.exists():
        return []
    # Imported here, so that scoring an EDF file does not wait for the text readers.
    from cageside.study.manifest import is_manifest

    if not is_manifest(path):
        return []
    from cageside.study.jobs import find_jobs
    from cageside.study.settings import Settings

    jobs = [job for job in find_jobs(path, options, Settings()) if job.has_recording]
    if not jobs:
        raise CagesideError(f"{path}: it lists only score files; add a column named recording")
    return jobs


def _tasks_of(jobs: Sequence[Job], out: Path | None, baseline: str | None) -> list[ScoreTask]:
    from cageside.study.design import find_baseline

    baseline = find_baseline(jobs, baseline)
    tasks = []
    for job in jobs:
        target = scores_path(job.path, out and out / job.subfolder, job.file_tag)
        if out is None and job.scores and job.scores.name.endswith(".scores.csv"):
            target = job.scores
        warnings = []
        if job.scores and job.scores.resolve() != target.resolve():
            warnings.append(
                f"{target}: reports will use {job.scores} in its place, as the manifest names "
                "that; empty the cell to use the new scores"
            )
        own = job if baseline is not None and job.condition == baseline else None
        tasks.append(ScoreTask(job.path, target, job.options, job.animal, own, tuple(warnings)))
    return tasks


def _once_each(tasks: Sequence[ScoreTask]) -> list[ScoreTask]:
    by_target: dict[Path, ScoreTask] = {}
    for task in tasks:
        earlier = by_target.setdefault(task.target, task)
        if earlier.source.resolve() != task.source.resolve():
            raise CagesideError(
                f"{earlier.source} and {task.source} would both be scored into {task.target}; "
                "score them apart, each with its own --out"
            )
        if earlier.animal != task.animal and earlier.animal and task.animal:
            raise CagesideError(
                f"{task.source}: it is listed for both {earlier.animal} and {task.animal}; correct "
                "the manifest, or give each row its own channels in columns named eeg and emg"
            )
        by_target[task.target] = earlier._replace(baseline=earlier.baseline or task.baseline)
    return list(by_target.values())
