"""A recording whose EMG or eye movement is in a file of its own."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from cageside._base.read_options import ReadOptions
from cageside.readers.channels import is_none, role_of
from cageside.recording import BandTable, Recording
from cageside_models.epochs import Role
from cageside_models.errors import CagesideError

_Open = Callable[[Path, ReadOptions], Recording | BandTable]
_OTHER_ROLES: tuple[Role, ...] = ("emg", "em", "eeg2")


def _role_in_name(path: Path) -> Role | None:
    """EEG or EMG, if the file's name says one and not the other."""
    name = path.stem.casefold()
    return None if ("eeg" in name) == ("emg" in name) else "eeg" if "eeg" in name else "emg"


def partner_of(path: Path, role: Role) -> Path | None:
    """m1_EMG.edf for m1_EEG.edf, or the reverse, in any letter case."""
    own = _role_in_name(path)
    if own in (None, role) or not path.is_file():
        return None
    wanted = re.sub(str(own), role, path.stem.casefold()) + path.suffix.casefold()
    return next((p for p in sorted(path.parent.iterdir()) if p.name.casefold() == wanted), None)


def second_files_among(channels: object) -> ReadOptions:
    """The flags that gave files, from the labels by role that a score file's sidecar keeps."""
    labels = channels if isinstance(channels, dict) else {}
    flags: dict[str, Any] = {
        role: label
        for role in _OTHER_ROLES
        if re.search(r"\.[a-z]\w+$", label := str(labels.get(role)), re.I)
    }
    return ReadOptions(**flags)


def with_second_files(recording: Recording, options: ReadOptions, open_one: _Open) -> Recording:
    """Add the files that --emg, --em and --eeg2 name, or else the EMG file named as this one."""
    path = recording.path
    _label_by_name(recording)
    labels = [channel.label for channel in recording.channels]
    files: dict[Role, tuple[Path, str | None]] = {}
    for role in _OTHER_ROLES:
        name = getattr(options, role)
        if name and Path(name).suffix and name not in labels:
            places = (path.parent / name, Path(name))
            if found := next((place for place in places if place.is_file()), None):
                files[role] = found, name
    has_emg = "emg" in recording.roles or any(role_of(label) == "emg" for label in labels)
    wanted = labels and not has_emg and "emg" not in files and not is_none(options.emg)
    if wanted and (partner := partner_of(path, "emg")):
        files["emg"] = partner, None
    for role, (file, label) in files.items():
        other = _open_beside(recording, file, options, open_one)
        recording = _joined(recording, other, role, label)
    return recording


def _label_by_name(recording: Recording) -> None:
    """The only channel of m1_EMG.csv is the EMG, unless its own label says what it is."""
    role = _role_in_name(recording.path)
    if role == "emg" and len(recording.channels) == 1:
        (channel,) = recording.channels
        if role_of(channel.label) is None:
            recording.channels = (replace(channel, label=f"EMG {channel.label}"),)


def _open_beside(first: Recording, path: Path, options: ReadOptions, open_one: _Open) -> Recording:
    from cageside.readers.arrays import RateUnknown

    try:
        other = open_one(path, options)
    except RateUnknown:
        other = open_one(path, replace(options, rate=first.channels[0].rate))
        if abs(other.duration - first.duration) > 1:  # type: ignore[union-attr]
            raise
    if isinstance(other, BandTable) or not other.channels:
        raise CagesideError(
            f"{path}: it has no raw signal to go with {first.path}; give --emg none"
        )
    _label_by_name(other)
    return other


def _joined(first: Recording, other: Recording, role: Role, label: str | None) -> Recording:
    """Both on the first one's time line. A `label` is the name by which the file was given."""
    from cageside.readers.arrays import ArrayChannel, from_arrays
    from cageside.readers.segments import Segment

    everything = range(len(other.channels))
    indices = [i for i in everything if role_of(other.channels[i].label) == role.rstrip("2")]
    indices = indices or list(everything)
    if label and len(indices) > 1:
        raise CagesideError(
            f"{other.path}: several of its channels could be meant by --{role}; give a file of one"
        )
    warnings = [*first.warnings, *other.warnings]
    late = (other.start - first.start).total_seconds() if other.start and first.start else 0.0
    if not -other.duration < late < first.duration:
        raise CagesideError(
            f"{other.path}: it shares no time with {first.path}; check that they belong together, "
            f"or give --{role} none"
        )
    if abs(late) > 1 or abs(other.duration - first.duration) > 1:
        how = "by their start times" if other.start and first.start else "at their first samples"
        warnings.append(
            f"{other.path}: it lasts {other.duration:,.10g} s and {first.path.name} "
            f"{first.duration:,.10g} s; they were aligned {how}"
        )

    def trace(source: Recording, index: int, shift: float, name: str) -> ArrayChannel:
        channel = source.channels[index]
        rate, signal = channel.rate, channel.signal
        at = round(shift * rate)
        stored = min(channel.sample_count, round(first.duration * rate) - at)
        segment = Segment(max(at, 0) / rate, max(-at, 0) / rate, (stored + min(at, 0)) / rate)
        spans = ((a + at / rate, a + at / rate + length) for a, length in source.gaps_of(index))
        clipped = [(max(a, 0.0), min(b, first.duration)) for a, b in spans]
        lost = tuple((a, b - a) for a, b in clipped if a < b)
        fetch = partial(_stored, source, index)
        return ArrayChannel(
            name, rate, stored, fetch, channel.unit, signal.scale, signal.offset, signal.limits,
            (segment,), lost,
        )  # fmt: skip

    traces = [trace(first, i, 0.0, channel.label) for i, channel in enumerate(first.channels)]
    roles = dict(first.roles)
    if len(traces) == 1 and role_of(traces[0].label) is None:
        traces[0] = replace(traces[0], label=f"EEG {traces[0].label}")
    if roles and len(indices) == 1:
        roles[role] = len(traces)
    traces += [trace(other, i, late, label or other.channels[i].label) for i in indices]
    joined = from_arrays(first.path, first.format, traces, start=first.start, warnings=warnings)
    joined.roles, joined.find_marks = roles, first.events
    return joined


def _stored(source: Recording, index: int, start: int, stop: int) -> NDArray[Any]:
    return source.read_stored(index, start, stop)
