"""Raw signals in text, MATLAB, NumPy, Parquet and the vendors' formats."""

import json
import sys
from datetime import datetime, timedelta

import h5py
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
import scipy.io

from cageside.readers import ReadOptions, choose_channels, open_recording
from cageside_models.errors import CagesideError
from host.tests import reader_files as files
from host.tests.reader_files import START, counts, moment, save, table, waves

WAVES = waves()
EEG, EMG = WAVES.T


def assert_waves(recording, rate, labels=("EEG", "EMG"), expected=WAVES):
    assert [(c.label, c.rate) for c in recording.channels] == [(label, rate) for label in labels]
    for index in range(len(labels)):
        np.testing.assert_array_equal(recording.read(index), expected[:, index])
        np.testing.assert_array_equal(recording.read(index, 7, 300), expected[7:300, index])


@pytest.mark.parametrize("rate", [128, 250, 256, 400, 512, 1000])
@pytest.mark.parametrize(
    ("label", "time"),
    [
        ("time", lambda s: round(s, 3)),
        ("Time (ms)", lambda s: s * 1000),
        ("Timestamp", lambda s: f"{moment(59 + s):%Y-%m-%d %H:%M:%S.%f}"[:-3]),
        ("Clock", lambda s: f"{moment(39 + s):%H:%M:%S.%f}"),
    ],
)
def test_the_rate_and_the_gaps_come_from_rounded_times(tmp_path, rate, label, time):
    samples = np.r_[0:600, 600 + 2 * rate : 1000 + 2 * rate]
    rows = [[time(n / rate), *row] for n, row in zip(samples.tolist(), WAVES.tolist(), strict=True)]
    recording = open_recording(table(tmp_path / "x.csv", [label, "EEG (µV)", "EMG [uV]"], rows))
    expected = np.zeros((samples[-1] + 1, 2))
    expected[samples] = WAVES
    assert_waves(recording, rate, expected=expected)
    assert recording.gaps == ((round(600 / rate, 9), 2),)
    assert [channel.unit for channel in recording.channels] == ["uV", "uV"]


@pytest.mark.parametrize("delimiter", [",", "\t", ";", " "])
@pytest.mark.parametrize("header", [["eeg", "emg"], ["0", "1"], None])
def test_without_times_the_rate_must_be_given(tmp_path, delimiter, header):
    path = table(tmp_path / "x.txt", header, WAVES.tolist(), delimiter)
    with pytest.raises(CagesideError, match="give --rate"):
        open_recording(path)
    labels = header or ("Ch1", "Ch2")
    assert_waves(open_recording(path, ReadOptions(rate=305.18)), 305.18, labels)


def test_titles_units_counters_and_stages_are_not_channels(tmp_path):
    lines = ["Mouse 4", "Sampling rate: 0,4 kHz", "Start: 17.03.2026 23:59:20", ""]
    lines += [";EEG;EMG;Stage", "-;mV;mV;-"]
    lines += [f"{n};{a};{b};1".replace(".", ",") for n, (a, b) in enumerate(WAVES.tolist())]
    recording = open_recording(save(tmp_path / "x.csv", lines, "utf-16"))
    assert_waves(recording, 400)
    assert (recording.start, recording.channels[0].unit) == (START, "mV")


def test_a_time_column_in_an_unknown_unit_is_not_trusted(tmp_path):
    rows = [[2.5 * n, *row] for n, row in enumerate(WAVES.tolist())]
    path = table(tmp_path / "x.csv", ["Time", "EEG", "EMG"], rows)
    with pytest.raises(CagesideError, match="--rate"):
        open_recording(path)
    assert_waves(open_recording(path, ReadOptions(rate=400)), 400)


def test_a_bad_first_row_is_not_taken_for_the_header(tmp_path):
    path = table(tmp_path / "x.csv", ["EEG", "EMG"], [["about 7", 1.5], *WAVES.tolist()])
    with pytest.raises(CagesideError, match="line 2: 'about 7"):
        open_recording(path, ReadOptions(rate=100))


