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
