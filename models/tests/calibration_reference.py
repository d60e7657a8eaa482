"""Calibration and the network's input in NumPy and SciPy, in double precision, to check the C by.

It takes whole epochs with no holes, and follows drift but no steps of gain.
"""

import numpy as np
from scipy.special import expit, log_softmax
from scipy.stats import multivariate_t

from cageside_kernels import hmm_posteriors
from cageside_models.calibration import Calibration
from cageside_models.calibration.states import States
from cageside_models.epochs import Measure as M

DELTA, ALPHA, EMG, EM = 0, 2, 5, 8
ENOUGH = np.array([120.0, 300.0, 30.0])
RATES = np.array([[0, 1 / 150, 1e-6], [1 / 130, 0, 1 / 700], [1 / 80, 1 / 1500, 0]])


def observe(measures):
    measures = measures.astype(float)
    logs = np.log(np.where(measures > 0, measures, np.nan))
    rms, tone = logs[:, M.EMG_RMS], logs[:, M.EMG_TONE]
    change = np.abs(np.diff(rms, prepend=np.nan))
    earlier = np.r_[np.nan, change[:-1]]
    return np.column_stack(
        [
            logs[:, M.DELTA],
            logs[:, [M.THETA, M.ALPHA, M.BETA, M.GAMMA]] - logs[:, [M.DELTA]],
            np.where(np.isnan(tone), rms, tone),
            np.log(np.where(np.isnan(earlier), change, (change + earlier) / 2) + 0.02),
            np.log(np.maximum(rms - tone, 0) + 0.02),
            logs[:, M.EM_AMPLITUDE],
            np.sqrt(measures[:, [M.EM_WAKE_RATE, M.EM_REM_RATE]]),
        ]
    )


def bands(rows):
    return rows[:, :5] + np.r_[0, 1, 1, 1, 1] * rows[:, :1]


def too_loud(rows, loudest):
    excess = bands(rows) - loudest
    return (np.nansum(excess - 2.5, axis=1) > 0) | (excess > 4.5).any(axis=1)


def ranked(values, shares):
    return np.sort(values, axis=0)[(np.multiply(shares, len(values) - 1) + 0.5).astype(int)]


def moving_mean(values, before, after):
    sums, at = np.cumsum(np.pad(values, ((1, 0), (0, 0))), axis=0), np.arange(len(values))
    first, stop = np.maximum(at - before, 0), np.minimum(at + after + 1, len(values))
    return (sums[stop] - sums[first]) / (stop - first)[:, None]


def network(layers, values):
    for weights, biases in layers[:-1]:
        values = np.maximum(values @ weights + biases, 0)
    return values @ layers[-1][0] + layers[-1][1]


def first_guess(prior, rows, seconds):
    present, values = np.isfinite(rows[0, :8]), np.nan_to_num(rows[:, :8])
    medians = ranked(values, 0.5)
    values = values - medians
    values[:, 1:5] += values[:, :1] * present[1:5]
    values = values.clip(-4, 4)
    near, wide, long = (max(1, int(reach / seconds + 0.5)) for reach in (8, 40, 180))
    spans = [(near, near), (wide, wide), (long, 0), (0, long)]
    means = [moving_mean(values, *span) for span in spans]
    centred = means[0] - means[0].mean(axis=0)
    units = centred / np.sqrt((centred**2).sum(axis=0) + 0.01 * len(rows))
    medians[[DELTA, EMG]] = 0
    roughness = np.log(np.abs(values - means[0]).mean(axis=0) + 0.02) / 2 + 1
    rig = np.r_[roughness, present, np.log(len(rows) * seconds / 3600) / 2, np.log(seconds / 4)]
    spreads = ranked(means[0], [0.02, 0.15, 0.85, 0.98]).T.ravel()
    together = (units.T @ units[:, [DELTA, ALPHA, EMG]]).ravel()
    whole = np.tile(np.r_[spreads, together, medians.clip(-6, 6) / 2, rig], (len(rows), 1))
    guess = log_softmax(network(prior.guess, np.hstack([values, *means, whole])), axis=1)

    shares = np.exp(np.maximum(guess, -10))
    amounts = np.array([(shares**power).sum(axis=0) for power in (1, 2, 8)])
    centres = (shares**2).T @ values / (amounts[1, :, None] + 1e-6)
    sizes = np.r_[np.log1p(amounts * seconds) / 3 - 1, amounts[1:] / (amounts[0] + 1e-6)].ravel()
    summary = np.r_[sizes, np.sqrt(amounts[0] / len(rows)), np.diff(centres, axis=0).ravel(), rig]
    belief = expit(network(prior.belief, summary))
    belief[0] = max(belief[0], 1 - belief[1])
    return guess, belief


def log_likelihood(states, rows, first, stop):
    """Up to a term that is the same for the three states."""
    known, result = np.isfinite(rows + states.means[0])[:, first:stop], np.zeros((len(rows), 3))
    for pattern in np.unique(known[known.any(axis=1)], axis=0):
        members, used = (known == pattern).all(axis=1), first + np.flatnonzero(pattern)
        for state in range(3):
            shape = states.covariances[state][np.ix_(used, used)]
            density = multivariate_t(states.means[state, used], shape, df=8)
            result[members, state] = density.logpdf(rows[members][:, used])
    return result


