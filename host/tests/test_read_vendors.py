"""Lost time, cut ends and untidy folders in the files of Intan, Spike2 and Open Ephys."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from neo import rawio

from cageside.readers import choose_channels, open_recording
from cageside_models.errors import CagesideError
from host.tests import reader_files, vendor_files
from host.tests.reader_files import START, counts

SAMPLES = counts(2, 2560)
EEG, EMG = SAMPLES.astype("<i2")


def assert_placed(recording, channel, places, samples, scale):
    """The samples lie at these places of the time line, and everything else is a gap."""
    described = recording.channels[channel]
    np.testing.assert_allclose(recording.read(channel)[places], samples * scale, 1e-6, 1e-6)
    missing = np.zeros(described.sample_count, bool)
    for onset, duration in recording.gaps_of(channel):
        missing[round(onset * described.rate) : round((onset + duration) * described.rate)] = True
    np.testing.assert_array_equal(np.flatnonzero(~missing), places)


def by_neo(reader, stream=0):
    reader.parse_header()
    stored = reader.get_analogsignal_chunk(stream_index=stream)
    return reader.rescale_signal_raw_to_float(stored, "float64", stream_index=stream)


@pytest.mark.parametrize("first", [0, -500, 2**31 - 700, 2**32 - 700])
def test_intan_lost_block_wherever_the_counter_stands(tmp_path, first):
    places = np.r_[0:1280, 1408:2688]
    recording = open_recording(vendor_files.rhd(tmp_path / "x.rhd", SAMPLES, first + places))
    assert (recording.gaps, recording.warnings) == (((1.28, 0.128),), [])
    assert_placed(recording, 1, places, EMG, 0.195)


@pytest.mark.parametrize(("keep", "tail", "count"), [(-300, b"", 2432), (None, bytes(4096), 2560)])
def test_intan_cut_or_zero_filled_end(tmp_path, keep, tail, count):
    path = vendor_files.rhd(tmp_path / "x.rhd", SAMPLES, np.arange(2560))
    path.write_bytes(path.read_bytes()[:keep] + tail)
    recording = open_recording(path)
    assert_placed(recording, 0, np.arange(count), EEG[:count], 0.195)
    assert recording.duration == count / 1000
    assert ("damaged" if tail else "cut short") in recording.warnings[0]


@pytest.mark.parametrize(("at", "lost", "last"), [(8, 40, 10), (601, 77, 10), (700, 1500, 12)])
def test_intan_is_found_again_after_lost_bytes(tmp_path, at, lost, last):
    path = vendor_files.rhd(tmp_path / "x.rhd", SAMPLES, np.arange(2560))
    content, at = path.read_bytes(), at - 10 * 1024
    path.write_bytes(content[:at] + content[at + lost :])
    recording = open_recording(path)
    places = np.r_[0:1280, 128 * (last + 1) : 2560]
    assert_placed(recording, 1, places, EMG[places], 0.195)
    assert len(recording.warnings) == 1 and "damaged" in recording.warnings[0]


def test_a_clock_that_starts_again_leaves_a_gap_and_a_warning(tmp_path):
    stamps = np.r_[9000:10280, 0:1280]
    recording = open_recording(vendor_files.rhd(tmp_path / "x.rhd", SAMPLES, stamps))
    assert_placed(recording, 0, np.r_[0:1280, 2280:3560], EEG, 0.195)
    assert "unknown length" in recording.warnings[0]


def test_intan_thermometer_and_other_inputs(tmp_path):
    path = vendor_files.rhd(tmp_path / "x.rhd", SAMPLES, np.arange(2560), extras=True)
    recording = open_recording(path)
    assert [c.rate for c in recording.channels] == [1000, 1000, 250, 1000 / 128, 1000]
    assert choose_channels(recording) == {"eeg": 0, "emg": 1}
    np.testing.assert_allclose(recording.read(3), np.full(20, 37.12))
    np.testing.assert_array_equal(recording.read(4), np.arange(2560) // 128 % 2)
    assert_placed(recording, 1, np.arange(2560), EMG, 0.195)


def test_intan_stimulator_is_no_channel(tmp_path):
    path = vendor_files.rhs(tmp_path / "x.rhs", SAMPLES)
    recording = open_recording(path)
    assert [channel.label for channel in recording.channels] == ["EEG", "EMG"]
    np.testing.assert_allclose(
        recording.read(1), by_neo(rawio.IntanRawIO(str(path)))[:, 1], 1e-6, 1e-6
    )


def test_intan_session_with_a_missing_file_and_a_restart(tmp_path):
    parts = {"235920": 0, "235921": 640, "235923": 2560, "235930": 0}
    for n, (clock, stamp) in enumerate(parts.items()):
        piece = SAMPLES[:, 640 * n : 640 * (n + 1)]
        path = vendor_files.rhd(tmp_path / f"m_260317_{clock}.rhd", piece, stamp + np.arange(640))
    recording = open_recording(tmp_path)
    assert recording.start == START
    assert_placed(recording, 0, np.r_[0:1280, 2560:3200, 9560:10200], EEG, 0.195)
    assert "one of 4 files" in open_recording(path).warnings[0]
    vendor_files.rhd(tmp_path / "other_260317_235920.rhd", SAMPLES, np.arange(2560))
    with pytest.raises(CagesideError, match="2 recordings"):
        open_recording(tmp_path)


@pytest.mark.parametrize("by_channel", [False, True])
def test_intan_dat_files(tmp_path, by_channel):
    folder = tmp_path / "m_260317_235920"
    folder.mkdir()
    (folder / "info.rhd").write_bytes(vendor_files.rhd_header(vendor_files.AMPLIFIERS))
    places = np.r_[0:1280, 1408:2688]
    places.astype("<i4").tofile(folder / "time.dat")
    if by_channel:
        EEG.tofile(folder / "amp-A-000.dat")
        EMG[:2000].tofile(folder / "amp-A-001.dat")
    else:
        np.column_stack([EEG, EMG]).tofile(folder / "amplifier.dat")
    for given in (folder, folder / "time.dat"):
        recording = open_recording(given)
        assert recording.start == START
        assert_placed(recording, 0, places, EEG, 0.195)
        kept = 2000 if by_channel else 2560
        assert_placed(recording, 1, places[:kept], EMG[:kept], 0.195)


@pytest.mark.parametrize("version", [3, 6, 9])
def test_spike2_channels_keep_their_own_pauses_and_rates(tmp_path, version):
    slow = np.arange(30, dtype="<f4")
    channels = {
        "Temp": (9, 50_000, [(0, slow)]),
        "EEG": (1, 400, [(0, EEG[:500]), (200_000, EEG[500:1000]), (876_000, EEG[1000:])]),
        "EMG": (1, 400, [(100_000, EMG)]),
    }
    recording = open_recording(vendor_files.smr(tmp_path / "x.smr", channels, version))
    assert [(c.rate, c.unit) for c in recording.channels] == [(2, "V"), (250, "V"), (250, "V")]
    assert (recording.duration, recording.gaps) == (15, ((4, 4.76),))
    assert_placed(recording, 0, np.arange(30), slow, 1)
    assert_placed(recording, 1, np.r_[0:1000, 2190:3750], EEG, 0.5)
    assert_placed(recording, 2, np.arange(250, 2810), EMG, 0.5)


def test_spike2_as_neo_reads_it_and_cut_short(tmp_path):
    blocks = [(0, EEG[:1000]), (400_000, EEG[1000:])]
    path = vendor_files.smr(tmp_path / "x.smr", {"EEG": (1, 400, blocks)})
    expected = by_neo(rawio.Spike2RawIO(str(path)))[:, 0]
    np.testing.assert_allclose(open_recording(path).read(0), expected, 1e-6)
    cut = tmp_path / "cut.smr"
    cut.write_bytes(path.read_bytes()[: 4096 + 20 + 201])
    recording = open_recording(cut)
    assert_placed(recording, 0, np.arange(1100), EEG[:1100], 0.5)
    assert "cut short" in recording.warnings[0]


def test_spike2_markers_are_events(tmp_path):
    keys = np.array([(150_000, [ord("d"), 0, 0, 0])], [("tick", "<i4"), ("codes", "u1", 4)])
    texts = np.array([(300_000, 0, b"saline\0junk")], "<i4,<i4,S16")
    channels = {
        "EEG": (1, 400, [(100_000, EEG)]),
        "Keyboard": (5, 0, [(150_000, keys)]),
        "Notes": (8, 0, [(300_000, texts)]),
        "Laser": (3, 0, [(200_000, np.array([200_000], "<i4"))]),
    }
    recording = open_recording(vendor_files.smr(tmp_path / "x.smr", channels))
    assert recording.start == START + timedelta(seconds=1) and len(recording.channels) == 1
    found = [(event.onset, event.text) for event in recording.events()]
    assert found == [(0.5, "Keyboard: d"), (1, "Laser"), (2, "saline")]


@pytest.mark.parametrize("old", [False, True])
def test_open_ephys_binary_gap_in_a_renamed_folder(tmp_path, old):
    places = np.r_[0:1000, 61_000:62_560]
    stream = vendor_files.oebin(
        tmp_path / "m1", SAMPLES.T, 5000 + places, old=old, message=(5500, "dose")
    )
    stream.rename(stream.with_name("board"))
    recording = open_recording(tmp_path / "m1")
    assert_placed(recording, 1, places, EMG, 0.25)
    assert [(event.onset, event.text) for event in recording.events()] == [(0.5, "dose")]


def test_open_ephys_binary_after_a_crash(tmp_path):
    places = np.r_[0:1000, 2000:3560]
    stream = vendor_files.oebin(tmp_path, SAMPLES.T, places)
    numbers, data = stream / "sample_numbers.npy", stream / "continuous.dat"
    numbers.write_bytes(numbers.read_bytes().replace(b"(2560,)", b"(0,)   "))
    data.write_bytes(data.read_bytes()[:8001])
    recording = open_recording(data)
    assert_placed(recording, 0, places[:2000], EEG[:2000], 0.25)
    assert "cut short" in recording.warnings[0]


def test_open_ephys_recordings_of_one_experiment(tmp_path):
    experiment = tmp_path / "2026-03-17_23-59-20" / "Record Node 101" / "experiment1"
    vendor_files.oebin(experiment / "recording1", SAMPLES.T[:1000], np.arange(1000), utc=1773800000)
    later = np.arange(9000, 10_560)
    vendor_files.oebin(experiment / "recording2", SAMPLES.T[1000:], later, utc=1773800009)
    recording = open_recording(tmp_path)
    assert recording.start == START
    assert_placed(recording, 0, np.r_[0:1000, later], EEG, 0.25)
    assert open_recording(experiment / "recording2").start == START + timedelta(seconds=9)


def test_open_ephys_numbered_sessions_and_the_newer_date(tmp_path):
    samples = counts(3, 1024)
    for name, records in {"100_1": 3, "100_2": 3, "100_1_2": 1, "100_2_2": 1}.items():
        path = tmp_path / f"{name}.continuous"
        reader_files.open_ephys(path, samples[:records], 1024 * np.arange(records))
        path.write_bytes(
            path.read_bytes().replace(b"17-Mar-2026 235920';\n", b"2-Mar-2026 07:00:00';")
        )
    for name, seconds in {"100_1": 3.072, "100_1_2": 1.024}.items():
        recording = open_recording(tmp_path / f"{name}.continuous")
        assert (len(recording.channels), recording.duration) == (2, seconds)
        assert recording.start == datetime(2026, 3, 2, 7)


def test_open_ephys_files_with_gaps_of_their_own_and_a_damaged_stamp(tmp_path):
    samples = counts(5, 1024)
    reader_files.open_ephys(tmp_path / "EEG.continuous", samples, [0, 1024, 1 << 50, 4096, 5120])
    reader_files.open_ephys(tmp_path / "EMG.continuous", samples[:2], [1024, 3072])
    recording = open_recording(tmp_path)
    assert_placed(recording, 0, np.r_[0:2048, 4096:6144], samples[[0, 1, 3, 4]].ravel(), 0.195)
    assert_placed(recording, 1, np.r_[1024:2048, 3072:4096], samples[:2].ravel(), 0.195)
    assert recording.gaps == ((2.048, 2.048),) and len(recording.warnings) == 2


@pytest.mark.parametrize(
    ("digits", "clock"), [("92540", (9, 25, 40)), ("705", (7, 0, 5)), ("12345", None)]
)
def test_an_unpadded_time_is_used_only_if_it_has_one_meaning(tmp_path, digits, clock):
    path = tmp_path / "EEG.continuous"
    reader_files.open_ephys(path, counts(1, 1024), [0])
    path.write_bytes(path.read_bytes().replace(b"235920';", f"{digits}';".encode().ljust(8)))
    assert open_recording(path).start == (clock and datetime(2026, 3, 17, *clock))


@pytest.mark.parametrize("step", [0, 30])
def test_stamps_that_count_no_samples_lose_none(tmp_path, step):
    vendor_files.oebin(tmp_path, SAMPLES.T, step * np.arange(2560))
    recording = open_recording(tmp_path)
    assert_placed(recording, 0, np.arange(2560), EEG, 0.25)
    assert "cannot be found" in recording.warnings[0]
