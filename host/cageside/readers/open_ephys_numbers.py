"""The sample numbers beside an Open Ephys continuous.dat, with the faults that the program has.

Its tracker describes them: open-ephys/plugin-GUI, reports 349, 350, 415 and 623.
"""

from __future__ import annotations

import math
from pathlib import Path
from tokenize import TokenError

import numpy as np

from cageside.readers.raw_files import RawFile
from cageside.readers.stamps import StampedRun, placed, stamped_runs

_BUFFER_SECONDS = 1.0  # samples and their numbers are buffered apart, and may differ by this
_FEWEST_JITTERS = 8  # steps back, in numbers that come from a computer's clock
_CHECKED_ZEROS = 1024


def npy_vector(path: Path) -> RawFile | None:
    """A .npy file by its size, since after a crash its header still says that it is empty."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        try:
            np.lib.format.read_magic(file)
            _, _, dtype = np.lib.format.read_array_header_1_0(file)
        except (ValueError, SyntaxError, TypeError, TokenError):
            return None
        vector = RawFile(path, dtype, file.tell())
    return vector if dtype.itemsize and not dtype.hasobject and vector.count else None


def npy_length(path: Path) -> int:
    """As its header states it."""
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        return math.prod(np.lib.format.read_array_header_1_0(file)[0])


def sample_numbers(folder: Path) -> RawFile | None:
    """Before version 0.6 they were called timestamps."""
    vectors = (npy_vector(folder / name) for name in ("sample_numbers.npy", "timestamps.npy"))
    return next((v for v in vectors if v and v.record.kind in "iu"), None)


def stream_runs(data: RawFile, rate: float, warnings: list[str]) -> list[StampedRun]:
    numbers, count = sample_numbers(data.path.parent), data.count
    if numbers is None:
        warnings.append(f"{data.path}: it has no sample numbers, so lost samples cannot be found")
        return [StampedRun(0, 0, count)]
    buffered = _BUFFER_SECONDS * rate
    if data.is_cut or numbers.count > count:
        warnings.append(_shortfall(data, numbers.count, rate))
    runs = stamped_runs(numbers.values(), min(count, numbers.count))
    # Lost bytes put later numbers out of step, so that none of them follows another.
    runs = [run for run in runs if run.length > 1 or count == 1]
    if len(runs) > 1 and runs[0].length < buffered and runs[1].stamp < runs[0].stamp:
        # The first buffer can still have the numbers of the acquisition before.
        runs[0] = runs[0]._replace(stamp=runs[1].stamp - runs[1].stored_at + runs[0].stored_at)
    if runs and count > numbers.count:
        runs = _with_unnumbered(data, runs, count - numbers.count)
        last = runs[-1]
        if (extra := count - last.stored_at - last.length) > buffered:
            warnings.append(
                f"{numbers.path}: it is cut short or damaged, so samples lost in the last "
                f"{extra / rate:,.6g} s cannot be found"
            )
        runs[-1] = last._replace(length=count - last.stored_at)
    if _only_jitter(runs, rate):
        runs = [runs[0]._replace(length=runs[-1].stored_at + runs[-1].length - runs[0].stored_at)]
    return placed(data.path, runs, count, rate, warnings)


def _shortfall(data: RawFile, numbered: int, rate: float) -> str:
    listed, width = data.record.shape[0], data.path.stat().st_size / 2 / numbered
    doubt = "if bytes were lost before its end, the channels are mixed up from there"
    if round(width) not in (0, listed) and abs(width - round(width)) < 1e-3 * width:
        doubt = f"if only {round(width)} of its {listed} channels were recorded, all are mixed up"
    return f"{data.path}: it is cut short; read its {data.count / rate:,.10g} s, but {doubt}"


def _with_unnumbered(data: RawFile, runs: list[StampedRun], spare: int) -> list[StampedRun]:
    """Where the numbers jump and `spare` samples have none, the file may hold that stretch."""
    skipped = runs[-1].stamp - runs[0].stamp - runs[-1].stored_at + runs[0].stored_at
    kept, shift = [runs[0]], 0
    for run in runs[1:]:
        last = kept[-1]
        jump, at = run.stamp - last.stamp - last.length, last.stored_at + last.length
        if 0 < jump <= spare - shift:
            if not data.values(0)(at, at + min(jump, _CHECKED_ZEROS)).any():
                shift += jump  # version 0.4 filled it with zeros
            elif skipped == spare:  # only the numbers were lost
                kept[-1], shift = last._replace(length=last.length + jump), shift + jump
        kept.append(run._replace(stored_at=run.stored_at + shift))
    return kept


def _only_jitter(runs: list[StampedRun], rate: float) -> bool:
    """Whether the numbers step to and fro around the count of samples, and never leave it."""
    ahead = np.array([run.stamp - run.stored_at for run in runs], np.float64)
    steps_back = np.count_nonzero(np.diff(ahead) < 0)
    return bool(steps_back >= _FEWEST_JITTERS and np.ptp(ahead) < 0.1 * rate)
