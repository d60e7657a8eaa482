"""Intan's .rhd and .rhs files, one or a session of them, and its folders of .dat files.

neo parses the header. Its reader refuses lost blocks, a cut end and a temperature sensor.
"""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.extras import require_extra
from cageside._base.limits import MAX_CHANNELS, MAX_RATE, check_limit, reading
from cageside.readers.arrays import ArrayChannel, Fetch, end_to_end, from_arrays
from cageside.readers.raw_files import RawFile
from cageside.readers.stamps import WRAP, StampedRun, as_segments, placed, stamped_runs
from cageside.recording import Recording
from cageside_models.errors import CagesideError

RHD_MAGIC, RHS_MAGIC = b"\x02\x27\x91\xc6", b"\xac\x27\x91\xd6"
_NAME_TIME = re.compile(r"_(\d\d)(\d\d)(\d\d)_(\d\d)(\d\d)(\d\d)(?!\d)")
_NAME_SLACK_SECONDS = 2.0  # between the time in a name and the counter
# By the header's signal type: the file of all such channels, and how that of one begins.
_RHD_FILES = {
    0: ("amplifier", "amp"),
    1: ("auxiliary", "aux"),
    2: ("supply", "vdd"),
    3: ("analogin", "board"),
    4: ("digitalin", "board"),
    5: ("digitalout", "board"),
}
_RHS_FILES = {
    0: ("amplifier", "amp"),
    3: ("analogin", "board"),
    4: ("analogout", "board"),
    5: ("digitalin", "board"),
    6: ("digitalout", "board"),
}
_DIGITAL_FIELDS = {
    "digitalin": "USB board digital input channel",
    "digitalout": "USB board digital output channel",
}
_THERMOMETER = 20  # neo's own signal type


@dataclass(frozen=True)
class _Part:
    """One file of a session."""

    path: Path
    rate: float
    count: int
    traces: list[ArrayChannel]
    runs: list[StampedRun]

    @property
    def end(self) -> int:
        return self.runs[-1].stamp + self.runs[-1].length


def session_name(path: Path) -> str:
    """What the files of one session share: the name before the time."""
    return _NAME_TIME.split(path.stem)[0] + path.suffix.lower()


def open_intan(path: Path, files: Sequence[Path]) -> Recording:
    """`files` are those of one session, in the order of their names."""
    require_extra("host", f"{path}: reading Intan files", "neo")
    warnings: list[str] = []
    parts = [part for file in files if (part := _read_part(file, warnings))]
    if not parts:
        raise CagesideError(
            f"{path}: it has a header but no samples; if they are in .dat files, keep those "
            "beside it, with time.dat"
        )
    first = parts[0]
    for part in parts:
        if [(t.label, t.rate) for t in part.traces] != [(t.label, t.rate) for t in first.traces]:
            raise CagesideError(
                f"{part.path}: its channels or rate are not those of {first.path.name}; keep one "
                "session a folder, or name one file"
            )
    segments = as_segments(_joined_runs(parts), first.rate, first.runs[0].stamp)
    traces = []
    for index, trace in enumerate(first.traces):
        pieces = [(part.traces[index].count, part.traces[index].fetch) for part in parts]
        count = sum(length for length, _ in pieces)
        # A .dat file may be cut shorter than the others.
        stored = count / trace.rate
        own = tuple(
            segment._replace(duration=min(segment.duration, stored - segment.stored_at))
            for segment in segments
            if segment.stored_at < stored
        )
        traces.append(replace(trace, count=count, fetch=end_to_end(pieces), segments=own))
    if path.is_file() and (others := _others_of_session(path)):
        warnings.append(
            f"{path}: it is one of {others + 1} files of a session, and was read alone; give "
            "their folder to read them as one recording"
        )
    return from_arrays(path, "Intan", traces, start=_start(first.path), warnings=warnings)


def _others_of_session(path: Path) -> int:
    beside = path.parent.glob(f"*{path.suffix}")
    return sum(file != path and session_name(file) == session_name(path) for file in beside)


def _start(path: Path) -> datetime | None:
    """Intan's software ends the name of a file, or of its folder, with _YYMMDD_HHMMSS."""
    found = _NAME_TIME.findall(path.resolve().parent.name if path.stem == "info" else path.stem)
    try:
        return datetime.strptime("20" + "".join(found[-1]), "%Y%m%d%H%M%S") if found else None
    except ValueError:
        return None


