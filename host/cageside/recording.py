"""The one interface to signals, whatever file they are in."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_device.anchors import NO_ANCHORS, ClockAnchors
from cageside_models.epochs import Epochs, Role, Signal


@dataclass(frozen=True)
class Channel:
    """One signal of a recording, at its own rate."""

    label: str
    signal: Signal
    sample_count: int  # gaps included
    unit: str = ""

    @property
    def rate(self) -> float:
        return self.signal.rate


@dataclass(frozen=True)
class Event:
    """A mark, annotation, TTL edge or trigger, in seconds from the first sample."""

    onset: float
    duration: float
    kind: str
    text: str


@dataclass(eq=False)
class Recording(ABC):
    """Signals on one unbroken time line: a lost stretch keeps its place and is listed in `gaps`."""

    path: Path
    format: str
    channels: tuple[Channel, ...]
    start: datetime | None = None  # local time of the first sample
    gaps: tuple[tuple[float, float], ...] = ()  # onset and duration, in seconds
    roles: Mapping[Role, int] = field(default_factory=dict)  # where the file itself states them
    warnings: list[str] = field(default_factory=list)

    @property
    def duration(self) -> float:
        """Seconds from the first sample to the end of the last."""
        return max((c.sample_count / c.rate for c in self.channels), default=0.0)

    @property
    def anchors(self) -> ClockAnchors:
        """When samples were really taken, if the recorder timed them against a clock."""
        return NO_ANCHORS

    def gaps_of(self, channel: int) -> tuple[tuple[float, float], ...]:
        """One channel's gaps. Where the channels differ, `gaps` has those of the EEG."""
        return self.gaps

    @abstractmethod
    def read_stored(self, channel: int, start: int, stop: int) -> NDArray[Any]:
        """Samples `start` to `stop` as stored (int16, int32 or float), cut at the end.

        Memory in use must not grow with the amount read. Values inside a gap are finite filler.
        """

    def read(self, channel: int, start: int = 0, stop: int | None = None) -> NDArray[np.float64]:
        """Samples `start` to `stop` of a channel, in its physical unit."""
        described = self.channels[channel]
        stored = self.read_stored(channel, start, described.sample_count if stop is None else stop)
        return stored.astype(np.float64) * described.signal.scale + described.signal.offset

    def events(self) -> list[Event]:
        """Marks and annotations in time order. This may read the whole file."""
        return []

    def events_without_ttl(self) -> list[Event]:
        """The events but for TTL edges, of which a camera's line gives millions a day."""
        return [event for event in self.events() if event.kind != "ttl"]

    def event_count(self) -> int:
        return len(self.events())


@dataclass(frozen=True)
class BandTable:
    """Epochs that other software has already measured. Missing rows are epochs flagged as gaps."""

    path: Path
    format: str
    epochs: Epochs
    columns: Mapping[str, str]  # a measure's lower-case name, and the column that gave it
    start: datetime | None = None
    warnings: list[str] = field(default_factory=list)


Source = Recording | BandTable  # what can be scored
