"""A box's answers as text for people."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from cageside.box.live import LiveEpoch

CLOCK_TOLERANCE_SECONDS = 5.0

_CALIBRATION = {
    "none": "none yet",
    "saved": "saved",
    "provisional": "provisional (it has not yet seen enough of each stage)",
}


def duration(seconds: float) -> str:
    minutes, whole = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    if days:
        return f"{days} d {hours} h"
    if hours:
        return f"{hours} h {minutes} min"
    return f"{minutes} min {whole} s" if minutes else f"{whole} s"


def size(count: float) -> str:
    if count >= 1e9:
        return f"{count / 1e9:.1f} GB"
    return f"{count / 1e6:.1f} MB" if count >= 1e5 else f"{count / 1e3:.1f} kB"


def status_lines(status: Mapping[str, Any]) -> Iterator[str]:
    disk, model = status["disk"], status["model"]
    yield f"{status['name']}: Cageside {status['software']}, up {duration(status['uptime'])}"
    yield row("time", status["time"][:19].replace("T", " "))
    room = "" if disk["days_left"] is None else f", enough for {disk['days_left']:g} days"
    free = disk["free_bytes"]
    yield row("disk", "cannot be read" if free is None else f"{size(free)} free{room}")
    heat = "unknown" if status["temperature"] is None else f"{status['temperature']:.0f} C"
    supply = {None: "unknown", False: "good", True: "too low"}[status["under_voltage"]]
    yield row("board", f"temperature {heat}, supply voltage {supply}")
    yield row("model", f"{model['name']} ({model['sha256'][:12]})" if model else "none")
    if depth := status.get("depth_model"):
        yield row("depth", f"{depth['name']} ({depth['sha256'][:12]})")
    warnings = list(status["warnings"])
    error = status["clock"]["error"]
    if abs(error) > CLOCK_TOLERANCE_SECONDS:
        warnings.append(
            f"the box's clock is {duration(abs(error))} {'ahead of' if error > 0 else 'behind'} "
            "this computer's; run: cageside box set-clock"
        )
    for alarm in status.get("alarms", ()):
        yield row("ALARM", f"{alarm['message']} (since {alarm['since'][:16].replace('T', ' ')})")
    yield from (row("WARNING", warning) for warning in warnings)
    if not status["cages"]:
        yield "\nThere are no cages yet; send some with: cageside box configure FILE"
    for cage in status["cages"]:
        yield ""
        yield from _cage_lines(cage)


def _cage_lines(cage: Mapping[str, Any]) -> Iterator[str]:
    amplifier, state = cage["amplifier"], cage["state"]
    if state == "starting":
        yield f"{cage['name']}: waiting for its amplifier"
    else:
        yield f"{cage['name']}: {state}"
    if cage["recording"]:
        label = "last one" if state == "stopped" else "recording"
        yield row(label, f"{cage['recording']}, {duration(cage['seconds'])}")
    measured = f" (measured {cage['measured_rate']:.2f})" if cage.get("measured_rate") else ""
    rate = f"{cage['rate']} Hz{measured}"
    yield row("amplifier", f"{amplifier['name']} at {rate}, {amplifier['state']}")
    if cage["schedule"]:
        yield row("schedule", cage["schedule"])
    if cage["stage"]:
        yield row("stage", _stage(cage["stage"], cage["probability"], cage["quality"]))
    calibration = cage["calibration"]["state"]
    yield row("calibration", _CALIBRATION.get(calibration, calibration))
    for channel in cage["channels"]:
        if channel["rms"] is not None:
            role = channel["role"] or "not scored"
            yield row(channel["label"], f"{channel['quality']}, {channel['rms']:g} uV rms ({role})")
    if off := [channel["label"] for channel in cage["channels"] if channel["quality"] == "off"]:
        yield row("powered down", f"{', '.join(off)} (list any to record in extra_channels)")
    if unused := cage["amplifier"].get("details", {}).get("unused"):
        yield row("no role", f"{unused} (to power these down, set extra_channels = [])")
    for rule in cage["triggers"]:
        held = f", held back by: {rule['held_back']}" if rule["held_back"] else ""
        wiring = f"{rule['name']} ({rule['stage']}, {rule['output']})"
        yield row("trigger", f"{wiring} {rule['state']}, trials so far: {rule['trials']}{held}")
    yield from (row("WARNING", warning) for warning in cage["warnings"])


def epoch_line(epoch: LiveEpoch) -> str:
    stage = _stage(epoch.stage.label, epoch.probability, epoch.quality)
    return f"{epoch.time:%Y-%m-%d %H:%M:%S}  {epoch.cage}  {stage}"


def recording_lines(recordings: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    rows = [("recording", "start", "length", "size", "state")]
    for each in recordings:
        start = (each["start"] or "unknown").replace("T", " ")
        rows.append(
            (each["name"], start, duration(each["seconds"]), size(each["bytes"]), each["state"])
        )
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows, strict=True)]
    for cells in rows:
        yield "  ".join(str(c).ljust(w) for c, w in zip(cells, widths, strict=True)).rstrip()


def _stage(label: str, probability: float | None, quality: str) -> str:
    sure = "" if probability is None else f" {probability:.2f}"
    return f"{label:<4}{sure}" + ("" if quality == "ok" else f"  {quality}")


def row(label: str, text: str) -> str:
    return f"  {label:<12} {text}"
