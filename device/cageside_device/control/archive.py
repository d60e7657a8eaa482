"""The recordings on the card, as the host lists, reads and deletes them."""

from __future__ import annotations

import hashlib
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO

from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.daemon import Daemon
from cageside_device.protocol.digests import HEAD_BYTES, blocks, folder_digest
from cageside_device.protocol.names import inside, is_safe_name, split_name
from cageside_device.storage import edf, layout
from cageside_device.storage.disk import Disk
from cageside_models.errors import CagesideError

_PAGE = 200
_WHOLE_BYTES = 2048  # a file this small goes in the snapshot itself
_LONGEST_LINE = 1 << 14


class Archive:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._root = daemon.settings.data_dir

    def recordings(self, after: str) -> dict[str, Any]:
        names = sorted(
            f"{cage.name}/{folder.name}"
            for cage in _visible(self._root)
            if cage.is_dir()
            for folder in _visible(cage)
            if (folder / layout.DESCRIPTION).is_file()
        )
        names = [name for name in names if name > after]
        return {"items": list(map(self._describe, names[:_PAGE])), "more": len(names) > _PAGE}

    def files(self, recording: str, after: str) -> dict[str, Any]:
        paths = [path for path in _files(inside(self._root, recording, 2)) if path.name > after]
        items = [
            {"name": path.name, "bytes": (stat := path.stat()).st_size, "modified": stat.st_mtime}
            for path in paths[:_PAGE]
        ]
        return {"items": items, "more": len(paths) > _PAGE}

    def snapshot(self, name: str, have: int) -> tuple[dict[str, Any], bytes]:
        """A file's size and first bytes, and two digests of the rest: to `have`, and to the end."""
        path = self._file(name)
        stream = self._being_written(name.rpartition("/")[0])
        with path.open("rb") as file:
            head = file.read(HEAD_BYTES)
            size = file.seek(0, 2)
            if stream is not None:
                size = _sound_size(path, file, head, size, stream)
            if size <= _WHOLE_BYTES and not path.name.endswith(layout.SIGNAL_SUFFIXES):
                head = b"".join(blocks(file, 0, size))
            rest, digests = hashlib.sha256(), []
            middle = max(HEAD_BYTES, min(have, size))
            for start, stop in ((HEAD_BYTES, middle), (middle, size)):
                for block in blocks(file, start, stop):
                    rest.update(block)
                digests.append(rest.hexdigest())
        return {"bytes": size, "have_sha256": digests[0], "sha256": digests[1]}, head

    def read(self, name: str, offset: int, count: int) -> bytes:
        return Disk().read(self._file(name), offset, count)

    def delete(self, recording: str, sha256: str) -> int:
        """Remove a finished recording, if `sha256` shows that the host holds every byte of it."""
        folder = inside(self._root, recording, 2)
        if self._being_written(recording) is not None:
            raise CagesideError(f"{recording} is still being recorded; stop it, pull, then delete")
        paths = _files(folder)
        if folder_digest(paths) != sha256:
            raise CagesideError(
                f"{recording}: this computer's copy differs from the box's, so nothing was "
                "deleted; run pull --verify, then delete again"
            )
        if len(paths) != sum(not path.name.startswith(".") for path in folder.iterdir()):
            raise CagesideError(
                f"{recording} holds something that pull does not copy, so nothing was deleted; "
                "move that away on the box"
            )
        freed = sum(path.stat().st_size for path in paths)
        # The description goes last, so that a delete cut short can be seen and finished.
        for path in sorted(paths, key=lambda path: path.name == layout.DESCRIPTION):
            path.unlink()
        shutil.rmtree(folder)
        Disk().sync(folder.parent)
        return freed

    def _file(self, name: str) -> Path:
        path = inside(self._root, name, 3)
        if path.exists() and not path.is_file():
            raise CagesideError(f"{name} is not a file of a recording; see: cageside box list")
        return path

    def _being_written(self, recording: str) -> StreamFormat | None:
        for session in self._daemon.sessions:
            if session.name == recording:
                return session.link.stream
        return None

    def _describe(self, name: str) -> dict[str, Any]:
        folder = self._root.joinpath(*split_name(name, 2))
        described: dict[str, Any] = {"name": name, "state": "damaged", "start": None, "seconds": 0}
        with suppress(CagesideError, OSError):
            path = inside(self._root, f"{name}/{layout.DESCRIPTION}", 3)
            info = layout.parse_description(path.read_bytes(), path)
            described["state"] = info.details.get("state")
            described["start"] = info.origin.isoformat()
            described["seconds"] = (info.details.get("samples") or 0) / info.stream.rate
        for session in self._daemon.sessions:
            if session.name == name:
                described["state"] = "recording"
                described["seconds"] = session.link.status.samples / session.link.stream.rate
        return {**described, "bytes": sum(path.stat().st_size for path in _files(folder))}


def _visible(folder: Path) -> list[Path]:
    """The entries that the host may see. An unreadable folder, such as lost+found, has none."""
    with suppress(PermissionError):
        return sorted(p for p in folder.iterdir() if is_safe_name(p.name) and not p.is_symlink())
    return []


def _files(folder: Path) -> list[Path]:
    return [path for path in _visible(folder) if path.is_file()]


def _sound_size(path: Path, file: BinaryIO, head: bytes, size: int, stream: StreamFormat) -> int:
    """Where a growing file's last whole record or line ends."""
    if path.name.endswith(layout.SIGNAL_SUFFIXES):
        return min(size, edf.EdfShape(stream).offset(edf.stated_count(head)))
    if path.suffix == ".csv":
        start = max(0, size - _LONGEST_LINE)
        return start + b"".join(blocks(file, start, size)).rfind(b"\n") + 1
    return size
