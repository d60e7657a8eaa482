"""The single kernels, the HMM recursions, packet decoding and inference."""

import numpy as np
import pytest

import cageside_kernels as kernels
from cageside_models.epochs import BANDS_HZ
from cageside_models.model import load_model
from kernels.tests.test_packets import FORMATS

HOUR = np.random.default_rng(0).normal(size=500 * 3600).astype(np.float32)
SIGNAL_KERNELS = {
    "notch": lambda: kernels.Filter(kernels.design_notch(500, 50)).push(HOUR),
    "band-pass": lambda: kernels.Filter(kernels.design_bandpass(500, 30, 70)).push(HOUR),
    "running clip": lambda: kernels.PercentileClip().push(HOUR),
    "band power": lambda: kernels.BandPower(500, 2000, list(BANDS_HZ.values())).push(HOUR),
    "rms": lambda: kernels.rms(HOUR),
    "movements": lambda: kernels.count_movements(HOUR, -2, 2, 100),
}


@pytest.mark.benchmark(group="one signal, 1 h at 500 Hz")
@pytest.mark.parametrize("name", SIGNAL_KERNELS)
def test_signal_kernel(benchmark, name):
    benchmark(SIGNAL_KERNELS[name])


@pytest.mark.benchmark(group="three states, a day of 4 s epochs")
@pytest.mark.parametrize("recursion", [kernels.hmm_posteriors, kernels.hmm_viterbi])
def test_hmm(benchmark, recursion):
    rows = np.random.default_rng(0).normal(0, 5, (21_600, 3))
    transitions = np.array([[0.97, 0.03, 0], [0.03, 0.96, 0.01], [0.05, 0, 0.95]])
    benchmark(recursion, rows, transitions, np.ones(3) / 3)


@pytest.mark.benchmark(group="decoding 100,000 packets")
@pytest.mark.parametrize("amplifier", FORMATS)
def test_decoding(benchmark, amplifier):
    make_decoder, packet, channels, _ = FORMATS[amplifier]
    counts = np.random.default_rng(0).integers(-32768, 32768, (100_000, channels)).tolist()
    data = b"".join(packet(counter, row) for counter, row in enumerate(counts))
    assert len(benchmark(lambda: make_decoder().feed(data)).rows) == len(counts)


@pytest.mark.benchmark(group="the default model")
@pytest.mark.parametrize("windows", [1, 128])
def test_inference(benchmark, windows):
    model = load_model(None)
    shape = (windows, model.input.context, *model.row_shape)
    benchmark(model.predict, np.random.default_rng(0).normal(size=shape).astype(np.float32))