def expect(evidence, seconds):
    changes = -np.expm1(-RATES * seconds)
    evidence = np.maximum(evidence - evidence.max(axis=1, keepdims=True), -40)
    transitions = changes + np.diag(1 - changes.sum(axis=1))
    weights = hmm_posteriors(evidence, transitions, [0.52, 0.42, 0.06])[0]
    at = np.arange(len(weights))
    far = (at - np.maximum.accumulate(np.where(weights[:, 1] > 0.5, at, -1))) * seconds > 304
    weights[far] = weights[far] @ [[1, 0, 0], [0, 1, 0], [1, 0, 0]]
    return weights


def maximise(prior, rows, weights):
    used = np.flatnonzero(np.isfinite(rows[0]))
    size, values, counts = len(used), rows[:, used], weights.sum(axis=0) + 1e-9
    own = (weights.T @ values + 1e-9 * values[0]) / counts[:, None]
    scatters = [(w * (values - m).T) @ (values - m) for w, m in zip(weights.T, own, strict=True)]
    within = prior.states.covariances[:, used[:, None], used] * 30 + scatters
    within = within / (counts + 30)[:, None, None] + 1e-3 * np.eye(size)
    stacked, gains = np.r_[used, used + 11, used + 22], np.isin(used, [DELTA, EMG, EM])
    between = prior.between[np.ix_(stacked, stacked)]
    between = between + np.kron(np.ones((3, 3)), np.diag(gains * 1e4))
    expected = prior.states.means[:, used]
    expected = expected + gains * (counts @ (own - expected)) / counts.sum()
    precisions = np.linalg.inv(within) * counts[:, None, None] / 10
    seen = np.einsum("st,sij->sitj", np.eye(3), precisions).reshape(between.shape)
    doubt = np.linalg.inv(np.linalg.inv(between) + seen)
    means, covariances = np.full((3, 11), np.nan), np.tile(np.eye(11), (3, 1, 1))
    means[:, used] = expected + (doubt @ seen @ (own - expected).ravel()).reshape(3, size)
    own_doubt = np.einsum("sisj->sij", doubt.reshape(3, size, 3, size))
    covariances[:, used[:, None], used] = within + own_doubt
    return States(means, covariances)


def drift(rows, weights, seconds):
    reach = 12 * int(900 / seconds + 0.5)
    if len(rows) < 2 * reach:
        return np.zeros((len(rows), 2))
    levels = np.nan_to_num(np.column_stack([np.nanmean(bands(rows), axis=1), rows[:, EMG]]))
    usual = weights.T @ levels / (weights.sum(axis=0)[:, None] + 1e-9)
    stray = moving_mean(levels - weights @ usual, reach, reach - 1)
    stray -= stray.clip(-0.15, 0.15)
    return stray - stray[-1]


def calibrate(prior, epochs):
    """The calibration, and the observations of all epochs at the gain of the last."""
    everything, seconds = observe(epochs.measures), epochs.seconds
    places = np.flatnonzero(epochs.quality & 0b101110 == 0)
    rows = everything[places]
    for column in np.flatnonzero(np.isfinite(rows).any(axis=0)):
        known = np.isfinite(rows[:, column])
        rows[~known, column] = ranked(rows[known, column], 0.5)
    quiet = ~too_loud(rows, ranked(bands(rows), 0.9) + 0.3)
    rows, places = rows[quiet], places[quiet]
    guess, belief = first_guess(prior, rows, seconds)
    guess += np.log(belief + 1e-12)

    def one_round(states):
        weights = expect(0.7 * log_likelihood(states, rows, 0, 8) + 0.3 * guess, seconds)
        return weights, maximise(prior, rows, weights * belief)

    states = maximise(prior, rows, expect(guess, seconds) * belief)
    for _ in range(3):
        weights, states = one_round(states)
    gains = drift(rows, weights, seconds)
    if gains.any():
        rows[:, [DELTA, EMG]] -= gains
        weights, states = one_round(maximise(prior, rows, weights * belief))
    nearest = np.searchsorted(places, np.arange(len(everything))).clip(0, len(places) - 1)
    everything[:, [DELTA, EMG]] -= gains[nearest]
    unused = np.full(len(M), np.nan)
    seen = weights.sum(axis=0) * belief * seconds
    return Calibration(states, seen, unused, unused, len(rows)), everything


def encode(rows, calibration, seconds):
    states, rows = calibration.states, rows.copy()
    means, variances = states.means, np.diagonal(states.covariances, axis1=1, axis2=2)
    rows[:, ~states.columns] = np.nan
    rows[too_loud(rows, bands(means).max(axis=0)), :5] = np.nan
    eyes_follow = means[0, EM] - means[1, EM] > 0.5 * np.sqrt(variances[:2, EM].mean())
    if not (eyes_follow and (calibration.seconds >= ENOUGH)[:2].all()):
        rows[:, EM:] = np.nan
    groups = [log_likelihood(states, rows, *span) for span in ((0, 8), (0, 5), (5, 8), (8, 11))]
    odds = np.hstack([fits @ [[1, -1, 0], [-1, 0, -1], [0, 1, 1]] for fits in groups])[:, :11]
    spread = np.sqrt(variances[1])
    spread[EMG] = np.fmax((means[0, EMG] - means[1, EMG]) / 3, spread[EMG])
    known = np.isfinite(rows)
    lacks = np.column_stack([known[:, :5].any(axis=1), known[:, EMG], known[:, DELTA]]) - 1.0
    unseen = np.r_[ENOUGH / (ENOUGH + 2 * calibration.seconds), np.log(seconds / 4)]
    parts = [np.arcsinh(odds / 2), ((rows - means[1]) / spread / 2)[:, :8], lacks]
    return np.nan_to_num(np.hstack([*parts, np.tile(unseen, (len(rows), 1))])).clip(-4, 4)
