"""Scoring recordings into their score files, an animal at a time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from cageside._base import interrupts
from cageside._base.batch import Outcome, attempt, run_batch
from cageside._base.progress import Progress
from cageside.readers import open_input
from cageside.score_files import check_replaceable, write_scores
from cageside.scores import Scores
from cageside.scoring.animal import AnimalRecording, ScoringChoices, score_animal
from cageside.study.companions import warn_if_displaced
from cageside.study.paths import ScoreTask
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder
from cageside_models.stages import LABELS


def score_to_files(
    plan: Sequence[ScoreTask],
    choices: ScoringChoices,
    *,
    jobs: int | None = 1,
    progress: Progress | None = None,
) -> Iterator[Outcome | Exception]:
    """Each recording's outcome or error. `jobs` animals are scored at a time; None is all cores."""
    by_animal: dict[object, list[ScoreTask]] = {}
    for task in plan:
        by_animal.setdefault(task.animal or task.target, []).append(task)
    animals = list(by_animal.values())
    if choices.labels and len(plan) > 1:
        raise CagesideError("--labels belong to one recording; score the files one at a time")
    if choices.live and len(animals) < len(plan):
        raise CagesideError(
            "--live gives the box's stages, and a box does not calibrate recordings together; "
            "leave it out, or name the files with neither --same-animal nor a manifest"
        )
    work = partial(_score_animal_to_files, choices=choices)
    for outcomes in run_batch(
        work, animals, name=lambda tasks: tasks[0].source, progress=progress, jobs=jobs
    ):
        yield from [outcomes] if isinstance(outcomes, Exception) else outcomes


def _score_animal_to_files(
    tasks: Sequence[ScoreTask], progress: Progress, *, choices: ScoringChoices
) -> list[Outcome | Exception]:
    opened = [attempt(_open, task, task.source, progress) for task in tasks]
    usable = [each for each in opened if isinstance(each, AnimalRecording)]
    scored = iter(score_animal(usable, choices, progress))
    outcomes: list[Outcome | Exception] = []
    for task, recording in zip(tasks, opened, strict=True):
        scores = recording if isinstance(recording, Exception) else next(scored)
        if isinstance(scores, Exception):
            outcomes.append(scores)
        else:
            outcomes.append(attempt(partial(_save, scores), task, task.source, progress))
    return outcomes


def _open(task: ScoreTask, _: Progress) -> AnimalRecording:
    if task.source.exists():
        check_folder(task.target.parent)
    check_replaceable(task.target)
    return AnimalRecording(open_input(task.source, task.options), task.options)


def _save(scores: Scores, task: ScoreTask, _: Progress) -> Outcome:
    scores.warnings.extend(warn_if_displaced(task.source, task.target))
    interrupts.stop_if_pressed()
    write_scores(scores, task.target)
    return Outcome(f"{task.target}: {summarise(scores)}", scores.warnings)


def summarise(scores: Scores) -> str:
    """The length, and the share of each stage, in one line."""
    shares = np.bincount(scores.stages) / len(scores)
    stages = ", ".join(f"{LABELS[s]} {share:.1%}" for s, share in enumerate(shares) if share)
    return f"{len(scores):,} epochs of {scores.epoch_seconds:g} s; {stages}"
