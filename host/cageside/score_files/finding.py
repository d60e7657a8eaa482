"""Where a recording's scores are kept."""

from __future__ import annotations

import os
import re
from pathlib import Path

BOX_SCORES = "scores.csv"


def scores_path(
    recording_path: str | os.PathLike[str], out_dir: str | os.PathLike[str] | None = None
) -> Path:
    """Where `cageside score` writes: x.scores.csv for x.edf or a folder x, beside it by default."""
    path = _beside(Path(recording_path), ".scores.csv")
    return path if out_dir is None else Path(out_dir) / path.name


def find_scores(recording_path: str | os.PathLike[str]) -> Path | None:
    """The scores kept with a recording: ours, else the box's, else its labels."""
    path = Path(recording_path)
    found = (p for p in (scores_path(path), path / BOX_SCORES) if p.is_file())
    return next(found, None) or find_labels(path)


def find_labels(recording_path: str | os.PathLike[str]) -> Path | None:
    """x.labels.csv or a BIDS events file, and never what a model scored."""
    path = Path(recording_path)
    candidates = [_beside(path, ".labels.csv")]
    if bids := re.fullmatch(r"(sub-.+)_i?eeg", path.stem):
        candidates.append(path.with_name(f"{bids[1]}_events.tsv"))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _beside(path: Path, ending: str) -> Path:
    if path.name in ("", ".."):
        path = path.resolve()
    return path.parent / ((path.name if path.is_dir() else path.stem) + ending)
