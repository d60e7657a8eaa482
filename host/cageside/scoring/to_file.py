"""Scoring recordings into their score files, an animal at a time."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from cageside._base import interrupts
from cageside._base.batch import Outcome, attempt, run_batch
from cageside._base.progress import Progress
from cageside.readers import ReadOptions, open_input
from cageside.recording import Recording, Source
from cageside.score_files import check_replaceable, write_scores
from cageside.score_files.identity import content_of
from cageside.scores import Scores
from cageside.scoring.animal import AnimalRecording, ScoringChoices, score_animal
from cageside.scoring.replacing import check_same_recording, check_still_frozen, clear_the_way
from cageside.study.paths import ConsecutiveFiles, FileSpan
from cageside.study.plan import ScoreTask
from cageside_device.anchors import NO_ANCHORS
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder
from cageside_models.stages import LABELS


def score_to_files(
    plan: Sequence[ScoreTask],
    choices: ScoringChoices,
    *,
    replace: bool = False,
    jobs: int | None = 1,
    progress: Progress | None = None,
) -> Iterator[Outcome | Exception]:
    """Each recording's outcome or error. `jobs` animals are scored at a time; None is all cores.

    With `replace`, scores that are another animal's, a person's or frozen give way too.
    """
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
    work = partial(_score_animal_to_files, choices=choices, replace=replace)
    alone = ConsecutiveFiles("each was calibrated by itself")
    for results in run_batch(
        work, animals, name=lambda tasks: tasks[0].source, progress=progress, jobs=jobs
    ):
        for result in [results] if isinstance(results, Exception) else results:
            if isinstance(result, Exception):
                yield result
                continue
            outcome, span = result
            if span and not (choices.frozen or choices.live):
                outcome.warnings.extend(alone.note(span))
            yield outcome


def _score_animal_to_files(
    tasks: Sequence[ScoreTask], progress: Progress, *, choices: ScoringChoices, replace: bool
) -> list[tuple[Outcome, FileSpan | None] | Exception]:
    opened = [attempt(partial(_open, replace), task, task.source, progress) for task in tasks]
    usable = [each for each in opened if isinstance(each, AnimalRecording)]
    scored = iter(score_animal(usable, choices, progress))
    results: list[tuple[Outcome, FileSpan | None] | Exception] = []
    for task, recording in zip(tasks, opened, strict=True):
        if isinstance(recording, Exception):
            results.append(recording)
        elif isinstance(scores := next(scored), Exception):
            results.append(scores)
        else:
            save = partial(_save, scores, recording.source, replace)
            results.append(attempt(save, task, task.source, progress))
    return results


def _open(replace: bool, task: ScoreTask, _: Progress) -> AnimalRecording:
    if task.source.exists():
        check_folder(task.target.parent)
    check_replaceable(task.target)
    source = open_input(task.source, task.options)
    if not replace:
        check_same_recording(task.target, source, task.options)
    return AnimalRecording(source, task.options, _baseline_in(source, task))


def _baseline_in(source: Source, task: ScoreTask) -> Source | None:
    if task.baseline is None:
        return None
    from cageside.study.schedule import part_used

    return part_used(task.baseline, source)


def _save(
    scores: Scores, source: Source, replace: bool, task: ScoreTask, _: Progress
) -> tuple[Outcome, FileSpan | None]:
    if not replace:
        check_still_frozen(task.target, scores)
    if "content" not in scores.details:  # a depth model's
        content = content_of(source, task.options.over(ReadOptions(emg="none", em="none")))
        scores = dataclasses.replace(scores, details={**scores.details, "content": content})
    interrupts.stop_if_pressed()
    notes = clear_the_way(task.target, source, task.options, scores)
    anchors = source.anchors if isinstance(source, Recording) else NO_ANCHORS
    write_scores(scores, task.target, anchors=anchors)
    outcome = Outcome(
        f"{task.target}: {summarise(scores)}", [*scores.warnings, *task.warnings, *notes]
    )
    if task.animal or source.start is None:
        return outcome, None
    return outcome, FileSpan(source.path, source.start, scores.duration)


def summarise(scores: Scores) -> str:
    """The length, and the share of each stage, in one line."""
    shares = np.bincount(scores.stages) / len(scores)
    stages = ", ".join(f"{LABELS[s]} {share:.1%}" for s, share in enumerate(shares) if share)
    return f"{len(scores):,} epochs of {scores.epoch_seconds:g} s; {stages}"
