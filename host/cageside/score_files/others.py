"""Score files that are not plain tables: Visbrain, MiSleep, EDF+ annotations and arrays."""

from __future__ import annotations

import re
from collections.abc import Mapping
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.errors import EpochUnknown
from cageside._base.lab_stages import code_in, parse_lab_stages
from cageside._base.limits import EPOCH_SECONDS, MAX_EPOCHS
from cageside._base.read_options import ReadOptions
from cageside.readers.formats import WrongKindOfFile
from cageside.score_files.bouts import as_epochs
from cageside.score_files.buzcode import is_buzcode, read_buzcode
from cageside.score_files.codes import CODINGS, Coding, decode_stages, is_stage_name
from cageside.scores import Scores
from cageside.tables import dates
from cageside.tables.numbers import is_number
from cageside.tables.table import Block, Table, tidy

_MISLEEP_BANNER = re.compile(r"=+ ?sleep sta(te|ge) ?=+", re.I)
_STAGE_VARIABLE = re.compile(r"labels|(sleep_?)?(stages?|states?|scores?)|hypno(gram)?", re.I)
_EPOCH_VARIABLE = re.compile(r"epoch_?(len(gth)?|duration|size|sec(onds)?)(_?s(ec)?)?", re.I)
_EDF_STAGE = re.compile(r"sleep[ _]?stage|movement time", re.I)


def is_visbrain(table: Table) -> bool:
    rows = [row for row in table.head if row]
    if any(re.match(r"\*\s*(duration_sec|datafile)", row[0], re.I) for row in rows[:8]):
        return True
    pairs = [row for row in rows if len(row) == 2 and is_stage_name(row[0]) and is_number(row[1])]
    if not len(rows) == len(pairs) == len({row[1] for row in pairs}) > 0:
        return False
    # Without the header, the numbers could also be onsets, or count the epochs.
    return bool(pairs[0][1].strip("0.,")) and all(a[0] != b[0] for a, b in pairwise(pairs))


def read_visbrain(table: Table, options: ReadOptions) -> Scores:
    """Read header lines that start with *, then rows of a state and its end time."""
    lines, names, cells = list[int](), [], []
    for line, row in enumerate(map(tidy, table.rows()), 1):
        if not row or row[0].startswith(("*", "#")) or (not lines and not is_number(row[-1])):
            continue
        if len(row) < 2:
            raise table.error(line, "it needs a state and its end time; correct or delete it")
        lines.append(line)
        names.append(" ".join(row[:-1]))
        cells.append(row[-1])
    ends = table.numbers(Block(lines, [cells], 0), 0)
    onsets = np.concatenate([[0.0], ends])[:-1]
    layout = "Somnotate" if {"awake", "non-rem"} & {name.lower() for name in names} else "Visbrain"
    return _from_bouts(table, layout, lines, names, onsets, ends, {}, options)


def is_misleep(table: Table) -> bool:
    opening = [row[0] for row in table.head if row]
    return any(_MISLEEP_BANNER.match(cell) or cell.startswith("READ ONLY! DO") for cell in opening)


def read_misleep(table: Table, options: ReadOptions) -> Scores:
    """After the banner, a bout a row: clock, first second, 1, clock, last second, 0, code, name."""
    start, inside = None, False
    lines, bouts = [], []
    for line, row in enumerate(map(tidy, table.rows()), 1):
        if not row:
            continue
        if row[0].casefold().startswith("acquisition time"):
            start = dates.parse_moment(row[0].partition(":")[2], options.date_order)
        elif row[0].startswith("=="):
            inside = bool(_MISLEEP_BANNER.match(row[0]))
        elif inside:
            lines.append(line)
            bouts.append(row)
    if bouts and len(bouts[-1]) < 7:
        table.warnings.append(f"{table.path}: left out line {lines.pop()}, which is cut short")
        bouts.pop()
    for line, row in zip(lines, bouts, strict=True):
        if len(row) < 7:
            raise table.error(line, "it is not a whole MiSleep bout; save the file again")
    block = Block(lines, [[row[column] for row in bouts] for column in range(7)], 0)
    onsets, ends = table.numbers(block, 1), table.numbers(block, 4) + 1
    codes = list(block.columns[6])
    coding = {**CODINGS["misleep"], **{row[6]: row[7] for row in bouts[:-1] if len(row) > 7}}
    return _from_bouts(table, "MiSleep", lines, codes, onsets, ends, coding, options, start)