def test_missing_samples_are_gaps_and_a_sparse_column_is_left_out(tmp_path):
    values = np.column_stack([WAVES, np.where(np.arange(1000) % 100, np.nan, 37)])
    values[200:250, 0] = np.nan
    path = table(tmp_path / "x.csv", ["EEG", "EMG", "Temp"], values.tolist())
    recording = open_recording(path, ReadOptions(rate=100))
    assert_waves(recording, 100, expected=np.nan_to_num(values))
    assert recording.gaps == ((2, 0.5),) and "'Temp'" in recording.warnings[0]


def test_a_long_text_file_is_not_held_in_memory(tmp_path, require):
    require(sys.platform == "linux", "needs Linux's memory figures")
    rows = [f"{n / 500},{n % 7 - 3},1" for n in range(400_000)]
    short = save(tmp_path / "short.csv", ["time,EEG,EMG", *rows[:100_000]])
    long = save(tmp_path / "long.csv", ["time,EEG,EMG", *rows])
    grown, last = files.growth_in_mib(
        f"open_recording({str(short)!r})",
        f"result = open_recording({str(long)!r}).read(0, 399_999)[0]",
    )
    assert grown < 2  # one column of the added rows would take 2.3
    assert last == 399_999 % 7 - 3


def test_labchart_blocks_and_comments(tmp_path):
    lines = files.labchart(WAVES[:600]) + files.labchart(WAVES[600:], moment(10))
    lines[-400] += "\t#* dose"
    recording = open_recording(save(tmp_path / "x.txt", lines, "cp1252", "\r\n"))
    expected = np.concatenate([WAVES[:600], np.zeros((3400, 2)), WAVES[600:]])
    assert_waves(recording, 400, ("EEG", "Neck EMG"), expected)
    assert (recording.start, recording.gaps) == (START, ((1.5, 8.5),))
    assert [c.unit for c in recording.channels] == ["uV", "mV"]
    assert [(event.onset, event.text) for event in recording.events()] == [(10, "dose")]


def test_real_sleepsign_signals(real_data):
    path = real_data / "mouse-sleepsign" / "signals.txt"
    expected = np.loadtxt(path, delimiter=",", skiprows=19, usecols=range(1, 5))
    recording = open_recording(path)
    assert_waves(recording, 128, ("Ch1", "Ch2", "Ch3", "Ch4"), expected)
    assert (recording.start, recording.gaps) == (datetime(2018, 12, 4, 11, 0, 11), ())


@pytest.mark.parametrize(
    "variables",
    [
        {"EEG": EEG, "EMG": EMG[:, None], "fs": 400},
        {"rec": {"EEG": EEG, "EMG": EMG, "sampling_rate": 400.0, "note": "a"}},
        {"data": WAVES.T, "srate": 400, "channels": np.array(["EEG", "EMG"], object)},
        {"EEG": EEG, "EMG": EMG, "t": np.arange(1000) / 400},
        {
            "m_Ch1": {"title": "EEG", "values": EEG, "interval": 0.0025},
            "m_Ch2": {"title": "EMG", "values": EMG, "interval": 0.0025},
        },
    ],
)
def test_matlab_layouts(tmp_path, variables):
    scipy.io.savemat(tmp_path / "x.mat", variables, do_compression=True)
    assert_waves(open_recording(tmp_path / "x.mat"), 400)


def test_accusleep_keeps_the_emg_in_a_second_file(tmp_path):
    scipy.io.savemat(tmp_path / "EEG.mat", {"EEG": EEG})
    scipy.io.savemat(tmp_path / "EMG.mat", {"EMG": EMG})
    recording = open_recording(tmp_path / "EEG.mat", ReadOptions(rate=512))
    np.testing.assert_array_equal(recording.read(choose_channels(recording)["emg"]), EMG)


def matlab_73(path):
    file = h5py.File(path, "w", userblock_size=512)
    file.close()
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")
    return h5py.File(path, "a")


