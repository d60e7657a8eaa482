"""The experiments of the rat LSTM's and GI-SleepNet's papers, and the images as files."""

import os
import sys
from dataclasses import replace
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec

import numpy as np
import pytest
from matplotlib.image import imread
from sklearn.decomposition import PCA

from cageside import score
from cageside.learning import evaluate, find_labelled, train
from cageside.learning.dataset import build_dataset
from cageside.learning.epoch_examples import load_epoch_examples
from cageside.learning.figures import write_figures
from cageside.learning.plan import make_plan
from cageside.learning.tables import write_tables
from cageside.readers import ReadOptions
from cageside.score_files import read_scores
from cageside.scoring.images import write_images
from cageside_models.errors import CagesideError
from cageside_models.stages import RODENT_STAGES, Stage
from host.tests.labelled_mice import write_mouse

TINY_IMAGES = {"size": 32, "width": 4, "rounds": 2, "steps": 30, "batch": 16, "gan_steps": 2}
TINY_LSTM = {"layers": [4], "dense": 8, "rounds": 1, "steps": 20, "learning_rate": 0.02}


@pytest.fixture(scope="module")
def mice(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mice")
    return find_labelled([write_mouse(folder / f"m{n}.edf", n, cycles=2) for n in (1, 2, 3)])[0]


@pytest.fixture
def trainings(monkeypatch):
    """Records what each fold is given, and answers with the first fold's model of that shape."""
    from cageside.learning.folds import learn

    calls, models = [], {}

    def spy(plan, dataset, split, **choices):
        calls.append((dataset, split))
        shape = dataset.recordings[0].rows.shape[1:]
        if shape not in models:
            models[shape] = learn(plan, replace(dataset, stages=RODENT_STAGES), split, **choices)
        return models[shape]

    monkeypatch.setattr("cageside.learning.folds.learn", spy)
    return calls


def test_electrodes_are_compared_over_four_problems(tmp_path, trainings):
    paths = [write_mouse(tmp_path / f"r{n}.edf", n, 2, species="rat", eeg2=True) for n in (1, 2)]
    rats = find_labelled(paths, options=ReadOptions(eeg="EEG", eeg2="EEG2"))[0]
    result = evaluate(rats, methods=["rat-lstm"], settings=TINY_LSTM, test=["r2"])
    problems = {"Wake-NREM": 260, "Wake-REM": 150, "NREM-REM": 190, "Wake-NREM-REM": 300}
    assert [(f.method, f.condition, f.agreement.epochs) for f in result.folds] == [
        (f"rat-lstm {site}", *problem)
        for site in ("frontal", "parietal", "both")
        for problem in problems.items()
    ]
    learnt = ["-".join(stage.label for stage in dataset.stages) for dataset, _ in trainings]
    assert learnt == list(problems) * 3

    frontal, parietal, both = (trainings[n][0].recordings[0].rows for n in (0, 4, 8))
    assert np.array_equal(both[..., :1], frontal)
    spec = make_plan("rat-lstm").input
    alone = load_epoch_examples([replace(rats[0], options=ReadOptions(eeg="EEG2"))], [spec], [])
    assert np.array_equal(parietal, build_dataset(alone, spec, RODENT_STAGES).recordings[0].rows)
    assert np.corrcoef(both[..., 1].ravel(), parietal.ravel())[0, 1] > 0.9
    write_tables(result, tmp_path)
    write_figures(result, tmp_path)


def test_few_animals_train_on_all_of_theirs_and_share_one_test(mice, trainings):
    arguments = {"methods": ["mls-net"], "settings": {"rounds": 1, "context": 2, "lag": 0}}
    result = evaluate(mice, conditions=["few-animals"], **arguments)
    assert [(f.condition, f.animal) for f in result.folds] == [
        ("animals-1", "m3"),
        ("animals-2", "m3"),
    ]
    taught = [[r.animal for r in split.training if len(r.labelled)] for _, split in trainings]
    assert taught == [["m1"], ["m1", "m2"]]


def test_the_filter_takes_only_one_or_two_epochs_of_sleep_out_of_long_wake(mice, monkeypatch):
    labels = read_scores(mice[0].labels).stages
    scored = labels.copy()
    scored[[20, 21]] = Stage.REM  # goes
    scored[[170, 171, 172]] = Stage.NREM  # too long
    scored[90] = Stage.NREM  # in a short waking
    monkeypatch.setattr(
        "cageside.learning.epoch_examples.EpochExample.stages", lambda *_: scored.copy()
    )
    result = evaluate(mice[:1], methods=["default"], conditions=["standard", "filtered"])
    assert [round((1 - fold.agreement.accuracy) * 300) for fold in result.folds] == [6, 4]


def test_the_gan_sees_only_training_labels_and_evens_the_stages(mice, monkeypatch, tmp_path):
    from cageside.learning.gi_sleepnet.augmentation import generate_images
    from cageside.learning.training import fit

    shown, fitted = [], []

    def spy_gan(real, count, **choices):
        shown.append(real)
        return generate_images(real, 128, **choices)

    def spy_fit(network, tracks, held, **choices):
        fitted.append(tracks)
        return fit(network, tracks, held, **choices)

    monkeypatch.setattr("cageside.learning.gi_sleepnet.augmentation.generate_images", spy_gan)
    monkeypatch.setattr("cageside.learning.training.fit", spy_fit)
    conditions = ["shortened", "gan-rem", "gan-all"]
    result = evaluate(
        mice, methods=["gi-sleepnet"], conditions=conditions, settings=TINY_IMAGES, test=["m3"]
    )
    assert [fold.condition for fold in result.folds] == [
        *(f"shortened-{epochs}" for epochs in (1.75, 1.5, 1.25, 1)),
        *conditions[1:],
    ]
    assert len({fold.agreement.confusion.tobytes() for fold in result.folds[:4]}) > 1

    # Of three mice, one is the test and one is held back to stop on.
    (real,) = fitted[0]
    for images, stage in zip(shown, [Stage.REM, *RODENT_STAGES], strict=True):
        own = real.rows[real.labels == stage]
        assert sorted(i.tobytes() for i in images) == sorted(i.tobytes() for i in own)
    draws = [sum(t.weight * np.bincount(t.labels, minlength=3) for t in ts) for ts in fitted]
    np.testing.assert_allclose(draws, [[110, 150, 40], [110, 150, 150], [300, 300, 300]])
    write_figures(result, tmp_path)
    assert {"generated-gan-rem.png", "generated-gan-all.png"} < {p.name for p in tmp_path.iterdir()}


@pytest.fixture(scope="module")
def image_model(cli, mice, tmp_path_factory):
    path = tmp_path_factory.mktemp("images") / "gi.model"
    flags = [f"--set={name}={value}" for name, value in {**TINY_IMAGES, "gan": "rem"}.items()]
    said = cli("train", mice[0].path.parent, "--architecture=gi-sleepnet", "--out", path, *flags)
    assert "gi.generated.png" in said.stdout and path.with_suffix(".generated.png").exists()
    return path


class Projection:
    """Stands in for UMAP, whose compiler takes minutes. It is PCA behind UMAP's arguments."""

    def __init__(self, *, n_neighbors, n_components, random_state, n_jobs):
        assert n_neighbors == 75
        self.fit_transform = PCA(n_components, random_state=random_state).fit_transform


def test_layer_maps_keep_the_stages_apart(mice, image_model, tmp_path, monkeypatch):
    """Set CAGESIDE_REAL_UMAP=1 to run it with the library itself."""
    if not os.environ.get("CAGESIDE_REAL_UMAP"):
        stand_in = module_from_spec(ModuleSpec("umap", None))
        stand_in.UMAP = Projection
        monkeypatch.setitem(sys.modules, "umap", stand_in)
    monkeypatch.setattr("cageside.learning.folds._SAMPLED_IMAGES", 120)
    result = evaluate(mice[:1], methods=[str(image_model)], conditions=["standard"], umap=True)
    for layer in ("first", "last"):
        rows = [row for row in result.tables["umap"] if row["layer"] == layer]
        points = np.array([[row[axis] for axis in "xyz"] for row in rows])
        stages = np.array([row["stage"] for row in rows])
        nearest = np.linalg.norm(points - points[:, None], axis=2).argsort(axis=1)[:, 1]
        assert len(rows) == 120 and np.mean(stages[nearest] == stages) > 0.7  # chance is 0.4
    write_figures(result, tmp_path)
    assert (tmp_path / "umap.png").exists()


def test_images_are_filed_under_their_labels(cli, mice, tmp_path):
    out = tmp_path / "pictures"
    arguments = "images", mice[0].path, "--labels", mice[0].labels, "--out", out, "--most", 4
    assert "12 images" in cli(*arguments).stdout
    assert sorted(path.name for path in (out / "REM").iterdir()) == [
        f"{onset:07}s.png" for onset in (520, 560, 1120, 1160)
    ]
    assert imread(out / "REM" / "0000560s.png").shape[:2] == (180, 180)
    with pytest.raises(CagesideError, match="already in use"):
        write_images(mice[0].path, out)
    with pytest.raises(CagesideError, match="need an EMG"):
        write_images(mice[0].path, tmp_path / "none", ReadOptions(emg="none"))
    assert list(tmp_path.iterdir()) == [out]


def test_a_models_images_are_what_it_sees(mice, image_model, tmp_path):
    from cageside_models.model import load_model

    counts, _ = write_images(mice[1].path, tmp_path / "out", model=image_model, most=0)
    files = sorted((tmp_path / "out").glob("*/*.png"), key=lambda path: path.name)
    scores = score(mice[1].path, model=image_model)
    assert [path.parent.name for path in files] == scores.labels and counts.total() == 300
    pixels = np.stack([imread(path)[:, :, 0] for path in files])
    answers = load_model(image_model).predict(pixels[:, None])[:, 0]
    assert np.abs(answers - scores.probabilities).mean() < 0.01


@pytest.mark.parametrize(
    ("architecture", "settings", "words"),
    [
        ("gi-sleepnet", {"size": 31}, "even number from 32"),
        ("gi-sleepnet", {"image_epochs": 3}, "give 1 or 2"),
        ("gi-sleepnet", {"convolutions": "2,2"}, "five blocks"),
        ("gi-sleepnet", {"gan": "yes"}, "use none, rem, all"),
        ("gi-sleepnet", {"context": 4}, "not a setting"),
        ("rat-lstm", {"dropout": 1}, "below 1"),
        ("rat-lstm", {"eeg_rate": 2}, "10 to 400"),
        ("rat-lstm", {"roles": "emg"}, "not a setting"),
    ],
)
def test_senseless_settings_are_refused_before_any_work(architecture, settings, words):
    with pytest.raises(CagesideError, match=words):
        train([], architecture=architecture, settings=settings)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        ({"methods": ["rat-lstm"], "conditions": ["electrodes"]}, "--eeg2 parietal"),
        ({"methods": ["xgboost"], "conditions": ["gan-rem"]}, "for training gi-sleepnet"),
        ({"methods": ["mls-net"], "umap": True}, "add --method gi-sleepnet"),
        ({"methods": ["mls-net", "smls-net"], "settings": {"width": 2}}, "not a setting"),
        ({"test": ["m9"]}, "use m1, m2, m3"),
        ({"test": ["m1", "m2", "m3"]}, "names every animal"),
    ],
)
def test_experiments_that_cannot_be_run_say_why(mice, choices, words):
    with pytest.raises(CagesideError, match=words):
        evaluate(mice, **choices)


def test_an_image_model_takes_only_its_own_epoch_length(mice, image_model):
    other = [replace(mice[0], options=ReadOptions(epoch=8))]
    with pytest.raises(CagesideError, match="takes only 4 s"):
        evaluate(other, methods=[str(image_model)])
