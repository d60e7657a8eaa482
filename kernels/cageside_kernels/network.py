"""MLS-Net in C. kernels/include/cs_network.h describes it, and the layout of its weights."""

from __future__ import annotations

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside_kernels._native import ffi, lib
from cageside_kernels.features import simd_code


class Layer(NamedTuple):
    """Gives `biases + scales * (weights @ x)`."""

    weights: NDArray[np.int8]  # [output, input]
    scales: NDArray[np.float32]
    biases: NDArray[np.float32]


def pack_weights(
    forward: Sequence[Layer],
    backward: Sequence[Layer],
    hidden: Layer,
    output: Layer,
    *,
    context: int,
    lag: int,
    input_limit: float,
) -> bytes:
    """A direction is its input, forget, candidate and output gates, over a row and a state."""
    units, reads = forward[0].weights.shape
    sizes = reads - units, units, len(hidden.weights), len(output.weights), context, lag
    header = struct.pack("<4s8Hf", b"CSNW", lib.CS_NETWORK_VERSION, *sizes, 0, input_limit)
    return header + b"".join(map(_side_by_side, (forward, backward, [hidden], [output])))


def _side_by_side(layers: Sequence[Layer]) -> bytes:
    outputs, reads = layers[0].weights.shape
    width = outputs + -outputs % lib.CS_NETWORK_PADDING
    numbers = np.zeros((2, len(layers), width), "<f4")
    weights = np.zeros((reads, len(layers), width), np.int8)
    for place, layer in enumerate(layers):
        numbers[:, place, :outputs] = layer.scales, layer.biases
        weights[:, place, :outputs] = layer.weights.T
    return numbers.tobytes() + weights.tobytes()


class NetworkKernel:
    """Packed weights, as a function that threads may share. ValueError if they are malformed."""

    def __init__(self, weights: bytes) -> None:
        self.weights = weights
        self._aligned = ffi.from_buffer(np.frombuffer(weights, np.uint8).copy())
        self.network = network = ffi.new("cs_network *")
        if not lib.cs_network_open(network, self._aligned, len(weights), simd_code()):
            raise ValueError("the network's weights are malformed, or of another version")
        self.input_shape: tuple[int, ...] = (network.context, network.inputs)
        self.output_shape: tuple[int, ...] = (network.context, network.stages)
        self.live_bytes: int = lib.cs_live_network_bytes(network)

    def run(self, windows: NDArray[np.float32]) -> NDArray[np.float32]:
        """[window, context, input] to probabilities [window, context, stage]."""
        if windows.shape[1:] != self.input_shape:
            raise ValueError(f"windows of shape {windows.shape[1:]}, not {self.input_shape}")
        given = ffi.from_buffer("float[]", np.require(windows, np.float32, ["C", "A"]))
        answers = np.empty((len(windows), *self.output_shape), np.float32)
        scratch = ffi.from_buffer(np.empty(lib.cs_network_scratch_bytes(self.network), np.uint8))
        out = ffi.from_buffer("float[]", answers)
        lib.cs_network_run(self.network, given, len(windows), scratch, out)
        return answers
