"""Signals and band powers in the text layouts of other programs."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

from cageside.readers import ReadOptions, open_input, open_recording
from cageside.recording import BandTable
from cageside_models.epochs import Measure
from cageside_models.errors import CagesideError
from host.tests.reader_files import BANDS, START, band_powers, moment, save, table, waves

CASES = Path(__file__).parent / "cases"
WAVES, POWERS = waves(), band_powers(120)
FIVE = [Measure[name.upper()] for name in BANDS[:5]]


def acqknowledge(time, rows, counts=(1000, 1000)):
    lines = ["m01.acq", f"Recording on: {START}.000", "2.5 msec/sample", "2 channels"]
    lines += ["EEG (0.5-35 Hz), frontal", "mV", "EMG100C", "mV"]
    per_second = {"milliSec": 1000, "sec": 1, "min": 1 / 60}.get(time)
    lead = [f"{n / 400 * per_second:g}\t" if time else "" for n in range(len(rows))]
    lines += [f"{time}\t" * bool(time) + "CH1\tCH2\t"]
    lines += ["\t" * bool(time) + "{} samples\t{} samples\t".format(*counts)]
    return lines + [f"{at}{a}\t{b}\t" for at, (a, b) in zip(lead, rows, strict=True)]


@pytest.mark.parametrize("time", ["milliSec", "sec", "min", ""])
@pytest.mark.parametrize("change", [("", ""), ("\t", ","), (".", ",")])
def test_acqknowledge(tmp_path, time, change):
    lines = [line.replace(*change) for line in acqknowledge(time, WAVES.tolist())]
    recording = open_recording(save(tmp_path / "x.txt", lines))
    assert [(c.label[:3], c.rate, c.unit) for c in recording.channels] == [
        ("EEG", 400, "mV"),
        ("EMG", 400, "mV"),
    ]
    np.testing.assert_array_equal([recording.read(0), recording.read(1)], WAVES.T)
    assert (recording.start, recording.gaps, recording.warnings) == (START, (), [])


def test_acqknowledge_with_a_slower_channel_or_a_cut_end(tmp_path):
    rows = [(a, b if n < 500 else "") for n, (a, b) in enumerate(WAVES.tolist())]
    recording = open_recording(save(tmp_path / "x.txt", acqknowledge("sec", rows, (1000, 500))))
    assert [(c.rate, c.sample_count) for c in recording.channels] == [(400, 1000), (200, 500)]
    np.testing.assert_array_equal(recording.read(1), WAVES[:500, 1])
    cut = open_recording(save(tmp_path / "x.txt", acqknowledge("sec", WAVES[:900].tolist())))
    assert "900 of the 1,000 samples" in cut.warnings[0]


@pytest.mark.parametrize(("origin", "decimals"), [(0, 10), (0, 8), (693_960, 10)])
def test_samples_timed_by_day_numbers(tmp_path, origin, decimals):
    first = origin + (datetime(2026, 3, 2, 7) - datetime(1899, 12, 30)) / timedelta(days=1)
    rows = [
        [f"{first + n / 250 / 86400:.{decimals}f}", *row] for n, row in enumerate(WAVES.tolist())
    ]
    recording = open_recording(table(tmp_path / "x.csv", ["Time", "EEG", "EMG"], rows))
    assert (recording.channels[0].rate, recording.gaps) == (250, ())
    assert recording.start == datetime(2026, 3, 2, 7)


@pytest.mark.parametrize(
    "title", ["Sampling interval: 2.5 ms", "Sample period (s) 0.0025", "Sampling rate (kHz): 0.4"]
)
def test_a_stated_rate_and_names_beside_an_unnamed_column(tmp_path, title):
    rows = [f"{a}\t{b}\t0" for a, b in WAVES.tolist()]
    recording = open_recording(save(tmp_path / "x.txt", [title, "EEG\tEMG", *rows]))
    assert [(c.label, c.rate) for c in recording.channels][:2] == [("EEG", 400), ("EMG", 400)]


SAMPLES = np.cumsum(np.random.default_rng(0).integers(-9, 10, 2400)) % 97 + 2000


@pytest.mark.parametrize("heading", ["V{1}", "{0}", "X{1}", "sample_{1}", None])
def test_rows_of_samples_are_joined_and_are_no_spectrum(tmp_path, heading):
    header = heading and [heading.format(n, n + 1) for n in range(200)]
    path = table(tmp_path / "x.csv", header, SAMPLES.reshape(-1, 200).tolist())
    with pytest.raises(CagesideError, match=r"200 raw samples.*give --rate"):
        open_input(path, ReadOptions(epoch=2))
    recording = open_recording(path, ReadOptions(rate=100))
    np.testing.assert_array_equal(recording.read(0), SAMPLES)
    assert "rows were joined" in recording.warnings[0]
    with pytest.raises(CagesideError, match="no usual epoch"):
        open_input(path, ReadOptions(rate=128))


def test_rows_of_samples_keep_their_times(tmp_path):
    epochs = [*range(8), *range(10, 14)]
    rows = [
        [moment(2 * n), "W", *row] for n, row in zip(epochs, SAMPLES.reshape(-1, 200), strict=True)
    ]
    path = table(tmp_path / "x.csv", ["Time", "Stage", *(f"V{n + 1}" for n in range(200))], rows)
    recording = open_recording(path, ReadOptions(rate=100))
    assert (recording.start, recording.gaps) == (START, ((16, 4),))
    np.testing.assert_array_equal(recording.read(0, 2000), SAMPLES[1600:])


def test_numbered_columns_are_frequencies_only_with_a_warning(tmp_path):
    spectra = np.random.default_rng(0).exponential(size=(40, 129)) * 900 / np.arange(1, 130)
    path = table(tmp_path / "x.csv", range(129), spectra.tolist())
    assert "steps of 1 Hz" in open_input(path, ReadOptions(epoch=4)).warnings[0]
    assert not isinstance(open_input(path, ReadOptions(rate=100)), BandTable)
    with pytest.raises(CagesideError, match="--rate"):
        open_input(
            table(path, [f"V{n + 1}" for n in range(129)], spectra.tolist()), ReadOptions(epoch=4)
        )


def test_neuroscore_gives_one_channel_as_powers_and_as_shares():
    opened = open_input(CASES / "neuroscore.csv")
    columns = np.loadtxt(
        CASES / "neuroscore.csv", delimiter=",", skiprows=2, usecols=(3, 4, 5, 11, 12)
    ).T
    expected = [*columns[:3], columns[3] * columns[4]]
    np.testing.assert_allclose(opened.epochs.measures[:, FIVE[:4]].T, expected, 1e-6)
    assert (opened.start, opened.epochs.seconds) == (datetime(2026, 3, 17, 15), 10)
    assert not opened.warnings


@pytest.mark.parametrize(
    ("share", "total", "whole"),
    [
        ("EEG1 ({})/(total); 10s)", "EEG1 (total; 0.5-25Hz; 10s)", 1),
        ("{} % (10 s)", "Total power", 100),
    ],
)
def test_shares_times_their_total_are_power(tmp_path, share, total, whole):
    totals = 1.2 * POWERS[:, :5].sum(axis=1, keepdims=True)
    values = np.hstack([whole * POWERS[:, :5] / totals, totals])
    header = [*map(share.format, BANDS[:5]), total]
    opened = open_input(table(tmp_path / "x.csv", header, values.tolist()))
    np.testing.assert_allclose(opened.epochs.measures[:, FIVE], POWERS[:, :5], 1e-6)
    assert opened.epochs.seconds == 10 and "relative" not in opened.format


@pytest.mark.parametrize("again", ["{}", "EEG {}"])
def test_the_same_bands_twice_beside_a_mean_eeg_and_an_unnamed_column(tmp_path, again):
    header = ["Time", *BANDS, *map(again.format, BANDS), "EEG"]
    rows = [
        [moment(4 * n), *row, *row, (-1) ** n, 36.6 + n] for n, row in enumerate(POWERS.tolist())
    ]
    opened = open_input(table(tmp_path / "x.txt", header, rows, "\t"))
    np.testing.assert_allclose(opened.epochs.measures[:, FIVE], POWERS[:, :5], 1e-6)


@pytest.mark.parametrize("whole", [1, 100])
def test_shares_of_amplitude_are_not_logarithms(tmp_path, whole):
    values = np.loadtxt(CASES / "shares.csv", delimiter=",", skiprows=1) * [whole, whole, whole, 1]
    path = table(tmp_path / "x.csv", [*BANDS[:3], "EMG"], values.tolist())
    opened = open_input(path, ReadOptions(epoch=10))
    np.testing.assert_allclose(opened.epochs.measures[:, FIVE[:3]], values[:, :3], 1e-6)
    assert not opened.warnings


def test_an_emg_with_negative_values_is_not_undone_in_silence(tmp_path):
    values = np.column_stack([POWERS[:, :5], np.log(POWERS[:, 5] / 9000)])
    opened = open_input(table(tmp_path / "x.csv", BANDS, values.tolist()), ReadOptions(epoch=4))
    assert "'EMG' has negative values" in opened.warnings[0]


@pytest.mark.parametrize("shares_first", [True, False])
def test_bands_beside_their_unmarked_shares_are_one_channel(tmp_path, shares_first):
    sets = [POWERS[:, :5], np.round(POWERS[:, :5] / POWERS[:, :5].sum(axis=1, keepdims=True), 3)]
    values = np.hstack(sets[::-1] if shares_first else sets)
    opened = open_input(
        table(tmp_path / "x.csv", BANDS[:5] * 2, values.tolist()), ReadOptions(epoch=4)
    )
    np.testing.assert_allclose(opened.epochs.measures[:, FIVE], POWERS[:, :5], 1e-6)


def test_a_few_rows_of_one_steady_wave_are_samples_too(tmp_path):
    wave = np.round(50 * np.sin(np.arange(600) * np.pi / 25), 2)
    path = table(tmp_path / "x.csv", None, wave.reshape(3, 200).tolist())
    np.testing.assert_array_equal(open_recording(path, ReadOptions(rate=100)).read(0), wave)


def test_a_stated_epoch_that_the_times_contradict_is_told(tmp_path):
    rows = [[20 * n, 4, *row] for n, row in enumerate(POWERS.tolist())]
    opened = open_input(table(tmp_path / "x.csv", ["Time", "Duration", *BANDS], rows))
    assert "states epochs of 4 s, but its rows are 20 s apart" in opened.warnings[0]


@pytest.mark.parametrize("headings", ["CH2\tCH1\tsec", "sec\tCH1\tCH2\ns\tmV\tmV"])
def test_acqknowledge_with_edited_headings_is_refused(tmp_path, headings):
    lines = acqknowledge("sec", WAVES.tolist())
    lines[8] = headings
    with pytest.raises(CagesideError, match="not the headings that AcqKnowledge writes"):
        open_input(save(tmp_path / "x.txt", lines))
