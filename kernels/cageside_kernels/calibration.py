"""Calibration and the network's input. See kernels/include/cs_calibration.h."""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cageside_kernels._native import ffi, lib

Floats = NDArray[np.float32]

ENCODED_WIDTH: int = lib.CS_ENCODED
GUESS_SIZES: tuple[int, ...] = (
    lib.CS_GUESS_EACH + lib.CS_GUESS_WHOLE,
    lib.CS_GUESS_FIRST,
    lib.CS_GUESS_SECOND,
    lib.CS_STATES,
)
BELIEF_SIZES: tuple[int, ...] = (lib.CS_BELIEF_INPUTS, lib.CS_BELIEF_HIDDEN, lib.CS_STATES)
PRIOR_VALUES: int = ffi.sizeof("cs_prior") // 4

_STATES, _COLUMNS, _MEASURES = lib.CS_STATES, lib.CS_COLUMNS, lib.CS_MEASURES
CALIBRATION_LAYOUT = np.dtype(
    [
        ("means", np.float32, (_STATES, _COLUMNS)),
        ("covariances", np.float32, (_STATES, _COLUMNS, _COLUMNS)),
        ("seconds", np.float32, _STATES),
        ("measure_mean", np.float32, _MEASURES),
        ("measure_sd", np.float32, _MEASURES),
        ("epochs_seen", np.uint32),
    ]
)


def log_measures(measures: ArrayLike) -> Floats:
    given = _rows(measures, _MEASURES)
    logs = np.empty_like(given)
    lib.cs_log_measures(_floats(given), len(given), _floats(logs))
    return logs


def observe(logs: ArrayLike) -> Floats:
    given, observer = _rows(logs, _MEASURES), ffi.new("cs_observer *")
    rows = np.empty((len(given), _COLUMNS), np.float32)
    lib.cs_observer_init(observer)
    lib.cs_observe(observer, _floats(given), len(given), _floats(rows))
    return rows


def states_lacking(calibration: bytes) -> int:
    return int(lib.cs_states_lacking(_calibration(calibration)))


def find_artifacts(calibration: bytes, rows: ArrayLike) -> NDArray[np.bool_]:
    given = _rows(rows, _COLUMNS)
    flags = np.empty(len(given), np.bool_)
    out = ffi.from_buffer("uint8_t[]", flags)
    lib.cs_find_artifacts(_calibration(calibration), _floats(given), len(given), out)
    return flags


def strange_share(calibration: bytes, rows: ArrayLike) -> float:
    given = _rows(rows, _COLUMNS)
    return float(lib.cs_strange_share(_calibration(calibration), _floats(given), len(given)))


def log_likelihood(calibration: bytes, rows: ArrayLike, columns: slice) -> Floats:
    first, stop, step = columns.indices(_COLUMNS)
    if step != 1 or not 0 <= stop - first <= lib.CS_CORE_COLUMNS:
        raise ValueError(f"{columns} is not a run of at most {lib.CS_CORE_COLUMNS} columns")
    given = _rows(rows, _COLUMNS)
    out = np.empty((len(given), _STATES), np.float32)
    states = _calibration(calibration)
    lib.cs_log_likelihood(states, _floats(given), len(given), first, stop, _floats(out))
    return out


def encode(calibration: bytes, rows: ArrayLike, epoch_seconds: float) -> Floats:
    given, states = _rows(rows, _COLUMNS), _calibration(calibration)
    encoder, out = ffi.new("cs_encoder *"), np.empty((len(given), ENCODED_WIDTH), np.float32)
    lib.cs_encoder_init(encoder, states, epoch_seconds)
    lib.cs_encode(encoder, _floats(given), len(given), _floats(out))
    return out


def is_relative_power(measures: ArrayLike) -> bool:
    given = _rows(measures, _MEASURES)
    memory = _memory(lib.cs_calibrate_size(len(given)))
    return bool(lib.cs_is_relative_power(memory, _floats(given), len(given)))


def calibrate(
    prior: Floats,
    epoch_seconds: float,
    measures: ArrayLike,
    quality: ArrayLike,
    known: bytes | None = None,
    labels: ArrayLike | None = None,
) -> tuple[bytes, Floats, bool]:
    """The calibration, each epoch's gain, and whether `known` was of use."""
    *given, count = _epochs(measures, quality)
    result, gains = ffi.new("cs_calibration *"), np.empty((count, 2), np.float32)
    applied = lib.cs_calibrate(
        _memory(lib.cs_calibrate_size(count)),
        _prior(prior),
        epoch_seconds,
        *given,
        count,
        ffi.NULL if known is None else _calibration(known),
        ffi.NULL if labels is None else ffi.from_buffer("int8_t[]", _each(labels, np.int8, count)),
        result,
        _floats(gains),
    )
    return bytes(ffi.buffer(result)), gains, bool(applied)


