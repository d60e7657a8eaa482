"""Finding the signals, their names and their rate among the variables of MATLAB or NumPy."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, MAX_EPOCHS, check_limit, reading
from cageside._base.read_options import ReadOptions
from cageside.readers.arrays import (
    BLOCK_SAMPLES,
    ArrayChannel,
    Fetch,
    from_arrays,
    rate_and_segments,
    rate_unknown,
)
from cageside.readers.channels import role_of
from cageside.readers.formats import WrongKindOfFile
from cageside.readers.segments import Segment
from cageside.readers.stamps import as_segments, in_order, timed_runs
from cageside.recording import Recording
from cageside.tables.dates import parse_moment
from cageside.tables.names import words
from cageside.tables.row_times import StepEstimator, Uneven
from cageside_models.errors import CagesideError

# By name, with a dot after a struct's: a list of texts, or numbers that have a `shape` and can be
# sliced, and may still be on the disk.
Variables = Mapping[str, Any]

_RATES = {"fs", "sf", "sr", "srate", "sfreq", "rate", "fsample", "samplerate", "samplingrate"}
_RATES |= {"samplingfrequency", "samplingfreq", "samplefreq", "samplefrequency", "sampfreq"}
_RATES |= {"samprate", "fsamp"}
_RATES_OF_ONE = _RATES | {"frequency", "freq", "hz"}  # rates only with a signal's name
_INTERVALS = {"interval", "dt", "isi", "samplinginterval", "sampleinterval"}
_SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3, "us": 1e-6}
_SCALES = {"scale", "bitvolts", "conversion", "scalefactor"}
_NAMES = {"channels", "labels", "label", "chnames", "channelnames", "channellabels", "names"}
_TIMES = {"t", "time", "times", "timestamps", "ts"}
_STARTS = {"time", "start", "starttime", "startdate", "date", "datetime"}
_NOT_SIGNALS = {"labels", "stages", "stage", "scores", "hypnogram", "codes"} | _TIMES
_FEWEST_SAMPLES = 64
_MOST_CODES = 15
_DATENUM_OF_1970 = 719529


def from_variables(
    path: Path, format: str, variables: Variables, options: ReadOptions
) -> Recording:
    """Every long vector is a channel, as is each row or column of a long matrix."""
    arrays = _signals(path, variables)
    warnings: list[str] = []
    timings = {name: _timing(path, variables, name, options, warnings) for name in arrays}
    by_length = {max(arrays[name].shape): timing for name, timing in timings.items() if timing}
    traces: list[ArrayChannel] = []
    for name, array in arrays.items():
        count = max(array.shape)
        width = min(array.shape) if len(array.shape) == 2 else 1
        check_limit(path, "channels", width, MAX_CHANNELS)
        labels = _labels(variables, name, width, alone=len(arrays) == 1)
        # An array as long as one with a stated rate was sampled with it.
        timing = timings[name] or by_length.get(count) or (options.rate and ([options.rate], ()))
        if not timing and by_length and not any(map(role_of, labels)):
            warnings.append(f"{path}: left out {name}, for which it states no sampling rate")
            continue
        if not timing:
            raise rate_unknown(path)
        rates, segments = timing
        names, units = (_beside(variables, name, keys) for keys in (_NAMES, {"units", "unit"}))
        for index, label in enumerate(labels):
            if len(rates) > 1 and not (isinstance(names, list) and label in names[: len(rates)]):
                raise CagesideError(f"{path}: it states several rates; save one rate a file")
            rate = rates[names.index(label)] if len(rates) > 1 else rates[0]
            unit = units[index % len(units)] if isinstance(units, list) and units else ""
            fetch = column_of(path, array, index)
            scale, offset = _scaling(variables, name, index, fetch)
            traces.append(
                ArrayChannel(label, rate, count, fetch, unit, scale, offset, segments=segments)
            )
    lengths = {t.label: t.count / t.rate for t in traces if role_of(t.label) and not t.segments}
    if lengths and np.ptp(list(lengths.values())) > 1:
        listed = ", ".join(f"{label} {seconds:,.6g} s" for label, seconds in lengths.items())
        warnings.append(f"{path}: its channels differ in length ({listed}); check their rates")
    start = _start(path, variables, next(iter(arrays)), options)
    return from_arrays(path, format, traces, start=start, warnings=warnings)


def _signals(path: Path, variables: Variables) -> dict[str, Any]:
    """The long arrays, but for times, and for stage codes that are not sampled with a signal."""
    arrays = {
        name: value
        for name, value in variables.items()
        if _is_long(value) and _plain(name) not in _NOT_SIGNALS
        if not (_times_of(name) and _rises(column_of(path, value)))
    }
    coded = {name for name in arrays if not role_of(name) and _holds_codes(path, arrays[name])}
    lengths = {max(array.shape) for name, array in arrays.items() if name not in coded}
    if not lengths:
        held = ", ".join(list(variables)[:8]) or "nothing"
        cause = f"stage codes, in {held}, and no signal" if coded else f"no signal, only {held}"
        raise WrongKindOfFile(f"{path}: it holds {cause}; give the recording")
    return {name: array for name, array in arrays.items() if max(array.shape) in lengths}


def _holds_codes(path: Path, array: Any) -> bool:
    """A vector of a few whole numbers, which a signal is not for long."""
    count = max(array.shape)
    if np.prod(array.shape) != count or count > MAX_EPOCHS:
        return False
    fetch, seen = column_of(path, array), set[float]()
    for at in range(0, count, BLOCK_SAMPLES):
        values = np.unique(fetch(at, min(at + BLOCK_SAMPLES, count)))
        values = values[np.isfinite(values)]
        seen.update(values[: _MOST_CODES + 1].tolist())
        if len(seen) > _MOST_CODES or (values != np.round(values)).any():
            return False
    return bool(seen)


def _rises(fetch: Fetch) -> bool:
    """Times do; a signal named as in EEG_ts does not."""
    return bool((np.diff(fetch(0, _FEWEST_SAMPLES).astype(np.float64)) >= 0).all())


def _times_of(name: str) -> str:
    """eeg for eeg_time or t_eeg; nothing for a name that is not that of a signal's times."""
    parts = words(name.rpartition(".")[2])
    rest = [part for part in parts if part not in _TIMES]
    return "".join(rest) if len(rest) == len(parts) - 1 else ""


