"""Where each recording's stages came from, and what makes a study's recordings unlike."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from cageside.analysis import structure
from cageside.analysis.clock import HOUR, Division
from cageside.analysis.table import Row, ratio
from cageside.readers.box_folder import is_box_folder, scoring_settings
from cageside.score_files.finding import BOX_SCORES
from cageside.score_files.own import count_corrected
from cageside.study.animals import printable
from cageside.study.design import some_of
from cageside.study.joined import Stretch
from cageside.study.scored import ScoredPart, ScoredRecording

SCORED, SCORED_NOW, BY_BOX, IMPORTED = (
    "cageside score",
    "scored for this report",
    "the box",
    "another scorer",
)
# What may differ among recordings, and what that spoils.
_MUST_AGREE = {
    "epoch_seconds": "epoch length (s), on which bouts, transitions and micro-arousals depend",
    "model": "the model behind their stages",
    "rules": "--min-bout or --min-sleep-in-wake, on which bouts and transitions depend",
    "light_hours": "hours of light",
}


def describe_file(part: ScoredPart, timeline: ScoredRecording) -> Row:
    """A row of recordings.csv."""
    file, (first, length, _) = part
    clock, scores = file.clock, file.scores
    used = Division((), np.array([first, first + length]), [()])
    totals = structure.time_in_stages(file.timeline, used)
    lights = timeline.clock.lights if timeline.clock.has_lights else None
    doubted = None if scores.quality is None else int(np.count_nonzero(scores.quality))
    return file.job.identity | {
        "start": clock.text(first),
        "hours": length / HOUR,
        "scored_hours": totals[0]["scored_minutes"] / 60,
        **{f"percent_{row['stage'].lower()}": row["percent"] for row in totals},
        "epoch_seconds": scores.epoch_seconds,
        "lights_on": f"{lights[0]:%H:%M}" if lights else None,
        "lights_off": f"{lights[1]:%H:%M}" if lights else None,
        "signals": str(file.source.path) if file.source else None,
        "scores": scored_by(file),
        "notes": "; ".join(file.notes),
        "part_of": timeline.job.name,
        "light_hours": timeline.clock.light_hours if lights else None,
        "epochs": len(scores),
        **_origin(file),
        "corrected_epochs": count_corrected(scores),
        **{
            key: printable(", ".join(map(str, scores.details[key])))
            for key in ("corrected_by", "signed_off_by")
            if key in scores.details
        },
        "doubted_percent": None if doubted is None else ratio(doubted, len(scores), 100),
    }


def scored_by(file: ScoredRecording) -> str:
    model, path = file.scores.details.get("model"), file.scores_file
    by = f" (model {printable(model.get('name'))})" if isinstance(model, dict) else ""
    return (printable(path.name) if path else "made for this report") + by


def unlike(files: Sequence[Row]) -> Iterator[str]:
    """Warnings about rows of `describe_file` that are averaged or compared, and are not alike."""
    for name, meaning in _MUST_AGREE.items():
        kinds: dict[object, list[str]] = {}
        for row in files:
            value = f"{row[name]:.4g}" if isinstance(row[name], float) else row[name]
            if value is not None or name != "light_hours":
                kinds.setdefault(value or "none", []).append(row["recording"])
        if len(kinds) > 1:
            listed = "; ".join(f"{value} in {some_of(names)}" for value, names in kinds.items())
            yield f"the recordings differ in {meaning}: {listed}"


class RepeatedFiles:
    """Notices one signal or score file that is listed for two animals, or in two conditions."""

    def __init__(self) -> None:
        self._seen: dict[str, list[tuple[Stretch, str]]] = {}

    def note(self, file: ScoredRecording) -> list[str]:
        notes = []
        for content in {file.content, str(file.scores_file and file.scores_file.resolve())} - {
            "None"
        }:
            chosen = file.options
            seen = self._seen.setdefault(f"{content} {chosen.sheet, chosen.scorer}", [])
            notes += [
                f"{file.job.title} has the same signal or scores as {title}, and both are "
                "counted; check that no file is listed twice"
                for used, title in seen[:50]
                if used.overlaps(file.used)
            ]
            seen.append((file.used, file.job.title))
        return notes[:1]


def _origin(file: ScoredRecording) -> Row:
    details, path = file.scores.details, file.scores_file
    if isinstance(model := details.get("model"), dict):
        rules = {name: value for name, value in (details.get("rules") or {}).items() if value}
        return {
            "stages_from": SCORED if path else SCORED_NOW,
            "model": _model(model.get("name"), model.get("sha256")),
            "calibration": _calibration(details),
            "frozen": bool(details.get("frozen")),
            "rules": ", ".join(f"{name} {value}" for name, value in rules.items()) or None,
            "software_version": details.get("software_version"),
        }
    empty = dict.fromkeys(("model", "calibration", "frozen", "rules", "software_version"))
    if not (path and path.name == BOX_SCORES and is_box_folder(path.parent)):
        return {"stages_from": IMPORTED} | empty
    box = scoring_settings(path.parent)
    return (
        {"stages_from": BY_BOX}
        | empty
        | {
            "model": ", ".join(_model(used.name, used.sha256) for used in box.models) or None,
            "calibration": "an earlier one" if box.frozen else "the box's, as it recorded",
            "frozen": box.frozen,
        }
    )


def _model(name: object, sha256: object) -> str:
    return printable(f"{name} ({str(sha256)[:8]})")


def _calibration(details: Any) -> str | None:
    names = details.get("calibrated_with") or []
    if "baseline" in details:
        return printable(f"its {details['baseline']}: {some_of(names)}")
    if details.get("frozen"):
        return "an earlier one"
    if names:
        return printable(f"together: {some_of(names)}")
    if "calibration" not in details:
        return None
    return "its own" + (", anchored by labels" if details.get("anchored") else "")
