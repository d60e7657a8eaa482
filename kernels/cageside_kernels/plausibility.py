"""Whether a run of stages is something that a healthy rodent does; see cs_plausibility.h."""

from __future__ import annotations

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

from cageside_kernels._native import ffi, lib


class Implausibility(IntFlag):
    LONG_REM = lib.CS_LONG_REM
    LONG_NREM = lib.CS_LONG_NREM
    REM_FROM_WAKE = lib.CS_REM_FROM_WAKE
    MUCH_REM = lib.CS_MUCH_REM
    MUCH_REM_FROM_WAKE = lib.CS_MUCH_REM_FROM_WAKE


class PlausibilityKernel:
    """Follows one animal's stages, in any chunks."""

    def __init__(self, epoch_seconds: float) -> None:
        self._state = ffi.new("cs_plausibility *")
        lib.cs_plausibility_init(self._state, epoch_seconds)

    def push(
        self, stages: NDArray[np.int8], *, learn: bool = True
    ) -> tuple[NDArray[np.uint16], NDArray[np.uint16]]:
        """Each epoch's `Implausibility`, and how many epochs before it share in that."""
        state = self._state if learn else ffi.new("cs_plausibility *", self._state[0])
        given = ffi.from_buffer("int8_t[]", np.ascontiguousarray(stages, np.int8))
        findings = np.empty((len(stages), 2), np.uint16)
        out = ffi.from_buffer("cs_plausibility_finding[]", findings)
        lib.cs_plausibility_push(state, given, len(stages), out)
        return findings[:, 0], findings[:, 1]
