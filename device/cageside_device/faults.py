"""What is wrong with the box at this moment, for its alarm and its status."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from cageside_device.alarm import AlarmCause
from cageside_device.cage.cage import Cage
from cageside_device.cage.session import Session
from cageside_device.health import Health
from cageside_device.protocol.stages import EPOCH
from cageside_device.storage.folder import bytes_per_day
from cageside_models.stages import Quality

DOUBTS = {
    Quality.NO_SIGNAL: "the EEG holds no brain signal; check the headstage and its tether",
    Quality.IMPLAUSIBLE: (
        "the latest stages are not how healthy mice sleep, so triggers are held off; check the "
        "signals and their roles with: cageside view"
    ),
    Quality.INDISTINCT: (
        "this animal's states are barely apart, so its stages are doubtful and triggers are held "
        "off; check its electrodes, or give it a baseline calibration"
    ),
}
SUPPLY_MESSAGE = "the supply voltage {}, which can damage the card; use a stronger supply"


def alarm_causes(
    cages: Sequence[Cage], free_bytes: int | None, health: Health, disk_days: float
) -> dict[AlarmCause, str]:
    """What is wrong at this moment and needs a person, each with its message."""
    causes = {}
    days = days_left(cages, free_bytes)
    if days is not None and days < disk_days:
        causes[AlarmCause("disk")] = disk_message(round(days, 1))
    if health.under_voltage:
        causes[AlarmCause("supply")] = SUPPLY_MESSAGE.format("is too low")
    for cage in cages:
        name, session = cage.settings.name, cage.running
        if not cage.saved.wanted:
            continue
        if session is None or session.link.status.state != "streaming":
            problem = session.link.status.problem if session else cage.faults.get("session")
            causes[AlarmCause("amplifier", name)] = problem or "its amplifier sends nothing"
        elif newest_quality(session) & (Quality.NO_SIGNAL | Quality.FLAT | Quality.CLIPPED):
            causes[AlarmCause("signal", name)] = DOUBTS[Quality.NO_SIGNAL]
        storage = session and session.recorder and session.recorder.status()
        if problem := (storage and storage.problem) or cage.faults.get("card"):
            kind: Literal["disk", "card"] = "disk" if storage and storage.disk_full else "card"
            causes[AlarmCause(kind, name)] = problem
    return causes


def days_left(cages: Sequence[Cage], free_bytes: int | None) -> float | None:
    counted = [cage for cage in cages if cage.running] or cages
    per_day = sum(map(_bytes_per_day, counted))
    return free_bytes / per_day if free_bytes is not None and per_day else None


def disk_message(days: float) -> str:
    return f"the disk has room for {days:g} more days; pull and delete old recordings"


def newest_quality(session: Session) -> int:
    packed = session.stages.since(-1, 1)[1]
    return int(EPOCH.unpack(packed)[2]) if packed else 0


def _bytes_per_day(cage: Cage) -> float:
    recorder = cage.session and cage.session.recorder
    if recorder:
        return recorder.status().bytes_per_day
    return bytes_per_day(cage.stream, cage.settings.epoch)
