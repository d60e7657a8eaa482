"""Mirroring a box's recordings. A file takes its place only once it is whole and checked."""

from __future__ import annotations

import itertools
import os
import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from cageside._base.progress import Progress
from cageside.box.chunk_size import ChunkSizer
from cageside.box.link import ControlLine, Refused
from cageside_device.protocol.digests import HEAD_BYTES, blocks, digest
from cageside_device.protocol.frames import Frame
from cageside_device.protocol.names import inside
from cageside_models.errors import CagesideError

_SIGNALS = (".edf", ".bdf")
_DESCRIPTION = "recording.json"
_ATTEMPTS = 3


@dataclass
class Pulled:
    """What a pull did."""

    folders: list[Path] = field(default_factory=list)  # every recording asked for, changed or not
    files: int = 0  # that were new or had changed
    bytes: int = 0  # fetched over the line
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class _Wanted:
    name: str
    path: Path
    size: int
    modified: float | None  # None while it may still be changing

    @property
    def partial(self) -> Path:
        return self.path.with_name(f".{self.path.name}.pulling")

    @property
    def is_up_to_date(self) -> bool:
        if self.modified is None or not self.path.is_file():
            return False
        stat = self.path.stat()
        return stat.st_size == self.size and abs(stat.st_mtime - self.modified) < 1e-3

    @property
    def held(self) -> list[Path]:
        """The local copies that may hold the start of this file, the most complete first."""
        return [path for path in (self.partial, self.path) if path.is_file()]

    @property
    def missing(self) -> int:
        return max(0, self.size - max((path.stat().st_size for path in self.held), default=0))


def listing(link: ControlLine, command: str, **arguments: object) -> Iterator[Mapping[str, Any]]:
    """Every item of a list that the box gives a page at a time."""
    after = ""
    while True:
        page = link.call(command, after=after, **arguments).body
        yield from page["items"]
        if not page["more"]:
            return
        after = page["items"][-1]["name"]


class Puller:
    def __init__(self, link: ControlLine, out: Path, progress: Progress | None) -> None:
        self._link = link
        self._out = out
        self._progress = progress
        self._chunks = ChunkSizer(link)
        self._result = Pulled()
        self._expected = 0

    def pull(self, recordings: list[Mapping[str, Any]], scores_only: bool, verify: bool) -> Pulled:
        wanted = []
        for recording in recordings:
            self._result.folders.append(inside(self._out, recording["name"], 2))
            wanted += [
                file
                for file in self._files(recording)
                if not (scores_only and file.name.endswith((*_SIGNALS, ".model")))
                and (verify or not file.is_up_to_date)
            ]
        self._expected = sum(file.missing for file in wanted)
        self._out.mkdir(parents=True, exist_ok=True)
        if self._expected > shutil.disk_usage(self._out).free:
            raise CagesideError(
                f"{self._out}: there is no room for {self._expected / 1e6:.0f} MB; free some "
                "space, or pull with --scores-only"
            )
        for file in wanted:
            try:
                self._mirror(file)
            except Refused as refusal:
                if refusal.code != "missing":
                    raise
                self._result.warnings.append(f"{file.name} went from the box during the pull")
        return self._result

    def _files(self, recording: Mapping[str, Any]) -> list[_Wanted]:
        """The files in pull order. Events come last, so that they cover all the signal pulled."""
        found = list(listing(self._link, "files", recording=recording["name"]))
        signals = [file["name"] for file in found if file["name"].endswith(_SIGNALS)]
        files = []
        for file in found:
            name = f"{recording['name']}/{file['name']}"
            settled = recording["state"] != "recording" or file["name"] in signals[:-1]
            modified = file["modified"] if settled else None
            files.append(_Wanted(name, inside(self._out, name, 3), file["bytes"], modified))
        places = {_DESCRIPTION: 0, "events.csv": 3, **dict.fromkeys(signals, 2)}
        return sorted(files, key=lambda file: places.get(file.path.name, 1))

    def _mirror(self, file: _Wanted) -> None:
        file.path.parent.mkdir(parents=True, exist_ok=True)
        for _ in range(_ATTEMPTS):
            if self._fetch(file):
                if file.modified is not None:
                    os.utime(file.path, (file.modified, file.modified))
                return
            file.partial.unlink()  # the box replaced the file meanwhile, or a disk is failing
        raise CagesideError(
            f"{file.path}: its checksum differs from the box's each time; check the box's card "
            "and this disk"
        )

    def _fetch(self, file: _Wanted) -> bool:
        snapshot, beginning = self._find_beginning(file)
        size, head = snapshot.body["bytes"], snapshot.data
        if beginning == file.path and file.path.stat().st_size == size:
            with file.path.open("rb") as copy:
                if copy.read(len(head)) == head:
                    file.partial.unlink(missing_ok=True)
                    return True
        if beginning is None:
            file.partial.write_bytes(b"")
        elif beginning != file.partial:
            shutil.copyfile(beginning, file.partial)
        with file.partial.open("rb+") as copy:
            copy.write(head)
            self._count(len(head))
            offset = copy.seek(0, os.SEEK_END)
            while offset < size and (data := self._read(file.name, offset, size - offset)):
                offset += copy.write(data)
                copy.flush()
                self._count(len(data))
            copy.flush()
            os.fsync(copy.fileno())
        if offset != size or digest(file.partial, HEAD_BYTES) != snapshot.body["sha256"]:
            return False
        self._keep_if_changed_here(file)
        file.partial.replace(file.path)
        self._result.files += 1
        return True

    def _find_beginning(self, file: _Wanted) -> tuple[Frame, Path | None]:
        """The file as it stands on the box, and the copy here that it begins with, if any."""
        snapshot = None
        for path in file.held:
            have = path.stat().st_size
            snapshot = self._link.call("snapshot", file=file.name, have=have)
            body = snapshot.body
            if have <= body["bytes"] and digest(path, HEAD_BYTES) == body["have_sha256"]:
                return snapshot, path
        return snapshot or self._link.call("snapshot", file=file.name, have=0), None

    def _read(self, name: str, offset: int, most: int) -> bytes:
        def attempt(count: int) -> Frame | None:
            return self._link.attempt("read", file=name, offset=offset, count=min(count, most))

        return self._chunks.move(attempt).data

    def _count(self, fetched: int) -> None:
        self._result.bytes += fetched
        if self._progress is not None:
            self._progress(min(1.0, self._result.bytes / max(1, self._expected)))

    def _keep_if_changed_here(self, file: _Wanted) -> None:
        if not file.path.is_file() or _is_earlier_version(file.path, file.partial):
            return
        names = (file.path.with_name(f"{file.path.name}.replaced-{n}") for n in itertools.count(1))
        kept = next(name for name in names if not name.exists())
        file.path.rename(kept)
        self._result.warnings.append(
            f"{file.path} differed from the box's and was fetched again; the old one is {kept.name}"
        )


def _is_earlier_version(old: Path, new: Path) -> bool:
    """Whether `old` is just what the box itself had written so far."""
    if old.name == _DESCRIPTION:
        return b'"state": "recording"' in old.read_bytes()
    if old.suffix == ".json":
        return True
    start, size = HEAD_BYTES if old.suffix in _SIGNALS else 0, old.stat().st_size
    with old.open("rb") as before, new.open("rb") as after:
        pairs = itertools.zip_longest(blocks(before, start, size), blocks(after, start, size))
        return all(a == b for a, b in pairs)
