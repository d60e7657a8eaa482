"""The file behind `Corrections`: one JSON object a line, only ever appended to."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from cageside_models.errors import CagesideError
from cageside_models.files import name_the_file

LogEntry = dict[str, Any]


class CorrectionLog:
    """Hands each line to `replay` once. If the file shrinks, it calls `forget` and starts again."""

    def __init__(
        self, path: Path, replay: Callable[[LogEntry], None], forget: Callable[[], None]
    ) -> None:
        self.path = path
        self.read_bytes = 0
        self._replay, self._forget = replay, forget

    def catch_up(self) -> None:
        """Replay the new lines. An unfinished last line is skipped, as never saved."""
        size = self.path.stat().st_size if self.path.exists() else 0
        if size < self.read_bytes:
            self.read_bytes = 0
            self._forget()
        if size == self.read_bytes:
            return
        with self.path.open("rb") as file:
            file.seek(self.read_bytes)
            for line in file:
                if not line.endswith(b"\n"):
                    return
                try:
                    if line.strip():
                        self._replay(json.loads(line))
                except (ValueError, LookupError, TypeError, AttributeError):
                    raise CagesideError(
                        f"{self.path}: the line {line.strip()[:60].decode('latin-1')!r} is "
                        "damaged; correct or delete it"
                    ) from None
                self.read_bytes += len(line)

    def append(self, entries: Sequence[LogEntry]) -> None:
        """The lines are on the disk, and replayed, when this returns. Catch up first."""
        is_new = not self.read_bytes
        try:
            with self.path.open("ab+") as file:
                file.seek(self.read_bytes)
                if (rest := file.read()) and b"\n" not in rest:  # torn by a power cut
                    file.truncate(self.read_bytes)
                file.write("".join(json.dumps(line) + "\n" for line in entries).encode())
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            name_the_file(error, self.path)
            raise
        if is_new and os.name == "posix":
            folder = os.open(self.path.parent, os.O_RDONLY)
            try:
                os.fsync(folder)
            finally:
                os.close(folder)
        self.catch_up()
