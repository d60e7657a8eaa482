"""How scores and corrections know their recording: by its content and its channels.

A signal is known by short hashes of its shape at sample 0, 32, 64, 128 and so on. They are quick to
take, and survive a new name, header, gain or file format, and a recording that has grown since.
"""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from cageside._base.read_options import ReadOptions
from cageside.readers.channels import choose_channels
from cageside.recording import BandTable, Recording, Source
from cageside_models.epochs import Measure, Role
from cageside_models.errors import CagesideError

_STRETCH = 32  # values in each hash
_UNKNOWN = "-"  # stands for a stretch that is flat or lies in a gap
_ROLES: tuple[Role, ...] = ("eeg", "emg")
_HASHED: WeakKeyDictionary[Recording, dict[int, str]] = WeakKeyDictionary()


class Mismatch(Enum):
    RECORDING = "another recording"
    CHANNELS = "other channels"


def content_of(source: Source, options: ReadOptions) -> dict[str, str]:
    """The hashes of the EEG and the EMG that `options` choose, or of a table's delta power."""
    if isinstance(source, BandTable):
        delta = source.epochs.measures[:, Measure.DELTA]
        return {"eeg": _hashes(lambda at: delta[at : at + _STRETCH], len(delta))}
    chosen = choose_channels(source, options)
    return {role: _channel_hashes(source, chosen[role]) for role in _ROLES if role in chosen}


def share_a_signal(first: Mapping[str, str], second: Mapping[str, str]) -> bool | None:
    """Whether two contents have a signal in common; None if there is nothing to tell by."""
    verdicts = {_agree(one, other) for one in first.values() for other in second.values()}
    return True if True in verdicts else False if False in verdicts else None


def find_mismatch(
    details: Mapping[str, Any], source: Source, options: ReadOptions
) -> Mismatch | None:
    """Why scores with this sidecar are not of the animal that `options` choose in `source`."""
    content = stored_content(details)
    if isinstance(source, BandTable):
        is_same = share_a_signal(content, content_of(source, options))
        return Mismatch.RECORDING if is_same is False else None
    named = details.get("channels")
    labels = named if isinstance(named, dict) else {}

    def is_scored(role: Role, channel: int) -> bool | None:
        verdict = _agree(content.get(role, ""), _channel_hashes(source, channel))
        if verdict is None and role in labels:  # version 1 has only the labels
            return bool(labels[role] == source.channels[channel].label)
        return verdict

    if content.get("eeg", "").strip(f"{_UNKNOWN} ") and not _holds(source, content["eeg"]):
        return Mismatch.RECORDING
    if "eeg" not in content and "eeg" not in labels:
        return None
    chosen = _chosen(source, options)
    verdicts = [
        is_scored(role, chosen[used]) for role in _ROLES for used in _ROLES if used in chosen
    ]
    return Mismatch.CHANNELS if False in verdicts and True not in verdicts else None


def stored_content(details: Mapping[str, Any]) -> dict[str, str]:
    """The content that a sidecar or a log states. Version 1 states none."""
    content = details.get("content")
    return {k: str(v) for k, v in content.items()} if isinstance(content, dict) else {}


def describe_mismatch(mismatch: Mismatch, details: Mapping[str, Any], source: Source) -> str:
    """What the scores are of, as it follows "is of" in a message."""
    if mismatch is Mismatch.RECORDING:
        return f"another recording than {source.path} now holds"
    named = details.get("channels")
    labels = [str(named[r]) for r in _ROLES if r in named] if isinstance(named, dict) else []
    return f"other channels of {source.path}" + (f" ({', '.join(labels)})" if labels else "")


def _chosen(source: Recording, options: ReadOptions) -> Mapping[Role, int]:
    """The channels that the options settle. Where they leave a choice, the scores will make it."""
    for attempt in (options, options.over(ReadOptions(em="none", emg="none"))):
        try:
            return choose_channels(source, attempt.over(ReadOptions(em="none")))
        except CagesideError:
            continue
    return {}


def _holds(source: Recording, hashes: str) -> bool:
    verdicts = set()
    for channel in range(len(source.channels)):
        verdicts.add(_agree(hashes, _channel_hashes(source, channel)))
        if True in verdicts:
            return True
    return False not in verdicts


def _channel_hashes(source: Recording, channel: int) -> str:
    known = _HASHED.setdefault(source, {})
    if channel in known:
        return known[channel]
    rate = source.channels[channel].rate
    gaps = np.array(source.gaps_of(channel), np.float64).reshape(-1, 2).cumsum(axis=1) * rate

    def read(at: int) -> NDArray[Any]:
        is_lost = np.any((gaps[:, 0] < at + _STRETCH + 1) & (gaps[:, 1] > at - 1))
        return np.zeros(_STRETCH) if is_lost else source.read_stored(channel, at, at + _STRETCH)

    return known.setdefault(channel, _hashes(read, source.channels[channel].sample_count))


def _hashes(read: Callable[[int], NDArray[Any]], count: int) -> str:
    hashes, at = [], 0
    while at + _STRETCH <= count:
        steps = np.sign(np.nan_to_num(np.diff(read(at).astype(np.float64)))).astype(np.int8)
        hashes.append(hashlib.sha256(steps.tobytes()).hexdigest()[:8] if steps.any() else _UNKNOWN)
        at = max(_STRETCH, 2 * at)
    return " ".join(hashes)


def _agree(first: str, second: str) -> bool | None:
    pairs = [p for p in zip(first.split(), second.split(), strict=False) if _UNKNOWN not in p]
    return all(one == other for one, other in pairs) if pairs else None
