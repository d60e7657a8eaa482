"""Sleep depth as users meet it: the command, training, evaluation, scoring and the report."""

import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from cageside.comparison import compare
from cageside.depth import estimate_depth, write_depth
from cageside.learning import Labelled, evaluate, find_labelled, train
from cageside.learning.depth.examples import load_depth_examples
from cageside.learning.depth.labels import marked_arousals
from cageside.learning.depth.measures import arousal_measures, depth_measures
from cageside.learning.tables import write_tables
from cageside.readers import open_recording
from cageside.recording import Channel, Event, Recording
from cageside.score_files.align import stages_on_grid
from cageside.scores import Scores
from cageside.scoring.score import score
from cageside.simulation import simulate, write_simulation
from cageside_models.depth.model import HUMAN_MODEL, DepthModel
from cageside_models.epochs import Signal
from cageside_models.errors import CagesideError
from cageside_models.model import DEFAULT_MODEL
from cageside_models.stages import RODENT_STAGES, Stage
from cageside_models.training import restore_network

RODENT_MODEL = Path(__file__).parents[2] / "models" / "tests" / "formats" / "depth-1.model"
QUICK = {"rounds": 5}


class Trace(Recording):
    def __init__(self, samples, rate=128, gaps=(), marks=()):
        channel = Channel("EEG", Signal(rate), len(samples))
        super().__init__(Path("trace"), "test", (channel,), gaps=gaps)
        self.samples, self.marks = samples, list(marks)

    def read_stored(self, channel, start, stop):
        return self.samples[start:stop]

    def events(self):
        return self.marks


def table(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def labels_of(stages, seconds=4.0):
    onsets = np.arange(len(stages)) * seconds
    return Scores(onsets, np.full(len(stages), seconds), np.array(stages, np.int8))


@pytest.fixture(scope="module")
def mice():
    animals = [simulate(hours=2, rate=128, seed=seed) for seed in (20, 21, 22, 23)]
    return [Labelled(mouse, mouse.labels, animal=f"m{mouse.seed}") for mouse in animals]


@pytest.fixture(scope="module")
def training(mice):
    return train(mice, architecture="sleep-depth", settings=QUICK, validate=["m23"])


@pytest.fixture(scope="module")
def eeg(mice):
    return mice[0].recording.read(0, 0, 128 * 1200)


def test_it_learns_from_simulated_mice_and_holds_for_another(mice, training):
    model = DepthModel(training.model)
    tracks = [example.track for example in load_depth_examples(mice[3:], None, [])[0]]
    depths = [model.depth(tracks[0].values)]
    measures = depth_measures(tracks, depths, RODENT_STAGES, 4)
    assert measures["auc"] > 0.85 and measures["mean_wake"] > measures["mean_nrem"] + 0.2
    assert training.agreement.kappa > 0.4
    assert arousal_measures(model.detector, tracks, depths, 0)["arousal_accuracy"] > 0.65
    assert [r["animal"] for r in training.model.provenance["recordings"]] == ["m20", "m21", "m22"]

    network = restore_network(training.model)
    assert [tuple(p.shape) for p in network.parameters()][::2] == [(6, 7), (6, 6), (1, 6)]
    exact = network.predict(model.selection.rows(tracks[0].values)[:, None]).ravel()
    assert np.nanmean(np.abs(exact - depths[0])) < 0.02


def test_score_stages_with_an_exported_depth_model(mice, training):
    mouse, model = mice[3].recording, training.model.without_weights()
    scores = score(mouse, model=model)
    assert scores.classes == RODENT_STAGES and len(scores) == len(mouse.labels)
    assert compare(mouse.labels, scores).accuracy == pytest.approx(training.agreement.accuracy)
    with pytest.raises(CagesideError, match="leave out --live"):
        score(mouse, model=model, live=True)


def test_evaluate_sets_depth_beside_another_method(mice, tmp_path):
    methods, conditions = ["sleep-depth", "default"], ["standard"]
    result = evaluate(mice[:2], methods=methods, conditions=conditions, settings=QUICK)
    write_tables(result, tmp_path)
    assert sorted(row["method"] for row in table(tmp_path / "folds.csv")) == sorted(methods * 2)
    assert [float(row["auc"]) > 0.8 for row in table(tmp_path / "depth.csv")] == [True, True]
    assert {row["classifier"] for row in table(tmp_path / "depth_staging.csv")} == {
        kind + hmm for kind in ("knn", "random-forest", "svm") for hmm in ("", "+hmm")
    }


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"classifier": "tree"}, "use knn"),
        ({"features": 39}, "1 to 38"),
        ({"context": 4}, "not a setting"),
        ({"patience": 2}, "not a setting"),
    ],
)
def test_impossible_settings_are_refused(mice, settings, words):
    with pytest.raises(CagesideError, match=words):
        train(mice, architecture="sleep-depth", settings=settings)


