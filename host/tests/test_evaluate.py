"""Leaving one animal out, on simulated mice."""

import csv
import json
import socket
import statistics
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from cageside.learning import evaluate, find_labelled, train
from cageside.learning.tables import FORMAT_VERSION
from cageside.score_files import read_scores
from cageside_models.errors import CagesideError
from host.tests.labelled_mice import QUICK, QUICK_FLAGS, write_mouse


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    folder = tmp_path_factory.mktemp("mice")
    return find_labelled([write_mouse(folder / f"m{n}.edf", n, cycles=3) for n in (1, 2, 3)])[0]


def rows_of(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def confusions(evaluation):
    return [fold.agreement.confusion.tolist() for fold in evaluation.folds]


def test_the_whole_protocol_writes_tables_that_agree_with_each_other(cli, sources, tmp_path):
    methods = ["mls-net", "random-forest", "logistic-regression", "xgboost"]
    flags = [f"--method={method}" for method in methods]
    cli("evaluate", sources[0].path.parent, "--out", tmp_path, *flags, *QUICK_FLAGS)
    folds, summary = rows_of(tmp_path / "folds.csv"), rows_of(tmp_path / "summary.csv")
    assert [(f["method"], f["condition"], f["animal"], f["epochs"]) for f in folds] == [
        (method, condition, animal, "450")
        for method in methods
        for condition in ("standard", "no-em", "rebalanced")
        for animal in ("m1", "m2", "m3")
    ]
    for row in summary:
        run = row["method"], row["condition"]
        values = [float(f[row["measure"]]) for f in folds if (f["method"], f["condition"]) == run]
        assert float(row["mean"]) == pytest.approx(statistics.mean(values), abs=1e-4)
        if row["measure"] == "accuracy":
            cv = 100 * statistics.stdev(values) / statistics.mean(values)
            assert float(row["cv_percent"]) == pytest.approx(cv, abs=0.01)
            assert float(row["mean"]) > 0.7  # always NREM would be 0.5
    confusion = [list(map(int, list(r.values())[3:])) for r in rows_of(tmp_path / "confusion.csv")]
    assert np.trace(confusion[:3]) / 1350 == pytest.approx(float(summary[0]["mean"]), abs=1e-4)
    for name in ("confusion", "overall", "stages", "variation"):
        assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")

    version_1 = Path(__file__).parent / "formats" / "evaluation-1"
    for name in ("folds.csv", "summary.csv", "confusion.csv"):
        assert rows_of(version_1 / name)[0].keys() <= rows_of(tmp_path / name)[0].keys()
    old, new = (json.loads((d / "evaluation.json").read_bytes()) for d in (version_1, tmp_path))
    assert old.keys() <= new.keys() and new["format_version"] == FORMAT_VERSION


def test_an_animals_own_labels_never_reach_its_fold(sources):
    labels = read_scores(sources[0].labels)
    turned = replace(sources[0], labels=replace(labels, stages=(labels.stages + 1) % 3))
    arguments = {"methods": ["mls-net", "xgboost"], "conditions": ["rebalanced"], "settings": QUICK}
    honest, changed = evaluate(sources, **arguments), evaluate([turned, *sources[1:]], **arguments)
    for fold in (0, 3):
        assert np.roll(confusions(honest)[fold], 1, axis=0).tolist() == confusions(changed)[fold]


def test_excluding_eye_movements_equals_not_recording_them(sources):
    blind = [replace(source, options=replace(source.options, em="none")) for source in sources]
    arguments = {"methods": ["logistic-regression", "default"], "conditions": ["no-em"]}
    absent = evaluate(blind, **arguments)
    assert confusions(evaluate(sources, **arguments)) == confusions(absent)
    assert absent.folds[0].condition == "standard" and "none to exclude" in absent.warnings[-1]


def test_joblib_and_dask_give_what_one_process_gives(sources, monkeypatch):
    from distributed import LocalCluster

    arguments = {"methods": ["mls-net"], "conditions": ["standard"], "settings": QUICK}
    alone = confusions(evaluate(sources, **arguments))
    assert confusions(evaluate(sources, jobs=2, **arguments)) == alone
    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        assert confusions(evaluate(sources, dask=cluster.scheduler_address, **arguments)) == alone
        assert cluster.scheduler.n_tasks >= len(sources)
        needs = {"cageside_models.version:VERSION": "another"}
        monkeypatch.setattr("cageside.learning.parallel._NEEDED_ON_WORKERS", needs)
        with pytest.raises(CagesideError, match="lacks Cageside"):
            evaluate(sources, dask=cluster.scheduler_address, **arguments)


def test_an_address_with_no_scheduler_gets_one_line(sources, monkeypatch):
    monkeypatch.setattr("cageside.learning.parallel._CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        with pytest.raises(CagesideError, match="no Dask scheduler answers"):
            evaluate(sources, dask=f"tcp://127.0.0.1:{ours.getsockname()[1]}")


def test_a_model_tested_on_its_own_training_data_is_pointed_out(sources, tmp_path):
    train(sources[:1], settings=QUICK).model.save(tmp_path / "lab.model")
    result = evaluate(sources[:2], methods=[str(tmp_path / "lab.model")], conditions=["standard"])
    (warning,) = [warning for warning in result.warnings if "was trained on" in warning]
    assert "m1.edf" in warning


def test_one_animal_cannot_be_left_out(sources):
    with pytest.raises(CagesideError, match="needs two or more"):
        evaluate([replace(source, animal="m1") for source in sources])
