"""Following the chain of a Spike2 channel's blocks, and finding it again after damage."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside.readers.raw_files import find_record

_HEADER = np.dtype(
    [
        *((name, "<i4") for name in ("before", "after", "first", "last")),
        ("channel", "<u2"),
        ("items", "<u2"),
    ]
)
_LEVEL_BIT = 0x100  # of the channel's number: the state of a level channel


class DataBlock(NamedTuple):
    position: int  # of its first item
    tick: int
    items: int
    interval: float  # ticks between two items, by its own first and last tick


@dataclass(frozen=True)
class Chain:
    """What a channel's header says of its blocks."""

    number: int  # from 1
    first: int  # an address
    address_bytes: int
    count: int  # a crash leaves more blocks than this
    item_bytes: int
    ticks: int  # between two samples; 0 for events and markers


def read_blocks(path: Path, chain: Chain) -> tuple[list[DataBlock], str | None]:
    """A channel's blocks, and what is wrong if some are missing."""
    size = path.stat().st_size
    blocks: list[DataBlock] = []
    address, before, moved, fault = chain.first, -1, 0, None
    owner, latest, seen, searched = chain.number, -1, 0, 0
    found, was_sought = None, False  # a block that was sought does not tell how far it has moved

    def is_next(heads: NDArray[Any]) -> NDArray[np.bool_]:
        span = heads["last"].astype(np.int64) - heads["first"]
        fits = (heads["items"] > 1) & (span == (heads["items"].astype(np.int64) - 1) * chain.ticks)
        return np.asarray(fits & (heads["channel"] == owner) & (heads["first"] > latest))

    with path.open("rb") as file:
        while address > 0:
            position = max(0, address * chain.address_bytes - moved)
            file.seek(position)
            header = file.read(_HEADER.itemsize).ljust(_HEADER.itemsize, b"\0")
            back, after, tick, last, channel, items = np.frombuffer(header, _HEADER)[0].item()
            channel &= ~_LEVEL_BIT
            off = abs(last - tick - (items - 1) * chain.ticks)
            timed = items > 0 and (off <= chain.ticks if chain.ticks else last >= tick >= 0)
            follows = (timed and tick > latest) or (
                seen < chain.count and (tick == latest or not timed)
            )
            # Any one of these can be damaged alone. Bytes that are no block match one at most.
            signs = (back == before) + (channel == owner) + timed
            if signs < 2 or not follows or position + _HEADER.itemsize > size:
                if seen >= chain.count:
                    break
                found = find_record(path, _HEADER, searched, is_next) if chain.ticks else None
                is_foreign = any(header) and position + _HEADER.itemsize <= size
                if blocks and not was_sought and (found is not None or is_foreign):
                    blocks.pop()  # the bytes may have been lost from it
                    fault = "damaged"
                if found is None:
                    return blocks, fault or "cut short"
                moved, searched = address * chain.address_bytes - found, found + 1
                fault = "damaged"
                continue
            was_sought, position = position == found, position + _HEADER.itemsize
            present = min(items, (size - position) // chain.item_bytes)
            if present:
                interval = (last - tick) / (items - 1) if items > 1 else chain.ticks
                blocks.append(DataBlock(position, tick, present, interval))
            if present < items:
                return blocks, fault or "cut short"
            owner = owner if seen else channel
            latest = tick if timed else latest
            before, address, searched, seen = address, after, position, seen + 1
    return blocks, fault or (None if seen >= chain.count else "cut short")
