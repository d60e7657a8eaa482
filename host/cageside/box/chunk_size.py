"""Moving a file in chunks as large as the line will carry."""

from __future__ import annotations

import time
from collections.abc import Callable

from cageside.box.link import ControlLine
from cageside_device.protocol.frames import MAX_CHUNK, Frame

_FIRST_CHUNK = 4096
_SMALLEST_CHUNK = 128
_SECONDS_A_CHUNK = 2.0  # longer would gain little, and keep other requests waiting


class ChunkSizer:
    """Large chunks hide the round trip; on a noisy line only small ones get through."""

    def __init__(self, link: ControlLine) -> None:
        self._link = link
        self._size = _FIRST_CHUNK
        self._growth = 4.0

    def move(self, attempt: Callable[[int], Frame | None]) -> Frame:
        """Call `attempt` with a chunk size, smaller each time, until it gives a reply."""
        give_up = None
        self._link.take_turns()
        while True:
            began = time.monotonic()
            reply = attempt(self._size)
            now = time.monotonic()
            if reply is not None:
                growth = min(self._growth, _SECONDS_A_CHUNK / max(now - began, 1e-3))
                self._size = max(_SMALLEST_CHUNK, min(MAX_CHUNK, int(self._size * growth)))
                return reply
            give_up = give_up or now + self._link.patience
            if now >= give_up:
                raise self._link.silence()
            self._size = max(_SMALLEST_CHUNK, self._size // 2)
            self._growth = 1.1
