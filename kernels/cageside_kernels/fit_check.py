"""Whether a calibration's states are apart, and still fit the animal; see cs_fit_check.h."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cageside_kernels._native import ffi, lib

_COLUMNS = lib.CS_COLUMNS


def states_indistinct(
    means: ArrayLike, covariances: ArrayLike, seconds: ArrayLike, epoch_seconds: float
) -> bool:
    states = _states(means, covariances)
    return bool(lib.cs_states_indistinct(*states, _floats(seconds, 3), epoch_seconds))


class MisfitKernel:
    """Follows one animal's observations against a frozen calibration, in any chunks."""

    def __init__(self, means: ArrayLike, covariances: ArrayLike, epoch_seconds: float) -> None:
        self._states = _states(means, covariances)
        self._state = ffi.new("cs_misfit *")
        lib.cs_misfit_init(self._state, epoch_seconds)

    def push(
        self, rows: ArrayLike, stages: NDArray[np.int8], *, learn: bool = True
    ) -> NDArray[np.uint16]:
        """Each epoch's quality bit."""
        state = self._state if learn else ffi.new("cs_misfit *", self._state[0])
        count, quality = len(stages), np.zeros(len(stages), np.uint16)
        given = ffi.from_buffer("int8_t[]", np.ascontiguousarray(stages, np.int8))
        out = ffi.from_buffer("uint16_t[]", quality)
        lib.cs_misfit_push(state, *self._states, _floats(rows, count, _COLUMNS), given, count, out)
        return quality


def _states(means: ArrayLike, covariances: ArrayLike) -> tuple[Any, Any]:
    return _floats(means, 3, _COLUMNS), _floats(covariances, 3, _COLUMNS, _COLUMNS)


def _floats(values: ArrayLike, *shape: int) -> Any:
    return ffi.from_buffer("float[]", np.ascontiguousarray(values, np.float32).reshape(shape))
