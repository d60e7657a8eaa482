"""Drawn hypnograms, against the experts' own."""

import subprocess
import sys
from importlib.resources import files
from itertools import groupby
from pathlib import Path

import numpy as np
import pytest

from cageside.simulation import draw_hypnogram
from cageside_models.stages import RODENT_STAGES

WAKE, NREM, REM = RODENT_STAGES


@pytest.fixture(scope="module")
def days():
    return np.array([draw_hypnogram(seed, 21600) for seed in range(30)])


def bout_lengths(hypnograms, stage):
    runs = (groupby(stages.tolist()) for stages in hypnograms)
    return [len(list(run)) for each in runs for kind, run in each if kind == stage]


def test_a_longer_draw_extends_a_shorter_one(days):
    np.testing.assert_array_equal(draw_hypnogram(5, 1000), days[5, :1000])
    assert len(draw_hypnogram(5, 0)) == 0
    assert len({day.tobytes() for day in days}) == len(days)


def test_sleep_is_mostly_in_the_light(days):
    assert np.mean(days[:, :10800] == WAKE) < 0.42
    assert np.mean(days[:, 10800:] == WAKE) > 0.65
    from_dusk = [draw_hypnogram(seed, 5400, start_hour=19) for seed in range(10)]
    assert np.mean(np.array(from_dusk) == WAKE) > 0.65


def test_rem_follows_nrem_and_ends_in_waking(days):
    old, new = days[:, :-1], days[:, 1:]
    assert not np.any((old == WAKE) & (new == REM))
    assert np.mean(new[(old == REM) & (new != REM)] == WAKE) > 0.85


def test_bouts_are_as_long_as_those_of_real_mice(days, real_data):
    # The first ten files are left out: their bouts are cut up by marks of artefacts.
    paths = sorted((real_data / "mouse-hypnograms").glob("*_events.tsv"))[10::3]
    real = [np.loadtxt(path, np.int8, skiprows=1, usecols=2) - 1 for path in paths]
    for stage in RODENT_STAGES:
        ours, theirs = (np.percentile(bout_lengths(h, stage), [50, 75]) for h in (days, real))
        assert ours == pytest.approx(theirs, rel=0.3, abs=1)


def test_the_shipped_statistics_are_those_that_the_script_makes(real_data, tmp_path):
    script = Path(__file__).parents[2] / "tools" / "recipes" / "sleep_statistics.py"
    made = tmp_path / "statistics.json"
    subprocess.run(
        [sys.executable, script, real_data / "mouse-hypnograms", "--out", made], check=True
    )
    shipped = files("cageside.simulation") / "sleep_statistics.json"
    assert made.read_text(encoding="utf-8") == shipped.read_text(encoding="utf-8")
