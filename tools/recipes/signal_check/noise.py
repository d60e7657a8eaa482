"""What an amplifier records when no animal is attached, measured as a recording would be."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from cageside_models.epochs import Signal
from cageside_models.features import FeatureExtractor

Floats = NDArray[np.float64]


def noise_measures(seconds: float, random: Generator) -> Floats:
    """[epoch, Measure] of one dead rig, for some minutes."""
    rate = float(random.choice([100, 128, 128, 200, 256, 256, 400]))
    count = round(rate * seconds * min(200, 1500 // seconds))
    for_both = {"mains": random.choice([50, 60]), "drifts": random.random() < 0.2}
    signals = {"eeg": _lead(count, rate, random, **for_both)}
    signals["emg"] = _lead(count, rate, random, **for_both)
    mains = int(for_both["mains"]) if random.random() < 0.3 else None
    extractor = FeatureExtractor(
        dict.fromkeys(signals, Signal(rate)), epoch_seconds=seconds, mains=mains
    )
    measures = extractor.push(signals).measures[1:].astype(np.float64)
    measures = measures[(measures[:, [0, 1, 6]] > 0).all(axis=1)]
    return measures if len(measures) > 20 else noise_measures(seconds, random)


def _lead(count: int, rate: float, random: Generator, *, mains: float, drifts: bool) -> Floats:
    time = np.arange(count) / rate
    lead = _coloured(count, rate, random)
    if random.random() < 0.2:
        lead *= np.exp(random.uniform(0, 0.3) * wander(count, 200 * rate, random))
    if random.random() < 0.08:  # a loose plug is knocked now and then
        for start in random.integers(count, size=random.integers(1, 8)):
            tail = time[: count - start][: round(5 * rate)]
            size, decay = random.normal(0, 20), random.uniform(0.02, 1)
            lead[start : start + len(tail)] += size * np.exp(-tail / decay)
    if drifts:
        lead += 10 ** random.uniform(0.5, 3) * _drift(time, rate, random)
    if random.random() < 0.35:
        phase = 2 * np.pi * (mains + random.choice([0, 0.05]) * random.normal()) * time
        hum = np.sin(phase)
        for harmonic in (2, 3) if random.random() < 0.4 else ():
            hum += random.uniform(0, 0.3) * np.sin(harmonic * phase)
        hum *= 1 + random.choice([0, 0.1, 0.2]) * wander(count, 20 * rate, random)
        lead = lead * (random.random() < 0.85) + 10 ** random.uniform(0, 3.5) * hum
    if random.random() < 0.3:
        lead = np.rint(lead * 10 ** random.uniform(0, 1.5))
    return lead


def _coloured(count: int, rate: float, random: Generator) -> Floats:
    hertz = np.fft.rfftfreq(count, 1 / rate).clip(0.02)
    power = (hertz / 10) ** -random.choice([0, 0, 1, 1, 2, random.uniform(0, 2.4)])
    if random.random() < 0.25:
        power += 10 ** random.uniform(-2, 0.5)
    if random.random() < 0.5:
        power /= 1 + (10 ** random.uniform(-1, 0.2) / hertz) ** random.choice([2, 4, 8])
    if random.random() < 0.4:
        power /= 1 + (hertz / random.uniform(18, 100)) ** random.choice([2, 4, 8, 16, 60])
    spectrum = np.fft.rfft(random.standard_normal(count)) * np.sqrt(power)
    return np.fft.irfft(spectrum, count)


def _drift(time: Floats, rate: float, random: Generator) -> Floats:
    kind = random.integers(3)
    if kind == 0:
        return np.sin(2 * np.pi * 10 ** random.uniform(-2.5, -0.5) * time)
    if kind == 1:
        return np.cumsum(random.standard_normal(len(time))) / np.sqrt(10 * rate)
    return wander(len(time), random.uniform(3, 60) * rate, random)


def wander(count: int, reach: float, random: Generator) -> Floats:
    knots = random.standard_normal(int(count / reach) + 2)
    return np.interp(np.arange(count) / reach, np.arange(len(knots)), knots)
