"""Reading a .tflite with no library: to check it, to take its weights, and to prune it."""

from __future__ import annotations

import struct
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.network import Layer, pack_weights

# Fields of the schema's tables, and values of its enumerations.
_OPERATOR_CODES, _SUBGRAPHS, _BUFFERS = 1, 2, 4  # Model
_TENSORS, _INPUTS, _OUTPUTS, _OPERATORS = 0, 1, 2, 3  # SubGraph
_SHAPE, _TYPE, _BUFFER, _QUANTIZATION = 0, 1, 2, 4  # Tensor
_CODE_INDEX, _OPERANDS, _RESULTS = 0, 1, 2  # Operator
_CODE, _DATA, _SCALE = 0, 0, 2  # OperatorCode, Buffer, QuantizationParameters
_FULLY_CONNECTED, _PACK = 9, 83
_TYPES = {2: "<i4", 4: "<i8", 9: "i1"}


class _Table:
    """One table of a flatbuffer. struct.error or ValueError for a part beyond the end."""

    def __init__(self, content: bytes | bytearray, pointer: int) -> None:
        self._content = content
        self._at = pointer + self._read("<I", pointer)
        self._slots = self._at - self._read("<i", self._at)

    def number(self, field: int, layout: str) -> int:
        at = self._find(field)
        return self._read(layout, at) if at else 0

    def table(self, field: int) -> _Table:
        return _Table(self._content, self._find(field))

    def array(self, field: int, dtype: str) -> NDArray[Any]:
        start, count = self._vector(field)
        return np.frombuffer(self._content, dtype, count, start)

    def item(self, field: int, index: int) -> _Table:
        start, count = self._vector(field)
        return _Table(self._content, start + 4 * range(count)[index])

    def items(self, field: int) -> list[_Table]:
        start, count = self._vector(field)
        return [_Table(self._content, start + 4 * index) for index in range(count)]

    def keep_items(self, field: int, kept: list[_Table]) -> None:
        """Shorten a vector of tables, in place. The content must be a bytearray."""
        start, _ = self._vector(field)
        pointers = [item._at - (start + 4 * index) for index, item in enumerate(kept)]
        assert isinstance(self._content, bytearray)
        struct.pack_into(f"<{1 + len(kept)}I", self._content, start - 4, len(kept), *pointers)

    def _read(self, layout: str, at: int) -> int:
        return int(struct.unpack_from(layout, self._content, at)[0])

    def _find(self, field: int) -> int:
        slot = 4 + 2 * field
        offset = self._read("<H", self._slots + slot) if slot < self._read("<H", self._slots) else 0
        return offset and self._at + offset

    def _vector(self, field: int) -> tuple[int, int]:
        if not (at := self._find(field)):
            return 0, 0
        at += self._read("<I", at)
        return at + 4, self._read("<I", at)


def check_not_cut_short(content: bytes) -> None:
    """LiteRT verifies a flatbuffer, but tflite-runtime 2.14 reads past its end and crashes."""
    try:
        model = _Table(content, 0)
        model.items(_OPERATOR_CODES)
        model.items(_SUBGRAPHS)
        for buffer in model.items(_BUFFERS):
            buffer.array(_DATA, "u1")
    except struct.error:
        raise ValueError("the graph is cut short") from None


def mls_net_weights(content: bytes, lag: int) -> bytes:
    """An MLS-Net's graph as weights for the C network. ValueError if it is not one.

    The graph's own weights are taken because a file exported for the box has no others, and
    because with them the C comes closest to LiteRT.
    """
    try:
        return _mls_net_weights(_Table(content, 0), lag)
    except (struct.error, LookupError):
        raise ValueError("the graph is not that of an MLS-Net") from None


def mls_net_pruned(content: bytes, answered: int) -> bytes:
    """An MLS-Net's graph, right only for its newest `answered` rows, and there to the last bit.

    The backward LSTM stops after those rows, which saves two fifths of the work.
    """
    pruned = bytearray(content)
    model = _Table(pruned, 0)
    graph = model.item(_SUBGRAPHS, 0)
    operators = graph.items(_OPERATORS)
    (stack,) = _of_kind(_PACK, model, operators)
    states = stack.array(_OPERANDS, "<i4")
    states[:-answered] = states[-1]
    needed, kept = set(graph.array(_OUTPUTS, "<i4").tolist()), []
    for operator in reversed(operators):
        if not needed.isdisjoint(operator.array(_RESULTS, "<i4").tolist()):
            needed.update(operator.array(_OPERANDS, "<i4").tolist())
            kept.append(operator)
    graph.keep_items(_OPERATORS, kept[::-1])
    return bytes(pruned)


def _of_kind(code: int, model: _Table, operators: list[_Table]) -> list[_Table]:
    codes = [entry.number(_CODE, "b") for entry in model.items(_OPERATOR_CODES)]
    return [each for each in operators if codes[each.number(_CODE_INDEX, "<I")] == code]


def _mls_net_weights(model: _Table, lag: int) -> bytes:
    graph = model.item(_SUBGRAPHS, 0)
    dense = _of_kind(_FULLY_CONNECTED, model, graph.items(_OPERATORS))

    def scales(tensor: _Table) -> NDArray[np.float32]:
        return tensor.table(_QUANTIZATION).array(_SCALE, "<f4")

    def values(tensor: _Table) -> NDArray[Any]:
        buffer = model.item(_BUFFERS, tensor.number(_BUFFER, "<I"))
        stored = buffer.array(_DATA, "u1").view(_TYPES[tensor.number(_TYPE, "b")])
        return stored.reshape(tensor.array(_SHAPE, "<i4"))

    def layer(number: int) -> Layer:
        _, weights, bias = (graph.item(_TENSORS, i) for i in dense[number].array(_OPERANDS, "<i4"))
        return Layer(values(weights), scales(weights), np.float32(values(bias)) * scales(bias))

    windows = graph.item(_TENSORS, graph.array(_INPUTS, "<i4")[0])
    _, context, _ = windows.array(_SHAPE, "<i4").tolist()
    # training.export.layers unrolls a direction as three gates for its first step, which has no
    # state to read or forget, and four for each later step.
    in_direction = 4 * context - 1
    if len(dense) != 2 * in_direction + 2:
        raise ValueError("the graph is not that of an MLS-Net")

    def direction(first: int) -> list[Layer]:
        if context > 1:
            return [layer(first + place) for place in (3, 5, 4, 6)]
        gates = [layer(first + place) for place in (0, 0, 1, 2)]
        no_state = (0, 0), (0, len(gates[0].weights))
        return [gate._replace(weights=np.pad(gate.weights, no_state)) for gate in gates]

    return pack_weights(
        direction(0),
        direction(in_direction),
        layer(-2),
        layer(-1),
        context=context,
        lag=lag,
        input_limit=float(scales(windows)[0]) * np.iinfo(np.int16).max,
    )
