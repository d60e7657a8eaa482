"""Repairing recordings that a power cut or a crash left open. It is safe to interrupt this."""

from __future__ import annotations

import logging
from pathlib import Path

from cageside_device.storage import edf, layout
from cageside_device.storage.appender import sound_records
from cageside_device.storage.disk import PARTIAL, Disk, Storage, publish, read_whole
from cageside_models.errors import CagesideError

_TAIL_BYTES = 8 << 20  # more than a table can ever have had unsynced
_log = logging.getLogger(__name__)


def recover_cage(cage_folder: Path, storage: Storage | None = None) -> list[Path]:
    """Recover each interrupted recording and list them. Call it before the cage records again.

    A folder that cannot be recovered is logged and left as it is: it must not stop a new recording.
    """
    storage = storage or Disk()
    recovered = []
    for name in layout.recording_names(cage_folder, storage):
        try:
            if recover(cage_folder / name, storage):
                recovered.append(cage_folder / name)
        except (OSError, CagesideError) as error:
            _log.warning("%s was not recovered: %s", cage_folder / name, error)
    return recovered


def recover(folder: Path, storage: Storage | None = None) -> bool:
    """Cut off whatever was half written, and mark the recording `interrupted`; False if closed."""
    storage = storage or Disk()
    names = storage.names(folder)
    for name in names:
        if name == layout.RESERVE or (name.startswith(".") and name.endswith(PARTIAL)):
            storage.remove(folder / name)
    if layout.DESCRIPTION not in names:
        return False
    path = folder / layout.DESCRIPTION
    info = layout.parse_description(read_whole(storage, path), path)
    if info.details.get("state") != "recording":
        return False
    shape = edf.EdfShape(info.stream)
    ends = [_repair_signal(storage, folder / name, shape) for name in layout.signal_names(names)]
    for name in names:
        if name.endswith(".csv"):
            _repair_table(storage, folder / name)
    closed = {**info.details, "state": "interrupted", "samples": max(ends, default=0)}
    publish(storage, path, layout.to_json(closed))
    return True


def _repair_signal(storage: Storage, path: Path, shape: edf.EdfShape) -> int:
    """Return the sample of the recording at which the file ends."""
    head = storage.read(path, 0, shape.header_size)
    second = edf.stated_second(head)
    records = sound_records(storage, path, shape)
    if second is None or head[256:] != shape.signal_fields() or not records:
        return 0  # not ours, or damaged by the card itself: better left for a person to look at
    size = shape.offset(records)
    if (storage.size(path), edf.stated_count(head)) != (size, records):
        storage.truncate(path, size)
        storage.sync(path)
        storage.write(path, edf.COUNT_OFFSET, edf.count_field(records))
        storage.sync(path)
    last = storage.read(path, size - edf.ANNOTATION_BYTES, edf.ANNOTATION_BYTES)
    return round((second + records - edf.padding_seconds(last)) * shape.stream.rate)


def _repair_table(storage: Storage, path: Path) -> None:
    size = storage.size(path)
    start = max(0, size - _TAIL_BYTES)
    sound = start + len(_whole_lines(storage.read(path, start, size - start)))
    if sound < size:
        storage.truncate(path, sound)
        storage.sync(path)


def _whole_lines(table: bytes) -> bytes:
    """A table without the torn or zero-filled end that a power cut leaves."""
    written = table.partition(b"\0")[0]
    return written[: written.rfind(b"\n") + 1]
