"""Open Ephys's binary format: structure.oebin, and a continuous.dat for each stream.

neo's reader passes over lost samples, and needs the folders to keep their names.
"""

from __future__ import annotations

import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cageside._base.limits import MAX_CHANNELS, MAX_RATE, check_limit, reading
from cageside.readers.arrays import ArrayChannel, end_to_end, from_arrays
from cageside.readers.open_ephys_numbers import npy_length, npy_vector, sample_numbers, stream_runs
from cageside.readers.raw_files import RawFile
from cageside.readers.stamps import StampedRun, as_segments
from cageside.recording import Event, Recording
from cageside.tables.text import decode, read_text
from cageside_models.errors import CagesideError

_FORMAT = "Open Ephys binary"
_SESSION_TIME = re.compile(r"(\d{4})-(\d\d)-(\d\d)_(\d\d)-(\d\d)-(\d\d)")


@dataclass(frozen=True)
class _Stream:
    """One device's samples in one recording."""

    name: str
    rate: float
    channels: tuple[tuple[str, float, str], ...]  # label, scale and unit
    data: RawFile
    runs: list[StampedRun]


def open_binary(path: Path, structures: Sequence[Path]) -> Recording:
    """The recordings of one experiment count samples on one clock, so their pauses are gaps."""
    warnings: list[str] = []
    with reading(path, _FORMAT):
        recordings = [found for file in structures if (found := _streams(file, warnings))]
    if not recordings:
        raise CagesideError(f"{path}: it has no continuous samples; give another recording")
    recordings.sort(key=lambda streams: streams[0].runs[0].stamp)
    layouts = {tuple((s.rate, s.channels) for s in streams) for streams in recordings}
    spans = [(s[0].runs[0].stamp, s[0].runs[-1].stamp + s[0].runs[-1].length) for s in recordings]
    if len(layouts) > 1 or (np.diff(np.ravel(spans)) < 0).any():
        raise CagesideError(
            f"{path}: it holds {len(structures)} recordings; name one, such as {structures[0]}"
        )
    origin = min(stream.runs[0].stamp / stream.rate for stream in recordings[0])
    labels = [label for stream in recordings[0] for label, _, _ in stream.channels]
    traces = []
    for parts in zip(*recordings, strict=True):
        stream, runs, stored = parts[0], [], 0
        for part in parts:
            runs += [run._replace(stored_at=stored + run.stored_at) for run in part.runs]
            stored += part.data.count
        segments = as_segments(runs, stream.rate, origin * stream.rate)
        for index, (label, scale, unit) in enumerate(stream.channels):
            fetch = end_to_end([(part.data.count, part.data.values(index)) for part in parts])
            name = label if labels.count(label) == 1 else f"{stream.name} {label}"
            traces.append(
                ArrayChannel(
                    name, stream.rate, stored, fetch, unit, scale, 0.0, (-32767, 32767), segments
                )
            )
    start = _start(recordings[0][0].data.path.parents[2].resolve(), warnings)
    recording = from_arrays(path, _FORMAT, traces, start=start, warnings=warnings)
    recording.find_marks = partial(_events, structures, origin, recordings[0][0].rate)
    return recording


def _structure(path: Path) -> Any:
    return json.loads(read_text(path))


def _streams(structure: Path, warnings: list[str]) -> list[_Stream]:
    listed = _structure(structure).get("continuous") or []
    present = list(structure.parent.glob("continuous/*/continuous.dat"))
    streams = []
    for described in sorted(listed, key=lambda stream: stream["folder_name"].split("/")[0]):
        path = structure.parent / "continuous" / described["folder_name"] / "continuous.dat"
        if len(listed) == len(present) == 1:  # its folder may have been renamed
            path = present[0]
        if not path.is_file():
            if not present:
                raise CagesideError(f"{path}: it is missing; copy the recording's whole folder")
            warnings.append(f"{path}: it is missing, so its channels were left out")
            continue
        channels = tuple(
            (
                name := str(c["channel_name"]).strip(),
                float(c["bit_volts"]) or 1.0,
                c.get("units") or _unit(name),
            )
            for c in described["channels"]
        )
        check_limit(structure, "channels", len(channels), MAX_CHANNELS)
        if not channels or path.stat().st_size < 2 * len(channels):
            continue
        if not 0 < (rate := float(described["sample_rate"])) <= MAX_RATE:
            raise CagesideError(f"{structure}: it is damaged, giving {rate:g} Hz; copy it again")
        data = RawFile(path, np.dtype(("<i2", (len(channels),))))
        _check_rate(structure, rate, warnings)
        _check_width(structure, data, described.get("num_channels"))
        name = described.get("stream_name") or path.parent.name
        streams.append(_Stream(name, rate, channels, data, stream_runs(data, rate, warnings)))
    return streams


