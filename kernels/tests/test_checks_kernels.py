"""The checks on stages and calibrations, against the limits in docs/reference/checks.md."""

import numpy as np
import pytest
from scipy.spatial.distance import mahalanobis

from cageside_kernels.fit_check import MisfitKernel, states_indistinct
from cageside_kernels.plausibility import Implausibility, PlausibilityKernel
from cageside_kernels.presence import PresenceKernel

WAKE, NREM, REM, UNSCORED = 0, 1, 2, 4
CYCLE = [(WAKE, 300), (NREM, 600), (REM, 120)]


def reasons(bouts, seconds):
    stages = np.concatenate([np.full(round(s / seconds), stage, np.int8) for stage, s in bouts])
    return Implausibility(int(np.bitwise_or.reduce(PlausibilityKernel(seconds).push(stages)[0])))


@pytest.mark.parametrize("seconds", [1, 2.5, 4, 10, 30])
@pytest.mark.parametrize(
    ("bouts", "expected"),
    [
        (CYCLE * 20, 0),
        ([(WAKE, 30_000)], 0),
        ([(NREM, 600), (REM, 390)], 0),
        ([(NREM, 600), (REM, 510)], Implausibility.LONG_REM),
        ([(NREM, 3000)], Implausibility.LONG_NREM),
        ([(WAKE, 300), (REM, 60)], Implausibility.REM_FROM_WAKE),
        ([(WAKE, 300), (NREM, 10), (REM, 60)], Implausibility.REM_FROM_WAKE),
        ([(NREM, 300), (WAKE, 30), (REM, 60)], 0),
        ([(WAKE, 300), (UNSCORED, 300), (REM, 60)], 0),
        ([(NREM, 180), (REM, 120)] * 12, Implausibility.MUCH_REM),
        ([(NREM, 360), (REM, 120)] * 40, 0),
        (
            [(WAKE, 300), (REM, 90)] * 3,
            Implausibility.REM_FROM_WAKE | Implausibility.MUCH_REM_FROM_WAKE,
        ),
    ],
)
def test_each_limit_holds_at_any_epoch_length(bouts, expected, seconds):
    assert reasons(bouts, seconds) == expected


def test_an_implausible_hour_is_forgotten_an_hour_later():
    stages = np.repeat([WAKE, REM, WAKE], [100, 60, 1000]).astype(np.int8)
    found = PlausibilityKernel(4).push(stages)[0]
    assert found[160:990].all()
    assert not found[1060:].any()


def test_chunks_and_trials_change_nothing():
    random = np.random.default_rng(0)
    stages = np.repeat(random.integers(0, 5, 200), random.geometric(0.05, 200)).astype(np.int8)
    scatter = np.repeat(random.choice([0.05, 0.8], 10), 200)[:, None]
    measures = np.exp(scatter * random.standard_normal((2000, 12))).astype(np.float32)
    measures[random.random(measures.shape) < 0.02] = np.nan
    measures[50:53] = [[0], [np.inf], [-1]]
    for kernel, given in ((PlausibilityKernel, stages), (PresenceKernel, measures)):
        whole, chunked, parts = kernel(4).push(given), kernel(4), []
        for part in np.split(given, np.sort(random.integers(len(given), size=60))):
            chunked.push(given[::-1][:9], learn=False)
            parts.append(chunked.push(part))
        assert 0 < np.count_nonzero(whole[0]) < len(given)
        for column, pieces in zip(whole, zip(*parts, strict=True), strict=True):
            assert np.array_equal(column, np.concatenate(pieces))


@pytest.mark.parametrize("scale", [0.97, 1.03])
def test_distances_are_mahalanobis_distances_over_the_known_columns(scale):
    random = np.random.default_rng(1)
    root = random.standard_normal((11, 30))
    covariance, used = root @ root.T / 30, [0, 1, 2, 5, 6]
    step = np.full(11, np.nan)
    step[used] = random.standard_normal(5)
    step /= mahalanobis(step[used], np.zeros(5), np.linalg.inv(covariance[np.ix_(used, used)]))
    means, covariances = np.outer([2.3 * scale, 0, -9], step), [covariance] * 3
    assert states_indistinct(means, covariances, [999] * 3, 4) == (scale < 1)
    assert not states_indistinct(means, covariances, [0, 999, 999], 4)

    rows, stages = np.tile(3 * scale * step, (1500, 1)), np.full(1500, NREM, np.int8)
    misfit = MisfitKernel(means, covariances, 4).push(rows, stages)
    assert bool(misfit[-1]) == (scale > 1)
    assert not misfit[:30].any()
