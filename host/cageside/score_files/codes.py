"""Stage names and codes. Tools give the same digits different meanings, so none is guessed."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import LabStage, code_in, parse_lab_stages
from cageside._base.read_options import ReadOptions
from cageside.tables.numbers import is_missing
from cageside.tables.text import plain
from cageside_models.errors import CagesideError
from cageside_models.stages import LABELS, Quality, Stage

Coding = Mapping[str, str]  # a code, and a name that `meaning` knows

_NAMES = {
    name: stage
    for stage, names in {
        Stage.WAKE: "wake w wk awake waking wakefulness aw qw activewake quietwake sleepmovement",
        Stage.NREM: "nrem n nr nonrem nremsleep nonremsleep nrems sws slowwavesleep",
        Stage.REM: "rem r remsleep rems ps paradoxical paradoxicalsleep",
        Stage.ARTIFACT: "artifact artefact art artifacts artefacts noise movementtime",
        Stage.UNSCORED: "unscored undefined unknown notscored unlabeled unlabelled init u",
        Stage.N1: "n1 nrem1",
        Stage.N2: "n2 nrem2",
        Stage.N3: "n3 n4 nrem3",
        Stage.OTHER: "other",
    }.items()
    for name in names.split()
}
_HUMAN_DIGITS = {"1": "n1", "2": "n2", "3": "n3", "4": "n3"}  # only after `Sleep stage`
_ARTEFACT_MARK = re.compile(r"(?<=\w)(\s*\*|[\s_-]+x|[\s_(-]+art([ie]fact)?\)?)$")
_DECLARED: ContextVar[Sequence[LabStage]] = ContextVar("lab_stages", default=())
_PREFIX = re.compile(r"^sleep[ _]?stage[ _]*")
_ONE_TWO_THREE = {"1": "Wake", "2": "NREM", "3": "REM"}
_ACCUSLEEP = {"1": "REM", "2": "Wake", "3": "NREM", "4": "Unscored", "-1": "Unscored"}
CODINGS: dict[str, Coding] = {
    "sirenia": _ONE_TWO_THREE | {"129": "Wake*", "130": "NREM*", "131": "REM*", "255": "Unscored"},
    "ds006366": _ONE_TWO_THREE | {"4": "Artifact"},
    "accusleep": _ACCUSLEEP,
    "accusleepy": _ACCUSLEEP,
    "misleep": {"1": "NREM", "2": "REM", "3": "Wake", "4": "Unscored"},
    "spindle": {"1": "Wake*", "2": "NREM*", "3": "REM*"},
    "neuroscore": {"s": "NREM", "p": "REM", "a": "Wake", "x": "Artifact"},
    "sleepsign": {"s": "NREM", "rw": "Wake", "m": "Artifact"},
}


def code_of(cell: str) -> str:
    """One spelling of a cell: lower case, and 2.0 as 2."""
    code = " ".join(plain(cell).casefold().split())
    if re.fullmatch(r"[-+]?\d+([.,]\d*)?(e[-+]?\d\d?)?", code):
        return f"{float(code.replace(',', '.')):g}"
    return code


def meaning(cell: str, coding: Coding | None = None) -> tuple[Stage, bool] | None:
    """A cell's stage, and whether it is marked as holding artefact; None if it is not known."""
    code, coding = code_of(cell), coding or {}
    if code in coding:
        return meaning(coding[code])
    if (unmarked := _ARTEFACT_MARK.sub("", code)) != code:
        return (found[0], True) if (found := meaning(unmarked, coding)) else None
    name, prefixed = _PREFIX.subn("", code)
    if is_missing(name):
        return Stage.UNSCORED, False
    name = re.sub(r"[\s_.-]", "", _HUMAN_DIGITS.get(name, name) if prefixed else name)
    return (_NAMES[name], False) if name in _NAMES else None


def is_stage_name(cell: str) -> bool:
    return not is_missing(cell) and _code(cell, {}, _DECLARED.get()) is not None


@contextmanager
def declaring(lab_stages: Sequence[LabStage]) -> Iterator[None]:
    """Make these stage names while a layout is told, or a row of one would pass for a title."""
    token = _DECLARED.set(lab_stages)
    try:
        yield
    finally:
        _DECLARED.reset(token)


