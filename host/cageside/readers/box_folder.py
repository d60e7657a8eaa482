"""A recording's folder, as the box writes it: many files read as one time line."""

from __future__ import annotations

import math
import os
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside.readers.box_tables import (
    PULL_AGAIN,
    count_events,
    read_all_events,
    read_clock,
    read_events,
)
from cageside.recording import Channel, Event, Recording
from cageside.tables.text import read_text
from cageside_device.anchors import ClockAnchors
from cageside_device.storage import edf, layout
from cageside_device.storage.appender import sound_records
from cageside_device.storage.disk import Disk
from cageside_device.storage.events import GAP
from cageside_device.storage.layout import RecordingInfo
from cageside_models.errors import CagesideError

if TYPE_CHECKING:
    from cageside_models.calibration import Calibration

_READ_BYTES = 4 << 20
_DEEPEST = 4  # folders above a recording: a study, a box, a cage


class SignalFile(NamedTuple):
    first: int  # sample of the recording
    end: int
    path: Path


class ModelUsed(NamedTuple):
    """A model that gave the live stages from `first_epoch` on."""

    first_epoch: int
    name: str
    sha256: str
    path: Path | None  # the folder's copy, which older folders lack


@dataclass(frozen=True)
class ScoringSettings:
    """What the box scored with, so that the host can repeat its live stages."""

    epoch_seconds: float
    mains: int | None
    calibration: Calibration | None  # at the first sample
    frozen: bool
    models: tuple[ModelUsed, ...] = ()  # in the order in which they ran
    history_epochs: int | None = None  # that calibration looked back over, if not the usual