def test_matlab_73(tmp_path):
    with matlab_73(tmp_path / "x.mat") as file:
        file.create_dataset("rec/data", data=WAVES.T, compression="gzip")
        file["rec/Fs"] = [[400.0]]
        names = []
        for label in ("EEG", "EMG"):
            text = file.create_dataset(
                f"#refs#/{label}", data=[[ord(c)] for c in label], dtype="u2"
            )
            text.attrs["MATLAB_class"] = np.bytes_("char")
            names.append([text.ref])
        file.create_dataset("rec/labels", data=names, dtype=h5py.ref_dtype)
    assert_waves(open_recording(tmp_path / "x.mat"), 400)


def test_real_misleep_struct(real_data):
    path = real_data / "mouse-mat" / "10mins_example_mat.mat"
    data = scipy.io.loadmat(path)["data"][0, 0]
    recording = open_recording(path)
    expected = np.vstack([data["EEG_P"], data["EMG_DIFF"]]).T
    assert_waves(recording, 305, ("EEG_P", "EMG_DIFF"), expected)
    assert recording.start == datetime(2024, 11, 4, 7, 12, 21)
    assert choose_channels(recording) == {"eeg": 0, "emg": 1}


def test_numpy_files(tmp_path):
    for array in (WAVES, np.ascontiguousarray(WAVES.T), WAVES.astype(">f8")):
        np.save(tmp_path / "x.npy", array)
        assert_waves(open_recording(tmp_path / "x.npy", ReadOptions(rate=400)), 400, ("x 1", "x 2"))
    np.savez_compressed(tmp_path / "x.npz", EEG=EEG, EMG=EMG, sfreq=400, start=str(START))
    assert_waves(open_recording(tmp_path / "x.npz"), 400)
    assert open_recording(tmp_path / "x.npz").start == START
    np.save(tmp_path / "eeg.npy", np.arange(65000, 65100, dtype=np.uint16))
    stored = open_recording(tmp_path / "eeg.npy", ReadOptions(rate=100)).read_stored(0, 0, 2)
    assert (stored.dtype, stored.tolist()) == (np.int32, [65000, 65001])


def test_parquet(tmp_path):
    path = tmp_path / "x.parquet"
    pyarrow.parquet.write_table(pyarrow.table({"eeg": EEG, "emg": EMG}), path, row_group_size=300)
    assert_waves(open_recording(path, ReadOptions(rate=512)), 512, ("eeg", "emg"))
    times = [moment(n / 250) for n in range(1000)]
    pyarrow.parquet.write_table(pyarrow.table({"time": times, "EEG": EEG, "EMG": EMG}), path)
    assert_waves(open_recording(path), 250)
    assert open_recording(path).start == START


def test_arrays_that_claim_more_than_they_hold_or_need_unpickling(tmp_path):
    with matlab_73(tmp_path / "huge.mat") as file:
        file.create_dataset("EEG", (10**11,), "f8", chunks=(1024,))
    with (tmp_path / "huge.npy").open("wb") as file:
        header = {"descr": "<f8", "fortran_order": False, "shape": (10**11,)}
        np.lib.format.write_array_header_1_0(file, header)
    np.save(tmp_path / "pickled.npy", np.array([{}] * 100, object))
    scipy.io.savemat(tmp_path / "cut.mat", {"EEG": EEG})
    np.savez(tmp_path / "cut.npz", EEG=EEG)
    pyarrow.parquet.write_table(pyarrow.table({"eeg": EEG}), tmp_path / "cut.parquet")
    files.spike2(tmp_path / "cut.smr", {"EEG": (2, [(0, counts(1, 100)[0])])})
    files.intan(tmp_path / "cut.rhd", counts(2, 600).reshape(2, 10, 60))
    for path in tmp_path.glob("cut.*"):
        path.write_bytes(path.read_bytes()[: 150 if path.suffix == ".rhd" else 600])
    for path in tmp_path.iterdir():
        with pytest.raises(CagesideError, match=rf"{path.name}: it (claims|cannot be read)"):
            open_recording(path, ReadOptions(rate=400))


