"""Which channel is the EEG, the EMG and the eye movement."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from cageside._base.read_options import NO_OPTIONS, ReadOptions
from cageside.recording import Recording
from cageside.tables.names import FIRST, find_named, has_words, listing
from cageside_models.epochs import ROLES, Role
from cageside_models.errors import CagesideError

_NAMES: dict[Role, str] = {"eeg": "EEG", "eeg2": "second EEG", "emg": "EMG", "em": "eye-movement"}
_ELECTRODE = r"(fp|af|f|fc|c|cp|p|po|o|t)(z|\d\d?)"
# The first match decides. EMG comes before EEG since Pinnacle calls its third input EEG3/EMG.
_PATTERNS: tuple[tuple[Role, re.Pattern[str]], ...] = (
    ("emg", re.compile(r"emg|\b(neck|nuchal|chin|muscle|submental)\b")),
    ("em", re.compile(r"eog|\b(em|eyes?|loc|roc)\d*\b")),
    ("eeg", re.compile(r"eeg|ecog")),
)
_LESS_SURELY_EEG = re.compile(
    rf"lfp|\b(frontal|parietal|occipital|cortex|cortical)\b|^{_ELECTRODE}\b"
)

_NOT_ELECTRODES = re.compile(
    r"(?<![a-z])(stim[a-z]*|mark(er)?s?|trig(ger)?s?|ttl|sync|events?|status|keyboard|impedance"
    r"|temp(erature)?|therm[a-z]*|laser|light)(?![a-z])"
)
MICROVOLTS = {"V": 1e6, "mV": 1e3, "uV": 1.0, "nV": 1e-3}  # in one of each unit
_UNITS = {
    "V": r"v|volts?",
    "mV": r"mv|m(illi)? ?volts?",
    "uV": r"[uµμ]v|([uµμ]|micro) ?volts?",
    "nV": r"nv|n(ano)? ?volts?",
}


def plain_unit(unit: str) -> str:
    """V, mV, uV or nV for any spelling of these; another unit as it is."""
    spelt = unit.strip().casefold()
    return next((name for name, forms in _UNITS.items() if re.fullmatch(forms, spelt)), unit)


def role_of(label: str) -> Role | None:
    """What a label says that its channel is."""
    plain = label.casefold().replace("_", " ")
    return next((role for role, pattern in _PATTERNS if pattern.search(plain)), None)


def is_none(name: str | None) -> bool:
    return name is not None and name.strip().casefold() == "none"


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
    """Each role's channel: by flag, else as the file states, else by label. EEG is required."""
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
        # 'EEG stim' beside 'EEG' is a stimulator; alone, it may be the EEG of a stimulated mouse.
        electrodes = [i for i in free if not _NOT_ELECTRODES.search(labels[i].casefold())]
        found = [i for i in found if i in electrodes] or found
        if role == "eeg" and not found:
            unnamed = [i for i in electrodes if role_of(labels[i]) is None]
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
