"""The rows of events.csv."""

from __future__ import annotations

import re
from datetime import datetime

from cageside_device.storage.layout import EVENT_COLUMNS

HEADER = ",".join(EVENT_COLUMNS) + "\n"
GAP = "gap"
MARK = "mark"
TTL = "ttl"
# Text that a spreadsheet would run as a formula, after any apostrophes. The last four are the
# full-width forms of the first four.
_FORMULA = re.compile("'*[=+@\\-\uff1d\uff0b\uff20\uff0d]")


def one_line(text: str) -> str:
    """Text that is safe in a row and in an EDF annotation."""
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()


def event_line(
    sample: int, rate: int, time: datetime, duration: float, kind: str, text: str
) -> str:
    timing = [decimal(sample / rate), decimal(duration), time.isoformat(timespec="milliseconds")]
    return ",".join([*timing, _cell(kind), _cell(text), str(sample)]) + "\n"


def ttl_text(line: str, high: bool) -> str:
    return f"{line} {'high' if high else 'low'}"


def cell_text(cell: str) -> str:
    """The text of a cell, without the apostrophe that keeps it from being a formula."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def decimal(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _cell(text: str) -> str:
    text = f"'{text}" if _FORMULA.match(text) else text
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
