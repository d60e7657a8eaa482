"""Spectra and the fingerprint, against sine waves of known power and against SciPy."""

import math
import subprocess
import sys

import numpy as np
import pytest
from scipy.signal import welch

from cageside.analysis import fingerprint, signals, spectra
from cageside.analysis.clock import Clock
from cageside.analysis.eye_movements import movements_per_minute
from cageside_models.epochs import Measure
from cageside_models.stages import RODENT_STAGES, Quality
from host.tests.report_helpers import InMemory, one, sine, timeline_of

CENTRES_HZ = {"delta": 2.5, "theta": 5.7, "alpha1": 8.2, "alpha2": 11.1, "beta1": 15, "gamma": 40}


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def epoch_spectrum(recording, channel, onset, seconds, highest_hz=50.0):
    """Frequencies and power density of one epoch; the power is NaN if it touches a gap."""
    rate = recording.channels[channel].rate
    hertz = spectra.frequencies(rate, seconds, highest_hz)
    for _, samples in spectra.pieces(recording, channel, np.array([onset]), seconds):
        return hertz, spectra.power_density(samples, rate, highest_hz)[0]
    return hertz, np.full(len(hertz), np.nan)


@pytest.mark.parametrize(("rate", "seconds"), [(400, 4), (128, 30), (305.25, 2.5), (101, 10)])
def test_an_epochs_spectrum_is_scipys(rate, seconds):
    samples = noise(int(100 * rate)) + 7
    hertz, power = epoch_spectrum(InMemory(samples, rate), 0, 20, seconds, math.inf)
    epoch = samples[round(20 * rate) :][: int(seconds * rate)]
    expected = welch(epoch, rate, nperseg=int(min(seconds, 4) * rate))
    np.testing.assert_allclose(hertz, expected[0])
    np.testing.assert_allclose(power, expected[1], rtol=1e-6)


def test_the_spectrogram_shows_each_tone_in_its_place_and_nothing_in_a_gap():
    samples = np.concatenate([sine(2, 10, 40, 100), sine(8, 10, 80, 100)])
    recording = InMemory(samples, 100, gaps=[(80, 40)])
    hertz, picture = spectra.spectrogram(recording, 0, columns=3)
    assert picture.edges.tolist() == [0, 40, 80, 120]
    assert hertz[picture.values[:2].argmax(axis=1)].tolist() == [2, 8]
    assert picture.values[0].sum() * 0.25 == pytest.approx(10**2 / 2)
    assert np.isnan(picture.values[2]).all()
    assert np.isnan(epoch_spectrum(recording, 0, 78, 4)[1]).all()


def test_the_envelope_is_the_rms_without_the_offset():
    samples = 500 + np.concatenate([sine(30, 2, 20, 200), sine(30, 6, 10, 200)])
    rms = spectra.envelope(InMemory(samples, 200), 0, 10, 30, columns=2)
    assert rms.edges.tolist() == [10, 20, 30]
    np.testing.assert_allclose(rms.values, np.array([2, 6]) / math.sqrt(2))


def test_a_week_is_read_in_blocks_and_can_be_thinned():
    week = np.broadcast_to(np.int16(1), 7 * 86400 * 20)
    streamed, thinned = InMemory(week, 20), InMemory(week, 20)
    assert len(spectra.envelope(streamed, 0).values) <= 1500
    assert sum(streamed.reads) == len(week) and max(streamed.reads) < len(week) / 20
    _, picture = spectra.spectrogram(thinned, 0, columns=500, most_per_column=2)
    assert np.isfinite(picture.values).all() and sum(thinned.reads) < len(week) / 100


def test_spectra_and_delta_use_only_clean_epochs_of_their_stage():
    # An epoch a letter. NREM delta has amplitude 20 in the first 2 min and 10 in the next.
    letters = "N" * 15 + "A" + "N" * 14 + "N" * 15 + "R" * 15
    amplitudes = [20] * 15 + [900] + [900] + [20] * 13 + [10] * 15
    samples = np.concatenate([sine(2, a, 4, 100) for a in amplitudes] + [sine(7, 4, 60, 100)])
    quality = np.zeros(60, np.uint16)
    quality[16] = Quality.CLIPPED
    grid = signals.Grid.over(timeline_of(letters), 4, quality)
    eeg = signals.read_eeg(InMemory(samples / 1000, 100, unit="mV"), 0, grid)
    overall = (28 * 200 + 15 * 50) / 43

    bands = signals.band_power(eeg.bands, "", grid, RODENT_STAGES)
    assert one(bands, band="delta", stage="NREM")["power"] == pytest.approx(overall)
    assert one(bands, band="theta", stage="REM")["power"] == pytest.approx(8)
    rows = signals.stage_spectra(eeg, grid, RODENT_STAGES)
    assert {row["stage"] for row in rows} == {"NREM", "REM"}
    peak = one(rows, stage="REM", hz=7)  # a Hann window leaves two thirds in the peak's own bin
    assert (peak["percent_of_total"], peak["unit"]) == (pytest.approx(200 / 3), "µV²/Hz")
    course = signals.nrem_delta(eeg.bands[Measure.DELTA], grid, Clock().by_bin(240, 120))
    percents = [row["percent_of_mean"] for row in course]
    assert percents == pytest.approx([100 * 200 / overall, 100 * 50 / overall])


