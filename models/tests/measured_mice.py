"""Simulated mice as measured epochs with their true stages."""

from functools import cache

import numpy as np

from cageside.scores import Scores
from cageside.scoring.score import measure
from cageside.simulation import simulate
from cageside_models.calibration.whole import WholeCalibration
from cageside_models.epochs import BANDS_HZ, Epochs, Measure
from cageside_models.model import load_model
from cageside_models.scorer import score_whole

BANDS = list(BANDS_HZ)
EMG = [Measure.EMG_RMS, Measure.EMG_TONE]
EM = [Measure.EM_AMPLITUDE, Measure.EM_WAKE_RATE, Measure.EM_REM_RATE]

default_model = cache(load_model)


@cache
def mouse(seed, hours=6):
    simulation = simulate(hours=hours, rate=200, seed=seed)
    return Epochs.join(list(measure(simulation))), simulation.labels.stages


def mouse_following(stages, seed):
    count = len(stages)
    hypnogram = Scores(np.arange(count) * 4.0, np.full(count, 4.0), np.asarray(stages, np.int8))
    return Epochs.join(list(measure(simulate(hypnogram=hypnogram, rate=200, seed=seed))))


def copy_of(epochs):
    return Epochs(epochs.seconds, epochs.measures.copy(), epochs.quality.copy())


def with_gain(epochs, eeg, emg):
    """`eeg` and `emg` multiply the signals: one number each, or one for each epoch."""
    changed = copy_of(epochs)
    eeg, emg = (np.reshape(gain, (-1, 1)).astype(np.float32) for gain in (eeg, emg))
    changed.measures[:, BANDS] *= eeg**2
    changed.measures[:, [Measure.EEG_AMPLITUDE]] *= eeg
    changed.measures[:, EMG] *= emg
    return changed


def without(epochs, columns):
    changed = copy_of(epochs)
    changed.measures[:, columns] = np.nan
    return changed


def final(epochs, **choices):
    return score_whole(default_model(), WholeCalibration(epochs, **choices), [epochs])
