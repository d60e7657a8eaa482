"""What a packet counter says was lost, allowing for a counter that is itself wrong."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.packets import COUNTS, SKIPPED, STEP

_CONFIRM_SECONDS = 0.25  # the longest wait for the packet that confirms a jump
_ERRATIC_RUN = 12  # this many large jumps in a row are a counter that does not count
_ERRATIC_STEP = 8


@dataclass
class Arrival:
    """Packets that were read together."""

    time: float
    silence: float  # seconds since the packets before them
    rows: NDArray[np.int32]
    missing: NDArray[np.int64] | None = None  # samples lost before each; None if all is regular

    @property
    def span(self) -> int:
        return len(self.rows) + (0 if self.missing is None else int(self.missing.sum()))

    @property
    def first_break(self) -> int | None:
        if self.missing is None or not self.missing.any():
            return None
        return int(np.flatnonzero(self.missing)[0])

    def lose(self, row: int, count: int) -> None:
        if self.missing is None:
            self.missing = np.zeros(len(self.rows), np.int64)
        self.missing[row] += count


class CounterCheck:
    """Holds a jump back until the next packet shows whether it was a loss or a damaged counter."""

    def __init__(self, cycle: int | None) -> None:
        """`cycle` is None for a counter that is wide and guarded by a CRC."""
        self.cycle = cycle
        self.ignored = False
        self._held: Arrival | None = None
        self._last_counts: NDArray[np.int32] | None = None

    def add(self, arrival: Arrival, regular: bool) -> Arrival | None:
        if self._held is not None:
            arrival.rows = np.concatenate([self._held.rows, arrival.rows])
            arrival.silence = max(arrival.silence, self._held.silence)
        elif regular:
            self._last_counts = arrival.rows[-1, COUNTS:]
            return arrival
        self._held = arrival
        steps = arrival.rows[-_ERRATIC_RUN:, STEP]
        endless = len(steps) == _ERRATIC_RUN and bool(np.all(steps != 1))
        settled = steps[-1] == 1 or endless or self.ignored or self.cycle is None
        return self.release() if settled else None

    def overdue(self, now: float) -> bool:
        return self._held is not None and now - self._held.time > _CONFIRM_SECONDS

    def release(self) -> Arrival | None:
        arrival, self._held = self._held, None
        if arrival is None:
            return None
        missing = arrival.rows[:, STEP].astype(np.int64) - 1
        keep = missing != -1
        if self.cycle is not None:
            missing %= self.cycle
            keep = self._repair(arrival.rows, missing, self.cycle)
        arrival.rows, arrival.missing = arrival.rows[keep], missing[keep]
        if not len(arrival.rows):
            return None
        self._last_counts = arrival.rows[-1, COUNTS:]
        return arrival

    def _repair(
        self, rows: NDArray[np.int32], missing: NDArray[np.int64], cycle: int
    ) -> NDArray[np.bool_]:
        """Correct `missing` in place, and say which packets to keep."""
        keep = np.ones(len(rows), bool)
        wild = np.convolve(missing > _ERRATIC_STEP, np.ones(_ERRATIC_RUN, int))
        self.ignored = self.ignored or bool(wild.max() == _ERRATIC_RUN)
        if self.ignored:
            missing[:] = 0
        for row in np.flatnonzero(missing).tolist():
            before = rows[row - 1, COUNTS:] if row else self._last_counts
            repeated = before is not None and np.array_equal(rows[row, COUNTS:], before)
            if missing[row] == cycle - 1 and repeated:
                keep[row] = False
            elif row + 1 < len(rows) and missing[row] + missing[row + 1] == cycle:
                # Its neighbours agree with each other, so this packet alone is damaged.
                keep[row] = False
                missing[row + 1] = rows[row + 1, SKIPPED] = 1
        return keep
