"""The host's end of a logger's line. It is the box's, less compression."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

from cageside.box.chunk_size import ChunkSizer
from cageside.box.link import ControlLine
from cageside_device.protocol.frames import Frame
from cageside_models.errors import CagesideError

DEFAULT_BAUD = 1_000_000
MOST_DATA = 1536  # bytes in a request: LINE_MOST_DATA of the firmware


class LoggerLine(ControlLine):
    device = "logger"
    deflates = False
    first_contact = "that the logger has power"
    absent_port = "check the cable and the port's name"

    def hello(self) -> Mapping[str, Any]:
        hello = super().hello()
        if hello.get("device") != "logger":
            raise CagesideError(f"{self.port}: this is a box, not a logger; use: cageside box")
        return hello

    def read(self, what: str, start: int, stop: int) -> Iterator[bytes]:
        """These bytes of the "log" or of the "model" file, in pieces."""
        chunks = ChunkSizer(self)

        def attempt(count: int) -> Frame | None:
            return self.attempt("read", what=what, offset=start, count=min(count, stop - start))

        while start < stop:
            piece = chunks.move(attempt).data
            start += len(piece)
            yield piece
