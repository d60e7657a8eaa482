"""The checksums that both ends work out, each from its own copy."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

# A growing file only gains at its end, except for an EDF's record count, which lies in this head.
HEAD_BYTES = 256
_BLOCK = 1 << 18


def blocks(file: BinaryIO, start: int, stop: int) -> Iterator[bytes]:
    file.seek(start)
    while start < stop and (block := file.read(min(_BLOCK, stop - start))):
        start += len(block)
        yield block


def digest(path: Path, start: int = 0) -> str:
    """SHA-256 of a file from `start` on."""
    found = hashlib.sha256()
    with path.open("rb") as file:
        for block in blocks(file, start, path.stat().st_size):
            found.update(block)
    return found.hexdigest()


def folder_digest(paths: Iterable[Path]) -> str:
    """SHA-256 of the lines that sha256sum prints for these files, in name order."""
    lines = (f"{digest(path)}  {path.name}\n" for path in sorted(paths, key=lambda p: p.name))
    return hashlib.sha256("".join(lines).encode()).hexdigest()
