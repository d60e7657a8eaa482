"""A box that nobody watches: its alarm, and faults that must clear by themselves."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from cageside_models.errors import CagesideError
from hil_tests.rig import RATE, events, noise, score_rows, wait_for

RULE = {"name": "light", "stage": "NREM", "output": "GPIO17", "min_probability": 0, "max_on": 600}
ALARM = {"output": "GPIO27", "after": 1}


def alarms(rig):
    return [(alarm["cause"], alarm["cage"]) for alarm in rig.box.status()["alarms"]]


def baseline(sleeper):
    return {"calibration": str(sleeper[0]), "freeze_calibration": True}


def test_an_unplugged_headstage_ends_the_trial_holds_triggers_and_raises_the_alarm(
    rig, local, cli, sleeper
):
    asleep = sleeper[1][: 80 * RATE]
    amplifier_noise = np.random.default_rng(0).normal(0, 160, (2400 * RATE, 3)).astype(int)  # 2 uV
    cage = rig.cage(trigger=[{**RULE, "refractory": 0}], **baseline(sleeper))
    with rig.amplifier(np.concatenate([asleep, amplifier_noise]), 30):
        rig.box.configure(rig.write([cage], alarm=ALARM))
        wait_for(lambda: ("signal", rig.name) in alarms(rig))
        rig.box.release()
        shown = cli("box", "--port", rig.port, "status").stdout
        assert rig.pin(27)[-1]
        recording = rig.finish()
    assert f"ALARM        {rig.name}: the EEG holds no brain signal" in shown
    assert re.search("stage +Unscored .*no_signal", shown) and re.search(
        "held back by: .*no_signal", shown
    )
    trials = events(recording, "trigger")
    rows = score_rows(recording.path)
    noticed = next(float(row["onset"]) + 4 for row in rows if row["live_stage"] == "Unscored")
    assert 80 < noticed <= 88  # the epoch in which the signal ends may still get a stage
    assert trials and max(trial.onset + trial.duration for trial in trials) <= noticed
    assert not rig.pin(17)[-1]
    assert {row["live_stage"] for row in rows[22:]} == {"Unscored"}
    assert "signal raised" in [event.text for event in events(recording, "alarm")]
    wait_for(lambda: not rig.pin(27)[-1])


def test_the_command_is_given_each_alarm_as_data_and_cannot_be_set_over_the_line(rig, local):
    told, name = rig.folder / "told", "$(touch made) `touch made`; touch made"
    alarm = {**ALARM, "command": ["tee", "-a", str(told)]}
    with pytest.raises(CagesideError, match="command cannot be changed over the line"):
        rig.box.configure(rig.write([], alarm=alarm))
    rig.box.release()
    local.stop()
    local.config.write_text(rig.write([rig.cage()], alarm=alarm, name=name).read_text())
    local.start()
    try:
        wait_for(lambda: ("amplifier", rig.name) in alarms(rig))
        with rig.amplifier(noise(120)):
            wait_for(lambda: ("amplifier", rig.name) not in alarms(rig))
            supply = rig.faults / "sys/hwmon/hwmon0/in0_lcrit_alarm"
            supply.write_text("1")
            with rig.fault("tight"):
                wait_for(lambda: {("supply", None), ("disk", None)} <= set(alarms(rig)))
            supply.write_text("0")
            rig.box.stop()
        wait_for(
            lambda: (
                not alarms(rig)
                and told.read_text().count("raised") == told.read_text().count("cleared") >= 3
            )
        )
    finally:
        rig.box.release()
        local.stop()
        local.config.write_text(rig.original)
    heard = [json.loads(line) for line in told.read_text().splitlines()]
    assert {each["box"] for each in heard} == {name}
    assert {"amplifier", "supply", "disk"} <= {each["cause"] for each in heard}
    assert "no such port" in heard[0]["message"] and rig.pin(27)[:3] == [False, True, False]


def test_faults_clear_and_a_line_that_was_busy_is_claimed_later(rig, local, sleeper):
    rig.expected_faults = True
    with rig.amplifier(np.tile(sleeper[1], (5, 1)), 10):
        with rig.fault("busy"):
            rig.configure(trigger=[{**RULE, "refractory": 0}], **baseline(sleeper))
            rig.wait_for_warning("triggers cannot fire")
            rig.wait_for_warning("the output GPIO17 failed")
        wait_for(lambda: True in rig.pin(17))
        with rig.fault("tick"):
            rig.wait_for_warning("a fault in Cageside")
        with rig.fault("read"):
            rig.wait_for_warning("ended by a fault")
        wait_for(lambda: not rig.status()["warnings"])
        recording = rig.finish()
    assert "planted fault" in events(recording, "fault")[0].text


def test_trial_numbers_go_on_until_the_animal_changes(rig, sleeper):
    rule = {**RULE, "output": "TTL1", "max_on": 0.1, "refractory": 0}

    def trials():
        return rig.status()["triggers"][0]["trials"]

    with rig.amplifier(np.tile(sleeper[1], (5, 1)), 30):
        rig.configure(trigger=[rule], animal="A7", **baseline(sleeper))
        so_far = wait_for(trials)
        never = {**rule, "min_duration": 86_400}
        rig.configure(trigger=[never], animal="A7", gain=10)  # and no baseline
        assert trials() >= so_far
        rig.configure(trigger=[never], animal="another", gain=10)
        assert trials() == 0


def test_unsafe_pins_are_refused_and_a_jetsons_are_doubted_until_proved(rig, local, tmp_path):
    for line, cause in ((2, "pulled high"), (14, "UART"), (28, "not on the Pi's header")):
        path = rig.write([rig.cage(trigger=[{**RULE, "output": f"GPIO{line}"}])])
        with pytest.raises(CagesideError, match=cause):
            rig.box.configure(path)
    command = [sys.executable, "-m", "cageside_device", "--config", path, "--check"]
    assert "header" in subprocess.run(command, capture_output=True, text=True, check=False).stderr
    with rig.fault("jetson"):
        with pytest.raises(CagesideError, match=r"GPIO17 is not on this Jetson.*GPIO112 \(pin 11"):
            rig.configure(trigger=[RULE])
        rig.configure(trigger=[{**RULE, "output": "GPIO112"}])
        rig.wait_for_warning("until its pinmux")


def test_a_line_that_a_killed_box_left_high_is_put_low_without_starting_it(rig, local, sleeper):
    with rig.amplifier(np.tile(sleeper[1], (5, 1)), 10):
        rig.configure(trigger=[{**RULE, "refractory": 0}], **baseline(sleeper))
        wait_for(lambda: True in rig.pin(17))
        command = local.process.args
        rig.box.release()
        local.stop(kill=True)
    (rig.faults / "gpio.log").write_text("")
    subprocess.run([*command, "--outputs-off"], check=True)
    assert rig.pin(17) == [False]
