"""The measures of whole epochs, on the fastest vector path. See kernels/include/cs_features.h."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside_kernels._native import ffi, lib

LEAST_EEG_RATE: int = lib.CS_LEAST_EEG_RATE
MOST_RATE: int = lib.CS_MOST_RATE
EPOCH_SECONDS: tuple[int, int] = (lib.CS_LEAST_EPOCH_SECONDS, lib.CS_MOST_EPOCH_SECONDS)

_PATHS = {"avx2": lib.CS_SIMD_AVX2, "neon": lib.CS_SIMD_NEON, "portable": lib.CS_SIMD_PORTABLE}
_TYPES: dict[np.dtype[Any], int] = {
    np.dtype(np.int16): lib.CS_INT16,
    np.dtype(np.int32): lib.CS_INT32,
    np.dtype(np.float32): lib.CS_FLOAT32,
    np.dtype(np.float64): lib.CS_FLOAT64,
}


class ChannelSetup(NamedTuple):
    """`physical = stored * scale + offset`; the amplifier clips at stored `low` and `high`."""

    rate: float = 0.0
    scale: float = 1.0
    offset: float = 0.0
    low: float = -math.inf
    high: float = math.inf


class EpochSamples(NamedTuple):
    """Stored samples, and the edges of consecutive epochs within them."""

    samples: NDArray[Any]
    edges: NDArray[np.int64]
    lost: NDArray[np.bool_] | None = None  # for each sample; NaN is lost too


def simd_paths() -> list[str]:
    """The vector paths that run on this processor, fastest first."""
    return [name for name, path in _PATHS.items() if lib.cs_simd_available(path)]


def simd_path() -> str:
    """The path in use: the fastest, unless CAGESIDE_SIMD names another that runs here."""
    paths = simd_paths()
    wanted = os.environ.get("CAGESIDE_SIMD")
    return wanted if wanted in paths else paths[0]


def simd_code() -> int:
    """The path in use, as the kernels name it."""
    return int(_PATHS[simd_path()])


def readable_type(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """The narrowest type that the kernels read and that holds every value of this one."""
    if dtype in _TYPES:
        return dtype
    if dtype.kind not in "biuf":
        raise TypeError(f"samples must be real numbers, not {dtype}")
    fitting = (known for known in _TYPES if np.can_cast(dtype, known))
    return next(fitting, np.dtype(np.float64))


class FeatureKernel:
    """The running state of one animal. The GIL is released while it works; do not share one."""

    def __init__(
        self,
        channels: Sequence[ChannelSetup],
        epoch_seconds: float,
        mains_hz: int,
        bands: Sequence[tuple[float, float]],
    ) -> None:
        """Channels are EEG, EMG and EM, with rate 0 if absent. Mains 0 stands for 50 and 60."""
        fields = (list(channels), epoch_seconds, mains_hz, list(bands), simd_code())
        config = ffi.new("cs_features_config *", fields)
        self.bytes: int = lib.cs_features_bytes(config)
        if not self.bytes:
            raise ValueError("a rate, the epoch length, the mains or a band is out of range")
        self._memory = np.empty(self.bytes, np.uint8)
        self._state = lib.cs_features_init(config, ffi.from_buffer(self._memory))
        self._shortest = [int(channel.rate * epoch_seconds) for channel in channels]
        # How far before an epoch's end each signal is read; 0 if it is not read at all.
        self.reach: list[int] = [
            lib.cs_features_reach(self._state, role) for role in range(lib.CS_ROLES)
        ]

    def measure(
        self, stretches: Sequence[EpochSamples | None], *, learn: bool = True
    ) -> tuple[NDArray[np.float32], NDArray[np.uint16]]:
        """Measures and quality bits of the next epochs. Unless `learn`, no state changes."""
        count = len(stretches[0].edges) - 1 if stretches[0] else 0
        inputs = ffi.new("cs_input[]", lib.CS_ROLES)
        alive = []
        for role, (stretch, reach) in enumerate(zip(stretches, self.reach, strict=True)):
            if not reach:
                continue
            if stretch is None or not _holds(stretch, count, self._shortest[role]):
                raise ValueError(f"signal {role} does not hold {count} whole epochs")
            samples = stretch.samples
            if not (samples.flags.c_contiguous and samples.flags.aligned):
                samples = samples.copy()
            values = ffi.from_buffer(samples)
            edges = ffi.from_buffer("int64_t[]", np.ascontiguousarray(stretch.edges, np.int64))
            lost = ffi.NULL
            if stretch.lost is not None:
                lost = ffi.from_buffer("uint8_t[]", np.packbits(stretch.lost, bitorder="little"))
            alive += [values, edges, lost]
            inputs[role] = (values, _TYPES[samples.dtype], edges, edges + 1, lost)
        measures = np.empty((count, lib.CS_MEASURES), np.float32)
        quality = np.empty(count, np.uint16)
        outputs = ffi.from_buffer("float[]", measures), ffi.from_buffer("uint16_t[]", quality)
        lib.cs_features_measure(self._state, inputs, count, learn, *outputs)
        return measures, quality


def _holds(stretch: EpochSamples, count: int, shortest: int) -> bool:
    samples, edges, lost = stretch
    if lost is not None and lost.shape != samples.shape:
        return False
    if samples.ndim != 1 or len(edges) != count + 1 or edges[0] < 0 or edges[-1] > len(samples):
        return False
    # Edges that are rounded half to even can leave an epoch one sample short.
    return count == 0 or bool((edges[1:] - edges[:-1]).min() >= max(shortest - 1, 1))