@pytest.mark.parametrize("rate", [100, 305.25])
def test_each_eye_movement_counts_once_whatever_the_mains_drift_or_sign(rate):
    seconds = np.arange(round(120 * rate)) / rate
    samples = 0.3 * noise(len(seconds)) + sine(60, 20, 120, rate) + 100 + 0.02 * seconds
    for index, onset in enumerate([10.5, 11.5, 20.02, 40.2, 41.0, 42.0, 70.0]):
        since = seconds - onset
        samples += (-1) ** index * 8 * (since > 0) * np.exp(-np.abs(since) / 0.08)
    usable = np.arange(30) != 17  # which holds the last movement
    rates = movements_per_minute(InMemory(samples, rate), 0, 4, usable)
    counts = {epoch: rate / 15 for epoch, rate in enumerate(rates.tolist()) if rate > 0}
    assert counts == {2: 2, 5: 1, 10: 3}
    assert np.isnan(rates[17])
    assert np.isnan(movements_per_minute(InMemory(samples * 0, rate), 0, 4, usable)).all()


def test_quality_shares_count_each_reason():
    quality = np.array([0, 0, Quality.MAINS, Quality.MAINS | Quality.CLIPPED], np.uint16)
    rows = signals.quality_shares(quality, np.arange(4) * 4.0 + 2, Clock().by_hour(16))
    shares = {row["quality"]: row["percent"] for row in rows if row["epochs"]}
    assert shares == {"ok": 50, "mains": 50, "clipped": 25}


def test_depth_by_stage_and_over_time():
    timeline, middles = timeline_of("WNNNA"), np.arange(5) * 4.0 + 2
    depth = np.array([0.9, 0.1, 0.2, 0.6, 1.0])
    rows = signals.stage_means("depth", depth, timeline.stage_at(middles), 4, RODENT_STAGES)
    assert (rows[1]["depth"], rows[1]["median"]) == pytest.approx((0.3, 0.2))
    (hour,) = signals.depth_over_time(depth, middles, timeline, Clock().by_hour(20))
    assert (hour["depth"], hour["nrem_depth"]) == pytest.approx((0.45, 0.3))


def test_the_bands_are_the_papers_fft_bins_without_the_one_above_45_hz():
    bins = {band: (s.start, s.stop - 1) for band, s in fingerprint.band_bins(400).items()}
    assert list(bins.values()) == [(2, 11), (12, 17), (18, 24), (25, 32), (33, 47), (91, 115)]
    assert "gamma" not in fingerprint.band_bins(64)


def profile_of_filtered_noise(rate, gain_at):
    """Noise whose power is scaled after the dose, with mains that grows a hundredfold."""
    before = noise(round(1800 * rate))
    scale = gain_at(np.fft.rfftfreq(len(before), 1 / rate)) ** 0.5
    after = np.fft.irfft(np.fft.rfft(before) * scale, len(before))
    samples = np.concatenate([before + sine(50, 0.5, 1800, rate), after + sine(50, 5, 1800, rate)])
    rows = fingerprint.profile(InMemory(samples, rate), 0, 1800, fingerprint.DosePeriods())
    return [row["percent_of_baseline"] for row in rows if row["from_minutes"] == 0]


@pytest.mark.parametrize("rate", [400, 128, 305.1758])
def test_a_known_change_in_band_power_comes_back_within_3_percent(rate):
    found = profile_of_filtered_noise(rate, lambda hertz: np.where(hertz < 25, 0.5, 3))
    assert found == pytest.approx([50, 50, 50, 50, 50, 300], rel=0.03)


def test_a_step_right_on_a_band_edge_leaks_as_a_hann_window_must():
    # A bin takes a fifth of its power from beyond half a bin to one side; theta has six bins.
    found = profile_of_filtered_noise(400, lambda hertz: np.where(hertz < 17.5 / 2.56, 0.5, 1))
    assert found == pytest.approx([50, 50 + 10 / 6, 100 - 10 / 7, 100, 100, 100], rel=0.005)


@pytest.mark.parametrize("changed", CENTRES_HZ)
def test_a_change_in_one_band_shows_in_that_band_alone(changed):
    steady = sum(sine(hz, 1, 240, 400) for hz in CENTRES_HZ.values())
    steady[48000:] += sine(CENTRES_HZ[changed], 1, 240, 400)[48000:]
    rows = fingerprint.profile(InMemory(steady, 400), 0, 120, fingerprint.DosePeriods(120, 120))
    found = {row["band"]: row["percent_of_baseline"] for row in rows if row["from_minutes"] == 0}
    assert found == pytest.approx(dict.fromkeys(CENTRES_HZ, 100) | {changed: 400}, rel=0.01)


def test_more_sleep_moves_the_overall_profile_but_not_a_stages_own():
    letters = "NWWW" + "NNNA" + "NNRW"  # minutes; the dose comes after four
    amplitude = {"N": 3, "W": 1, "R": 1, "A": 500}
    samples = np.concatenate([sine(2.5, amplitude[letter], 60, 100) for letter in letters])
    samples[8 * 6000 : 9 * 6000] = 1e4 * noise(6000)
    recording = InMemory(samples, 100, gaps=[(480, 60)])
    design = fingerprint.DosePeriods(240, 240)
    rows = fingerprint.profile(recording, 0, 240, design, timeline_of(letters, 60), [(420, 60)])

    def delta(stage, minute):
        return one(rows, band="delta", stage=stage, from_minutes=minute)["percent_of_baseline"]

    assert delta("All", 0) == pytest.approx(100 * 9 / 3, rel=0.01)
    assert delta("All", 4) == pytest.approx(100 * (11 / 3) / 3, rel=0.02)
    assert (delta("NREM", 0), delta("NREM", 4)) == pytest.approx((100, 100), rel=0.001)
    assert math.isnan(delta("Wake", 0))  # none in the bin
    assert math.isnan(delta("REM", 4))  # none in the baseline


def test_the_spectra_need_no_drawing_library():
    check = "import sys, cageside.analysis.spectra; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