def test_a_person_left_out_gets_deeper_from_wake_through_n2_to_n3(real_data):
    names = ("night-018", "night-022", "wake-n3-017", "wake-n3-027")
    sources, _ = find_labelled([real_data / "human-ucddb" / f"{name}.edf" for name in names])
    (found,) = evaluate(sources, methods=["sleep-depth"], test=names[:1], settings=QUICK).tables[
        "depth"
    ]
    assert found["mean_wake"] > found["mean_n2"] > found["mean_n3"] and found["auc"] >= 0.95


def test_the_command_gives_a_night_its_depth_and_leaves_flat_epochs_empty(cli, real_data, tmp_path):
    night = real_data / "human-ucddb" / "night-022.edf"
    cli("depth", night, "--species", "human", "--out", tmp_path)
    rows = table(tmp_path / "night-022.depth.csv")
    assert list(rows[0]) == ["onset", "duration", "depth"] and len(rows) == 7870
    assert (rows[-1]["onset"], rows[-1]["duration"]) == ("23607", "3")
    depth = np.array([float(row["depth"] or "nan") for row in rows])
    stages = np.repeat([row["stage"] for row in table(night.with_suffix(".labels.csv"))], 10)
    assert np.array_equal(np.isnan(depth), stages == "Unscored")
    assert depth[stages == "N3"].mean() < 0.3 and depth[stages == "Wake"].mean() > 0.6
    assert not (tmp_path / "night-022.depth.arousals.csv").exists()


def test_the_human_model_stages_five_stages(real_data):
    night = open_recording(real_data / "human-ucddb" / "night-022.edf")
    scores = score(night, model=HUMAN_MODEL)
    assert set(scores.labels) == {"Wake", "N1", "N2", "N3", "REM", "Unscored"}
    assert (len(scores), scores.labels.count("Unscored")) == (787, 65)


def test_a_mouse_gets_a_model_of_its_own_which_says_so_and_the_report_draws_it(tmp_path):
    from cageside.report import write_report
    from cageside.score_files import write_scores

    mouse = simulate(hours=1, rate=128, seed=21)
    write_simulation(mouse, tmp_path / "m.edf")
    depth = estimate_depth(tmp_path / "m.edf", species="rat")
    stages = stages_on_grid(mouse.labels, 3, len(depth))
    assert depth.values[stages == Stage.NREM].mean() < 0.35
    assert depth.values[stages == Stage.WAKE].mean() > 0.6
    write_depth(depth, tmp_path / "m.depth.csv")
    sidecar = json.loads((tmp_path / "m.depth.json").read_text())
    assert "model-labelled" in sidecar["learnt_from"] and sidecar["format_version"] == 1
    write_scores(mouse.labels, tmp_path / "m.scores.csv")
    write_report([tmp_path / "m.edf"], tmp_path / "report")
    (path,) = (tmp_path / "report").rglob("depth.csv")
    by_stage = {row["stage"]: float(row["depth"] or "nan") for row in table(path)}
    assert by_stage["NREM"] == pytest.approx(depth.values[stages == Stage.NREM].mean(), abs=0.01)


def test_a_recording_of_wake_alone_is_not_made_to_look_asleep(eeg):
    depth = estimate_depth(Trace(eeg[: 128 * 200]), labels=labels_of([Stage.WAKE] * 50))
    assert depth.values.min() > 0.9 and depth.arousals is None
    assert any("only 0 s of sleep" in warning for warning in depth.warnings)


