"""Scoring many files into score files, on all cores. One bad file does not stop the rest."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cageside._base import interrupts
from cageside._base.progress import Progress
from cageside.readers import ReadOptions
from cageside.score_files import check_replaceable, scores_path, write_scores
from cageside.score_files.finding import COMPANIONS
from cageside.score_files.own import read_sidecar
from cageside.scores import Scores
from cageside.scoring.score import score
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder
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
    for path in [p for p in paths if not (p.name.endswith(COMPANIONS) and p.exists())] or paths:
        for source in _recordings_at(path):
            target = scores_path(source, out, options.animal)
            earlier = sources.setdefault(target, source)
            if earlier.resolve() != source.resolve():
                raise CagesideError(
                    f"{earlier} and {source} would both be scored into {target}; "
                    "score them apart, each with its own --out"
                )
    return [(source, target) for target, source in sources.items()]


def _recordings_at(path: Path) -> list[Path]:
    """A folder stands for the box recordings under it, or else for its EDF and BDF files."""
    if not path.is_dir():
        return [path]
    from cageside.readers.box_folder import find_box_recordings
    from cageside_device.storage.layout import signal_names

    files = sorted(path / name for name in signal_names([p.name for p in path.glob("*")]))
    return find_box_recordings(path) or files or [path]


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

    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    # Raised inside the pool's own code, KeyboardInterrupt can leave one of its locks held for ever.
    with interrupts.interruptible(at_once=False):
        pool = ProcessPoolExecutor(workers, initializer=interrupts.remember_presses)
        try:
            with interrupts.held_back():
                futures = [pool.submit(_score_in_worker, *job, options, choices) for job in plan]
            for done, future in enumerate(futures, 1):
                yield future.result()
                progress(done / len(plan))
        except BrokenExecutor:
            raise CagesideError(
                "a process that was scoring was ended, perhaps for want of memory; "
                "score the remaining files with --jobs 1"
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


def _score_in_worker(
    source: Path, target: Path, options: ReadOptions, choices: dict[str, Any]
) -> Outcome | Exception:
    """Ctrl-C reaches every worker, which drops its files at the next block of work."""
    interrupts.stop_if_pressed()
    choices = {**choices, "progress": lambda _: interrupts.stop_if_pressed()}
    return _score_file(source, target, options, choices)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _score_file(
    source: Path, target: Path, options: ReadOptions, choices: dict[str, Any]
) -> Outcome | Exception:
    try:
        if source.exists():
            check_folder(target.parent)
        check_replaceable(target)
        scores = score(source, options, **choices)
        scores.warnings.extend(_displaced(source, target))
        interrupts.stop_if_pressed()
        write_scores(scores, target)
    except Exception as error:
        interrupts.stop_if_pressed()
        if isinstance(error, CagesideError | OSError):
            return error
        if os.environ.get("CAGESIDE_DEBUG"):
            raise
        return CagesideError(f"{source}: it could not be scored ({error!r}); please report this")
    return Outcome(f"{target}: {summarise(scores)}", scores.warnings)


def _displaced(source: Path, target: Path) -> list[str]:
    """A warning if `target` holds the scores of another recording of the same name."""
    earlier = (read_sidecar(target) or {}).get("recording")
    if not isinstance(earlier, str) or not target.exists() or not os.access(earlier, os.F_OK):
        return []
    # Scores beside their recording were copied with it.
    if source.samefile(earlier) or (
        target.parent.samefile(source.resolve().parent) and Path(earlier).name == source.name
    ):
        return []
    return [
        f"{target}: it held the scores of {earlier}, which were replaced; any corrections to "
        f"them now apply to {source}, so give each recording its own --out"
    ]


def summarise(scores: Scores) -> str:
    """The length, and the share of each stage, in one line."""
    shares = np.bincount(scores.stages) / len(scores)
    stages = ", ".join(f"{LABELS[s]} {share:.1%}" for s, share in enumerate(shares) if share)
    return f"{len(scores):,} epochs of {scores.epoch_seconds:g} s; {stages}"
