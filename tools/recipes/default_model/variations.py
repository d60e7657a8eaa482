"""The same animal as another lab might have recorded and tabulated it."""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from numpy.typing import NDArray

from cageside_models.calibration import log_measures
from cageside_models.calibration.observations import mean_of_known
from cageside_models.calibration.relative import against_unlisted_power
from cageside_models.epochs import BANDS_HZ, Epochs
from cageside_models.epochs import Measure as M
from cageside_models.runs import true_runs
from cageside_models.stages import Quality, Stage
from tools.recipes.default_model.animals import Animal

Floats = NDArray[np.float64]

BANDS = list(BANDS_HZ)  # delta, theta, alpha, beta, gamma
EMG = [M.EMG_RMS, M.EMG_TONE]
EM = [M.EM_AMPLITUDE, M.EM_WAKE_RATE, M.EM_REM_RATE]


def vary(animal: Animal, random: Generator, *, reshape: float = 0.5) -> Animal:
    """`reshape` is the chance that the differences between states are changed as well."""
    logs, quality = log_measures(animal.epochs), animal.epochs.quality.copy()
    if random.random() < reshape:
        _reshape_states(logs, animal.labels, random)
    if random.random() < 0.25:
        _steady_wake(logs, animal.labels, animal.epochs.seconds, random)
    if random.random() < 0.4:
        _slow_wake(logs, animal.labels, animal.epochs.seconds, random)
    if random.random() < 0.3:
        _shake_cable(logs, animal.labels, animal.epochs.seconds, random)
    _add_wander(logs, animal.epochs.seconds, random)
    if random.random() < 0.15:
        _saturate_emg(logs, animal.labels, random)
    if random.random() < 0.55:
        _tabulate(logs, random)
        if random.random() < 0.3:
            _smooth(logs, animal.epochs.seconds, random)
        if random.random() < 0.12:
            _round_emg(logs, random)
        quality &= int(Quality.GAP | Quality.FLAT)
    elif np.isnan(logs[:, M.EEG_AMPLITUDE]).all():
        _imitate_raw(logs, random)
    _spoil_channels(logs, quality, random)
    logs[:, M.THETA_DELTA] = logs[:, M.THETA] - logs[:, M.DELTA]
    measures = np.exp(logs)
    measures[:, EM[1:]] = logs[:, EM[1:]]
    epochs = Epochs(animal.epochs.seconds, measures.astype(np.float32), quality)
    return Animal(against_unlisted_power(epochs), animal.labels)


def longer_epochs(animal: Animal, factor: int, *, any_wake: bool = False) -> Animal:
    """Each takes its commonest stage; but some labs call it Wake if any part of it is."""
    count = len(animal) // factor
    measures = animal.epochs.measures[: count * factor].reshape(count, factor, -1).mean(axis=1)
    quality = animal.epochs.quality[: count * factor].reshape(count, factor).max(axis=1)
    labels = animal.labels[: count * factor].reshape(count, factor)
    votes = (labels[:, :, None] == np.arange(Stage.UNSCORED + 1)).sum(axis=1)
    votes = votes + 0.5 * (labels[:, :1] == np.arange(Stage.UNSCORED + 1))
    votes[:, Stage.WAKE] *= 2 * factor if any_wake else 1
    epochs = Epochs(animal.epochs.seconds * factor, measures, quality)
    return Animal(epochs, votes.argmax(axis=1).astype(np.int8))


