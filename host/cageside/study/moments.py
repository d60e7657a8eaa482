"""A moment in a recording, such as the dose, from the user's text or from a mark."""

from __future__ import annotations

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path

from cageside.analysis.clock import Clock
from cageside.recording import Event
from cageside.study.settings import time_of_day
from cageside.tables.dates import parse_moment
from cageside_models.errors import CagesideError

_ELAPSED = re.compile(r"(\d+(?:\.\d*)?)\s*(s|sec|m|min|h|)", re.IGNORECASE)
_SECONDS = {"": 1, "s": 1, "m": 60, "h": 3600}
_DOSE_WORDS = re.compile(r"\b(dos(e|ed|ing)|inject\w*|gavage|drug|vehicle|saline)\b|mg/kg", re.I)
_HOW = "as 30min, 1800s, 10:30 or 2026-03-02T10:30"


def moment_from_text(
    path: Path, text: str, clock: Clock, end: float, name: str = "--dose"
) -> float:
    """Seconds from the first sample, given time elapsed, a time of day, or a date and time."""
    text = text.strip()
    if elapsed := _ELAPSED.fullmatch(text):
        return float(clock.anchors.onset_at(float(elapsed[1]) * _SECONDS[elapsed[2][:1].lower()]))
    if not re.search(r"\d:\d", text):
        raise CagesideError(f"{name} {text} is not a time; write it {_HOW}")
    if clock.start is None:
        raise CagesideError(
            f"{path}: it has no start time to count {text} from; give --start, or {name} as 30min"
        )
    if not is_time_of_day(text):
        try:
            return clock.onset_of(datetime.fromisoformat(text.replace("Z", "+00:00")))
        except ValueError:
            if (moment := parse_moment(text)) is None:  # as a spreadsheet saves it
                raise CagesideError(f"{name} {text} is not a time; write it {_HOW}") from None
            return clock.onset_of(moment)
    onsets = [at for at in clock.daily(time_of_day(name, text), end).tolist() if 0 <= at < end]
    if len(onsets) != 1:
        raise CagesideError(
            f"{path}: it runs from {clock.text(0)} to {clock.text(end)}, and passes {text} "
            f"{len(onsets)} times; write {name} {_HOW}"
        )
    return float(onsets[0])


def is_time_of_day(text: str) -> bool:
    return bool(re.search(r"\d:\d", text)) and not re.search(r"\d[-/]\w|\d\.\d+\.", text)


def is_elapsed(text: str) -> bool:
    return bool(_ELAPSED.fullmatch(text.strip()))


def dose_mark(path: Path, marks: Sequence[Event], wanted: str | None) -> Event:
    """The mark with the wanted text; without one, the only mark that reads like a dose."""
    if wanted is None:
        found = [mark for mark in marks if _DOSE_WORDS.search(mark.text)] or list(marks)
    else:
        text = wanted.strip().casefold()
        found = [mark for mark in marks if mark.text.strip().casefold() == text]
        found = found or [mark for mark in marks if text in mark.text.casefold()]
    if len(found) == 1:
        return found[0]
    if not marks:
        raise CagesideError(f"{path}: it has no mark to time the dose by; give --dose {_HOW}")
    listed = ", ".join(f"{mark.text[:40]!r} at {mark.onset:g}s" for mark in (found or marks)[:8])
    cause = "several marks could be the dose" if found else f"no mark contains {wanted!r}"
    raise CagesideError(f"{path}: {cause} ({listed}); choose one with --mark, or give --dose")
