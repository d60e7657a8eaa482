"""Which animal a recording is, where no manifest says so."""

from __future__ import annotations

import re
from pathlib import Path
from typing import NamedTuple

from cageside.readers import ReadOptions
from cageside.readers.box_folder import is_box_folder, read_info


class AnimalIdentity(NamedTuple):
    name: str | None  # None if nothing names the animal
    group: str | None = None


def identify_animal(recording: Path, options: ReadOptions) -> AnimalIdentity:
    """For a box's folder: animal.id, animal.name or the cage. For a file: --animal or sub-NAME."""
    if is_box_folder(recording):
        info = read_info(recording)
        animal = info.details.get("animal") or {}
        name = printable(animal.get("id") or animal.get("name") or info.cage)
        return AnimalIdentity(name, printable(animal.get("group") or "") or None)
    bids_subject = re.match(r"sub-[^_]+(?=_)", recording.name)
    return AnimalIdentity(options.animal or (bids_subject[0] if bids_subject else None))


def printable(text: object) -> str:
    """Text without the control characters that XML and terminals cannot take."""
    return "".join(letter if letter.isprintable() else " " for letter in str(text)).strip()