def stretch(animal: Animal, random: Generator) -> slice:
    """Any part from one minute to all of it, so that many parts lack a state."""
    shortest = max(2.0, 60 / animal.epochs.seconds)
    length = min(
        len(animal), round(shortest * (2 * len(animal) / shortest) ** random.random() ** 0.6)
    )
    if random.random() < 0.2:
        starts, stops = true_runs(~np.isin(animal.labels, [Stage.NREM, Stage.REM])).T
        if len(starts):
            lengths = (stops - starts).astype(float) ** 2
            chosen = random.choice(len(starts), p=lengths / lengths.sum())
            start = int(starts[chosen] + random.integers(1 + (stops - starts)[chosen] // 4))
            return slice(start, min(int(stops[chosen]), start + 4 * length))
    start = int(random.integers(len(animal) - length + 1))
    return slice(start, start + length)


def _wander(count: int, reach: float, random: Generator) -> Floats:
    knots = random.standard_normal(int(count / reach) + 2)
    return np.interp(np.arange(count) / reach, np.arange(len(knots)), knots)


def _reshape_states(logs: Floats, labels: NDArray[np.int8], random: Generator) -> None:
    """Move Wake and REM against NREM, as another electrode would."""
    wake, rem = (
        np.convolve(np.pad(labels == s, 1, "edge"), [0.1, 0.8, 0.1], "valid") for s in (0, 2)
    )
    shared = random.normal(0, 0.15, len(BANDS))
    theta = logs[:, M.THETA]
    rhythm = np.array(
        [0, 1, random.uniform(0.2, 0.8), random.uniform(0, 0.5), random.uniform(0, 0.4)]
    )
    strength = random.random()  # an electrode near the hippocampus raises theta in both states
    for share, stage, span in ((wake, Stage.WAKE, (-1.4, 0.7)), (rem, Stage.REM, (-1.2, 1.2))):
        shift = shared + random.normal(0, 0.1, len(BANDS))
        own, nrem = theta[labels == stage], theta[labels == Stage.NREM]
        if min(len(own), len(nrem)) > 20:
            wanted = np.interp(strength, (0, 1), span) + random.normal(0, 0.2)
            shift += rhythm * (wanted - np.nanmedian(own) + np.nanmedian(nrem))
        logs[:, BANDS] += share[:, None] * shift
    logs[:, EMG] += rem[:, None] * random.uniform(0, 0.25)
    if np.isfinite(logs[:, M.EMG_RMS]).any():
        # Amplifier noise or a heartbeat under the EMG hides atonia and shrinks the contrast.
        floor = np.nanpercentile(logs[:, M.EMG_RMS], 15) + random.normal(-0.2, 0.7)
        logs[:, EMG] = np.log(np.exp(2 * logs[:, EMG]) + np.exp(2 * floor)) / 2


def _steady_wake(logs: Floats, labels: NDArray[np.int8], seconds: float, random: Generator) -> None:
    """An EMG that shows only the largest movements, over a tone a little above that of sleep."""
    wake, emg = labels == Stage.WAKE, logs[:, M.EMG_RMS].copy()
    awake, asleep = emg[wake & np.isfinite(emg)], emg[~wake & np.isfinite(emg)]
    if min(len(awake), len(asleep)) < 20:
        return
    floor = np.median(asleep)
    contrast = max(np.median(awake) - floor, 0.1)
    tone = min(contrast, random.uniform(0.15, 0.7))
    reach = random.uniform(20, 90) / seconds
    bursts = (3 * (_wander(len(logs), reach, random) - random.uniform(0.3, 1.3))).clip(0, 1)
    steady = floor + tone * np.tanh(2 * (emg - floor) / contrast) + 0.06 * (emg - floor) / contrast
    settled = wake * (1 - bursts) * _deep_in(wake, 20 / seconds)
    logs[:, EMG] += (settled * (steady - emg))[:, None]


def _deep_in(state: NDArray[np.bool_], reach: float) -> Floats:
    """0 at the edges of each bout, rising to 1 at `reach` epochs inside it."""
    size = min(2 * round(reach) + 1, len(state))
    return (2 * np.convolve(state, np.ones(size) / size, "same") - 1).clip(0, 1)


def _slow_wake(logs: Floats, labels: NDArray[np.int8], seconds: float, random: Generator) -> None:
    """An animal that rests or eats has more delta for minutes, but not the spindles of sleep."""
    reach = random.uniform(20, 100) / seconds
    spells = (1.5 * (_wander(len(logs), reach, random) - random.uniform(0.1, 1.0))).clip(0, 1)
    spells *= _deep_in(labels == Stage.WAKE, 30 / seconds)
    others = random.uniform([-0.3, -0.1, -0.1, -0.3], [0.3, 0.3, 0.2, 0.1])
    logs[:, BANDS] += spells[:, None] * random.uniform(0.3, 1.1) * np.r_[1, others]
    emg = logs[:, M.EMG_RMS]
    awake = emg[(labels == Stage.WAKE) & np.isfinite(emg)]
    if len(awake):
        still = np.minimum(np.percentile(awake, 15) - emg, 0) - random.uniform(0, 0.08)
        logs[:, EMG] += (random.random() * spells * still)[:, None]


def _shake_cable(logs: Floats, labels: NDArray[np.int8], seconds: float, random: Generator) -> None:
    """Chewing, scratching and a swinging cable put slow waves in the EEG of a waking animal."""
    nrem = logs[labels == Stage.NREM][:, BANDS]
    if len(nrem) < 20:
        return
    reach = random.uniform(8, 60) / seconds
    urge = _wander(len(logs), reach, random) + 0.7 * _wander(len(logs), 900 / seconds, random)
    size = (urge - random.uniform(0.7, 1.8)).clip(0) * _deep_in(labels == Stage.WAKE, 30 / seconds)
    colour = -random.uniform(-0.1, 0.8) * np.array([0, 1, 1.5, 2, 2]) + random.uniform(-1.5, 0.7)
    added = np.exp(mean_of_known(nrem, axis=0) + colour) * size[:, None]
    logs[:, BANDS] = np.log(np.exp(logs[:, BANDS]) + added)
    logs[:, EMG] += random.uniform(0, 0.8) * size.clip(0, 1)[:, None]


def _saturate_emg(logs: Floats, labels: NDArray[np.int8], random: Generator) -> None:
    awake = logs[labels == Stage.WAKE, M.EMG_RMS]
    if np.isfinite(awake).any():
        ceiling = np.nanpercentile(awake, random.uniform(50, 95))
        logs[:, EMG] = np.minimum(logs[:, EMG], ceiling)


def _smooth(logs: Floats, seconds: float, random: Generator) -> None:
    """A running median or mean of a few epochs, as some labs' scripts apply before they export."""
    size = int(random.choice([3, 5, 5, 7] if seconds <= 12 else [3]))
    columns = [*BANDS, M.EMG_RMS]
    padded = np.pad(logs[:, columns], ((size // 2, size // 2), (0, 0)), "edge")
    if random.random() < 0.65:
        logs[:, columns] = np.sort(sliding_window_view(padded, size, axis=0))[..., size // 2]
    else:
        logs[:, columns] = np.log(sliding_window_view(np.exp(padded), size, axis=0).mean(axis=-1))


def _round_emg(logs: Floats, random: Generator) -> None:
    """An EMG printed with so few digits that its quiet values repeat."""
    emg = np.exp(logs[:, M.EMG_RMS])
    if np.isfinite(emg).any():
        step = np.nanpercentile(emg, 10) / random.uniform(3, 30)
        logs[:, M.EMG_RMS] = np.log(np.maximum(np.round(emg / step), 1) * step)


def _add_wander(logs: Floats, seconds: float, random: Generator) -> None:
    count = len(logs)
    if random.random() < 0.5:
        logs[:, BANDS] += random.uniform(0, 0.12) * _wander(count, 1800 / seconds, random)[:, None]
        reach = random.uniform(200, 3000) / seconds
        logs[:, EMG] += random.uniform(0, 0.18) * _wander(count, reach, random)[:, None]
    if random.random() < 0.3:
        logs[:, EMG] += random.normal(0, random.uniform(0, 0.06), (count, 1))


def _tabulate(logs: Floats, random: Generator) -> None:
    """Other band edges, estimators, scales and units, none of them stated."""
    logs[:, [M.EEG_AMPLITUDE, M.EMG_TONE, *EM]] = np.nan
    power = np.exp(logs[:, BANDS])
    if random.random() < 0.6:
        delta, theta, alpha, beta, gamma = power.T.copy()
        leaks = random.random(5) ** 2
        power[:, 1] = theta + leaks[0] * 0.7 * np.sqrt(delta * theta)
        power[:, 0] = delta + leaks[1] * 0.2 * np.sqrt(delta * theta)
        power[:, 2] = alpha ** (1 - 0.6 * leaks[2]) * beta ** (0.6 * leaks[2])
        power[:, 3] = beta + leaks[3] * 0.4 * alpha
        power[:, 4] = gamma ** (1 - 0.6 * leaks[4]) * beta ** (0.6 * leaks[4])
    power *= np.exp(random.normal(0, random.uniform(0, 0.25), power.shape))
    power *= np.exp(random.normal(0, [0.3, 0.3, 0.4, 0.7, 1.0]))
    if random.random() < 0.2:
        power /= np.array([3.5, 3, 4, 15, 18])  # density rather than sum
    if random.random() < 0.15:
        power = np.sqrt(power * np.array([3.5, 3, 4, 15, 18]) ** random.integers(2))  # amplitudes
    listed = random.random(5) >= np.array([0, 0, 0.15, 0.35, 0.4])
    form = random.random()
    if form < 0.25:  # shares of the listed bands, or of the whole spectrum
        total = np.nansum(power[:, listed], axis=1)
        if random.random() < 0.6:
            between = random.choice([0, 0.5]) * np.sqrt(power[:, 0] * power[:, 1])
            total = np.nansum(power, axis=1) + between
        power /= total[:, None]
    elif form < 0.35:  # each band against its own mean
        power /= mean_of_known(power, axis=0)
    logs[:, BANDS] = np.log(np.where(listed, power, np.nan))
    if random.random() < 0.25:
        logs[:, M.EMG_RMS] *= 2  # power rather than amplitude


def _imitate_raw(logs: Floats, random: Generator) -> None:
    """Fill in what a table lacks, or a network could tell real from simulated by that alone."""
    logs[:, BANDS] += random.normal([0, -0.3, 0, -0.3, -1.0], [0.2, 0.2, 0.3, 0.4, 1.0])
    logs[:, M.EEG_AMPLITUDE] = np.log(np.nansum(np.exp(logs[:, BANDS]), axis=1) + 1e-9) / 2
    rms = logs[:, M.EMG_RMS]
    above = np.nan_to_num(rms - np.fmin(np.roll(rms, 1), np.roll(rms, -1))).clip(0)
    noise = random.normal(0, random.uniform(0.01, 0.04), len(rms))
    logs[:, M.EMG_TONE] = rms - above * random.beta(1, 2, len(rms)) - noise


def as_a_person_scores(animal: Animal, random: Generator) -> Animal:
    """People place a change of stage an epoch early or late, and some pass over the briefest."""
    labels = animal.labels.copy()
    if random.random() < 0.3:
        lone = 1 + np.flatnonzero((labels[:-2] == labels[2:]) & (labels[1:-1] != labels[2:]))
        lone = lone[random.random(len(lone)) < 0.5]
        labels[lone] = labels[lone - 1]
    chance = min(0.15, 0.6 / animal.epochs.seconds)
    for _ in range(2):
        edges = np.flatnonzero(labels[1:] != labels[:-1])
        # Waking is abrupt and easy to place; falling asleep and entering REM are not.
        luck = random.random(len(edges)) * np.where(labels[edges + 1] == Stage.WAKE, 4, 1)
        early, late = edges[luck < chance], edges[(luck >= chance) & (luck < 2 * chance)]
        labels[early] = labels[early + 1]
        labels[late + 1] = labels[late]
    return Animal(animal.epochs, labels)


def _spoil_channels(logs: Floats, quality: NDArray[np.uint16], random: Generator) -> None:
    count = len(logs)
    if random.random() < 0.1:
        logs[:, EMG] = np.nan
    elif random.random() < 0.04:  # an electrode that has come loose
        logs[:, EMG] = 0.05 * random.standard_normal((count, 1)) + np.array([0.02, 0])
        logs[:, EMG] += random.uniform(0, 0.2) * _wander(count, 100, random)[:, None]
    if random.random() < 0.1:
        logs[:, M.GAMMA] = np.nan
    fate = random.random()
    if fate < 0.6:
        logs[:, EM] = np.nan
    elif fate < 0.68:  # unrelated to this animal's state
        logs[:, EM] = np.roll(logs[:, EM], count // 2, axis=0)
    elif fate < 0.78:  # picks up muscle or brain rather than the eyes
        source = logs[:, random.choice([M.EMG_RMS, M.EEG_AMPLITUDE])]
        logs[:, M.EM_AMPLITUDE] = np.where(
            np.isnan(logs[:, M.EM_AMPLITUDE]), np.nan, source + random.normal(0, 0.2, count)
        )
        logs[:, EM[1:]] = random.permutation(logs[:, EM[1:]])
    if random.random() < 0.15:
        for start in random.integers(count, size=1 + count // 600):
            hole = slice(start, start + int(random.geometric(0.2)))
            logs[hole] = np.nan
            quality[hole] |= int(Quality.GAP)
