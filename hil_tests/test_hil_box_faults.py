"""The box's own faults: its card, clock, supply and scoring, and being killed."""

import json
import random
import time
from datetime import datetime, timedelta

import edfio
import numpy as np
import pytest

from cageside.readers.box_folder import open_box_folder, read_info
from cageside.scoring.score import score
from cageside_models.model import DEFAULT_MODEL
from hil_tests.rig import RATE, events, mouse_counts, score_rows, stored_counts, wait_for


def assert_nothing_lost(recording, counts):
    stored = stored_counts(recording)
    assert not recording.gaps and np.array_equal(stored, counts[: len(stored)])


def test_a_card_that_stalls_for_ten_seconds_costs_nothing(rig, local):
    counts = mouse_counts(120)
    with rig.amplifier(counts):
        rig.configure()
        rig.wait_for_samples(1)
        with rig.fault("stall"):
            rig.wait_for_warning("the card has stalled")
            rig.box.mark("the box still answers")
            wait_for(lambda: rig.status()["storage"]["waiting_seconds"] >= 10)
            assert rig.status()["epochs"] >= 2
        wait_for(lambda: not rig.status()["warnings"])
        assert rig.status()["storage"]["stalls"] == 1
        recording = rig.finish()
    assert_nothing_lost(recording, counts)
    assert recording.duration > 10 and "stalled" in events(recording, "storage")[0].text


def test_a_full_disk_is_waited_out_and_nothing_is_deleted(rig, local):
    rig.record(mouse_counts(5))
    counts = mouse_counts(600)
    with rig.amplifier(counts, 5):
        rig.box.start()
        wait_for(lambda: len(rig.box.recordings(rig.name)) == 2)
        with rig.fault("full"):
            rig.wait_for_warning("the disk is full")
            assert rig.box.pull(rig.out, rig.name).files
        wait_for(lambda: not rig.status()["storage"]["problem"])
        recording = rig.finish()
    assert_nothing_lost(recording, counts)
    assert "disk is full" in events(recording, "storage")[0].text
    assert [each["state"] for each in rig.box.recordings(rig.name)] == ["complete"] * 2


def test_days_of_space_follow_from_what_is_really_written(rig):
    rig.record(mouse_counts(600))
    (recorded,) = rig.box.recordings(rig.name)
    disk = rig.box.status()["disk"]
    growing = recorded["bytes"] - DEFAULT_MODEL.stat().st_size
    measured = disk["free_bytes"] / (growing * 86_400 / 600)
    assert disk["days_left"] == pytest.approx(measured, rel=0.03, abs=0.1)


def test_a_wrong_clock_set_during_a_recording_moves_no_sample(rig):
    counts = mouse_counts(60)
    rig.box.set_clock(datetime.now() - timedelta(days=400))
    assert rig.box.status()["clock"]["error"] == pytest.approx(-400 * 86_400, abs=3700)
    with rig.amplifier(counts):
        began = datetime.now().astimezone()
        rig.configure()
        rig.wait_for_samples(RATE / 2)
        rig.box.set_clock()
        assert abs(rig.box.status()["clock"]["error"]) < 2
        recording = rig.finish()
    assert_nothing_lost(recording, counts)
    assert "the host set the clock by +345" in events(recording, "clock")[0].text
    corrected = datetime.fromisoformat(read_info(recording.path).details["corrected_start"])
    assert -1 < (corrected - began).total_seconds() < 30


def test_a_jump_of_the_system_clock_and_a_dip_in_the_supply_are_marked(rig, local):
    counts = mouse_counts(60)
    rig.box.set_clock()
    with rig.amplifier(counts):
        rig.configure()
        rig.wait_for_samples(1)
        jumps = rig.box.status()["clock"]["jumps"]
        alarm = rig.faults / "sys/hwmon/hwmon0/in0_lcrit_alarm"
        alarm.write_text("1")
        with rig.fault("clock"):
            wait_for(lambda: rig.box.status()["clock"]["jumps"] > jumps)
            wait_for(lambda: rig.box.status()["under_voltage"])
            status = rig.box.status()
        alarm.write_text("0")
        recording = rig.finish()
    assert abs(status["clock"]["error"]) < 2 and status["temperature"] == 45
    assert any("supply voltage is too low" in warning for warning in status["warnings"])
    assert "jumped by +3600" in events(recording, "clock")[0].text and events(recording, "power")
    assert_nothing_lost(recording, counts)


def test_scoring_that_fails_costs_no_sample_and_comes_back(rig, local):
    rig.expected_faults = True
    counts = mouse_counts(1200)
    with rig.amplifier(counts, 20):
        rig.configure()
        wait_for(lambda: rig.status()["epochs"] >= 2)
        with rig.fault("fail"):
            rig.wait_for_warning("scoring failed (planted fault)")
        wait_for(lambda: not rig.status()["warnings"])
        recording = rig.finish()
    assert_nothing_lost(recording, counts)
    rows = score_rows(recording.path)
    assert [float(row["onset"]) for row in rows] == [
        4 * n for n in range(int(recording.duration / 4))
    ]
    unscored = [row["live_stage"] == "Unscored" for row in rows]
    assert any(unscored) and not unscored[0] and not unscored[-1]
    assert [e.text for e in events(recording, "scoring")] == ["failed: planted fault", "resumed"]


def test_killed_at_random_times_it_loses_under_five_seconds_and_resumes(rig, local):
    counts, chance, played = mouse_counts(300), random.Random(3), []
    with rig.amplifier(counts) as amplifier:
        rig.configure(autostart=False, epoch=1, file_seconds=10)
        rig.box.start()
        for longest in (7.0, 2.0, 1.0, 1.0):
            wait_for(lambda: (rig.status()["storage"] or {}).get("saved_samples"))
            time.sleep(chance.uniform(0.7, 1) * longest)
            local.stop(kill=True)
            played.append(amplifier.position)
            for path in (local.data_dir / rig.name).glob("*/*.edf"):
                assert edfio.read_edf(path).duration >= 1  # before any recovery
            rig.box.release()
            local.start()
        rig.wait_for_samples(2 * RATE)
        rig.box.stop()
    listed = rig.box.recordings(rig.name)
    assert [each["state"] for each in listed] == ["interrupted"] * 4 + ["complete"]
    folders = rig.box.pull(rig.out, rig.name).folders
    for folder, position in zip(folders, played, strict=False):
        stored = stored_counts(open_box_folder(folder))
        (first,) = np.flatnonzero((counts == stored[0]).all(axis=1))
        assert np.array_equal(stored, counts[first : first + len(stored)])
        assert position - (first + len(stored)) < 5 * RATE
    for folder in folders[1:]:
        assert json.loads((folder / "calibration-start.json").read_text())["epochs_seen"] > 0
    live = [row["live_stage"] for row in score_rows(folders[-1])]
    assert live == score(folders[-1], live=True).labels


def test_a_cage_stopped_by_hand_stays_stopped_after_a_restart(rig, local):
    rig.configure(autostart=False)
    rig.box.start()
    rig.box.stop()
    rig.box.release()
    assert local.stop() == 0
    local.start()
    assert rig.status()["state"] == "stopped"
