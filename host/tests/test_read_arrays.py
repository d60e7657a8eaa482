"""What MATLAB and NumPy files state about scale, rate and time, and what kind of file each is."""

from datetime import datetime, timedelta

import h5py
import numpy as np
import pyarrow.parquet
import pytest
import scipy.io

from cageside._base.limits import check_duration, reading
from cageside.analysis.measures import measure
from cageside.info import describe_file
from cageside.readers import ReadOptions, choose_channels, open_recording
from cageside.study.paths import recordings_at
from cageside_models.epochs import Epochs, Measure
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality
from host.tests import reader_files as files
from host.tests.reader_files import START, counts, waves

WAVES = waves(4000)
EEG, EMG = WAVES.T
PLACES = np.r_[0:1000, 1500:4500]
DATENUM = START.toordinal() + 366 + (23 * 3600 + 59 * 60 + 20) / 86400


def save_73(path, variables):
    """As MATLAB does: arrays transposed, text as numbers, and cells as references."""

    def put(group, name, value):
        if isinstance(value, dict):
            item, kind = group.create_group(name), "struct"
            for field, inner in value.items():
                put(item, field, inner)
        elif isinstance(value, str):
            item, kind = (
                group.create_dataset(name, data=[[ord(c)] for c in value], dtype="u2"),
                "char",
            )
        elif np.asarray(value).dtype == object:
            refs = file.require_group("#refs#")
            cells = [[put(refs, str(len(refs)), cell).ref] for cell in value]
            item, kind = group.create_dataset(name, data=cells, dtype=h5py.ref_dtype), "cell"
        else:
            item, kind = group.create_dataset(name, data=np.atleast_2d(value).T), "double"
        item.attrs["MATLAB_class"] = np.bytes_(kind)
        return item

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("r+b") as raw:
        raw.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


@pytest.fixture(params=[scipy.io.savemat, save_73], ids=["5", "7.3"])
def opened(request, tmp_path):
    def save_and_open(variables, **options):
        path = tmp_path / f"{len(list(tmp_path.iterdir()))}.mat"
        request.param(path, variables)
        return open_recording(path, ReadOptions(**options))

    return save_and_open


def cell(*items):
    cells = np.empty(len(items), object)
    for n, item in enumerate(items):
        cells[n] = item
    return cells


def summary(recording):
    return [(c.label, c.rate, c.unit) for c in recording.channels]


def test_spike2_export_scale_start_and_markers(opened):
    whole = counts(1, 1000)[0]
    common = {"interval": 0.004, "scale": 0.0005, "offset": 0.25, "units": " Volt"}
    codes = np.zeros((70, 4), np.uint8)
    codes[:, 0] = ord("k")
    recording = opened(
        {
            "file": {"start": np.array([2026.0, 3, 17, 23, 59, 20])},
            "m_Ch1": common | {"title": "EEG", "start": 2.0, "values": whole.astype(np.int16)},
            "m_Ch2": common | {"title": "EMG", "start": 3.0, "values": whole[:750].astype(float)},
            "m_Ch31": {"title": "Keyboard", "times": 2.5 + np.arange(70) / 50, "codes": codes},
        }
    )
    assert summary(recording) == [("EEG", 250, "V"), ("EMG", 250, "V")]
    np.testing.assert_allclose(recording.read(0), whole * 0.0005 + 0.25)
    np.testing.assert_array_equal(recording.read(1, 250), whole[:750])
    assert (recording.gaps, recording.gaps_of(1)) == ((), ((0, 1),))
    assert recording.start == START + timedelta(seconds=2)
    assert [(e.onset, e.text) for e in recording.events()[:2]] == [
        (0.5, "Keyboard: k"),
        (0.52, "Keyboard: k"),
    ]


@pytest.mark.parametrize("by_sampleinfo", [False, True])
def test_fieldtrip_trials_keep_their_places(opened, by_sampleinfo):
    trials = cell(WAVES[:1000].T, WAVES[1000:].T)
    data = {"label": cell("EEG", "EMG"), "fsample": 250.0, "trial": trials}
    data["time"] = cell(np.arange(1000) / 250, np.arange(3000) / 250 + (0 if by_sampleinfo else 6))
    if by_sampleinfo:
        with pytest.raises(CagesideError, match="do not say when they began"):
            opened({"data": data})
        data["sampleinfo"] = np.array([[1.0, 1000], [1501, 4500]])
    recording = opened({"data": data})
    assert (summary(recording), recording.gaps) == ([("EEG", 250, ""), ("EMG", 250, "")], ((4, 2),))
    np.testing.assert_array_equal(recording.read(1)[PLACES], EMG)


