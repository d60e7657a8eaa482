"""The features of a day, by rate and type; and what the box's small pushes cost."""

from functools import cache

import numpy as np
import pytest

from cageside_kernels import simd_paths
from models.tests.features_signals import as_type, extractor, mouse, wave

SECONDS = 1200


@cache
def stretch(rate):
    return as_type(mouse(rate, SECONDS), np.int16)


def push_a_day(samples, rate):
    features = extractor(samples, rate)
    for _ in range(86_400 // SECONDS):
        features.push(samples)


@pytest.mark.benchmark(group="24 h x 3 signals, by rate")
@pytest.mark.parametrize("rate", [128, 256, 305.17578125, 400, 500, 512, 1000, 2000])
def test_rate(benchmark, rate):
    benchmark.pedantic(push_a_day, (stretch(rate), rate), rounds=3)


@pytest.mark.benchmark(group="24 h x 3 signals at 500 Hz, by case")
@pytest.mark.parametrize("case", [*simd_paths(), "int32", "float32", "float64", "hum"])
def test_case(benchmark, monkeypatch, case):
    samples = stretch(500)
    if case in simd_paths():
        monkeypatch.setenv("CAGESIDE_SIMD", case)
    elif case == "hum":
        hum = sum(500 * wave(hz, 500, 500 * SECONDS) for hz in (50, 100, 150))
        samples = as_type({role: values + hum for role, values in samples.items()}, np.int16)
    else:
        samples = as_type(samples, case)
    benchmark.pedantic(push_a_day, (samples, 500), rounds=3)


@pytest.mark.benchmark(group="one cage for 100 s, pushed every 20 ms, trailing epoch every second")
@pytest.mark.parametrize("rate", [400, 2000, 30_000])
def test_live(benchmark, rate):
    second = as_type(mouse(rate, 1), np.int32)
    pushes = [
        dict(zip(second, chunks, strict=True))
        for chunks in zip(*(np.split(values, 50) for values in second.values()), strict=True)
    ]

    def run(features):
        for _ in range(100):
            for samples in pushes:
                features.push(samples)
            features.trailing()

    benchmark.pedantic(run, (extractor(second, rate),), rounds=3)