def _is_long(value: Any) -> bool:
    shape = getattr(value, "shape", ())
    return len(shape) in (1, 2) and max(shape) >= _FEWEST_SAMPLES and min(shape) > 0


def _plain(name: str) -> str:
    return "".join(words(name.rpartition(".")[2]))


def _around(variables: Variables, name: str) -> Iterator[tuple[str, Any]]:
    """The variables of the same struct, then of each one around it. HDF5's attributes are first."""
    scope = f"{name}."
    while scope:
        scope = scope.rpartition(".")[0]
        yield from ((n, value) for n, value in variables.items() if n.rpartition(".")[0] == scope)


def _beside(variables: Variables, name: str, wanted: set[str]) -> Any:
    """The nearest variable of such a name."""
    return next((value for n, value in _around(variables, name) if _plain(n) in wanted), None)


def _own_names(name: str) -> set[str]:
    """What another variable may call this one: eeg or eegdata for EEG_data."""
    return {_plain(name), *filter(role_of, words(name.rpartition(".")[2]))}


def _of_this(name: str, kinds: set[str]) -> set[str]:
    """Such as eeg_fs and fs_eeg, without their separators."""
    return {form for own in _own_names(name) for k in kinds for form in (own + k, k + own)}


def column_of(path: Path, array: Any, index: int = 0) -> Fetch:
    """A vector, or one row or column of a matrix, whichever is the longer."""

    def fetch(start: int, stop: int) -> NDArray[Any]:
        with reading(path, "an array"):
            if len(array.shape) == 1:
                return np.asarray(array[start:stop])
            by_row = array.shape[0] >= array.shape[1]
            return np.asarray(array[start:stop, index] if by_row else array[index, start:stop])

    return fetch


def _few_numbers(value: Any) -> list[float]:
    if isinstance(value, list) and len(value) == 1:  # such as '400' or '400 Hz'
        found = re.fullmatch(r"(\d+\.?\d*) *(hz)?", value[0], re.I)
        return [float(found[1])] if found else []
    if value is None or isinstance(value, list) or np.prod(value.shape) > MAX_CHANNELS:
        return []
    return [float(number) for number in np.asarray(value[...], np.float64).ravel()]


def _positive(value: Any) -> list[float]:
    numbers = _few_numbers(value)
    return numbers if all(number > 0 for number in numbers) else []


def _scaling(variables: Variables, name: str, index: int, fetch: Fetch) -> tuple[float, float]:
    """The scale and offset that are stated for whole counts."""
    scales = _few_numbers(_beside(variables, name, _SCALES | _of_this(name, _SCALES)))
    if not scales or fetch(0, 1).dtype.kind == "f":
        return 1.0, 0.0
    offsets = _few_numbers(_beside(variables, name, {"offset"})) or [0.0]
    return scales[index % len(scales)], offsets[index % len(offsets)]


def _stated_rates(variables: Variables, name: str) -> list[float]:
    """One rate, or one for each listed channel."""
    rates = _positive(_beside(variables, name, _of_this(name, _RATES_OF_ONE)))
    rates = rates or _positive(_beside(variables, name, _RATES | {f"{r}hz" for r in _RATES}))
    if not rates:
        units = _beside(variables, name, {f"{key}unit{s}" for key in _INTERVALS for s in ("", "s")})
        usual = "ms" if _beside(variables, name, {"isi"}) is not None else "s"  # as AcqKnowledge
        unit = _SECONDS.get(units[0].casefold() if isinstance(units, list) and units else usual)
        steps = _positive(_beside(variables, name, _INTERVALS)) if unit else []
        rates = [float(f"{1 / (step * (unit or 1)):.12g}") for step in steps]
    return rates[:1] if len(set(rates)) == 1 else rates


