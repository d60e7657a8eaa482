"""Clock anchors: when samples were really taken, since no oscillator keeps its nominal rate.

An *onset* counts seconds of samples at the nominal rate. *Elapsed* time counts seconds of the
recorder's clock. Both start at the first sample.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

_WINDOW_SECONDS = 60
_FIRST_WINDOW_SECONDS = 2  # after a gap, whose length may be out
_WORST_RATE_ERROR = 0.02  # a stream that is further off is a replay, or is catching up
_WORST_DELAY_SECONDS = 1.0


class Anchor(NamedTuple):
    """This sample was taken `elapsed` seconds after the first."""

    sample: int
    elapsed: float

    def elapsed_at(self, sample: int, rate: int) -> float:
        """The elapsed time of a sample that is near this one."""
        return self.elapsed + (sample - self.sample) / rate


FIRST_SAMPLE = Anchor(0, 0.0)


@dataclass(frozen=True, eq=False)
class ClockAnchors:
    """Converts between onsets and elapsed time. Beyond the anchors, the two advance together."""

    onsets: NDArray[np.float64]  # both rise strictly, from 0
    elapsed: NDArray[np.float64]

    def __bool__(self) -> bool:
        return len(self.onsets) > 1

    def elapsed_at(self, onsets: ArrayLike) -> NDArray[np.float64]:
        given = np.asarray(onsets, np.float64)
        return np.asarray(given + np.interp(given, self.onsets, self.elapsed - self.onsets))

    def onset_at(self, elapsed: ArrayLike) -> NDArray[np.float64]:
        given = np.asarray(elapsed, np.float64)
        return np.asarray(given + np.interp(given, self.elapsed, self.onsets - self.elapsed))


NO_ANCHORS = ClockAnchors(np.zeros(1), np.zeros(1))


class AnchorFinder:
    """Picks an anchor a minute from arrival times: the arrival that was delayed the least."""

    def __init__(self, rate: int) -> None:
        self.newest = FIRST_SAMPLE
        self._rate = rate
        self._best: Anchor | None = None
        self._first = self._last = FIRST_SAMPLE  # the window's arrivals
        self._window_end = _WINDOW_SECONDS * rate

    @property
    def measured_rate(self) -> float | None:
        return self.newest.sample / self.newest.elapsed if self.newest.sample else None

    def add(self, samples: int, elapsed: float) -> Anchor | None:
        """Note that there were this many samples by then. Gives an anchor as a window ends."""
        self._last = Anchor(samples, elapsed)
        if self._best is None:
            self._first = self._best = self._last
        elif elapsed < self._best.elapsed_at(samples, self._rate):
            self._best = self._last
        return self.end_window(samples, _WINDOW_SECONDS) if samples >= self._window_end else None

    def end_window(self, sample: int, next_seconds: int = _FIRST_WINDOW_SECONDS) -> Anchor | None:
        """Give the anchor of the samples so far. The next window starts at `sample`."""
        best, self._best, newest = self._best, None, self.newest
        self._window_end = sample + next_seconds * self._rate
        window = (self._last.sample - self._first.sample) / self._rate
        # If the whole window came in a burst, even its best arrival was late.
        if best is None or self._last.elapsed - self._first.elapsed <= window / 2:
            return None
        nominal = (best.sample - newest.sample) / self._rate
        passed = best.elapsed - newest.elapsed
        # An anchor close to the last one would tell more about delays than about the rate.
        if nominal < _WINDOW_SECONDS / 2:
            return None
        if abs(passed - nominal) > _WORST_RATE_ERROR * nominal + _WORST_DELAY_SECONDS:
            return None
        self.newest = best
        return best
