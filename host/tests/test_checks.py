"""Stages that are right, or say that they are not: lost leads, implausible sleep, wrong inputs."""

import json
from dataclasses import replace

import numpy as np
import pytest

from cageside import ReadOptions, score, simulate
from cageside.analysis.measures import measure, measure_whole
from cageside.readers import open_input
from cageside.readers.box_folder import ModelUsed
from cageside.scoring.live import models_of_box
from cageside_models.calibration import Calibration
from cageside_models.checks.fit import calibration_quality
from cageside_models.epochs import Decisions, Epochs, Measure
from cageside_models.errors import CagesideError
from cageside_models.model import DEFAULT_MODEL, load_model
from cageside_models.scorer import LiveScorer
from cageside_models.stages import Quality, Stage
from host.tests import noise_cases
from host.tests.scoring_cases import accuracy, hypnogram, in_memory, signals_of

RATE = 128


@pytest.fixture(scope="module")
def mouse():
    animal = simulate(hours=1.5, rate=RATE, seed=4)
    signals = {label: x for label, x in signals_of(animal).items() if label != "EM"}
    return in_memory(signals, RATE), animal.labels.stages


@pytest.fixture(scope="module")
def table(mouse, tmp_path_factory):
    columns = [Measure.DELTA, Measure.THETA, Measure.ALPHA, Measure.BETA, Measure.EMG_RMS]
    rows = measure_whole(mouse[0]).measures[:, columns]
    path = tmp_path_factory.mktemp("table") / "bands.csv"
    heading = "Time,Delta,Theta,Alpha,Beta,EMG"
    timed = np.column_stack([4 * np.arange(len(rows)), rows])
    np.savetxt(path, timed, "%g", ",", header=heading, comments="")
    return open_input(path)


def has(scores, flag):
    return scores.quality & int(flag) != 0


def warned(scores, words):
    return any(words in warning for warning in scores.warnings)


def calibration_of(scores):
    return Calibration.from_json(json.dumps(scores.details["calibration"]), "the scores")


@pytest.mark.parametrize("kind", noise_cases.KINDS)
def test_noise_is_unscored_and_the_rest_is_scored_as_without_it(mouse, kind):
    recording, labels = mouse
    number = noise_cases.KINDS.index(kind)
    start = (0, 500, 1050)[number % 3]
    noise = np.zeros(len(labels), bool)
    noise[start : start + 300] = True
    size = (0.05, 8)[number % 2]
    scores = score(noise_cases.unplugged(recording, kind, 4 * start, 4 * start + 1200, size=size))
    assert np.mean(scores.stages[noise] == Stage.UNSCORED) >= 0.98
    assert (has(scores, Quality.NO_SIGNAL) == (scores.stages == Stage.UNSCORED)).all()
    clean = accuracy(labels[~noise], score(recording).stages[~noise])
    assert accuracy(labels[~noise], scores.stages[~noise]) > clean - 0.01
    assert calibration_of(scores).epochs_seen <= 1056
    assert warned(scores, "no brain signal")


@pytest.mark.parametrize("live", [False, True])
def test_a_recording_of_nothing_but_noise_gets_no_stages(mouse, live):
    scores = score(noise_cases.unplugged(mouse[0], "pink", 0, 5400), live=live)
    assert np.mean(scores.stages == Stage.UNSCORED) >= 0.98
    assert warned(scores, "no brain signal")


@pytest.mark.parametrize("form", ["plain", "shares", "smoothed"])
def test_noise_is_found_in_tables(table, form):
    rows, smooth = slice(500, 900), 5 if form == "smoothed" else 1
    spoilt = noise_cases.unplugged_table(table, "white", rows, smooth=smooth)
    absent = has(score(noise_cases.as_shares(spoilt) if form == "shares" else spoilt), 128)
    assert absent[rows].mean() >= 0.98
    assert np.delete(absent, rows).mean() < 0.01


def test_live_noise_is_unscored_in_any_chunks_and_when_peeked_at(mouse):
    recording = noise_cases.unplugged(mouse[0], "white", 1200, 2400)
    epochs = Epochs.join(list(measure(recording)))[:660]
    scorer = LiveScorer(load_model())
    whole = scorer.push(epochs[:600])[0]
    assert scorer.calibration.epochs_seen <= 300
    whole = Decisions.join([whole, scorer.push(epochs[600:])[0]])
    assert np.mean(whole.stages[300:600] == Stage.UNSCORED) >= 0.98
    assert accuracy(mouse[1][605:660], whole.stages[605:]) > 0.85

    scorer, parts = LiveScorer(load_model()), []
    for start in range(0, len(epochs), 7):
        peeked = scorer.peek(epochs[start : start + 1])
        parts.append(scorer.push(epochs[start : start + 7])[0])
        assert peeked.quality[0] & 128 == parts[-1].quality[0] & 128
    assert np.array_equal(Decisions.join(parts).stages, whole.stages)
    assert np.array_equal(Decisions.join(parts).quality, whole.quality)


@pytest.mark.parametrize("kind", ["white", "hum"])
def test_a_lost_emg_falls_back_to_the_eeg(mouse, kind):
    recording, labels = mouse
    scores = score(noise_cases.unplugged(recording, kind, 3200, 5400, size=0.01, leads=["EMG"]))
    lost = has(scores, Quality.BAD_EMG)
    assert lost[800:].mean() > 0.95
    assert lost[:800].mean() < 0.02
    assert accuracy(labels, scores.stages) > 0.94
    assert warned(scores, "check the EMG lead")


