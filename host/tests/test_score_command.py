import csv
import doctest
import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import cageside
from cageside.simulation import write_simulation
from cageside.study.jobs import Job
from cageside.study.pairing import pair_with_scores
from cageside.study.settings import Settings
from cageside_models.model import DEFAULT_MODEL
from host.tests import scoring_cases as cases


@pytest.fixture(scope="module")
def mouse(tmp_path_factory):
    path = tmp_path_factory.mktemp("mouse") / "mouse.edf"
    write_simulation(cageside.simulate(hours=1.501, rate=200, seed=1), path)
    return path


def test_writes_one_row_for_each_whole_epoch_and_a_sidecar(cli, mouse, tmp_path):
    cli("score", mouse, "--out", tmp_path)
    with (tmp_path / "mouse.scores.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert ",".join(rows[0]) == "onset,duration,time,stage,p_wake,p_nrem,p_rem,quality"
    assert [row["onset"] for row in rows] == [str(4 * i) for i in range(len(rows))]
    assert len(rows) == cageside.open_recording(mouse).duration // 4
    for row in rows:
        chances = {stage: float(row[f"p_{stage.lower()}"]) for stage in ("Wake", "NREM", "REM")}
        assert sum(chances.values()) == pytest.approx(1, abs=0.002)
        assert row["stage"] == "Artifact" or chances[row["stage"]] == max(chances.values())
    sidecar = json.loads((tmp_path / "mouse.scores.json").read_text())
    assert sidecar["model"]["sha256"] == hashlib.sha256(DEFAULT_MODEL.read_bytes()).hexdigest()
    assert sidecar["channels"] == {"eeg": "EEG", "emg": "EMG", "em": "EM"}
    agreement = cageside.compare(mouse.with_suffix(".labels.csv"), tmp_path / "mouse.scores.csv")
    assert agreement.accuracy > 0.95


def test_the_python_examples_run(mouse, monkeypatch):
    monkeypatch.chdir(mouse.parent)
    manual = (Path(__file__).parents[2] / "docs/reference/python.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)
    assert names["agreement"].accuracy > 0.95
    for example in doctest.DocTestParser().get_examples(cageside.__doc__):
        exec(example.source, names)
    assert all(f"`{name}" in manual for name in cageside.__all__)
    assert all(getattr(cageside, name) for name in cageside.__all__)


def test_a_sidecar_serves_as_a_frozen_calibration(cli, mouse, tmp_path):
    cli("score", mouse, "--out", tmp_path / "baseline")
    baseline = tmp_path / "baseline" / "mouse.scores.json"
    cli("score", mouse, "--out", tmp_path, "--calibration", baseline, "--freeze", "--live")
    sidecar = json.loads((tmp_path / "mouse.scores.json").read_text())
    assert sidecar["calibration"] == json.loads(baseline.read_text())["calibration"]
    louder = {k: 30 * x for k, x in cases.signals_of(cageside.open_recording(mouse)).items()}
    scores = cageside.score(cases.in_memory(louder, 200), calibration=baseline, frozen=True)
    assert any("unlike any state of the frozen calibration" in w for w in scores.warnings)


def test_live_stages_never_change_when_later_samples_are_cut_off(mouse):
    signals = cases.signals_of(cageside.open_recording(mouse))

    def live(samples):
        cut = cases.in_memory({k: x[:samples] for k, x in signals.items()}, 200)
        return cageside.score(cut, live=True).probabilities

    whole = live(400_000)
    for samples in (800, 55_555, 300_001):
        np.testing.assert_array_equal(live(samples), whole[: samples // 800])


@pytest.mark.parametrize("epoch", [2.2, 2.5, 10, 30])
def test_other_epoch_lengths(mouse, epoch):
    scores = cageside.score(mouse, cageside.ReadOptions(epoch=epoch))
    assert len(scores) == int(cageside.open_recording(mouse).duration / epoch)
    assert cageside.compare(scores, mouse.with_suffix(".labels.csv")).accuracy > 0.9


def test_without_emg_the_cost_is_stated(mouse):
    scores = cageside.score(mouse, cageside.ReadOptions(emg="none"))
    assert any("without EMG" in warning for warning in scores.warnings)
    assert cageside.compare(mouse.with_suffix(".labels.csv"), scores).accuracy > 0.9


def test_swapped_channels_and_a_calibration_that_does_not_fit_are_pointed_out(mouse, tmp_path):
    swapped = cageside.score(mouse, cageside.ReadOptions(eeg="EMG", emg="EEG"))
    assert any("as an EMG has" in warning for warning in swapped.warnings)
    cageside.write_scores(swapped, tmp_path / "swapped.scores.csv")
    scores = cageside.score(mouse, calibration=tmp_path / "swapped.scores.json")
    (warning,) = scores.warnings
    assert "calibrated by itself" in warning


def test_a_folder_stands_for_its_edf_files(cli, mouse, tmp_path):
    cli("score", mouse.parent, "--out", tmp_path)
    assert [path.name for path in tmp_path.glob("*.csv")] == ["mouse.scores.csv"]


def test_one_bad_file_does_not_stop_a_batch(cli, mouse, tmp_path):
    (tmp_path / "bad.edf").write_bytes(bytes(range(256)) * 9)
    (tmp_path / "twin.edf").write_bytes(mouse.read_bytes())
    files = [tmp_path / "bad.edf", mouse, tmp_path / "twin.edf"]
    done = cli("score", *files, "--out", tmp_path / "out", "--jobs", 2, status=2)
    assert done.stderr.count("error:") == 1
    first, second = (tmp_path / "out" / f"{name}.scores.csv" for name in ("mouse", "twin"))
    assert first.read_bytes() == second.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["absent.edf"], "absent.edf"),
        (["text.edf"], "text.edf"),
        (["MOUSE", "--eeg", "Cz"], "'EEG', 'EMG', 'EM'"),
        (["MOUSE", "--mains", "55"], "50, 60 or auto"),
        (["MOUSE", "--freeze"], "--calibration"),
        (["MOUSE", "--calibration", "text.edf"], "not a calibration"),
        (["MOUSE", "--model", "text.edf"], "not a Cageside model"),
        (["MOUSE", "--epoch", "soon"], "--epoch"),
        (["MOUSE", "text.edf", "--model", "text.edf"], "not a Cageside model"),
        (["MOUSE", "mouse.edf"], "would both be scored"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(cli, mouse, tmp_path, arguments, words):
    (tmp_path / "text.edf").write_text("Dear colleague,\nthe recording follows.\n")
    arguments = [mouse if argument == "MOUSE" else argument for argument in arguments]
    done = cli("score", *arguments, "--out", "out", status=2, cwd=tmp_path)
    assert len(done.stderr.splitlines()) == 1
    assert words in done.stderr
    assert not (tmp_path / "out").exists()


def test_help_loads_no_numerical_library():
    script = "import sys, cageside.cli.main as m; m.build_app(); print('numpy' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "False"


def test_a_wildcard_passes_over_what_lies_beside_a_recording(cli, mouse, tmp_path):
    for path in (mouse, mouse.with_suffix(".labels.csv")):
        shutil.copy(path, tmp_path)
    for _ in range(2):
        assert cli("score", *tmp_path.iterdir()).stdout.count("epochs") == 1
    cli("score", tmp_path / "mouse.scores.csv", status=2)


def test_wildcards_are_expanded_on_windows(tmp_path):
    script = (
        "import os, types, typer.core, cageside.cli.main as m;"
        "typer.core.os = types.SimpleNamespace(**{**vars(os), 'name': 'nt'}); m.main()"
    )
    (tmp_path / "m01.edf").touch()
    command = [sys.executable, "-c", script, "score", "*.edf"]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, check=False)
    assert "m01.edf: the file is empty" in done.stderr


def test_a_name_outside_the_code_page_is_printed(cli, mouse, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONIOENCODING", "cp1252")
    assert "\\u9f20" in cli("score", mouse, "--out", tmp_path / "\u9f20").stdout


@pytest.mark.parametrize(
    "arguments",
    [
        ["score", "MOUSE", "--out", "taken/scores"],
        ["convert", "MOUSE", "taken/x.tsv"],
        ["simulate", "taken/x.edf"],
        ["demo", "--out", "taken"],
    ],
)
def test_an_output_folder_that_is_a_file(cli, mouse, tmp_path, arguments):
    (tmp_path / "taken").touch()
    arguments = [mouse if argument == "MOUSE" else argument for argument in arguments]
    assert "taken: it is a file" in cli(*arguments, status=2, cwd=tmp_path).stderr


def test_cages_that_started_together_keep_their_own_scores(cli, tmp_path):
    made = Path(__file__).parents[2] / "device" / "tests" / "formats" / "recording-1-edf"
    cages = [shutil.copytree(made, tmp_path / "pulled" / cage) for cage in ("m01", "m02")]
    cli("score", tmp_path / "pulled", "--out", tmp_path / "out", "--jobs", 1)
    folders = [cage / "0001-20260302-070000" for cage in cages]
    jobs = [Job(folder, "", cageside.ReadOptions(), Settings(), None, None) for folder in folders]
    for job in pair_with_scores(jobs, tmp_path / "out", tmp_path / "report"):
        assert cageside.read_scores(job.scores_nearby).details["recording"] == str(job.path)


def test_replacing_the_scores_of_a_namesake_is_told(cli, mouse, tmp_path):
    namesake = shutil.copy(mouse, tmp_path)
    assert "replaced" not in cli("score", mouse, "--out", tmp_path / "out").stderr
    assert f"scores of {mouse}" in cli("score", namesake, "--out", tmp_path / "out").stderr
    assert "replaced" not in cli("score", namesake, "--out", tmp_path / "out").stderr


@pytest.mark.parametrize("long_files", [1, 4])
def test_ctrl_c_stops_a_batch_at_once_and_quietly(require, tmp_path, long_files):
    require(os.name == "posix", "signals a process group")
    (tmp_path / "a.edf").touch()
    for number in range(long_files):
        write_long_table(tmp_path / f"long{number}.csv")
    files = sorted(path.name for path in tmp_path.iterdir())
    with subprocess.Popen(
        [sys.executable, "-m", "cageside", "score", *files, "--live", "--jobs", "2"],
        stderr=subprocess.PIPE,
        text=True,
        cwd=tmp_path,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as batch:
        assert "a.edf" in batch.stderr.readline()
        os.killpg(batch.pid, signal.SIGINT)
        assert "Traceback" not in batch.stderr.read()
    assert batch.returncode == 130
    assert not list(tmp_path.glob("*scores*"))


# Presses Ctrl-C at a chosen point of `cageside score`, which mishandles it as an import can.
MISHANDLED_CTRL_C = """
import concurrent.futures, multiprocessing, os, signal, sys, time
from cageside.scoring import animal
from cageside._base import interrupts
from cageside.cli.main import main

multiprocessing.set_start_method("fork")
signal.signal(signal.SIGINT, signal.default_int_handler)
fate, score, remember_presses = sys.argv.pop(), animal.score, interrupts.remember_presses

def pressed_while_scoring(*args, **choices):
    try:
        os.killpg(0, signal.SIGINT)
        time.sleep(0.1)
    except KeyboardInterrupt:
        if fate == "another-error":
            raise ImportError("initialization failed") from None
    return score(*args, **choices)

def pressed_while_starting():
    if multiprocessing.parent_process():
        os.killpg(0, signal.SIGINT)
    remember_presses()

def pressed_under_a_lock(future):
    future._condition.acquire()
    os.killpg(0, signal.SIGINT)
    future._condition.release()
    return result(future)

def score_until_stopped(*args, progress, **choices):
    for _ in range(6000):
        progress(0)
        time.sleep(0.01)

if fate == "under-a-lock":
    animal.score = score_until_stopped
    result = concurrent.futures.Future.result
    concurrent.futures.Future.result = pressed_under_a_lock
elif fate == "too-early":
    interrupts.remember_presses = pressed_while_starting
else:
    animal.score = pressed_while_scoring
main()
"""


@pytest.mark.parametrize(
    ("fate", "jobs"),
    [
        ("swallowed", 1),
        ("swallowed", 2),
        ("another-error", 1),
        ("too-early", 2),
        ("under-a-lock", 2),
    ],
)
def test_ctrl_c_is_not_lost_wherever_it_lands(require, mouse, tmp_path, fate, jobs):
    require(os.name == "posix", "signals a process group")
    files = [shutil.copy(mouse, tmp_path / name) for name in ("a.edf", "b.edf")]
    done = subprocess.run(
        [sys.executable, "-c", MISHANDLED_CTRL_C, "score", *files, f"--jobs={jobs}", fate],
        capture_output=True,
        text=True,
        start_new_session=True,
        check=False,
        timeout=120,
    )
    assert (done.returncode, done.stdout, done.stderr) == (130, "", "")
    assert sorted(tmp_path.iterdir()) == files


def write_long_table(path):
    """A day of epochs, which takes some seconds to score live."""
    powers = np.exp(np.random.default_rng(0).normal(size=(21_600, 3)))
    rows = np.column_stack([4 * np.arange(len(powers)), powers])
    np.savetxt(path, rows, "%.6g", ",", header="Time,Delta,Theta,EMG", comments="")
