"""The few file operations that the recorder needs, passed in so that tests can cut the power."""

from __future__ import annotations

import os
from contextlib import suppress
from pathlib import Path
from typing import Protocol


class Storage(Protocol):
    """Any call may block or raise OSError. Nothing is safe from a power cut until it is synced."""

    def make_folder(self, path: Path) -> None:
        """Create a folder and its parents, durably."""

    def names(self, folder: Path) -> list[str]:
        """What is in a folder, in name order; nothing if it does not exist."""

    def size(self, path: Path) -> int: ...

    def read(self, path: Path, offset: int, count: int) -> bytes: ...

    def write(self, path: Path, offset: int, data: bytes) -> None:
        """Write all of `data`, creating the file if need be. A failure may leave a part."""

    def truncate(self, path: Path, size: int) -> None: ...

    def sync(self, path: Path) -> None:
        """Make a file's content durable, or a folder's names."""

    def rename(self, source: Path, target: Path) -> None:
        """Replace `target` in one step."""

    def remove(self, path: Path) -> None:
        """Remove a file if it is there."""


_BINARY = getattr(os, "O_BINARY", 0)


class Disk:
    """The real file system. No file stays open, so a remounted card needs no special care."""

    def make_folder(self, path: Path) -> None:
        if not path.is_dir():
            self.make_folder(path.parent)
            path.mkdir(exist_ok=True)
            self.sync(path.parent)

    def names(self, folder: Path) -> list[str]:
        return sorted(path.name for path in folder.iterdir()) if folder.is_dir() else []

    def size(self, path: Path) -> int:
        return path.stat().st_size

    def read(self, path: Path, offset: int, count: int) -> bytes:
        with path.open("rb") as file:
            file.seek(offset)
            return file.read(count)

    def write(self, path: Path, offset: int, data: bytes) -> None:
        with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | _BINARY, 0o666), "wb") as file:
            file.seek(offset)
            file.write(data)

    def truncate(self, path: Path, size: int) -> None:
        os.truncate(path, size)

    def sync(self, path: Path) -> None:
        if os.name == "nt" and path.is_dir():
            return  # Windows cannot open a folder
        descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)

    def rename(self, source: Path, target: Path) -> None:
        source.replace(target)

    def remove(self, path: Path) -> None:
        path.unlink(missing_ok=True)


PARTIAL = ".partial"


def publish(storage: Storage, path: Path, content: bytes) -> None:
    """Make `path` appear or change, whole and durably. Until then it has a hidden name."""
    partial = path.with_name(f".{path.name}{PARTIAL}")
    try:
        storage.remove(partial)
        storage.write(partial, 0, content)
        storage.sync(partial)
        storage.rename(partial, path)
    except OSError:
        with suppress(OSError):
            storage.remove(partial)
        raise
    storage.sync(path.parent)


def read_whole(storage: Storage, path: Path) -> bytes:
    return storage.read(path, 0, storage.size(path))
