"""A logger's status: from the firmware's numbers to words, and to lines for people."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta, timezone
from typing import Any

from cageside.box.display import duration, size
from cageside.logger.configuration import stream_format
from cageside.logger.recordings import RESETS, STOPS, worded
from cageside_models.stages import Stage, quality_text

_STATES = ("stopped", "waiting", "recording", "erasing")
_TRIAL_STATES = ("off", "on", "sham")


def read_status(
    hello: Mapping[str, Any], raw: Mapping[str, Any], settings: Mapping[str, Any] | None
) -> dict[str, Any]:
    zone = timezone(timedelta(seconds=raw["zone"]))
    time = datetime.fromtimestamp(raw["milliseconds"] / 1000, zone) if raw["milliseconds"] else None
    state = worded(_STATES, raw["mode"])
    model = {"name": raw["model"], "sha256": raw["model_sha256"]} if "model" in raw else None
    return {
        "board": hello["name"],
        "serial": f"{hello['serial']:08x}",
        "firmware": hello["software"],
        "state": state,
        "starts_in": raw.get("delay"),
        "time": time and time.isoformat(timespec="seconds"),
        "battery_volts": raw["millivolts"] / 1000,
        "flash": {"used_bytes": raw.get("bytes"), "total_bytes": raw.get("capacity")},
        "spare_stack_bytes": raw["spare_stack"],
        "model": model,
        "settings": settings,
        "recording": _recording(raw, settings) if settings and state == "recording" else None,
        "warnings": list(_warnings(raw, state)),
    }


def _recording(raw: Mapping[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    stream, scored = stream_format(settings), raw["epochs"] > 0
    ranges = [round(counts * stream.signal.scale) for counts in raw.get("ranges", ())]
    trials = zip(settings["triggers"], raw["trials"], raw["running"], strict=True)
    return {
        "number": raw["recording"],
        "replay": raw["replay"],
        "samples": raw["samples"],
        "seconds": raw["samples"] / stream.rate,
        "lost_samples": raw["lost_samples"],
        "epochs": raw["epochs"],
        "stage": Stage(raw["stage"]).label if scored else None,
        "probability": raw["per_mille"] / 1000 if "per_mille" in raw else None,
        "quality": quality_text(raw["quality"]) if scored else None,
        "slowest_decision_seconds": raw["slowest_microseconds"] / 1e6,
        "peak_to_peak_microvolts": dict(zip(stream.labels, ranges, strict=False)),
        "triggers": [
            {"name": rule["name"], "trials": count, "state": _TRIAL_STATES[running]}
            for rule, count, running in trials
        ],
    }


def _warnings(raw: Mapping[str, Any], state: str) -> Iterator[str]:
    if not raw["flash"]:
        yield "the flash chip does not answer, so nothing can be logged; check its wiring"
    if raw["reset"]:
        yield f"it last started with {worded(RESETS, raw['reset'])}"
    if state == "stopped" and raw["stop_reason"]:
        yield f"it was stopped by {worded(STOPS, raw['stop_reason'])}"
    if raw.get("full_of_signal") and state != "erasing":
        yield "the flash takes no more signal; pull, then erase"
    if raw.get("amplifier") is False:
        yield "the amplifier does not answer; check its wiring and supply"
    if raw.get("lost_samples"):
        yield f"{raw['lost_samples']} samples of this recording are lost"


def status_lines(status: Mapping[str, Any]) -> Iterator[str]:
    settings, flash, model = status["settings"], status["flash"], status["model"]
    state, recording = status["state"], status["recording"]
    if state == "waiting":
        state = f"starts in {duration(status['starts_in'])}"
    yield f"{settings['name'] if settings else 'logger'}: {state}"
    rows = [
        ("board", f"{status['board']} {status['serial']}, firmware {status['firmware']}"),
        ("time", (status["time"] or "not set")[:19].replace("T", " ")),
        ("battery", f"{status['battery_volts']:.2f} V"),
    ]
    if flash["total_bytes"]:
        rows.append(("flash", f"{size(flash['used_bytes'])} of {size(flash['total_bytes'])} used"))
    rows.append(("model", f"{model['name']} ({model['sha256'][:12]})" if model else "none"))
    if settings:
        channels = ", ".join(f"{role.upper()} on {at}" for at, role in settings["channels"].items())
        logged = "signal and stages" if settings["log_signal"] else "stages only"
        rows.append(("settings", f"{channels}; {settings['rate']} Hz; {logged}"))
    elif state != "erasing":
        rows.append(("settings", "none; run: cageside logger configure FILE"))
    if recording:
        rows += _recording_rows(recording)
    rows += [("WARNING", warning) for warning in status["warnings"]]
    yield from (f"  {label:<12} {text}" for label, text in rows)


def _recording_rows(recording: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    yield "recording", f"number {recording['number']}, {duration(recording['seconds'])}"
    if recording["stage"]:
        sure = "" if recording["probability"] is None else f" {recording['probability']:.2f}"
        yield "stage", f"{recording['stage']}{sure}, quality {recording['quality']}"
    for label, microvolts in recording["peak_to_peak_microvolts"].items():
        yield label, f"{microvolts} uV peak to peak"
    for rule in recording["triggers"]:
        yield "trigger", f"{rule['name']} {rule['state']}, trials so far: {rule['trials']}"
