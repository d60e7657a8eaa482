"""The shipped model on real mice. recovery.csv is a test set: never tune on it."""

import numpy as np
import pytest
from scipy.signal import resample_poly

from cageside import open_recording, score
from host.tests import scoring_cases as cases


@pytest.fixture(scope="module")
def recovery(real_data):
    return cases.labelled_table(real_data / "mouse-bands" / "recovery.csv")


def test_final_stages(recovery):
    table, labels = recovery
    stages = score(table).stages
    assert cases.accuracy(labels, stages) >= 0.96
    assert cases.rem_f1(labels, stages) >= 0.92


def test_live_stages_from_a_cold_start_and_after_long_wake(recovery):
    table, labels = recovery
    cold = cases.accuracy(labels, score(table, live=True).stages)
    assert cold >= 0.95
    after_wake = score(cases.rows_of(table, cases.after_long_wake(labels)), live=True).stages
    assert cases.accuracy(labels, after_wake[-len(labels) :]) >= cold - 0.02


@pytest.mark.parametrize("name", ["baseline", "recovery"])
def test_the_longest_wakes_alone_are_wake(real_data, name):
    table, labels = cases.labelled_table(real_data / "mouse-bands" / f"{name}.csv")
    for rows in cases.wake_stretches(labels, 3):
        assert cases.asleep(score(cases.rows_of(table, rows)).stages).mean() <= 0.02


@pytest.fixture(scope="module")
def second(real_data):
    return cases.labelled_table(real_data / "mouse-second-lab" / "day1.csv")


def test_another_labs_mouse_whole_and_live(second):
    table, labels = second
    stages = score(table).stages
    assert cases.accuracy(labels, stages) >= 0.91
    assert cases.rem_f1(labels, stages) >= 0.80
    assert cases.accuracy(labels, score(table, live=True).stages) >= 0.90


@pytest.mark.parametrize("hours", [1, 2])
def test_its_pieces_alone_and_together(second, hours):
    table, labels = second
    right, doubted = cases.each_alone(table, labels, hours)
    assert right.mean() >= 0.90
    # In one hour, a fifth of the epochs are awakenings that the table's smoothing has erased.
    assert right.min() >= 0.76
    assert np.sum(right < 0.8) <= (hours == 1)
    assert doubted[right >= 0.8].mean() <= 0.6
    whole = cases.accuracy(labels, score(table).stages)
    for gain_spread in (0, 1):
        together = cases.with_same_animal(table, labels, hours, gain_spread)
        assert cases.accuracy(labels, together) >= whole - 0.01


def test_its_half_hours_of_quiet_wake_are_wake(second):
    table, labels = second
    halves = cases.wake_half_hours(table, labels)
    assert len(halves) == 10
    for rows in halves:
        assert cases.asleep(score(cases.rows_of(table, rows)).stages).mean() <= 0.05


def hum(signal, hertz):
    return signal + 2.83 * signal.std() * np.sin(2 * np.pi * hertz * np.arange(len(signal)) / 1000)


@pytest.mark.parametrize(
    ("change", "rate", "least"),
    [
        (lambda x: x / 1000, 1000, 0.995),
        (lambda x: x * 1000, 1000, 0.995),
        (lambda x: resample_poly(x, 1, 4), 250, 0.95),
        (lambda x: hum(x, 50), 1000, 0.95),
        (lambda x: hum(x, 60), 1000, 0.95),
    ],
    ids=["smaller", "larger", "resampled", "50 Hz", "60 Hz"],
)
def test_raw_stages_do_not_depend_on_the_rig(real_data, change, rate, least):
    recording = open_recording(real_data / "mouse-29min.edf")
    changed = {label: change(x) for label, x in cases.signals_of(recording).items()}
    assert np.mean(score(cases.in_memory(changed, rate)).stages == score(recording).stages) >= least
