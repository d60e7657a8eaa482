"""When a recording's thread should next read its amplifier."""

from __future__ import annotations

import select
import time

PUMP_SECONDS = 0.05
SOONEST_SECONDS = 0.004
_PUMP_SAMPLES = 64  # at most this many a pump, since a port's buffer may hold only 256
# USB adapters and radios hold bytes for up to about this long, so a decision's last sample may
# come this much sooner than the count of samples says.
_WATCH_SECONDS = 0.03
_REPLAY_SECONDS = 30.0  # a real port's buffer could never put a stream this far ahead


class Pacing:
    """Sleeping between reads saves CPU. Waiting on the port costs more, and adds no delay."""

    def __init__(self, rate: int) -> None:
        self.heartbeat = time.monotonic()
        self._rate = rate
        self._lead = 0.0  # seconds by which samples have lately outrun twice real time

    @property
    def is_replay(self) -> bool:
        return self._lead > _REPLAY_SECONDS

    def beat(self) -> None:
        now = time.monotonic()
        self._lead = max(0.0, self._lead - 2 * (now - self.heartbeat))
        self.heartbeat = now

    def add(self, samples: int) -> None:
        self._lead = min(2 * _REPLAY_SECONDS, self._lead + samples / self._rate)

    def rest(self, descriptor: int | None, samples_to_decision: int | None) -> None:
        """`samples_to_decision` is None if no trigger is waiting for one."""
        seconds = min(PUMP_SECONDS, max(_PUMP_SAMPLES / self._rate, SOONEST_SECONDS))
        watch = self._lead > 2 * PUMP_SECONDS
        if samples_to_decision is not None:
            early = samples_to_decision / self._rate - _WATCH_SECONDS
            watch = watch or early < SOONEST_SECONDS
            seconds = min(seconds, max(early, SOONEST_SECONDS))
        if watch and descriptor is not None:
            select.select([descriptor], [], [], PUMP_SECONDS)
        else:
            time.sleep(seconds)
