"""What a file holds, as plain values that are ready for JSON."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from cageside._base.lab_stages import labels_with
from cageside.readers import NO_OPTIONS, ReadOptions, choose_channels, open_input
from cageside.readers.formats import WrongKindOfFile, container_of
from cageside.recording import BandTable, Recording
from cageside.score_files import read_scores
from cageside.scores import Scores
from cageside_models.errors import CagesideError
from cageside_models.runs import true_runs
from cageside_models.stages import Quality


def describe_file(
    path: str | os.PathLike[str], options: ReadOptions = NO_OPTIONS
) -> dict[str, Any]:
    """A recording, a band table or a score file; `stages` is there whenever it has any."""
    facts: dict[str, Any] = {"path": str(path)}
    try:
        opened = open_input(path, options)
    except CagesideError as as_signals:
        try:
            return facts | _of_scores(read_scores(path, options))
        except WrongKindOfFile:
            raise as_signals from None
        except CagesideError as as_scores:
            raise (as_scores if isinstance(as_signals, WrongKindOfFile) else as_signals) from None
    if isinstance(opened, BandTable):
        facts |= _of_table(opened)
    else:
        facts |= _of_recording(opened, options)
    if (
        isinstance(opened, BandTable)
        or Path(path).is_dir()
        or container_of(Path(path), options) in ("edf", "nwb")
    ):
        try:
            scored = _of_scores(read_scores(path, options))
        except CagesideError:
            return facts
        if isinstance(opened, Recording) and not opened.channels:
            return facts | scored
        facts["stages"] = scored["stages"]
    return facts


def _common(
    kind: str, format: str, source: Recording | BandTable | Scores, duration: float
) -> dict[str, Any]:
    return {
        "kind": kind,
        "format": format,
        "start": source.start.isoformat() if source.start else None,
        "duration": round(duration, 6),
        "warnings": list(source.warnings),
    }


def _of_recording(recording: Recording, options: ReadOptions) -> dict[str, Any]:
    facts = _common("recording", recording.format, recording, recording.duration)
    roles: dict[int, str] = {}
    try:
        roles = {index: role for role, index in choose_channels(recording, options).items()}
    except CagesideError as error:
        if any((options.eeg, options.eeg2, options.emg, options.em, options.animal)):
            raise
        facts["warnings"].append(str(error))
    channels = [
        {
            "label": channel.label,
            "rate": channel.rate,
            "samples": channel.sample_count,
            "unit": channel.unit,
            "role": roles.get(index),
            "gaps": _listed(recording.gaps_of(index)),
        }
        for index, channel in enumerate(recording.channels)
    ]
    return facts | {
        "channels": channels,
        "gaps": _listed(recording.gaps),
        "events": recording.event_count(),
    }


def _listed(gaps: Iterable[tuple[float, float]]) -> list[dict[str, float]]:
    return [{"onset": onset, "duration": duration} for onset, duration in gaps]


def _of_table(table: BandTable) -> dict[str, Any]:
    seconds = table.epochs.seconds
    missing = (table.epochs.quality & Quality.GAP) > 0
    edges = true_runs(missing) * seconds
    return _common("band table", table.format, table, len(table.epochs) * seconds) | {
        "epochs": len(table.epochs),
        "epoch_seconds": seconds,
        "columns": dict(table.columns),
        "gaps": [{"onset": onset, "duration": end - onset} for onset, end in edges.tolist()],
    }


def _of_scores(scores: Scores) -> dict[str, Any]:
    counts = Counter(scores.labels)
    return _common("scores", scores.details["layout"], scores, scores.duration) | {
        "epochs": len(scores),
        "epoch_seconds": scores.epoch_seconds,
        "stages": {
            label: counts[label] for label in labels_with(scores.lab_stages) if counts[label]
        },
        "corrected": 0 if scores.corrected is None else int(scores.corrected.sum()),
    }
