"""Ranking, targets, the classifiers as arrays, staging and arousals, on made-up numbers."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.ensemble import RandomForestClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from cageside_models.depth import arousals
from cageside_models.depth.classifiers import CLASSIFIERS, NEIGHBOURS, TREE_HEIGHT, classify
from cageside_models.depth.model import DepthModel, LiveDepth
from cageside_models.depth.staging import epoch_means
from cageside_models.errors import CagesideError
from cageside_models.model import read_model
from cageside_models.stages import HUMAN_STAGES, RODENT_STAGES, Stage
from cageside_models.training.depth import classifiers as fitted
from cageside_models.training.depth.arousals import fit_detector
from cageside_models.training.depth.staging import fit_stager
from cageside_models.training.depth.targets import fuse_targets, rank_features
from cageside_models.training.depth.track import DepthTrack

VERSION_1 = Path(__file__).parent / "formats" / "depth-1.model"
NO_AROUSALS = np.empty((0, 2))


@pytest.fixture
def random():
    return np.random.default_rng(0)


def test_the_forest_ranks_features_by_what_they_tell(random):
    stages = random.integers(0, 3, 600).astype(np.int8)
    values = random.normal(size=(600, 38)).astype(np.float32)
    values[:, [20, 3]] += stages[:, None] * [3, 1]
    fitness = rank_features(values, stages, 0)
    assert np.argsort(-fitness)[:2].tolist() == [20, 3] and fitness.sum() == pytest.approx(1)


def test_targets_are_wake_ratios_of_deciles_fused_by_weight():
    number = np.arange(200)
    awake = number % 20 < np.repeat([0, 0, 5, 5, 10, 10, 15, 15, 20, 20], 20)
    ratios = np.repeat([0, 0.25, 0.5, 0.75, 1], 40)
    values = np.column_stack([number, awake]).astype(np.float32)
    assert fuse_targets(values, awake, {0: 0.3, 1: 0.1}) == pytest.approx(0.75 * ratios + awake / 4)


def test_a_few_stray_epochs_of_sleep_do_not_make_wake_look_deep(random):
    values = random.normal(size=(2000, 2)).astype(np.float32)
    assert fuse_targets(values, np.arange(2000) >= 20, {0: 1, 1: 1}).min() > 0.85


@pytest.mark.parametrize("count", [2, 5])
@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_a_classifier_as_arrays_answers_as_scikit_learn_does(kind, count, random):
    classes = random.integers(0, count, 300)
    rows, new = random.normal(size=(300, 4)) + classes[:, None] / 2, random.normal(1, 1, (600, 4))
    if kind == "svm":
        theirs = SVC(gamma=0.25).fit(rows, classes)
        tables = fitted.svm_tables(theirs)
    elif kind == "knn":
        theirs = KNeighborsClassifier(NEIGHBOURS).fit(rows, classes)
        tables = {"points": rows, "classes": classes}
    else:
        theirs = RandomForestClassifier(9, max_depth=TREE_HEIGHT, random_state=0).fit(rows, classes)
        tables = fitted.forest_tables(theirs)
    ours = classify(kind, fitted.as_tables({**tables, "mean": 0, "sd": 1}), new, count)
    assert np.mean(ours == theirs.predict(new)) > 0.995


def test_oversampling_balances_the_classes_and_does_not_spread_noise(random):
    rows = np.concatenate([random.normal(0, 1, (200, 2)), random.normal(20, 1, (12, 2)), [[0, 0]]])
    more, classes = fitted.oversample(rows, np.repeat([0, 1], [200, 13]), random)
    added = more[len(rows) :]
    assert np.bincount(classes).tolist() == [200, 200] and len(np.unique(added, axis=0)) == 187
    assert (added >= rows[200:212].min(axis=0)).all() and (added <= rows.max(axis=0)).all()


def test_windows_count_towards_an_epoch_by_their_overlap():
    rows = np.array([0, 1, 1, 0, np.nan, np.nan, 1, 1])[:, None]
    np.testing.assert_allclose(epoch_means(rows, 6, 4)[:, 0], [0.25, 1, 0.25, np.nan, 1, 1])


@pytest.mark.parametrize("kind", CLASSIFIERS)
def test_five_stages_are_learnt_and_the_hmm_helps(kind, random):
    def night():
        classes = np.repeat(random.permutation(np.tile(np.arange(5), 4)), 30)
        drift = np.repeat(random.normal(0, 0.08, len(classes)), 10)
        depth = np.repeat(np.array([0.9, 0.7, 0.3, 0.1, 0.5])[classes], 10) + drift
        epochs = np.array(HUMAN_STAGES, np.int8)[classes]
        return DepthTrack(None, np.repeat(epochs, 10), epochs, NO_AROUSALS), depth

    (taught, depth), (track, new) = night(), night()
    new[:20] = np.nan
    stager = fit_stager(kind, [taught], [depth], HUMAN_STAGES, 30.0, 0)
    votes = stager.votes(new, len(track.epochs))
    plain, refined = stager.likeliest(votes), stager.likeliest(stager.refine(votes))
    assert (refined == Stage.UNSCORED).tolist() == [True] * 2 + [False] * 598
    assert 0.7 < np.mean(plain == track.epochs) < np.mean(refined == track.epochs)


def test_likeness_begins_with_pearsons_correlations(random):
    depth, templates = random.random(30), random.random((2, 6))
    expected = [stats.pearsonr(depth[6:12], template)[0] for template in templates]
    assert arousals.svm_features(depth, np.array([10]), templates)[0, :2] == pytest.approx(expected)


def test_arousals_are_found_and_awakenings_are_not(random):
    def night():
        depth = random.normal(0.2, 0.04, 3000)
        places, lengths = np.arange(50, 2500, 70) + random.integers(0, 20), np.arange(35) % 3 + 1
        for place, length in zip(places, lengths, strict=True):
            depth[place : place + length] += 0.55
        depth[2700:2800] += 0.6
        stages = np.where(np.arange(3000) // 100 == 27, Stage.WAKE, Stage.NREM).astype(np.int8)
        return DepthTrack(None, stages, stages, np.column_stack([places, lengths]) * 3.0), depth

    (taught, depth), (track, new) = night(), night()
    assert np.array_equal(fit_detector([taught], [depth], 0).detect(new), track.arousals)
    unmarked = DepthTrack(None, taught.stages, taught.epochs, NO_AROUSALS)
    assert fit_detector([unmarked], [depth], 0) is None


def test_one_mark_is_matched_once():
    found, marked = (
        np.array([[3, 3], [9, 3], [30, 3], [60, 3]]),
        np.array([[4, 8], [40, 4], [62, 9]]),
    )
    assert arousals.count_matches(found, marked) == 2


def test_waking_is_counted_against_the_depth_before_it():
    depth = np.concatenate([np.full(100, 0.05), [np.nan], np.full(23, 0.45), np.full(20, 0.9)])
    counts = arousals.waking_by_depth(depth, depth < 0.6, depth >= 0.6)
    assert counts[[0, 4]].tolist() == [[87, 0], [20, 10]] and counts.sum() == 117


def test_a_depth_model_of_format_1_still_works(random):
    opened = read_model(VERSION_1)
    opened.self_test()
    model = DepthModel(opened)
    assert (model.stager.stages, model.stager.epoch_seconds) == (RODENT_STAGES, 4)
    slow_waves = np.sin(np.arange(128 * 60) / 10) + np.sin(np.arange(128 * 60) / 3.1)
    eeg = random.normal(size=128 * 60) + 6 * slow_waves * (np.arange(128 * 60) >= 128 * 30)
    depth = LiveDepth(model, 128).push(eeg)
    assert depth[:10].min() > 0.6 and depth[10:].max() < 0.3
    assert model.detector.detect(np.where(np.arange(60) == 30, 0.8, 0.15)).tolist() == [[90, 3]]


@pytest.mark.parametrize(
    "change",
    [{"features": ["no_such"] * 7}, {"sd": [0] * 7}, {"mean": [1]}, {"edges_hz": [1, 2]}, None],
)
def test_a_description_that_does_not_fit_is_refused_at_once(change, tmp_path):
    with zipfile.ZipFile(VERSION_1) as old, zipfile.ZipFile(tmp_path / "x.model", "w") as new:
        description = json.loads(old.read("model.json"))
        description["input"]["options"].update(change or {})
        new.writestr("model.json", json.dumps(description))
        left_out = {"model.json"} if change else {"model.json", "tables/staging/votes.npy"}
        for name in set(old.namelist()) - left_out:
            new.writestr(name, old.read(name))
    with pytest.raises(CagesideError, match=r"x\.model: it is not a depth model, or is damaged"):
        DepthModel(read_model(tmp_path / "x.model"))
