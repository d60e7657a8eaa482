"""The SleepState.states.mat of buzcode's SleepScoreMaster and TheStateEditor."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_EPOCHS, check_limit
from cageside._base.read_options import ReadOptions
from cageside.score_files.bouts import as_epochs, to_microseconds
from cageside.score_files.codes import decode_stages
from cageside.scores import Scores
from cageside_models.errors import CagesideError

_STATES, _TIMES, _NAMES = (f"SleepState.idx.{f}" for f in ("states", "timestamps", "statenames"))
_INTERVALS = re.compile(r"SleepState\.ints\.(\w+)state")
_CODING = {"ma": "Wake"}  # a microarousal
_USUAL_NAMES = {1: "WAKE", 3: "NREM", 5: "REM"}
Rows = tuple[NDArray[np.float64], NDArray[np.float64], list[str]]  # onsets, durations and names


def is_buzcode(variables: Mapping[str, Any]) -> bool:
    return any(name.startswith(("SleepState.ints.", "SleepState.idx.")) for name in variables)


def read_buzcode(path: Path, variables: Mapping[str, Any], options: ReadOptions) -> Scores:
    """The state of each second, or in older files each state's intervals."""
    by_second = _STATES in variables and _TIMES in variables
    onsets, durations, names = (_by_second if by_second else _by_interval)(path, variables)
    warnings: list[str] = []

    def where(row: int) -> str:
        return f"at {onsets[row]:g} s"

    stages, quality = decode_stages(path, names, _CODING, options, warnings, where)
    rows = Scores(
        to_microseconds(onsets),
        to_microseconds(durations),
        stages,
        quality=quality,
        details={"layout": "buzcode"},
        warnings=warnings,
    )
    return as_epochs(path, rows, options.epoch, where)


def _numbers(path: Path, value: Any) -> NDArray[np.float64]:
    if isinstance(value, list):  # as an empty array may come
        return np.empty(0)
    check_limit(path, "epochs", value.size, MAX_EPOCHS)
    return np.asarray(value[...], np.float64).ravel()


def _by_second(path: Path, variables: Mapping[str, Any]) -> Rows:
    codes, onsets = (_numbers(path, variables[name]) for name in (_STATES, _TIMES))
    if len(codes) != len(onsets) or len(codes) < 2:
        return _by_interval(path, variables)
    # A cell that has an empty entry comes as one variable for each entry.
    listed = variables.get(_NAMES)
    if not isinstance(listed, list):
        entries = (variables.get(f"{_NAMES}{number}") for number in range(1, 10))
        listed = ["".join(entry) if isinstance(entry, list) else "" for entry in entries]
    names = {number: name for number, name in enumerate(listed, 1) if name} or _USUAL_NAMES
    names = {0: "Unscored", **names}
    steps = np.diff(onsets)
    durations = np.minimum(np.append(steps, np.inf), np.median(steps))
    return onsets, durations, [names.get(code, f"{code:g}") for code in codes.tolist()]


def _by_interval(path: Path, variables: Mapping[str, Any]) -> Rows:
    bouts = []
    for name, value in variables.items():
        if state := _INTERVALS.fullmatch(name):
            # One state's intervals never overlap, so sorting pairs them however they are stored.
            edges = np.sort(_numbers(path, value)).tolist()
            bouts += [(*pair, state[1]) for pair in zip(edges[::2], edges[1::2], strict=False)]
    if not bouts:
        raise CagesideError(f"{path}: its SleepState has no states; score and save it again")
    bouts.sort()
    onsets, ends = (np.array([bout[part] for bout in bouts]) for part in (0, 1))
    spare = onsets[1:] - ends[:-1]
    if (spare == 1).any() and not (spare == 0).any():  # an end is the last second inside its bout
        ends = ends + 1
    kept = np.flatnonzero(ends > onsets)
    return onsets[kept], (ends - onsets)[kept], [bouts[row][2] for row in kept]
