"""What a blind review may know. It is chosen on the server, so no more reaches the browser."""

from __future__ import annotations

from cageside.view.wire import Json
from cageside_models.stages import Quality

HIDDEN = "This failed, and the cause is hidden in a blind review; it is in the viewer's terminal."
# Only a frozen calibration can misfit, and that marks the treated day.
SHOWN_FLAGS = 0xFFFF & ~int(Quality.MISFIT)

_DAY = 86400
_PAGES = "home static_file review study_page"
_OF_STUDY = "listing blind task cancel"
_OF_RECORDING = (
    "open_recording scores extras overview window typical doubts revision corrections correct "
    "restore artifact note undo redo declare sign_off agreement adopt video video_offset "
    "task cancel"
)
_OPEN_ENDPOINTS = {
    *_PAGES.split(),
    *(f"study.{name}" for name in _OF_STUDY.split()),
    *(f"recordings.{name}" for name in _OF_RECORDING.split()),
}
_OF_SCORES = (
    "count seconds phase dark scheme stages classes probabilities quality corrections revision"
)
_OF_TASK = ("state", "serial", "title", "share")


def is_open(endpoint: str | None) -> bool:
    return endpoint is None or endpoint in _OPEN_ENDPOINTS


def scores(described: Json, name: str) -> Json:
    """The time of day is kept, and the date is not: it tells a baseline from a treatment."""
    kept = {key: described[key] for key in _OF_SCORES.split() if key in described}
    faces, signals, video = described["clock"], described["signals"], described["video"]
    days = faces[0][1] // _DAY * _DAY if faces else 0
    if "second" in described:
        kept["second"] = described["second"] | {"name": "2nd scorer"}
    return kept | {
        "name": name,
        "scoresFile": "",
        "correctionsFile": "",
        "notes": [],
        "clock": [(onset, offset - days) for onset, offset in faces],
        "signals": signals and signals | {"channels": [_channel(c) for c in signals["channels"]]},
        "video": video and {"offset": video["offset"], "playable": video["playable"]},
    }


def extras(found: Json) -> Json:
    """A trigger and a sham are each a trial. Any other event may name the treatment."""
    events = [
        {"onset": onset, "duration": 0, "kind": "trial", "text": ""} for onset in found["trials"]
    ]
    return {"notes": [], "events": events} | {k: found[k] for k in ("depth",) if k in found}


def task(status: Json) -> Json:
    kept = {key: status[key] for key in _OF_TASK if key in status}
    if status["state"] == "failed" or status.get("failures"):
        return kept | {"state": "failed", "message": HIDDEN}
    return kept


def _channel(channel: Json) -> Json:
    return channel | {"label": channel["kind"], "role": None}
