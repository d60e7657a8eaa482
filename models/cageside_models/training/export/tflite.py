"""Writing a graph as a .tflite: once in float to measure its ranges, then in integers."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

from cageside_models.runtime import open_interpreter
from cageside_models.training.export.graph import Array, Graph, Operator, Tensor, Weights

Scales = Mapping[Tensor, tuple[float, int]]  # scale and zero point

_HEADROOM = 2.0  # int16 can spare a bit for inputs wilder than the calibration data
_SMALLEST_RANGE = 1e-3
_GATE_SCALE = 2.0**-12  # sigmoid and tanh are flat beyond ±8, so their int16 input stops there
_BUFFER_ALIGNMENT = 16


def write_float(graph: Graph) -> bytes:
    return _Writer(graph, None).finish()


def write_quantized(graph: Graph, batches: Iterable[Array]) -> bytes:
    """The graph with int8 weights and integer activations that span those of `batches`."""
    return _Writer(graph, _choose_scales(graph, _measure_ranges(graph, batches))).finish()


def _measure_ranges(graph: Graph, batches: Iterable[Array]) -> dict[Tensor, tuple[float, float]]:
    writer = _Writer(graph, None)
    interpreter = open_interpreter(writer.finish(), keep_tensors=True)
    ranges = dict.fromkeys(writer.activations, (0.0, 0.0))
    for batch in batches:
        interpreter.resize_tensor_input(writer.activations[graph.input], batch.shape)
        interpreter.allocate_tensors()
        interpreter.set_tensor(writer.activations[graph.input], batch)
        interpreter.invoke()
        for tensor, index in writer.activations.items():
            values, (low, high) = interpreter.get_tensor(index), ranges[tensor]
            ranges[tensor] = min(low, float(values.min())), max(high, float(values.max()))
    return ranges


def _choose_scales(graph: Graph, ranges: Mapping[Tensor, tuple[float, float]]) -> Scales:
    groups = {tensor: [tensor] for tensor in ranges}
    readers: dict[Tensor, set[str]] = {tensor: set() for tensor in ranges}
    for operator in graph.operators:
        inputs = [x for x in operator.inputs if isinstance(x, Tensor)]
        for tensor in inputs:
            readers[tensor].add(operator.name)
        if operator.keeps_scale:
            merged = groups[inputs[0]]
            for tensor in [*inputs, *operator.outputs]:
                if groups[tensor] is not merged:
                    joining = groups[tensor]
                    merged.extend(joining)
                    groups.update(dict.fromkeys(joining, merged))

    scales: dict[Tensor, tuple[float, int]] = {}
    for tensor, group in groups.items():
        if tensor in scales:
            continue
        low = min(ranges[member][0] for member in group)
        high = max(_SMALLEST_RANGE, *(ranges[member][1] for member in group))
        fixed = {member.fixed for member in group if member.fixed}
        if fixed:
            (chosen,) = fixed
            if max(-low, high) > 1:
                raise ValueError("requantize a sigmoid or tanh before joining it to larger values")
        elif tensor.bits == 8:
            chosen = (high - low) / 255, round(-128 - 255 * low / (high - low))
        elif len(group) == 1 and readers[tensor] in ({"LOGISTIC"}, {"TANH"}):
            chosen = _GATE_SCALE, 0
        else:
            chosen = _HEADROOM * max(-low, high) / 32767, 0
        scales.update(dict.fromkeys(group, chosen))
    return scales


class _AlignedBuffer(schema.BufferT):  # type: ignore[misc]
    """The generated class ignores the schema's alignment, which vector kernels rely on."""

    def Pack(self, builder: Any) -> Any:
        builder.Prep(_BUFFER_ALIGNMENT, len(self.data))
        return super().Pack(builder)