@pytest.mark.parametrize(
    "variables",
    [
        {"data": WAVES, "labels": cell("EEG", "EMG"), "isi": 4.0, "isi_units": "ms"},
        {"EEG": EEG, "EMG": EMG, "eeg_frequency": 250.0},
        {"EEG": EEG, "EMG": EMG, "time_ms": np.arange(4000) * 4.0},
        {"EEG": EEG, "EMG": EMG, "SampleRateHz": "250 Hz"},
        {"data": {"label": cell("EEG", "EMG"), "trial": cell(WAVES.T), "fsample": 250.0}},
        {"EEG": EEG, "EMG": EMG, "fs": 250.0, "states": np.repeat([1.0, 2, 3], 40)},
    ],
)
def test_stated_rates(opened, variables):
    recording = opened(variables)
    assert summary(recording) == [("EEG", 250, ""), ("EMG", 250, "")]
    np.testing.assert_array_equal(recording.read(1), EMG)


@pytest.mark.parametrize(
    "times",
    [
        PLACES / 250,
        (PLACES / 250).astype("f4"),
        PLACES * 4.0,
        PLACES,
        DATENUM + PLACES / 250 / 86400,
    ],
    ids=["s", "single", "ms", "samples", "datenum"],
)
def test_a_jump_in_any_time_vector_is_a_gap(opened, times):
    recording = opened({"EEG": EEG, "fs": 250.0, "time": times})
    np.testing.assert_allclose(recording.gaps, [(4, 2)], atol=1e-3)
    np.testing.assert_array_equal(recording.read(0)[PLACES], EEG)
    assert recording.start == (START if times[0] > 1e5 else None)


def test_times_that_start_again_are_not_joined(opened):
    recording = opened({"EEG": EEG, "fs": 250.0, "t": np.r_[0:1000, 0:3000] / 250})
    assert recording.gaps == ((4, 1),) and "unknown length" in recording.warnings[0]


@pytest.mark.parametrize("times", [PLACES / 250, PLACES * 4.0, PLACES], ids=["s", "ms", "samples"])
def test_a_jump_in_parquet_is_a_gap(tmp_path, times):
    pyarrow.parquet.write_table(pyarrow.table({"time": times, "EEG": EEG}), tmp_path / "x.parquet")
    recording = open_recording(tmp_path / "x.parquet", ReadOptions(rate=250))
    assert (recording.gaps, recording.duration) == (((4, 2),), 18)
    np.testing.assert_array_equal(recording.read(0)[PLACES], EEG)


def test_labchart_export(tmp_path):
    variables = {
        "data": np.r_[EEG[:1000], EMG[:1000], EEG[1000:], EMG[1000:]],
        "datastart": [[1.0, 2001], [1001, 5001]],
        "dataend": [[1000.0, 5000], [2000, 8000]],
        "titles": ["EEG", "EMG"],
        "samplerate": np.full((2, 2), 250.0),
        "unittext": ["V ", "mV"],
        "unittextmap": [[2.0, 2], [1, 1]],
        "blocktimes": [DATENUM, DATENUM + 6 / 86400],
    }
    scipy.io.savemat(tmp_path / "x.mat", variables)
    recording = open_recording(tmp_path / "x.mat")
    assert summary(recording) == [("EEG", 250, "mV"), ("EMG", 250, "V")]
    assert (recording.start, recording.gaps) == (START, ((4, 2),))
    np.testing.assert_array_equal(recording.read(1)[PLACES], EMG)


