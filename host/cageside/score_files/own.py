"""Writing our score file, and the sidecar that lets us tell it from an edited one."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from cageside._base.lab_stages import LabStage, labels_with
from cageside.scores import Note, Scores
from cageside.tables.text import read_text
from cageside_device.anchors import NO_ANCHORS, ClockAnchors
from cageside_models.errors import CagesideError, check_format_version
from cageside_models.files import replacing
from cageside_models.score_rows import header_line, score_lines
from cageside_models.stages import RODENT_STAGES
from cageside_models.version import VERSION

FORMAT = "cageside-scores"
FORMAT_VERSION = 2
_ROWS_AT_ONCE = 10_000


def sidecar_path(path: Path) -> Path:
    return path.with_suffix(".json")


def read_sidecar(path: Path) -> dict[str, Any] | None:
    """The sidecar of the score file at `path`, if it has one of ours."""
    try:
        content = json.loads(read_text(sidecar_path(path)))
    except (OSError, ValueError):
        return None
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        return None
    check_format_version(sidecar_path(path), content.get("format_version"), FORMAT_VERSION)
    return content


def check_replaceable(path: str | os.PathLike[str]) -> None:
    """Refuse unless `path` is free, or holds our own output exactly as it was written."""
    path = Path(path)
    sidecar = read_sidecar(path)
    remedy = "it was left alone; move it away, or write somewhere else"
    if sidecar_path(path) == path:
        raise CagesideError(f"{path}: a score file is CSV; end its name in .csv")
    if path.exists():
        if sidecar is None:
            raise CagesideError(f"{path}: it exists, and may not be Cageside's own, so {remedy}")
        if sidecar.get("sha256") != digest_of(path):
            raise CagesideError(f"{path}: it has been edited since it was scored, so {remedy}")
    elif sidecar is None and sidecar_path(path).exists():
        raise CagesideError(f"{sidecar_path(path)}: it is not Cageside's own, so {remedy}")


def write_scores(
    scores: Scores, path: str | os.PathLike[str], *, anchors: ClockAnchors = NO_ANCHORS
) -> None:
    """Write the CSV and its JSON sidecar, whole or not at all.

    With the recording's `anchors`, the time column follows the recorder's clock.
    """
    path = Path(path)
    check_replaceable(path)
    with replacing(sidecar_path(path)) as sidecar, replacing(path) as table:
        with table.open("w", encoding="utf-8", newline="") as file:
            file.writelines(_lines(scores, anchors))
        own: dict[str, Any] = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "software_version": VERSION,
            "start": scores.start.isoformat() if scores.start else None,
            "sha256": digest_of(table),
        }
        if corrected := count_corrected(scores):
            own["corrected_epochs"] = corrected
        own |= describe_additions(scores)
        details = {k: v for k, v in scores.details.items() if k not in (*own, "timed")}
        sidecar.write_text(json.dumps(own | details, indent=2) + "\n", encoding="utf-8")


def describe_additions(scores: Scores) -> dict[str, Any]:
    """The lab's own stages and the notes, as a sidecar holds them."""
    stated = {
        "lab_stages": [stage.as_dict() for stage in scores.lab_stages],
        "notes": [vars(note) for note in scores.notes],
    }
    return {name: values for name, values in stated.items() if values}


def stored_additions(path: Path) -> tuple[list[LabStage], list[Note]]:
    """The inverse of `describe_additions`, for the score file at `path`."""
    sidecar = read_sidecar(path) or {}
    try:
        stages = [LabStage.from_dict(stage) for stage in sidecar.get("lab_stages", ())]
        return stages, [Note(**note) for note in sidecar.get("notes", ())]
    except (ValueError, LookupError, TypeError, AttributeError):
        raise CagesideError(
            f"{sidecar_path(path)}: its lab_stages or notes are damaged; correct or delete them"
        ) from None


def count_corrected(scores: Scores) -> int:
    """The epochs that a person set: by the log, and before the file was converted."""
    by_log = 0 if scores.corrected is None else int(scores.corrected.sum())
    converted = scores.details.get("corrected_epochs")
    return by_log + (converted if isinstance(converted, int) else 0)


def _lines(scores: Scores, anchors: ClockAnchors) -> Iterator[str]:
    classes = scores.classes or RODENT_STAGES
    yield header_line(classes, live=scores.live_stages is not None)
    lags = np.rint(anchors.elapsed_at(scores.onsets) - scores.onsets)
    cuts = {*range(0, len(scores), _ROWS_AT_ONCE), *(np.flatnonzero(np.diff(lags)) + 1).tolist()}
    for first, stop in pairwise([*sorted(cuts), len(scores)]):
        rows = slice(first, stop)
        stages = scores.codes[rows]
        yield score_lines(
            scores.onsets[rows],
            scores.durations[rows],
            scores.start and scores.start + timedelta(seconds=lags[first]),
            stages,
            np.full((len(stages), len(classes)), np.nan, np.float32)
            if scores.probabilities is None
            else scores.probabilities[rows],
            np.zeros(len(stages), np.uint16) if scores.quality is None else scores.quality[rows],
            None if scores.live_stages is None else scores.live_stages[rows],
            labels_with(scores.lab_stages),
        )


def digest_of(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            digest.update(block)
    return digest.hexdigest()
