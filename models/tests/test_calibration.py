import json
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import multivariate_t

from cageside_models.calibration import Calibration, log_measures
from cageside_models.calibration.fit import fit_calibration
from cageside_models.calibration.observations import CORE_COLUMNS, Column, observe
from cageside_models.calibration.relative import against_unlisted_power
from cageside_models.epochs import Epochs, Measure
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality, Stage
from models.tests.measured_mice import (
    BANDS,
    EM,
    EMG,
    copy_of,
    final,
    mouse,
    mouse_following,
    with_gain,
    without,
)

VERSION_1 = Path(__file__).parent / "formats" / "version-1.calibration.json"


def same(first, second):
    return np.mean(first == second)


@pytest.mark.parametrize("seed", range(3))
def test_finds_the_state_means_that_the_labels_would_give(seed):
    epochs, labels = mouse(seed)
    calibration = fit_calibration(epochs).calibration
    rows = observe(log_measures(epochs))
    columns = [Column.THETA, Column.ALPHA, Column.GAMMA]
    for stage in range(3):
        true = np.nanmean(rows[labels == stage][:, columns], axis=0)
        np.testing.assert_allclose(calibration.states.means[stage, columns], true, atol=0.25)
    assert not calibration.provisional


def test_likelihoods_are_those_of_scipy_with_missing_columns_left_out():
    epochs, _ = mouse(0)
    states = fit_calibration(epochs).calibration.states
    rows = observe(log_measures(epochs))[10:30]
    rows[10:, Column.GAMMA] = np.nan
    ours = states.log_likelihood(rows, CORE_COLUMNS)
    for row, answer in zip(rows, ours, strict=True):
        used = np.flatnonzero(np.isfinite(row[CORE_COLUMNS]))
        theirs = [
            multivariate_t(mean[used], covariance[np.ix_(used, used)], df=8).logpdf(row[used])
            for mean, covariance in zip(states.means, states.covariances, strict=True)
        ]
        np.testing.assert_allclose(answer - answer[0], np.subtract(theirs, theirs[0]), atol=1e-4)


@pytest.mark.parametrize(("eeg", "emg"), [(1e-6, 1e-6), (1e3, 1e3), (1e-3, 40)])
def test_units_do_not_change_stages(eeg, emg):
    epochs, _ = mouse(0)
    assert same(final(with_gain(epochs, eeg, emg)).stages, final(epochs).stages) >= 0.999


@pytest.mark.parametrize("seed", range(4))
def test_pure_wake_is_wake_and_provisional(seed):
    decisions = final(mouse_following(np.zeros(3600), seed))
    assert np.isin(decisions.stages, [Stage.NREM, Stage.REM]).mean() <= 0.02
    assert (decisions.quality & Quality.PROVISIONAL).all()


def test_rem_is_not_invented_where_there_is_none():
    labels = np.where(mouse(1)[1] == Stage.REM, Stage.NREM, mouse(1)[1])
    decisions = final(mouse_following(labels, seed=1))
    assert (decisions.stages == Stage.REM).mean() < 0.003
    assert same(decisions.stages, labels) > 0.95
    assert not (decisions.quality & Quality.PROVISIONAL).any()


def test_five_minutes_are_scored_and_marked_provisional():
    right = []
    for seed in range(3):
        epochs, labels = mouse(seed)
        for start in range(0, 5000, 500):
            decisions = final(epochs[start : start + 75])
            assert (decisions.quality & Quality.PROVISIONAL).all()
            right.append(same(decisions.stages, labels[start : start + 75]))
    assert np.mean(right) > 0.9


@pytest.mark.parametrize(("eeg", "emg"), [(4, 4), (0.1, 0.1), (3, 1), (1, 0.2), (1000, 1000)])
def test_a_sudden_change_of_gain_is_followed(eeg, emg):
    epochs, _ = mouse(2)
    later = np.arange(len(epochs)) >= 2222
    changed = with_gain(epochs, np.where(later, eeg, 1), np.where(later, emg, 1))
    assert same(final(changed).stages, final(epochs).stages) > 0.98


