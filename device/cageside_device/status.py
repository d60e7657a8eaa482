"""The reply to `cageside box status`. It comes from memory, so it works while the card stalls."""

from __future__ import annotations

import time
from collections.abc import Collection, Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from cageside_device.amplifiers.driver import AmplifierStatus
from cageside_device.cage.cage import Cage
from cageside_device.cage.session import Session
from cageside_device.closed_loop.gpio import GpioOutputs
from cageside_device.faults import DOUBTS, SUPPLY_MESSAGE, days_left, disk_message, newest_quality
from cageside_device.health import HOT_CELSIUS
from cageside_device.models import describe_model
from cageside_device.protocol.frames import PROTOCOL_VERSION
from cageside_device.protocol.stages import EPOCH, NO_PROBABILITY, PROBABILITY_STEPS
from cageside_device.remedies import CHANNEL_FAULTS
from cageside_models.stages import Stage, quality_text
from cageside_models.version import VERSION

if TYPE_CHECKING:
    from cageside_device.daemon import Daemon

_FEW_DAYS = 7


def box_status(daemon: Daemon) -> dict[str, Any]:
    cages = daemon.cages
    free, total = daemon.disk_space or (None, None)
    status: dict[str, Any] = {
        "name": daemon.settings.name,
        "software": VERSION,
        "protocol": PROTOCOL_VERSION,
        "time": daemon.clock.now().isoformat(timespec="milliseconds"),
        "clock": {"source": daemon.clock.source, "jumps": daemon.clock.jumps},
        "uptime": round(time.monotonic() - daemon.started),
        "model": daemon.models.describe(),
        "depth_model": describe_model(daemon.models.depth.model) if daemon.models.depth else None,
        "disk": {
            "free_bytes": free,
            "total_bytes": total,
            "days_left": None if (days := days_left(cages, free)) is None else round(days, 1),
        },
        "temperature": daemon.health.temperature(),
        "under_voltage": daemon.health.under_voltage,
        "under_voltages": daemon.health.under_voltages,
        "cages": [_cage_status(cage, daemon.saved.proved_lines) for cage in cages],
        "alarms": daemon.alarm.raised,
    }
    problems = [
        daemon.models.problem,
        daemon.models.depth_problem,
        daemon.saved.problem,
        *daemon.alarm.problems,
        *_pinmux_warnings(daemon.alarm.gpio, daemon.saved.proved_lines),
        *_box_warnings(status),
    ]
    status["warnings"] = [problem for problem in problems if problem]
    return status


def _pinmux_warnings(gpio: GpioOutputs, proved: Collection[int]) -> list[str]:
    return [
        f"GPIO{line} does nothing on a Jetson until its pinmux makes it an output; wire it to an "
        f"input and prove it with: cageside box check --loopback GPIO{line}:TTL1"
        for line in sorted(gpio.lines)
        if gpio.need_pinmux and line not in proved
    ]


def _box_warnings(status: dict[str, Any]) -> Iterator[str]:
    days = status["disk"]["days_left"]
    if days is not None and days < _FEW_DAYS:
        yield disk_message(days)
    if status["temperature"] is not None and status["temperature"] >= HOT_CELSIUS:
        yield f"the board is at {status['temperature']:.0f} C; give it a heat sink or more air"
    if status["under_voltages"]:
        when = "is too low" if status["under_voltage"] else "has been too low"
        yield SUPPLY_MESSAGE.format(when)
    clock = status["clock"]
    if clock["source"] == "wrong":
        yield "the clock is wrong: it is behind the last time saved; run: cageside box set-clock"
    elif clock["jumps"] and clock["source"] == "unchecked":
        yield "the clock has jumped; run: cageside box set-clock"


