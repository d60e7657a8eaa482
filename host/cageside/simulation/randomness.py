"""Randomness that depends only on a seed, a name and a place in time, never on what came before."""

from __future__ import annotations

import math
from typing import Any
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from cageside_models.errors import CagesideError

Floats = NDArray[np.floating[Any]]
Samples = NDArray[np.float32]

_POOL_BITS = 17
_INTERPOLATED_SD = math.sqrt(2 / 3)  # of straight lines between unit normal values


def generator(seed: int, name: str) -> np.random.Generator:
    """A stream of its own for each name, so that one draw never shifts another."""
    if seed < 0:
        raise CagesideError(f"the seed {seed} is negative; use a whole number from 0")
    return np.random.default_rng([crc32(name.encode()), seed])


def log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def logistic(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(values / 2)


class RandomStreams:
    """Endless named sequences of random values, any stretch of which can be had at once."""

    def __init__(self, seed: int) -> None:
        rng = generator(seed, "chance")
        self._normal = rng.standard_normal(1 << _POOL_BITS)
        self._uniform = rng.random(1 << _POOL_BITS)

    def normal(self, name: str, index: NDArray[np.int64]) -> Floats:
        return self._normal[_places(name, index)]

    def uniform(self, name: str, index: NDArray[np.int64]) -> Floats:
        return self._uniform[_places(name, index)]

    def wander(self, name: str, times: Floats, seconds: float) -> Floats:
        """A smooth random signal with SD 1, correlated over about `seconds`. Times must ascend."""
        # The shift keeps the corners of the course off the edges of epochs.
        position = times / seconds + crc32(name.encode()) / 2**32
        corners = np.arange(math.floor(position[0]), math.floor(position[-1]) + 2, dtype=np.int64)
        values = self.normal(name, corners) / _INTERPOLATED_SD
        return np.asarray(np.interp(position, corners, values))


def _places(name: str, index: NDArray[np.int64]) -> NDArray[np.int64]:
    """Places in the pool. Each name has its own odd stride, and each lap a new start."""
    key = crc32(name.encode())
    laps = index >> _POOL_BITS
    return np.asarray((key + index * (key >> 12 | 1) + laps**2 * 7919) & ((1 << _POOL_BITS) - 1))
