"""Training as a user does it, on simulated mice and on the one real labelled mouse."""

import json
import shutil
import sys
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from cageside.comparison import compare
from cageside.learning import Labelled, find_labelled, train
from cageside.readers import open_input
from cageside.score_files import read_scores, scores_path, write_scores
from cageside.score_files.corrections import Corrections
from cageside.scores import Scores
from cageside.scoring.score import score
from cageside_models.errors import CagesideError
from cageside_models.model import ModelInput, load_model
from cageside_models.runtime import Runtime
from cageside_models.stages import Stage
from cageside_models.training import ARCHITECTURES
from host.tests.labelled_mice import QUICK, QUICK_FLAGS, write_mouse


@pytest.fixture(scope="module")
def mice(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mice")
    return [write_mouse(folder / f"m{seed}.edf", seed) for seed in (1, 2, 3, 4)]


def labels_of(mouse):
    return mouse.with_suffix(".labels.csv")


def test_train_export_and_score_an_unseen_mouse(cli, mice, tmp_path):
    out = tmp_path / "lab.model"
    done = cli("train", *mice[:3], "--out", out, "--validate", "m2", *QUICK_FLAGS)
    assert "all of m2 (750 epochs)" in done.stdout and f"deploy {out}" in done.stdout
    cli("export", out)
    model = load_model(tmp_path / "lab.box.model")
    assert model.weights() == {} and model.tflite == load_model(out).tflite
    assert [r["animal"] for r in model.provenance["recordings"]] == ["m1", "m2", "m3"]
    found = compare(labels_of(mice[3]), score(mice[3], model=model))
    assert found.accuracy > 0.85 and found.f1["REM"] > 0.6


def test_a_stage_that_the_model_overlooks_is_told(mice):
    sources, _ = find_labelled(mice[:3])
    assert not any("finds only" in line for line in train(sources, settings=QUICK).warnings)
    labels = read_scores(labels_of(mice[1]))
    stages = labels.stages.copy()
    stages[labels.stages == Stage.REM] = Stage.UNSCORED
    stages[np.flatnonzero(labels.stages == Stage.NREM)[:30]] = Stage.REM
    sources[1] = replace(sources[1], labels=replace(labels, stages=stages))
    warnings = train(sources, settings=QUICK, validate=["m2"]).warnings
    (told,) = (line for line in warnings if "finds only" in line)
    assert told.endswith("% of the REM held back; try --rebalance")


def test_export_gives_a_bare_network_and_spares_its_source(cli, tmp_path):
    cli("export", "--out", tmp_path / "net.tflite")
    assert Runtime((tmp_path / "net.tflite").read_bytes()).output_shape[-1] == 3
    load_model().save(tmp_path / "x.model")
    done = cli("export", tmp_path / "x.model", "--out", tmp_path / "x.model", status=2)
    assert "would lose its weights" in done.stderr
    assert load_model(tmp_path / "x.model").weights()


def test_published_net_is_seeded_and_copes_without_eye_movements(mice):
    sources, _ = find_labelled(mice[:3])
    shares = []
    first = train(sources, architecture="mls-net", settings=QUICK, progress=shares.append)
    again = train(sources, architecture="mls-net", settings=QUICK)
    assert first.model.sha256 == again.model.sha256
    assert shares == sorted(shares) and shares[-1] == 1
    without = replace(sources[0].options, em="none")
    assert compare(labels_of(mice[3]), score(mice[3], without, model=first.model)).accuracy > 0.75


def test_a_few_corrections_are_learnt_and_the_rest_is_kept(mice, tmp_path):
    recording = shutil.copy(mice[0], tmp_path / "m.edf")
    before = score(recording)
    write_scores(before, scores_path(recording))
    # A scorer who calls the first epoch of each waking NREM, which the default does not.
    wakings = np.flatnonzero((before.stages[1:] == Stage.WAKE) & (before.stages[:-1] == Stage.NREM))
    for epoch in wakings + 1:
        Corrections(scores_path(recording)).set(epoch * 4.0, 4.0, Stage.NREM)
    sources, notes = find_labelled([recording])
    assert "only your corrections" in notes[0]
    result = train(sources, fine_tune=load_model())
    after = score(recording, model=result.model)
    assert result.agreement is None and "not measured" in result.validation
    assert (after.stages[wakings + 1] == Stage.NREM).mean() > 0.6
    assert (np.delete(after.stages == before.stages, wakings + 1)).mean() > 0.97
    assert (score(mice[1], model=result.model).stages == score(mice[1]).stages).mean() > 0.95


def test_fine_tuning_on_the_real_mouse_keeps_its_accuracy(real_data):
    table = real_data / "mouse-bands" / "baseline.csv"
    result = train(find_labelled([table])[0], fine_tune=load_model(), settings={"rounds": 2})
    assert "There is one animal" in result.validation
    assert result.agreement.epochs == pytest.approx(21_475 / 5, abs=5)
    assert result.agreement.accuracy > 0.94
    assert result.model.provenance["fine_tuned_from"]["sha256"] == load_model().sha256


def test_labels_of_another_epoch_length_and_two_stages(mice):
    labels = read_scores(labels_of(mice[0]))
    count = len(labels) // 5 * 2
    coarse = labels.stages[(np.arange(count) * 2.5 + 1).astype(int)]
    source = Labelled(mice[0], Scores(np.arange(count) * 10.0, np.full(count, 10.0), coarse))
    result = train([source], stages=(Stage.WAKE, Stage.NREM), settings=QUICK)
    assert "none of Wake, NREM" in result.warnings[-1]
    scores = score(mice[0], model=result.model)
    assert (scores.epoch_seconds, scores.classes) == (10, (Stage.WAKE, Stage.NREM))


def test_a_few_bouts_do_not_set_the_epoch_length(mice, tmp_path):
    labels = tmp_path / "bouts.csv"
    labels.write_text("onset,duration,stage\n0,180,Wake\n180,160,NREM\n", encoding="utf-8")
    result = train(
        find_labelled(mice[:1], [labels])[0], fine_tune=load_model(), settings={"rounds": 1}
    )
    (recording,) = result.model.provenance["recordings"]
    assert (recording["epoch_seconds"], recording["labelled_epochs"]) == (4, 85)


def test_a_model_worse_than_the_default_is_pointed_out(mice):
    result = train(find_labelled(mice[:1])[0], settings=QUICK | {"rounds": 1, "steps": 1})
    assert "does better on the labels held back" in result.warnings[-1]


def test_an_architecture_that_reads_samples_trains_and_scores(mice, monkeypatch):
    def encode(epochs, calibration, options):
        sizes = [epochs.samples[role].std(axis=1) for role in options["roles"]]
        return np.log(np.stack(sizes, axis=1) / 30, dtype=np.float32)

    monkeypatch.setitem(sys.modules, "cageside_models.inputs.toy", SimpleNamespace(encode=encode))
    for module in ("inputs", "model"):
        monkeypatch.setattr(f"cageside_models.{module}.SAMPLE_KINDS", ("toy",))
    spec = ModelInput("toy", 8, 2, options={"roles": ["eeg", "emg"]})
    monkeypatch.setitem(
        ARCHITECTURES, "toy", replace(ARCHITECTURES["mls-net"], name="toy", input=spec)
    )
    (source,), _ = find_labelled(mice[:1])
    model = train([source], architecture="toy", settings=QUICK).model
    assert compare(labels_of(mice[0]), score(mice[0], model=model)).accuracy > 0.8
    with pytest.raises(CagesideError, match="needs an EMG channel"):
        train([replace(source, options=replace(source.options, emg="none"))], architecture="toy")


def test_mixed_up_labels_are_doubted(mice):
    labels = read_scores(labels_of(mice[0]))
    wrong = replace(labels, stages=(labels.stages + 1) % 3)
    result = train([Labelled(open_input(mice[0]), wrong)], settings=QUICK)
    assert any("check --coding" in warning for warning in result.warnings)


def test_a_missing_stage_and_a_repeated_recording_are_refused(mice, tmp_path):
    labels = read_scores(labels_of(mice[0]))
    with pytest.raises(CagesideError, match="0 epochs of REM to train on"):
        train([Labelled(mice[0], replace(labels, stages=np.minimum(labels.stages, 1)))])
    twin = shutil.copy(mice[0], tmp_path / "twin.edf")
    with pytest.raises(CagesideError, match="holds the same signal"):
        train([Labelled(mice[0], labels, animal="a"), Labelled(twin, labels, animal="b")])


def test_a_folder_a_wildcard_and_a_manifest_find_the_same_files(mice, tmp_path):
    folder, manifest = mice[0].parent, tmp_path / "study.csv"
    rows = [f"{'ab'[i // 2]},{mouse},{labels_of(mouse)}" for i, mouse in enumerate(mice)]
    manifest.write_text("\n".join(["animal,recording,scores", *rows]), encoding="utf-8")
    for paths in ([folder], sorted(folder.iterdir()), [manifest]):
        sources, notes = find_labelled(paths)
        assert [(s.path, s.labels) for s in sources] == [(m, labels_of(m)) for m in mice]
    assert ([source.animal for source in sources], notes) == (["a", "a", "b", "b"], [])


def test_a_bids_folder_is_one_argument(mice, tmp_path):
    (tmp_path / "dataset_description.json").write_text(json.dumps({"Name": "x"}), encoding="utf-8")
    levels = {"stage": {"Levels": {"1": "Wake", "2": "NREM", "3": "REM", "4": "Artifact"}}}
    (tmp_path / "task-sleep_events.json").write_text(json.dumps(levels), encoding="utf-8")
    for mouse, (subject, run) in zip(mice, [(1, 1), (1, 2), (2, 1)], strict=False):
        stem = tmp_path / f"sub-00{subject}" / "eeg" / f"sub-00{subject}_task-sleep_run-{run}"
        stem.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(mouse, f"{stem}_eeg.edf")
        stages = read_scores(labels_of(mouse)).stages
        rows = [f"{4 * i}\t4\t{stage + 1}" for i, stage in enumerate(stages)]
        events = stem.with_name(f"{stem.name}_events.tsv")
        events.write_text("\n".join(["onset\tduration\tstage", *rows]), encoding="utf-8")
    shutil.copy(events, events.with_name("sub-002_task-sleep_run-2_events.tsv"))
    sources, notes = find_labelled([tmp_path])
    assert "for having no recording: 1 of 4" in notes[0]
    result = train(sources, settings=QUICK)
    animals = [recording["animal"] for recording in result.model.provenance["recordings"]]
    assert animals == ["sub-001", "sub-001", "sub-002"]
    assert result.agreement.accuracy > 0.8


def test_a_models_own_stages_are_labels_only_when_named(mice, tmp_path):
    recording = shutil.copy(mice[0], tmp_path / "m.edf")
    write_scores(score(recording), scores_path(recording))
    with pytest.raises(CagesideError, match="no labels or corrections"):
        find_labelled([recording])
    Corrections(scores_path(recording)).set(0, 8, Stage.REM)
    (source,), _ = find_labelled([recording], [scores_path(recording)])
    assert source.read_labels(4).labels[:2] == ["REM", "REM"]
    assert len(source.read_labels(4)) == 750
