"""Clock times when the amplifier's oscillator is off, and when summer time changes."""

import csv
import time
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest

from cageside.readers.box_folder import open_box_folder
from cageside_device.amplifiers.driver import Samples
from cageside_device.anchors import AnchorFinder, ClockAnchors
from cageside_device.storage.recorder import Recorder
from cageside_models.epochs import Decisions
from cageside_models.errors import CagesideError
from device.tests.edf_oracles import read_edfio
from device.tests.memory_card import make_counts, make_info
from device.tests.test_box_parts import Machine

WEEK = 7 * 86_400


def find(samples, times, rate=250):
    finder = AnchorFinder(rate)
    found = map(finder.add, samples.tolist(), times.tolist())
    samples, elapsed = np.array([(0, 0.0), *filter(None, found)]).T
    return ClockAnchors(samples / rate, elapsed)


@pytest.mark.parametrize("ppm", [-3000, 3000])
def test_a_week_of_late_arrivals_from_a_wandering_oscillator(ppm):
    random = np.random.default_rng(0)
    times = np.arange(5.0, WEEK, 5)
    onsets = times * (1 + ppm / 1e6) + 3 * np.sin(times / 86_400 * 2 * np.pi)  # warm by day
    arrived = times + random.exponential(0.05, len(times))
    arrived[5000:5040] = arrived[5040]  # 200 s of samples come in one burst
    anchors = find(np.rint(onsets * 250).astype(int), arrived)
    assert abs(onsets[-1] - times[-1]) > 1800
    assert np.abs(anchors.elapsed_at(onsets) - times).max() < 0.5
    assert np.abs(anchors.onset_at(times) - onsets).max() < 0.5


@pytest.mark.parametrize("speed", [0.5, 1.2, 25, 5000])
def test_a_replay_at_another_speed_gives_no_anchor(speed):
    onsets = np.arange(1.0, 4000)
    assert not find((onsets * 250).astype(int), onsets / speed)


def test_every_time_in_the_folder_follows_the_anchors(tmp_path):
    info, counts, finder = make_info(), make_counts(100), AnchorFinder(100)
    recorder = Recorder(tmp_path / "r", info, file_seconds=600)
    for second in range(1204):
        recorder.add(Samples(100 * second, counts))
        if anchor := finder.add(100 * (second + 1), (second + 1) * 1.01):
            recorder.add_anchor(anchor)
    recorder.add_event(120_000, "mark", "saline")
    stages, quality = np.zeros(1, np.int8), np.zeros(1, np.uint16)
    recorder.add_scores(Decisions(300, stages, np.ones((1, 3), np.float32), quality), stages)
    assert recorder.close()

    stated = [
        datetime.fromisoformat(row["time"])
        for name in ("events.csv", "scores.csv")
        for row in csv.DictReader((recorder.folder / name).read_text().splitlines())
    ]
    stated.append(read_edfio(max(recorder.folder.glob("*.edf"))).startdatetime)
    assert [(at - info.origin).total_seconds() for at in stated] == pytest.approx(
        [1212] * 3, abs=1.5
    )
    recording = open_box_folder(recorder.folder)
    assert recording.duration == 1204
    assert recording.anchors.elapsed_at(1000) == pytest.approx(1010, abs=0.01)

    path = recorder.folder / "clock.csv"
    path.write_text(path.read_text() + "125000,12")  # cut short by a power cut
    assert open_box_folder(recorder.folder).anchors.onsets[-1] < 1204
    path.write_text(path.read_text() + "\n")
    with pytest.raises(CagesideError, match="do not fit"):
        open_box_folder(recorder.folder)


@pytest.fixture
def system_zone(monkeypatch):
    def use(rule):
        monkeypatch.setenv("TZ", rule)
        time.tzset()

    yield use
    monkeypatch.undo()
    time.tzset()


@pytest.mark.parametrize("zone", ["CET-1CEST,M3.5.0,M10.5.0/3", "UTC0"])
@pytest.mark.parametrize("error", [0, 90])
def test_setting_the_clock_after_summer_time_began_corrects_only_its_error(
    system_zone, zone, error
):
    system_zone(zone)
    winter, summer = (timezone(timedelta(hours=hours)) for hours in (1, 2))
    start, age = datetime(2026, 3, 27, 7, tzinfo=winter), 4 * 86_400
    machine = Machine(start)
    clock = machine.clock()
    clock.set(start)
    machine.wall, machine.up = machine.wall + age, machine.up + age
    clock.set((start + timedelta(seconds=age + error)).astimezone(summer))
    corrected = clock.correction(start, age, True)
    assert (corrected and corrected.isoformat()) == ("2026-03-27T07:01:30+01:00" if error else None)


def test_the_first_zone_that_a_host_gives_corrects_the_start(system_zone):
    system_zone("UTC0")
    clock = Machine().clock()
    start, zone_was_set = clock.now(), clock.zone_is_set
    clock.set(start.astimezone(timezone(timedelta(hours=1))))
    assert clock.correction(start, 0, zone_was_set).isoformat() == "2026-03-02T08:00:00+01:00"
