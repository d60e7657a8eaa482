"""Whether the EEG comes from a brain and the EMG from a muscle; see cs_presence.h."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_kernels._native import ffi, lib

Measures = NDArray[np.float32]
Bits = NDArray[np.uint16]


class PresenceKernel:
    """Follows one animal's epochs, in any chunks."""

    def __init__(self, epoch_seconds: float) -> None:
        self._state = ffi.new("cs_presence *")
        lib.cs_presence_init(self._state, epoch_seconds)

    def push(self, measures: Measures, *, learn: bool = True) -> tuple[Bits, Bits]:
        """Quality bits, and [epoch, EEG or EMG]: how many epochs late each loss was recognised."""
        state = self._state if learn else ffi.new("cs_presence *", self._state[0])
        quality, late = np.zeros(len(measures), np.uint16), np.zeros((len(measures), 2), np.uint16)
        outputs = (
            ffi.from_buffer("uint16_t[]", quality),
            ffi.from_buffer("cs_presence_late[]", late),
        )
        lib.cs_presence_push(state, _rows(measures), len(measures), *outputs)
        return quality, late

    @property
    def suspects_a_loss(self) -> bool:
        return bool(self._state.eeg.suspected or self._state.emg.suspected)

    def cues(self, measures: Measures) -> NDArray[np.float32]:
        """What `push` would judge these epochs from, for training."""
        cues = np.empty((len(measures), lib.CS_PRESENCE_CUES), np.float32)
        out = ffi.from_buffer("float[]", cues)
        lib.cs_presence_cues(self._state, _rows(measures), len(measures), out)
        return cues


def blank(measures: Measures, quality: Bits) -> Measures:
    """A copy, with NaN for whatever `quality` says is of no brain or no muscle."""
    blanked = np.array(measures, np.float32, order="C")
    bits = np.ascontiguousarray(quality, np.uint16).reshape(len(blanked))
    lib.cs_presence_blank(_rows(blanked), ffi.from_buffer("uint16_t[]", bits), len(blanked))
    return blanked


def _rows(measures: Measures) -> Any:
    if measures.shape[1:] != (lib.CS_MEASURES,):
        raise ValueError(f"measures of shape {measures.shape} are not (epochs, {lib.CS_MEASURES})")
    return ffi.from_buffer("float[]", np.require(measures, np.float32, ["C", "A"]))
