"""Numbering samples by the packet counter, and by the clock when the counter may have wrapped.

A stream's *lateness* is when its newest sample arrived less when that sample was due. After a
silence it is high. If the bytes were only delayed, a burst brings it back down; if samples were
lost, it stays up and level. So samples that follow a silence are held until one or the other is
seen, and a stream that keeps no real time (a fast replay) is never judged by the clock alone.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Mapping
from statistics import median

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.counter import Arrival, CounterCheck
from cageside_device.amplifiers.driver import (
    AmplifierStatus,
    Cause,
    Edge,
    Event,
    Gap,
    Samples,
    StreamFormat,
)
from cageside_kernels.packets import COUNTS, LINES, SKIPPED

STALL_SECONDS = 2.0
_PAUSE_SECONDS = 0.5  # the shortest loss that the clock may claim with no help from the counter
_LEVEL_SECONDS = 1.0  # how long lateness must stay level to prove a loss
_HOLD_SECONDS = 2.0  # the longest that samples are held; they are not on the card meanwhile
_JITTER_SECONDS = 0.02
_LONGEST_JUMP_SECONDS = 3600  # a wide counter that outruns the clock by more has restarted


class SampleNumbering:
    def __init__(
        self,
        stream: StreamFormat,
        status: AmplifierStatus,
        emit: Callable[[Event], None],
        *,
        cycle: int | None,
        packet_size: int,
        inputs: Mapping[int, str],
    ) -> None:
        """`cycle` is where a short counter wraps; `inputs` names the TTL bits to report."""
        self._rate = stream.rate
        self._status = status
        self._emit = emit
        self._packet_size = packet_size
        self._inputs = inputs
        self._counter = CounterCheck(cycle)
        self._reach = min(_PAUSE_SECONDS, cycle / 2 / stream.rate) if cycle else _PAUSE_SECONDS
        self._waiting: deque[Arrival] = deque()
        self._floors: deque[float] = deque(maxlen=8)  # least lateness of each half second
        self._floor_ends = self._heard = self._asked = self._blind = 0.0
        self._origin: float | None = None
        self._broken = False
        self._cause: Cause | None = None
        self._held = np.zeros(len(stream.labels), np.int32)
        self._lines = 0

    def expect(self, now: float) -> None:
        """The stream has just been asked for, so no sample to come is older than this."""
        self._asked = now
        if self._origin is None:
            self._origin = now

    def interrupt(self, cause: Cause, *, counter_goes_on: bool = False) -> None:
        """The stream broke off. If its counter restarts, the gap's length comes from the clock."""
        self.flush()
        if self._status.samples:
            self._cause = self._cause or cause
            self._broken = self._broken or not counter_goes_on

    def add(self, rows: NDArray[np.int32], regular: bool, now: float) -> None:
        arrival = Arrival(now, now - self._heard, rows)
        self._heard = now
        self._enqueue(self._counter.add(arrival, regular))

    def settle(self, now: float) -> None:
        """Give out whatever can be numbered by now."""
        if self._counter.overdue(now):
            self._enqueue(self._counter.release())
        while self._waiting and self._infer_loss(now):
            self._emit_arrival(self._waiting.popleft())

    def flush(self) -> None:
        self.settle(float("inf"))

    def _enqueue(self, arrival: Arrival | None) -> None:
        if arrival is None:
            return
        if self._counter.ignored:
            self._status.details["counter"] = "ignored: it does not count packets"
        if self._broken:
            self._size_gap_by_clock(arrival, 0, self._asked)
            self._broken = False
        elif arrival.missing is not None:
            furthest = (arrival.silence + _LONGEST_JUMP_SECONDS) * self._rate
            for row in np.flatnonzero(
                (arrival.missing < 0) | (arrival.missing > furthest)
            ).tolist():
                self._status.resets += 1
                while self._waiting:
                    self._infer_loss(float("inf"))
                    self._emit_arrival(self._waiting.popleft())
                self._cause = self._cause or "reset"
                self._size_gap_by_clock(arrival, row, -np.inf)
        self._waiting.append(arrival)

    def _size_gap_by_clock(self, arrival: Arrival, row: int, earliest: float) -> None:
        """Size a gap across which the counter means nothing."""
        resumed = max(earliest, arrival.time - len(arrival.rows) / self._rate)
        seconds = resumed - (arrival.time - arrival.silence)
        known = 0 if arrival.missing is None else int(arrival.missing[row])
        arrival.lose(row, max(1, round(seconds * self._rate)) - known)
        self._floors.clear()

    def _infer_loss(self, now: float) -> bool:
        """Mark any loss that arrival times show in the waiting packets. False if undecided."""
        head = self._waiting[0]
        if head.silence < self._reach or not self._floors:
            return True
        waiting = list(self._waiting)
        ends = self._status.samples + np.cumsum([arrival.span for arrival in waiting])
        breaks = [i for i, arrival in enumerate(waiting) if arrival.first_break is not None]
        # If the counter did not jump, use only recent floors, or a slow sender looks like a loss.
        floor = min(self._floors if breaks else list(self._floors)[-2:])
        behind = np.array([arrival.time for arrival in waiting]) - ends / self._rate - floor

        # When a buffer overflows, the old bytes in it come first and the loss lies after them.
        place = breaks[0] if breaks else 0
        resumed, behind = waiting[place], behind[place:]
        row = resumed.first_break or 0
        at_silence = bool(breaks) and row == 0 and resumed.silence >= self._reach
        if at_silence and resumed.silence >= _PAUSE_SECONDS and self._outruns_the_clock():
            if place == 0 and resumed.missing is not None and self._counter.cycle:
                unexplained = resumed.silence - int(resumed.missing[0]) / self._rate
                resumed.lose(0, self._samples_lost(unexplained, counter_broke=True))
            return True
        least = float(behind.min())
        if least < self._reach:
            return True

        times = np.array([arrival.time for arrival in waiting[place:]])
        level = _is_level(times, behind, strict=not breaks)
        if not level and now - head.time < _HOLD_SECONDS:
            return False
        if level or at_silence:
            # No more can have been lost than fits in the time when nothing came.
            unheard = self._blind + resumed.time - head.time + head.silence
            if resumed.missing is not None:
                unheard -= int(resumed.missing[row]) / self._rate
            lost = self._samples_lost(min(least, unheard), counter_broke=bool(breaks))
            resumed.lose(row, lost)
            if level:
                self._floors.clear()
                self._floors.append(floor + least - lost / self._rate)
        return True

    def _outruns_the_clock(self) -> bool:
        began = self._waiting[0].time - self._waiting[0].silence
        elapsed = began - (began if self._origin is None else self._origin)
        return self._status.samples / self._rate > 1.001 * elapsed + _LEVEL_SECONDS

    def _samples_lost(self, seconds: float, *, counter_broke: bool) -> int:
        """The loss in samples: whole turns of the counter if `seconds` is close to them."""
        by_clock = max(0, round(seconds * self._rate))
        cycle = None if self._counter.ignored else self._counter.cycle
        turns = round(by_clock / cycle) * cycle if cycle else 0
        slack = (cycle or 0) / 4 if counter_broke or seconds > 1 else _JITTER_SECONDS * self._rate
        if abs(by_clock - turns) <= slack:
            return turns
        if seconds >= _PAUSE_SECONDS:
            return by_clock
        return turns if counter_broke else 0

    def _emit_arrival(self, arrival: Arrival) -> None:
        rows, missing = arrival.rows, arrival.missing
        if missing is None:
            self._emit_samples(rows)
        else:
            starts = sorted({0, *np.flatnonzero(missing).tolist()})
            for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
                if missing[start]:
                    stalled = start == 0 and arrival.silence >= STALL_SECONDS
                    self._emit_gap(int(missing[start]), int(rows[start, SKIPPED]), stalled)
                self._emit_edges(rows[start:stop, LINES])
                self._emit_samples(rows[start:stop])
        self._cause = None
        self._blind = arrival.silence
        lateness = arrival.time - self._status.samples / self._rate
        if not self._floors or arrival.time >= self._floor_ends:
            self._floors.append(lateness)
            self._floor_ends = arrival.time + 0.5
        elif lateness < self._floors[-1]:
            self._floors[-1] = lateness

    def _emit_samples(self, rows: NDArray[np.int32]) -> None:
        counts = rows[:, COUNTS:]
        self._emit(Samples(self._status.samples, counts))
        self._status.samples += len(counts)
        self._held = counts[-1]

    def _emit_gap(self, count: int, skipped_bytes: int, stalled: bool) -> None:
        status = self._status
        cause = self._cause or ("stall" if stalled else "corrupt" if skipped_bytes else "lost")
        if cause == "corrupt":
            status.corrupt_packets += min(count, -(-skipped_bytes // self._packet_size))
        self._emit(Gap(status.samples, count, cause, self._held.copy()))
        self._cause = None
        status.samples += count
        status.lost_samples += count
        status.gaps += 1

    def _emit_edges(self, lines: NDArray[np.int32]) -> None:
        changes = lines ^ np.append(self._lines, lines[:-1])
        rows = np.flatnonzero(changes)
        samples = (self._status.samples + rows).tolist()
        for sample, changed, levels in zip(
            samples, changes[rows].tolist(), lines[rows].tolist(), strict=True
        ):
            for bit, name in self._inputs.items():
                if changed >> bit & 1:
                    self._emit(Edge(sample, name, bool(levels >> bit & 1)))
        self._lines = int(lines[-1])


def _is_level(times: NDArray[np.float64], behind: NDArray[np.float64], *, strict: bool) -> bool:
    """Whether the stream has kept real time for long enough, neither gaining nor losing."""
    if times[-1] - times[0] < _LEVEL_SECONDS:
        return False
    least = float(behind.min())
    tolerance = min(0.15, _JITTER_SECONDS + least / (50 if strict else 10))
    recent = times > times[-1] - _LEVEL_SECONDS / 2
    if abs(behind[recent].min() - behind[~recent].min()) > tolerance:
        return False
    # A sender that is barely keeping up can look level too, but its deliveries are ragged.
    return not strict or median(behind.tolist()) - least <= tolerance
