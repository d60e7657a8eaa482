"""Recordings of one animal that are calibrated together."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from cageside import CagesideError, ReadOptions, score, simulate
from cageside.scoring.same_animal import score_same_animal
from cageside_models.calibration.observations import Column
from cageside_models.stages import Quality, Stage
from host.tests import scoring_cases as cases

HOUR = 900 * 512


@pytest.fixture(scope="module")
def mouse():
    """An hour and a half of ordinary sleep, then half an hour of wake."""
    stages = np.r_[simulate(hours=1.5, rate=128, seed=3).labels.stages, np.zeros(450)]
    animal = simulate(hypnogram=cases.hypnogram(stages), rate=128, seed=3)
    return cases.signals_of(animal), stages


def part(signals, start, stop, eeg=1, emg=1):
    rows = slice(round(start * HOUR), round(stop * HOUR))
    cut = {"EEG": signals["EEG"][rows] * eeg, "EMG": signals["EMG"][rows] * emg}
    recording = cases.in_memory(cut, 128)
    recording.start = datetime(2026, 3, 2) + timedelta(hours=start)
    return recording


def together(*recordings, **choices):
    return score_same_animal([(each, ReadOptions()) for each in recordings], **choices)


def test_a_sleepless_and_a_short_recording_borrow_from_the_rest_at_any_gain(mouse):
    signals, labels = mouse
    parts = [part(signals, 0, 1.4), part(signals, 1.4, 1.5, 0.01, 5), part(signals, 1.5, 2, 7, 0.3)]
    assert all((score(each).quality & Quality.PROVISIONAL).all() for each in parts[1:])
    results = together(*parts)
    assert not any((each.quality & Quality.PROVISIONAL).any() for each in results)
    stages = np.concatenate([each.stages for each in results])
    whole = score(part(signals, 0, 2)).stages
    assert cases.accuracy(labels, stages) >= cases.accuracy(labels, whole) - 0.01
    assert (results[2].stages == Stage.WAKE).mean() > 0.98

    first, _, last = (np.array(r.details["calibration"]["means"], float)[0] for r in results)
    gains = (last - first)[[Column.DELTA, Column.EMG]]
    np.testing.assert_allclose(gains, np.log([7**2, 0.3]), atol=0.4)


def test_the_order_of_the_files_changes_nothing(mouse):
    parts = [part(mouse[0], start, start + 0.5) for start in (0, 0.5, 1)]
    for forward, backward in zip(together(*parts), together(*parts[::-1])[::-1], strict=True):
        np.testing.assert_array_equal(forward.probabilities, backward.probabilities)


def test_a_recording_without_signal_spoils_no_other(mouse):
    good, dead = part(mouse[0], 0, 1), part(mouse[0], 1, 1.2, 0, 0)
    first, second = together(good, dead)
    assert (second.stages == Stage.UNSCORED).all()
    assert np.mean(first.stages == score(good).stages) > 0.995


def test_other_epoch_lengths_are_refused(mouse):
    short = part(mouse[0], 0, 0.1)
    with pytest.raises(CagesideError, match="give --epoch"):
        score_same_animal([(short, ReadOptions(epoch=4)), (short, ReadOptions(epoch=10))])
