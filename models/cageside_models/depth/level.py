"""An EEG's usual amplitude, which stands in for its unit and its gain."""

from __future__ import annotations

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cageside_models.depth.features import bins_between, measure_windows, window_power
from cageside_models.depth.windows import SECONDS, Floats

NOMINAL_UV = 10.0  # what the usual amplitude is taken to be
_DAY = round(24 * 3600 / SECONDS)  # windows
_HOUR = _DAY // 24
_DEAD = 1 / 30  # of the usual amplitude: an amplifier's own noise, with no animal on it


@dataclass(frozen=True)
class DepthBands:
    edges_hz: tuple[float, ...]  # of delta, theta, alpha and beta
    level_hz: tuple[float, ...]  # a band whose power hardly differs between wake and deep sleep
    lines_hz: tuple[float, ...] = ()  # taken out of every window

    def amplitudes(self, windows: Floats) -> Floats:
        """The RMS of each window in the band that sets the level."""
        power = window_power(windows)[:, bins_between(*self.level_hz)]
        return np.asarray(np.sqrt(power.sum(axis=1)))

    def features(self, windows: Floats, levels: Floats) -> Floats:
        """The 38 features of windows in any unit, given the usual amplitude at each."""
        alive = self.amplitudes(windows) > _DEAD * levels
        scales = NOMINAL_UV / np.where(alive, levels, np.nan)
        return measure_windows(windows * scales[:, None], self.edges_hz)


# Sleep laboratories often sample at 128 Hz, which folds 150 Hz hum to 22 Hz. A model that learnt
# from that line would mislead wherever it is absent.
HUMAN = DepthBands((0.3, 4.0, 8.0, 13.0, 35.0), (4.0, 35.0), (22.0,))
RODENT = DepthBands((0.3, 4.0, 10.0, 15.0, 35.0), (15.0, 35.0))


def centred_levels(amplitudes: Floats) -> Floats:
    """At each window, the usual amplitude of the day around it, or of all if there is less."""
    known = np.flatnonzero(amplitudes > 0)
    if not len(known):
        return np.full(len(amplitudes), np.nan)
    span = min(_DAY, len(known))
    firsts = np.unique([*range(0, len(known) - span, _HOUR), len(known) - span])
    levels = [_usual(np.sort(amplitudes[known[at : at + span]]).tolist()) for at in firsts]
    return np.interp(np.arange(len(amplitudes)), known[firsts + span // 2], levels)


class RunningLevel:
    """At each window, the usual amplitude of the day that ends with it."""

    def __init__(self) -> None:
        self._by_age: deque[float] = deque()
        self._by_size: list[float] = []

    def push(self, amplitudes: Floats) -> Floats:
        levels = np.full(len(amplitudes), np.nan)
        for index in np.flatnonzero(amplitudes > 0).tolist():
            self._by_age.append(float(amplitudes[index]))
            insort(self._by_size, self._by_age[-1])
            if len(self._by_age) > _DAY:
                del self._by_size[bisect_left(self._by_size, self._by_age.popleft())]
            levels[index] = _usual(self._by_size)
        return levels


def _usual(ordered: Sequence[float]) -> float:
    """The median, without the stretches in which the lead was dead."""
    first = bisect_left(ordered, _DEAD * ordered[len(ordered) * 9 // 10])
    return ordered[(first + len(ordered) - 1) // 2]
