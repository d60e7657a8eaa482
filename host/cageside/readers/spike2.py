"""Spike2's 32-bit .smr files, in which each channel is a chain of blocks with times of their own.

neo's reader needs all channels to pause together, and overflows on the rate of a slow one.
"""

from __future__ import annotations

import struct
from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, check_duration, check_limit, reading
from cageside.readers.arrays import ArrayChannel, end_to_end, from_arrays
from cageside.readers.segments import Segment
from cageside.readers.spike2_blocks import Chain, DataBlock, read_blocks
from cageside.recording import Event, Recording
from cageside.tables.text import decode
from cageside_models.errors import CagesideError

# Version, units a tick, ticks a conversion, channels, seconds a unit, and the start.
_FILE = struct.Struct("<h18xHH6xh12xdx5BH")
# First block, blocks, extra bytes an item, blocks over 65,535, ticks a sample, title, rate asked
# for, kind, scale, offset, unit, and before version 6 conversions a sample.
_CHANNEL = struct.Struct("<6xi4xHH2xH80xi2x10pfBxff6pH")
_HEADER_BYTES = 512
_COUNTS_A_UNIT = 6553.6  # at a scale of 1: 16 bits span 10 V
_WAVEFORMS = {1: "<i2", 9: "<f4"}
_EDGES, _LEVEL, _MARKER, _TEXT = (2, 3), 4, 5, 8


@dataclass(frozen=True)
class _Channel:
    title: str
    kind: int
    item: np.dtype[Any]
    ticks: int  # between two samples
    scale: float
    offset: float
    unit: str
    blocks: list[DataBlock]
    asked_rate: float


def open_spike2(path: Path) -> Recording:
    warnings: list[str] = []
    with reading(path, "Spike2"), path.open("rb") as file:
        version, units, conversion, count, base, *clock = _FILE.unpack(file.read(_FILE.size))
        if not 1 <= version <= 9:
            raise CagesideError(
                f"{path}: it does not begin as Spike2's 32-bit files do; export it as .smr or EDF"
            )
        check_limit(path, "channels", count, MAX_CHANNELS)
        tick = units * (base if version >= 6 else 1e-6)
        found = (_channel(path, file, n, version, conversion, warnings) for n in range(count))
        channels = [channel for channel in found if channel and channel.blocks]
    waveforms = [channel for channel in channels if channel.kind in _WAVEFORMS]
    if not waveforms and warnings:
        raise CagesideError(
            f"{path}: it cannot be read as Spike2, as it ends before its samples; copy it again"
        )
    if not waveforms:
        raise CagesideError(f"{path}: it has no waveform channels; give the recording")
    origin = min(channel.blocks[0].tick for channel in waveforms)
    traces = [_trace(path, channel, tick, origin) for channel in waveforms]
    _check_time_base(path, waveforms, traces, warnings)
    start = _start(clock) if version >= 6 else None
    check_duration(path, origin * tick)
    start = start and start + timedelta(seconds=origin * tick)
    recording = from_arrays(path, "Spike2", traces, start=start, warnings=warnings)
    markers = [channel for channel in channels if channel.kind not in _WAVEFORMS]
    recording.find_marks = partial(_events, path, markers, tick, origin)
    return recording


def _check_time_base(
    path: Path, channels: list[_Channel], traces: list[ArrayChannel], warnings: list[str]
) -> None:
    """Spike2 keeps the rate that was asked for, and comes near it on one channel at least."""
    rates = [(t.rate, c.asked_rate) for c, t in zip(channels, traces, strict=True)]
    rates = [(rate, asked) for rate, asked in rates if asked > 1]
    if rates and not any(1 / 4 < rate / asked < 4 for rate, asked in rates):
        warnings.append(
            f"{path}: its clock gives {rates[0][0]:g} Hz to a channel that was set to "
            f"{rates[0][1]:g} Hz, so its header may be damaged; check its length in Spike2"
        )


def _start(clock: list[int]) -> datetime | None:
    second, minute, hour, day, month, year = clock
    try:
        return datetime(year, month, day, hour, minute, second) if year > 1980 else None
    except ValueError:
        return None


