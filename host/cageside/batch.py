"""Scoring many files into score files, on all cores. One bad file does not stop the rest."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cageside.readers import ReadOptions
from cageside.readers.box_folder import find_box_recordings
from cageside.score_files import check_replaceable, scores_path, write_scores
from cageside.scores import Scores
from cageside.scoring import Progress, score
from cageside_models.errors import CagesideError
from cageside_models.stages import LABELS


@dataclass(frozen=True)
class Outcome:
    summary: str
    warnings: list[str]


def plan_batch(
    paths: Sequence[Path], out: Path | None, options: ReadOptions
) -> list[tuple[Path, Path]]:
    """Each recording among `paths`, and where its scores go."""
    sources: dict[Path, Path] = {}
    for path in paths:
        for source in (find_box_recordings(path) if path.is_dir() else []) or [path]:
            target = scores_path(source, out, options.animal)
            earlier = sources.setdefault(target, source)
            if earlier.resolve() != source.resolve():
                raise CagesideError(
                    f"{earlier} and {source} would both be scored into {target}; "
                    "score them apart, each with its own --out"
                )
    return [(source, target) for target, source in sources.items()]


def score_batch(
    plan: Sequence[tuple[Path, Path]],
    options: ReadOptions,
    *,
    jobs: int | None,
    progress: Progress,
    **choices: Any,
) -> Iterator[Outcome | Exception]:
    """What came of each file, in order. `choices` are those of `score`."""
    workers = min(len(plan), jobs or _cores())
    if workers == 1:
        for done, (source, target) in enumerate(plan):

            def advance(share: float, done: int = done) -> None:
                progress((done + share) / len(plan))

            yield _score_file(source, target, options, {**choices, "progress": advance})
        return

    from concurrent.futures import ProcessPoolExecutor

    pool = ProcessPoolExecutor(workers)
    try:
        futures = [pool.submit(_score_file, *job, options, choices) for job in plan]
        for done, future in enumerate(futures, 1):
            yield future.result()
            progress(done / len(plan))
    finally:
        pool.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _score_file(
    source: Path, target: Path, options: ReadOptions, choices: dict[str, Any]
) -> Outcome | Exception:
    try:
        check_replaceable(target)
        scores = score(source, options, **choices)
        write_scores(scores, target)
    except (CagesideError, OSError) as error:
        return error
    except Exception as error:
        if os.environ.get("CAGESIDE_DEBUG"):
            raise
        return CagesideError(f"{source}: it could not be scored ({error!r}); please report this")
    return Outcome(f"{target}: {summarise(scores)}", scores.warnings)


def summarise(scores: Scores) -> str:
    """The length, and the share of each stage, in one line."""
    shares = np.bincount(scores.stages) / len(scores)
    stages = ", ".join(f"{LABELS[s]} {share:.1%}" for s, share in enumerate(shares) if share)
    return f"{len(scores):,} epochs of {scores.epoch_seconds:g} s; {stages}"
