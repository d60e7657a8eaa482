"""The older Open Ephys format: a folder with one .continuous file a channel.

neo gives the header and the record layout. Its folder reader cannot be used: it fails on files
that have been renamed, as in EEG.continuous, and fills gaps without saying where they are.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from neo.rawio.openephysrawio import HEADER_SIZE, RECORD_SIZE, continuous_dtype, read_file_header
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, MAX_RATE, check_duration, check_limit, reading
from cageside.readers.segments import Segment, SegmentedRecording, gaps_between
from cageside.recording import Channel, Recording
from cageside.tables.dates import parse_moment
from cageside_models.epochs import Signal
from cageside_models.errors import CagesideError

_RECORD = np.dtype(continuous_dtype)
_RECORDS_AT_ONCE = 512
_SESSION = re.compile(r"(?<=[A-Za-z])\d+(_\d+)$")  # 100_CH1_2 is the second session of 100_CH1


@dataclass(eq=False)
class OpenEphysRecording(SegmentedRecording):
    files: tuple[Path, ...] = ()

    def _read_joined(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        first, last = start // RECORD_SIZE, -(-stop // RECORD_SIZE)
        samples = _records(self.files[channel], first, last)["samples"].astype(np.int16).ravel()
        return samples[start - first * RECORD_SIZE : stop - first * RECORD_SIZE]


def _records(path: Path, first: int, last: int) -> NDArray[Any]:
    offset = HEADER_SIZE + first * _RECORD.itemsize
    return np.fromfile(path, _RECORD, last - first, offset=offset)


def _session(path: Path) -> str:
    found = _SESSION.search(path.stem)
    return found[1] if found else ""


def open_continuous(path: Path) -> Recording:
    """A folder, or any one of its files together with the others of its session."""
    folder = path if path.is_dir() else path.parent
    files = sorted(
        {*folder.glob("*.continuous"), path} - {folder},
        key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(8), file.stem),
    )
    if path.is_dir() and len({_session(file) for file in files}) > 1:
        raise CagesideError(f"{path}: it holds several sessions; name a .continuous file of one")
    files = [file for file in files if path.is_dir() or _session(file) == _session(path)]
    check_limit(path, "channels", len(files), MAX_CHANNELS)
    sizes = {file: (file.stat().st_size - HEADER_SIZE) / _RECORD.itemsize for file in files}
    count = int(min(sizes.values()))
    if count < 1:
        shortest = min(files, key=sizes.__getitem__)
        raise CagesideError(f"{shortest}: it has no samples; copy it again, or move it away")
    warnings = []
    if max(sizes.values()) != count:
        warnings.append(f"{path}: its files end unevenly; read the {count} records that all have")

    with reading(path, "Open Ephys"):
        headers = [read_file_header(file) for file in files]
        rate = float(headers[0]["sampleRate"])
        check_limit(path, "samples a second", rate, MAX_RATE)
        ends = {
            (
                header["sampleRate"],
                *(_records(file, n, n + 1)["timestamp"][0] for n in (0, count - 1)),
            )
            for file, header in zip(files, headers, strict=True)
        }
        if len(ends) > 1:
            raise CagesideError(
                f"{path}: its files differ in rate or time; keep one recording a folder"
            )
        segments = _segments(files[0], count, rate)
        check_duration(path, segments[-1].end)
        channels = tuple(
            Channel(
                re.sub(r"^\d+_(.*_)?((CH|AUX|ADC)\d+)(_\d+)?$", r"\2", file.stem),
                Signal(rate, float(header["bitVolts"]), limits=(-32767, 32767)),
                round(segments[-1].end * rate),
                "V" if re.search("AUX|ADC", str(header.get("channel"))) else "uV",
            )
            for file, header in zip(files, headers, strict=True)
        )
    return OpenEphysRecording(
        path,
        "Open Ephys",
        channels,
        _created(str(headers[0].get("date_created"))),
        gaps_between(segments),
        warnings=warnings,
        segments=segments,
        files=tuple(files),
    )


def _segments(path: Path, count: int, rate: float) -> tuple[Segment, ...]:
    stamps = np.concatenate(
        [
            _records(path, at, min(count, at + _RECORDS_AT_ONCE))["timestamp"].copy()
            for at in range(0, count, _RECORDS_AT_ONCE)
        ]
    )
    steps = np.diff(stamps)
    if len(early := np.flatnonzero(steps < RECORD_SIZE)):
        raise CagesideError(
            f"{path}: its time stamps go back at record {early[0] + 2}; copy it again, or convert "
            "it to EDF"
        )
    firsts = [0, *(np.flatnonzero(steps > RECORD_SIZE) + 1).tolist()]
    return tuple(
        Segment(
            int(stamps[first] - stamps[0]) / rate,
            first * RECORD_SIZE / rate,
            (last - first) * RECORD_SIZE / rate,
        )
        for first, last in zip(firsts, [*firsts[1:], count], strict=True)
    )


def _created(text: str) -> datetime | None:
    """Parse a start such as '1-Nov-2019 122540'. A time with fewer digits is ambiguous."""
    found = re.search(r"(\d+-\w+-\d+) (\d\d)(\d\d)(\d\d)\b", text)
    day = parse_moment(f"{found[1]} 0:00") if found else None
    if not found or not day:
        return None
    return day + timedelta(hours=int(found[2]), minutes=int(found[3]), seconds=int(found[4]))
