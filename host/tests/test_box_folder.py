"""Reading a recording's folder: as version 1 wrote it, and after the things that befall copies."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from cageside.readers import open_recording
from cageside.readers.box_folder import find_box_recordings, open_box_folder, scoring_settings
from cageside.recording import Event
from cageside_models.errors import CagesideError

FORMATS = Path(__file__).parents[2] / "device" / "tests" / "formats"
NAME = "0001-20260302-070000"
EVENTS = [
    Event(1.2, 0.3, "gap", "lost"),
    Event(2.0, 0.0, "ttl", "TTL1 high"),
    Event(2.1, 0.0, "mark", "saline, i.p."),
]
RAMP = np.r_[0:120, [119] * 30, 150:450]


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(FORMATS / "recording-1-edf" / NAME, tmp_path / "rack1" / "m01" / NAME)


def signal_file(folder, index):
    return sorted(folder.glob("*.edf"))[index]


@pytest.mark.parametrize(
    ("kind", "factor", "scale"), [("edf", 1, 0.01242765), ("bdf", 200, 0.02235174)]
)
def test_version_1(kind, factor, scale):
    recording = open_recording(FORMATS / f"recording-1-{kind}")
    assert [channel.label for channel in recording.channels] == ["EEG1", "EEG2", "EMG"]
    assert recording.roles == {"eeg": 0, "emg": 2}
    assert (recording.start, recording.duration) == (datetime(2026, 3, 2, 7), 4.5)
    assert (recording.gaps, recording.events(), recording.warnings) == (((1.2, 0.3),), EVENTS, [])
    assert recording.channels[0].signal.scale == pytest.approx(scale)
    for channel, slope in enumerate([1, -1, 70]):
        for start, stop in [(0, 999), (99, 301), (300, 301), (449, 450), (500, 600)]:
            expected = RAMP[start:stop] * slope * factor
            assert np.array_equal(recording.read_stored(channel, start, stop), expected)
    scored = scoring_settings(recording.path)
    assert (scored.epoch_seconds, scored.mains, scored.calibration) == (4, 50, None)


def test_recordings_are_found_from_any_level(folder):
    other = shutil.copytree(folder, folder.parents[1] / "m02" / NAME)
    assert find_box_recordings(folder) == find_box_recordings(folder.parent) == [folder]
    assert find_box_recordings(folder.parents[2]) == [folder, other]


def test_a_missing_file_is_a_gap_and_later_samples_keep_their_time(folder):
    signal_file(folder, 0).unlink()
    recording = open_box_folder(folder)
    assert recording.gaps == ((0, 3),)
    assert np.array_equal(recording.read_stored(0, 300, 450), RAMP[300:])
    assert "3 s of it are in no file" in recording.warnings[0]


def test_a_copy_cut_short_is_read_as_far_as_it_goes(folder):
    path = signal_file(folder, 1)
    path.write_bytes(path.read_bytes()[:-200])
    recording = open_box_folder(folder)
    assert recording.duration == 4
    assert "shorter than its header" in recording.warnings[0]


def test_renamed_copied_and_foreign_files_change_no_sample(folder):
    shutil.copy(signal_file(folder, 0), folder / "z copy.edf")
    signal_file(folder, 1).rename(folder / "a.edf")
    (folder / "stages.edf").write_bytes(b"0       other")
    (folder / "._a.edf").write_bytes(b"macOS")
    recording = open_box_folder(folder)
    assert np.array_equal(recording.read_stored(0, 0, 999), RAMP)
    [warning] = recording.warnings
    assert "stages.edf" in warning


@pytest.mark.parametrize(
    ("encoding", "change"),
    [
        ("utf-8-sig", lambda text: text.replace("\n", "\r\n")),
        ("utf-16", lambda text: text.replace(",", "\t").replace("\t i.p.", ", i.p.")),
        (
            "cp1252",
            lambda text: text.replace(",", ";").replace("1.2;0.3", "1,2;0,3").replace("; i", ", i"),
        ),
        ("utf-8", lambda text: text.rstrip()),
        ("utf-8", lambda text: text + "3.5,0,2026-03-02T07:00:03.500,ma"),
        ("utf-8", lambda text: text + "3.5,0,2026" + "\0" * 600),
    ],
)
def test_events_saved_by_a_spreadsheet_or_torn_by_a_power_cut(folder, encoding, change):
    path = folder / "events.csv"
    path.write_bytes(change(path.read_text()).encode(encoding))
    assert open_box_folder(folder).events() == EVENTS


@pytest.mark.parametrize(
    ("change", "words"),
    [({"format_version": 2}, "upgrade Cageside"), ({"rate": 0}, "does not describe a recording")],
)
def test_a_description_that_cannot_be_trusted_is_refused(folder, change, words):
    path = folder / "recording.json"
    path.write_text(json.dumps({**json.loads(path.read_text()), **change}))
    with pytest.raises(CagesideError, match=words):
        open_box_folder(folder)


def test_a_damaged_row_of_events_costs_that_row_and_says_so(folder):
    path = folder / "events.csv"
    path.write_bytes(path.read_bytes().replace(b"TTL1", bytes(4)))
    recording = open_box_folder(folder)
    assert recording.events() == [EVENTS[0], EVENTS[2]]
    assert "damaged" in recording.warnings[0]


def test_scores_alone_are_not_a_recording(folder):
    for path in folder.glob("*.edf"):
        path.unlink()
    with pytest.raises(CagesideError, match="pull the signals too"):
        open_box_folder(folder)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(data=st.data())
def test_damage_anywhere_is_read_or_refused_in_one_line(folder, data):
    path = data.draw(st.sampled_from(sorted(folder.iterdir())))
    sound = path.read_bytes()
    at = data.draw(st.integers(0, len(sound)))
    path.write_bytes(
        sound[:at] + data.draw(st.binary(max_size=4)) + sound[at + data.draw(st.integers(0, 4)) :]
    )
    try:
        recording = open_box_folder(folder)
        assert len(recording.read_stored(0, 0, 10**6)) == recording.channels[0].sample_count
    except CagesideError as error:
        assert str(folder) in str(error)
        assert "\n" not in str(error)
    finally:
        path.write_bytes(sound)


def test_anchors_and_busy_lines_as_version_1_writes_them(folder):
    (folder / "clock.csv").write_text("sample,elapsed\n400,4.04\n")
    rows = "TTL2,300,high,7 6\n\0\0\0,330,low,\nTTL2,340,low,\n"
    (folder / "ttl.csv").write_text("line,sample,level,intervals\n" + rows)
    recording = open_box_folder(folder)
    assert recording.anchors.elapsed_at([2, 4.5]) == pytest.approx([2.02, 4.54])
    assert [(event.onset, event.text) for event in recording.events()[3:]] == [
        (3, "TTL2 high"), (3.07, "TTL2 low"), (3.13, "TTL2 high"), (3.4, "TTL2 low"),
    ]  # fmt: skip
    assert "ttl.csv: some rows are damaged" in recording.warnings[0]
