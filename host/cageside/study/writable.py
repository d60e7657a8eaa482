"""Where corrections are saved when the recording's folder is read-only."""

from __future__ import annotations

import hashlib
import tempfile
from dataclasses import replace
from pathlib import Path

from cageside.score_files import (
    scores_path,
    write_scores,
)
from cageside.score_files.corrections import Corrections
from cageside.score_files.finding import BOX_SCORES
from cageside.study.jobs import Job
from cageside.study.loading import read_job_scores
from cageside_models.errors import CagesideError
from cageside_models.files import write_whole

SPARE_FOLDER = "Cageside reviews"  # in the home folder

_DIVERGED = "{}: it has other corrections of this recording, which are not used here"


def writable_scores(job: Job, wanted: Path) -> tuple[Path, str | None]:
    """Return `wanted`, or a copy in the home folder if it is read-only, and any warning."""
    spare = _spare_path(wanted)
    own, kept = _log_of(wanted), _log_of(spare)
    # Logs only grow, so one that starts with the other holds all of its corrections.
    is_ahead, is_behind = kept.startswith(own) and kept != own, own.startswith(kept)
    if can_write(wanted.parent) and _can_append(Corrections(wanted).path) and not is_ahead:
        return wanted, None if is_behind else _DIVERGED.format(spare)
    spare.parent.mkdir(parents=True, exist_ok=True)
    if not can_write(spare.parent):
        raise CagesideError(
            f"{wanted.parent}: it is read-only, and so is {spare.parent}, so corrections could "
            "not be saved; give --scores a folder that you can write to"
        )
    if is_behind and own != kept:
        write_whole(Corrections(spare).path, own)
    if wanted.exists() and (not spare.exists() or spare.stat().st_mtime < wanted.stat().st_mtime):
        _copy_scores(job, wanted, spare)
    note = (
        f"{wanted.parent.resolve()} {'was' if can_write(wanted.parent) else 'is'} read-only, so "
        f"the scores and your corrections are kept as {spare}; give that file to report and convert"
    )
    return spare, note if is_ahead or is_behind else f"{note}. {_DIVERGED.format(wanted)}"


def can_write(folder: Path) -> bool:
    """A folder marked read-only is respected even by an administrator, who could write there."""
    try:
        if not folder.stat().st_mode & 0o222:
            return False
        tempfile.TemporaryFile(dir=folder, prefix=".cageside-").close()
    except OSError:
        return False
    return True


def _log_of(scores: Path) -> bytes:
    log = Corrections(scores).path
    return log.read_bytes() if log.is_file() else b""


def _can_append(log: Path) -> bool:
    if not can_write(log.parent):
        return False
    try:
        log.open("rb+").close()
        return bool(log.stat().st_mode & 0o222)
    except OSError as error:
        return isinstance(error, FileNotFoundError)


def _spare_path(wanted: Path) -> Path:
    home = wanted.resolve().parent
    name = wanted.with_suffix(".csv").name
    if wanted.name == BOX_SCORES:
        home, name = home.parent, scores_path(home).name
    mark = hashlib.sha256(bytes(home)).hexdigest()[:8]
    return Path.home() / SPARE_FOLDER / f"{home.name}-{mark}" / name


def _copy_scores(job: Job, source: Path, target: Path) -> None:
    scores = read_job_scores(job, source, corrected=False)
    details = dict(scores.details)
    if source != job.path:
        details["recording"] = str(job.path.resolve())
    write_scores(replace(scores, details=details), target)
