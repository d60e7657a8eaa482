"""Finding the signals, their names and their rate among the variables of MATLAB or NumPy."""

from __future__ import annotations

from collections.abc import Mapping
from datetime import datetime
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, check_limit, reading
from cageside._base.read_options import ReadOptions
from cageside.readers.arrays import (
    BLOCK_SAMPLES,
    ArrayChannel,
    from_arrays,
    rate_and_segments,
    rate_unknown,
)
from cageside.readers.formats import WrongKindOfFile
from cageside.readers.segments import Segment
from cageside.recording import Recording
from cageside.tables.dates import parse_moment
from cageside.tables.names import words
from cageside.tables.row_times import StepEstimator
from cageside_models.errors import CagesideError

# By name, with a dot after a struct's: a list of texts, or numbers that have a `shape` and can be
# sliced, and may still be on the disk.
Variables = Mapping[str, Any]

_RATES = {"fs", "sf", "sr", "srate", "sfreq", "rate", "fsample", "samplerate", "samplingrate"}
_RATES |= {"samplingfrequency", "samplingfreq", "samplefreq"}
_NAMES = {"channels", "labels", "label", "chnames", "channelnames", "channellabels", "names"}
_TIMES = {"t", "time", "times", "timestamps", "ts"}
_STARTS = {"time", "start", "starttime", "startdate", "date", "datetime"}
_NOT_SIGNALS = {"labels", "stages", "stage", "scores", "hypnogram"} | _TIMES
_FEWEST_SAMPLES = 64


def from_variables(
    path: Path, format: str, variables: Variables, options: ReadOptions
) -> Recording:
    """Every long vector is a channel, as is each row or column of a long matrix."""
    arrays = {
        name: value
        for name, value in variables.items()
        if _is_long(value) and _plain(name) not in _NOT_SIGNALS
    }
    if not arrays:
        held = ", ".join(list(variables)[:8]) or "nothing"
        raise WrongKindOfFile(f"{path}: it holds no signal, only {held}; give the recording")
    traces: list[ArrayChannel] = []
    time_lines: set[tuple[Segment, ...]] = set()
    for name, array in arrays.items():
        count = max(array.shape)
        width = min(array.shape) if len(array.shape) == 2 else 1
        check_limit(path, "channels", width, MAX_CHANNELS)
        rates, segments = _rates(path, variables, name, count, options)
        time_lines.add(segments if len(segments) > 1 else ())
        labels = _labels(variables, name, width, alone=len(arrays) == 1)
        names = _beside(variables, name, _NAMES)
        for index, label in enumerate(labels):
            if len(rates) > 1 and not (isinstance(names, list) and label in names[: len(rates)]):
                raise CagesideError(f"{path}: it states several rates; save one rate a file")
            rate = rates[names.index(label)] if len(rates) > 1 else rates[0]
            units = _beside(variables, name, {"units", "unit"})
            unit = units[index % len(units)] if isinstance(units, list) and units else ""
            traces.append(
                ArrayChannel(label, rate, count, partial(_fetch, path, array, index), unit)
            )
    if len(time_lines) > 1:
        raise CagesideError(f"{path}: its channels have different gaps; save them as EDF")
    start = _start(variables, next(iter(arrays)), options)
    return from_arrays(path, format, traces, start=start, segments=time_lines.pop())


def _is_long(value: Any) -> bool:
    shape = getattr(value, "shape", ())
    return len(shape) in (1, 2) and max(shape) >= _FEWEST_SAMPLES and min(shape) > 0


def _plain(name: str) -> str:
    return "".join(words(name.rpartition(".")[2]))


def _beside(variables: Variables, name: str, wanted: set[str]) -> Any:
    """The variable of such a name in the same struct, else in the nearest one around it."""
    scope = name
    while scope:
        scope = scope.rpartition(".")[0]
        for other, value in variables.items():
            if other.rpartition(".")[0] == scope and _plain(other) in wanted:
                return value
    return None


def _fetch(path: Path, array: Any, index: int, start: int, stop: int) -> NDArray[Any]:
    with reading(path, "an array"):
        if len(array.shape) == 1:
            return np.asarray(array[start:stop])
        by_row = array.shape[0] >= array.shape[1]
        return np.asarray(array[start:stop, index] if by_row else array[index, start:stop])


def _positive(value: Any) -> list[float]:
    if value is None or isinstance(value, list) or np.prod(value.shape) > MAX_CHANNELS:
        return []
    numbers = np.asarray(value[...], np.float64).ravel()
    return numbers.tolist() if (numbers > 0).all() else []


def _rates(
    path: Path, variables: Variables, name: str, count: int, options: ReadOptions
) -> tuple[list[float], tuple[Segment, ...]]:
    """One rate, or one for each listed channel; and the segments, if there is a time vector."""
    own = "".join(words(name.rpartition(".")[2]))
    prefixed = {form for rate in _RATES for form in (own + rate, rate + own)}
    rates = _positive(_beside(variables, name, prefixed)) or _positive(
        _beside(variables, name, _RATES)
    )
    rates = rates or [1 / step for step in _positive(_beside(variables, name, {"interval", "dt"}))]
    rates = rates[:1] if len(set(rates)) == 1 else rates
    expected = rates[0] if rates else options.rate
    times = _beside(variables, name, _TIMES)
    if _is_long(times) and np.prod(times.shape) == count:
        estimator = StepEstimator(f"{path}, sample", 1 / expected if expected else None)
        origin = float(_fetch(path, times, 0, 0, 1)[0])
        for at in range(0, count, BLOCK_SAMPLES):
            block = _fetch(path, times, 0, at, at + BLOCK_SAMPLES)
            if block.dtype != np.float64:  # too coarse for a long recording, or a count
                break
            estimator.push(block - origin, range(at + 1, at + 1 + len(block)))
        timed = rate_and_segments(estimator)
        # Times in another unit than seconds give a rate that is absurd, or not the stated one.
        if timed and 20 < timed[0] < 1e5 and (not rates or abs(timed[0] / rates[0] - 1) < 1e-3):
            return [timed[0]], timed[1]
    if expected is None:
        raise rate_unknown(path)
    return rates or [expected], ()


def _labels(variables: Variables, name: str, width: int, *, alone: bool) -> list[str]:
    listed = _beside(variables, name, _NAMES | {"title"})
    own = name.rpartition(".")[2]
    if (
        isinstance(listed, list)
        and len(listed) == width
        and (alone or width > 1 or own == "values")
    ):
        return listed
    # The struct's name is part of the label only where it tells two variables apart.
    if sum(other.rpartition(".")[2] == own for other in variables) > 1:
        own = name
    return [own] if width == 1 else [f"{own} {index + 1}" for index in range(width)]


def _start(variables: Variables, name: str, options: ReadOptions) -> datetime | None:
    for wanted in sorted(_STARTS, reverse=True):
        texts = _beside(variables, name, {wanted})
        if (
            isinstance(texts, list)
            and texts
            and (start := parse_moment(texts[0], options.date_order))
        ):
            return start
    return None