def _joined_runs(parts: Sequence[_Part]) -> list[StampedRun]:
    """The counter runs on through a session's files, and starts again after a stop."""
    runs, stored, shift = list(parts[0].runs), parts[0].count, 0
    for before, part in pairwise(parts):
        pause = _pause(before, part)
        shift += before.end + pause - part.runs[0].stamp
        runs += [StampedRun(r.stamp + shift, r.stored_at + stored, r.length) for r in part.runs]
        stored += part.count
    return runs


def _pause(before: _Part, part: _Part) -> int:
    """Samples between the end of one file and the start of the next."""
    counted = (part.runs[0].stamp - before.end) % WRAP
    earlier, later = _start(before.path), _start(part.path)
    if not counted:
        return 0
    if earlier and later:
        named = (later - earlier).total_seconds() * part.rate - (before.end - before.runs[0].stamp)
        slack = _NAME_SLACK_SECONDS * part.rate
        if abs(counted - named) < slack + 1e-4 * counted:
            return counted
        if named > -slack:
            return max(1, round(named))
    elif counted < WRAP // 2:
        return counted
    raise CagesideError(
        f"{part.path}: it begins before {before.path.name} ends; keep one session a folder, "
        "without copies, or name one file"
    )


def _read_part(path: Path, warnings: list[str]) -> _Part | None:
    from neo.rawio.intanrawio import read_rhd, read_rhs

    with path.open("rb") as file:
        magic = file.read(4)
    if magic not in (RHD_MAGIC, RHS_MAGIC):
        raise CagesideError(f"{path}: it does not begin as Intan's files do; copy it again")
    try:
        parse = read_rhd if magic == RHD_MAGIC else read_rhs
        header, listed, fields, header_bytes, block, _ = parse(path, "header-attached")
    except (ValueError, LookupError, MemoryError) as error:
        raise CagesideError(
            f"{path}: it cannot be read as Intan, as its header is cut short or damaged; "
            "copy it again"
        ) from error
    rate = float(header["sampling_rate"])
    if not 0 < rate <= MAX_RATE:
        raise CagesideError(f"{path}: its header is damaged, giving {rate:g} Hz; copy it again")
    kinds = _RHD_FILES if magic == RHD_MAGIC else _RHS_FILES
    # This leaves out the stimulator's current and the electrode's DC level, which are not signals.
    listed = [c for c in listed if c["signal_type"] in (*kinds, _THERMOMETER)]
    check_limit(path, "channels", len(listed), MAX_CHANNELS)
    for channel in listed:  # neo divides in single precision
        channel["sampling_rate"] = rate / round(rate / channel["sampling_rate"])
    with reading(path, "Intan"):
        data = RawFile(path, np.dtype(fields), header_bytes)
        clock = RawFile(path.with_name("time.dat"), np.dtype("<i4"))
        if not data.count and clock.path.is_file():
            stamps, count, block = clock.values(), clock.count, 1
            traces = _in_dat_files(path, listed, kinds, count, rate, warnings) if count else []
        else:
            data = _without_spliced(data.realigned(_is_block, warnings))
            stamps, count = data.values("timestamp"), data.count * block
            traces = [_in_blocks(data, channel, kinds, block) for channel in listed]
            if data.is_cut:
                warnings.append(f"{path}: it is cut short; read its {data.count:,} whole blocks")
    if not traces or not count:
        return None
    runs = _unwrapped(_whole_blocks(stamped_runs(stamps, count), block))
    runs = placed(path, runs, count, rate, warnings)
    return _Part(path, rate, count, traces, runs)


def _is_block(blocks: NDArray[Any]) -> NDArray[np.bool_]:
    stamps = blocks["timestamp"]
    first, last = stamps[:, 0], stamps.shape[1] - 1
    return np.asarray((stamps[:, 1] - first == 1) & (stamps[:, last] - first == last))