@pytest.mark.parametrize("seed", range(3))
def test_changes_of_state_are_not_taken_for_changes_of_gain(seed):
    gains = fit_calibration(mouse(seed)[0]).gains
    assert np.abs(np.diff(gains, axis=0)).max() < 0.05


def test_drift_over_weeks_is_followed():
    epochs, labels = mouse(0)
    fortnight = Epochs.join([epochs] * 56)
    fading = np.geomspace(1, 0.1, len(fortnight))
    stages = final(with_gain(fortnight, fading, 1 / fading)).stages.reshape(56, -1)
    assert (stages == labels).mean(axis=1).min() > same(final(epochs).stages, labels) - 0.01


@pytest.mark.parametrize(
    ("missing", "least"),
    [(EM, 0.95), ([Measure.GAMMA], 0.95), (EMG, 0.92), ([*EM, *EMG, Measure.GAMMA], 0.88)],
)
def test_any_of_emg_em_and_gamma_can_be_missing(missing, least):
    right = [same(final(without(mouse(s)[0], missing)).stages, mouse(s)[1]) for s in range(3)]
    assert np.mean(right) >= least


@pytest.mark.parametrize("kind", ["noise", "inverted", "muscle", "drifting", "dies"])
def test_a_strange_em_channel_is_no_worse_than_none(kind):
    random, loss = np.random.default_rng(0), []
    for seed in range(3):
        epochs, labels = mouse(seed)
        strange = copy_of(epochs)
        amplitude = strange.measures[:, Measure.EM_AMPLITUDE]
        if kind == "noise":
            strange.measures[:, EM] = random.lognormal(0, 1, (len(epochs), 3))
        elif kind == "inverted":
            amplitude[:] = 1 / amplitude
        elif kind == "muscle":
            amplitude[:] = strange.measures[:, Measure.EMG_RMS]
        elif kind == "drifting":
            amplitude *= np.exp(np.cumsum(random.normal(0, 0.1, len(epochs))))
        else:
            strange.measures[2700:, EM] = [amplitude.min() / 100, 0, 0]
        plain = same(final(without(epochs, EM)).stages, labels)
        loss.append(plain - same(final(strange).stages, labels))
    assert np.mean(loss) < 0.002


def test_relative_power_is_scored_as_well_as_absolute():
    epochs, labels = mouse(1)
    table = without(epochs, [*EM, Measure.EEG_AMPLITUDE, Measure.EMG_TONE])
    relative = copy_of(table)
    relative.measures[:, BANDS] /= table.measures[:, BANDS].sum(axis=1, keepdims=True) / 100
    assert same(final(relative).stages, labels) > same(final(table).stages, labels) - 0.015


@pytest.mark.parametrize("whole", [1, 100])
def test_shares_are_set_against_the_power_that_a_table_does_not_list(whole):
    absolute = without(mouse(1)[0], [*EM, Measure.EEG_AMPLITUDE, Measure.EMG_TONE])
    listed, fast = BANDS[:3], BANDS[3:]
    shares = without(absolute, fast)
    shares.measures[:, listed] *= whole / absolute.measures[:, BANDS].sum(axis=1, keepdims=True)
    expected = absolute.measures[:, listed] / absolute.measures[:, fast].sum(axis=1, keepdims=True)
    restored = against_unlisted_power(shares).measures[:, listed]
    np.testing.assert_allclose(restored / restored[0, 0], expected / expected[0, 0], rtol=1e-3)
    assert against_unlisted_power(absolute) is absolute


def test_faulty_epochs_are_flagged_and_kept_out():
    epochs, _ = mouse(0)
    spoilt = copy_of(epochs)
    spoilt.measures[100::97, BANDS] *= 1e4
    spoilt.measures[1000:1200] = np.nan
    spoilt.quality[1000:1200] = Quality.FLAT
    spoilt.measures[2000:2300, BANDS] *= 5
    spoilt.quality[2000:2300] = Quality.CLIPPED
    decisions = final(spoilt)
    assert (decisions.stages[1000:1200] == Stage.UNSCORED).all()
    assert np.isnan(decisions.probabilities[1000:1200]).all()
    assert (decisions.stages[100:1000:97] == Stage.ARTIFACT).all()
    assert (decisions.quality[2000:2300] & Quality.CLIPPED).all()
    clean, kept = (fit_calibration(e).calibration.states.means for e in (epochs, spoilt))
    np.testing.assert_allclose(kept[:2, CORE_COLUMNS], clean[:2, CORE_COLUMNS], atol=0.12)


