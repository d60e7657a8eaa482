"""Open Ephys, Intan and Spike2 recordings, through neo."""

from __future__ import annotations

import mmap
import re
import struct
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside._base.extras import require_extra
from cageside._base.limits import MAX_CHANNELS, MAX_RATE, check_duration, check_limit, reading
from cageside.readers.segments import Segment, gaps_between
from cageside.recording import Channel, Recording
from cageside_models.epochs import Signal
from cageside_models.errors import CagesideError


class _NeoChannel(NamedTuple):
    """A channel in neo's terms."""

    stream: int
    within: int  # its stream
    dtype: Any
    segments: list[tuple[int, int]]  # each one's first sample on the time line, and its length


@dataclass(eq=False)
class NeoRecording(Recording):
    reader: Any = None
    sources: list[_NeoChannel] = field(default_factory=list)

    def read_stored(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        source, described = self.sources[channel], self.channels[channel]
        stop = min(stop, described.sample_count)
        zero = -described.signal.offset / described.signal.scale
        samples: NDArray[Any] = np.full(max(0, stop - start), zero).astype(source.dtype)
        with reading(self.path, self.format):
            for segment, (at, count) in enumerate(source.segments):
                low, high = max(start, at), min(stop, at + count)
                if low < high:
                    samples[low - start : high - start] = self.reader.get_analogsignal_chunk(
                        0, segment, low - at, high - at, source.stream, [source.within]
                    )[:, 0]
        _let_go_of_pages(self.reader)
        samples[~np.isfinite(samples)] = 0
        return samples


def _let_go_of_pages(reader: Any) -> None:
    """neo maps its files, and a page that has been read would otherwise stay resident."""
    if hasattr(mmap, "MADV_DONTNEED"):
        for mapping in _mappings(vars(reader), depth=5):
            mapping.madvise(mmap.MADV_DONTNEED)


def _mappings(value: Any, depth: int) -> Iterator[mmap.mmap]:
    if isinstance(value, np.memmap):
        while isinstance(value, np.ndarray):
            value = value.base
        if isinstance(value, mmap.mmap):
            yield value
    elif isinstance(value, dict) and depth:
        for inner in value.values():
            yield from _mappings(inner, depth - 1)


def open_vendor(path: Path) -> Recording:
    """A vendor's file, or the folder that a vendor's program made."""
    path, given = _main_file(path), path
    suffix = path.suffix.lower()
    if suffix == ".smrx":
        raise CagesideError(f"{path}: 64-bit Spike2 files are not read; export it as .smr or EDF")
    require_extra("host", f"{path}: reading this format", "neo")
    if suffix not in (".oebin", ".rhd", ".rhs", ".smr"):
        from cageside.readers.open_ephys import open_continuous

        return open_continuous(path)
    from neo import rawio

    name = {".oebin": "Open Ephys binary", ".smr": "Spike2"}.get(suffix, "Intan")
    with reading(path, name), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if suffix == ".oebin":
            reader, start = rawio.OpenEphysBinaryRawIO(str(path.parent)), _open_ephys_start(path)
        elif suffix == ".smr":
            reader = rawio.Spike2RawIO(str(path), ced_units=False, try_signal_grouping=False)
            start = _spike2_start(path)
        else:
            reader, start = rawio.IntanRawIO(str(path)), _intan_start(path)
        reader.parse_header()
        return _from_neo(given, name, reader, start)


def _main_file(path: Path) -> Path:
    if not path.is_dir():
        return path
    # Below a folder that has recordings of its own, a vendor's folder is just one of many.
    mixed = any(file.suffix.lower() in (".edf", ".bdf", ".mat", ".smr") for file in path.iterdir())
    for depth in range(1 if mixed else 5):
        below = "*/" * depth
        found = sorted({file.parent for file in path.glob(f"{below}*.continuous")})
        found += sorted(path.glob(f"{below}structure.oebin")) + sorted(
            path.glob(f"{below}info.rh[ds]")
        )
        if len(found) == 1:
            return found[0]
        if found:
            raise CagesideError(
                f"{path}: it holds {len(found)} recordings; name one, such as {found[0]}"
            )
    raise CagesideError(
        f"{path}: this folder is not a recording of a box, Open Ephys or Intan; name a file in it"
    )


def _from_neo(path: Path, name: str, reader: Any, start: datetime | None) -> Recording:
    described = reader.header["signal_channels"]
    check_limit(path, "channels", len(described), MAX_CHANNELS)
    if not len(described):
        raise CagesideError(f"{path}: it has no waveform channels; give the recording")
    streams = reader.header["signal_streams"]["id"].tolist()
    numbers = range(reader.segment_count(0))
    onsets = np.array(
        [[reader.get_signal_t_start(0, g, s) for g in numbers] for s in range(len(streams))]
    )
    origin = float(onsets.min())
    channels, sources = [], []
    ends = np.zeros(len(numbers))
    for position, row in enumerate(described):
        stream, rate = streams.index(row["stream_id"]), float(f"{row['sampling_rate']:.12g}")
        check_limit(path, "samples a second", rate, MAX_RATE)
        placed = [
            (round((onsets[stream, g] - origin) * rate), int(reader.get_signal_size(0, g, stream)))
            for g in numbers
        ]
        ends = np.maximum(ends, np.sum(placed, axis=1) / rate)
        stored = np.dtype(row["dtype"])
        limits = (np.iinfo(stored).min, np.iinfo(stored).max) if stored.kind in "iu" else None
        dtype = np.float64 if limits is None else np.int16 if stored == np.int16 else np.int32
        index = int(np.sum(described["stream_id"][:position] == row["stream_id"]))
        signal = Signal(rate, float(row["gain"]) or 1.0, float(row["offset"]), limits)
        channels.append(
            Channel(str(row["name"]).strip(), signal, sum(placed[-1]), str(row["units"]))
        )
        sources.append(_NeoChannel(stream, index, dtype, placed))
    check_duration(path, float(ends.max()))
    starts = onsets.min(axis=0) - origin
    segments = tuple(
        Segment(a, 0.0, b - a) for a, b in zip(starts.tolist(), ends.tolist(), strict=True)
    )
    if start and name == "Spike2":  # the others give the time of their first sample
        start += timedelta(seconds=origin)
    _let_go_of_pages(reader)
    return NeoRecording(
        path, name, tuple(channels), start, gaps_between(segments), reader=reader, sources=sources
    )


def _moment(*parts: int) -> datetime | None:
    try:
        return datetime(*parts) if parts[0] > 1980 else None  # type: ignore[arg-type]
    except ValueError:
        return None


def _spike2_start(path: Path) -> datetime | None:
    with path.open("rb") as file:
        file.seek(52)
        _, second, minute, hour, day, month, year = struct.unpack("<6BH", file.read(8))
    return _moment(year, month, day, hour, minute, second)


def _intan_start(path: Path) -> datetime | None:
    """Intan's software ends the name of a file, or of its folder, with _YYMMDD_HHMMSS."""
    name = path.resolve().parent.name if path.stem == "info" else path.stem
    found = re.search(r"_(\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)$", name)
    return _moment(2000 + int(found[1]), *map(int, found.groups()[1:])) if found else None


def _open_ephys_start(path: Path) -> datetime | None:
    """The session's folder is named for when its first recording began."""
    pattern = r"(\d{4})-(\d\d)-(\d\d)_(\d\d)-(\d\d)-(\d\d).*/experiment1/recording1/[^/]+$"
    found = re.search(pattern, path.resolve().as_posix())
    return _moment(*map(int, found.groups())) if found else None
