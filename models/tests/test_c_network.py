"""The C network, against LiteRT and torch, and in its two forms."""

import struct
from functools import partial

import numpy as np
import pytest

from cageside_kernels import simd_paths
from cageside_kernels._native import ffi, lib
from cageside_kernels.network import NetworkKernel
from cageside_models.inputs import ModelInput
from cageside_models.scorer import encode_whole
from models.tests.measured_mice import default_model, mouse


def windows_of(rows, context):
    return rows[np.maximum(np.arange(len(rows))[:, None] + np.arange(1 - context, 1), 0)]


def follow(network, rows):
    """The live form's answers after each row. Every row is tried first, and then a wrong one."""
    memory = ffi.from_buffer(np.empty(network.live_bytes, np.uint8))
    live = lib.cs_live_network_init(network.network, memory)
    answers = np.empty((len(rows), network.network.lag + 1, network.network.stages), np.float32)
    tried, ignored = np.empty_like(answers), np.empty_like(answers[0])
    floats = partial(ffi.from_buffer, "float[]")
    assert not lib.cs_live_network_answer(live, floats(ignored))
    for at, row in enumerate(rows):
        lib.cs_live_network_peek(live, floats(row), floats(tried[at]))
        lib.cs_live_network_peek(live, floats(-row), floats(ignored))
        lib.cs_live_network_push(live, floats(row))
        assert lib.cs_live_network_answer(live, floats(answers[at]))
    np.testing.assert_array_equal(tried, answers)
    return answers


def noise(model, count):
    return np.random.default_rng(0).normal(0, 2, (count, *model.row_shape)).astype(np.float32)


def test_it_gives_litert_s_stages_on_a_simulated_mouse():
    model = default_model()
    windows = windows_of(encode_whole(model.input, mouse(1)[0]), model.input.context)[::4]
    ours, theirs = model.in_c().run(windows), model.predict(windows)
    assert np.mean(ours.argmax(-1) == theirs.argmax(-1)) >= 0.999
    assert np.abs(ours - theirs).max() < 0.02


@pytest.mark.parametrize(("units", "hidden", "context"), [(5, 3, 6), (33, 41, 2), (8, 8, 1)])
def test_it_runs_any_sizes_from_a_file_exported_for_the_box(units, hidden, context):
    from cageside_models.model import pack_model
    from cageside_models.training.export.model_file import build_graph
    from cageside_models.training.export.tflite import write_quantized
    from models.tests.toy_models import WIDTH, toy_network

    spec = ModelInput("standardised", context, context // 2)
    network = toy_network(spec=spec, settings={"units": units, "hidden": hidden})
    network.hidden.bias.data.abs_()
    network.output.weight.data *= 10  # so that the answers depend on the input
    windows = np.random.default_rng(0).normal(size=(200, context, WIDTH)).astype(np.float32)
    model = pack_model(
        write_quantized(build_graph(network), [windows]),
        name="toy",
        architecture="mls-net",
        spec=spec,
        stages=network.design.stages,
        test_windows=windows[:2],
    )
    ours, exact = model.in_c().run(windows), network.predict(windows)
    assert not model.weights() and exact.std(axis=0).max() > 0.02
    np.testing.assert_allclose(ours, model.predict(windows), atol=0.005)
    np.testing.assert_allclose(ours, exact, atol=0.01)
    newest = model.predict(windows)[:, -1 - spec.lag :]
    np.testing.assert_array_equal(model.predict_newest(windows), newest)


def test_live_and_whole_windows_give_the_same_bits_on_every_path(monkeypatch):
    model = default_model()
    rows, answered = noise(model, 80), model.input.lag + 1
    whole = model.in_c().run(windows_of(rows, model.input.context))
    for path in simd_paths():
        monkeypatch.setenv("CAGESIDE_SIMD", path)
        network = model.in_c()
        np.testing.assert_array_equal(follow(network, rows), whole[:, -answered:])
        np.testing.assert_array_equal(network.run(windows_of(rows, model.input.context)), whole)
        rebuilt = follow(network, rows[-model.input.context :])
        np.testing.assert_array_equal(rebuilt[-1], whole[-1, -answered:])


def test_the_pruned_graph_gives_the_whole_graph_s_bits_for_the_newest_rows():
    model = default_model()
    windows = windows_of(noise(model, 200), model.input.context)
    newest = model.predict(windows)[:, -1 - model.input.lag :]
    np.testing.assert_array_equal(model.predict_newest(windows), newest)


def test_wild_input_is_read_as_litert_reads_it():
    model = default_model()
    windows = noise(model, 40 * model.input.context).reshape(40, model.input.context, -1)
    windows[:, -1, :3] = np.nan, np.inf, -1e30
    np.testing.assert_allclose(model.in_c().run(windows), model.predict(windows), atol=0.03)


def test_malformed_weights_are_refused():
    weights = default_model().in_c().weights

    def changed(at, layout, value):
        new = struct.pack(layout, value)
        return weights[:at] + new + weights[at + len(new) :]

    faults = [b"", weights[:23], weights[:-1], weights + b"\0", changed(0, "4s", b"TFL3")]
    faults += [changed(4, "<H", 2), changed(14, "<H", 0), changed(16, "<H", 32)]
    faults += [changed(at, "<H", 4000) for at in (6, 8, 10, 12)]
    faults += [changed(at, "<f", np.nan) for at in (20, 24)]
    for fault in faults:
        with pytest.raises(ValueError, match="malformed"):
            NetworkKernel(fault)
