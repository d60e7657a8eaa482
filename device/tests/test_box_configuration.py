"""Reading the box's TOML."""

from datetime import datetime, time, timedelta, timezone
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside_device.config.reader import read_settings
from cageside_device.config.settings import Rule, Schedule
from cageside_device.toml_table import Hours, read_text
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage

VERSION_1 = Path(__file__).parent / "formats" / "box-1.toml"
BOX = """
[box]
name = "rack1"
data_dir = "/var/lib/cageside"
control = "/dev/ttyGS0"        # any serial device, a pseudo-terminal too
"""
CAGE = """
[[cage]]
name = "m01"
amplifier = "pinnacle-8206hr"
port = "/dev/serial/by-id/usb-..."
rate = 400
gain = 100
channels = { EEG1 = "eeg", EEG2 = "em", EMG = "emg" }
autostart = true               # record as soon as the daemon is up
"""
PLAIN = BOX + CAGE
TRIGGER = '[[cage.trigger]]\nstage = "REM"\noutput = "GPIO4"\nmax_on = 5\n'


def read(text):
    return read_settings(text, "box.toml", Path("/etc/cageside"))


def other_cage(number):
    return CAGE.replace("m01", f"c{number}").replace("...", str(number))


def test_the_plain_example_needs_no_version():
    settings = read(PLAIN)
    (cage,) = settings.cages
    assert (settings.data_dir, settings.control) == (Path("/var/lib/cageside"), "/dev/ttyGS0")
    assert cage.channels == {"EEG1": "eeg", "EEG2": "em", "EMG": "emg"}
    assert (cage.options, cage.autostart, cage.epoch) == ({"rate": 400, "gain": 100}, True, 4)


def test_every_key_of_version_1():
    settings = read(read_text(VERSION_1))
    first, second = settings.cages
    assert (settings.baud, first.file_seconds, first.gpio_chip) == (921_600, 1800, "pinctrl-rp1")
    assert (first.mains, second.mains, first.epoch) == (50, None, 2.5)
    assert first.lights == second.lights == Hours(time(7), time(19))
    assert first.schedule == Schedule(datetime(2026, 3, 2, 7), datetime(2026, 3, 30, 7))
    assert second.schedule == Schedule(daily=Hours(time(9), time(17, 30)))
    assert first.animal == {"id": "A7", "sex": "F", "born": "2025-11-30", "weight": 24.5}
    assert (first.calibration, first.frozen) == ("A7-baseline.scores.json", True)
    night = Hours(time(22), time(2))
    assert first.rules == (
        Rule("rem-light", Stage.REM, "GPIO17", 30, 0.9, 8, 120, 20, 10, night, 0.25, 42, True),
    )


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_by_notepad(tmp_path, encoding):
    path = tmp_path / "box.toml"
    path.write_bytes((PLAIN + 'animal = "Mü"').replace("\n", "\r\n").encode(encoding))
    assert read(read_text(path)).cages[0].animal == {"id": "Mü"}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no [box] table"),
        ("[box\n", "not valid TOML"),
        ("version = 2\nnovelty = 1\n" + PLAIN, "upgrade Cageside"),
        (PLAIN.replace("data_dir", "datadir"), "did you mean data_dir?"),
        (PLAIN.replace("[[cage]]", "[[cages]]"), "did you mean cage?"),
        (PLAIN.replace("[[cage]]", "[cage]"), "head each one [[cage]]"),
        (
            PLAIN.replace("amplifier", "amplifer"),
            "cage m01: unknown key 'amplifer'; did you mean a",
        ),
        (PLAIN.replace("8206hr", "8206"), "did you mean pinnacle-8206hr?"),
        (PLAIN.replace("EEG1", "eeg1"), "did you mean EEG1?"),
        (PLAIN.replace('"emg"', '"eeg"'), 'two are "eeg"'),
        (PLAIN.replace('"eeg"', '"eeg2"'), 'none is "eeg"'),
        (PLAIN.replace("400", '"fast"'), "rate = 'fast'"),
        (PLAIN.replace("true", '"yes"'), "true or false"),
        (PLAIN.replace('"m01"', '"../m01"'), "letters, digits"),
        (PLAIN.replace("port =", "# port ="), "port is missing"),
        (PLAIN + other_cage(1).replace("c1", "M01"), "two cages are named m01"),
        (PLAIN + CAGE.replace("m01", "m02"), "is used twice"),
        (BOX + "".join(map(other_cage, range(17))), "at most 16"),
        (PLAIN + "epoch = nan", "from 1 to 30"),
        (PLAIN + 'lights = "7-19"', '"07:00-19:00"'),
        (PLAIN + "start = 2026-03-02\nstop = 2026-03-01", "is not after start"),
        (PLAIN + 'start = "07:00"', "daily hours"),
        (PLAIN + "freeze_calibration = true", "needs a baseline"),
        (PLAIN + TRIGGER.replace("max_on", "maxon"), "did you mean max_on?"),
        (PLAIN + TRIGGER.replace("max_on = 5", ""), "max_on is missing"),
        (PLAIN + TRIGGER.replace("GPIO4", "TTL9"), "or TTL4"),
        (PLAIN + TRIGGER + "pulse_hz = 20\npulse_ms = 50", "from 1 to 49"),
        (PLAIN + TRIGGER + "sham = 50", "from 0 to 1"),
        (PLAIN + TRIGGER + other_cage(1) + TRIGGER, "two cages drive GPIO4"),
    ],
    ids=lambda value: value if len(value) < 60 else "",
)
def test_a_mistake_is_one_line_with_its_remedy(text, words):
    with pytest.raises(CagesideError) as refusal:
        read(text)
    said = str(refusal.value)
    assert said.startswith("box.toml: ") and words in said and "\n" not in said


ODD_VALUES = ['""', '"\\u0000"', "-1", "0", "1e400", "[]", "[[1]]", "{}", "{ a = [] }", "true"]
ODD_VALUES += ["07:00:00", "0001-01-01", "9999-12-31T23:59:59-23:00", '"25:00"', "9" * 400]


def test_any_odd_value_for_any_key_is_taken_or_refused_in_words():
    lines, refused = read_text(VERSION_1).splitlines(), 0
    for at, line in enumerate(lines):
        for value in ODD_VALUES if "=" in line else ():
            changed = [*lines[:at], f"{line.partition('=')[0]}= {value}", *lines[at + 1 :]]
            try:
                for cage in read("\n".join(changed)).cages:
                    cage.schedule.phase(datetime.now().astimezone())
            except CagesideError as error:
                refused += "\n" not in str(error)
    assert refused > 500


@given(st.times(), st.times(), st.times())
def test_hours_and_their_opposite_share_the_day(begin, end, moment):
    if begin != end:
        assert (moment in Hours(begin, end)) != (moment in Hours(end, begin))


def test_a_schedule_without_a_zone_is_on_the_local_clock():
    now = datetime(2026, 3, 2, 7, 30, tzinfo=timezone(timedelta(hours=9)))
    assert Schedule(datetime(2026, 3, 2, 7)).phase(now) == "during"
    assert Schedule(datetime(2026, 3, 2, 7, tzinfo=timezone.utc)).phase(now) == "before"
