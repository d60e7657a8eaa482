"""A network as a list of TFLite operators, free of any number format until it is written."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

Bits = Literal[8, 16]
Array = NDArray[np.float32]
_RELU = 1  # ActivationFunctionType
_PADDING = {"same": 0, "valid": 1}


@dataclass(frozen=True, eq=False)
class Tensor:
    """An activation. `shape` is for one window; the first axis grows with the batch."""

    shape: tuple[int, ...]
    bits: Bits
    fixed: tuple[float, int] | None = None  # the scale and zero point, where the kernel sets them


@dataclass(frozen=True, eq=False)
class Weights:
    """A layer's weights, output channel first, and its bias. Many operators may share them."""

    kernel: Array
    bias: Array


@dataclass(frozen=True)
class Operator:
    name: str  # in the schema's BuiltinOperator
    inputs: Sequence[Tensor | Weights | NDArray[np.int32]]
    outputs: Sequence[Tensor]
    options_type: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    keeps_scale: bool = False  # it only moves values, so inputs and outputs share one scale


class Graph:
    """Builds operators in running order. Images and signals are channels-last."""

    def __init__(self, window_shape: Sequence[int], bits: Bits) -> None:
        self.input = Tensor((1, *window_shape), bits)
        self.operators: list[Operator] = []

    @property
    def output(self) -> Tensor:
        return self.operators[-1].outputs[0]

    def dense(self, x: Tensor, weights: Weights, *, relu: bool = False) -> Tensor:
        """A fully connected layer over the last axis."""
        out = Tensor((*x.shape[:-1], len(weights.kernel)), x.bits)
        options = {"fusedActivationFunction": _RELU * relu, "keepNumDims": True}
        return self._add("FULLY_CONNECTED", [x, weights], out, "FullyConnectedOptions", options)

    def conv(
        self,
        x: Tensor,
        weights: Weights,
        *,
        stride: tuple[int, int] = (1, 1),
        padding: Literal["same", "valid"] = "valid",
        relu: bool = False,
    ) -> Tensor:
        """Convolve [n, height, width, in] with a kernel [out, height, width, in]."""
        reach = (1, 1) if padding == "same" else weights.kernel.shape[1:3]
        out = Tensor((x.shape[0], *_slid(x, reach, stride), len(weights.kernel)), x.bits)
        options = {
            "padding": _PADDING[padding],
            "strideH": stride[0],
            "strideW": stride[1],
            "fusedActivationFunction": _RELU * relu,
        }
        return self._add("CONV_2D", [x, weights], out, "Conv2DOptions", options)

    def pool(self, x: Tensor, size: tuple[int, int], kind: Literal["max", "average"]) -> Tensor:
        """Pool [n, height, width, channel] in tiles that do not overlap."""
        out = Tensor((x.shape[0], *_slid(x, size, size), x.shape[3]), x.bits)
        options = {
            "padding": _PADDING["valid"],
            "strideH": size[0],
            "strideW": size[1],
            "filterHeight": size[0],
            "filterWidth": size[1],
        }
        return self._move(f"{kind.upper()}_POOL_2D", [x], out, "Pool2DOptions", options)

    def add(self, a: Tensor, b: Tensor) -> Tensor:
        out = Tensor(a.shape, a.bits)
        return self._add("ADD", [a, b], out, "AddOptions", {"potScaleInt16": False})

    def multiply(self, a: Tensor, b: Tensor) -> Tensor:
        return self._add("MUL", [a, b], Tensor(a.shape, a.bits), "MulOptions")

    def sigmoid(self, x: Tensor) -> Tensor:
        return self._add("LOGISTIC", [x], _unit_interval(x))

    def tanh(self, x: Tensor) -> Tensor:
        return self._add("TANH", [x], Tensor(x.shape, x.bits, (2.0 ** (1 - x.bits), 0)))

    def softmax(self, x: Tensor) -> Tensor:
        return self._add("SOFTMAX", [x], _unit_interval(x), "SoftmaxOptions", {"beta": 1.0})

    def requantize(self, x: Tensor, bits: Bits) -> Tensor:
        """The same values with a width and a scale of their own."""
        return self._add("QUANTIZE", [x], Tensor(x.shape, bits))

    def reshape(self, x: Tensor, trailing: Sequence[int]) -> Tensor:
        """Give every axis but the first, which takes what is left."""
        out = Tensor((prod(x.shape) // prod(trailing), *trailing), x.bits)
        return self._move("RESHAPE", [x, np.array([-1, *trailing], np.int32)], out)

    def columns(self, x: Tensor, start: int, stop: int) -> Tensor:
        """Part of the last axis."""
        rest = len(x.shape) - 1
        begin = np.array([0] * rest + [start], np.int32)
        size = np.array([-1] * rest + [stop - start], np.int32)
        return self._move("SLICE", [x, begin, size], Tensor((*x.shape[:-1], stop - start), x.bits))

    def join(self, parts: Sequence[Tensor]) -> Tensor:
        """Side by side along the last axis."""
        out = Tensor((*parts[0].shape[:-1], sum(p.shape[-1] for p in parts)), parts[0].bits)
        return self._move("CONCATENATION", parts, out, "ConcatenationOptions", {"axis": -1})

    def unstack(self, x: Tensor) -> list[Tensor]:
        """[n, step, width] as one [n, width] for each step."""
        count, steps, width = x.shape
        outs = [Tensor((count, width), x.bits) for _ in range(steps)]
        options = {"num": steps, "axis": 1}
        self.operators.append(Operator("UNPACK", [x], outs, "UnpackOptions", options, True))
        return outs

    def stack(self, steps: Sequence[Tensor]) -> Tensor:
        """The inverse of `unstack`."""
        count, width = steps[0].shape
        out = Tensor((count, len(steps), width), steps[0].bits)
        return self._move("PACK", steps, out, "PackOptions", {"valuesCount": len(steps), "axis": 1})

    def _add(
        self,
        name: str,
        inputs: Sequence[Tensor | Weights],
        out: Tensor,
        options_type: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Tensor:
        self.operators.append(Operator(name, inputs, [out], options_type, options or {}))
        return out

    def _move(
        self,
        name: str,
        inputs: Sequence[Tensor | NDArray[np.int32]],
        out: Tensor,
        options_type: str | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> Tensor:
        self.operators.append(Operator(name, inputs, [out], options_type, options or {}, True))
        return out


def _unit_interval(x: Tensor) -> Tensor:
    return Tensor(x.shape, x.bits, (2.0**-8, -128) if x.bits == 8 else (2.0**-15, 0))


def _slid(x: Tensor, reach: Sequence[int], stride: Sequence[int]) -> list[int]:
    return [(n - r) // s + 1 for n, r, s in zip(x.shape[1:3], reach, stride, strict=True)]
