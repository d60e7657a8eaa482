"""Drafting a manifest from the recordings in a folder, and saving one."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from cageside._base.batch import run_batch
from cageside._base.errors import describe
from cageside._base.progress import Progress
from cageside.analysis.clock import HOUR
from cageside.analysis.table import Row
from cageside.readers import NO_OPTIONS, ReadOptions, open_input
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.study.animals import identify_animal
from cageside.study.companions import is_companion
from cageside.study.loading import duration_of
from cageside.study.manifest import is_manifest
from cageside.study.paths import recordings_at
from cageside.tables.writing import write_table
from cageside_models.errors import CagesideError

# A word and a number, as in m01_baseline or "Mouse 7 day 2".
_ANIMAL = re.compile(r"(?<![a-z])(mouse|rat|animal|subject|sub|[mr])[ _-]?\d+", re.IGNORECASE)


def draft_manifest(
    paths: Sequence[Path], options: ReadOptions = NO_OPTIONS, progress: Progress | None = None
) -> tuple[list[Row], list[str]]:
    """A row for each recording at `paths` or in their subfolders, and what the user should check.

    `recording` holds a Path, and the cells that only the user can fill in are empty.
    """
    found = [recording for path in paths for recording in recordings_below(path)]
    found = list({recording.resolve(): recording for recording in found}.values())
    if not found:
        raise CagesideError(f"{paths[0]}: it holds no recordings; name their folder, or the files")
    rows, notes = [], []
    described = run_batch(lambda p, _: _extent(p, options), found, name=str, progress=progress)
    for recording, extent in zip(found, described, strict=True):
        if isinstance(extent, Exception):
            notes.append(describe(extent))
        rows.append(_row(recording, options) | ({} if isinstance(extent, Exception) else extent))
    if unnamed := [row for row in rows if not row["animal"]]:
        for row in unnamed:
            row["animal"] = _guess_animal(row["recording"])
        notes.append("animals were guessed from the names of the files; check the animal column")
    return rows, notes


def save_manifest(rows: Sequence[Row], path: Path, *, replace: bool = False) -> None:
    """Write the rows as CSV, with each Path made relative to the manifest."""
    if path.suffix.lower() != ".csv":
        raise CagesideError(f"{path}: a manifest is saved as CSV; end its name in .csv")
    if path.exists() and not (replace and is_manifest(path)):
        raise CagesideError(f"{path}: it exists, so it was left alone; give --out another name")
    write_table(path, [{k: relative_to(v, path.parent) for k, v in row.items()} for row in rows])


def recordings_below(path: Path) -> list[Path]:
    if not path.exists():
        raise CagesideError(f"{path}: there is no such file; check the name and the folder")
    if not path.is_dir() or is_box_folder(path):
        return [] if is_companion(path) or is_manifest(path) else [path]
    found = [recording for recording in recordings_at(path) if recording != path]
    folders = (p for p in sorted(path.iterdir()) if p.is_dir() and not p.is_symlink())
    deeper = (p for p in folders if p not in found and not p.name.startswith("."))
    return found + [recording for folder in deeper for recording in recordings_below(folder)]


def _row(recording: Path, options: ReadOptions) -> Row:
    try:
        animal, group = identify_animal(recording, options)
        details = read_info(recording).details if is_box_folder(recording) else {}
    except CagesideError:  # it is told when the folder is opened
        animal, group, details = None, None, {}
    lights = details.get("lights") or {}
    return {
        "animal": animal,
        "recording": recording,
        "group": group,
        "condition": None,
        "lights_on": lights.get("on"),
        "lights_off": lights.get("off"),
        "dose_time": None,
    }


def _extent(recording: Path, options: ReadOptions) -> Row:
    """Shown to help in telling the conditions apart. No command reads them."""
    source = open_input(recording, options)
    return {
        "recorded_from": f"{source.start:%Y-%m-%d %H:%M}" if source.start else None,
        "recorded_hours": round(duration_of(source) / HOUR, 2),
    }


def _guess_animal(recording: Path) -> str:
    found = _ANIMAL.search(recording.stem) or _ANIMAL.search(recording.resolve().parent.name)
    return found[0] if found else recording.stem


def relative_to(value: object, folder: Path) -> object:
    if not isinstance(value, Path):
        return value
    try:
        return Path(os.path.relpath(value.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return str(value.resolve())
