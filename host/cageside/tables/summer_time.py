"""Changes to and from summer time, in tables whose times name no zone.

Moments are seconds on the wall clock from midnight of `day`, which is None if there are no dates.
"""

from __future__ import annotations

from datetime import datetime, timedelta

HOUR, DAY = 3600, 86400
_CHANGE_MONTHS = (3, 4, 9, 10, 11)


def changes_at(day: datetime | None, moment: float, hours: int) -> bool:
    """Whether summer time may start (+1) or end (-1) on the hour nearest to a moment."""
    moment += 90
    if abs(hours) != 1 or moment % HOUR >= 180:
        return False
    return is_change_night(day, moment) and (day is not None or hours == -1)


def is_change_night(day: datetime | None, moment: float) -> bool:
    """Whether a moment is in the small hours of a Sunday in spring or autumn, or may be."""
    if day is None:
        return moment % DAY < 5 * HOUR
    at = day + timedelta(seconds=moment)
    return at.weekday() == 6 and at.hour < 5 and at.month in _CHANGE_MONTHS


def repeats_hour(day: datetime | None, before: float, after: float) -> bool:
    """Whether a step back stays within the hour that comes twice as summer time ends."""
    hour = after // HOUR
    inside = after < before <= (hour + 1) * HOUR and 1 <= hour % 24 <= 3
    return inside and is_change_night(day, after)


def change_within(day: datetime | None, before: float, after: float) -> int:
    """+1 or -1 if a span holds the whole hour that clocks skip or repeat somewhere, else 0."""
    if day is None:
        return 0
    first = int(before // DAY)
    for number in range(first, min(int(after // DAY), first + 400) + 1):
        hours, starts = _change_on(day + timedelta(days=number))
        if any(before <= number * DAY + start * HOUR <= after - HOUR for start in starts):
            return hours
    return 0


def _change_on(day: datetime) -> tuple[int, tuple[int, ...]]:
    """The change in Europe, North America, Australia or New Zealand, and the hours it may hit."""
    if day.weekday() != 6:
        return 0, ()
    week = -1 if (day + timedelta(days=7)).month != day.month else (day.day + 6) // 7
    changes: dict[tuple[int, int], tuple[int, tuple[int, ...]]] = {
        (3, -1): (1, (1, 2, 3)),
        (10, -1): (-1, (1, 2, 3)),
        (3, 2): (1, (2,)),
        (11, 1): (-1, (1,)),
        (9, -1): (1, (2,)),
        (10, 1): (1, (2,)),
        (4, 1): (-1, (2,)),
    }
    return changes.get((day.month, week), (0, ()))


def change_warning(place: str, line: int, hours: int) -> str:
    return (
        f"{place} {line}: the clock moves {hours:+d} h; this was read as a change of summer time, "
        "so durations are true. If it was none, end each time with its zone, as in 02:00:00+01:00"
    )


def doubt_warning(place: str, line: int) -> str:
    return (
        f"{place} {line}: summer time starts or ends in some countries in the time before this "
        "row, which was taken as written. If your clock changed, later rows are an hour out; "
        "end each time with its zone, as in 02:00:00+01:00"
    )
