"""EDF and BDF: real oddities against other readers, and the faults that users report."""

import json
import sys
from datetime import datetime, timedelta

import edfio
import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside.readers import ReadOptions, choose_channels, open_recording
from cageside_models.errors import CagesideError
from host.tests.reader_files import START, counts, edf, growth_in_mib

EEG, EMG = counts(10, 100), counts(10, 50, seed=1)
SIGNALS = {"EEG": EEG, "EMG": EMG}


def everything(recording, channel):
    return recording.read_stored(channel, 0, 10**12)


@pytest.mark.filterwarnings("ignore")
def test_every_public_oddity_has_the_values_that_edfio_and_pyedflib_give(real_data):
    paths = sorted((real_data / "edf-oddities").glob("*/*.[eb]df"))
    assert len(paths) == 18
    second_opinions = 0
    for path in paths:
        ours = open_recording(path)
        theirs = (edfio.read_bdf if path.suffix == ".bdf" else edfio.read_edf)(path)
        described = [(c.label, c.rate, c.unit) for c in ours.channels]
        assert described == [
            (s.label, s.sampling_frequency, s.physical_dimension) for s in theirs.signals
        ]
        for index, signal in enumerate(theirs.signals):
            np.testing.assert_allclose(ours.read(index), signal.data, rtol=1e-9, atol=1e-6)
        assert sorted((round(e.onset, 6), e.duration, e.text) for e in ours.events()) == sorted(
            (round(a.onset, 6), a.duration or 0, a.text) for a in theirs.annotations
        ), path
        assert ours.gaps == ()
        if path.parent.name == "EDF.jl":
            assert ours.start is None and "not a date" in ours.warnings[-1]
            continue
        assert abs(ours.start - theirs.startdatetime) <= timedelta(microseconds=1)
        if ours.channels and path.name != "test.bdf":
            with pyedflib.EdfReader(str(path)) as other:
                np.testing.assert_allclose(ours.read(0), other.readSignal(0), atol=1e-6)
            second_opinions += 1
    assert second_opinions == 14


@pytest.mark.parametrize("bdf", [False, True])
def test_channels_keep_their_own_rate_and_their_counts(tmp_path, bdf):
    signals = {"EEG": counts(10, 100, top=2**23 if bdf else 2**15), "EMG": EMG}
    recording = open_recording(edf(tmp_path / "x.dat", signals, seconds=0.3, bdf=bdf))
    assert [c.rate for c in recording.channels] == pytest.approx([1000 / 3, 500 / 3])
    assert everything(recording, 0).dtype == (np.int32 if bdf else np.int16)
    np.testing.assert_array_equal(everything(recording, 0), signals["EEG"].ravel())
    np.testing.assert_array_equal(recording.read_stored(1, 49, 153), EMG.ravel()[49:153])
    assert len(recording.read_stored(1, 600, 700)) == 0


@pytest.mark.parametrize(
    ("stated", "cut", "records"),
    [(-1, 0, 10), (0, 0, 10), (8, 0, 10), (99999999, 0, 10), (10, 7, 9)],
)
def test_the_record_count_comes_from_the_size(tmp_path, stated, cut, records):
    path = edf(tmp_path / "x.edf", SIGNALS, count=stated)
    path.write_bytes(path.read_bytes()[: -cut or None])
    recording = open_recording(path)
    np.testing.assert_array_equal(everything(recording, 0), EEG[:records].ravel())
    assert f"the file holds {records}" in recording.warnings[0]


def test_records_of_zeros_left_by_a_crash_are_dropped(tmp_path):
    path = edf(tmp_path / "x.edf", SIGNALS, notes={})
    path.write_bytes(path.read_bytes() + bytes(2 * 360))
    recording = open_recording(path)
    assert recording.duration == 10 and "2 empty records" in recording.warnings[-1]


