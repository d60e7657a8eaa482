"""The box's clock. Folder names, schedules and reports use it; sample numbers do not.

The box keeps its own difference from the system clock, so setting it needs no privilege.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone
from pathlib import Path
from typing import Any, Literal

Source = Literal["host", "network", "unchecked", "wrong"]

JUMP_SECONDS = 1.0
_EARLIEST = datetime(2025, 1, 1, tzinfo=timezone.utc).timestamp()  # before this software existed
_BEHIND_SECONDS = 5.0
_HOUR = timedelta(hours=1)


@dataclass(frozen=True)
class ClockStep:
    """The box's clock moved by `seconds`; `text` is for the recording's events."""

    seconds: float
    text: str


def network_time() -> bool:
    return Path("/run/systemd/timesync/synchronized").exists()


def boot_id() -> str:
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text(encoding="ascii").strip()
    return ""


class BoxClock:
    def __init__(
        self,
        saved: Mapping[str, Any],
        *,
        boot: str,
        wall: Callable[[], float] = time.time,
        monotonic: Callable[[], float] = time.monotonic,
        synchronized: Callable[[], bool] = network_time,
    ) -> None:
        """`saved` is an earlier `state()`, or empty."""
        self.boot = boot
        self.jumps = 0
        self._wall, self._monotonic, self._synchronized = wall, monotonic, synchronized
        self._anchor = wall() - monotonic()
        self._offset = float(saved.get("offset", 0.0))
        self._utc_offset: float | None = saved.get("utc_offset")
        self.zone_is_set = bool(saved.get("zone_is_set", self._utc_offset is not None))  # by a host
        same_boot = bool(boot) and saved.get("boot") == boot
        self.source: Source = saved.get("source", "unchecked") if same_boot else "unchecked"
        self._was_synchronized = same_boot and bool(saved.get("synchronized"))
        if self._seconds() < max(_EARLIEST, saved.get("seconds", 0.0) - _BEHIND_SECONDS):
            self.source = "wrong"
        self.check()

    @property
    def trusted(self) -> bool:
        return self.source in ("host", "network")

    def now(self) -> datetime:
        """Local time, with its zone."""
        return self._local(self._seconds())

    def correction(self, stated: datetime, age: float, zone_was_set: bool) -> datetime | None:
        """The right time of a moment `age` seconds ago, or None if it was `stated` correctly.

        `zone_was_set` is what `zone_is_set` was then.
        """
        moment = self._local(self._seconds() - age)
        shift = (moment.utcoffset() or timedelta()) - (stated.utcoffset() or timedelta())
        summer_time_changed = zone_was_set and self._utc_offset is not None and abs(shift) <= _HOUR
        if summer_time_changed and abs(moment - stated) < 24 * _HOUR:
            moment, shift = moment.astimezone(stated.tzinfo), timedelta()
        return moment if shift or abs((moment - stated).total_seconds()) > JUMP_SECONDS else None

    def set(self, moment: datetime) -> ClockStep:
        """Take the host's time. If its zone is the system's, summer time goes on being followed."""
        before = self.now()
        self._offset += moment.timestamp() - self._seconds()
        offset = moment.utcoffset() or timedelta()
        same_zone = offset == moment.astimezone().utcoffset()
        self._utc_offset = None if same_zone else offset.total_seconds()
        self.source, self.zone_is_set = "host", True
        seconds = (self.now().replace(tzinfo=None) - before.replace(tzinfo=None)).total_seconds()
        return ClockStep(seconds, f"the host set the clock by {seconds:+.3f} s")

    def check(self) -> ClockStep | None:
        """Call every second or so: gives any jump since the last call."""
        anchor = self._wall() - self._monotonic()
        if abs(self._wall() - self._monotonic() - anchor) > JUMP_SECONDS / 10:
            return None  # this thread was held up between the two readings
        jump, self._anchor = anchor - self._anchor, anchor
        if not self._was_synchronized and self._synchronized():
            self._was_synchronized, self.source = True, "network"
            jump, self._offset = jump - self._offset, 0.0
            return ClockStep(jump, f"the network set the clock by {jump:+.3f} s")
        if abs(jump) < JUMP_SECONDS:
            return None
        self.jumps += 1
        if self.source == "host":
            self._offset -= jump
            return ClockStep(
                0.0, f"the system clock jumped by {jump:+.3f} s; the host's time is kept"
            )
        self.source = "wrong" if self._seconds() < _EARLIEST else "unchecked"
        return ClockStep(jump, f"the clock jumped by {jump:+.3f} s")

    def state(self) -> dict[str, Any]:
        return {
            "boot": self.boot,
            "source": self.source,
            "synchronized": self._was_synchronized,
            "offset": self._offset,
            "utc_offset": self._utc_offset,
            "zone_is_set": self.zone_is_set,
            "seconds": self._seconds(),
        }

    def _local(self, timestamp: float) -> datetime:
        moment = datetime.fromtimestamp(timestamp, timezone.utc)
        if self._utc_offset is None:
            return moment.astimezone()
        return moment.astimezone(timezone(timedelta(seconds=self._utc_offset)))

    def _seconds(self) -> float:
        return self._monotonic() + self._anchor + self._offset
