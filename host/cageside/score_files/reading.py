"""Reading any score file, whose layout is told from its content."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from cageside._base.errors import EpochUnknown
from cageside._base.lab_stages import as_flag, merged, parse_lab_stages
from cageside._base.read_options import NO_OPTIONS, ReadOptions
from cageside.readers.edf_records import UNKNOWN_START
from cageside.readers.formats import WrongKindOfFile, container_of
from cageside.score_files.finding import BOX_SCORES
from cageside.score_files.own import read_sidecar, stored_additions
from cageside.scores import Scores
from cageside_models.errors import CagesideError


def read_scores(
    path: str | os.PathLike[str], options: ReadOptions = NO_OPTIONS, *, corrected: bool = True
) -> Scores:
    """One row an epoch, with the corrections saved beside the file unless `corrected` is off."""
    from cageside.score_files.codes import declaring
    from cageside.score_files.corrections import Corrections
    from cageside.tables.dates import parse_moment

    path = _in_folder(Path(path)) if Path(path).is_dir() else Path(path)
    if sidecar := read_sidecar(path):
        # A spreadsheet respells the times when it saves, and the sidecar still has the exact one.
        options = replace(options, start=options.start or parse_moment(str(sidecar.get("start"))))
    stored, notes = stored_additions(path) if sidecar else ([], [])
    log, given = Corrections(path), parse_lab_stages(options.lab_stages)
    declared = merged(stored, given)
    with declaring(declared):
        scores = _read(path, replace(options, lab_stages=as_flag(declared)))
    scores = replace(scores.with_codes(scores.stages, declared), notes=tuple(notes))
    start = options.start or (None if scores.start == UNKNOWN_START else scores.start)
    scores = replace(scores, start=start, details={**(sidecar or {}), **scores.details})
    return log.apply(scores).declaring(given) if corrected else scores


def read_labels(
    path: str | os.PathLike[str],
    options: ReadOptions,
    paired_epoch: float | Callable[[], float],
    *,
    corrected: bool = True,
) -> Scores:
    """Read stages that go with a recording, or with another score file.

    The epoch length is the file's own if it gives one, else --epoch, else `paired_epoch`: that of
    what the file goes with. The last is a guess, so the caller must run `check_fit`.
    """
    try:
        return read_scores(path, options, corrected=corrected)
    except EpochUnknown:
        seconds = paired_epoch() if callable(paired_epoch) else paired_epoch
        return read_scores(path, replace(options, epoch=seconds), corrected=corrected)


def _in_folder(folder: Path) -> Path:
    from cageside.readers.box_folder import find_box_recordings

    if (folder / BOX_SCORES).is_file():
        return folder / BOX_SCORES
    inside = find_box_recordings(folder)
    if len(inside) == 1:
        return inside[0] / BOX_SCORES
    if inside:
        raise CagesideError(
            f"{folder}: it holds {len(inside)} recordings; name one, such as {inside[0]}"
        )
    raise WrongKindOfFile(f"{folder}: this folder has no {BOX_SCORES}; name a score file")


def _read(path: Path, options: ReadOptions) -> Scores:
    # Imported here, so that scoring a recording does not wait for the text readers.
    from cageside.score_files import others
    from cageside.score_files.layouts import read_table_stages

    container = container_of(path, options)
    if container == "edf":
        return others.read_edf_stages(path, options)
    if container == "nwb":
        from cageside.score_files.nwb import read_nwb_stages

        return read_nwb_stages(path, options)
    if container in ("matlab", "numpy"):
        return others.read_array_stages(path, container, options)
    if container != "vendor" and (scores := read_table_stages(path, options)) is not None:
        return scores
    raise WrongKindOfFile(
        f"{path}: it has no column of stages; name its column with --scorer, give a score file "
        "such as a CSV with the columns onset, duration and stage, or score a recording first "
        "with: cageside score"
    )
