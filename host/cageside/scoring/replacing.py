"""What `score` may replace: only a model's stages of the same animal, made in the same way."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from cageside.readers import ReadOptions
from cageside.recording import Source
from cageside.score_files.corrections import Corrections
from cageside.score_files.identity import Mismatch, describe_mismatch, find_mismatch
from cageside.score_files.own import read_sidecar
from cageside.scores import Scores
from cageside.study.companions import recording_of
from cageside_models.errors import CagesideError

_ELSEWHERE = "give --out another folder, or --replace"


def check_same_recording(target: Path, source: Source, options: ReadOptions) -> None:
    """Refuse if `target` holds a person's stages, or it or its corrections are another animal's."""
    earlier = _earlier(target)
    if earlier and ("model" not in earlier or earlier.get("corrected_epochs")):
        raise CagesideError(
            f"{target}: it was converted, and may hold a person's stages, so it was left alone; "
            f"rename it to end in .labels.csv, or {_ELSEWHERE}"
        )
    if cause := _other_animal(target, source, options):
        raise CagesideError(f"{cause}, so nothing was replaced; {_ELSEWHERE}")


def check_still_frozen(target: Path, scores: Scores) -> None:
    earlier = _earlier(target)
    if earlier.get("frozen") and not scores.details.get("frozen"):
        again = (
            f"score its manifest with --baseline {earlier['baseline']}"
            if "baseline" in earlier
            else "give --calibration and --freeze again"
        )
        raise CagesideError(
            f"{target}: it was scored with a frozen calibration, and would no longer be, so it was "
            f"left alone; {again}, or {_ELSEWHERE}"
        )


def clear_the_way(target: Path, source: Source, options: ReadOptions, scores: Scores) -> list[str]:
    """Set another animal's corrections aside, and tell what replacing `target` changes."""
    earlier, log = _earlier(target), Corrections(target)
    if _other_animal(target, source, options):
        if not log.path.exists():
            return []
        return [f"{log.path}: it is of the scores replaced, and is now {log.set_aside().name}"]
    notes = []
    named = recording_of(target) if earlier else None
    if named and not _is_same_file(named, target, source):
        notes.append(f"{target}: it held the scores of {named}, which were replaced")
    if earlier.get("anchored") and not scores.details.get("anchored"):
        notes.append(f"{target}: it was anchored by --labels or by corrections, and no longer is")
    if not earlier and log.path.exists() and not log.content and not source.path.is_dir():
        notes.append(
            f"{log.path}: its corrections now apply; move it away if it is of another file"
        )
    return notes


def _earlier(target: Path) -> dict[str, Any]:
    return (read_sidecar(target) if target.exists() else None) or {}


def _other_animal(target: Path, source: Source, options: ReadOptions) -> str | None:
    earlier, log = _earlier(target), Corrections(target)
    mismatch = find_mismatch(earlier, source, options)
    if earlier and "content" not in earlier:  # version 1 knows only the path and the start
        named = recording_of(target)
        if named and not _is_same_file(named, target, source):
            return f"{target}: it is of {named}"
        start = source.start.isoformat() if source.start else None
        if log.path.exists() and start and earlier.get("start") not in (None, start):
            mismatch = Mismatch.RECORDING
    if mismatch:
        return f"{target}: it is of {describe_mismatch(mismatch, earlier, source)}"
    if mismatch := find_mismatch({"content": log.content}, source, options):
        return f"{log.path}: it is of {describe_mismatch(mismatch, {}, source)}"
    return None


def _is_same_file(named: Path, target: Path, source: Source) -> bool:
    """Scores beside their recording were copied with it."""
    is_beside = target.parent.resolve() == source.path.resolve().parent
    return source.path.samefile(named) or (is_beside and named.name == source.path.name)
