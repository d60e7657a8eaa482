"""A recording's clock and light schedule, from the manifest, the flags or the box."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, time, tzinfo

from cageside.analysis.clock import HOUR, NO_DATE, Clock
from cageside.readers import choose_channels
from cageside.readers.box_folder import is_box_folder, read_anchors, read_info
from cageside.recording import Recording, Source
from cageside.study.jobs import Job
from cageside.study.joined import Stretch, excerpt
from cageside.study.loading import duration_of
from cageside.study.moments import moment_from_text
from cageside.study.settings import Settings, later
from cageside_device.anchors import NO_ANCHORS
from cageside_device.storage import layout
from cageside_models.errors import CagesideError


def clock_of(job: Job, start: datetime | None, notes: list[str]) -> Clock:
    """The recording's clock and lights. A manifest overrides the flags, and flags the box."""
    try:
        settings = job.settings.with_cells(job.columns)
    except CagesideError as error:
        raise CagesideError(f"{job.path}, in the manifest: {error}") from None
    zone: tzinfo | None = settings.zone()
    lights, anchors = settings.lights(), NO_ANCHORS
    if is_box_folder(job.path):
        info, anchors = read_info(job.path), read_anchors(job.path, notes)
        stated = info.details.get("lights") or {}
        own = Settings(stated.get("on"), stated.get("off"))
        lights, start = lights or own.lights(), start or info.origin
        zone = zone or _box_zone(info)
        if start == info.origin and zone:
            # A clock change repeats an hour, and only the UTC offset tells which is meant.
            second = start.replace(tzinfo=zone, fold=1)
            start = second if second.utcoffset() == info.start.utcoffset() else start
    if settings.start_zt is not None:
        if start is None:
            on, off = lights or (time(0), time(12))
            start = datetime.combine(NO_DATE, later(on, settings.start_zt))
            return Clock(start, None, (on, off), anchors)
        on = later(start.time(), -settings.start_zt)
        if lights and lights[0] != on and settings.lights_on:
            raise CagesideError(
                f"{job.path}: it starts at {start:%H:%M}, so --start-zt {settings.start_zt:g} puts "
                f"lights-on at {on:%H:%M}, not {lights[0]:%H:%M}; give only one of the two"
            )
        lights = replace(settings, lights_on=on.isoformat("seconds")).lights()
    if lights and start is None:
        notes.append(
            f"{job.path}: it has no start time to set the lights by; give --start or --start-zt"
        )
    return Clock(start, zone if start else None, lights, anchors)


def stretch_of(job: Job, clock: Clock, end: float) -> Stretch:
    """The part of a file that its manifest row stands for: all, or `use_from` to `use_to`."""
    first, last = (
        moment_from_text(job.path, job.columns[name], clock, end, name)
        if name in job.columns
        else default
        for name, default in (("use_from", 0.0), ("use_to", end))
    )
    first, last = max(first, 0.0), min(last, end)
    if first >= last:
        raise CagesideError(
            f"{job.path}: it lasts {end / HOUR:.4g} h, and use_from and use_to leave none of it; "
            "correct the manifest"
        )
    return Stretch(first, last - first)


def part_used(job: Job, source: Source) -> Source:
    """The signals that a manifest row stands for: `source` itself, or a part of it."""
    end = duration_of(source)
    stretch = stretch_of(job, clock_of(job, source.start, []), end)
    if stretch.length == end:
        return source
    eeg = choose_channels(source, job.options)["eeg"] if isinstance(source, Recording) else 0
    return excerpt(source, stretch, eeg)


def _box_zone(info: layout.RecordingInfo) -> tzinfo | None:
    try:
        return Settings(timezone=info.details.get("timezone")).zone() or info.start.tzinfo
    except CagesideError:
        return info.start.tzinfo