@pytest.mark.parametrize("flag", ["EDF+D", "EDF+C"])
@given(lost=st.lists(st.sampled_from([0, 0, 0.5, 7, 100]), min_size=9, max_size=9), data=st.data())
def test_gaps_stay_in_time_whatever_the_flag_says(tmp_path_factory, flag, lost, data):
    onsets = np.arange(10) + np.cumsum([0, *lost])
    path = tmp_path_factory.getbasetemp() / f"{flag}.edf"
    recording = open_recording(edf(path, SIGNALS, onsets=onsets + 0.25, reserved=flag))
    assert recording.start == START + timedelta(seconds=0.25)
    assert recording.gaps == tuple((onsets[n] + 1, gap) for n, gap in enumerate(lost) if gap)
    expected = np.zeros(round((onsets[-1] + 1) * 100), int)
    for onset, record in zip(onsets, EEG, strict=True):
        expected[round(onset * 100) :][:100] = record
    start, stop = sorted(data.draw(st.integers(0, len(expected) + 9)) for _ in range(2))
    np.testing.assert_array_equal(everything(recording, 0), expected)
    np.testing.assert_array_equal(recording.read_stored(0, start, stop), expected[start:stop])


def test_a_drifting_clock_is_not_a_row_of_gaps(tmp_path):
    path = edf(tmp_path / "x.edf", {"EEG": counts(2000, 10)}, onsets=np.arange(2000) * 1.0001)
    recording = open_recording(path)
    assert (recording.gaps, recording.duration) == ((), 2000)
    assert "drift +0.20 s" in recording.warnings[0]


def test_records_out_of_order_are_refused(tmp_path):
    path = edf(tmp_path / "x.edf", SIGNALS, onsets=[0, 1, 2, 1, 2, 3, 4, 5, 6, 7], reserved="EDF+D")
    with pytest.raises(CagesideError, match="record 4 starts before"):
        open_recording(path)


def test_a_dead_channel_does_not_stop_the_others(tmp_path):
    signals = {"Spare": EMG * 0, "EEG": EEG}
    recording = open_recording(
        edf(tmp_path / "x.edf", signals, physical=[(0, 0)], digital=[(0, 0)])
    )
    np.testing.assert_array_equal(recording.read(1), EEG.ravel() / 2)
    assert "'Spare' has no valid range" in recording.warnings[0]


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8"])
def test_accents_and_several_annotation_signals(tmp_path, encoding):
    path = edf(
        tmp_path / "x.edf",
        SIGNALS,
        unit="µV".encode(encoding),
        patient="Müller".encode(encoding),
        notes={3: "+1.5\x152\x14Lumière\x14two\x14+4\x14no zero before\x14\0".encode(encoding)},
        more_notes=[{0: b"+9\x14second signal\x14\0"}],
    )
    recording = open_recording(path)
    assert recording.channels[0].unit == "uV"
    assert [(e.onset, e.duration, e.text) for e in recording.events()] == [
        (1.5, 2, "Lumière"),
        (1.5, 2, "two"),
        (4, 0, "no zero before"),
        (9, 0, "second signal"),
    ]


def test_no_annotation_of_a_week_is_dropped(tmp_path):
    records = 7 * 8640
    notes = {n: b"+%d\x1510\x14Sleep stage W\x14\0" % (10 * n) for n in range(records)}
    path = edf(tmp_path / "x.edf", {"EEG": counts(records, 1)}, seconds=10, notes=notes)
    assert [event.onset for event in open_recording(path).events()] == list(range(0, 604800, 10))


def test_the_start_is_local_time_in_any_zone(tmp_path, cli, monkeypatch):
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    facts = json.loads(cli("info", edf(tmp_path / "x.edf", SIGNALS), "--json").stdout)
    assert facts["start"] == "2026-03-17T23:59:20"
    assert [(c["label"], c["rate"], c["role"]) for c in facts["channels"]] == [
        ("EEG", 100, "eeg"),
        ("EMG", 50, "emg"),
    ]
    given_start = ReadOptions(start=datetime(2020, 1, 2, 3))
    assert open_recording(tmp_path / "x.edf", given_start).start == given_start.start


@pytest.mark.parametrize("bdf", [False, True])
def test_a_file_over_4_gb_is_read_without_growing(tmp_path, bdf, require):
    require(sys.platform == "linux", "needs sparse files and Linux's memory figures")
    signals = {"EEG": counts(1, 1000), "EMG": counts(1, 1000, seed=1)}
    path = edf(tmp_path / "x.edf", signals, bdf=bdf, count=1_200_000)
    record = path.read_bytes()[768:]
    with path.open("r+b") as file:
        file.seek(768 + 1_199_999 * len(record))
        file.write(record)
    grown, total = growth_in_mib(
        "import edfio",
        f"recording = open_recording({str(path)!r})",
        "for at in range(0, 30_000_000, 500_000): recording.read_stored(0, at, at + 500_000)",
        "result = recording.read_stored(1, 1_199_999_000, 10**10).sum()",
    )
    path.unlink()
    assert grown < 20
    assert total == signals["EMG"].sum()