@pytest.mark.parametrize("model", [RODENT_MODEL, HUMAN_MODEL])
def test_unit_polarity_offset_and_rate_do_not_matter(eeg, model):
    def depth(*trace):
        return estimate_depth(Trace(*trace), model=model).values

    usual = depth(eeg)
    assert usual.std() > 0.05
    np.testing.assert_allclose(depth(eeg * -1e-6 + 0.3), usual, atol=0.002)
    for rate in (100, 1000):
        assert np.abs(depth(signal.resample(eeg, 1200 * rate), rate) - usual).mean() < 0.03


def test_gaps_are_empty_and_blocks_change_nothing(eeg, monkeypatch):
    trace = Trace(eeg, gaps=((100.0, 7.0), (599.0, 2.0)))
    whole = estimate_depth(trace, model=RODENT_MODEL).values
    assert np.flatnonzero(np.isnan(whole)).tolist() == [33, 34, 35, 199, 200]
    monkeypatch.setattr("cageside.scoring.depth_eeg._BLOCK_SECONDS", 20.0)
    np.testing.assert_allclose(estimate_depth(trace, model=RODENT_MODEL).values, whole, atol=1e-3)


def test_live_depth_uses_no_later_sample(eeg):
    cut = (eeg, eeg[: 128 * 300])
    whole, part = (estimate_depth(Trace(x), model=RODENT_MODEL, live=True).values for x in cut)
    np.testing.assert_allclose(whole[:100], part, atol=1e-3)


def test_a_flat_recording_has_no_depth_and_says_so(tmp_path):
    depth = estimate_depth(Trace(np.zeros(128 * 30)), model=RODENT_MODEL)
    assert np.isnan(depth.values).all() and "100% of the EEG is flat" in depth.warnings[0]
    write_depth(depth, tmp_path / "x.depth.csv")
    assert table(tmp_path / "x.depth.arousals.csv") == []
    write_depth(replace(depth, arousals=None), tmp_path / "x.depth.csv")
    assert not (tmp_path / "x.depth.arousals.csv").exists()


def test_depth_files_of_format_1_are_still_read():
    from cageside.study.depth_file import read_depth

    path = Path(__file__).parent / "formats" / "depth-1" / "x.depth.csv"
    assert json.loads(path.with_suffix(".json").read_text())["format_version"] == 1
    rows = read_depth(path, 60)
    assert rows[:, :2].tolist() == [[onset, 3] for onset in range(0, 36, 3)]
    assert np.flatnonzero(np.isnan(rows[:, 2])).tolist() == [4]


def test_arousal_marks_are_brief_wake_within_sleep_and_annotations():
    labels = labels_of([int(c) for c in "0110011000001140112011110"])
    marks = [Event(81.5, 5, "annotation", "EEG Arousal"), Event(90, 1, "annotation", "snore")]
    marks.append(Event(14, 2, "annotation", "arousal"))
    found = marked_arousals(Trace(np.zeros(1), marks=marks), labels)
    assert found.tolist() == [[12, 8], [76, 4], [81.5, 5]]


@pytest.mark.parametrize(
    ("trace", "choices", "words"),
    [
        (Trace(np.ones(6400), 64), {"species": "human"}, "trace: its EEG is sampled at 64 Hz"),
        (Trace(np.ones(300)), {"species": "human"}, "shorter than one window"),
        (Trace(np.ones(6400)), {}, "under 15 s of staged signal"),
        (Trace(np.ones(6400)), {"species": "cat"}, "use mouse, rat or human"),
        (Trace(np.ones(6400)), {"model": DEFAULT_MODEL}, "gives stages, not depth"),
        (Trace(np.ones(6400)), {"model": HUMAN_MODEL, "species": "rat"}, "model for people"),
    ],
)
def test_bad_input_is_refused_with_its_cause(trace, choices, words):
    with pytest.raises(CagesideError, match=words):
        estimate_depth(trace, **choices)
