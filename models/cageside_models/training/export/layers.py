"""torch layers written to a graph."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from cageside_models.training.export.graph import Array, Graph, Tensor, Weights


def to_array(tensor: torch.Tensor) -> Array:
    return np.array(tensor.detach().cpu().numpy(), np.float32)


def weights_of(layer: nn.Linear | nn.Conv1d | nn.Conv2d) -> Weights:
    """A layer's weights, channels last. A 1-D convolution becomes a 2-D one of height 1."""
    kernel = to_array(layer.weight)
    if kernel.ndim == 3:
        kernel = kernel[:, :, None, :]
    if kernel.ndim == 4:
        kernel = np.ascontiguousarray(kernel.transpose(0, 2, 3, 1))
    bias = np.zeros(len(kernel), np.float32) if layer.bias is None else to_array(layer.bias)
    return Weights(kernel, bias)


def write_lstm(graph: Graph, x: Tensor, lstm: nn.LSTM) -> Tensor:
    """[n, step, width] through a batch-first LSTM of any depth, starting from rest.

    It is unrolled into int16 operators. The fused operator computes its gates one value at a
    time on x86, however large the batch, and keeps only 8 bits of the hidden state.
    """
    if x.bits != 16:
        x = graph.requantize(x, 16)
    steps = graph.unstack(x)
    for layer in range(lstm.num_layers):
        forward = _write_direction(graph, steps, lstm, f"l{layer}")
        if lstm.bidirectional:
            backward = _write_direction(graph, steps[::-1], lstm, f"l{layer}_reverse")[::-1]
            steps = [graph.join(pair) for pair in zip(forward, backward, strict=True)]
        else:
            steps = forward
    return graph.stack(steps)


def _write_direction(
    graph: Graph, steps: Sequence[Tensor], lstm: nn.LSTM, name: str
) -> list[Tensor]:
    def by_gate(parameter: str) -> list[Array]:
        return np.split(to_array(getattr(lstm, f"{parameter}_{name}")), 4)

    biases = [a + b for a, b in zip(by_gate("bias_ih"), by_gate("bias_hh"), strict=True)]
    both = [
        np.hstack(pair) for pair in zip(by_gate("weight_ih"), by_gate("weight_hh"), strict=True)
    ]
    at_rest = [Weights(*pair) for pair in zip(by_gate("weight_ih"), biases, strict=True)]
    running = [Weights(*pair) for pair in zip(both, biases, strict=True)]

    hidden: list[Tensor] = []
    cell: Tensor | None = None
    for step in steps:
        x = graph.join([step, hidden[-1]]) if hidden else step
        admit, keep, candidate, show = running if hidden else at_rest
        news = graph.multiply(
            graph.sigmoid(graph.dense(x, admit)), graph.tanh(graph.dense(x, candidate))
        )
        if cell is not None:
            news = graph.add(news, graph.multiply(graph.sigmoid(graph.dense(x, keep)), cell))
        cell = news
        hidden.append(graph.multiply(graph.sigmoid(graph.dense(x, show)), graph.tanh(cell)))
    return hidden
