"""A lab's own stages, such as Cataplexy, which lie over the stages that Cageside knows.

Where they are told apart, an array holds codes: a value of Stage, or FIRST_CODE plus the stage's
place in the list that goes with the array.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from cageside_models.errors import CagesideError
from cageside_models.stages import LABELS, NOT_STAGES, Stage

FIRST_CODE = len(Stage)
MOST_LAB_STAGES = 24
# Nothing that CSV would quote, a spreadsheet would run, or --stage would split at.
_NAME = re.compile(r"[^\W\d_][\w .+()/-]{0,29}")
_COLOUR = re.compile(r"#[0-9a-fA-F]{6}")
_KEPT_KEYS = "wnrau12345dzy"  # the viewer's, for its stages, doubts and undo
_SYNTAX = 'give a name, as in --stage Cataplexy or --stage "Quiet wake=Wake,q,#009E73"'


@dataclass(frozen=True)
class LabStage:
    label: str
    counts_as: Stage | None = None  # if None, it is scored time that is in no other stage
    key: str | None = None
    colour: str | None = None

    def __post_init__(self) -> None:
        if not _NAME.fullmatch(self.label) or self.label != self.label.strip():
            raise ValueError("a name starts with a letter, and has up to 30 letters and digits")
        if spelling(self.label) in map(spelling, (*LABELS, "Artefact")):
            raise ValueError(f"{self.label} is one of Cageside's own stages")
        if self.counts_as in (*NOT_STAGES, Stage.OTHER):
            raise ValueError("it may count as Wake, NREM, REM, N1, N2 or N3")
        if self.key and (not re.fullmatch("[a-z0-9]", self.key) or self.key in _KEPT_KEYS):
            raise ValueError(f"a key is a letter or digit, and none of {_KEPT_KEYS.upper()}")
        if self.colour and not _COLOUR.fullmatch(self.colour):
            raise ValueError("a colour is written as #009E73")

    @property
    def stage(self) -> Stage:
        """What its epochs hold in an array of Stage."""
        return Stage.OTHER if self.counts_as is None else self.counts_as

    def as_dict(self) -> dict[str, str | None]:
        counts_as = None if self.counts_as is None else self.counts_as.label
        return {"name": self.label, "counts_as": counts_as, "key": self.key, "colour": self.colour}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> LabStage:
        counts_as = Stage.from_label(stored["counts_as"]) if stored.get("counts_as") else None
        return cls(stored["name"], counts_as, stored.get("key") or None, stored.get("colour"))


def spelling(name: str) -> str:
    """One spelling of a stage's name, without letter case, spaces or dashes."""
    return re.sub(r"[\s_.-]", "", name.casefold())


def code_in(stages: Sequence[LabStage], name: str) -> int | None:
    names = [spelling(stage.label) for stage in stages]
    return FIRST_CODE + names.index(spelling(name)) if spelling(name) in names else None


def labels_with(stages: Sequence[LabStage]) -> tuple[str, ...]:
    """The label of each code."""
    return (*LABELS, *(stage.label for stage in stages))


def merged(*lists: Iterable[LabStage]) -> tuple[LabStage, ...]:
    """Each stage once, in its first place. What a later one states overrides an earlier one."""
    found: dict[str, LabStage] = {}
    for stage in (stage for stages in lists for stage in stages):
        stated = {name: value for name, value in vars(stage).items() if value is not None}
        found[spelling(stage.label)] = replace(found.get(spelling(stage.label), stage), **stated)
    if len(found) > MOST_LAB_STAGES:
        raise CagesideError(f"there are over {MOST_LAB_STAGES} stages of your own; declare fewer")
    return tuple(found.values())


def parse_lab_stages(text: str | None) -> tuple[LabStage, ...]:
    """The values of --stage, joined by semicolons. Each is NAME[=STAGE][,KEY][,#COLOUR]."""
    return merged(_parse(item) for item in (text or "").split(";") if item.strip())


def as_flag(stages: Iterable[LabStage]) -> str | None:
    """The inverse of `parse_lab_stages`."""
    items = (
        ",".join(filter(None, ["=".join(filter(None, [name, counts_as])), key, colour]))
        for name, counts_as, key, colour in (stage.as_dict().values() for stage in stages)
    )
    return ";".join(items) or None


def _parse(item: str) -> LabStage:
    first, *more = (part.strip() for part in item.split(","))
    name, _, counts_as = first.partition("=")
    keys = [part.lower() for part in more if not part.startswith("#")]
    colours = [part for part in more if part.startswith("#")]
    try:
        stage = Stage.from_label(counts_as) if counts_as else None
        return LabStage(name.strip(), stage, "".join(keys) or None, "".join(colours) or None)
    except ValueError as error:
        raise CagesideError(f"--stage {item.strip()}: {error}; {_SYNTAX}") from None
