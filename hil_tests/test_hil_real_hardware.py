"""What a real rig brings: pin directions, open inputs, a camera, summer time and drift."""

from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from cageside.box import Box
from cageside.box.local import LocalBox
from cageside.emulators import EmulatedAmplifier, create_emulator
from cageside.readers.box_folder import read_info
from hil_tests.drifting_week import clock_errors
from hil_tests.rig import RATE, events, noise, stored_counts, wait_for


def test_a_pin_that_a_trigger_drove_shows_edges_in_the_next_configuration(rig):
    with rig.amplifier(noise(600), 10) as amplifier:
        amplifier.pulse_input("TTL1", 0.5)
        rig.configure(trigger=[{"stage": "REM", "output": "TTL1", "max_on": 1}])
        rig.wait_for_samples(1)
        rig.configure()
        rig.wait_for_samples(4 * RATE)
        assert len(events(rig.finish(), "ttl")) >= 3


def test_a_cytons_open_inputs_are_powered_down_and_status_says_so(rig, cli):
    emulator, counts = create_emulator("openbci-cyton"), noise(10, 8, 250)
    emulator.unconnected = [1, 3, 4, 5, 6, 7]
    with rig.amplifier(counts, 0, emulator):
        channels = {"CH1": "eeg", "CH3": "emg"}
        rig.configure(amplifier="openbci-cyton", channels=channels, extra_channels=[])
        rig.wait_for_samples(len(counts))
        rig.box.release()
        assert "CH2, CH4, CH5, CH6, CH7, CH8" in cli("box", "--port", rig.port, "status").stdout
        stored = stored_counts(rig.finish())
    assert np.array_equal(stored, counts * [1, 0, 1, 0, 0, 0, 0, 0])


def test_a_camera_loses_no_edge_and_is_counted_in_the_days_left(rig):
    counts = noise(300)
    with rig.amplifier(counts, 0) as amplifier:
        amplifier.pulse_input("TTL2", 30)
        rig.configure()
        rig.wait_for_samples(len(counts))
        rig.box.mark("=1+1")
        status = rig.box.status()
        recording = rig.finish()
    edges = [round(event.onset * RATE) for event in events(recording, "ttl")]
    assert edges == np.ceil(np.arange(1, 300 * 60) * RATE / 60 - 1e-9).tolist()
    assert [event.text for event in events(recording, "mark")] == ["=1+1"]
    assert ",mark,'=1+1," in (recording.path / "events.csv").read_text()
    written = sum(
        p.stat().st_size for p in recording.path.iterdir() if p.suffix in (".edf", ".csv")
    )
    days = status["disk"]["free_bytes"] / (written * 288)
    assert status["disk"]["days_left"] == pytest.approx(days, rel=0.02, abs=0.1)


def test_setting_the_clock_after_summer_time_began_corrects_nothing(tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "CET-1CEST,M3.5.0,M10.5.0/3")  # of the daemon
    winter, summer = (timezone(timedelta(hours=hours)) for hours in (1, 2))
    change = datetime(2031, 3, 30, 2, tzinfo=winter)
    with (
        LocalBox(tmp_path, [{"name": "m01", "autostart": False}]) as local,
        Box(local.port, timeout=30) as box,
        EmulatedAmplifier(local.amplifier_port(), "pinnacle-8206hr", noise(120)),
    ):
        box.set_clock(change - timedelta(seconds=4))
        box.start()
        wait_for(lambda: (now := box.status())["cages"][0]["samples"] and "+02:00" in now["time"])
        moved = box.set_clock(datetime.fromisoformat(box.status()["time"]).astimezone(summer))
        box.stop()
    (folder,) = (local.data_dir / "m01").iterdir()
    info = read_info(folder)
    corrected = datetime.fromisoformat(info.details["corrected_start"] or info.start.isoformat())
    # A busy computer takes a moment between reading the time and setting it.
    assert abs((corrected.replace(tzinfo=None) - info.origin).total_seconds()) < abs(moved) + 2 < 60
    assert info.details["corrected_start"] is None or abs(moved) > 0.9


@pytest.mark.parametrize("ppm", [-3000, 3000])
def test_every_time_follows_the_clock_and_not_an_oscillator_that_is_off(tmp_path, ppm):
    errors = clock_errors(tmp_path, ppm, 3700, 0.4)
    assert abs(errors.pop("without anchors")) > 10
    assert max(map(abs, errors.values())) < 1.5, errors
