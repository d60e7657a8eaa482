"""Which channel is the EEG, the EMG and the eye movement."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from cageside.readers.options import NO_OPTIONS, ReadOptions
from cageside.recording import Recording
from cageside_models.epochs import ROLES, Role
from cageside_models.errors import CagesideError

FIRST = "first"  # as --eeg: the first of the channels that are labelled as EEG
_NAMES: dict[Role, str] = {"eeg": "EEG", "eeg2": "second EEG", "emg": "EMG", "em": "eye-movement"}
_ELECTRODE = r"(fp|af|f|fc|c|cp|p|po|o|t)(z|\d\d?)"
# The first match decides. EMG comes before EEG since Pinnacle calls its third input EEG3/EMG.
_PATTERNS: tuple[tuple[Role, re.Pattern[str]], ...] = (
    ("emg", re.compile(r"emg|\b(neck|nuchal|chin|muscle|submental)\b")),
    ("em", re.compile(r"eog|\b(em|eyes?|loc|roc)\d*\b")),
    ("eeg", re.compile(r"eeg|ecog")),
)
_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=E[EMO]G)(?=[A-Za-z])")
_LESS_SURELY_EEG = re.compile(
    rf"lfp|\b(frontal|parietal|occipital|cortex|cortical)\b|^{_ELECTRODE}\b"
)


def spaced(label: str) -> str:
    """A label with a space wherever a change of case starts a word."""
    return _JOINT.sub(" ", label)


def words(label: str) -> list[str]:
    """A label's words and numbers in lower case; `EEG1DeltaPower` has four."""
    return re.findall(r"[^\W\d_]+|\d+", spaced(label).casefold())


def role_of(label: str) -> Role | None:
    """What a label says that its channel is."""
    plain = label.casefold().replace("_", " ")
    return next((role for role, pattern in _PATTERNS if pattern.search(plain)), None)


def is_none(name: str | None) -> bool:
    return name is not None and name.strip().casefold() == "none"


def has_words(label: str, name: str) -> bool:
    """Whether `name` stands whole in `label`: m1 is in `M1_EEG`, but not in `M12_EEG`."""
    wanted, found = words(name), words(label)
    return bool(wanted) and any(found[i : i + len(wanted)] == wanted for i in range(len(found)))


def listing(labels: Sequence[str], indices: Sequence[int] | None = None) -> str:
    """Labels for a message, with their numbers where labels alone would not tell them apart."""
    chosen = list(range(len(labels)) if indices is None else indices)
    shown = [
        repr(labels[i]) if labels[i] and labels.count(labels[i]) == 1 else f"{i + 1} ({labels[i]})"
        for i in chosen[:16]
    ]
    return ", ".join(shown) + (f" and {len(chosen) - 16} more" if len(chosen) > 16 else "")


def find_named(
    path: Path,
    labels: Sequence[str],
    name: str,
    flag: str,
    among: Sequence[int] | None = None,
    noun: str = "channel",
) -> int:
    """The one label that a flag means: by its whole text, its number from 1, or a part of it."""
    among = range(len(labels)) if among is None else among
    name = name.strip()
    number = int(name) - 1 if name.isdecimal() else -1
    for found in (
        [i for i in among if labels[i] == name],
        [i for i in among if "".join(words(labels[i])) == "".join(words(name))],
        [number] if 0 <= number < len(labels) else [],
        [i for i in among if number < 0 and has_words(labels[i], name)],
    ):
        if len(found) == 1:
            return found[0]
        if found:
            raise CagesideError(
                f"{path}: {name!r} fits several {noun}s; "
                f"give {flag} one of {listing(labels, found)}"
            )
    raise CagesideError(
        f"{path}: it has no {noun} {name!r}; give {flag} one of {listing(labels, among)}"
    )


def of_animal(path: Path, labels: Sequence[str], animal: str | None) -> list[int]:
    """The labels that name this animal, or all of them."""
    if animal is None:
        return list(range(len(labels)))
    found = [i for i, label in enumerate(labels) if has_words(label, animal)]
    if not found:
        raise CagesideError(
            f"{path}: no label names the animal {animal!r}; give --animal a part of one of "
            f"{listing(labels)}"
        )
    return found


def choose_channels(recording: Recording, options: ReadOptions = NO_OPTIONS) -> dict[Role, int]:
    """Each role's channel: by flag, then as the file states, then by label. Only EEG is a must."""
    path, labels = recording.path, [channel.label for channel in recording.channels]
    if not labels:
        raise CagesideError(f"{path}: it holds annotations but no signals; give the recording")
    if is_none(options.eeg):
        raise CagesideError(f"{path}: the EEG cannot be left out; give --eeg a channel")
    among = of_animal(path, labels, options.animal)
    flags: dict[Role, str | None] = {role: getattr(options, role) for role in ROLES}
    chosen: dict[Role, int] = {}
    take_first = options.eeg == FIRST
    if take_first:
        flags["eeg"] = None
    for role, name in flags.items():
        if name is not None and not is_none(name):
            index = find_named(path, labels, name, f"--{role}", among)
            if index in chosen.values():
                raise CagesideError(
                    f"{path}: {labels[index]!r} is given for two roles; give --{role} another"
                )
            chosen[role] = index
    for role, index in recording.roles.items():
        if flags[role] is None and index not in chosen.values():
            chosen[role] = index

    for role in ("eeg", "emg", "em"):
        if role in chosen or flags[role] is not None or (recording.roles and role != "eeg"):
            continue
        free = [i for i in among if i not in chosen.values()]
        found = [i for i in free if role_of(labels[i]) == role]
        if role == "eeg" and not found:
            unnamed = [i for i in free if role_of(labels[i]) is None]
            found = [i for i in unnamed if _LESS_SURELY_EEG.search(labels[i].casefold())]
            found = found or (unnamed if len(labels) == 1 else [])
            if not found:
                raise CagesideError(
                    f"{path}: no channel is labelled as EEG; give --eeg (and --emg) one of "
                    f"{listing(labels, among)}"
                )
        if len(found) > 1 and not (role == "eeg" and take_first):
            raise CagesideError(_ambiguity(path, labels, among, role, found))
        if found:
            chosen[role] = found[0]
    return {role: chosen[role] for role in ROLES if role in chosen}


def _ambiguity(
    path: Path, labels: list[str], among: list[int], role: Role, found: list[int]
) -> str:
    remedy = f"choose one with --{role}" + ("" if role == "eeg" else f", or give --{role} none")
    if sum(role_of(labels[i]) == "emg" for i in among) > 1:
        remedy += "; if they are different animals, --animal picks the labels that name one"
    return f"{path}: it has several {_NAMES[role]} channels, {listing(labels, found)}; {remedy}"