@pytest.mark.parametrize(
    ("at", "text", "message"),
    [
        (252, "9999", "claims 9,999 signals"),
        (252, "900 ", "lists 900 signals"),
        (252, "x   ", "number of signals is 'x'"),
        (244, "0       ", "last 0 seconds"),
        (244, "1e-9    ", "samples a second"),
        (244, "99999999", "days from start to end"),
        (256 + 2 * 216, "99999999", "ends before its first data record"),
        (256 + 2 * 216, "-5      ", "samples per record is '-5'"),
    ],
)
def test_a_header_that_claims_too_much_is_refused(tmp_path, at, text, message):
    path = edf(tmp_path / "x.edf", SIGNALS)
    content = path.read_bytes()
    path.write_bytes(content[:at] + text.encode() + content[at + len(text) :])
    with pytest.raises(CagesideError, match=message):
        open_recording(path)


def test_a_missing_or_foreign_file_gets_one_line(tmp_path, cli):
    (tmp_path / "notes.edf").write_text("Time,Delta\n")
    for name, cause in (("absent.edf", "no such file"), ("notes.edf", "not an EDF file")):
        (line,) = cli("info", tmp_path / name, status=2).stderr.splitlines()
        assert name in line and cause in line


def choose(tmp_path, labels, **flags):
    path = edf(tmp_path / "x.edf", dict.fromkeys(labels, EMG))
    chosen = choose_channels(open_recording(path), ReadOptions(**flags))
    return {role: labels[index] for role, index in chosen.items()}


TWO_MICE = ["M1_EEG", "M1_EMG", "M12_EEG", "M12_EMG"]


@pytest.mark.parametrize(
    ("labels", "flags", "expected"),
    [
        (["EEG Fpz-Cz", "EOG horizontal", "Temp", "EMG submental"], {}, [0, 3, 1]),
        (["EMG EMG", "EEG EEG1A-B", "EM"], {}, [1, 0, 2]),
        (["EEG1", "EEG3/EMG"], {}, [0, 1, None]),
        (["Signal"], {}, [0, None, None]),
        (["C3-A2", "Chin", "Temperature"], {}, [0, 1, None]),
        (["EEG1", "EEG2", "EMG"], {"eeg": "eeg2"}, [1, 2, None]),
        (["EMG", "EEG1", "EEG2"], {"eeg": "first"}, [1, 0, None]),
        (["EEG1", "EEG2", "EMG"], {"em": "EEG2", "emg": "none"}, [0, None, 1]),
        (["EEG Fpz-Cz", "EEG Pz-Oz", "EOG"], {"eeg": "pz-oz", "em": "None"}, [1, None, None]),
        (["a", "b"], {"eeg": "2", "emg": "a"}, [1, 0, None]),
        (TWO_MICE, {"animal": "m1"}, [0, 1, None]),
        (TWO_MICE, {"animal": "M12", "eeg": "EEG"}, [2, 3, None]),
    ],
)
def test_channels_are_found_by_label_or_flag(tmp_path, labels, flags, expected):
    roles = zip(("eeg", "emg", "em"), expected, strict=True)
    assert choose(tmp_path, labels, **flags) == {r: labels[i] for r, i in roles if i is not None}


@pytest.mark.parametrize(
    ("labels", "flags", "message"),
    [
        (["EEG1", "EEG2", "EMG"], {}, "'EEG1', 'EEG2'; choose one with --eeg"),
        (["EEG", "EMG1", "EMG2"], {}, "'EMG1', 'EMG2'; choose one with --emg"),
        (TWO_MICE, {}, "--animal"),
        (TWO_MICE, {"animal": "m2"}, "no label names the animal"),
        (["Ch1", "Ch2"], {}, "no channel is labelled as EEG; give --eeg"),
        (["EEG", "EMG"], {"eeg": "C3"}, "no channel 'C3'; give --eeg one of 'EEG', 'EMG'"),
        (["EEG", "EMG"], {"eeg": "EEG", "emg": "EEG"}, "two roles"),
    ],
)
def test_doubt_about_a_channel_names_the_flag(tmp_path, labels, flags, message):
    with pytest.raises(CagesideError, match=message):
        choose(tmp_path, labels, **flags)
