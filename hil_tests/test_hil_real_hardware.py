"""What real amplifiers do and ideal ones do not: drift, open inputs, pin directions, cameras."""

import numpy as np
import pytest

from cageside.emulators import create_emulator
from hil_tests.rig import RATE, events, noise, stored_counts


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
        rig.configure(amplifier="openbci-cyton", channels={"CH1": "eeg", "CH3": "emg"})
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
