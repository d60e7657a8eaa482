"""Changing the configuration, the schedule and the model of a running box."""

import io
import json
import zipfile
from datetime import datetime, timedelta

import numpy as np
import pytest

from cageside.box import Refused
from cageside.readers.box_folder import read_info
from cageside_models.model import DEFAULT_MODEL, Model
from hil_tests.rig import events, mouse_counts, score_rows, stored_counts, wait_for


def test_a_rejected_or_merely_descriptive_configuration_leaves_the_recording_running(rig, cli):
    counts = mouse_counts(120)
    with rig.amplifier(counts):
        rig.configure(animal={"id": "A7"})
        running, name = rig.box.configuration(), wait_for(lambda: rig.status()["recording"])
        bad = rig.write([rig.cage(rate=40_000)])
        rig.box.release()
        said = cli("box", "configure", bad, "--port", rig.port, status=2).stderr
        assert said.count("\n") == 1 and str(bad) in said and "rate = 40000" in said
        with pytest.raises(Refused, match="GPIO"):
            rig.configure(trigger=[{"stage": "REM", "output": "GPIO999", "max_on": 1}])
        assert rig.box.configuration() == running
        outcome = rig.configure(animal={"id": "A7", "sex": "F"}, lights="19:00-07:00")
        assert outcome == {rig.name: "updated"} and rig.status()["recording"] == name
        recording = rig.finish()
    details = read_info(recording.path).details
    assert details["animal"] == {"id": "A7", "sex": "F"}
    assert details["lights"] == {"on": "19:00", "off": "07:00"}
    stored = stored_counts(recording)
    assert np.array_equal(stored, counts[: len(stored)])


def test_the_calibration_stays_with_the_animal(rig):
    def starts_calibrated(**keys):
        with rig.amplifier(mouse_counts(40), 0):
            rig.box.start(**keys)
            wait_for(lambda: rig.status()["epochs"] == 10 and rig.status()["stage"])
            return (rig.finish().path / "calibration-start.json").exists()

    rig.configure(autostart=False, animal="A7")
    assert [starts_calibrated(), starts_calibrated()] == [False, True]
    assert not starts_calibrated(new_animal=True)
    rig.configure(autostart=False, animal="B2")
    assert not starts_calibrated()


def test_a_schedule_starts_and_stops_the_recording(rig):
    start = datetime(2031, 3, 2, 7)
    rig.box.set_clock(start - timedelta(hours=1))
    with rig.amplifier(mouse_counts(120)):
        rig.configure(start=start.isoformat(), stop=(start + timedelta(days=3)).isoformat())
        assert rig.status()["state"] == "stopped"
        rig.box.set_clock(start)
        assert "-20310302-0700" in wait_for(lambda: rig.status()["recording"])
        rig.box.set_clock(start + timedelta(days=3))
        wait_for(lambda: rig.status()["state"] == "stopped")
    assert "has been set" in rig.box.correct_idle_clock()[0]
    assert not rig.box.correct_idle_clock()


def variant(path, name, spoil=False):
    """The default model under another name; spoilt, its self-test expects other answers."""
    with zipfile.ZipFile(DEFAULT_MODEL) as source, zipfile.ZipFile(path, "w", 8) as copy:
        for member in source.namelist():
            content = source.read(member)
            if member == "model.json":
                content = json.dumps({**json.loads(content), "name": name})
            elif spoil and member.endswith("answers.npy"):
                np.save(stream := io.BytesIO(), 1 - np.load(io.BytesIO(content)))
                content = stream.getvalue()
            copy.writestr(member, content)
    return path


def test_a_model_is_switched_in_only_if_it_passes_its_self_test(rig, tmp_path):
    counts = mouse_counts(2400)
    assert rig.box.status()["model"]["sha256"] == Model(DEFAULT_MODEL.read_bytes()).sha256, (
        "this test would replace the box's own model; run: cageside box deploy default"
    )
    with rig.amplifier(counts, 10):
        rig.configure()
        wait_for(lambda: rig.status()["epochs"])
        good = variant(tmp_path / "good.model", "second")
        deployed = rig.box.deploy(good)
        assert deployed == {"name": "second", "sha256": Model(good.read_bytes()).sha256}
        with pytest.raises(Refused, match=r"fails its self-test.*keeps its present model"):
            rig.box.deploy(variant(tmp_path / "bad.model", "third", spoil=True))
        assert rig.box.status()["model"] == deployed
        epochs = rig.status()["epochs"]
        wait_for(lambda: rig.status()["epochs"] > epochs)
        recording = rig.finish()
    if rig.local:
        rig.box.release()
        rig.local.stop(kill=True)
        rig.local.start()
        assert rig.box.status()["model"] == deployed
    assert rig.box.deploy(None)["name"] != "second"
    assert [event.text.split()[0] for event in events(recording, "model")] == ["second"]
    assert "Unscored" not in {row["stage"] for row in score_rows(recording.path)}
    stored = stored_counts(recording)
    assert np.array_equal(stored, counts[: len(stored)])