class _Writer:
    """One graph as one flatbuffer: in float if there are no scales."""

    def __init__(self, graph: Graph, scales: Scales | None) -> None:
        self.activations: dict[Tensor, int] = {}
        self._scales = scales
        self._model = schema.ModelT()
        self._model.version = 3
        self._model.description = "Cageside"
        self._model.buffers = [schema.BufferT()]
        self._subgraph = schema.SubGraphT()
        self._subgraph.tensors = []
        self._codes: dict[str, int] = {}
        self._weights: dict[tuple[Weights, float], list[int]] = {}
        self._buffers: dict[bytes, int] = {}
        self._subgraph.inputs = [self._activation(graph.input)]
        self._subgraph.operators = []
        for operator in graph.operators:
            self._write(operator)
        self._subgraph.outputs = [self._activation(graph.output)]

    def finish(self) -> bytes:
        self._model.subgraphs = [self._subgraph]
        self._model.operatorCodes = []
        for name in self._codes:
            code = schema.OperatorCodeT()
            code.builtinCode = getattr(schema.BuiltinOperator, name)
            code.deprecatedBuiltinCode = min(code.builtinCode, 127)
            self._model.operatorCodes.append(code)
        builder = flatbuffers.Builder()
        builder.Finish(self._model.Pack(builder), file_identifier=b"TFL3")
        return bytes(builder.Output())

    def _write(self, operator: Operator) -> None:
        written = schema.OperatorT()
        written.inputs = []
        for item in operator.inputs:
            if isinstance(item, Tensor):
                activation = item
                written.inputs.append(self._activation(item))
            elif isinstance(item, Weights):
                written.inputs.extend(self._layer(item, activation))
            else:
                written.inputs.append(self._constant(item))
        written.outputs = [self._activation(tensor) for tensor in operator.outputs]
        name = operator.name
        if name == "QUANTIZE" and self._scales is None:
            name = "RESHAPE"  # to the same shape, for there is nothing to convert
            written.inputs.append(self._constant(np.array([-1, *activation.shape[1:]], np.int32)))
        elif name == "QUANTIZE" and activation.bits < operator.outputs[0].bits:
            written.inputs = [self._as_float(activation)]  # tflite-runtime cannot widen an int8
        written.opcodeIndex = self._codes.setdefault(name, len(self._codes))
        if operator.options_type:
            written.builtinOptionsType = getattr(schema.BuiltinOptions, operator.options_type)
            written.builtinOptions = getattr(schema, f"{operator.options_type}T")()
            vars(written.builtinOptions).update(operator.options)
        self._subgraph.operators.append(written)

    def _as_float(self, tensor: Tensor) -> int:
        index = self._tensor(tensor.shape, "float32")
        self._subgraph.tensors[index].shapeSignature = [-1, *tensor.shape[1:]]
        written = schema.OperatorT()
        written.inputs, written.outputs = [self._activation(tensor)], [index]
        written.opcodeIndex = self._codes.setdefault("DEQUANTIZE", len(self._codes))
        self._subgraph.operators.append(written)
        return index

    def _activation(self, tensor: Tensor) -> int:
        if tensor not in self.activations:
            if self._scales is None:
                index = self._tensor(tensor.shape, "float32")
            else:
                scale, zero = self._scales[tensor]
                index = self._tensor(tensor.shape, f"int{tensor.bits}", np.array([scale]), zero)
            self._subgraph.tensors[index].shapeSignature = [-1, *tensor.shape[1:]]
            self.activations[tensor] = index
        return self.activations[tensor]

    def _layer(self, weights: Weights, x: Tensor) -> list[int]:
        input_scale = 0.0 if self._scales is None else self._scales[x][0]
        if (weights, input_scale) not in self._weights:
            self._weights[weights, input_scale] = (
                [self._constant(weights.kernel), self._constant(weights.bias)]
                if self._scales is None
                else self._quantized_layer(weights, input_scale, x.bits)
            )
        return self._weights[weights, input_scale]

    def _quantized_layer(self, weights: Weights, input_scale: float, bits: int) -> list[int]:
        rows = weights.kernel.reshape(len(weights.kernel), -1).astype(np.float64)
        # The second term keeps a channel whose weights have died from overflowing its bias.
        scales = np.maximum(
            np.abs(rows).max(axis=1) / 127, np.abs(weights.bias) / input_scale / 2**29
        )
        scales = np.maximum(scales, 1e-9).astype(np.float32)
        kernel = np.rint(rows / scales[:, None])
        bias = np.rint(weights.bias / (scales * np.float64(input_scale)))
        # A 32-bit sum takes the fast kernels, so use it wherever it cannot overflow.
        largest_sum = (np.abs(kernel).sum(axis=1) * 2**15 + np.abs(bias)).max()
        bias_type = np.int32 if bits == 8 or largest_sum < 2**31 else np.int64
        return [
            self._constant(kernel.astype(np.int8).reshape(weights.kernel.shape), scales),
            self._constant(bias.astype(bias_type), scales * np.float32(input_scale)),
        ]

    def _constant(self, values: NDArray[Any], scales: NDArray[Any] | None = None) -> int:
        content = values.astype(values.dtype.newbyteorder("<")).tobytes()
        if content not in self._buffers:
            self._buffers[content] = len(self._model.buffers)
            buffer = _AlignedBuffer()
            buffer.data = np.frombuffer(content, np.uint8)
            self._model.buffers.append(buffer)
        index = self._tensor(values.shape, values.dtype.name, scales)
        self._subgraph.tensors[index].buffer = self._buffers[content]
        return index

    def _tensor(
        self, shape: tuple[int, ...], dtype: str, scales: NDArray[Any] | None = None, zero: int = 0
    ) -> int:
        tensor = schema.TensorT()
        tensor.shape = list(shape)
        tensor.type = getattr(schema.TensorType, dtype.upper())
        if scales is not None:
            tensor.quantization = schema.QuantizationParametersT()
            tensor.quantization.scale = scales.tolist()
            tensor.quantization.zeroPoint = [zero] * len(scales)
        self._subgraph.tensors.append(tensor)
        return len(self._subgraph.tensors) - 1
