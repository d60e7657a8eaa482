"""What every amplifier driver is: bytes and the time go in, events come out.

A driver does no I/O and reads no clock. `now` is always monotonic seconds, given by the caller.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import NDArray

from cageside_models.epochs import Signal

State = Literal["connecting", "streaming", "stalled", "unplugged", "refused", "stopped"]
Cause = Literal["lost", "corrupt", "stall", "reset", "unplugged"]


@dataclass(frozen=True)
class StreamFormat:
    """The channels of an amplifier. Counts span the whole signed range of `bits`."""

    rate: int
    bits: int  # 16 is stored as EDF+, 24 as BDF+
    labels: tuple[str, ...]
    full_scale: float  # microvolts at the highest count, short enough for an EDF header

    @property
    def limits(self) -> tuple[int, int]:
        return -(1 << self.bits - 1), (1 << self.bits - 1) - 1

    @property
    def signal(self) -> Signal:
        """From counts to microvolts, for every channel, as any EDF reader will work it out."""
        low, high = self.limits
        scale = 2 * self.full_scale / (high - low)
        return Signal(float(self.rate), scale, scale / 2, (low, high))

    def to_counts(self, microvolts: NDArray[np.float64]) -> NDArray[np.int32]:
        """The nearest counts, clipped as the amplifier would clip them."""
        inside = np.nan_to_num(np.clip(microvolts, -2 * self.full_scale, 2 * self.full_scale))
        counts = np.floor(inside / self.signal.scale)
        return np.clip(counts, *self.limits).astype(np.int32)


@dataclass(frozen=True)
class Samples:
    """Consecutive samples, from sample number `first`. Samples and gaps tile the time line."""

    first: int
    counts: NDArray[np.int32]  # [sample, channel]


@dataclass(frozen=True)
class Gap:
    """Samples that never came. It is given once the stream is back, when its length is known."""

    first: int
    count: int
    cause: Cause
    held: NDArray[np.int32]  # [channel]: the last counts before the gap, which fill it

    def filler(self, block: int = 1 << 16) -> Iterator[NDArray[np.int32]]:
        """What a recording reads as inside this gap, in blocks of [sample, channel]."""
        for done in range(0, self.count, block):
            yield np.tile(self.held, (min(block, self.count - done), 1))


@dataclass(frozen=True)
class Edge:
    """A TTL input changed; `sample` is the first one at the new level."""

    sample: int
    line: str
    high: bool


@dataclass(frozen=True)
class StateChange:
    """The amplifier's state or problem changed. Only `streaming` is healthy."""

    state: State
    problem: str


@dataclass(frozen=True)
class Send:
    """Bytes for the amplifier."""

    data: bytes


Event = Samples | Gap | Edge | StateChange | Send


@dataclass
class AmplifierStatus:
    """Facts for `cageside box status`; `dataclasses.asdict` of it is valid JSON."""

    state: State = "connecting"
    problem: str = ""  # one line with the cause and the remedy, or empty
    samples: int = 0  # length of the time line so far, gaps included
    lost_samples: int = 0
    gaps: int = 0
    corrupt_packets: int = 0
    stalls: int = 0
    resets: int = 0
    unplugs: int = 0
    details: dict[str, str] = field(default_factory=dict)  # firmware, filters, ...


class Driver(ABC):
    """One amplifier for one recording: sample 0 is the first sample that it gives."""

    name: ClassVar[str]  # `amplifier` in the configuration
    settings: ClassVar[tuple[str, ...]]  # the keys of a [[cage]] that it takes
    output_lines: ClassVar[tuple[str, ...]] = ()  # TTL lines that can be outputs
    baud: int = 115200

    def __init__(self, stream: StreamFormat) -> None:
        self.stream = stream
        self.status = AmplifierStatus()
        self._events: list[Event] = []

    @abstractmethod
    def opened(self, now: float) -> list[Event]:
        """The port has been opened, for the first time or after `closed`."""

    @abstractmethod
    def receive(self, data: bytes, now: float) -> list[Event]:
        """Take what the port had, which may be nothing. Call at least ten times a second."""

    @abstractmethod
    def closed(self, problem: str, now: float) -> list[Event]:
        """The port has gone, or could not be opened."""

    @abstractmethod
    def stop(self, now: float) -> list[Event]:
        """Release any samples held back, put the outputs low and end the stream."""

    def power_down_unused(self, scored: Collection[str]) -> None:  # noqa: B027
        """Call before `opened`. Most amplifiers' unused inputs do no harm, and stay on."""

    def set_output(self, line: str, high: bool, now: float) -> list[Event]:
        """Drive one of the outputs that the driver was made with. High needs a live stream."""
        raise ValueError(f"{self.name} has no output {line}")

    def _enter(self, state: State, problem: str = "") -> None:
        if (state, problem) != (self.status.state, self.status.problem):
            self.status.state, self.status.problem = state, problem
            self._events.append(StateChange(state, problem))

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events
