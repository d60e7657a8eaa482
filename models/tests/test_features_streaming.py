"""Chunks never change a result, and no epoch sees a later sample."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside_kernels import simd_paths
from cageside_models.epochs import Epochs, Measure, Signal
from cageside_models.features import FeatureExtractor
from models.tests.features_signals import (
    as_type,
    assert_same,
    extractor,
    measure,
    mouse,
    wave,
)

GAPS = [(9.0, 0.02), (39.9, 13.0)]


def troubled(rates, dtype):
    """Two minutes with hum that starts late, a dead stretch and a spike."""
    samples = {}
    for role, rate in rates.items():
        values = mouse(rate, 120)[role.rstrip("2")]
        hum = 400 * wave(50, rate, len(values)) + 200 * wave(150, rate, len(values))
        values[int(70 * rate) :] += hum[int(70 * rate) :]
        values[int(20 * rate) : int(29 * rate)] = 7
        values[int(100 * rate)] = np.nan if dtype == np.float32 else 30_000
        samples[role] = values.astype(dtype)
    return samples


@pytest.mark.parametrize("path", simd_paths())
@pytest.mark.parametrize(
    ("rates", "seconds", "dtype"),
    [
        ((400, 400, 400), 4, np.int16),
        ((128, 128, 128), 2.2, np.float32),
        ((305.17578125, 1017.25, 100.5), 2.5, np.int32),
        ((500, 1, 10), 1, np.float64),
        ((250.25, 2000, 64), 30, np.int16),
    ],
)
def test_any_chunks_give_the_same_bits(monkeypatch, path, rates, seconds, dtype):
    monkeypatch.setenv("CAGESIDE_SIMD", path)
    rates = dict(zip(("eeg", "emg", "em"), rates, strict=True), eeg2=rates[0])
    samples, rng = troubled(rates, dtype), np.random.default_rng(0)

    def run(pushes):
        signals = {role: Signal(rate, 0.5, 3) for role, rate in rates.items()}
        features = FeatureExtractor(signals, epoch_seconds=seconds, keep_samples=True)
        for gap in GAPS:
            features.mark_gap(*gap)
        chunks = {
            role: np.split(values, np.sort(rng.integers(0, len(values), pushes - 1)))
            for role, values in samples.items()
        }
        parts = []
        for index in range(pushes):
            lent = {role: chunks[role][index].copy() for role in samples}
            parts.append(features.push(lent))
            for block in lent.values():
                block[:] = 99
            if pushes == 40:
                features.trailing()
        return Epochs.join(parts)

    whole = run(1)
    assert len(whole) == int(120 / seconds)
    for pushes in (2, 7, 40, 1500):
        assert_same(run(pushes), whole)


@given(
    eeg_rate=st.floats(25, 1500),
    other_rates=st.tuples(*[st.floats(0.1, 8) | st.floats(8, 1500)] * 2),
    seconds=st.floats(1, 5),
    dtype=st.sampled_from([np.int16, np.int32, np.float32, np.float64]),
    mains=st.sampled_from([None, 50, 60]),
    seed=st.integers(0, 999),
)
def test_arbitrary_bytes_at_arbitrary_rates(eeg_rate, other_rates, seconds, dtype, mains, seed):
    rng = np.random.default_rng(seed)
    rates = dict(zip(("eeg", "emg", "em"), (eeg_rate, *other_rates), strict=True))
    samples = {}
    for role, rate in rates.items():
        values = rng.normal(0, 100, round(11 * seconds * rate)).astype(dtype)
        for start in rng.integers(0, len(values), 4):
            garbage = values[start : start + rng.integers(1 + int(rate))]
            garbage[:] = np.frombuffer(rng.bytes(garbage.nbytes), dtype)
        samples[role] = values

    def run(pushes):
        signals = {role: Signal(rate) for role, rate in rates.items()}
        features = FeatureExtractor(signals, epoch_seconds=seconds, mains=mains, keep_samples=True)
        features.mark_gap(3.3 * seconds, 0.1)
        parts = []
        for chunks in zip(*(np.array_split(v, pushes) for v in samples.values()), strict=True):
            parts.append(features.push(dict(zip(samples, chunks, strict=True))))
            features.trailing()
        return Epochs.join(parts)

    whole = run(1)
    assert len(whole) == 11
    assert not (np.isinf(whole.measures) | (whole.measures < 0)).any()
    assert_same(run(17), whole)


def test_signals_may_come_one_at_a_time_and_as_columns():
    samples = as_type(mouse(400, 60), np.int16)
    features, table = extractor(samples, 400), np.column_stack(list(samples.values()))
    parts = [features.push({role: table[:, column]}) for column, role in enumerate(samples)]
    assert [len(part) for part in parts] == [0, 0, 15]
    assert_same(parts[-1], measure(samples, 400))


@pytest.mark.parametrize(("rate", "seconds"), [(128, 2.2), (100.1, 2.5), (305.17578125, 4)])
def test_an_epoch_comes_with_its_last_sample_and_holds_its_own(rate, seconds):
    features = FeatureExtractor(
        {"eeg": Signal(rate, 2, 1)}, epoch_seconds=seconds, keep_samples=True
    )
    for index in range(40):
        own = np.arange(round(index * seconds * rate), round((index + 1) * seconds * rate))
        assert len(features.push({"eeg": own[:-1]})) == 0
        kept = features.push({"eeg": own[-1:]}).samples["eeg"]
        np.testing.assert_array_equal(kept, [2 * own[: int(seconds * rate)] + 1])


def test_trailing_is_the_epoch_that_ends_now():
    samples = mouse(400, 120)
    features = extractor(samples, 400)
    features.push({role: values[:1599] for role, values in samples.items()})
    assert len(features.trailing()) == 0
    pushed = features.push({role: values[1599:40_000] for role, values in samples.items()})
    assert_same(features.trailing(), pushed[-1:])

    features.push({role: values[40_000:40_600] for role, values in samples.items()})
    shifted = measure({role: values[600:40_600] for role, values in samples.items()}, 400)
    columns = [Measure.DELTA, Measure.GAMMA, Measure.EMG_RMS, Measure.EM_AMPLITUDE]
    np.testing.assert_allclose(
        features.trailing().measures[:, columns], shifted.measures[-1:, columns], rtol=0.01
    )


def test_memory_does_not_grow_with_time():
    samples = as_type(mouse(400, 3.7), np.int16)
    features = extractor(samples, 400)
    tracemalloc.start()
    for index in range(300):
        features.mark_gap(3.7 * index, 0.01)
        features.push(samples)
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 200_000


@pytest.mark.parametrize("bad", [{"emg": np.zeros(4)}, {"eeg": np.zeros((2, 2))}, {"eeg": ["a"]}])
def test_a_push_that_is_refused_changes_nothing(bad):
    samples = {role: values for role, values in mouse(400, 8).items() if role != "emg"}
    features = extractor(samples, 400)
    with pytest.raises(ValueError, match="cannot take"):
        features.push({"em": np.ones(5), **bad})
    assert_same(features.push(samples), measure(samples, 400))