def parse_coding(text: str | None, lab_stages: str | None = None) -> Coding:
    """The value of --coding: a tool's name, or pairs such as 1=Wake,2=NREM,3=REM."""
    coding: dict[str, str] = {}
    own = parse_lab_stages(lab_stages)

    def is_known(name: str) -> bool:
        return is_stage_name(name) or code_in(own, name) is not None

    for item in re.split(r"[,;]", text or ""):
        code, _, name = item.replace(":", "=").partition("=")
        if not is_known(name) and is_known(code):
            code, name = name, code
        if item.strip().casefold() in CODINGS:
            coding.update(CODINGS[item.strip().casefold()])
        elif code.strip() and is_known(name):
            coding[code_of(code)] = name
        elif item.strip():
            raise CagesideError(
                f"--coding: {item.strip()!r} is not understood; give pairs such as "
                f"1=Wake,2=NREM,3=REM (stages: {', '.join(LABELS[: Stage.OTHER])}, or one that "
                f"--stage declares), or one of {', '.join(CODINGS)}"
            )
    return coding


def _code(cell: str, coding: Coding, own: Sequence[LabStage]) -> tuple[int, bool] | None:
    """As `meaning`, but a stage that the lab has declared comes first, and gives its code."""
    code = code_of(cell)
    for name in (code, _ARTEFACT_MARK.sub("", code)) if own else ():
        if (found := code_in(own, _PREFIX.sub("", coding.get(name, name)))) is not None:
            return found, name != code
    return meaning(cell, coding)


def _could_be_a_name(cell: str) -> bool:
    try:
        return bool(LabStage(cell.strip()))
    except ValueError:
        return False


def decode_stages(
    path: Path,
    cells: Sequence[str],
    layout: Coding,
    options: ReadOptions,
    warnings: list[str],
    where: Callable[[int], str] = lambda row: f"epoch {row + 1}",
) -> tuple[NDArray[np.int8], NDArray[np.uint16]]:
    """Stages and quality. A layout's own codes override --coding, which may be for another file.

    A stage that --stage declares is given as its code, which `read_scores` then resolves.
    """
    given = parse_coding(options.coding, options.lab_stages)
    settled = {code: name for code, name in layout.items() if code.lstrip("-").isdigit()}
    coding = {**layout, **given, **settled}
    own = parse_lab_stages(options.lab_stages)
    known = {cell: _code(cell, coding, own) for cell in dict.fromkeys(cells)}
    if unknown := [cell for cell, found in known.items() if found is None]:
        codes = sorted({code_of(cell)[:20] for cell in unknown})
        example = (
            "1=Wake,2=NREM,3=REM" if codes[0].isdigit() and not layout else f'"{codes[0]}=Wake"'
        )
        named = next((cell.strip() for cell in unknown if _could_be_a_name(cell)), None)
        declare = f'if it is a stage of your own, give --stage "{named}"; else ' if named else ""
        raise CagesideError(
            f"{path}, {where(list(cells).index(unknown[0]))}: nothing says which stage is meant by "
            f"{', '.join(map(repr, codes[:8]))}, and tools differ; {declare}give --coding, as in "
            f"--coding {example}, or with a tool's name ({', '.join(CODINGS)})"
        )
    used = {code_of(cell) for cell in known}
    if any(meaning(given[c]) != meaning(settled[c]) for c in used & set(given) & set(settled)):
        warnings.append(f"{path}: its layout settles its codes, so --coding was not used for it")
    if "m" in used and "m" in layout and "m" not in given:
        warnings.append(f"{path}: stage M was read as Artifact; if not, give e.g. --coding M=Wake")
    pairs = {cell: (int(found[0]), found[1]) for cell, found in known.items() if found}
    numbers = {cell: 2 * stage + marked for cell, (stage, marked) in pairs.items()}
    packed = np.fromiter(map(numbers.__getitem__, cells), np.int8, len(cells))
    return packed >> 1, ((packed & 1) * int(Quality.ARTIFACT)).astype(np.uint16)
