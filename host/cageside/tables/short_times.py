"""Whether a time such as 07:20 is hours and minutes, or minutes and seconds."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from cageside._base.limits import EPOCH_SECONDS
from cageside.tables.table import Table

_NAMED = re.compile(r"(?<![a-z:])(?:(h+:m|(?:h|hrs?|hours?|zt)\b)|(m+:s|mins?\b|minutes\b))", re.I)


def named_minutes(label: str) -> bool | None:
    """True for a heading with mm:ss or min, False for one with hh:mm, h or ZT."""
    named = _NAMED.search(label)
    return bool(named[2]) if named else None


def are_short(stamps: Sequence[re.Match[str]]) -> bool:
    return bool(stamps) and not any(stamp["third"] or stamp["half"] for stamp in stamps)


def counts_minutes(
    table: Table, label: str, stamps: Sequence[re.Match[str]], epoch: float | None
) -> bool:
    """Whether a column of times without dates is in minutes and seconds. Warns if in doubt."""
    if not are_short(stamps):
        return False
    if (named := named_minutes(label)) is not None:
        return named
    if any(stamp["fraction"] for stamp in stamps):
        return True
    leading = np.array([int(stamp["first"]) for stamp in stamps])
    counts = leading * 60 + [int(stamp["second"]) for stamp in stamps]  # of the smaller unit
    steps = np.diff(counts)
    if len(steps) and np.mean(steps == 0) > 0.25:  # a spreadsheet has dropped the seconds
        return False
    past_24 = counts.max() > 24 * 60
    if (steps < -counts.max() / 2).any() and counts.max() > 20 * 60:  # the hour or the day ends
        return bool(past_24)
    usual = float(np.median(steps)) if len(steps) else 0.0
    even = len(steps) > 0 and np.mean(np.abs(steps - usual) <= 1) > 0.9
    if even and epoch and abs(usual - epoch) < 1:
        return True
    epochs_from_zero = even and 2 <= usual <= EPOCH_SECONDS[1] and counts[0] <= usual
    minutes = bool(epochs_from_zero or (past_24 and not (even and usual == 1 and counts[0] > 1)))
    warn_of_reading(table, label, minutes)
    return minutes


def warn_of_reading(table: Table, label: str, minutes: bool) -> None:
    read, other = ("minutes:seconds", "hh:mm") if minutes else ("hours:minutes", "mm:ss")
    flag = "" if minutes else ", or give --epoch if each row is one"
    table.warn(
        f"{table.path}: column {label!r} was read as {read}; "
        f"if it is not, add ({other}) to its heading{flag}"
    )
