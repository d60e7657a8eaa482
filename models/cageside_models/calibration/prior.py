"""What is known of rodents before this one is seen, and how its own epochs revise that."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from cageside_models.calibration.observations import Column, Flags, Floats
from cageside_models.calibration.states import States

PRIOR_FILE = Path(__file__).with_name("prior.json")

_EPOCHS_PER_SAMPLE = 10.0  # neighbouring epochs are alike, so ten count as one draw
_COVARIANCE_EPOCHS = 30.0  # how many epochs the prior's covariance is worth
_VARIANCE_FLOOR = 1e-3
_GAIN_VARIANCE = 1e4  # nothing is assumed about gain or units


@dataclass(frozen=True, eq=False)
class Prior:
    """Made by tools/recipes/make_default_model.py."""

    states: States  # the typical animal
    between: Floats  # covariance over animals of the three means laid end to end
    layers: tuple[tuple[Floats, Floats], ...]  # weights and biases of the first guess

    def to_json(self) -> str:
        def rounded(values: Floats) -> object:
            return np.round(values, 5).tolist()

        content = {
            "means": rounded(self.states.means),
            "covariances": rounded(self.states.covariances),
            "between": rounded(self.between),
            "layers": [[rounded(weights), rounded(biases)] for weights, biases in self.layers],
        }
        return json.dumps(content, separators=(",", ":")) + "\n"


@cache
def shipped_prior() -> Prior:
    content = json.loads(PRIOR_FILE.read_text(encoding="utf-8"))
    return Prior(
        States(np.array(content["means"]), np.array(content["covariances"])),
        np.array(content["between"]),
        tuple((np.array(weights), np.array(biases)) for weights, biases in content["layers"]),
    )


@dataclass(frozen=True, eq=False)
class Moments:
    """The weight, mean and scatter of each state's rows."""

    counts: Floats  # [state]
    means: Floats  # [state, column]
    scatters: Floats  # [state, column, column]

    @classmethod
    def of(cls, rows: Floats, weights: Floats) -> Moments:
        counts = weights.sum(axis=0) + 1e-9
        centre = rows.mean(axis=0)
        centred = rows - centre
        means = weights.T @ centred / counts[:, None]
        squares = np.stack([(centred.T * weight) @ centred for weight in weights.T])
        return cls(counts, means + centre, squares - _outer(means) * counts[:, None, None])

    def __add__(self, other: Moments) -> Moments:
        counts = self.counts + other.counts
        apart = other.means - self.means
        means = self.means + apart * (other.counts / counts)[:, None]
        extra = _outer(apart) * (self.counts * other.counts / counts)[:, None, None]
        return Moments(counts, means, self.scatters + other.scatters + extra)


def _outer(vectors: Floats) -> Floats:
    return vectors[:, :, None] * vectors[:, None, :]


def estimate_states(prior: Prior, moments: Moments, columns: Flags) -> States:
    """The states that best fit both the prior and the animal's `moments` over `columns`.

    The three means are estimated together, so a state that has not been seen is placed where
    it would be in an animal like this one, and is given the wide covariance of a guess.
    """
    used = np.flatnonzero(columns)
    size = len(used)
    stacked = np.concatenate([used + state * len(Column) for state in range(3)])
    within = prior.states.covariances[:, used[:, None], used] * _COVARIANCE_EPOCHS
    within = (within + moments.scatters) / (moments.counts + _COVARIANCE_EPOCHS)[:, None, None]
    within += _VARIANCE_FLOOR * np.eye(size)

    gains = np.isin(used, [Column.DELTA, Column.EMG, Column.EM])
    between = prior.between[stacked[:, None], stacked]
    between = between + np.kron(np.ones((3, 3)), np.diag(gains * _GAIN_VARIANCE))
    # Starting from the animal's own level makes the answer the same in any unit.
    expected = prior.states.means[:, used]
    expected = (
        expected + gains * (moments.counts @ (moments.means - expected)) / moments.counts.sum()
    )

    seen = np.zeros_like(between)
    for state, precision in enumerate(np.linalg.inv(within)):
        block = slice(state * size, (state + 1) * size)
        seen[block, block] = precision * moments.counts[state] / _EPOCHS_PER_SAMPLE
    doubt = np.linalg.inv(np.linalg.inv(between) + seen)
    estimate = expected.ravel() + doubt @ seen @ (moments.means - expected).ravel()

    means = np.full((3, len(Column)), np.nan)
    means[:, used] = estimate.reshape(3, size)
    covariances = np.tile(np.eye(len(Column)), (3, 1, 1))
    own_doubt = np.einsum("sisj->sij", doubt.reshape(3, size, 3, size))
    covariances[:, used[:, None], used] = within + (own_doubt + own_doubt.swapaxes(1, 2)) / 2
    return States(means, covariances)