def _channel(
    path: Path, file: BinaryIO, number: int, version: int, conversion: int, warnings: list[str]
) -> _Channel | None:
    file.seek(_HEADER_BYTES + number * _CHANNEL.size)
    fields = _CHANNEL.unpack(file.read(_CHANNEL.size))
    first, count, extra, more, ticks, name, asked, kind, scale, offset, unit, divide = fields
    if (item := _item_type(kind, extra)) is None or first <= 0:
        return None
    title = decode(name).strip(" \0") or f"Ch{number + 1}"
    ticks = (ticks if version >= 6 else divide * conversion) if kind in _WAVEFORMS else 0
    # Version 9 grew past 2 GB by counting addresses in disk blocks.
    address_bytes, count = (512, count + (more << 16)) if version == 9 else (1, count)
    chain = Chain(number + 1, first, address_bytes, count, item.itemsize, ticks)
    blocks, fault = read_blocks(path, chain)
    if kind in _WAVEFORMS and blocks:
        ticks, timed = _by_own_times(blocks, ticks)
        if len(timed) < len(blocks) or ticks != chain.ticks:
            blocks, fault = timed, "damaged"
    if fault:
        warnings.append(f"{path}: channel {title!r} is {fault}; read what there is of it")
    unit = decode(unit).strip(" \0")
    return _Channel(title, kind, item, ticks, scale, offset, unit, blocks, asked)


def _by_own_times(blocks: list[DataBlock], ticks: int) -> tuple[int, list[DataBlock]]:
    """The interval that the blocks' own times bear out, and the blocks that do."""
    for interval in (ticks, blocks[0].interval):
        fit = [b for b in blocks if abs(b.interval - interval) * (b.items - 1) <= interval]
        if interval > 0 and interval % 1 == 0 and any(block.items > 1 for block in fit):
            return int(interval), fit
    return ticks, blocks


def _item_type(kind: int, extra: int) -> np.dtype[Any] | None:
    """None for an unused channel, and for spike shapes and marks that carry numbers."""
    if kind in _WAVEFORMS:
        return np.dtype(_WAVEFORMS[kind])
    if kind in (*_EDGES, _LEVEL):
        return np.dtype([("tick", "<i4")])
    marker: list[Any] = [("tick", "<i4"), ("codes", "u1", 4)]
    if kind == _TEXT and extra:
        return np.dtype([*marker, ("text", f"S{extra}")])
    return np.dtype(marker) if kind in (_MARKER, _TEXT) else None


def _items(
    path: Path, item: np.dtype[Any], block: DataBlock, start: int, stop: int
) -> NDArray[Any]:
    return np.fromfile(path, item, stop - start, offset=block.position + start * item.itemsize)


def _trace(path: Path, channel: _Channel, tick: float, origin: int) -> ArrayChannel:
    if not channel.ticks > 0 or not 0 < tick < 1e3:
        raise CagesideError(
            f"{path}: channel {channel.title!r} states no sampling interval; export it again"
        )
    rate = float(f"{1 / (channel.ticks * tick):.12g}")
    runs: list[list[int]] = []  # place on the time line, place in the file, and length
    parts, stored, due = [], 0, None
    for block, following in zip(channel.blocks, [*channel.blocks[1:], None], strict=True):
        # Where triggered sweeps overlap, the later one has the same samples.
        room = round((following.tick - block.tick) / channel.ticks) if following else block.items
        count = min(block.items, room)
        if due is not None and abs(block.tick - due) < channel.ticks / 2:
            runs[-1][2] += count
        else:
            at = round((block.tick - origin) / channel.ticks)
            runs.append([max(at, runs[-1][0] + runs[-1][2]) if runs else at, stored, count])
        parts.append((count, partial(_items, path, channel.item, block)))
        stored, due = stored + count, block.tick + count * channel.ticks
    counted = channel.item.kind == "i"
    return ArrayChannel(
        channel.title,
        rate,
        stored,
        end_to_end(parts),
        channel.unit,
        (channel.scale / _COUNTS_A_UNIT or 1.0) if counted else 1.0,
        channel.offset if counted else 0.0,
        (-32768, 32767) if counted else None,
        tuple(Segment(*(samples / rate for samples in run)) for run in runs),
    )


def _events(path: Path, channels: list[_Channel], tick: float, origin: int) -> list[Event]:
    events = []
    for channel in channels:
        for block in channel.blocks:
            for at, *rest in _items(path, channel.item, block, 0, block.items).tolist():
                text = marker_text(channel.title, *([int(rest[0][0])] if rest else []))
                if len(rest) > 1:
                    text = decode(rest[1].partition(b"\0")[0]).strip() or text
                events.append(Event(round((at - origin) * tick, 9), 0.0, "annotation", text))
    return events


def marker_text(title: str, code: int | None = None) -> str:
    """The channel's title, with the key that was pressed or the marker's code."""
    if code is None:
        return title
    return f"{title}: {chr(code) if title == 'Keyboard' and 32 < code < 127 else code}"
