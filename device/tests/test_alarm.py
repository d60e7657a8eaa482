"""When the alarm is raised and cleared, and which GPIO lines may be used at all."""

import json
import sys
import time
from datetime import datetime

import pytest

from cageside_device import alarm as alarm_module
from cageside_device.alarm import Alarm, AlarmCause
from cageside_device.closed_loop import pins
from cageside_device.closed_loop.gpio import find_chip
from cageside_device.config.reader import read_settings
from cageside_device.config.settings import AlarmSettings
from cageside_models.errors import CagesideError
from device.tests.fake_gpiod import ORIN, PI_5, fake_gpiod

NOON = datetime(2026, 3, 2, 12)


def changes_over(alarm, cause, seconds):
    """`seconds` has an x for each second in which the cause is there."""
    return [
        (now, change["state"])
        for now, mark in enumerate(seconds)
        for change in alarm.update({cause: "wrong"} if mark == "x" else {}, now, NOON, "rack")
    ]


@pytest.mark.parametrize("high_when_well", [False, True])
def test_a_brief_fault_is_no_alarm_and_one_that_comes_and_goes_is_one(monkeypatch, high_when_well):
    levels = []
    monkeypatch.setitem(sys.modules, "gpiod", fake_gpiod(lambda _, high: levels.append(high)))
    alarm = Alarm(AlarmSettings(27, high_when_well), None)
    seconds = "x" * 25 + " " * 15 + "xxxx    " * 10 + " " * 20
    assert changes_over(alarm, AlarmCause("signal", "m01"), seconds) == [
        (72, "raised"),
        (125, "cleared"),
    ]
    alarm.close()
    assert levels == [False, True, False] + [True, False] * high_when_well


def test_a_dip_in_the_supply_is_raised_at_once():
    alarm = Alarm(AlarmSettings(), None)
    assert changes_over(alarm, AlarmCause("supply"), " x" + " " * 12) == [
        (1, "raised"),
        (11, "cleared"),
    ]


def test_a_command_that_fails_is_reported_and_given_every_change_once_it_works(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(alarm_module, "_RETRY_SECONDS", 0.05)
    told = tmp_path / "later" / "told"
    alarm = Alarm(AlarmSettings(command=("sh", "-c", 'cat >> "$0"', str(told)), after=0), None)
    changes_over(alarm, AlarmCause("disk"), "x ")

    def wait_until(condition):
        give_up = time.monotonic() + 60
        while not condition():
            assert time.monotonic() < give_up
            time.sleep(0.01)

    wait_until(lambda: "failed with status" in "".join(alarm.problems))
    told.parent.mkdir()
    wait_until(lambda: told.exists() and told.read_text().count("\n") == 2)
    assert [json.loads(line)["state"] for line in told.read_text().splitlines()] == [
        "raised",
        "cleared",
    ]
    wait_until(lambda: not any(alarm.problems))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("alarm = 3", r"a table headed \[box.alarm\]"),
        ('alarm = { output = "TTL1" }', "a line such as"),
        ('alarm = { command = "mail me" }', "a program and its arguments"),
        ("alarm = { afetr = 3 }", "did you mean after"),
    ],
)
def test_bad_alarm_settings(tmp_path, text, words):
    with pytest.raises(CagesideError, match=words):
        read_settings(f'[box]\ndata_dir = "d"\ncontrol = "c"\n{text}', "box.toml", tmp_path)


@pytest.mark.parametrize(
    ("chips", "model", "usable"),
    [
        (PI_5, "Raspberry Pi 5", [*range(4, 14), *range(16, 28)]),
        (ORIN, "NVIDIA Jetson Orin Nano", [41, 43, 50, 51, 52, 53, 85, 105, 106, 112, 113]),
        (ORIN, "NVIDIA Jetson AGX Orin", [43, 50, 51, 52, 53, 85, 96, 106, 108, 112, 113]),
    ],
)
def test_only_safe_lines_of_the_header_can_be_used(monkeypatch, chips, model, usable):
    monkeypatch.setitem(sys.modules, "gpiod", fake_gpiod(None, lambda: chips))
    monkeypatch.setattr(pins, "board_model", lambda: model)
    for line in range(120):
        if line in usable:
            assert find_chip(None, [line]) and not pins.line_problem(line, None)
        else:
            with pytest.raises(CagesideError, match=f"GPIO{line} is .*; use "):
                find_chip(None, [line])
