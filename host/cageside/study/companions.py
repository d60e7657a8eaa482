"""The files that belong to a recording: its scores, labels, corrections and depth."""

from __future__ import annotations

import os
import re
from pathlib import Path, PureWindowsPath

from cageside.score_files import find_labels, find_scores, scores_in, scores_path
from cageside.score_files.corrections import Corrections
from cageside.score_files.finding import BOX_SCORES
from cageside.score_files.own import read_sidecar

_CORRECTIONS = ".corrections.jsonl"
_BOX_DEPTH = "depth.csv"
_SCORE_ENDING = re.compile(r"\.(scores|labels)$|_events$")
_ENDINGS = (
    ".labels.csv",
    "_events.tsv",
    ".scores.csv",
    ".depth.csv",
    ".depth.arousals.csv",
    ".depth.waking.csv",
    ".json",
    ".png",
)


def is_companion(path: Path) -> bool:
    """Whether this is a file kept beside a recording, which a wildcard picks up with it."""
    return path.name.endswith(_ENDINGS) or _CORRECTIONS in path.name


def is_named_as_scores(path: Path) -> bool:
    return bool(_SCORE_ENDING.search(path.stem))


def stem_of(path: Path) -> str:
    """The name without its endings: x for x.edf, x.scores.csv, x.labels.csv or a folder x."""
    return path.resolve().name if path.is_dir() else _SCORE_ENDING.sub("", path.stem)


def recording_of(scores: Path) -> Path | None:
    """The recording that a score file's sidecar names, where it was or else beside the scores."""
    named = (read_sidecar(scores) or {}).get("recording") if scores.suffix == ".csv" else None
    if not isinstance(named, str):
        return None
    beside = scores.resolve().with_name(PureWindowsPath(named).name or "_")
    return next((path for path in (Path(named), beside) if path.exists()), None)


def scores_to_report(
    recording: Path, animal: str | None, folder: Path | None, out: Path
) -> Path | None:
    """The scores in `folder` if one was given, else in `out`, else beside the recording."""
    if folder is not None:
        # If `folder` lacks them, reading fails; other scores must not silently take their place.
        return scores_in(folder, recording, animal)
    in_out = scores_path(recording, out, animal)
    is_its_own = in_out.is_file() and recording_of(in_out) == recording.resolve()
    return in_out if is_its_own else find_scores(recording, animal)


def scores_elsewhere(
    recording: Path, animal: str | None, subfolder: Path, manifest: Path | None
) -> list[Path]:
    """This recording's scores where `score --out` is likely to have put them.

    That is any folder that lies beside the recording, beside the manifest or in the current one.
    """
    recording, own = recording.resolve(), scores_path(recording, animal=animal).resolve()
    homes = [recording.parent, Path.cwd(), *([manifest.resolve().parent] if manifest else [])]
    folders = [folder for home in dict.fromkeys(homes) for folder in _folders_in(home)]
    name = scores_path(recording, Path(), animal)
    found = []
    for path in dict.fromkeys(folder / subfolder / name for folder in folders):
        if path != own and os.access(path, os.R_OK):
            sidecar = read_sidecar(path) or {}
            named = str(sidecar.get("recording"))
            # If the study has moved, the content tells whose they are once the file is open.
            has_moved = "content" in sidecar and recording_of(path) is None
            if named == str(recording) or (
                has_moved and PureWindowsPath(named).name == recording.name
            ):
                found.append(path)
    return found


def _folders_in(home: Path) -> list[Path]:
    try:
        with os.scandir(home) as entries:
            return sorted(Path(entry.path) for entry in entries if entry.is_dir())
    except OSError:
        return []


def scores_to_correct(recording: Path, animal: str | None, listed: Path | None) -> Path:
    """The score file for a review, which may not exist yet.

    `listed` is the file that a manifest or the user's path named.
    """
    if listed is not None:
        return listed / BOX_SCORES if listed.is_dir() else listed
    found, labels = find_scores(recording, animal), find_labels(recording, animal)
    # A person's labels are shown as the second scorer, unless they were corrected here before.
    if found is None or (found == labels and not Corrections(found).edits):
        return scores_path(recording, animal=animal)
    return found


def labels_to_learn(
    recording: Path, animal: str | None, given: Path | None
) -> tuple[Path | None, Path | None]:
    """A person's label file, and the score file that a person has corrected. Either may be None.

    `given` is a label file or a log of corrections, and takes the place of both.
    """
    if given is None:
        labels = find_labels(recording, animal)
        scored = [scores_path(recording, animal=animal), recording / BOX_SCORES]
    elif given.name.endswith(_CORRECTIONS):
        labels, scored = None, [given.with_name(given.name.removesuffix(_CORRECTIONS) + ".csv")]
    else:
        labels, scored = given, []
    return labels, next((path for path in scored if Corrections(path).edits), None)


def depth_path(scores: Path) -> Path:
    """x.depth.csv for x.scores.csv, and x.m2.depth.csv for x.m2.scores.csv."""
    return scores.with_name(scores.name.removesuffix("scores.csv") + "depth.csv")


def find_depth(recording: Path, animal: str | None, scores: Path | None) -> Path | None:
    """This animal's depth file: beside its scores, beside the recording, or in a box's folder."""
    stem = stem_of(recording)
    name = depth_path(scores_path(f"{stem}.edf", animal=animal)).name
    # x.m2.scores.csv tells the animal, even without --animal.
    tells_animal = scores and (scores == recording or stem_of(scores).startswith(f"{stem}."))
    if scores and tells_animal and scores.name.endswith(".scores.csv"):
        name = depth_path(scores).name
    places = [scores.with_name(name)] if scores else []
    places += [recording.resolve().with_name(name), recording / _BOX_DEPTH]
    return next((path for path in places if path.is_file()), None)
