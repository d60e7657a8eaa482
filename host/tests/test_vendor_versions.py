"""Every version of the vendors' formats against neo, and the faults that their programs have."""

import json
import struct

import numpy as np
import pytest
from neo import rawio

from cageside.readers import open_recording
from cageside_models.errors import CagesideError
from host.tests import reader_files, vendor_files
from host.tests.reader_files import counts
from host.tests.test_read_vendors import EEG, EMG, SAMPLES, assert_placed


def assert_as_neo(recording, reader):
    reader.parse_header()
    listed, streams = reader.header["signal_channels"], list(reader.header["signal_streams"]["id"])
    assert not recording.warnings and len(recording.channels) == len(listed)
    origin = min(reader.get_signal_t_start(0, 0, stream) for stream in range(len(streams)))
    for index, (ours, row) in enumerate(zip(recording.channels, listed, strict=True)):
        stream = streams.index(row["stream_id"])
        within = [list(listed["id"][listed["stream_id"] == row["stream_id"]]).index(row["id"])]
        assert (ours.label, ours.unit) == (row["name"].strip(), row["units"].strip())
        assert ours.rate == pytest.approx(row["sampling_rate"], 1e-7)
        for segment in range(reader.segment_count(0)):
            stored = reader.get_analogsignal_chunk(0, segment, None, None, stream, within)[:, 0]
            at = round((reader.get_signal_t_start(0, segment, stream) - origin) * ours.rate)
            expected = stored * row["gain"] + row["offset"]
            found = recording.read(index, at, at + len(stored))
            np.testing.assert_allclose(found, expected, 1e-5, 1e-3 * abs(row["gain"]) + 1e-6)


@pytest.mark.parametrize("version", range(3, 10))
def test_spike2_versions(tmp_path, version):
    spikes = np.zeros(3, "<i4,<i4,(32,)<i2")
    channels = {f"unused{n}": (0, 0, []) for n in range(27)} | {
        "EEG  ": (1, 40, [(4000, EEG[:900]), (40_000, EEG[900:2000]), (200_000, EEG[2000:])]),
        "Spikes": (6, 4, [(5000, spikes)]),
        "Empty": (1, 40, []),
        "Neck EMG1": (1, 20, [(4004, EMG[:2000]), (200_004, EMG[2000:])]),
        "Filtered": (9, 80, [(4008, EEG[:1000].astype("<f4")), (200_008, np.ones(9, "<f4"))]),
    }
    tick = (25, 1e-6) if version < 6 else (125, 2e-7)
    path = vendor_files.smr(
        tmp_path / "x.smr", channels, version, tick=tick, conversion=4, scaling=(-2.5, 0.3, b" mV")
    )
    assert_as_neo(open_recording(path), rawio.Spike2RawIO(str(path), try_signal_grouping=False))


def ten_blocks(path):
    """Blocks of 1,024 bytes from byte 2,048, the EEG's and the EMG's in turn."""
    channels = {
        name: (1, 400, [(400 * at, samples[at : at + 256]) for at in range(0, 2560, 256)])
        for name, samples in (("EEG", EEG), ("EMG", EMG))
    }
    return bytearray(vendor_files.smr(path, channels).read_bytes())


@pytest.mark.parametrize(("lost", "resumes"), [(37, 5), (1024, 5), (4500, 7)])
def test_spike2_is_found_again_after_lost_bytes(tmp_path, lost, resumes):
    content = ten_blocks(path := tmp_path / "x.smr")
    del content[10 * 1024 + 99 : 10 * 1024 + 99 + lost]  # from the EEG's fifth block
    path.write_bytes(content)
    recording = open_recording(path)
    places = np.r_[0:1024, 256 * resumes : 2560]
    assert_placed(recording, 0, places, EEG[places], 0.5)
    assert recording.duration == 10.24 and "damaged" in recording.warnings[0]


@pytest.mark.parametrize(
    ("at", "value", "places"),
    [
        (10 * 1024 + 8, 1 << 30, np.r_[0:1024, 1280:2560]),  # a block's time
        (10 * 1024 + 4, 2048, np.r_[0:1024, 1280:2560]),  # its link, in a circle
        (512 + 102, 1 << 24, np.arange(2560)),  # the channel's interval
    ],
)
def test_spike2_damaged_number_does_not_stretch_it(tmp_path, at, value, places):
    content = ten_blocks(path := tmp_path / "x.smr")
    struct.pack_into("<i", content, at, value)
    path.write_bytes(content)
    recording = open_recording(path)
    assert_placed(recording, 0, places, EEG[places], 0.5)
    assert recording.duration == 10.24 and "damaged" in recording.warnings[0]


def test_spike2_damaged_clock_is_doubted(tmp_path):
    content = ten_blocks(path := tmp_path / "x.smr")
    struct.pack_into("<H", content, 20, 5000)
    path.write_bytes(content)
    assert "set to 250 Hz" in open_recording(path).warnings[0]


INPUTS = [("A-AUX1", "A-AUX1", 1), ("A-VDD1", "A-VDD1", 2), ("ADC-00", "light", 3)]


