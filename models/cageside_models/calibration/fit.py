"""Fitting a calibration to a stretch of epochs."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration import gain
from cageside_models.calibration.calibration import Calibration, exceeds
from cageside_models.calibration.first_guess import first_guess
from cageside_models.calibration.observations import (
    CORE_COLUMNS,
    GAIN_COLUMNS,
    Column,
    Flags,
    Floats,
    bands,
    log_measures,
    mean_of_known,
    observe,
)
from cageside_models.calibration.prior import Moments, Prior, estimate_states, shipped_prior
from cageside_models.calibration.relative import is_relative_power
from cageside_models.calibration.states import States, smooth_through_time
from cageside_models.epochs import BANDS_HZ, Epochs, Measure
from cageside_models.stages import UNUSABLE, Stage

_ROUNDS = 3
# Both count for less than in full, since neighbouring epochs are not independent evidence.
_GUESS_WEIGHT = 0.3
_LIKELIHOOD_WEIGHT = 0.7
_SURE = np.array([0.8, 0.8, 0.5])  # REM is rare, so its guesses are seldom as high
_EVIDENCE_SECONDS = np.array([8.0, 40.0, 16.0])  # of sure epochs, for a state to be half believed
_KNOWN_SECONDS = 1200.0  # the most that an earlier calibration counts for, in each state
_CLOSE_CALL = 1.0  # log odds; correcting such an epoch says nothing about the others
_LABEL_WEIGHT = 2.0
_LABELS_TO_PERSUADE = 3
_COLUMN_SHARE = 0.3  # a column is used if this share of epochs has it


@dataclass(frozen=True, eq=False)
class Fit:
    """A calibration at the gain of the last epoch, and how each epoch's gain differs from that."""

    calibration: Calibration
    gains: Floats  # [epoch, EEG or EMG]


def level(epochs: Epochs, gains: Floats) -> Epochs:
    """The epochs as they would have been without their changes of gain."""
    if not gains.any():
        return epochs
    eeg, emg = np.exp(-gains).astype(np.float32).T[:, :, None]
    measures = epochs.measures.copy()
    measures[:, list(BANDS_HZ)] *= eeg
    measures[:, [Measure.EEG_AMPLITUDE]] *= np.sqrt(eeg)
    measures[:, [Measure.EMG_RMS, Measure.EMG_TONE]] *= emg
    factors = {"eeg": np.sqrt(eeg), "emg": emg}
    samples = {role: values * factors.get(role, 1) for role, values in epochs.samples.items()}
    return Epochs(epochs.seconds, measures, epochs.quality, samples)


def fit_calibration(
    epochs: Epochs,
    *,
    known: Calibration | None = None,
    labels: NDArray[np.int8] | None = None,
) -> Fit:
    """Calibrate on `epochs`, starting from a `known` calibration and held to any `labels`."""
    prior = shipped_prior()
    logs = log_measures(epochs)
    rows, places = usable_rows(epochs, logs)
    if not len(rows):
        return Fit(known or _blank(), np.zeros((len(epochs), 2)))
    gains = _remove_steps(prior, rows, epochs.seconds)
    powers = bands(rows)
    quiet = ~exceeds(powers, np.percentile(powers, 90, axis=0) + 0.3)
    rows, places, gains = rows[quiet], places[quiet], gains[quiet]
    if known is not None and not _applies(known, rows):
        known = None

    stages = None if labels is None else labels[places]
    weights, states = _expect_and_maximise(prior, rows, epochs.seconds, known, stages)
    drift = gain.drift_offsets(rows, weights, epochs.seconds)
    if drift.any():
        rows[:, GAIN_COLUMNS] -= drift
        gains += drift
        weights, states = _expect_and_maximise(prior, rows, epochs.seconds, known, stages)

    seconds = weights.sum(axis=0) * epochs.seconds
    if known is not None:
        seconds += np.minimum(known.seconds, _KNOWN_SECONDS)
    every_gain = gains[np.searchsorted(places, np.arange(len(epochs))).clip(0, len(places) - 1)]
    logs = (log_measures(level(epochs, every_gain)) if gains.any() else logs)[places]
    mean = mean_of_known(logs, axis=0)
    sd = np.sqrt(mean_of_known((logs - mean) ** 2, axis=0))
    if known is not None and len(rows) * epochs.seconds < known.seconds.sum():
        mean, sd = known.mean, known.sd
    return Fit(Calibration(states, seconds, mean, sd, len(rows)), every_gain)


