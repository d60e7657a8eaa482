"""Graphs against torch, in float and in integers."""

import numpy as np
import pytest
import torch
from ai_edge_litert import schema_py_generated as schema
from torch import nn

from cageside_models.runtime import Runtime, open_interpreter
from cageside_models.training.export.graph import Graph, Weights
from cageside_models.training.export.layers import weights_of, write_lstm
from cageside_models.training.export.tflite import write_float, write_quantized


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape).astype(np.float32)


def run_float(graph, windows):
    interpreter = open_interpreter(write_float(graph))
    index = interpreter.get_input_details()[0]["index"]
    interpreter.resize_tensor_input(index, windows.shape)
    interpreter.allocate_tensors()
    interpreter.set_tensor(index, windows)
    interpreter.invoke()
    return interpreter.get_tensor(interpreter.get_output_details()[0]["index"])


def check(graph, reference, windows, tolerance):
    with torch.no_grad():
        expected = reference(torch.from_numpy(windows)).numpy()
    np.testing.assert_allclose(run_float(graph, windows), expected, atol=2e-5)
    quantized = Runtime(write_quantized(graph, [windows])).run(windows)
    assert np.abs(quantized - expected).max() < tolerance * np.ptp(expected)


@pytest.mark.parametrize(("layers", "both_ways"), [(1, False), (1, True), (2, True)])
def test_lstm_matches_torch(layers, both_ways):
    torch.manual_seed(0)
    lstm = nn.LSTM(5, 7, layers, batch_first=True, bidirectional=both_ways)
    graph = Graph((9, 5), 16)
    write_lstm(graph, graph.input, lstm)
    check(graph, lambda x: lstm(x)[0], noise(20, 9, 5), 0.01)


def test_lstm_keeps_a_long_memory():
    torch.manual_seed(0)
    lstm = nn.LSTM(1, 4, batch_first=True)
    with torch.no_grad():
        lstm.bias_ih_l0[4:8] = 6.0  # the forget gates
    graph = Graph((100, 1), 16)
    write_lstm(graph, graph.input, lstm)
    check(graph, lambda x: lstm(x)[0], noise(20, 100, 1), 0.03)


def test_int8_image_network_matches_torch():
    torch.manual_seed(0)
    first, second, dense = nn.Conv2d(2, 4, 3, padding=1), nn.Conv2d(4, 3, 2, 2), nn.Linear(6, 3)

    def reference(x):
        x = nn.functional.max_pool2d(first(x.flatten(0, 1).permute(0, 3, 1, 2)).relu(), 2)
        x = nn.functional.avg_pool2d(second(x), 2).permute(0, 2, 3, 1)
        return dense(x.reshape(-1, 2, 6)).softmax(-1)

    graph = Graph((2, 17, 9, 2), 8)
    x = graph.reshape(graph.input, (17, 9, 2))
    x = graph.pool(graph.conv(x, weights_of(first), padding="same", relu=True), (2, 2), "max")
    x = graph.pool(graph.conv(x, weights_of(second), stride=(2, 2)), (2, 2), "average")
    graph.softmax(graph.requantize(graph.dense(graph.reshape(x, (2, 6)), weights_of(dense)), 16))
    check(graph, reference, noise(20, 2, 17, 9, 2), 0.02)


def test_convolved_signal_joins_features_before_an_lstm():
    torch.manual_seed(0)
    conv, lstm = nn.Conv1d(1, 2, 4, 4), nn.LSTM(9, 4, batch_first=True)

    def reference(x):
        learnt = conv(x[..., 3:].reshape(-1, 1, 12)).transpose(1, 2).reshape(-1, 5, 6)
        return lstm(torch.cat([x[..., :3], learnt], -1))[0]

    graph = Graph((5, 15), 16)
    signal = graph.reshape(graph.requantize(graph.columns(graph.input, 3, 15), 8), (1, 12, 1))
    learnt = graph.reshape(graph.conv(signal, weights_of(conv), stride=(1, 4)), (5, 6))
    joined = graph.join([graph.columns(graph.input, 0, 3), graph.requantize(learnt, 16)])
    write_lstm(graph, joined, lstm)
    check(graph, reference, noise(20, 5, 15), 0.03)


@pytest.mark.parametrize("bits", [8, 16])
def test_sums_do_not_overflow(bits):
    kernel = np.ones((2, 3000), np.float32)
    kernel[1] = 1e-12  # a dead channel with a live bias
    graph = Graph((1, 3000), bits)
    graph.dense(graph.input, Weights(kernel, np.array([0, 500], np.float32)))
    ones = np.ones((1, 1, 3000), np.float32)
    answer = Runtime(write_quantized(graph, [ones])).run(ones)
    np.testing.assert_allclose(answer[0, 0], [3000, 500], atol=12)


def test_written_file_is_all_integer_and_aligned():
    graph = Graph((3, 5), 16)
    write_lstm(graph, graph.input, nn.LSTM(5, 3, batch_first=True))
    content = write_quantized(graph, [noise(4, 3, 5)])
    model = schema.Model.GetRootAs(content)
    tensors = [model.Subgraphs(0).Tensors(i) for i in range(model.Subgraphs(0).TensorsLength())]
    kinds = schema.TensorType
    assert {tensor.Type() for tensor in tensors} == {kinds.INT8, kinds.INT16, kinds.INT32}
    start = np.frombuffer(content, np.uint8).ctypes.data
    for i in range(1, model.BuffersLength()):
        assert (model.Buffers(i).DataAsNumpy().ctypes.data - start) % 16 == 0