class GuessInputs(NamedTuple):
    """What the two networks of the first guess read, and what the first of them answers."""

    places: NDArray[np.uint32]
    rows: Floats
    each: Floats
    whole: Floats
    guess: Floats
    belief: Floats


def first_guess_inputs(
    prior: Floats,
    epoch_seconds: float,
    measures: ArrayLike,
    quality: ArrayLike,
    *,
    without_gain: bool = False,
) -> GuessInputs:
    *given, count = _epochs(measures, quality)
    places = np.empty(count, np.uint32)
    widths = (_COLUMNS, lib.CS_GUESS_EACH, _STATES)
    rows, each, guess = (np.empty((count, width), np.float32) for width in widths)
    out = ffi.new("cs_guess_inputs *")
    out.places = ffi.from_buffer("uint32_t[]", places)
    out.rows, out.each, out.guess = _floats(rows), _floats(each), _floats(guess)
    memory = _memory(lib.cs_calibrate_size(count))
    used = lib.cs_first_guess_inputs(
        memory, _prior(prior), epoch_seconds, *given, count, without_gain, out
    )
    whole, belief = (np.frombuffer(ffi.buffer(a), "f4").copy() for a in (out.whole, out.belief))
    return GuessInputs(places[:used], rows[:used], each[:used], whole, guess[:used], belief)


class RunningKernel:
    """A live calibration. `refit` may run on another thread than the rest, and frees the GIL."""

    def __init__(
        self, prior: Floats, history: int, epoch_seconds: float, start: bytes | None, frozen: bool
    ) -> None:
        if history < 1:
            raise ValueError(f"a history of {history} epochs holds nothing; use 1 or more")
        self._prior = _prior(prior)
        self._memory = _memory(lib.cs_running_size(history))
        first = ffi.NULL if start is None else _calibration(start)
        self._running = lib.cs_running_init(
            self._memory, self._prior, history, epoch_seconds, first, frozen
        )
        self._pushing, self._fitting = threading.Lock(), threading.Lock()

    @property
    def version(self) -> int:
        return int(lib.cs_running_version(self._running))

    @property
    def calibration(self) -> bytes:
        return bytes(ffi.buffer(lib.cs_running_calibration(self._running)))

    def push(self, measures: ArrayLike, quality: ArrayLike) -> int:
        """Take epochs until the calibration would change, and return how many."""
        if lib.cs_running_refit_due(self._running):
            self.refit()
        with self._pushing:
            return int(lib.cs_running_push(self._running, *_epochs(measures, quality)))

    def forget(self, count: int, emg_only: bool) -> None:
        with self._fitting, self._pushing:
            lib.cs_running_forget(self._running, count, emg_only)

    def refit(self) -> None:
        with self._fitting:
            with self._pushing:
                wanted = lib.cs_running_refit_wanted(self._running)
            if wanted:
                lib.cs_running_refit(self._running, ffi.NULL, ffi.NULL)


def _rows(values: ArrayLike, width: int) -> Floats:
    rows = np.ascontiguousarray(values, np.float32)
    if rows.shape[1:] != (width,):
        raise ValueError(f"shape {rows.shape} is not (epochs, {width})")
    return rows


def _each(values: ArrayLike, kind: type[np.generic], count: int) -> NDArray[Any]:
    array = np.ascontiguousarray(values, kind)
    if array.shape != (count,):
        raise ValueError(f"shape {array.shape} is not one value for each of {count} epochs")
    return array


def _epochs(measures: ArrayLike, quality: ArrayLike) -> tuple[Any, Any, int]:
    rows = _rows(measures, _MEASURES)
    bits = _each(quality, np.uint16, len(rows))
    return _floats(rows), ffi.from_buffer("uint16_t[]", bits), len(rows)


def _floats(array: Floats) -> Any:
    return ffi.from_buffer("float[]", array)


def _memory(size: int) -> Any:
    return ffi.from_buffer(np.empty(size // 8 + 1, np.uint64))


def _prior(values: Floats) -> Any:
    return ffi.from_buffer("cs_prior[1]", values)


def _calibration(packed: bytes) -> Any:
    return ffi.from_buffer("cs_calibration[1]", packed)
