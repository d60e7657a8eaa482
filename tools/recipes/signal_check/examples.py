"""Stretches of an animal's measures, as some other rig might give them, with leads coming off."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import median_filter, uniform_filter1d

from cageside_models.epochs import BANDS_HZ, Epochs
from cageside_models.epochs import Measure as M
from tools.recipes.signal_check.noise import Floats, wander

BANDS = list(BANDS_HZ)
EEG = [*BANDS, M.EEG_AMPLITUDE]
EMG = [M.EMG_RMS, M.EMG_TONE]
WIDTHS_HZ = np.array([high - low for low, high in BANDS_HZ.values()])
CENTRES_HZ = np.array([np.sqrt(high * low) for low, high in BANDS_HZ.values()])


def example(
    animal: Epochs, noises: Sequence[Floats], count: int, random: Generator, *, rodent: bool
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """The measures of `count` epochs, and [epoch, EEG or EMG]: whether that lead is lost."""

    def noise() -> Floats:
        return _stretch(noises[random.integers(len(noises))], count, random)

    measures = _stretch(animal.measures[animal.measures[:, M.DELTA] > 0], count, random)
    from_table = np.isnan(measures[:, M.EEG_AMPLITUDE]).all()
    table = random.random() < (0.7 if from_table else 0.55 if rodent else 0.1)
    if from_table and not table:
        measures[:, BANDS] *= np.exp([0, -0.2, 0.4, -0.2, -1.5])
        measures[:, M.EEG_AMPLITUDE] = 0.9 * np.sqrt(measures[:, BANDS].sum(axis=1))
    _other_rig(measures, noise(), random)
    _change_gain(measures, random)

    lost = np.zeros((count, 2), bool)
    for _ in range(random.choice([0, 1, 2], p=[0.35, 0.5, 0.15])):
        rows, dead = _span(count, random), noise()
        if table and random.random() < 0.3:
            dead = _table_noise(dead, random)
        elif table and random.random() < 0.5:  # a Hann window scatters 1.4 times as much as ours
            usual = np.median(dead[:, BANDS], axis=0)
            dead[:, BANDS] = usual * (dead[:, BANDS] / usual) ** random.uniform(1, 1.5)
        leads = random.choice(["eeg emg", "eeg", "emg"], p=[0.45, 0.25, 0.3])
        if "eeg" in leads:
            size = random.uniform(-11, -1) if random.random() < 0.6 else random.uniform(-2, 6)
            _louder(dead, size + _level(measures, BANDS[:2]) - _level(dead, BANDS[:2]), 0)
            measures[rows, EEG], lost[rows, 0] = dead[rows, EEG], True
        if "emg" in leads and np.isfinite(measures[:, M.EMG_RMS]).any():
            size = random.uniform(-4, 0) if random.random() < 0.6 else random.uniform(-1, 3)
            _louder(dead, 0, size + _level(measures, EMG[:1]) - _level(dead, EMG[:1]))
            measures[rows, EMG], lost[rows, 1] = dead[rows, EMG], True
    if table:
        _tabulate(measures, random)
    if random.random() < 0.12:
        measures[:, EMG] = np.nan
    if random.random() < 0.1:
        measures[:, M.GAMMA] = np.nan
    return measures.astype(np.float32), lost


def _stretch(measures: NDArray[np.floating], count: int, random: Generator) -> Floats:
    """From anywhere, turning back at the ends. The check also runs backwards through time."""
    places = (random.integers(2 * len(measures)) + np.arange(count)) % (2 * len(measures))
    return measures[np.minimum(places, 2 * len(measures) - 1 - places)].astype(np.float64)


def _span(count: int, random: Generator) -> slice:
    start = 0 if random.random() < 0.33 else int(random.integers(count))
    return slice(start, start + round(10 * (count / 3) ** random.random() ** 0.6))


def _level(measures: Floats, columns: Sequence[int]) -> float:
    logs = np.log(measures[:, columns])
    return float(np.median(logs[np.isfinite(logs)])) if np.isfinite(logs).any() else 0.0


def _louder(measures: Floats, eeg_power: float, emg_amplitude: float) -> None:
    measures[:, BANDS] *= np.exp(eeg_power)
    measures[:, M.EEG_AMPLITUDE] *= np.exp(eeg_power / 2)
    measures[:, EMG] *= np.exp(emg_amplitude)


def _other_rig(measures: Floats, noise: Floats, random: Generator) -> None:
    """Most of these make the animal more like noise, so that the check learns to be cautious."""
    if random.random() < 0.12:  # a brain that is as steady as noise from one epoch to the next
        steady = median_filter(np.log(measures[:, BANDS]), (random.choice([5, 9, 15]), 1))
        spread = np.diff(np.log(measures[:, BANDS]), axis=0).std(axis=0) / np.sqrt(2)
        steady += random.normal(0, spread * random.uniform(0.7, 1.0), steady.shape)
        measures[:, BANDS] = np.exp(steady)
    tilt = random.normal(0, 0.2) * np.log(CENTRES_HZ / 6)
    measures[:, BANDS] *= np.exp(tilt + random.normal(0, [0.25, 0.25, 0.3, 0.3, 0.8]))
    measures[:, M.EEG_AMPLITUDE] *= np.exp(random.normal(0, 0.12))
    if random.random() < 0.2:  # low-passed
        measures[:, [M.BETA, M.GAMMA]] *= np.exp(-random.random() * np.array([1, 8]))
    if random.random() < 0.4:  # a noisy amplifier
        above = np.nanmedian(np.log(measures[:, BANDS[:4]] / noise[:, BANDS[:4]]), axis=0).min()
        _louder(noise, above - random.uniform(0.7, 4), 0)
        measures[:, BANDS] += np.nan_to_num(noise[:, BANDS])
    emg = measures[:, M.EMG_RMS]
    if not np.isfinite(emg).any():
        return
    if random.random() < 0.3:  # noise or a heartbeat hides the EMG of sleep
        floor = np.nanpercentile(emg, 15) * np.exp(random.normal(0.2, 0.7))
        white = 1 + random.uniform(0.01, 0.05) * random.standard_normal((len(emg), 1))
        measures[:, EMG] = np.hypot(measures[:, EMG], floor * white)
    if random.random() < 0.08:  # saturating
        top = np.nanpercentile(measures[:, M.EMG_RMS], random.uniform(70, 98))
        measures[:, EMG] = np.minimum(measures[:, EMG], top) * (measures[:, EMG] / top) ** 0.03
    if random.random() < 0.3:
        measures[:, EMG] *= np.exp(0.1 * wander(len(emg), 200, random))[:, None]


def _change_gain(measures: Floats, random: Generator) -> None:
    for _ in range(random.choice([0, 1, 3], p=[0.65, 0.3, 0.05])):
        step = random.normal(0, random.choice([0.7, 1.5, 4]))
        eeg, emg = random.choice([[1, 1], [1, 1], [1, 0], [0, 1]])
        _louder(measures[random.integers(len(measures)) :], 2 * step * eeg, step * emg)


def _table_noise(noise: Floats, random: Generator) -> Floats:
    """Steady noise in bands of unknown edges, from an estimator of unknown scatter."""
    shape = CENTRES_HZ ** -random.choice([0, 0, 1, 2]) * WIDTHS_HZ ** random.integers(2)
    scatter = random.uniform(0.02, 0.35)
    noise[:, BANDS] = shape * np.exp(random.normal(0, scatter, (len(noise), len(BANDS))))
    noise[:, EMG] = np.exp(random.normal(0, random.uniform(0.01, 0.1), (len(noise), 1)))
    return noise


def _tabulate(measures: Floats, random: Generator) -> None:
    """Other band edges, estimators, units and smoothing, none of them stated."""
    measures[:, [M.EEG_AMPLITUDE, M.EMG_TONE]] = np.nan
    power = measures[:, BANDS]
    if random.random() < 0.5:
        leaks = random.random(3) ** 2
        power[:, 1] += leaks[0] * 0.7 * np.sqrt(power[:, 0] * power[:, 1])
        power[:, 2] = power[:, 2] ** (1 - 0.7 * leaks[1]) * power[:, 3] ** (0.7 * leaks[1])
        power[:, 3] += leaks[2] * 0.4 * power[:, 2]
    if random.random() < 0.3:
        power *= np.exp(random.normal(0, random.uniform(0, 0.2), power.shape))
    power *= np.exp(random.normal(0, [0.2, 0.2, 0.3, 0.4, 0.7]))
    if random.random() < 0.2:
        power /= WIDTHS_HZ
    if random.random() < 0.08:
        power = np.sqrt(power)
    for band, chance in ((2, 0.1), (3, 0.35), (4, 0.3)):
        if random.random() < chance:
            power[:, band : 5 if band > 2 else 3] = np.nan
    if random.random() < 0.25:
        unlisted = random.choice([0, 0.5]) * np.sqrt(power[:, :1] * power[:, 1:2])
        power /= np.nansum(power, axis=1, keepdims=True) + unlisted
    measures[:, BANDS] = power
    if random.random() < 0.2:
        measures[:, M.EMG_RMS] **= 2
    if random.random() < 0.4:
        width, logs = random.choice([3, 5, 5, 7]), np.log(measures[:, [*BANDS, M.EMG_RMS]])
        known = np.nan_to_num(logs)
        if random.random() < 0.6:
            smooth = median_filter(known, (width, 1))
        else:
            smooth = uniform_filter1d(known, width, axis=0)
        measures[:, [*BANDS, M.EMG_RMS]] = np.where(np.isnan(logs), np.nan, np.exp(smooth))
    if random.random() < 0.12:  # two digits
        unit = np.exp(_level(measures, EMG[:1])) / random.uniform(8, 40)
        measures[:, M.EMG_RMS] = np.maximum(np.rint(measures[:, M.EMG_RMS] / unit), 1)
