"""Scoring the recordings of one animal together."""

import json

import pytest

import cageside
from host.tests.report_helpers import write_edf

RATE = 100


@pytest.fixture(scope="module")
def signals():
    mouse = cageside.simulate(hours=1, rate=RATE, seed=1)
    return {role.upper(): mouse.read(mouse.roles[role]) for role in ("eeg", "emg")}


def write_piece(path, signals, first, last):
    cut = {name: values[first * RATE : last * RATE] for name, values in signals.items()}
    return write_edf(path, RATE, **cut)


def sidecar(path):
    return json.loads(path.with_suffix(".scores.json").read_text())


def test_files_are_calibrated_together_and_bad_ones_stop_nothing(cli, signals, tmp_path):
    a = write_piece(tmp_path / "a.edf", signals, 0, 3000)
    b = write_piece(tmp_path / "b.edf", signals, 3000, 3600)
    short = write_piece(tmp_path / "short.edf", signals, 0, 2)
    (tmp_path / "text.edf").write_text("no recording\n")
    files = [a, short, tmp_path / "text.edf", b]
    done = cli("score", "--same-animal", *files, "--min-bout", 8, "--mains", 50, status=2)
    assert done.stderr.count("error:") == 2
    for path in (a, b):
        assert sidecar(path)["calibrated_with"] == ["a.edf", "b.edf"]
        assert sidecar(path)["mains"] == 50 and 8 in sidecar(path)["rules"].values()
    assert sidecar(b)["calibration"]["epochs_seen"] > 150

    known = ["--calibration", a.with_suffix(".scores.json"), "--freeze"]
    cli("score", "--same-animal", a, b, *known, "--out", tmp_path / "o")
    assert sidecar(tmp_path / "o" / "b.edf")["calibration"] == sidecar(a)["calibration"]


@pytest.mark.parametrize("flag", [["--live"], ["--labels", "x.csv"]])
def test_flags_for_one_recording_are_refused(cli, tmp_path, flag):
    done = cli("score", "--same-animal", "a.edf", "b.edf", *flag, status=2, cwd=tmp_path)
    assert done.stderr.startswith(f"error: {flag[0]}")


def test_a_manifest_calibrates_on_the_baseline_and_freezes_the_rest(cli, signals, tmp_path):
    (tmp_path / "drug").mkdir()
    for name, first in (("a", 0), ("b", 1200), ("drug/a", 2400), ("lone", 0)):
        write_piece(tmp_path / f"{name}.edf", signals, first, first + 1200)
    write_piece(tmp_path / "both.edf", signals, 0, 3600)
    rows = [
        "m1,a.edf,Baseline,,",
        "m1,b.edf,baseline,,",
        "m1,drug/a.edf,drug,,",
        "m2,lone.edf,drug,,",
    ]
    rows += ["m3,both.edf,baseline,,40min", "m3,both.edf,drug,40min,"]
    study, out = tmp_path / "study.csv", tmp_path / "out"
    study.write_text("\n".join(["animal,recording,condition,use_from,use_to", *rows]))
    done = cli("score", study, "--baseline", "baseline", "--out", out, "--jobs", 1, status=2)
    assert done.stderr.count("error:") == 1 and "lone.edf: no recording of its" in done.stderr
    base, drug, both = (sidecar(out / f"{name}.edf") for name in ("b", "drug/a", "both"))
    assert (base["frozen"], drug["frozen"], both["frozen"]) == (False, True, True)
    assert base["calibrated_with"] == drug["calibrated_with"] == ["a.edf", "b.edf"]
    assert drug["calibration"] == base["calibration"]
    assert 500 < both["calibration"]["epochs_seen"] <= 600
    assert "use Baseline or drug" in cli("score", study, "--baseline", "day 1", status=2).stderr
