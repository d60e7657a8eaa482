"""Decoding the logger's compressed samples. The firmware holds the encoder of cs_rice.h."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cageside_kernels._native import ffi, lib


def decode_block(block: bytes, channels: int) -> NDArray[np.int16]:
    """[sample, channel]; empty if `block` is not a block of that many channels."""
    frames = np.empty((lib.CS_RICE_MOST_FRAMES, channels), np.int16)
    count = lib.cs_rice_decode(block, len(block), channels, ffi.from_buffer("int16_t[]", frames))
    return frames[:count]
