"""The details of an animal and a session, in the forms that NWB and DANDI ask for."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from datetime import datetime, tzinfo
from typing import Any

_SESSION = ("experimenter", "institution", "lab", "experiment_description", "session_id")
_AS_GIVEN = ("strain", "genotype", "description")
_OTHER_NAMES = {
    "subject_id": "id",
    "dob": "date_of_birth",
    "born": "date_of_birth",
    "birth": "date_of_birth",
    "birth_date": "date_of_birth",
    "birthdate": "date_of_birth",
}
_SPECIES = {"mouse": "Mus musculus", "rat": "Rattus norvegicus", "human": "Homo sapiens"}
_SEXES = {"m": "M", "male": "M", "f": "F", "female": "F", "u": "U", "unknown": "U", "o": "O"}
_ISO_AGE = r"P(\d+(\.\d+)?[YMWD])+"


def nwb_details(
    given: Mapping[str, Any], zone: tzinfo | None, notes: list[str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Arguments for pynwb's Subject and NWBFile. A detail with no field joins the description."""
    details = {}
    for key, value in given.items():
        name = re.sub(r"[ -]", "_", key.strip().casefold())
        if unit := re.fullmatch(r"(age|weight)_(days|weeks|months|years|g|kg)", name):
            name, value = unit[1], f"{value} {unit[2]}"
        details[_OTHER_NAMES.get(name, name)] = str(value).strip()
    session: dict[str, Any] = {key: details.pop(key) for key in _SESSION if key in details}
    subject: dict[str, Any] = {key: details.pop(key) for key in _AS_GIVEN if key in details}
    if name := details.pop("id", "") or details.pop("name", ""):
        subject["subject_id"] = name.replace("/", "-")
    if species := details.pop("species", None):
        subject["species"] = _SPECIES.get(species.casefold(), species)
    forms: dict[str, tuple[Callable[[str], Any], str]] = {
        "sex": (lambda text: _SEXES.get(text.casefold()), "M, F or U"),
        "age": (_age, "12 weeks or P84D"),
        "weight": (_weight, "25 g"),
        "date_of_birth": (lambda text: _date(text, zone), "2026-01-05"),
    }
    for key, (convert, example) in forms.items():
        if key in details and (converted := convert(details[key])) is not None:
            subject[key] = converted
            del details[key]
        elif key in details:
            notes.append(f"the {key} {details[key]!r} was kept only as text; write it as {example}")
    rest = [subject.get("description"), *(f"{key}: {value}" for key, value in details.items())]
    if any(rest):
        subject["description"] = "; ".join(filter(None, rest))
    needed = {"id": "subject_id", "species": "species", "sex": "sex", "age": "age"}
    lacking = [word for word, field in needed.items() if field not in subject]
    if lacking := [word for word in lacking if word != "age" or "date_of_birth" not in subject]:
        notes.append(
            f"it lacks the animal's {', '.join(lacking)}, which DANDI asks for; give each as in "
            "--detail id=A7 --detail species=mouse --detail sex=F --detail age=12weeks"
        )
    return subject, session


def _age(text: str) -> str | None:
    if re.fullmatch(rf"{_ISO_AGE}(/({_ISO_AGE})?)?", text):
        return text
    if postnatal_day := re.fullmatch(r"P(\d+)", text):
        return f"P{postnatal_day[1]}D"
    units = r"d|days?|w|wks?|weeks?|mo|months?|y|years?"
    found = re.fullmatch(rf"(\d+(?:\.\d+)?) *({units})( old)?", text, re.I)
    return f"P{found[1]}{found[2][0].upper()}" if found else None


def _weight(text: str) -> str | None:
    found = re.fullmatch(r"(\d+(?:\.\d+)?) *(k?g)", text)
    return f"{found[1]} {found[2]}" if found else None


def _date(text: str, zone: tzinfo | None) -> datetime | None:
    try:
        born = datetime.fromisoformat(text)
    except ValueError:
        return None
    return born if born.tzinfo else born.replace(tzinfo=zone)
