"""The features of a day, against SciPy; and what the box's small pushes cost."""

import time
from functools import cache, partial

import numpy as np
import pytest

from cageside_kernels import simd_path, simd_paths
from models.tests.features_reference import reference_measures
from models.tests.features_signals import as_type, extractor, measure, mouse, wave

SECONDS = 1200


@cache
def stretch(rate):
    return as_type(mouse(rate, SECONDS), np.int16)


def push_a_day(samples, rate):
    features = extractor(samples, rate)
    for _ in range(86_400 // SECONDS):
        features.push(samples)


def cpu_seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


@pytest.mark.benchmark(group="24 h x 3 signals at 500 Hz, whole in memory")
def test_against_scipy(benchmark, note):
    day = {role: np.tile(values, 86_400 // SECONDS) for role, values in stretch(500).items()}
    ours, theirs = partial(measure, day, 500), partial(reference_measures, day, 500)
    benchmark.pedantic(ours, rounds=5)
    # In turns, so that a change in the machine's load or temperature falls on both.
    kernels, scipy = np.min([(cpu_seconds(ours), cpu_seconds(theirs)) for _ in range(5)], axis=0)
    note(
        f"Features of a day at 500 Hz, best of 5: {simd_path()} kernels {kernels:.3f} s, "
        f"SciPy {scipy:.2f} s, {scipy / kernels:.1f} times as fast"
    )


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