def _from_bouts(
    table: Table,
    layout: str,
    lines: list[int],
    cells: list[str],
    onsets: NDArray[np.float64],
    ends: NDArray[np.float64],
    coding: Coding,
    options: ReadOptions,
    start: datetime | None = None,
) -> Scores:
    kept = np.flatnonzero(ends != onsets)

    def where(row: int) -> str:
        return f"line {lines[kept[row]]}"

    stages, quality = decode_stages(
        table.path, [cells[row] for row in kept], coding, options, table.warnings, where
    )
    rows = Scores(
        onsets[kept],
        (ends - onsets)[kept],
        stages,
        start,
        quality=quality,
        details={"layout": layout},
        warnings=table.warnings,
    )
    return as_epochs(table.path, rows, options.epoch, where)


def read_edf_stages(path: Path, options: ReadOptions) -> Scores:
    """Stage annotations. One without a duration lasts until the next."""
    from cageside.readers.edf import open_edf

    recording = open_edf(path)
    events = recording.events()
    own = parse_lab_stages(options.lab_stages)
    found = [event for event in events if _EDF_STAGE.match(event.text)]
    found = found or [event for event in events if is_stage_name(event.text)]
    if own and (stated := set(found)):
        found = [e for e in events if e in stated or code_in(own, e.text) is not None]
    if not found:
        raise WrongKindOfFile(
            f"{path}: it has no sleep stage annotations; give its score file, which "
            "cageside score makes"
        )
    onsets = np.array([event.onset for event in found])
    durations = np.array([event.duration for event in found])
    steps = np.diff(onsets)
    last = float(np.median(steps)) if len(steps) else 0.0
    if not len(steps) or np.ptp(steps) > 0.01:
        last = max(recording.duration - onsets[-1], options.epoch or steps.min(initial=30.0))
    durations = np.where(durations > 0, durations, np.append(steps, last))

    def where(row: int) -> str:
        return f"annotation at {onsets[row]:g} s"

    warnings = recording.warnings
    stages, quality = decode_stages(path, [e.text for e in found], {}, options, warnings, where)
    details = {"layout": "EDF+ annotations"}
    rows = Scores(
        onsets,
        durations,
        stages,
        recording.start,
        quality=quality,
        details=details,
        warnings=warnings,
    )
    return as_epochs(path, rows, options.epoch, where)


def read_array_stages(path: Path, container: str, options: ReadOptions) -> Scores:
    """AccuSleep's vector `labels`, or a NumPy vector of codes or names."""
    if container == "matlab":
        from cageside.readers.matlab import matlab_variables as variables_in
    else:
        from cageside.readers.numpy_files import numpy_variables as variables_in

    variables = variables_in(path)
    if is_buzcode(variables):
        return read_buzcode(path, variables, options)
    accusleep = container == "matlab" and "labels" in variables
    named = [name for name in variables if _STAGE_VARIABLE.fullmatch(name.rpartition(".")[2])]
    vectors = [name for name, value in variables.items() if np.prod(np.shape(value)) > 1]
    name = next(iter(named if len(named) == 1 else vectors if len(vectors) == 1 else []), "labels")
    if options.scorer and options.scorer in variables:
        name, accusleep = options.scorer, accusleep and options.scorer == "labels"
    cells = _vector_of_codes(variables.get(name, []))
    if not cells:
        raise WrongKindOfFile(
            f"{path}: it has no vector of stages; give a score file, or name it with --scorer"
        )
    warnings: list[str] = []
    coding = CODINGS["accusleep"] if accusleep else {}
    stages, quality = decode_stages(path, cells, coding, options, warnings)
    stated = _epoch_variable(variables)
    if (epoch := stated or options.epoch) is None:
        raise EpochUnknown.of(path)
    return Scores(
        np.round(np.arange(len(stages)) * epoch, 6),
        np.full(len(stages), float(epoch)),
        stages,
        quality=quality,
        details={"layout": "AccuSleep" if accusleep else "array of stages", "timed": bool(stated)},
        warnings=warnings,
    )


def _epoch_variable(variables: Mapping[str, Any]) -> float | None:
    for name, value in variables.items():
        if _EPOCH_VARIABLE.fullmatch(name.rpartition(".")[2]) and not isinstance(value, list):
            numbers = np.ravel(value[...]) if np.prod(value.shape) == 1 else np.empty(0)
            if len(numbers) and EPOCH_SECONDS[0] <= numbers[0] <= EPOCH_SECONDS[1]:
                return float(numbers[0])
    return None


def _vector_of_codes(labels: Any) -> list[str]:
    """The cells of a vector of stages; empty if the array is a signal or a matrix."""
    if isinstance(labels, list):
        return labels
    if sum(size > 1 for size in labels.shape) > 1 or max(labels.shape, default=0) > MAX_EPOCHS:
        return []
    values = np.asarray(labels[...]).ravel()
    return [f"{value:g}" for value in values.tolist()] if len(np.unique(values)) < 16 else []
