"""A recording's clock and light schedule, from the manifest, the flags or the box."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime, time, tzinfo

from cageside.analysis.clock import NO_DATE, Clock
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.study.jobs import Job
from cageside.study.settings import Settings, later
from cageside_device.storage import layout
from cageside_models.errors import CagesideError


def clock_of(job: Job, start: datetime | None, notes: list[str]) -> Clock:
    """The recording's clock and lights. A manifest overrides the flags, and flags the box."""
    try:
        settings = job.settings.with_cells(job.columns)
    except CagesideError as error:
        raise CagesideError(f"{job.path}, in the manifest: {error}") from None
    zone: tzinfo | None = settings.zone()
    lights = settings.lights()
    if is_box_folder(job.path):
        info = read_info(job.path)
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
            return Clock(datetime.combine(NO_DATE, later(on, settings.start_zt)), None, (on, off))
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
    return Clock(start, zone if start else None, lights)


def _box_zone(info: layout.RecordingInfo) -> tzinfo | None:
    try:
        return Settings(timezone=info.details.get("timezone")).zone() or info.start.tzinfo
    except CagesideError:
        return info.start.tzinfo
