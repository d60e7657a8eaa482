"""Reading a time of day as people write it, in a flag, a manifest or the box's configuration."""

from __future__ import annotations

import re
from datetime import time

_PATTERN = re.compile(r"(\d{1,2}):(\d\d)(?::(\d\d))?\s*([ap]m)?", re.IGNORECASE)


def parse_time_of_day(text: str) -> time | None:
    """The time in "7:00", "19:30:15", "7:30 pm" or "24:00" (midnight); None if it is not one."""
    match = _PATTERN.fullmatch(text.strip())
    if match is None:
        return None
    hour, minute, second = (int(part or 0) for part in match.groups()[:3])
    if match[4] and 1 <= hour <= 12:
        hour = hour % 12 + 12 * (match[4].lower() == "pm")
    if (hour, minute, second) == (24, 0, 0):
        return time()
    return time(hour, minute, second) if hour < 24 and minute < 60 and second < 60 else None
