"""A model, packed for firmware/logic/model.c."""

from __future__ import annotations

import re
import struct

import numpy as np

from cageside_models.errors import CagesideError
from cageside_models.model import Model
from cageside_models.stages import RODENT_STAGES

_VERSION = 1
_MOST_WEIGHTS = 16 << 10  # BOARD_MODEL_BYTES
_MOST_BYTES = 0x3C000 - 16  # an entry of MODEL_STORE
_MOST_LAG = 8


def pack_for_logger(model: Model) -> bytes:
    """The weights, a self-test, and the model's file if it fits, so that `pull` can return it."""
    if model.input.kind != "calibrated" or model.stages != RODENT_STAGES:
        raise CagesideError(
            f"{model.source}: it is a {model.architecture}, and a logger runs only the default "
            "architecture, calibrated-mls-net, with Wake, NREM and REM; train one of those"
        )
    network, lag = model.in_c(), model.input.lag
    if len(network.weights) > _MOST_WEIGHTS or lag > _MOST_LAG:
        raise CagesideError(f"{model.source}: it is too large for a logger; train a smaller model")
    window = np.random.default_rng(0).normal(size=(1, *network.input_shape)).astype("<f4")
    answer = network.run(window)[0, -lag - 1 :].astype("<f4")
    name = re.sub(r"[^\w. -]", "_", model.name, flags=re.ASCII)[:31].encode()

    def packed(file: bytes) -> bytes:
        sizes = len(network.weights), len(file)
        header = struct.pack("<3I32s32s", _VERSION, *sizes, bytes.fromhex(model.sha256), name)
        return header + network.weights + window.tobytes() + answer.tobytes() + file

    whole = packed(model.content)
    return whole if len(whole) <= _MOST_BYTES else packed(b"")
