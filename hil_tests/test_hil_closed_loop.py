"""Triggers, seen where an animal would meet them: on the amplifier's TTL lines and the pins."""

import hashlib
import time

import numpy as np
import pytest

from hil_tests.rig import RATE, events, score_rows, wait_for

RULE = {"name": "light", "stage": "NREM", "output": "TTL1", "min_probability": 0, "max_on": 600}


@pytest.fixture
def configure(rig, sleeper):
    def send(*rules, **keys):
        baseline = {"calibration": str(sleeper[0]), "freeze_calibration": True}
        rig.configure(trigger=[{**RULE, **rule} for rule in rules], **baseline, **keys)

    return send


def levels(amplifier, line="TTL1"):
    return [change.high for change in amplifier.output_changes if change.line == line]


def wait_until_on(amplifier):
    wait_for(lambda: levels(amplifier)[-1:] == [True])


def reasons(recording):
    return [event.text.partition(" ended by ")[2] for event in events(recording, "trigger")]


def test_trials_keep_their_limits_and_shams_move_nothing(rig, configure, sleeper):
    counts = sleeper[1][: 100 * RATE]
    rule = {"min_duration": 8, "max_on": 4, "refractory": 4, "sham": 0.5, "seed": 7}
    never = {"name": "awake", "stage": "Wake", "output": "TTL2", "min_duration": 60}
    with rig.amplifier(counts, 25) as amplifier:
        configure(rule, never)
        wait_for(lambda: rig.status()["epochs"] == 25)
        assert rig.status()["calibration"]["state"] == "frozen"
        recording = rig.finish()
    trials, live = events(recording, "trigger", "sham"), score_rows(recording.path)
    assert len(trials) >= 8 and len(events(recording, "trial")) == len(trials)
    assert min(np.diff([trial.onset for trial in trials])) == 8
    for number, trial in enumerate(trials, 1):
        draw = hashlib.sha256(f"7:{rig.name}:light:{number}".encode()).digest()[0]
        assert trial.kind == ("sham" if draw < 128 else "trigger")
        ended = round(trial.onset / 4)
        assert [row["live_stage"] for row in live[ended - 2 : ended]] == ["NREM"] * 2
        assert trial.duration <= 4 and trial.text.startswith("light: ")
    assert levels(amplifier) == [True, False] * len(events(recording, "trigger"))
    assert not levels(amplifier, "TTL2")


def test_deciding_every_second_gives_a_pulse_train_between_epochs(rig, configure, sleeper):
    rule = {"every_second": True, "min_duration": 9, "max_on": 1.5, "pulse_hz": 2, "pulse_ms": 250}
    with rig.amplifier(sleeper[1][: 9 * RATE + 100], 8) as amplifier:
        configure(rule)
        wait_for(lambda: levels(amplifier)[:2] == [True, False])
        recording = rig.finish()
    assert [event.onset for event in events(recording, "trigger")] == [9]
    assert amplifier.output_changes[0].sample >= 9 * RATE


def test_nothing_fires_while_the_calibration_is_provisional(rig, sleeper):
    rules = [{**RULE, "name": stage, "stage": stage} for stage in ("Wake", "NREM", "REM")]
    with rig.amplifier(sleeper[1][: 40 * RATE], 40) as amplifier:
        rig.configure(trigger=rules)
        wait_for(lambda: rig.status()["epochs"] == 10)
        assert "provisional" in rig.status()["triggers"][0]["held_back"]
        recording = rig.finish()
    assert not amplifier.output_changes and not events(recording, "trial")


def test_an_output_goes_off_on_a_gap_a_bad_signal_and_silence(rig, configure, sleeper):
    """The faults recur, since on a busy machine late scoring may put the output off first."""
    period, counts = 80, sleeper[1][: 80 * RATE].copy()
    counts[40 * RATE : 48 * RATE, 0] = 0
    amplifier = rig.amplifier(np.tile(counts, (20, 1)), 20)
    for start in range(0, 20 * period, period):
        amplifier.drop(3, at=(start + 22) * RATE)
        amplifier.delay(1.2, at=(start + 71) * RATE)

    def logged():
        (folder,) = rig.box.pull(rig.out, rig.name, scores_only=True).folders
        return (folder / "events.csv").read_text()

    with amplifier:
        configure({"refractory": 0})
        rig.wait_for_samples(period * RATE)
        wait_for(lambda: all(f"by {why}" in logged() for why in ("gap", "flat", "no signal")))
        recording = rig.finish()
        wait_for(lambda: not levels(amplifier)[-1])
    trials = events(recording, "trigger")
    assert levels(amplifier) == [True, False] * len(trials)
    for trial, why in zip(trials, reasons(recording), strict=True):
        assert not 22 < trial.onset % period < 28 and not 44 <= trial.onset % period < 52
        if why in ("gap", "flat"):
            end = (trial.onset + trial.duration) % period
            assert end == pytest.approx(22 if why == "gap" else 44, abs=0.01)


def test_an_output_goes_off_when_the_cage_is_stopped(rig, configure, sleeper):
    with rig.amplifier(sleeper[1], 4) as amplifier:
        configure({"refractory": 0})
        wait_until_on(amplifier)
        recording = rig.finish()
        wait_for(lambda: not levels(amplifier)[-1])
    assert reasons(recording)[-1] == "stop"


def test_an_output_goes_off_when_scoring_fails_or_hangs(rig, local, configure, sleeper):
    rig.expected_faults = True
    with rig.amplifier(np.tile(sleeper[1], (5, 1)), 10) as amplifier:
        configure({"refractory": 0, "every_second": True})
        for fault in ("fail", "hang"):
            wait_until_on(amplifier)
            with rig.fault(fault):
                wait_for(lambda: not levels(amplifier)[-1])
        recording = rig.finish()
    assert {"a scoring failure", "scoring was late"} <= set(reasons(recording))
    assert not recording.gaps


def test_outputs_go_off_at_shutdown_and_as_soon_as_a_killed_box_is_back(
    rig, local, configure, sleeper
):
    def pin():
        return (rig.faults / "gpio.log").read_text().split()[-2:]

    with rig.amplifier(np.tile(sleeper[1], (5, 1)), 10) as amplifier:
        configure({"refractory": 0}, {"name": "tone", "output": "GPIO17", "refractory": 0})
        wait_until_on(amplifier)
        wait_for(lambda: pin() == ["17", "1"])
        rig.box.release()
        assert local.stop() == 0
        wait_for(lambda: not levels(amplifier)[-1])
        assert pin() == ["17", "0"]

        local.start()
        wait_until_on(amplifier)
        local.stop(kill=True)
        killed = time.monotonic()
        local.start()
        wait_for(lambda: any(c.time > killed and not c.high for c in amplifier.output_changes))
        rig.box.stop()
    first, second = (rig.box.pull(rig.out, rig.name).folders[n] / "events.csv" for n in (0, 1))
    assert " ended by shutdown" in first.read_text()
    assert "light: trial 1 began" not in second.read_text()