def test_a_recording_with_no_signal_is_unscored():
    nothing = Epochs(4.0, np.full((50, len(Measure)), np.nan, np.float32), np.full(50, 2, "u2"))
    assert (final(nothing).stages == Stage.UNSCORED).all()


def test_a_frozen_calibration_does_not_learn():
    epochs, labels = mouse(0)
    baseline = fit_calibration(epochs[:3600]).calibration
    whole = final(epochs[3600:], known=baseline, frozen=True)
    part = final(epochs[3600:4000], known=baseline, frozen=True)
    np.testing.assert_array_equal(part.probabilities[:360], whole.probabilities[:360])
    assert same(whole.stages, labels[3600:]) > 0.95


def test_a_saved_calibration_settles_a_short_recording_unless_its_gain_differs():
    epochs, _ = mouse(0)
    baseline = fit_calibration(epochs[:3600]).calibration
    assert not fit_calibration(epochs[4000:4075], known=baseline).calibration.provisional
    louder = with_gain(epochs[4000:4075], 10, 10)
    np.testing.assert_array_equal(final(louder, known=baseline).stages, final(louder).stages)


def test_a_few_labels_reveal_a_stage_that_looks_unlike_itself():
    epochs, labels = mouse(1)
    # REM without atonia, and with the theta of Wake, which nothing but labels could point out.
    odd = without(epochs, EM)
    rem, wake = (np.flatnonzero(labels == stage) for stage in (Stage.REM, Stage.WAKE))
    odd.measures[rem] = odd.measures[wake[-len(rem) :]]
    odd.measures[rem, Measure.BETA] *= 4
    few = np.full(len(labels), Stage.UNSCORED, np.int8)
    few[rem[:: len(rem) // 12]] = Stage.REM
    true = np.nanmean(observe(log_measures(odd))[rem, Column.BETA])
    alone, anchored = (fit_calibration(odd, labels=given).calibration for given in (None, few))
    assert abs(anchored.states.means[Stage.REM, Column.BETA] - true) < 0.3
    assert anchored.seconds[Stage.REM] > 0.6 * 4 * len(rem) > alone.seconds[Stage.REM]


def test_correcting_close_calls_does_no_harm():
    epochs, labels = mouse(1)
    stages = final(epochs).stages
    corrections = np.where(stages != labels, labels, Stage.UNSCORED).astype(np.int8)
    assert same(final(epochs, labels=corrections).stages, labels) > same(stages, labels) - 0.003


def test_a_calibration_is_the_same_after_saving():
    epochs, _ = mouse(0)
    fitted = fit_calibration(without(epochs, EM)).calibration
    text = fitted.to_json()
    json.loads(text, parse_constant=pytest.fail)
    reopened = Calibration.from_json(text, "saved")
    answers = [final(epochs, known=c, frozen=True).probabilities for c in (fitted, reopened)]
    np.testing.assert_array_equal(*answers)


def test_a_version_1_file_opens_whole_and_still_scores():
    calibration = Calibration.load(VERSION_1)
    assert calibration.as_dict() == json.loads(VERSION_1.read_text(encoding="utf-8"))
    epochs, labels = mouse(0)
    assert same(final(epochs, known=calibration, frozen=True).stages, labels) > 0.95


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 2}, "upgrade Cageside"),
        ({"format": "other"}, "not a calibration"),
        ({"means": [[1, 2]]}, "not a calibration"),
        ({"covariances": np.zeros((3, 11, 11)).tolist()}, "not a calibration"),
    ],
)
def test_a_bad_file_is_refused(change, words):
    text = json.dumps(json.loads(VERSION_1.read_text(encoding="utf-8")) | change)
    with pytest.raises(CagesideError, match=words):
        Calibration.from_json(text, "bad.json")