def test_open_ephys_gaps_and_sessions(tmp_path):
    samples = counts(3, 1024)
    for name in ("100_CH10", "100_CH2"):
        files.open_ephys(tmp_path / f"{name}.continuous", samples, [5000, 6024, 9048])
    recording = open_recording(tmp_path)
    expected = np.r_[samples[:2].ravel(), np.zeros(2000), samples[2]] * 0.195
    assert_waves(recording, 1000, ("CH2", "CH10"), np.column_stack([expected] * 2))
    assert (recording.start, recording.gaps) == (START, (pytest.approx((2.048, 2)),))
    files.open_ephys(tmp_path / "100_CH2_2.continuous", samples[:1], [0])
    with pytest.raises(CagesideError, match="several sessions"):
        open_recording(tmp_path)
    assert open_recording(tmp_path / "100_CH2_2.continuous").duration == 1.024


def test_real_open_ephys_holds_the_samples_of_its_edf_copy(real_data):
    recording = open_recording(real_data / "mouse-openephys")
    copy = open_recording(real_data / "mouse-29min.edf")
    assert choose_channels(recording) == {"eeg": 0, "emg": 1}
    assert recording.start == datetime(2019, 11, 1, 12, 25, 40)
    for index in (0, 1):
        np.testing.assert_allclose(
            recording.read(index, 0, 1_740_000), copy.read(index, 0, 1_740_000), atol=0.01
        )


def test_open_ephys_binary(tmp_path):
    folder = tmp_path / "m1_2026-03-17_23-59-20" / "Record Node 101" / "experiment1" / "recording1"
    stream = folder / "continuous" / "Board-100.0"
    stream.mkdir(parents=True)
    samples = counts(1000, 2)
    samples.astype("<i2").tofile(stream / "continuous.dat")
    np.save(stream / "sample_numbers.npy", np.arange(1000) + 77)
    np.save(stream / "timestamps.npy", (np.arange(1000) + 77) / 1000)
    channels = [{"channel_name": n, "bit_volts": 0.25, "units": "uV"} for n in ("EEG", "EMG")]
    described = {"folder_name": "Board-100.0/", "sample_rate": 1000.0, "num_channels": 2}
    structure = {"GUI version": "0.6.7", "continuous": [described | {"channels": channels}]}
    (folder / "structure.oebin").write_text(json.dumps(structure | {"events": [], "spikes": []}))
    recording = open_recording(tmp_path)
    assert_waves(recording, 1000, expected=samples / 4)
    assert recording.start == START
    files.edf(tmp_path / "other.edf", {"EEG": samples})
    with pytest.raises(CagesideError, match="this folder is not a recording"):
        open_recording(tmp_path)


def test_intan(tmp_path):
    samples = counts(2, 600) + 32768
    recording = open_recording(
        files.intan(tmp_path / "m_260317_235920.rhd", samples.reshape(2, 10, 60))
    )
    assert [(c.label, c.rate, c.unit) for c in recording.channels] == [
        ("A-000", 1000, "uV"),
        ("A-001", 1000, "uV"),
    ]
    np.testing.assert_allclose(
        recording.read(1, 55, 130), (samples[1, 55:130] - 32768) * 0.195, atol=1e-6
    )
    assert recording.start == START


def test_spike2_with_a_pause_and_two_rates(tmp_path):
    eeg, emg = counts(2, 500), counts(2, 1000, seed=1)
    channels = {
        "EEG": (2, [(1000, eeg[0]), (5000, eeg[1])]),
        "EMG": (1, [(1000, emg[0]), (5000, emg[1])]),
    }
    recording = open_recording(files.spike2(tmp_path / "x.smr", channels))
    assert [(c.label, c.rate) for c in recording.channels] == [("EEG", 500), ("EMG", 1000)]
    assert (recording.start, recording.gaps) == (START + timedelta(seconds=1), ((1, 3),))
    np.testing.assert_allclose(recording.read(0), np.r_[eeg[0], np.zeros(1500), eeg[1]] / 2, 1e-6)
    np.testing.assert_allclose(
        recording.read(1, 3990, 4100), np.r_[np.zeros(10), emg[1, :100]] / 2, 1e-6
    )
