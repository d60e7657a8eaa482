"""The whole chain, through the commands that a user types."""

import json
import subprocess
import sys
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

import edfio
import numpy as np
import pytest

from cageside import Stage, compare
from cageside.box.cable import Cable, Socket
from cageside.box.local import LocalBox
from cageside.replay import RecordingSource, replay_counts
from cageside.score_files import find_scores, read_scores
from cageside.simulation import simulate, write_simulation
from cageside_device.amplifiers import create_driver
from hil_tests.rig import noise, score_rows, stored_counts, wait_for


def share_agreed(saved, scored):
    """Of the epochs that `saved` gives a stage. One that the box left out counts as wrong."""
    return np.trace(compare(saved, scored).confusion) / compare(saved, saved).epochs


def test_epochs_that_the_box_leaves_unscored_count_against_it():
    saved = simulate(hours=0.1, seed=1).labels
    stages = saved.stages.copy()
    stages[2:] = Stage.UNSCORED
    assert share_agreed(saved, replace(saved, stages=stages)) == pytest.approx(2 / 90)


def test_a_real_mouse_is_stored_exactly_and_scored_as_on_the_host(cli, real_data, tmp_path):
    mouse = real_data / "mouse-29min.edf"
    sent = replay_counts(mouse)
    with (
        LocalBox(tmp_path / "box", []) as local,
        closing(Cable(Socket(tmp_path / "player"), Socket(local.amplifier_port()))),
    ):

        def box(*words):
            return cli("box", "--port", local.port, *words).stdout

        config = tmp_path / "rack.toml"
        cage = {"name": "m01", "autostart": False, "file_seconds": 600}
        config.write_text(local.configuration([cage]))
        assert box("configure", config) == "m01: added\n"
        assert box("start") == "m01: started\n"
        cli("replay", mouse, "--port", tmp_path / "player", "--speed", 2000)
        assert json.loads(box("status", "--json"))["cages"][0]["samples"] == len(sent)
        watched = box("watch", "--count", 1)
        box("stop")
        box("pull", "--out", tmp_path / "pulled")

    (folder,) = (tmp_path / "pulled" / "m01").iterdir()
    files = [edfio.read_edf(path) for path in sorted(folder.glob("*.edf"))]
    assert [file.labels for file in files] == [("EEG1", "EEG2", "EMG")] * 3
    stored = np.concatenate([np.stack([s.digital for s in file.signals], 1) for file in files])
    assert np.array_equal(stored, sent)

    cli("score", folder, "--live", "--out", tmp_path / "scored")
    (on_host,) = (tmp_path / "scored").rglob("*.csv")
    live = [row["live_stage"] for row in score_rows(folder)]
    assert len(live) == len(sent) // 1600 and {"Wake", "NREM"} <= set(live)
    assert live == read_scores(on_host).labels
    assert watched.split()[2:4] == ["m01", live[-1]]


def test_recordings_replayed_through_the_box_agree_with_their_saved_scores(rig, request, tmp_path):
    """With --recordings these are the user's own; otherwise a simulated mouse stands in."""
    folder = request.config.getoption("recordings", None)
    if folder is None:
        folder = tmp_path / "simulated"
        write_simulation(simulate(hours=0.75, seed=1), folder / "mouse.edf")
    paths = [path for path in sorted(Path(folder).glob("*.[eEbB][dD][fF]")) if find_scores(path)]
    assert paths, f"{folder} holds no EDF file with scores beside it"
    for path in paths:
        saved, name = read_scores(find_scores(path)), rig.new_name()
        with rig.amplifier(RecordingSource(path), 0, name=name) as amplifier:
            rig.configure(name=name, epoch=saved.epoch_seconds)
            amplifier.finished.wait()
            rig.wait_for_samples(amplifier.position, name)
            recording = rig.finish(name)
        assert np.array_equal(stored_counts(recording), replay_counts(path))
        accuracy = share_agreed(saved, read_scores(recording.path))
        assert accuracy >= request.config.getoption("agreement", 0.85), path


@pytest.mark.parametrize(
    ("amplifier", "keys"),
    [
        ("openbci-cyton", {"channels": {"CH1": "eeg"}}),
        ("headstage", {"rate": 500, "channels": {"EEG1": "eeg"}}),
        ("pinnacle-8401hr", {"preamplifier": "8406-SE"}),
    ],
)
def test_the_other_amplifiers_are_stored_and_scored(rig, amplifier, keys):
    stream = create_driver(amplifier, {k: v for k, v in keys.items() if k != "channels"}).stream
    counts = stream.to_counts(noise(20, len(stream.labels), stream.rate) / 30)
    with rig.amplifier(counts, 0, amplifier):
        rig.configure(amplifier=amplifier, **keys)
        rig.wait_for_samples(len(counts))
        recording = rig.finish()
    assert np.array_equal(stored_counts(recording), counts)
    assert [row["onset"] for row in score_rows(recording.path)] == ["0", "4", "8", "12", "16"]


def test_sixteen_cages_each_keep_their_own_samples(rig, local):
    sent = {rig.new_name(): noise(8, seed=seed) for seed in range(16)}
    with ExitStack() as stack:
        for name, counts in sent.items():
            stack.enter_context(rig.amplifier(counts, 0, name=name))
        rig.send([rig.cage(name) for name in sent])
        wait_for(lambda: all(cage["epochs"] == 2 for cage in rig.box.status()["cages"]))
        for name, counts in sent.items():
            assert np.array_equal(stored_counts(rig.finish(name)), counts)


def test_a_port_with_nothing_behind_it_is_one_line(cli, tmp_path):
    with closing(Socket(tmp_path / "dead")) as dead:
        said = cli("box", "--port", dead.name, "status", status=2).stderr
    assert said.count("\n") == 1 and f"{dead.name}: no box answers" in said


def test_the_daemon_refuses_a_bad_configuration_and_a_second_of_itself(local, tmp_path):
    def refusal(path):
        command = [sys.executable, "-m", "cageside_device", "--config", path]
        done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=60)
        assert done.returncode == 2 and done.stderr.count("\n") == 1, done.stderr
        return done.stderr

    bad = tmp_path / "bad.toml"
    bad.write_text(local.configuration([{"name": "m01", "gian": 10}]))
    assert f"{bad}: cage m01: unknown key 'gian'; did you mean gain?" in refusal(bad)
    assert "another cageside-box is recording here" in refusal(local.config)
