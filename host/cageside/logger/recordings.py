"""What each recording in a log was: its settings, its length, and when it began."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from cageside.logger.clock import READING_LAYOUT, ClockReading, RecordingClock, find_clock
from cageside.logger.configuration import stream_format
from cageside.logger.log import LoggedRecording, RecordKind, read_log
from cageside_device.protocol.names import is_safe_name
from cageside_device.storage import layout
from cageside_kernels.rice import decode_block

RESETS = ("a loss of power", "a reset by the watchdog", "a reset after a fault")
STOPS = (
    "a command",
    "a low battery",
    "a full flash",
    "the longest recording",
    "settings or a model that it could not use",
)

_START_LAYOUT = READING_LAYOUT + "QB??H32s32s16s"
_BEFORE_ANY_CLOCK = datetime(2000, 1, 1)


@dataclass(frozen=True)
class LoggerRecording:
    log: LoggedRecording
    info: layout.RecordingInfo
    state: str  # as in recording.json
    samples: int
    clock: RecordingClock | None
    has_calibration: bool  # at its first sample

    @property
    def name(self) -> str:
        start = self.clock.nominal_start if self.clock else self.info.start
        return f"{self.info.cage}/{layout.recording_name(self.log.number, start)}"


def worded(words: tuple[str, ...], code: int) -> str:
    return words[code] if 0 <= code < len(words) else f"cause {code}"


def find_recordings(
    log: bytes, source: object, running: int | None, device: Mapping[str, Any]
) -> Iterator[LoggerRecording | LoggedRecording]:
    """Each recording, or its bare records if all copies of its header are damaged."""
    found = read_log(log, source)
    readings = [
        ClockReading(*fields[1:])
        for each in found
        for kind in (RecordKind.START, RecordKind.CLOCK)
        for fields in each.fields(kind, READING_LAYOUT)
    ]
    previous_end = None
    for logged in found:
        try:
            recording = _describe(logged, readings, previous_end, logged.number == running, device)
        except (StopIteration, ValueError, KeyError, TypeError, AttributeError, OverflowError):
            # A recording that was cut off in its first moment has lost nothing.
            if logged.places.keys() & {RecordKind.SIGNAL, RecordKind.LIVE_STAGE}:
                yield logged
            continue
        seconds = recording.samples / recording.info.stream.rate
        previous_end = recording.info.start + timedelta(seconds=seconds)
        if recording.samples:
            yield recording


def _describe(
    logged: LoggedRecording,
    readings: list[ClockReading],
    previous_end: datetime | None,
    running: bool,
    device: Mapping[str, Any],
) -> LoggerRecording:
    _, *header = next(logged.fields(RecordKind.START, _START_LAYOUT))
    first_tick, cause, replay, has_calibration, history, sha256, model, firmware = header[4:]
    described = json.loads(logged.joined(RecordKind.DESCRIPTION) or b"")
    if not is_safe_name(described["name"]):
        raise ValueError("a name that is no folder's")
    stream = stream_format(described)
    end = next(logged.fields(RecordKind.END, "B"), None)
    samples = end[0] if end else _last_sample(logged, described)
    # A replay's samples are not paced by the logger's clock.
    seconds = 0 if replay else samples / stream.rate
    clock = find_clock(ClockReading(*header[:4]), first_tick, seconds, readings)
    start = clock.start if clock else previous_end or _first_reading(readings)
    clock = None if replay else clock
    drift = clock.drift_ppm if clock else None
    details = {
        **{key: described[key] for key in ("animal", "lights", "triggers")},
        "clock": {
            "source": "host" if clock or replay else "wrong",
            "drift_ppm": None if drift is None else round(drift, 2),
        },
        "history_epochs": history,
        "models": [{"name": _text(model), "sha256": sha256.hex(), "first_epoch": 0}],
        "logger": {
            **device,
            "firmware": _text(firmware),
            "inputs": list(described["channels"]),
            "log_signal": described["log_signal"],
            "resumed_after": worded(RESETS, cause - 1) if cause else None,
            "stopped_by": worded(STOPS, end[1]) if end else None,
        },
    }
    info = layout.RecordingInfo(
        described["name"],
        "replay" if replay else "rhd2216",
        stream,
        dict(zip(stream.labels, described["channels"].values(), strict=True)),
        start,
        float(described["epoch_seconds"]),
        described["mains"],
        described["frozen"],
        details=details,
    )
    state = "complete" if end else "recording" if running else "interrupted"
    return LoggerRecording(logged, info, state, samples, clock, has_calibration)


def _last_sample(logged: LoggedRecording, described: Mapping[str, Any]) -> int:
    """The length of a recording that was not closed."""
    signal_end = staged_end = 0
    for sample, block in logged.records(RecordKind.SIGNAL, last=1):
        signal_end = sample + len(decode_block(block, len(described["channels"])))
    for sample, _ in logged.records(RecordKind.LIVE_STAGE, last=1):
        staged_end = sample + described["epoch_seconds"] * described["rate"]
    # A stage is logged just before its last samples, which is no reason to call those a gap.
    just_ahead = signal_end > 0 and staged_end - signal_end <= 2 * described["rate"]
    return signal_end if just_ahead else staged_end


def _first_reading(readings: list[ClockReading]) -> datetime:
    first = min((reading for reading in readings if reading.milliseconds), default=None)
    return first.local(first.milliseconds / 1000) if first else _BEFORE_ANY_CLOCK


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode(errors="replace")
