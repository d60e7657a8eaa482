"""Scoring one recording into its score file, as a step of a batch."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from cageside._base import interrupts
from cageside._base.batch import Outcome
from cageside._base.progress import Progress
from cageside.readers import ReadOptions
from cageside.score_files import check_replaceable, write_scores
from cageside.scores import Scores
from cageside.scoring.score import score
from cageside.study.companions import warn_if_displaced
from cageside_models.files import check_folder
from cageside_models.stages import LABELS


def score_to_file(
    paths: tuple[Path, Path], progress: Progress, *, options: ReadOptions, **choices: Any
) -> Outcome:
    """Score a recording into its score file. `choices` are those of `score`."""
    source, target = paths
    if source.exists():
        check_folder(target.parent)
    check_replaceable(target)
    scores = score(source, options, progress=progress, **choices)
    scores.warnings.extend(warn_if_displaced(source, target))
    interrupts.stop_if_pressed()
    write_scores(scores, target)
    return Outcome(f"{target}: {summarise(scores)}", scores.warnings)


def summarise(scores: Scores) -> str:
    """The length, and the share of each stage, in one line."""
    shares = np.bincount(scores.stages) / len(scores)
    stages = ", ".join(f"{LABELS[s]} {share:.1%}" for s, share in enumerate(shares) if share)
    return f"{len(scores):,} epochs of {scores.epoch_seconds:g} s; {stages}"
