"""Which recordings a file, a folder or a wildcard stands for."""

from __future__ import annotations

from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from cageside.readers.second_file import partner_of
from cageside.score_files import find_labels, scores_path
from cageside.study.companions import is_companion

_LONGEST_PAUSE_SECONDS = 60.0  # between two files of one recording


class FileSpan(NamedTuple):
    path: Path
    start: datetime
    seconds: float


class ConsecutiveFiles:
    """Notices files that follow each other in time, though nothing says they are of one animal."""

    def __init__(self, consequence: str) -> None:
        self._consequence = consequence
        self._seen: list[FileSpan] | None = []

    def note(self, span: FileSpan) -> list[str]:
        """A warning, the first time that a file adjoins an earlier one."""
        if self._seen is None:
            return []
        for other in self._seen:
            first, second = sorted([other, span], key=lambda each: each.start.replace(tzinfo=None))
            apart = second.start.replace(tzinfo=None) - first.start.replace(tzinfo=None)
            if apart and abs(apart.total_seconds() - first.seconds) <= _LONGEST_PAUSE_SECONDS:
                self._seen = None
                return [
                    f"{second.path} starts as {first.path} ends, and {self._consequence}; if they "
                    "are of one animal, give --same-animal, or list them in a manifest"
                ]
        self._seen.append(span)
        return []


def recordings_at(path: Path) -> list[Path]:
    """The recordings in a folder, or else the path itself.

    A folder holds the box recordings at any depth under it, its own EDF and BDF files, and
    anything else in it that has labels or scores beside it; failing those, its NWB files.
    A file of EMG is part of the file of EEG that is named as it is.
    """
    if not path.is_dir():
        return [path]
    # These bring in the amplifier drivers, which scoring a file has no need to wait for.
    from cageside.readers.box_folder import find_box_recordings, is_box_folder
    from cageside_device.storage.layout import signal_names

    if is_box_folder(path):
        return [path]
    inside = [p for p in path.glob("*") if not p.name.startswith(".") and not is_companion(p)]
    signals = [path / name for name in signal_names([p.name for p in inside])]
    stems = {file.stem for file in signals}  # the labels of x.edf are not those of x.txt
    others = [
        p
        for p in inside
        if p.stem not in stems
        and (find_labels(p) or scores_path(p).exists())
        and not find_box_recordings(p)
    ]
    found = sorted({*find_box_recordings(path), *signals, *others})
    # Beside other recordings, an NWB file is most likely a copy of one.
    exported = sorted(p for p in inside if p.suffix.lower() == ".nwb")
    if all(p in exported for p in found):
        found = exported
    return [p for p in found if partner_of(p, "eeg") not in found] or [path]