def _check_rate(structure: Path, rate: float, warnings: list[str]) -> None:
    """The recording's messages give each stream's rate again, in whole hertz."""
    found = re.findall(r"(?im)^(?!software).*@ ?(\d+)(?:\.\d+)? ?Hz", _messages(structure.parent))
    if found and all(abs(int(other) - rate) > 1 for other in found):
        warnings.append(
            f"{structure}: it gives {rate:g} Hz, which was used, and sync_messages.txt "
            f"{found[0]} Hz; correct the one that is damaged"
        )


def _check_width(structure: Path, data: RawFile, stated: int | None) -> None:
    """Samples read with a wrong number of channels would all be scrambled."""
    numbers, listed = sample_numbers(data.path.parent), data.record.shape[0]
    width = data.path.stat().st_size / 2 / numbers.count if numbers else listed
    is_whole = numbers and numbers.count == npy_length(numbers.path)
    if width != listed and (width == stated or (width > listed and width % 1 == 0 and is_whole)):
        raise CagesideError(
            f"{structure}: it names {listed} channels, and its samples are of {width:g}; list in "
            "it the channels that were recorded"
        )


def _unit(label: str) -> str:
    return "V" if re.search("AUX|ADC", label) else "uV"


def _events(structures: Sequence[Path], origin: float, usual_rate: float) -> list[Event]:
    """Messages, and the edges of TTL lines."""
    events = []
    for structure in structures:
        with reading(structure, _FORMAT):
            for described in _structure(structure).get("events") or []:
                folder = structure.parent / "events" / described["folder_name"]
                names = ("text.npy", "states.npy", "channel_states.npy")
                values = next(filter(None, (npy_vector(folder / name) for name in names)), None)
                if values is None or (numbers := sample_numbers(folder)) is None:
                    continue
                count = min(values.count, numbers.count)
                rate = described.get("sample_rate") or usual_rate
                onsets = np.round(numbers.values()(0, count) / rate - origin, 9).tolist()
                texts = map(_event_text, values.values()(0, count).tolist())
                events += [
                    Event(onset, 0.0, "ttl" if values.record.kind == "i" else "annotation", text)
                    for onset, text in zip(onsets, texts, strict=True)
                ]
    return events


def _event_text(value: bytes | str | int) -> str:
    if isinstance(value, int):
        return f"TTL {abs(value)} {'on' if value > 0 else 'off'}"
    return decode(value) if isinstance(value, bytes) else value


def _start(folder: Path, warnings: list[str]) -> datetime | None:
    """A session's folder has the local time of its first recording, and each recording UTC."""
    own = _utc_seconds(folder)
    named = next(filter(None, (_SESSION_TIME.search(p.name) for p in folder.parents[:3])), None)
    if named and folder.parent.name.startswith("experiment"):
        try:
            local = datetime(*map(int, named.groups()))  # type: ignore[arg-type]
        except ValueError:
            return None
        first = folder.parents[1] / "experiment1" / "recording1"
        if folder == first:
            return local
        if own and (began := _utc_seconds(first)):
            return local + timedelta(seconds=round(own - began))
    if own is None:
        return None
    warnings.append(
        f"{folder}: its start is stated only in UTC, and was put in this computer's time zone; "
        "give --start if it was recorded in another"
    )
    return datetime.fromtimestamp(round(own))


def _messages(folder: Path) -> str:
    path = folder / "sync_messages.txt"
    return decode(path.read_bytes()) if path.is_file() else ""


def _utc_seconds(folder: Path) -> float | None:
    found = re.search(r"1970 UTC\): (\d{12,13})\b", _messages(folder))
    return int(found[1]) / 1000 if found else None
