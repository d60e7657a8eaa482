"""The recorder's files, and how it lives through a bad card."""

import csv
import errno
import json
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

from cageside.readers.box_folder import open_box_folder
from cageside_device.amplifiers.driver import Edge, Gap, Samples
from cageside_device.storage import backlog, layout
from cageside_device.storage.folder import FolderWriter
from cageside_device.storage.recorder import Recorder
from cageside_device.storage.recovery import recover_cage
from cageside_models.epochs import Decisions
from device.tests.edf_oracles import counts_by_library, read_edfio, read_mne
from device.tests.memory_card import MemoryCard, make_counts, make_info

ON_CARD = Path("/card/m01/0001-20260302-070000")


def feed(target, counts, start, stop, commit=False):
    for at in range(start, stop, 70):
        if target.add(Samples(at, counts[at : min(stop, at + 70)])) and commit:
            target.commit()


def stored(folder):
    recording = open_box_folder(folder)
    return np.column_stack([recording.read_stored(i, 0, 10**9) for i in range(3)])


def signal_files(folder):
    return sorted(folder.glob("*.[eb]df"))


def rows(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def notes(path):
    return [(note.onset, note.duration, note.text) for note in read_edfio(path).annotations]


@pytest.mark.parametrize("bits", [16, 24])
def test_files_rotate_and_hold_the_counts_with_the_last_part_second(bits, tmp_path):
    info, counts = make_info(bits=bits), make_counts(2537, bits)
    recorder = Recorder(tmp_path / "r", info, file_seconds=10)
    feed(recorder, counts, 0, len(counts))
    assert recorder.close()
    files = signal_files(recorder.folder)
    for parts in zip(*(counts_by_library(f, info.stream.signal) for f in files), strict=True):
        assert [len(part) for part in parts] == [1000, 1000, 600]
        assert np.array_equal(np.concatenate(parts)[:2537], counts)
    assert [read_edfio(f).starttime.second for f in files] == [0, 10, 20]
    assert read_mne(files[0]).ch_names == ["EEG1", "EEG2", "EMG"]
    assert notes(files[-1]) == [(5.37, 0.63, "BAD_padding")]
    assert np.array_equal(stored(recorder.folder), counts)
    described = json.loads((recorder.folder / "recording.json").read_bytes())
    assert (described["state"], described["samples"]) == ("complete", 2537)
    assert not list(recorder.folder.glob(".*"))


def test_gaps_keep_their_place_and_a_long_one_takes_no_room(tmp_path):
    counts = make_counts(21_000)
    recorder = Recorder(tmp_path / "r", make_info(), file_seconds=10)
    at = 0
    for gap in (Gap(950, 120, "lost", counts[949]), Gap(1234, 19_000, "unplugged", counts[1233])):
        feed(recorder, counts, at, gap.first)
        recorder.add(gap)
        at = gap.first + gap.count
        counts[gap.first : at] = np.concatenate(list(gap.filler()))
    feed(recorder, counts, at, len(counts))
    assert recorder.close()
    assert np.array_equal(stored(recorder.folder), counts)
    assert open_box_folder(recorder.folder).gaps == ((9.5, 1.2), (12.34, 190.0))
    assert [notes(path) for path in signal_files(recorder.folder)] == [
        [(9.5, 0.5, "BAD_gap: lost")],
        [(0, 0.7, "BAD_gap: lost"), (2.34, 0.66, "BAD_gap: unplugged")],
        [(0, 0.34, "BAD_gap: unplugged")],
    ]
    assert [read_edfio(path).duration for path in signal_files(recorder.folder)] == [10, 3, 8]


def test_events_scores_and_state_files(tmp_path):
    recorder = Recorder(tmp_path / "r", make_info(details={"box": "rack1"}), calibration="{}")
    awkward = 'saline, 5 µl "i.p."\nnext\x14line ' + "é" * 200
    recorder.add_event(150, "mark", awkward)
    for number in range(20):  # more than one record has room for
        recorder.add(Edge(200 + number, "TTL1", number % 2 == 0))
    final = Decisions(2, np.int8([1]), np.float32([[0.02, 0.97, 0.01]]), np.uint16([0]))
    recorder.add_scores(final, np.int8([0]))
    recorder.save("calibration.json", b'{"a": 1}')
    recorder.update_details({"model": "x"})
    feed(recorder, make_counts(1200), 0, 1200)
    assert recorder.flush()
    assert recorder.status().saved_samples == 1200
    assert (recorder.folder / "scores.csv").read_text() == (
        "onset,duration,time,stage,p_wake,p_nrem,p_rem,quality,live_stage\n"
        "8,4,2026-03-02T07:00:08,NREM,0.02,0.97,0.01,ok,Wake\n"
    )
    mark, *edges = rows(recorder.folder / "events.csv")
    assert mark == {
        "onset": "1.5",
        "duration": "0",
        "time": "2026-03-02T07:00:01.500",
        "kind": "mark",
        "text": 'saline, 5 µl "i.p." next line ' + "é" * 200,
        "sample": "150",
    }
    assert [edge["text"] for edge in edges] == ["TTL1 high", "TTL1 low"] * 10
    [path] = signal_files(recorder.folder)
    assert read_mne(path).annotations.onset.tolist() == [1.5, *(np.arange(200, 220) / 100)]
    described = json.loads((recorder.folder / "recording.json").read_bytes())
    assert (described["box"], described["model"], described["state"]) == ("rack1", "x", "recording")
    assert (recorder.folder / "calibration.json").read_text() == '{"a": 1}'
    assert recorder.close()


@pytest.mark.parametrize("year", [1970, 2099])
def test_a_clock_that_edf_cannot_express_and_a_name_that_it_cannot_spell(year, tmp_path):
    info, counts = make_info(start=datetime(year, 1, 1), cage="Käfig 1"), make_counts(200)
    recorder = Recorder(tmp_path / "r", info)
    feed(recorder, counts, 0, 200)
    assert recorder.close()
    [path] = signal_files(recorder.folder)
    assert all(np.array_equal(c, counts) for c in counts_by_library(path, info.stream.signal))
    assert open_box_folder(recorder.folder).start.year == year


def test_a_stalled_card_holds_up_nothing_and_loses_nothing(tmp_path):
    card, counts = MemoryCard(), make_counts(2000 * 62)
    recorder = Recorder(ON_CARD, make_info(2000), storage=card)
    feed(recorder, counts, 0, 4000)
    assert recorder.flush()
    card.working.clear()
    feed(recorder, counts, 4000, len(counts))
    assert not recorder.flush(timeout=0.05)
    assert recorder.status().waiting_seconds == 60
    card.working.set()
    assert recorder.close()
    assert np.array_equal(stored(card.export(ON_CARD, tmp_path)), counts)


def test_a_replay_is_asked_to_wait_before_anything_is_dropped(monkeypatch):
    monkeypatch.setattr(backlog, "MAX_BYTES", 10_000)
    writer = FolderWriter(MemoryCard(), ON_CARD, make_info())
    feed(writer, make_counts(3500), 0, 3500)
    assert writer.crowded
    assert writer.commit()
    assert (writer.crowded, writer.status().dropped_samples) == (False, 0)


@pytest.mark.parametrize("room", [0, 300, 45_000])
def test_a_full_disk_is_marked_and_recording_resumes_when_there_is_room(
    room, tmp_path, monkeypatch
):
    monkeypatch.setattr(backlog, "MAX_BYTES", 10_000)
    card, counts = MemoryCard(room), make_counts(15_000)
    writer = FolderWriter(card, ON_CARD, make_info())
    feed(writer, counts, 0, 12_000, commit=True)
    status = writer.status()
    assert status.disk_full
    assert "the disk is full" in status.problem
    assert (status.waiting_seconds, writer.crowded) == (60, False)
    card.capacity = float("inf")
    assert writer.commit()
    feed(writer, counts, 12_000, 15_000, commit=True)
    assert writer.finish()
    assert not writer.status().disk_full

    recording = open_box_folder(card.export(ON_CARD, tmp_path))
    first = status.saved_samples + 6000
    assert recording.gaps == ((first / 100, 120 - first / 100),)
    assert writer.status().dropped_samples == 12_000 - first
    assert [(event.kind, event.text) for event in recording.events()] == [
        ("storage", "cannot write: the disk is full"),
        ("gap", "disk_full"),
        ("storage", "writing again"),
    ]
    counts[first:12_000] = counts[first - 1]
    assert np.array_equal(stored(tmp_path), counts)
    for path in signal_files(tmp_path):
        assert len({len(c) for c in counts_by_library(path, make_info().stream.signal)}) == 1


def test_a_stop_on_a_full_disk_still_says_what_was_lost(tmp_path):
    card = MemoryCard(45_000)
    writer = FolderWriter(card, ON_CARD, make_info())
    feed(writer, make_counts(3050), 0, 3050, commit=True)
    assert not writer.finish()
    recording = open_box_folder(card.export(ON_CARD, tmp_path))
    [gap] = [event for event in recording.events() if event.kind == "gap"]
    assert (gap.onset, gap.onset + gap.duration, gap.text) == (
        recording.duration,
        30.5,
        "disk_full",
    )
    assert recording.info.details["state"] == "complete"


def test_an_error_at_any_one_operation_loses_nothing(tmp_path):
    counts, failing = make_counts(550), 0
    while True:
        card, calls = MemoryCard(), iter(range(10_000))

        def fail_once(calls=calls, failing=failing):
            if next(calls) == failing:
                raise OSError(errno.EIO, "Input/output error")

        card.before_change = fail_once
        writer = FolderWriter(card, ON_CARD, make_info(), file_seconds=3)
        writer.add_event(5, "mark", "once")
        feed(writer, counts, 0, len(counts), commit=True)
        writer.finish()
        if next(calls) <= failing:
            break
        assert np.array_equal(stored(card.export(ON_CARD, tmp_path)), counts), failing
        assert [e.text for e in open_box_folder(tmp_path).events() if e.kind == "mark"] == ["once"]
        assert json.loads((tmp_path / "recording.json").read_bytes())["state"] == "complete"
        failing += 1
    assert failing > 40  # the loop did reach every stage of a recording


def test_a_folder_deleted_while_recording_comes_back_with_the_rest(tmp_path):
    counts, writer = make_counts(900), Recorder(tmp_path / "r", make_info())
    feed(writer, counts, 0, 300)
    assert writer.flush()
    shutil.rmtree(writer.folder)
    feed(writer, counts, 300, 900)
    writer.flush()
    assert writer.close()
    assert np.array_equal(stored(writer.folder)[300:], counts[300:])
    assert open_box_folder(writer.folder).gaps == ((0, 3),)


def test_recordings_are_ordered_by_number_and_a_damaged_one_stops_nothing(tmp_path):
    for year in (2026, 1970, 2001):
        start = datetime(year, 1, 1)
        folder = tmp_path / layout.recording_name(layout.next_recording_number(tmp_path), start)
        folder.mkdir()
        (folder / "recording.json").write_bytes(
            layout.to_json(layout.describe(make_info(), "recording"))
        )
    (folder / "recording.json").write_bytes(b"\0\0")
    assert [path.name[:9] for path in recover_cage(tmp_path)] == ["0001-2026", "0002-1970"]
    assert (folder / "recording.json").read_bytes() == b"\0\0"