@dataclass(eq=False, kw_only=True)
class BoxRecording(Recording):
    info: RecordingInfo
    files: tuple[SignalFile, ...]
    rows: list[Event]  # of events.csv, without the TTL edges
    clock: ClockAnchors

    @property
    def anchors(self) -> ClockAnchors:
        return self.clock

    def read_stored(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        stop = max(0, min(stop, self.channels[channel].sample_count))
        start = max(0, min(start, stop))
        counts = np.empty(stop - start, np.int16 if self.info.stream.bits == 16 else np.int32)
        rate = self.info.stream.rate
        most = max(1, _READ_BYTES // edf.EdfShape(self.info.stream).record_size) * rate
        at = start
        while at < stop:
            index = bisect_right(self.files, at, key=lambda file: file.first) - 1
            file = self.files[index] if index >= 0 else None
            if file and at < file.end:
                end = min(stop, file.end, at + most)
                counts[at - start : end - start] = self._read(file, channel, at, end)
            else:
                # Between files the last sample is held, as the box holds it inside a file.
                end = min(stop, self.files[index + 1].first)
                held = self._read(file, channel, file.end - 1, file.end) if file else 0
                counts[at - start : end - start] = held
            at = end
        return counts

    def events(self) -> list[Event]:
        return read_all_events(self.path, self.info.stream.rate, self.warnings)

    def events_without_ttl(self) -> list[Event]:
        return list(self.rows)

    def event_count(self) -> int:
        return count_events(self.path)

    def _read(self, file: SignalFile, channel: int, start: int, stop: int) -> NDArray[Any]:
        shape, rate = edf.EdfShape(self.info.stream), self.info.stream.rate
        record, skip = divmod(start - file.first, rate)
        size = math.ceil((skip + stop - start) / rate) * shape.record_size
        data = Disk().read(file.path, shape.offset(record), size)
        if len(data) < size:
            raise CagesideError(f"{file.path}: it got shorter while being read; try again")
        return shape.decode(data, channel)[skip : skip + stop - start]


def is_box_folder(path: Path) -> bool:
    return (Path(path) / layout.DESCRIPTION).is_file()


def find_box_recordings(path: Path) -> list[Path]:
    """Every recording's folder at or under `path`, in name order."""
    path = Path(path)
    found = []
    for folder, inner, names in os.walk(path):
        inner[:] = [name for name in inner if not name.startswith(".")]
        if layout.DESCRIPTION in names:
            found.append(Path(folder))
        if layout.DESCRIPTION in names or len(Path(folder).relative_to(path).parts) >= _DEEPEST:
            inner.clear()
    return sorted(found)


def read_info(path: Path) -> RecordingInfo:
    """A folder's recording.json; `details` holds all of it."""
    source = Path(path) / layout.DESCRIPTION
    if not source.is_file():
        raise CagesideError(f"{path}: it has no {layout.DESCRIPTION}; give a recording's folder")
    return layout.parse_description(read_text(source).encode(), source)


def scoring_settings(path: Path) -> ScoringSettings:
    info = read_info(path)
    source = Path(path) / layout.STARTING_CALIBRATION
    calibration = None
    if source.is_file():
        from cageside_models.calibration import Calibration

        calibration = Calibration.from_json(read_text(source), source)
    models = tuple(_models_used(Path(path), info))
    history = info.details.get("history_epochs")
    history = history if type(history) is int and history > 0 else None
    return ScoringSettings(
        info.epoch_seconds, info.mains, calibration, info.frozen, models, history
    )


def _models_used(folder: Path, info: RecordingInfo) -> Iterator[ModelUsed]:
    try:
        for entry in info.details.get("models") or ():
            sha256 = bytes.fromhex(entry["sha256"]).hex()
            copy = folder / layout.model_name(sha256)
            first, name = int(entry["first_epoch"]), str(entry["name"])
            yield ModelUsed(first, name, sha256, copy if copy.is_file() else None)
    except (KeyError, TypeError, ValueError, OverflowError):
        source = folder / layout.DESCRIPTION
        raise CagesideError(f"{source}: its list of models is damaged; {PULL_AGAIN}") from None


def read_anchors(path: Path, warnings: list[str]) -> ClockAnchors:
    """A folder's clock anchors, also when its signals were not pulled."""
    return read_clock(Path(path) / layout.CLOCK, read_info(path).stream.rate, warnings)


def open_box_folder(path: Path) -> BoxRecording:
    path = Path(path)
    info = read_info(path)
    stream, warnings = info.stream, list[str]()
    files = _signal_files(path, info, warnings)
    if not files and warnings:
        raise CagesideError(f"{path}: no file in it matches its {layout.DESCRIPTION}; {PULL_AGAIN}")
    if not files:
        raise CagesideError(
            f"{path}: it holds no EDF or BDF file; pull the signals too, not the scores alone"
        )
    total = files[-1].end
    rows = read_events(path / layout.EVENTS, warnings)
    clock = read_clock(path / layout.CLOCK, stream.rate, warnings)
    marked = [
        (round(row.onset * stream.rate), round((row.onset + row.duration) * stream.rate))
        for row in rows
        if row.kind == GAP
    ]
    ends = [0, *(file.end for file in files)]
    holes = [(end, file.first) for end, file in zip(ends, files, strict=False) if end < file.first]
    known = _merged(marked, total)
    absent = sum(b - a for a, b in holes if not any(c <= a and b <= d for c, d in known))
    stated = info.details.get("samples")
    absent += max(0, stated - total) if isinstance(stated, int) else 0
    if absent:
        warnings.append(
            f"{path}: {absent / stream.rate:g} s of it are in no file here; {PULL_AGAIN}"
        )
    if corrected := info.details.get("corrected_start"):
        warnings.append(
            f"{path}: the box's clock was corrected while it recorded, which puts the start at "
            f"{str(corrected)[:19]}; give that as --start if it is right"
        )
    elif isinstance(set_by := info.details.get("clock"), dict) and set_by.get("source") == "wrong":
        warnings.append(
            f"{path}: the recorder's clock was not set, so its start ({info.origin}) is a guess; "
            "give the true one as --start"
        )
    return BoxRecording(
        path=path,
        format="Cageside box folder",
        channels=tuple(Channel(label, stream.signal, total, "uV") for label in stream.labels),
        start=info.origin,
        gaps=tuple(
            (a / stream.rate, (b - a) / stream.rate) for a, b in _merged(marked + holes, total)
        ),
        roles={role: stream.labels.index(label) for label, role in info.roles.items()},
        warnings=warnings,
        info=info,
        files=tuple(files),
        rows=rows,
        clock=clock,
    )


def _signal_files(folder: Path, info: RecordingInfo, warnings: list[str]) -> list[SignalFile]:
    disk, shape, rate = Disk(), edf.EdfShape(info.stream), info.stream.rate
    fields = shape.signal_fields()
    files = []
    for name in layout.signal_names(disk.names(folder)):
        path = folder / name
        head = disk.read(path, 0, shape.header_size)
        second = edf.stated_second(head)
        records = sound_records(disk, path, shape)
        if second is None or head[256:] != fields or not records:
            warnings.append(f"{path}: left out, as it is damaged or not part of this recording")
            continue
        if records < edf.stated_count(head):
            warnings.append(f"{path}: it is shorter than its header says; {PULL_AGAIN}")
        last = disk.read(path, shape.offset(records) - edf.ANNOTATION_BYTES, edf.ANNOTATION_BYTES)
        end = (second + records) * rate - round(edf.padding_seconds(last) * rate)
        files.append(SignalFile(second * rate, end, path))
    kept: list[SignalFile] = []
    for file in sorted(files):  # a copy, or seconds written again after a fault, overlaps
        if not kept or file.end > kept[-1].end:
            kept.append(file)
    return kept


def _merged(spans: list[tuple[int, int]], total: int) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for first, end in sorted((max(0, first), min(end, total)) for first, end in spans):
        if merged and first <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(end, merged[-1][1])
        elif first < end:
            merged.append((first, end))
    return merged