def _time_vector(path: Path, variables: Variables, name: str) -> Fetch | None:
    count = max(variables[name].shape)
    fitting = [
        (_times_of(other), column_of(path, value))
        for other, value in _around(variables, name)
        if _is_long(value)
        and np.prod(value.shape) == count
        and (_plain(other) in _TIMES or _times_of(other) in {*_own_names(name), *_SECONDS})
        and _rises(column_of(path, value))
    ]
    if not fitting:
        return None
    word, fetch = min(fitting, key=lambda pair: pair[0] not in _own_names(name))
    unit = _SECONDS.get(word, 1.0)
    return fetch if unit == 1 else lambda start, stop: fetch(start, stop) * np.float64(unit)


def _timing(
    path: Path, variables: Variables, name: str, options: ReadOptions, warnings: list[str]
) -> tuple[list[float], tuple[Segment, ...]] | None:
    """The rates that the file states for an array, and its segments if it has a time vector."""
    rates, count = _stated_rates(variables, name), max(variables[name].shape)
    times = _time_vector(path, variables, name)
    if times is None or len(rates) > 1:
        return (rates, ()) if rates else None
    opening = times(0, min(count, 4096))
    steps = np.diff(opening.astype(np.float64))
    usual = steps[(steps >= 0) & (steps <= 2 * np.median(steps))]
    step = float(usual.mean()) if len(usual) else 0.0
    if not step > 0:
        return (rates, ()) if rates else None
    stated = rates[0] if rates else None
    in_days = from_datenum(float(opening[0])) is not None and step < 1e-6
    unit = 86400.0 if in_days else 1.0
    # Times in another unit than seconds give a rate that is absurd, or not the stated one.
    if (stated is None and 20 < 1 / (step * unit) < 1e5) or abs(
        (stated or 0) * step * unit - 1
    ) < 1e-3:
        if opening.dtype == np.float64:
            with suppress(Uneven):  # such as a clock that starts again, which is placed below
                if timed := _by_exact_times(path, times, count, unit, stated or options.rate):
                    return [timed[0]], timed[1]
        stated = stated or float(f"{1 / (step * unit):.6g}")
    if (rate := stated or options.rate) is None:
        return None
    fitting = [u for u in (unit, 1e-3, 1e-6, 1e-9, 1 / rate) if abs(step * u * rate - 1) < 0.02]
    if not fitting:
        warnings.append(f"{path}: the times of {name} do not fit {rate:g} Hz, and were not used")
        return [rate], ()
    runs = in_order(path, timed_runs(times, count, rate, fitting[0]), rate, warnings)
    return [rate], as_segments(runs, rate, 0)


def _by_exact_times(
    path: Path, times: Fetch, count: int, unit: float, rate: float | None
) -> tuple[float, tuple[Segment, ...]] | None:
    estimator, origin = StepEstimator(f"{path}, sample", 1 / rate if rate else None), times(0, 1)[0]
    for at in range(0, count, BLOCK_SAMPLES):
        block = (times(at, min(at + BLOCK_SAMPLES, count)) - origin) * unit
        estimator.push(block, range(at + 1, at + 1 + len(block)))
    return rate_and_segments(estimator)


def from_datenum(days: float) -> datetime | None:
    """MATLAB's count of days, if it falls between 1980 and 2100."""
    if not 3650 < days - _DATENUM_OF_1970 < 47500:
        return None
    return datetime(1970, 1, 1) + timedelta(seconds=round((days - _DATENUM_OF_1970) * 86400, 3))


def _labels(variables: Variables, name: str, width: int, *, alone: bool) -> list[str]:
    listed = _beside(variables, name, _NAMES | {"title"})
    own = name.rpartition(".")[2]
    scope = name.removesuffix(own)
    located = [variables.get(f"{scope}chanlocs{n + 1}.labels") for n in range(width)]
    if all(isinstance(label, list) and label for label in located):  # EEGLAB's
        return [label[0] for label in located if label]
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


def _start(path: Path, variables: Variables, name: str, options: ReadOptions) -> datetime | None:
    for wanted in sorted(_STARTS, reverse=True):
        texts = _beside(variables, name, {wanted})
        if (
            isinstance(texts, list)
            and texts
            and (start := parse_moment(texts[0], options.date_order))
        ):
            return start
        numbers = _few_numbers(texts) if wanted != "time" else []
        if len(numbers) == 1 and (start := from_datenum(numbers[0])):
            return start
    times = _time_vector(path, variables, name)
    first = times(0, 2).astype(np.float64) if times else None
    return from_datenum(first[0]) if first is not None and first[1] - first[0] < 1e-6 else None