@pytest.mark.parametrize(
    ("version", "board"), [((1, 0), 0), ((1, 2), 0), ((1, 5), 1), ((2, 0), 13), ((3, 3), 13)]
)
def test_intan_versions_and_boards(tmp_path, version, board):
    block = 60 if version < (2, 0) else 128
    content = vendor_files.rhd_header(vendor_files.AMPLIFIERS + INPUTS, 0, version, board)
    for n, words in enumerate(counts(5, 3 * block + block // 4 + 1) + 32768):
        content += (n * block + np.arange(block)).astype("<i4").tobytes()
        content += words.astype("<u2").tobytes()
    (path := tmp_path / "x.rhd").write_bytes(content)
    assert_as_neo(open_recording(path), rawio.IntanRawIO(str(path)))


@pytest.mark.parametrize("by_channel", [False, True])
def test_intan_dat_files_as_neo(tmp_path, by_channel):
    channels = [*vendor_files.AMPLIFIERS, ("ANALOG-IN-1", "light", 3)]
    (path := tmp_path / "info.rhd").write_bytes(vendor_files.rhd_header(channels, board=13))
    files = {"amp-A-000": EEG, "amp-A-001": EMG, "board-ANALOG-IN-1": EEG}
    files = files if by_channel else {"amplifier": np.column_stack([EEG, EMG]), "analogin": EEG}
    for name, values in (files | {"time": np.arange(2560, dtype="<i4")}).items():
        values.tofile(tmp_path / f"{name}.dat")
    assert_as_neo(open_recording(tmp_path), rawio.IntanRawIO(str(path)))


@pytest.mark.parametrize(
    ("node", "stream", "numbers"),
    [
        ("", "Rhythm_FPGA-100.{}", "timestamps"),  # 0.4
        ("Record Node 101", "Intan_Rec._Controller-100.{}", "timestamps"),  # 0.5
        ("Record Node 101", "Acquisition_Board-100.Rhythm Data {}", "sample_numbers"),  # since 0.6
    ],
)
def test_open_ephys_versions_with_two_streams(tmp_path, node, stream, numbers):
    folder = tmp_path / "2026-03-17_23-59-20_m1" / node / "experiment1" / "recording1"
    listed = []
    for n, rate, names in ((1, 2500, ["LFP1", "LFP2"]), (0, 1000, ["CH1", "ADC1"])):
        (place := folder / "continuous" / stream.format(n)).mkdir(parents=True)
        np.roll(SAMPLES.T, n).astype("<i2").tofile(place / "continuous.dat")
        np.save(place / "timestamps.npy", np.full(2560, -1.0))
        np.save(place / f"{numbers}.npy", (7 + n) * rate + np.arange(2500))  # fewer, as is usual
        channels = [{"channel_name": name, "bit_volts": 0.195, "units": ""} for name in names]
        listed.append({"folder_name": f"{place.name}/", "sample_rate": rate, "channels": channels})
    (folder / "structure.oebin").write_text(json.dumps({"continuous": listed, "events": []}))
    recording = open_recording(tmp_path)
    assert recording.start == reader_files.START
    assert_as_neo(recording, rawio.OpenEphysBinaryRawIO(str(folder)))


@pytest.mark.parametrize(
    "numbers",
    [
        np.r_[69_299_000:69_299_768, 0:1792],  # left from the acquisition before
        np.arange(2560) + np.repeat(np.resize([0, 3, -2], 40), 64),  # from a computer's clock
        np.r_[0:1000, 1100:2560],  # some numbers lost, and no samples
    ],
)
def test_open_ephys_faulty_numbers_of_whole_samples(tmp_path, numbers):
    vendor_files.oebin(tmp_path, SAMPLES.T, numbers)
    recording = open_recording(tmp_path)
    assert_placed(recording, 0, np.arange(2560), EEG, 0.25)
    assert not recording.warnings


def test_open_ephys_gap_that_was_filled_with_zeros_counts_once(tmp_path):
    places, samples = np.r_[0:300, 900:2560], np.zeros_like(SAMPLES.T)
    samples[places] = SAMPLES.T[places]
    vendor_files.oebin(tmp_path, samples, 5000 + places, old=True)
    assert_placed(open_recording(tmp_path), 1, places, EMG[places], 0.25)


@pytest.mark.parametrize(("at", "lost"), [(4000, 7), (4003, 1), (4001, 100), (20, 9)])
def test_open_ephys_numbers_that_lost_bytes_lose_no_samples(tmp_path, at, lost):
    path = vendor_files.oebin(tmp_path, SAMPLES.T, np.arange(2560)) / "sample_numbers.npy"
    path.write_bytes(path.read_bytes()[:at] + path.read_bytes()[at + lost :])
    recording = open_recording(tmp_path)
    assert_placed(recording, 0, np.arange(2560), EEG, 0.25)
    assert "cannot be found" in recording.warnings[0]


@pytest.mark.parametrize("line", ["Processor: A start time: 0@{}Hz", "Start Time for A @ {} Hz: 0"])
@pytest.mark.parametrize("rate", [1000, 30000])
def test_open_ephys_rate_is_checked_against_its_messages(tmp_path, line, rate):
    vendor_files.oebin(tmp_path, SAMPLES.T, np.arange(2560))
    (tmp_path / "sync_messages.txt").write_text(f"Software time: 9@1000Hz\n{line.format(rate)}\n")
    assert len(open_recording(tmp_path).warnings) == (rate != 1000)


def test_open_ephys_structure_that_names_too_few_channels(tmp_path):
    vendor_files.oebin(tmp_path, counts(3, 2560).T, np.arange(2560))
    with pytest.raises(CagesideError, match="names 2 channels, and its samples are of 3"):
        open_recording(tmp_path)


@pytest.mark.parametrize(("lost", "resumes"), [(1, 3), (333, 3), (3000, 4)])
def test_continuous_file_is_found_again_after_lost_bytes(tmp_path, lost, resumes):
    samples, path, at = counts(8, 1024), tmp_path / "EEG.continuous", 1024 + 2 * 2070 + 500
    reader_files.open_ephys(path, samples, 1024 * np.arange(8))
    path.write_bytes(path.read_bytes()[:at] + path.read_bytes()[at + lost :])
    recording = open_recording(path)
    places = np.r_[0:2048, 1024 * resumes : 8192]
    assert_placed(recording, 0, places, samples.ravel()[places], 0.195)
    assert "damaged" in recording.warnings[0]
