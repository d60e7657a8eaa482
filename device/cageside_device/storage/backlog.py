"""What is waiting in memory for the card: whole seconds of signal, annotations and table rows."""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.driver import Edge, Gap
from cageside_device.anchors import FIRST_SAMPLE, Anchor
from cageside_device.storage import edf, events
from cageside_device.storage.busy_ttl import BusyLines
from cageside_device.storage.edf import Annotation
from cageside_device.storage.layout import BUSY_TTL, CLOCK, EVENTS, RecordingInfo

LONG_GAP_SECONDS = 60  # a longer gap ends the file instead of being filled
MAX_BYTES = 4 << 20  # of signal, and again of each table
_MIN_SECONDS = 60
_MAX_ANNOTATIONS = 2000
_AVERAGE_SECONDS = 3600


class Second(NamedTuple):
    number: int
    data: bytes
    anchor: Anchor  # the newest when this second ended
    padding: int = 0  # samples


class Backlog:
    """Memory is bounded: what does not fit is dropped and becomes a gap. Not thread-safe."""

    def __init__(self, info: RecordingInfo, file_seconds: int) -> None:
        self.samples = 0  # the time line so far
        self.dropped_samples = 0
        self.dropped_rows = 0
        self.drop_cause = "slow_card"
        self.seconds: deque[Second] = deque()
        self.anchor = FIRST_SAMPLE
        self.event_bytes_per_second = 0.0
        # Records have little room for annotations, and fill it from these queues in this order.
        self.notes: dict[str, list[Annotation]] = {
            kind: [] for kind in (events.GAP, events.MARK, "other", events.TTL)
        }
        self.rows: dict[str, bytearray] = {EVENTS: bytearray()}
        self._info = info
        self._rate = info.stream.rate
        self._shape = edf.EdfShape(info.stream)
        self._file_samples = file_seconds * self._rate
        self.capacity = max(_MIN_SECONDS, MAX_BYTES // self._shape.record_size)
        self._second = np.zeros((self._rate, len(info.stream.labels)), np.int32)
        self._dropping_from: int | None = None
        self._busy = BusyLines(self._rate)
        self._event_bytes = 0  # in this second

    def add_samples(self, counts: NDArray[np.int32]) -> None:
        while len(counts):
            filled = self.samples % self._rate
            part, counts = counts[: self._rate - filled], counts[self._rate - filled :]
            self._second[filled : filled + len(part)] = part
            self.samples += len(part)
            if self.samples % self._rate == 0:
                self._queue(self.samples // self._rate - 1)

    def add_gap(self, gap: Gap) -> None:
        self._gap_row(gap.first, gap.count, gap.cause)
        end = gap.first + gap.count
        if gap.count > LONG_GAP_SECONDS * self._rate:
            self._fill(gap, self.samples + -self.samples % self._rate)
            self.samples = end - end % self._rate
        self._fill(gap, end)

    def add_event(self, sample: int, kind: str, text: str, duration: float = 0.0) -> None:
        kind, text = events.one_line(kind), events.one_line(text)
        self.add_rows(EVENTS, self._event_line(sample, duration, kind, text))
        self._note(kind, Annotation(sample, duration, f"{kind}: {text}" if text else kind))

    def add_edge(self, edge: Edge) -> None:
        was_busy = self._busy.is_busy(edge.line)
        if not self._busy.take(edge):
            if was_busy:
                self._add_busy_rows()  # a row of ttl.csv must not skip this edge
            self.add_event(edge.sample, events.TTL, events.ttl_text(edge.line, edge.high))
        elif not was_busy:
            text = f"{edge.line} is busy, so its edges go to {BUSY_TTL}"
            self.add_event(edge.sample, "storage", text)

    def add_anchor(self, anchor: Anchor) -> None:
        self.anchor = anchor
        self.add_rows(CLOCK, f"{anchor.sample},{anchor.elapsed:.4f}\n")

    def add_rows(self, name: str, lines: str) -> None:
        rows = self.rows.setdefault(name, bytearray())
        if len(rows) < MAX_BYTES:
            rows += lines.encode()
        else:
            self.dropped_rows += lines.count("\n")

    def end(self) -> None:
        """Fill up the last second with its last sample."""
        self._add_busy_rows()
        if filled := self.samples % self._rate:
            self._second[filled:] = self._second[filled - 1]
            self._queue(self.samples // self._rate, self._rate - filled)
        self._end_dropping(self.samples)

    def abandon(self) -> None:
        """Give up the signal that a failed card never took."""
        if self.seconds:
            first = self.seconds[0].number * self._rate
            count = sum(self._rate - second.padding for second in self.seconds)
            self.dropped_samples += count
            end = (self.seconds[-1].number + 1) * self._rate - self.seconds[-1].padding
            self._gap_row(first, end - first, self.drop_cause)
            self.seconds.clear()

    def _fill(self, gap: Gap, end: int) -> None:
        """Each file gets the annotation for its own part of the gap."""
        while self.samples < end:
            count = min(end - self.samples, self._file_samples - self.samples % self._file_samples)
            text = edf.GAP_PREFIX + gap.cause
            self._note(events.GAP, Annotation(self.samples, count / self._rate, text))
            self.add_samples(np.broadcast_to(gap.held, (count, len(gap.held))))

    def _note(self, kind: str, annotation: Annotation) -> None:
        queue = self.notes.get(kind, self.notes["other"])
        if len(queue) < _MAX_ANNOTATIONS:
            queue.append(annotation)

    def _event_line(self, sample: int, duration: float, kind: str, text: str) -> str:
        time = self._info.time_of(sample, self.anchor)
        line = events.event_line(sample, self._rate, time, duration, kind, text)
        self._event_bytes += len(line)
        return line

    def _add_busy_rows(self) -> None:
        if rows := self._busy.rows():
            self._event_bytes += len(rows)
            self.add_rows(BUSY_TTL, rows)

    def _queue(self, number: int, padding: int = 0) -> None:
        self._add_busy_rows()
        change = self._event_bytes - self.event_bytes_per_second
        self.event_bytes_per_second += change / min(number + 1, _AVERAGE_SECONDS)
        self._event_bytes = 0
        if len(self.seconds) >= self.capacity:
            if self._dropping_from is None:
                self._dropping_from = number * self._rate
            self.dropped_samples += self._rate - padding
        else:
            self._end_dropping(number * self._rate)
            data = self._shape.encode(self._second)
            self.seconds.append(Second(number, data, self.anchor, padding))

    def _end_dropping(self, sample: int) -> None:
        first, self._dropping_from = self._dropping_from, None
        if first is not None:
            self._gap_row(first, sample - first, self.drop_cause)

    def _gap_row(self, first: int, count: int, cause: str) -> None:
        line = self._event_line(first, count / self._rate, events.GAP, cause)
        if self._dropping_from is None:  # stored filler must be marked, whatever the size limit
            self.rows[EVENTS] += line.encode()
        else:
            self.add_rows(EVENTS, line)
