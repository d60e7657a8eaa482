"""Writing scores in the layouts that other tools open."""

from __future__ import annotations

import io
import json
import os
from collections.abc import Callable
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import FIRST_CODE, labels_with
from cageside.readers.edf_records import UNKNOWN_START
from cageside.score_files.align import stages_during
from cageside.score_files.bouts import bouts_of
from cageside.score_files.own import write_scores
from cageside.scores import Scores
from cageside.tables.writing import csv_text
from cageside_models.errors import CagesideError
from cageside_models.files import write_whole
from cageside_models.stages import NOT_STAGES, Quality, Stage

_DIVIDED = (Stage.N1, Stage.N2, Stage.N3)
_EDF_TEXTS: dict[int, str] = {
    Stage.WAKE: "Sleep stage W",
    Stage.NREM: "Sleep stage N",
    Stage.REM: "Sleep stage R",
    Stage.ARTIFACT: "Movement time",
    Stage.UNSCORED: "Sleep stage ?",
    **{stage: f"Sleep stage {stage.label}" for stage in (*_DIVIDED, Stage.OTHER)},
}
_SOMNOTATE = {Stage.WAKE: "awake", Stage.NREM: "non-REM", Stage.REM: "REM"}
_VISBRAIN = {Stage.NREM: "N2", Stage.ARTIFACT: "Art", Stage.UNSCORED: "Art"}
_SIRENIA = {Stage.WAKE: (1, "Wake"), Stage.NREM: (2, "Non REM"), Stage.REM: (3, "REM")}
_ACCUSLEEPY = {Stage.REM: 1, Stage.WAKE: 2, Stage.NREM: 3}


