"""Plain test signals with the outline of a sleeping mouse, made with NumPy alone."""

import numpy as np

from cageside_models.epochs import Signal
from cageside_models.features import FeatureExtractor

WAKE, NREM, REM = 0, 1, 2
CYCLE = np.repeat([WAKE, NREM, REM], [80, 120, 40])  # one stage a second
MOVEMENTS_HZ = np.array([0.9, 0.05, 0.25])


def stage_at(seconds):
    return CYCLE[np.asarray(seconds, int) % len(CYCLE)]


def mouse(rate, seconds, seed=0):
    """EEG, EMG and EM in whole counts, as float64."""
    rng, count = np.random.default_rng(seed), round(rate * seconds)
    stage, hz = stage_at(np.arange(count) / rate), np.fft.rfftfreq(count, 1 / rate)

    def noise(shape):
        shaped = np.fft.irfft(np.fft.rfft(rng.normal(size=count)) * shape, count)
        return shaped / shaped.std()

    eeg = 100 * noise(1 / np.sqrt(1 + hz) / (1 + (hz / 100) ** 2))
    eeg += np.array([40, 250, 30])[stage] * noise(np.exp(-(((hz - 2) / 1.5) ** 2)))
    eeg += np.array([50, 40, 160])[stage] * noise(np.exp(-(((hz - 7.8) / 0.6) ** 2)))
    emg = np.array([300, 60, 40])[stage] * noise(hz / (20 + hz) / (1 + (hz / 200) ** 2))
    chances = np.diff(np.arange(count + 1) // (0.7 * rate)) * 0.7 * MOVEMENTS_HZ[stage]
    steps = (rng.random(count) < chances) * rng.choice([-1, 1], count)
    smooth = np.exp(-((hz / 15) ** 2)) / (0.4 + 1j * hz)
    em = np.fft.irfft(np.fft.rfft(steps) * smooth, count) * 100 * rate + 15 * noise(1 / (1 + hz))
    return {"eeg": eeg.round(), "emg": emg.round(), "em": em.round()}


def as_type(samples, dtype):
    return {role: values.astype(dtype) for role, values in samples.items()}


def extractor(samples, rate, **settings):
    return FeatureExtractor(dict.fromkeys(samples, Signal(rate)), **settings)


def measure(samples, rate, **settings):
    return extractor(samples, rate, **settings).push(samples)


def wave(hz, rate, count):
    return np.sin(2 * np.pi * hz * np.arange(count) / rate + 1)


def assert_same(first, second):
    np.testing.assert_array_equal(first.measures, second.measures)
    np.testing.assert_array_equal(first.quality, second.quality)
    assert first.samples.keys() == second.samples.keys()
    for role in first.samples:
        np.testing.assert_array_equal(first.samples[role], second.samples[role])
