"""Which recordings a file, a folder or a wildcard stands for."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from cageside.readers import ReadOptions
from cageside.score_files import find_labels, scores_path
from cageside.study.companions import is_companion
from cageside_models.errors import CagesideError


class ScoreTask(NamedTuple):
    """One recording to score, and where its scores go."""

    source: Path
    target: Path
    options: ReadOptions
    animal: str | None = None  # the recordings of one animal are calibrated together


def recordings_at(path: Path) -> list[Path]:
    """The recordings in a folder, or else the path itself.

    A folder holds the box recordings at any depth under it, its own EDF and BDF files, and
    anything else in it that has labels or scores beside it.
    """
    if not path.is_dir():
        return [path]
    # These bring in the amplifier drivers, which scoring a file has no need to wait for.
    from cageside.readers.box_folder import find_box_recordings, is_box_folder
    from cageside_device.storage.layout import signal_names

    if is_box_folder(path):
        return [path]
    inside = [p for p in path.glob("*") if not p.name.startswith(".") and not is_companion(p)]
    signals = [path / name for name in signal_names([p.name for p in inside])]
    stems = {file.stem for file in signals}  # the labels of x.edf are not those of x.txt
    others = [
        p
        for p in inside
        if p.stem not in stems
        and (find_labels(p) or scores_path(p).exists())
        and not find_box_recordings(p)
    ]
    return sorted({*find_box_recordings(path), *signals, *others}) or [path]


def plan_scores(
    paths: Sequence[Path], out: Path | None, options: ReadOptions
) -> list[tuple[Path, Path]]:
    """Each recording among `paths`, and where its scores go."""
    sources: dict[Path, Path] = {}
    for path in [p for p in paths if not (is_companion(p) and p.exists())] or paths:
        for source in recordings_at(path):
            target = scores_path(source, out, options.animal)
            earlier = sources.setdefault(target, source)
            if earlier.resolve() != source.resolve():
                raise CagesideError(
                    f"{earlier} and {source} would both be scored into {target}; "
                    "score them apart, each with its own --out"
                )
    return [(source, target) for target, source in sources.items()]