def _cage_status(cage: Cage, proved_lines: Collection[int]) -> dict[str, Any]:
    settings, session, running = cage.settings, cage.session, cage.running
    recorder = session and session.recorder
    amplifier = asdict(session.link.status if session else AmplifierStatus("stopped"))
    state = "stopped"
    if running is not None:
        state = "stopping" if running.stopping else "recording" if recorder else "starting"
    elif cage.saved.wanted:
        state = "starting"
    unknown = [{"rms": None, "quality": "unknown"}] * len(cage.stream.labels)
    streaming = running is not None and amplifier["state"] == "streaming"
    measured = running.signal.quality() if running and streaming else unknown
    off = amplifier["details"].get("powered_down", "").split()
    measured = [
        {"rms": None, "quality": "off"} if label in off else quality
        for label, quality in zip(cage.stream.labels, measured, strict=True)
    ]
    status = {
        "name": settings.name,
        "state": state,
        "recording": session and session.name,
        "start": recorder and recorder.info.origin.isoformat(),
        "samples": amplifier["samples"],
        "seconds": amplifier["samples"] / cage.stream.rate,
        "rate": cage.stream.rate,
        "measured_rate": session and session.anchors.measured_rate,
        "epoch_seconds": settings.epoch,
        "epochs": session.stages.count if session else 0,
        **_newest_stage(running),
        "calibration": _calibration(cage),
        "scoring_failures": session.scoring.failures if session and session.scoring else 0,
        "channels": [
            {"label": label, "role": settings.channels.get(label), **quality}
            for label, quality in zip(cage.stream.labels, measured, strict=True)
        ],
        "amplifier": {"name": settings.amplifier, "port": settings.port, **amplifier},
        "storage": recorder and {**asdict(recorder.status()), "stalls": cage.card_stalls},
        "triggers": running.controller.status() if running else [],
        "schedule": str(settings.schedule) or None,
        "animal": dict(settings.animal),
    }
    gpio = cage.gpio.problem and f"triggers cannot fire: {cage.gpio.problem}"
    problems = [
        *cage.faults.copy().values(),
        gpio,
        *_pinmux_warnings(cage.gpio, proved_lines),
        *(_warnings(running, status) if running else ()),
    ]
    return {**status, "warnings": [problem for problem in problems if problem]}


def _newest_stage(session: Session | None) -> dict[str, Any]:
    packed = session.stages.since(-1, 1)[1] if session else b""
    if not packed:
        return {"stage": None, "probability": None, "quality": None}
    stage, steps, quality = EPOCH.unpack(packed)
    return {
        "stage": Stage(stage).label,
        "probability": None if steps == NO_PROBABILITY else steps / PROBABILITY_STEPS,
        "quality": quality_text(quality),
    }


def _calibration(cage: Cage) -> dict[str, Any]:
    scoring = cage.running and cage.running.scoring
    known = scoring.calibration if scoring else None
    if known is None:
        return {"state": "saved" if cage.calibration else "none", "provisional": None, "epochs": 0}
    state = "provisional" if known.provisional else "frozen" if cage.settings.frozen else "ready"
    return {"state": state, "provisional": known.provisional, "epochs": known.epochs_seen}


def _warnings(session: Session, status: dict[str, Any]) -> Iterator[str]:
    amplifier, storage, rate = status["amplifier"], status["storage"], status["rate"]
    yield amplifier["problem"]
    if amplifier["gaps"]:
        lost = f"{amplifier['lost_samples'] / rate:.3g} s"
        yield f"gaps so far: {amplifier['gaps']}, {lost} in all; events.csv gives their causes"
    if storage:
        yield storage["problem"]
        if storage["dropped_samples"]:
            yield f"{storage['dropped_samples'] / rate:.0f} s of signal could not be stored"
        if storage["dropped_rows"]:
            yield f"{storage['dropped_rows']} rows of events or scores could not be stored"
    yield session.scoring.problem if session.scoring else ""
    yield session.controller.problem
    quality = newest_quality(session)
    yield from (doubt for flag, doubt in DOUBTS.items() if quality & flag)
    for channel in status["channels"]:
        fault = channel["quality"].split("+")[0]
        if channel["role"] in ("eeg", "emg") and fault in CHANNEL_FAULTS:
            yield f"{channel['label']} {CHANNEL_FAULTS[fault]}"
