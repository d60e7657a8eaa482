"""Copying a logger's log, and making folders of it.

The copy, in OUT/.logger, only ever grows, so a pull resumes. Beside it a ledger lists the files
made from it, so that `erase` can tell whether they are all still there.
"""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from cageside._base.progress import Progress, within
from cageside.box.pull import Pulled
from cageside.logger.folder import write_folder
from cageside.logger.line import LoggerLine
from cageside.logger.log import RecordKind
from cageside.logger.recordings import LoggerRecording, find_recordings
from cageside_device.protocol.digests import digest
from cageside_device.storage import layout
from cageside_models.errors import CagesideError
from cageside_models.files import write_whole

_FOLDER = ".logger"
_LEDGER_VERSION = 1
_IDENTITY_BYTES = 48  # a log's first record holds the time to the millisecond
_CHECKED_BYTES = 1 << 16
_COPYING_SHARE = 0.9


class LogCopy:
    """This computer's copy, in `out`, of the log that a logger holds now."""

    def __init__(self, line: LoggerLine, out: Path, status: Mapping[str, Any]) -> None:
        self._line, self._out, self._status = line, out, status
        self._size: int = status["bytes"]
        head = b"".join(line.read("log", 0, min(self._size, _IDENTITY_BYTES)))
        name = f"{line.hello()['serial']:08x}-{hashlib.sha256(head).hexdigest()[:12]}"
        self.path = out / _FOLDER / f"{name}.log"
        self._ledger_path = self.path.with_suffix(".json")

    def pull(self, running: int | None, verify: bool, progress: Progress) -> Pulled:
        """`running` is the number of a recording that is still going on."""
        pulled = Pulled()
        pulled.bytes = self._fetch(verify, within(progress, 0, _COPYING_SHARE))
        hello, log, before = self._line.hello(), self.path.read_bytes(), self._ledger()
        device = {"board": hello["name"], "serial": f"{hello['serial']:08x}"}
        found = list(find_recordings(log, self.path, running, device))
        folders: dict[str, Any] = {}
        for done, recording in enumerate(found):
            progress(_COPYING_SHARE + (1 - _COPYING_SHARE) * done / len(found))
            if not isinstance(recording, LoggerRecording):
                pulled.warnings.append(
                    f"recording {recording.number}: every copy of its header is damaged, so it "
                    f"has no folder; keep {self.path}"
                )
                continue
            folder, entry = self._out / recording.name, before["folders"].get(recording.name)
            if not entry or entry["source"] != _source(recording) or _changed(folder, entry):
                entry = self._write(recording, folder)
                pulled.files += len(entry["files"])
            folders[recording.name] = entry
            pulled.folders.append(folder)
            pulled.warnings += [f"{folder}: {warning}" for warning in entry["warnings"]]
        ledger = {"bytes": len(log), "crc": zlib.crc32(log), "whole": len(folders) == len(found)}
        content = {"format_version": _LEDGER_VERSION, **ledger, "folders": folders}
        write_whole(self._ledger_path, json.dumps(content))
        return pulled

    def check(self, progress: Progress) -> None:
        """Raise unless the copy equals the log, and every file made from it is as it was made."""
        remedy = f"nothing was erased; run: cageside logger pull --verify --out {self._out}"
        ledger = self._ledger()
        log = self.path.read_bytes() if self.path.is_file() else b""
        if (ledger.get("bytes"), ledger.get("crc")) != (len(log), zlib.crc32(log)):
            raise CagesideError(f"{self._out}: it has no whole copy of this log, so {remedy}")
        # After a reset the log ends with its page, of which the rest is blank.
        if len(log) > self._size or self._first_difference(log, progress) < self._size:
            raise CagesideError(f"{self._out}: the logger holds more, or other, data; {remedy}")
        for name, entry in ledger["folders"].items():
            if path := _changed(self._out / name, entry):
                raise CagesideError(f"{path}: it is missing or changed, so {remedy}")

    def discard(self) -> None:
        """Remove the copy of a log that has been erased, if the folders hold all of it."""
        if self._ledger().get("whole"):
            self.path.unlink()
            self._ledger_path.unlink()

    def _fetch(self, verify: bool, progress: Progress) -> int:
        self.path.parent.mkdir(parents=True, exist_ok=True)
        kept = self.path.read_bytes()[: self._size] if self.path.is_file() else b""
        # What the last pull vouched for is not compared again; what a broken one left is.
        ledger = self._ledger()
        vouched = 0 if verify else ledger.get("bytes", 0)
        if zlib.crc32(kept[:vouched]) != ledger.get("crc"):
            vouched = 0
        have = self._first_difference(kept, progress, min(vouched, len(kept)), len(kept))
        with self.path.open("ab") as file:
            file.truncate(have)
            position = have
            for piece in self._line.read("log", have, self._size):
                position += file.write(piece)
                progress(position / self._size)
            file.flush()
            os.fsync(file.fileno())
        return self._size - have

    def _first_difference(
        self, copy: bytes, progress: Progress, start: int = 0, stop: int | None = None
    ) -> int:
        """Where the first stretch begins whose checksum is not the logger's; `stop` if none."""
        stop = self._size if stop is None else stop
        for at in range(start, stop, _CHECKED_BYTES):
            count = min(_CHECKED_BYTES, stop - at)
            crc = self._line.call("checksum", what="log", offset=at, count=count).body["crc"]
            if zlib.crc32(copy[at : at + count].ljust(count, b"\xff")) != crc:
                return at
            progress(at / self._size)
        return stop

    def _ledger(self) -> dict[str, Any]:
        """It can always be made again, so one that cannot be read counts as empty."""
        try:
            ledger: dict[str, Any] = json.loads(self._ledger_path.read_bytes())
            if ledger["format_version"] == _LEDGER_VERSION:
                return ledger
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return {"folders": {}}

    def _write(self, recording: LoggerRecording, folder: Path) -> dict[str, Any]:
        """Files move in once all are written. Any that the user has added stay."""
        staging = self.path.with_suffix(".partial")
        shutil.rmtree(staging, ignore_errors=True)
        try:
            warnings = write_folder(
                recording, staging / folder.name, self._model(recording, folder)
            )
            written = sorted((staging / folder.name).iterdir(), key=_is_description)
            files = {path.name: digest(path) for path in written}
            folder.mkdir(parents=True, exist_ok=True)
            for path in written:
                path.replace(folder / path.name)
        finally:
            shutil.rmtree(staging, ignore_errors=True)
        return {"source": _source(recording), "files": files, "warnings": warnings}

    def _model(self, recording: LoggerRecording, folder: Path) -> bytes | None:
        """The file of the model that scored it: from an earlier pull, or else from the logger."""
        sha256 = recording.info.details["models"][0]["sha256"]
        for path in folder.parent.glob(f"*/{layout.model_name(sha256)}"):
            if digest(path) == sha256:
                return path.read_bytes()
        if self._status.get("model_sha256") != sha256:
            return None
        content = b"".join(self._line.read("model", 0, self._status["model_bytes"]))
        return content if hashlib.sha256(content).hexdigest() == sha256 else None


def _is_description(path: Path) -> bool:
    """It moves last, since it makes a folder a recording."""
    return path.name == layout.DESCRIPTION


def _source(recording: LoggerRecording) -> str:
    """Changes whenever the folder would."""
    counts = {
        kind: len(at) for kind, at in recording.log.places.items() if kind != RecordKind.CLOCK
    }
    return hashlib.sha256(repr((counts, recording.state, recording.clock)).encode()).hexdigest()


def _changed(folder: Path, entry: Mapping[str, Any]) -> Path | None:
    """The first of a folder's files that is not as it was written."""
    for name, sha256 in entry["files"].items():
        path: Path = folder / name
        if not path.is_file() or digest(path) != sha256:
            return path
    return None