def usable_rows(epochs: Epochs, logs: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Observations without holes or faults, and the epochs that they came from."""
    rows = observe(logs)
    measured = np.isfinite(rows[:, Column.DELTA])
    sound = measured & (epochs.quality & int(UNUSABLE) == 0)
    # A rig that clips or drops a packet in most epochs has to be calibrated as it is.
    places = np.flatnonzero(sound if 2 * sound.sum() > measured.sum() else measured)
    rows = rows[places]
    if not len(rows):
        return rows, places
    known = np.isfinite(rows)
    columns = known.mean(axis=0) >= _COLUMN_SHARE
    columns[Column.DELTA] = not is_relative_power(logs)
    rows[:, ~columns] = np.nan
    for column in np.flatnonzero(columns & ~known.all(axis=0)):
        if column == Column.EMG:
            continue
        rows[~known[:, column], column] = np.median(rows[known[:, column], column])
    whole = known[:, Column.EMG] | ~columns[Column.EMG]
    return rows[whole], places[whole]


def _blank() -> Calibration:
    means = np.full((3, len(Column)), np.nan)
    nothing = np.full(len(Measure), np.nan)
    states = States(means, np.tile(np.eye(len(Column)), (3, 1, 1)))
    return Calibration(states, np.zeros(3), nothing, nothing, 0)


def applies(known: Calibration, epochs: Epochs) -> bool:
    """Whether `fit_calibration` would start from `known` rather than set it aside."""
    rows, _ = usable_rows(epochs, log_measures(epochs))
    return not len(rows) or _applies(known, rows)


def _applies(known: Calibration, rows: Floats) -> bool:
    """Whether an earlier calibration is of these channels, at this gain."""
    missing = np.isfinite(rows[0]) & ~known.states.columns
    return not missing.any() and (len(rows) < 8 or known.strange_share(rows) < 0.5)


def _remove_steps(prior: Prior, rows: Floats, epoch_seconds: float) -> Floats:
    @cache
    def stage_without_gain() -> gain.Stages:
        shapes = rows.copy()
        shapes[:, GAIN_COLUMNS] = np.nan
        weights, _ = _expect_and_maximise(prior, shapes, epoch_seconds, None, None)
        return np.asarray(weights.argmax(axis=1))

    gains = gain.step_offsets(rows, epoch_seconds, stage_without_gain)
    rows[:, GAIN_COLUMNS] -= gains
    return gains


def _expect_and_maximise(
    prior: Prior,
    rows: Floats,
    epoch_seconds: float,
    known: Calibration | None,
    labels: NDArray[np.int8] | None,
) -> tuple[Floats, States]:
    """Each row's share in each state, and the states that follow from those shares."""
    columns: Flags = np.isfinite(rows[0])
    values = rows[:, columns]
    guess = first_guess(prior, rows, epoch_seconds)
    belief = _belief(np.exp(guess), epoch_seconds)
    earlier = None
    if known is not None:
        earlier = _moments_of(known, columns, epoch_seconds)
        belief = np.maximum(belief, np.minimum(known.seconds / _EVIDENCE_SECONDS / 2, 1))
        guess *= min(1, len(rows) * epoch_seconds / 3600)
    emphasis = np.ones((len(rows), 1))
    if labels is not None:
        labelled = np.flatnonzero(labels <= Stage.REM)
        for state in np.unique(labels[labelled]):
            # Where the guess overlooked a state, epochs like the labelled ones are given to it.
            own = guess[labels == state]
            overlooked = max(1 - belief[state], len(own) / (len(own) + _LABELS_TO_PERSUADE))
            shortfall = np.median(own.max(axis=1) - own[:, state]) - _CLOSE_CALL
            guess[:, state] += overlooked * max(0, shortfall)
            belief[state] = 1
        guess[labelled] = np.where(labels[labelled, None] == np.arange(3), 0, -200)
        emphasis[labelled] = _LABEL_WEIGHT
    guess += np.log(belief + 1e-12)

    def expect(states: States) -> Floats:
        evidence = (
            _LIKELIHOOD_WEIGHT * states.log_likelihood(rows, CORE_COLUMNS) + _GUESS_WEIGHT * guess
        )
        return smooth_through_time(evidence, epoch_seconds)

    def maximise(weights: Floats) -> States:
        moments = Moments.of(values, weights * emphasis * belief)
        return estimate_states(prior, moments if earlier is None else moments + earlier, columns)

    weights = smooth_through_time(guess, epoch_seconds) if known is None else expect(known.states)
    states = maximise(weights)
    for _ in range(_ROUNDS):
        weights = expect(states)
        states = maximise(weights)
    return weights * belief, states


def _belief(guess: Floats, epoch_seconds: float) -> Floats:
    """How far each state is believed to occur at all, from 0 to 1."""
    sure = ((guess - _SURE).clip(0) / (1 - _SURE)).sum(axis=0) * epoch_seconds
    # Stray sure epochs add up over a long recording without meaning more.
    needed = _EVIDENCE_SECONDS + 0.001 * len(guess) * epoch_seconds
    belief: Floats = sure**2 / (sure**2 + needed**2)
    # Drowsy wake gets many hesitant guesses of NREM and few sure ones; sleep gets mostly sure ones.
    hesitant = min(0.3 * guess[:, Stage.NREM].sum(), 0.008 * len(guess)) * epoch_seconds
    belief[Stage.NREM] /= 1 + (hesitant / (sure[Stage.NREM] + 1e-9)) ** 6
    belief[guess.sum(axis=0).argmax()] = 1
    return belief


def _moments_of(known: Calibration, columns: Flags, epoch_seconds: float) -> Moments:
    used = np.flatnonzero(columns)
    counts = np.minimum(known.seconds, _KNOWN_SECONDS) / epoch_seconds
    covariances = known.states.covariances[:, used[:, None], used]
    return Moments(counts, known.states.means[:, used], covariances * counts[:, None, None])
