"""The names of score and label files. `cageside.study.companions` chooses among them."""

from __future__ import annotations

import os
import re
from pathlib import Path

BOX_SCORES = "scores.csv"


def scores_path(
    recording_path: str | os.PathLike[str],
    out_dir: str | os.PathLike[str] | None = None,
    animal: str | None = None,
) -> Path:
    """Where `cageside score` writes: x.scores.csv for x.edf or a folder x, beside it by default.

    One of several animals in a file gets x.ANIMAL.scores.csv.
    """
    recording = Path(recording_path)
    path = _beside(recording, "scores", animal)
    return path if out_dir is None else _own_part(Path(out_dir), recording) / path.name


def scores_in(folder: Path, recording: Path, animal: str | None = None) -> Path:
    """The scores or labels that `folder` holds for a recording, or else where they would be."""
    found = find_scores(_own_part(folder, recording) / recording.name, animal)
    return found or scores_path(recording, folder, animal)


def _own_part(folder: Path, recording: Path) -> Path:
    """The folder, or a subfolder for the cage where another cage has a recording of this name."""
    if not recording.is_dir():
        return folder
    from cageside.readers.box_folder import is_box_folder

    if not is_box_folder(recording):
        return folder
    cage, name = recording.resolve().parent, recording.resolve().name
    others = (other for other in cage.parent.glob("*") if other != cage)
    has_twin = any(os.access(o, os.X_OK) and is_box_folder(o / name) for o in others)
    return folder / cage.name if has_twin else folder


def find_scores(recording_path: str | os.PathLike[str], animal: str | None = None) -> Path | None:
    """The scores kept with a recording: ours, else the box's, else its labels."""
    path = Path(recording_path)
    found = (p for p in (scores_path(path, animal=animal), path / BOX_SCORES) if p.is_file())
    return next(found, None) or find_labels(path, animal)


def find_labels(recording_path: str | os.PathLike[str], animal: str | None = None) -> Path | None:
    """x.labels.csv or a BIDS events file, and never what a model scored."""
    path = Path(recording_path)
    candidates = [_beside(path, "labels", animal)]
    if bids := re.fullmatch(r"(sub-.+)_i?eeg", path.stem):
        candidates.append(path.with_name(f"{bids[1]}_events.tsv"))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _beside(path: Path, kind: str, animal: str | None) -> Path:
    if path.name in ("", ".."):
        path = path.resolve()
    parts = [path.name if path.is_dir() else path.stem, re.sub(r"[^\w-]+", "_", animal or ""), kind]
    return path.parent / (".".join(filter(None, parts)) + ".csv")