def test_a_gap_in_one_channel_belongs_to_it_alone(tmp_path):
    lost = np.where(np.arange(4000) < 1000, EMG, np.nan)
    np.savez(
        tmp_path / "x.npz", EEG=EEG, EMG=lost, other=np.where(lost == lost, np.nan, EMG), fs=250
    )
    np.savez(tmp_path / "whole.npz", EEG=EEG, EMG=EMG, fs=250)
    recording = open_recording(tmp_path / "x.npz")
    assert [recording.gaps_of(n) for n in range(3)] == [(), ((4, 12),), ((0, 4),)]
    epochs, whole = (
        Epochs.join([*measure(open_recording(tmp_path / name), mains=50)])
        for name in ("x.npz", "whole.npz")
    )
    assert not (epochs.quality & Quality.GAP).any()
    np.testing.assert_array_equal(epochs.measures[:, :3], whole.measures[:, :3])
    assert np.isnan(epochs.measures[:, Measure.EMG_RMS]).tolist() == [False, True, True, True]
    assert open_recording(tmp_path / "x.npz", ReadOptions(eeg="other")).gaps == ((0, 4),)


def test_a_vector_of_codes_is_scores_to_every_command(tmp_path):
    path = tmp_path / "x.mat"
    scipy.io.savemat(path, {"all_labels": np.repeat([2, 3, 1], [27, 226, 47])})
    with pytest.raises(CagesideError, match="give --coding"):
        describe_file(path, ReadOptions(epoch=4))
    facts = describe_file(path, ReadOptions(epoch=4, coding="accusleep"))
    assert facts["stages"] == {"Wake": 27, "NREM": 226, "REM": 47}
    with pytest.raises(CagesideError, match="stage codes"):
        open_recording(path, ReadOptions(rate=250))


def test_stimulators_and_thermometers_are_not_the_eeg(tmp_path):
    np.savez(tmp_path / "x.npz", EEG_stim=EMG, EEG=EEG, fs=250)
    assert choose_channels(open_recording(tmp_path / "x.npz")) == {"eeg": 1}
    np.savez(tmp_path / "y.npz", Temperature=EMG, fs=250)
    with pytest.raises(CagesideError, match="no channel is labelled as EEG"):
        choose_channels(open_recording(tmp_path / "y.npz"))


def test_eeg_and_emg_in_separate_files(tmp_path):
    eeg, emg = counts(10, 100), counts(10, 200, seed=1)
    path = files.edf(tmp_path / "m1_EEG.edf", {"Ch1": eeg})
    other = files.edf(tmp_path / "m1_emg.edf", {"Ch1": emg}, time="23.59.23")
    with pytest.raises(CagesideError, match="no channel is labelled as EEG"):
        choose_channels(open_recording(other))
    assert len(open_recording(path, ReadOptions(emg="none")).channels) == 1
    assert recordings_at(tmp_path) == [path]
    by_name = open_recording(path)
    assert_late_emg(by_name, ReadOptions(), eeg, emg)
    options = ReadOptions(emg=other.rename(tmp_path / "second.edf").name)
    assert_late_emg(open_recording(path, options), options, eeg, emg)


def assert_late_emg(recording, options, eeg, emg):
    assert choose_channels(recording, options) == {"eeg": 0, "emg": 1}
    assert (recording.duration, recording.gaps, recording.gaps_of(1)) == (10, (), ((0, 3),))
    np.testing.assert_allclose(recording.read(0), eeg.ravel() / 2)
    np.testing.assert_allclose(recording.read(1, 600), emg.ravel()[:1400] / 2)
    assert "aligned by their start times" in recording.warnings[0]


def test_edf_after_2084_and_a_unit_in_words(tmp_path):
    path = files.edf(tmp_path / "x.edf", {"EEG": counts(2, 100)}, date="02.03.yy", unit="Volt")
    content = bytearray(path.read_bytes())
    content[88:168] = b"Startdate 02-MAR-2090 X X X".ljust(80)
    path.write_bytes(content)
    recording = open_recording(path)
    assert (recording.start, recording.warnings) == (datetime(2090, 3, 2, 23, 59, 20), [])
    assert recording.channels[0].unit == "V"


def test_messages_are_in_our_words(tmp_path):
    with pytest.raises(CagesideError, match=r"claims 401 days .* the limit is 400"):
        check_duration(tmp_path, 400 * 86400 + 4)
    with pytest.raises(CagesideError, match="does not know") as caught, reading(tmp_path, "Intan"):
        raise KeyError("custom_channel_name")
    assert "custom_channel_name" not in str(caught.value)
