"""Gathering what belongs in one animal's NWB file, from its scores or from its recording."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path, PureWindowsPath
from typing import Any

from cageside.readers import ReadOptions, choose_channels, open_input
from cageside.readers.box_folder import BoxRecording, is_box_folder
from cageside.readers.channels import of_animal
from cageside.readers.formats import WrongKindOfFile, container_of
from cageside.readers.second_file import second_files_among
from cageside.recording import Recording
from cageside.score_files import find_scores, read_scores
from cageside.score_files.align import check_fit
from cageside.score_files.nwb_export import NwbContent
from cageside.scores import Scores
from cageside.study.animals import identify_animal
from cageside.study.companions import recording_of, stem_of
from cageside.study.loading import scored_channels
from cageside.tables.names import has_words
from cageside_models.epochs import Role
from cageside_models.errors import CagesideError


def gather_nwb_content(
    given: Path,
    recording_path: Path | None,
    options: ReadOptions,
    details: Mapping[str, str],
    notes: list[str],
) -> NwbContent:
    """`given` is a score file, a box's folder or a recording. `details` overrule a box's own."""
    scores_path: Path | None = given
    try:
        scores: Scores | None = read_scores(given, options)
    except WrongKindOfFile:
        if recording_path is not None:
            raise
        recording_path, scores_path = given, find_scores(given, options.animal)
        scores = read_scores(scores_path, options) if scores_path else None
    if scores_path and scores is not None:
        notes += scores.warnings
        recording_path = recording_path or _recording_beside(scores_path, scores, notes)
    else:
        notes.append(f"{given}: it has no scores beside it, so only its signals were written")
    recording = _open(recording_path, scores, options, notes) if recording_path else None
    uncorrected = None
    if scores_path and scores is not None and scores.corrected is not None:
        uncorrected = read_scores(scores_path, options, corrected=False)
    if recording is None:
        return NwbContent(scores=scores, uncorrected=uncorrected, details=details)

    labels = [channel.label for channel in recording.channels]
    animal = options.animal or _animal_in_name(scores_path, recording.path, labels)
    options = replace(options, animal=animal)
    roles = _roles(recording, scores, options)
    if scores_path and scores is not None and len(scores):
        seconds = scores.epoch_seconds
        count = int(recording.duration / seconds + 1e-6)
        notes += check_fit(scores, seconds, count, recording.start, name=scores_path)
    stated: dict[str, Any] = {}
    zone = None
    if isinstance(recording, BoxRecording):
        stated, zone = dict(recording.info.details.get("animal") or {}), recording.info.start.tzinfo
    if name := identify_animal(recording.path, options).name:
        stated.setdefault("id", name.removeprefix("sub-"))
    own = {*of_animal(recording.path, labels, animal), *roles.values()}
    return NwbContent(
        recording, sorted(own), roles, scores, uncorrected, stated | dict(details), zone
    )


def _recording_beside(path: Path, scores: Scores, notes: list[str]) -> Path | None:
    if container_of(path) in ("folder", "edf", "nwb"):
        return path
    if is_box_folder(path.parent) and path.name.split(".")[0] in ("scores", "labels"):
        return path.parent
    if found := recording_of(path):
        return found
    named = scores.details.get("recording")
    alike = [path.with_name(stem_of(path) + ending) for ending in ("", ".edf", ".bdf")]
    if not named and (found := next((p for p in alike if p != path and p.exists()), None)):
        return found
    which = f"its recording, {PureWindowsPath(named).name}," if named else "a recording for it"
    notes.append(f"{path}: {which} was not found, so no signals were written; give --recording")
    return None


def _open(
    path: Path, scores: Scores | None, options: ReadOptions, notes: list[str]
) -> Recording | None:
    if scores is not None and scores.details.get("recording"):  # read it as it was when scored
        options = options.over(ReadOptions(epoch=scores.epoch_seconds, start=scores.start))
        options = options.over(second_files_among(scores.details.get("channels")))
    try:
        source = open_input(path, options)
    except WrongKindOfFile:
        if scores is None or container_of(path) != "nwb":
            raise
        source = None
    if isinstance(source, Recording) and source.channels:
        notes += source.warnings
        return source
    if scores is None:
        raise CagesideError(f"{path}: it has neither raw signals nor scores; score it first")
    notes.append(f"{path}: it has no raw signals, so only the stages were written")
    return None


def _animal_in_name(scores: Path | None, recording: Path, labels: list[str]) -> str | None:
    """m2 for rack.m2.scores.csv, whose file must not get the other animals' channels."""
    stem, prefix = stem_of(scores) if scores else "", f"{stem_of(recording)}."
    name = stem.removeprefix(prefix) if stem.startswith(prefix) else ""
    return name if name and any(has_words(label, name) for label in labels) else None


def _roles(recording: Recording, scores: Scores | None, options: ReadOptions) -> dict[Role, int]:
    """The channels that were scored. All channels are written, so there need be none."""
    if scores is not None:
        options = options.over(scored_channels(scores, recording))
    if any((options.eeg, options.eeg2, options.emg, options.em)):
        return choose_channels(recording, options)
    with suppress(CagesideError):
        return choose_channels(recording, options)
    return {}
