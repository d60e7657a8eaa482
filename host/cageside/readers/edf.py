"""EDF, EDF+ and BDF recordings."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, BinaryIO

from numpy.typing import NDArray

from cageside._base.limits import MAX_RATE, check_duration, check_limit
from cageside.readers.edf_records import UNKNOWN_START, Records, find_records
from cageside.readers.segments import Segment, SegmentedRecording, gaps_between
from cageside.recording import Channel, Event
from cageside.tables.text import decode
from cageside_models.epochs import Signal
from cageside_models.errors import CagesideError

# Between records, a step of less than this share of a record is a drifting clock, not a gap.
_DRIFT = 0.002
_MONTHS = b"JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC".split()


@dataclass(eq=False)
class EdfRecording(SegmentedRecording):
    records: Records = field(kw_only=True)
    signals: tuple[int, ...] = ()  # each channel's place in a record
    first_onset: float = 0.0  # of the first sample, after the header's whole second

    def _read_joined(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        return self.records.read(self.signals[channel], start, stop)

    def events(self) -> list[Event]:
        found = (
            Event(round(onset - self.first_onset, 9), duration, "annotation", text)
            for onset, duration, text in self.records.annotation_texts()
        )
        return sorted(found, key=lambda event: event.onset)


def open_edf(path: Path) -> EdfRecording:
    """Open a file by its header and a few record times; samples are read on demand."""
    records, warnings = find_records(path)
    first_onset = 0.0
    segments: tuple[Segment, ...] = (Segment(0.0, 0.0, records.count * records.seconds),)
    with path.open("rb", buffering=0) as file:
        stamp = records.onset(file, 0) if records.annotations else None
        if stamp is not None and records.ordinary:
            first_onset = stamp
            records = _without_unwritten_end(records, file, warnings)
            segments = _find_segments(records, file, first_onset, warnings)
        elif stamp is not None and 0 <= stamp < 1:
            first_onset = stamp
    check_duration(path, abs(first_onset) + segments[-1].end)

    channels, signals = [], []
    for index in records.ordinary:
        if each := records.samples_each(index):
            rate = round(each / records.seconds, 9)
            check_limit(path, "samples a second", rate, MAX_RATE)
            count = round(segments[-1].onset * rate) + round(segments[-1].duration * rate)
            label, unit = records.label(index), records.unit(index)
            signal = _scaling(records, index, rate)
            if signal is None:
                warnings.append(f"{path}: channel {label!r} has no valid range; read as counts")
                signal, unit = Signal(rate), ""
            channels.append(Channel(label, signal, count, re.sub("[µμ]", "u", unit)))
            signals.append(index)

    start = _start(records, warnings)
    kind = "BDF" if records.width == 3 else "EDF"
    variant = records.header[195:197].decode("latin-1")
    return EdfRecording(
        path,
        kind + variant if variant in ("+C", "+D") else kind,
        tuple(channels),
        start=start + timedelta(seconds=first_onset) if start else None,
        gaps=gaps_between(segments),
        warnings=warnings,
        segments=segments,
        records=records,
        signals=tuple(signals),
        first_onset=first_onset,
    )


def _scaling(records: Records, index: int, rate: float) -> Signal | None:
    try:
        physical_low, physical_high, low, high = records.ranges(index)
        scale = (physical_high - physical_low) / (high - low)
    except (ValueError, ZeroDivisionError):
        return None
    if not scale or not math.isfinite(scale):
        return None
    offset = physical_low - low * scale
    return Signal(rate, scale, offset, (min(low, high), max(low, high)))


def _start(records: Records, warnings: list[str]) -> datetime | None:
    # Some writers put colons between the numbers.
    clock = [int(part) for part in re.findall(rb"\d+", records.header[176:184])]
    try:
        day = _full_date(records) or _short_date(records)
        hour, minute, second = clock
        start = datetime(day.year, day.month, day.day, hour, minute, second)
    except ValueError:
        warnings.append(
            f"{records.path}: its start, {decode(records.header[168:184])!r}, is not a date and "
            "time; give --start if the time of day matters"
        )
        return None
    return None if start == UNKNOWN_START else start


def _full_date(records: Records) -> date | None:
    """EDF+'s Startdate, which alone has the year after 2084."""
    found = re.match(rb"Startdate (\d\d?)-([A-Z]{3})-(\d{4})", records.header[88:168], re.I)
    if not found or found[2].upper() not in _MONTHS:
        return None
    return date(int(found[3]), _MONTHS.index(found[2].upper()) + 1, int(found[1]))


def _short_date(records: Records) -> date:
    """dd.mm.yy, from 1985 to 2084."""
    found = re.fullmatch(rb"[-.:'/ ]".join([rb" ?(\d\d?)"] * 3), records.header[168:176].rstrip())
    if not found:
        raise ValueError("not a date")
    day, month, year = map(int, found.groups())
    return date(year + (1900 if year >= 85 else 2000), month, day)


def _without_unwritten_end(records: Records, file: BinaryIO, warnings: list[str]) -> Records:
    """Drop the records without a time stamp that a crash can leave at the end."""
    count = records.count
    while records.onset(file, count - 1) is None:
        count -= 1
    if count == records.count:
        return records
    file.seek(len(records.header) + count * records.size)
    if any(file.read(records.size)):
        return records  # samples from a writer that does not stamp every record
    warnings.append(f"{records.path}: left out {records.count - count} empty records at its end")
    return replace(records, count=count)


def _find_segments(
    records: Records, file: BinaryIO, first_onset: float, warnings: list[str]
) -> tuple[Segment, ...]:
    """Find the gaps by bisection. No gap lies between two records that are equally late."""

    def lateness(record: int) -> float:
        for stamped in range(record, -1, -1):
            if (onset := records.onset(file, stamped)) is not None:
                return onset - first_onset - stamped * records.seconds
        return 0.0

    sample = records.seconds / max(1, *map(records.samples_each, records.ordinary))
    tolerance = max(sample / 2, _DRIFT * records.seconds)
    last = records.count - 1
    total = lateness(last)
    jumps: list[tuple[int, float]] = []
    pending = [(0, 0.0, last, total)]
    while pending:
        low, low_late, high, high_late = pending.pop()
        if abs(high_late - low_late) <= tolerance:
            continue
        if high - low == 1:
            jumps.append((high, high_late - low_late))
            continue
        middle = (low + high) // 2
        late = lateness(middle)
        pending += [(middle, late, high, high_late), (low, low_late, middle, late)]

    if backwards := [record for record, jump in jumps if jump < 0]:
        cause = f"{records.path}: record {backwards[0] + 1} starts before the one before it ends"
        if records.header[195:197] == b"+D":
            raise CagesideError(f"{cause}, so its gaps cannot be placed; export it again")
        warnings.append(f"{cause}; the file says that it is continuous, and was read so")
        jumps, total = [], 0.0
    segments, late, first = [], 0.0, 0
    for record, jump in [*jumps, (records.count, 0.0)]:
        stored_at = first * records.seconds
        duration = (record - first) * records.seconds
        segments.append(Segment(round(stored_at + late, 9), stored_at, duration))
        late, first = late + jump, record
    if abs(total - late) > max(tolerance, 0.01):
        warnings.append(
            f"{records.path}: its record times drift {total - late:+.2f} s from its sampling rate; "
            "time is counted in samples"
        )
    return tuple(segments)
