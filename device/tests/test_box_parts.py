"""The box's clock, memory, schedule, board readings and recent stages."""

import shutil
from dataclasses import replace
from datetime import datetime, time, timedelta, timezone
from pathlib import Path
from types import SimpleNamespace

import pytest

from cageside_device.cage import cage as cage_module
from cageside_device.cage.recent import RecentStages
from cageside_device.clock import BoxClock
from cageside_device.config.settings import CageSettings, Schedule
from cageside_device.health import Health
from cageside_device.protocol.stages import EPOCH, MOST_EPOCHS
from cageside_device.state import CageState, PersistentState
from cageside_device.toml_table import Hours

MARCH = datetime(2026, 3, 2, 7, tzinfo=timezone.utc)
DAY = timedelta(days=1)


class Machine:
    def __init__(self, now=MARCH):
        self.wall, self.up, self.synchronized = now.timestamp(), 100.0, False

    def clock(self, saved=(), boot="first"):
        return BoxClock(
            dict(saved),
            boot=boot,
            wall=lambda: self.wall,
            monotonic=lambda: self.up,
            synchronized=lambda: self.synchronized,
        )


def test_a_jump_is_told_from_time_passing():
    machine = Machine()
    clock = machine.clock()
    machine.wall, machine.up = machine.wall + 500.01, machine.up + 500
    assert clock.check() is None
    machine.wall -= 7200
    assert clock.check().seconds == pytest.approx(-7200) and clock.jumps == 1
    assert clock.now().timestamp() == pytest.approx(machine.wall)


def test_the_hosts_time_and_zone_outlast_a_jump_and_a_restart_but_not_network_time():
    machine, tokyo = Machine(), (MARCH + 30 * DAY).astimezone(timezone(timedelta(hours=9)))
    clock = machine.clock()
    clock.set(tokyo)
    machine.wall += 999
    assert clock.check().seconds == 0
    restarted = machine.clock(clock.state())
    assert restarted.now().isoformat() == tokyo.isoformat() and restarted.source == "host"
    assert machine.clock(clock.state(), boot="second").source == "unchecked"
    machine.synchronized = True
    assert clock.check().seconds == pytest.approx(999 - 30 * 86_400) and clock.source == "network"


def test_a_clock_that_wakes_in_the_past_is_known_to_be_wrong():
    saved = Machine().clock().state()
    assert Machine(MARCH - timedelta(minutes=40)).clock(saved, boot="second").source == "wrong"
    assert Machine(datetime(1970, 1, 2, tzinfo=timezone.utc)).clock().source == "wrong"


def test_state_of_version_1(tmp_path):
    (tmp_path / ".box").mkdir()
    shutil.copy(Path(__file__).parent / "formats/box-state-1.json", tmp_path / ".box/state.json")
    memory = PersistentState(tmp_path)
    assert memory.cage("m01") == CageState(
        True, "during", 7, "0123456789abcdef", None, {"rem-light": 12}
    )
    assert Machine().clock(memory.clock).now().isoformat() == "2026-03-02T08:01:30+01:00"


@pytest.mark.parametrize("content", [b"", b"\0" * 50, b"[]", b'{"format_version": 1}'])
def test_damaged_state_does_not_stop_the_box(tmp_path, content):
    (tmp_path / ".box").mkdir()
    (tmp_path / ".box/state.json").write_bytes(content)
    memory = PersistentState(tmp_path)
    memory.cage("m01").number = 3
    memory.save()
    assert PersistentState(tmp_path).cage("m01").number == 3


class Week:
    """A cage whose clock the test moves, and whose sessions do nothing."""

    def __init__(self, monkeypatch, now=MARCH, **settings):
        monkeypatch.setattr(cage_module, "Session", lambda *_: None)
        self.now, self.saved = now, CageState()
        self.settings = CageSettings(
            "m01", "pinnacle-8206hr", "port", {}, {"EEG1": "eeg"}, **settings
        )
        self.boot(now)

    def boot(self, now):
        self.now = now
        box = SimpleNamespace(clock=SimpleNamespace(now=lambda: self.now))
        self.cage = cage_module.Cage(self.settings, None, box, self.saved)
        return self.at(now)

    def at(self, now):
        self.now = now
        self.cage.tick()
        return self.saved.wanted


def test_a_clock_that_is_behind_after_a_power_cut_does_not_end_a_scheduled_study(monkeypatch):
    week = Week(monkeypatch, MARCH - DAY, schedule=Schedule(MARCH, MARCH + 7 * DAY), autostart=True)
    assert [week.at(MARCH - DAY), week.at(MARCH), week.boot(MARCH - DAY)] == [False, True, True]
    assert not week.at(MARCH + 7 * DAY) and not week.boot(MARCH + 8 * DAY)


def test_a_start_that_passed_while_the_box_was_off_is_not_missed(monkeypatch):
    assert Week(monkeypatch, MARCH - DAY, schedule=Schedule(MARCH)).boot(MARCH + DAY)


def test_the_host_overrules_daily_hours_until_their_next_edge(monkeypatch):
    week = Week(monkeypatch, schedule=Schedule(daily=Hours(time(6), time(18))))
    evening = MARCH + DAY / 2
    week.cage.stop()
    assert [week.boot(MARCH), week.at(evening), week.at(MARCH + DAY)] == [False, False, True]
    assert not week.at(evening + DAY)
    week.cage.start()
    assert week.boot(evening + DAY)


def test_only_a_change_of_animal_or_rig_forgets_the_calibration(monkeypatch):
    week = Week(monkeypatch, animal={"id": "A7"})
    for change, kept in [({"port": "other"}, True), ({"options": {"gain": 10}}, False)]:
        week.saved.calibration = "saved"
        week.settings = replace(week.settings, **change)
        week.boot(MARCH)
        assert (week.saved.calibration is not None) == kept


def test_board_readings_that_cannot_be_had_are_unknown(tmp_path):
    health = Health(tmp_path)
    assert (health.poll_supply(), health.under_voltage, health.temperature()) == (False, None, None)
    for zone, text in enumerate(["-256000", "61500", "", "48000"]):
        (tmp_path / f"thermal/thermal_zone{zone}").mkdir(parents=True)
        (tmp_path / f"thermal/thermal_zone{zone}/temp").write_text(text)
    assert Health(tmp_path).temperature() == 61.5


def test_recent_stages_keep_their_numbers_as_old_ones_go():
    recent = RecentStages()
    for epoch in range(MOST_EPOCHS + 10):
        recent.add(epoch % 3, 1.0, epoch % 100)
    assert recent.since(0, 1) == (10, EPOCH.pack(1, 250, 10))
    assert recent.since(-1, 5) == (MOST_EPOCHS + 9, EPOCH.pack(0, 250, 9))
    assert recent.since(10**9, 5) == (MOST_EPOCHS + 10, b"")