def _without_spliced(data: RawFile) -> RawFile:
    """A block's stamps come first, so only the stamp after it shows that its samples are whole."""
    pieces, size = list(data.pieces), data.record.itemsize
    for index, (at, count) in enumerate(pieces[:-1]):
        if count:
            last = np.fromfile(data.path, data.record, 1, offset=at + (count - 1) * size)
            following = np.fromfile(data.path, "<u4", 1, offset=at + count * size)
            if (int(following[0]) - int(last["timestamp"][0, -1])) % WRAP != 1:
                pieces[index] = (at, count - 1)
    return replace(data, pieces=tuple(pieces))


def _whole_blocks(runs: list[StampedRun], block: int) -> list[StampedRun]:
    """Where bytes were lost, the stamps break within a block, and its samples are not its own."""
    kept = []
    for stamp, stored_at, length in runs:
        skip = -stored_at % block
        if (whole := (length - skip) // block * block) > 0:
            kept.append(StampedRun(stamp + skip, stored_at + skip, whole))
    return kept


def _unwrapped(runs: list[StampedRun]) -> list[StampedRun]:
    last = runs[0] if runs else None
    for index, run in enumerate(runs):
        if last:
            turns = round((last.stamp + last.length - run.stamp) / WRAP)
            runs[index] = run._replace(stamp=run.stamp + turns * WRAP)
            last = runs[index] if run.length > 1 else last
    return runs


def _described(channel: dict[str, Any], count: int, fetch: Fetch) -> ArrayChannel:
    label = (channel.get("custom_channel_name") or channel["native_channel_name"]).strip()
    # The sensor counts hundredths of a degree, and neo takes them for thousandths.
    scale = 0.01 if channel["signal_type"] == _THERMOMETER else float(channel.get("gain", 1.0))
    stored = np.iinfo(fetch(0, 0).dtype)
    return ArrayChannel(
        label,
        float(channel["sampling_rate"]),
        count,
        fetch,
        channel["units"] if "gain" in channel else "",  # the inputs of an unknown board
        scale,
        float(channel.get("offset", 0.0)),
        (stored.min, stored.max),
    )


def _in_blocks(
    data: RawFile, channel: dict[str, Any], kinds: dict[int, tuple[str, str]], block: int
) -> ArrayChannel:
    kind, _ = kinds.get(channel["signal_type"], ("", ""))
    if kind in _DIGITAL_FIELDS:
        fetch = partial(_bit, data.values(_DIGITAL_FIELDS[kind]), channel["native_order"])
        return _described(channel, data.count * block, fetch)
    name = channel["native_channel_name"]
    return _described(channel, data.count * math.prod(data.record[name].shape), data.values(name))


def _bit(words: Fetch, bit: int, start: int, stop: int) -> NDArray[Any]:
    return np.asarray((words(start, stop) >> int(bit)) & 1)


def _in_dat_files(
    path: Path,
    listed: list[dict[str, Any]],
    kinds: dict[int, tuple[str, str]],
    count: int,
    rate: float,
    warnings: list[str],
) -> list[ArrayChannel]:
    """Channels saved as one file for each type of signal, or one for each channel."""
    traces = []
    for signal_type, (kind, prefix) in kinds.items():
        alike = [channel for channel in listed if channel["signal_type"] == signal_type]
        dtype = "<i2" if kind == "amplifier" else "<u2"
        for index, channel in enumerate(alike):
            shared = path.with_name(f"{kind}.dat")
            own = path.with_name(f"{prefix}-{channel['native_channel_name']}.dat")
            if own.is_file():
                data = RawFile(own, np.dtype(dtype))
                fetch = data.values()
            elif not shared.is_file():
                warnings.append(
                    f"{path}: left out a channel that lacks {own.name} or {shared.name}"
                )
                continue
            elif kind in _DIGITAL_FIELDS:
                data = RawFile(shared, np.dtype(dtype))
                fetch = partial(_bit, data.values(), channel["native_order"])
            else:
                data = RawFile(shared, np.dtype((dtype, (len(alike),))))
                fetch = data.values(index)
            trace = _described(channel, data.count, fetch)
            # The slow channels are repeated up to the amplifier's rate, and its samples are signed.
            if data.count > 1.5 * count * trace.rate / rate:
                trace = replace(trace, rate=rate)
            if data.count < int(count * trace.rate / rate):
                warnings.append(f"{data.path}: it is cut short; the rest is a gap in {trace.label}")
            traces.append(replace(trace, offset=0.0) if kind == "amplifier" else trace)
    return traces
