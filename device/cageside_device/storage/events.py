"""The rows of events.csv."""

from __future__ import annotations

from datetime import timedelta

from cageside_device.storage.layout import EVENT_COLUMNS, RecordingInfo

HEADER = ",".join(EVENT_COLUMNS) + "\n"
GAP = "gap"


def one_line(text: str) -> str:
    """Text that is safe in a row and in an EDF annotation."""
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def event_line(info: RecordingInfo, sample: int, duration: float, kind: str, text: str) -> str:
    onset = sample / info.stream.rate
    time = (info.origin + timedelta(seconds=onset)).isoformat(timespec="milliseconds")
    fields = [decimal(onset), decimal(duration), time, _cell(kind), _cell(text), str(sample)]
    return ",".join(fields) + "\n"


def decimal(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _cell(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