@pytest.mark.parametrize("gain", [0.1, 10])
def test_a_change_of_gain_is_no_lost_lead(mouse, gain):
    recording, labels = mouse
    factors = np.where(np.arange(5400 * RATE) < 2700 * RATE, 1, gain)
    scores = score(in_memory({k: x * factors for k, x in signals_of(recording).items()}, RATE))
    assert not has(scores, Quality.NO_SIGNAL | Quality.BAD_EMG).any()
    assert accuracy(labels, scores.stages) > 0.95


def test_labelled_artifacts_stay_artifacts_and_out_of_calibration(mouse):
    given = np.full(1350, Stage.UNSCORED)
    given[200:400] = Stage.ARTIFACT
    scores = score(mouse[0], labels=hypnogram(given))
    assert (scores.stages[200:400] == Stage.ARTIFACT).all()
    assert has(scores, Quality.ARTIFACT)[200:400].all()
    assert calibration_of(scores).epochs_seen <= 1150


@pytest.mark.parametrize("live", [False, True])
def test_an_epoch_without_delta_has_a_reason(table, live):
    measures = table.epochs.measures.copy()
    measures[600, Measure.DELTA] = np.nan
    scores = score(replace(table, epochs=replace(table.epochs, measures=measures)), live=live)
    assert scores.stages[600] == Stage.UNSCORED
    assert has(scores, Quality.GAP)[600]


@pytest.mark.parametrize("live", [False, True])
def test_rem_straight_from_wake_is_marked_and_kept(live):
    bouts = [(0, 60), (1, 150), (2, 25), (0, 10), (1, 150), (2, 25), (0, 60), (2, 25), (0, 30)]
    labels = np.repeat(*np.array(bouts).T)
    scores = score(simulate(hypnogram=hypnogram(labels), rate=RATE, seed=1), live=live)
    rem, doubted = scores.stages == Stage.REM, has(scores, Quality.IMPLAUSIBLE)
    assert rem[480:505].sum() >= 10
    assert doubted[480:505][rem[480:505]].all()
    assert not doubted[:420].any()


def test_states_that_are_barely_apart_are_marked(mouse):
    good = calibration_of(score(mouse[0]))
    assert not calibration_quality(good, 4) & Quality.INDISTINCT
    means = good.states.means.copy()
    means[Stage.WAKE] = 0.3 * means[Stage.WAKE] + 0.7 * means[Stage.NREM]
    close = replace(good, states=replace(good.states, means=means))
    scores = score(mouse[0], calibration=close, frozen=True)
    assert has(scores, Quality.INDISTINCT).all()
    assert warned(scores, "barely apart")


@pytest.mark.parametrize("live", [False, True])
def test_another_animals_frozen_calibration_is_marked(live):
    one, other = (simulate(hours=0.7, rate=RATE, seed=seed) for seed in (1, 2))
    frozen = {"calibration": calibration_of(score(one)), "frozen": True, "live": live}
    assert not has(score(one, **frozen), Quality.MISFIT).any()
    scores = score(other, **frozen)
    assert has(scores, Quality.MISFIT).mean() > 0.5
    assert warned(scores, "frozen calibration")


@pytest.mark.parametrize("rate", [100, 128, 500])
def test_swapped_channels_are_warned_of(rate):
    animal = simulate(hours=0.1, rate=rate, seed=0)
    assert warned(score(animal, ReadOptions(eeg="EMG", emg="EEG")), "may be swapped")
    assert not warned(score(animal), "right channels")


def test_a_human_eeg_is_warned_of(real_data, mouse):
    assert warned(score(real_data / "human-ucddb/night-018.edf"), "looks human")
    assert not warned(score(real_data / "mouse-29min.edf"), "looks human")
    assert not warned(score(mouse[0]), "looks human")


def test_the_boxs_model_is_found_by_its_hash_or_refused(tmp_path):
    default = load_model()
    assert models_of_box(tmp_path, [ModelUsed(0, "x", default.sha256, None)])[0].sha256
    with pytest.raises(CagesideError, match=r"mine \(abc\).*--model"):
        models_of_box(tmp_path, [ModelUsed(0, "mine", "abc", DEFAULT_MODEL)])


def test_staging_by_depth_leaves_noise_unscored(mouse):
    recording = noise_cases.unplugged(mouse[0], "white", 1800, 3000)
    scores = score(recording, model=DEFAULT_MODEL.parent / "depth" / "human.model")
    noise = (scores.onsets >= 1800) & (scores.onsets < 3000)
    assert (scores.stages[noise] == Stage.UNSCORED).all()
    assert has(scores, Quality.NO_SIGNAL)[noise].all()
    assert np.mean(scores.stages[~noise] == Stage.UNSCORED) < 0.02
    assert warned(scores, "no brain signal")


def test_a_smoothed_table_is_warned_of(real_data):
    assert warned(score(real_data / "mouse-second-lab/day1.csv"), "running median")
    assert not warned(score(real_data / "mouse-bands/baseline.csv"), "running median")
