"""The recursions against a sum over every path."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from cageside_kernels import hmm_posteriors, hmm_viterbi

SLEEP = np.array([[0.9, 0.1, 0.0], [0.05, 0.9, 0.05], [0.2, 0.0, 0.8]])


def every_path(rows, transitions, initial):
    steps, states = rows.shape
    paths = np.array(list(itertools.product(range(states), repeat=steps)))
    with np.errstate(divide="ignore"):
        scores = np.log(initial)[paths[:, 0]] + rows[np.arange(steps), paths].sum(axis=1)
        scores += np.log(transitions)[paths[:, :-1], paths[:, 1:]].sum(axis=1)
    evidence = logsumexp(scores)
    weights = np.exp(scores - evidence)
    posteriors = np.array([np.bincount(column, weights, states) for column in paths.T])
    return posteriors, evidence, paths[scores.argmax()]


def check(rows, transitions, initial):
    expected, evidence, path = every_path(rows, transitions, initial)
    posteriors, log_evidence = hmm_posteriors(rows, transitions, initial)
    np.testing.assert_allclose(posteriors, expected, atol=1e-9)
    assert log_evidence == pytest.approx(evidence)
    np.testing.assert_array_equal(hmm_viterbi(rows, transitions, initial), path)


@pytest.mark.parametrize(("steps", "states"), [(1, 3), (5, 1), (9, 2), (7, 3), (4, 8)])
def test_any_size(steps, states):
    rng = np.random.default_rng(states)
    chances = rng.dirichlet(np.ones(states), states + 1)
    check(rng.normal(-50, 3, (steps, states)), chances[1:], chances[0])


@pytest.mark.parametrize("spread", [1, 100, 5000])
def test_forbidden_moves_against_overwhelming_evidence(spread):
    rng = np.random.default_rng(spread)
    for _ in range(20):
        rows = rng.normal(0, spread, (6, 3))
        rows[rng.integers(6), 2] = -np.inf
        check(rows, SLEEP, np.array([0.5, 0.5, 0.0]))


@pytest.mark.parametrize("silent", [[np.nan, 0, 1], [-np.inf] * 3, [np.inf, 0, 0]])
@pytest.mark.parametrize("spread", [1, 5000])
def test_a_step_that_says_nothing_is_passed_over(silent, spread):
    rows = np.random.default_rng(0).normal(0, spread, (6, 3))
    rows[3] = 0
    expected, evidence, path = every_path(rows, SLEEP, np.ones(3) / 3)
    rows[3] = silent
    posteriors, log_evidence = hmm_posteriors(rows, SLEEP, np.ones(3) / 3)
    np.testing.assert_allclose(posteriors, expected, atol=1e-9)
    assert log_evidence == pytest.approx(evidence)
    np.testing.assert_array_equal(hmm_viterbi(rows, SLEEP, np.ones(3) / 3), path)


def test_a_step_that_only_an_unreachable_state_explains_is_passed_over():
    rows = np.array([[0, -np.inf, -np.inf], [-np.inf, -np.inf, 0]])
    np.testing.assert_allclose(hmm_posteriors(rows, SLEEP, np.ones(3) / 3)[0][1], SLEEP[0])


def test_a_long_run_neither_underflows_nor_drifts():
    rows = np.random.default_rng(1).normal(-300, 5, (50_000, 3))
    posteriors, log_evidence = hmm_posteriors(rows, np.ones((3, 3)) / 3, np.ones(3) / 3)
    totals = logsumexp(rows, axis=1, keepdims=True)
    np.testing.assert_allclose(posteriors, np.exp(rows - totals), atol=1e-9)
    assert log_evidence == pytest.approx((totals - np.log(3)).sum())


def test_no_steps():
    posteriors, log_evidence = hmm_posteriors(np.empty((0, 3)), SLEEP, np.ones(3) / 3)
    assert (posteriors.shape, log_evidence) == ((0, 3), 0)
    assert len(hmm_viterbi(np.empty((0, 3)), SLEEP, np.ones(3) / 3)) == 0


@pytest.mark.parametrize(
    ("rows", "transitions", "initial"),
    [
        (np.zeros((2, 9)), np.eye(9), np.ones(9)),
        (np.zeros((2, 2)), SLEEP, np.ones(3)),
        (np.zeros((2, 3)), SLEEP * np.nan, np.ones(3)),
        (np.zeros((2, 3)), SLEEP, np.zeros(3)),
    ],
)
def test_a_malformed_model_is_refused(rows, transitions, initial):
    with pytest.raises(ValueError):
        hmm_posteriors(rows, transitions, initial)
