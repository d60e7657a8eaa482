"""Giving LSL samples their numbers, from time stamps that may only say when they were sent.

A sample's *lateness* is its stamp minus the time at which its number was due. A sender that is
held up makes lateness rise and fall back. Only a loss makes it stay up.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.driver import AmplifierStatus, Cause, Event, Gap, Samples
from cageside_device.amplifiers.numbering import STALL_SECONDS

_SHORTEST_LOSS_SECONDS = 0.05
_PIECE_SECONDS = 0.25  # judged at a time, so that the floor can follow a drifting rate
_FLOOR_SECONDS = 4
# Lateness must stay up for this much signal and this many deliveries, or else for the longest hold.
_PROOF_SECONDS, _PROOF_DELIVERIES, _LONGEST_HOLD_SECONDS = 2.0, 8, 8.0
_SHORTEST_PROOF_SECONDS = 0.5  # when no more samples will come
_CATCHING_UP_SECONDS = 0.02  # a fall this large means that the sender is still catching up
_LONGEST_JUMP_SECONDS = 3600


class StampNumbering:
    def __init__(
        self, rate: int, channels: int, status: AmplifierStatus, emit: Callable[[Event], None]
    ) -> None:
        self._rate = rate
        self._status = status
        self._emit = emit
        self._stamps = np.empty(0)  # of the samples that are held back
        self._counts = np.empty((0, channels), np.int32)
        self._deliveries = 0  # since the oldest of them
        self._floors: dict[int, float] = {}  # the least lateness in each of the last seconds
        self._last_stamp: float | None = None
        self._last_counts = np.zeros(channels, np.int32)
        self._cause: Cause | None = None

    def interrupt(self, cause: Cause) -> None:
        """No more samples will come for now, so those held back are given out."""
        while len(self._stamps):
            self._judge(final=True)
        self._cause = cause

    def add(self, stamps: NDArray[np.float64], counts: NDArray[np.int32], silence: float) -> None:
        """`silence` is the time on our own clock since the delivery before this one."""
        before = stamps[0] if self._last_stamp is None else self._last_stamp
        steps = np.diff(stamps, prepend=before)
        too_far = steps > silence + _LONGEST_JUMP_SECONDS
        piece = round(_PIECE_SECONDS * self._rate)
        jumps = np.flatnonzero(too_far | (steps < -STALL_SECONDS)).tolist()
        starts = sorted({*range(0, len(stamps), piece), *jumps})
        self._deliveries += 1
        for start, stop in zip(starts, [*starts[1:], len(stamps)], strict=True):
            early = steps[start] < -STALL_SECONDS and self._is_early(stamps[start])
            if too_far[start] or early or self._cause == "unplugged":
                self._change_clock(max(0.0, silence - len(stamps) / self._rate))
                silence = 0.0
            self._stamps = np.concatenate([self._stamps, stamps[start:stop]])
            self._counts = np.concatenate([self._counts, counts[start:stop]])
            self._judge(final=False)
        self._last_stamp = float(stamps[-1])

    def _is_early(self, stamp: float) -> bool:
        due = (self._status.samples + len(self._stamps)) / self._rate
        return bool(self._floors) and stamp - due < min(self._floors.values()) - STALL_SECONDS

    def _change_clock(self, seconds: float) -> None:
        """Another sender, or one that has restarted, stamps by a clock that we do not know."""
        self.interrupt("unplugged" if self._cause == "unplugged" else "reset")
        self._status.resets += self._cause == "reset"
        self._emit_gap(max(1, round(seconds * self._rate)))
        self._floors.clear()

    def _judge(self, *, final: bool) -> None:
        """Give out what is on time, and decide about the rest once there is enough of it."""
        excess = self._excess()
        on_time = np.flatnonzero(excess <= _SHORTEST_LOSS_SECONDS)
        if len(on_time):
            self._release(int(on_time[-1]) + 1, on_time=True)
            return
        seconds, half = len(excess) / self._rate, len(excess) // 2
        proven = seconds >= _PROOF_SECONDS and self._deliveries >= _PROOF_DELIVERIES
        if not (proven or final or seconds >= _LONGEST_HOLD_SECONDS):
            return
        too_few = seconds < _SHORTEST_PROOF_SECONDS
        if too_few or excess[half:].min() < excess[:half].min() - _CATCHING_UP_SECONDS:
            self._release(len(excess) if final else half, on_time=False)
        else:
            self._emit_gap(round(float(excess.min()) * self._rate))
            self._release(int(excess.argmin()) + 1, on_time=True)

    def _lateness(self) -> NDArray[np.float64]:
        return self._stamps - (self._status.samples + np.arange(len(self._stamps))) / self._rate

    def _excess(self) -> NDArray[np.float64]:
        """How much later than the recent floor each held sample is."""
        lateness = self._lateness()
        return lateness - min(self._floors.values(), default=float(lateness.min()))

    def _release(self, count: int, *, on_time: bool) -> None:
        status = self._status
        if on_time:
            second, least = status.samples // self._rate, float(self._lateness()[:count].min())
            self._floors[second] = min(least, self._floors.get(second, least))
            if len(self._floors) > _FLOOR_SECONDS:
                del self._floors[next(iter(self._floors))]
            self._cause = None
        self._emit(Samples(status.samples, self._counts[:count]))
        status.samples += count
        self._last_counts, self._deliveries = self._counts[count - 1], 0
        self._stamps, self._counts = self._stamps[count:], self._counts[count:]

    def _emit_gap(self, count: int) -> None:
        status = self._status
        self._emit(Gap(status.samples, count, self._cause or "lost", self._last_counts))
        self._cause = None
        status.samples += count
        status.lost_samples += count
        status.gaps += 1
