"""Matching the names of channels, columns and sheets to what the user typed."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

from cageside_models.errors import CagesideError

FIRST = "first"  # as --eeg: the first of the channels that are labelled as EEG
_JOINT = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?<=E[EMO]G)(?=[A-Za-z])")


def spaced(label: str) -> str:
    """A label with a space wherever a change of case starts a word."""
    return _JOINT.sub(" ", label)


def words(label: str) -> list[str]:
    """A label's words and numbers in lower case; `EEG1DeltaPower` has four."""
    return re.findall(r"[^\W\d_]+|\d+", spaced(label).casefold())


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