def _seconds(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _bids(scores: Scores, notes: list[str]) -> bytes:
    rows = zip(scores.onsets.tolist(), scores.durations.tolist(), scores.labels, strict=True)
    lines = [f"{_seconds(onset)}\t{_seconds(length)}\t{label}\n" for onset, length, label in rows]
    return "".join(["onset\tduration\tstage\n", *lines]).encode()


def _bids_sidecar(scores: Scores) -> bytes:
    levels = {
        label: label
        for label in sorted(set(scores.labels), key=labels_with(scores.lab_stages).index)
    }
    return (
        json.dumps({"stage": {"Description": "Sleep stage", "Levels": levels}}, indent=2) + "\n"
    ).encode()


def _edf(scores: Scores, notes: list[str]) -> bytes:
    import edfio

    edges = bouts_of(scores)
    onsets, ends = scores.onsets[edges[:-1]], (scores.onsets + scores.durations)[edges[1:] - 1]
    start = scores.start or UNKNOWN_START
    if not UNKNOWN_START.year <= start.year < UNKNOWN_START.year + 100:
        notes.append(f"EDF cannot hold a start in {start.year}, so it was left out")
        start = UNKNOWN_START
    texts = _EDF_TEXTS | {
        code: f"Sleep stage {own.label}" for code, own in enumerate(scores.lab_stages, FIRST_CODE)
    }
    annotations = [
        edfio.EdfAnnotation(round(onset, 6), round(end - onset, 6), texts[stage])
        for onset, end, stage in zip(
            onsets.tolist(), ends.tolist(), scores.codes[edges[:-1]].tolist(), strict=True
        )
    ]
    annotations += [edfio.EdfAnnotation(n.onset, None, f"{n.kind}: {n.text}") for n in scores.notes]
    recording = edfio.Recording(startdate=None if start == UNKNOWN_START else start.date())
    content = io.BytesIO()
    edfio.Edf([], recording=recording, starttime=start.time(), annotations=annotations).write(
        content
    )
    return content.getvalue()


def _unbroken(scores: Scores, notes: list[str], *, divided: bool = False) -> Scores:
    """Every epoch from onset 0, with NREM undivided, for layouts that have no other way."""
    seconds = scores.epoch_seconds
    onsets = np.round(np.arange(int(scores.duration / seconds + 0.5 + 1e-9)) * seconds, 6)
    durations = np.full(len(onsets), seconds)
    stages = stages_during(scores, onsets, durations)
    stages[stages == Stage.OTHER] = Stage.UNSCORED
    if Stage.OTHER in scores.codes:
        notes.append("this layout has no Other, so it was written as unscored")
    notes += [
        f"this layout has no {own.label}, so it was written as "
        + ("unscored" if own.counts_as is None else own.counts_as.label)
        for code, own in enumerate(scores.lab_stages, FIRST_CODE)
        if code in scores.codes
    ]
    if not divided and np.isin(stages, _DIVIDED).any():
        notes.append("this layout does not divide NREM, so N1 to N3 were written as NREM")
        stages[np.isin(stages, _DIVIDED)] = Stage.NREM
    if (stages == Stage.ARTIFACT).any() and not divided:
        notes.append("this layout has no Artifact stage, so those epochs were written as unscored")
    rows = np.maximum(np.searchsorted(scores.onsets, onsets + seconds / 2, "right") - 1, 0)
    quality = np.zeros(len(rows), np.uint16) if scores.quality is None else scores.quality[rows]
    shares = None if scores.probabilities is None else scores.probabilities[rows]
    corrected = None if scores.corrected is None else scores.corrected[rows]
    return replace(
        scores, onsets=onsets, durations=durations, stages=stages, quality=quality,
        probabilities=shares, corrected=corrected, live_stages=None, lab_codes=None,
    )  # fmt: skip


def _marked(scores: Scores) -> list[bool]:
    quality = np.zeros(len(scores), np.uint16) if scores.quality is None else scores.quality
    return [bool(bits & Quality.ARTIFACT) for bits in quality.tolist()]


def _keeps_stage(scores: Scores) -> NDArray[np.bool_]:
    return np.array(_marked(scores), np.bool_) & ~np.isin(scores.stages, NOT_STAGES)


def _accusleepy(scores: Scores, notes: list[str]) -> bytes:
    scores = _unbroken(scores, notes)
    codes = [_ACCUSLEEPY.get(stage, -1) for stage in scores.stages.tolist()]
    notes.append(f"this layout holds no times; set AccuSleePy to {scores.epoch_seconds:g} s epochs")
    if scores.probabilities is None:
        return csv_text([["brain_state"], *([code] for code in codes)]).encode()
    own = np.equal.outer(scores.stages, np.array(scores.classes))
    sure = np.nansum(scores.probabilities * own, axis=1)
    if scores.corrected is not None:
        sure[scores.corrected] = 1
    rows = ((code, f"{share:.3f}") for code, share in zip(codes, sure.tolist(), strict=True))
    return csv_text([("brain_state", "confidence_score"), *rows]).encode()


def _somnotate(scores: Scores, notes: list[str]) -> bytes:
    human = bool(np.isin(scores.stages, _DIVIDED).any())
    scores = _unbroken(scores, notes, divided=human)
    marked = _marked(scores)
    names = {}
    for last in (bouts_of(scores, None if human else np.array(marked))[1:] - 1).tolist():
        stage = Stage(scores.stages[last])
        if human:
            name = {Stage.ARTIFACT: "Art", Stage.UNSCORED: "undefined"}.get(stage, stage.label)
        elif stage in _SOMNOTATE:
            name = _SOMNOTATE[stage] + (" (artefact)" if marked[last] else "")
        else:
            name = "undefined"
        names[last] = name
    return _stage_ends(scores, names)


def _visbrain(scores: Scores, notes: list[str]) -> bytes:
    scores = _unbroken(scores, notes, divided=True)
    if (scores.stages == Stage.NREM).any():
        notes.append("Visbrain has no undivided NREM, so it was written as N2")
    if (scores.stages == Stage.UNSCORED).any():
        notes.append("Visbrain has no unscored stage, so those epochs were written as Art")
    lasts = (bouts_of(scores)[1:] - 1).tolist()
    stages = {last: Stage(scores.stages[last]) for last in lasts}
    return _stage_ends(scores, {last: _VISBRAIN.get(s, s.label) for last, s in stages.items()})


def _stage_ends(scores: Scores, names: dict[int, str]) -> bytes:
    """A line for each bout, with its name and its end. `names` is keyed by a bout's last row."""
    ends = scores.onsets + scores.durations
    lines = [f"*Duration_sec\t{_seconds(scores.duration)}\n", "*Datafile\tUnspecified\n"]
    lines += (f"{name}\t{_seconds(ends[last])}\n" for last, name in names.items())
    return "".join(lines).encode()


def _sirenia(scores: Scores, notes: list[str]) -> bytes:
    scores = _unbroken(scores, notes)
    if scores.start is None:
        notes.append("the scores have no start, so 01/01/1985 was written; give --start to set it")
    start, seconds = scores.start or UNKNOWN_START, scores.epoch_seconds
    moments = [start + timedelta(seconds=n * seconds) for n in range(len(scores) + 1)]
    times = [f"{moment:%m/%d/%Y %H:%M:%S.%f}" for moment in moments]
    times = [time[:-7] if seconds.is_integer() else time[:-3] for time in times]
    rows: list[tuple[object, ...]] = [("Epoch #", "Start Time", "End Time", "Score #", " Score")]
    for row, (stage, marked) in enumerate(
        zip(scores.stages.tolist(), _marked(scores), strict=True)
    ):
        code, name = _SIRENIA.get(stage, (255, "Unscored"))
        if marked and stage in _SIRENIA:
            code, name = code + 128, f"{name} X"
        rows.append((row + 1, times[row], times[row + 1], code, name))
    return csv_text(rows, "\r\n").encode()


_WRITERS: dict[str, Callable[[Scores, list[str]], bytes]] = {
    "bids": _bids,
    "edf": _edf,
    "accusleepy": _accusleepy,
    "visbrain": _visbrain,
    "sirenia": _sirenia,
    "somnotate": _somnotate,
}
FORMATS = ("cageside", *_WRITERS)
_ALIASES = {"csv": "cageside", "edf+": "edf", "hyp": "somnotate"}
_BY_SUFFIX = {
    ".csv": "cageside",
    ".tsv": "bids",
    ".edf": "edf",
    ".hyp": "somnotate",
    ".txt": "sirenia",
}


def format_for(path: Path, to: str | None = None) -> str:
    """The layout that `to` names, or else the one that goes with the suffix."""
    name = (
        _BY_SUFFIX.get(path.suffix.lower()) if to is None else _ALIASES.get(to.lower(), to.lower())
    )
    if name not in FORMATS:
        cause = "its suffix does not tell the layout" if to is None else f"--to {to} is unknown"
        raise CagesideError(
            f"{path}: {cause}; give --to one of {', '.join(FORMATS)}, or nwb with convert"
        )
    return str(name)


def export_scores(scores: Scores, path: str | os.PathLike[str], to: str | None = None) -> list[str]:
    """Write scores in another layout, and return warnings about what it cannot hold."""
    path, notes = Path(path), list[str]()
    name = format_for(path, to)
    if name == "cageside":
        write_scores(scores, path)
        return []
    # Visbrain takes a .hyp file for ELAN's, and Somnotate's layout is the one that goes by it.
    as_somnotate = name == "visbrain" and path.suffix.lower() == ".hyp"
    content = _WRITERS["somnotate" if as_somnotate else name](scores, notes)
    if scores.notes and name != "edf":
        notes.append("this layout holds no notes or marks; .csv, .edf and .nwb do")
    if name not in ("sirenia", "somnotate") and not as_somnotate and _keeps_stage(scores).any():
        notes.append("this layout has no artefact mark, so marked epochs have only their stage")
    if name == "visbrain" and path.suffix not in (".txt", ".csv"):
        notes.append("Visbrain cannot open it; give --to visbrain a name that ends in .txt")
    # Another tool's file has no sidecar to tell whether a person has corrected it since.
    if path.exists() and (path.stat().st_size != len(content) or path.read_bytes() != content):
        raise CagesideError(
            f"{path}: it exists and may hold corrections, so it was left alone; "
            "move it away, or give another name"
        )
    write_whole(path, content)
    if name == "bids" and not path.with_suffix(".json").exists():
        write_whole(path.with_suffix(".json"), _bids_sidecar(scores))
    return [f"{path}: {note}" for note in notes]
