"""What the features measure: against SciPy, against known signals, and on every vector path."""

import numpy as np
import pytest

from cageside_kernels import simd_path, simd_paths
from cageside_kernels._native import lib
from cageside_models.epochs import Measure, Signal
from cageside_models.errors import CagesideError
from cageside_models.features import FeatureExtractor
from cageside_models.stages import Quality
from models.tests.features_reference import reference_measures
from models.tests.features_signals import (
    MOVEMENTS_HZ,
    as_type,
    assert_same,
    measure,
    mouse,
    stage_at,
    wave,
)

RATES = [Measure.EM_WAKE_RATE, Measure.EM_REM_RATE]
LEVELS = [column for column in Measure if column not in RATES]
POWERS = [Measure.DELTA, Measure.THETA, Measure.ALPHA, Measure.BETA, Measure.GAMMA]
AMPLITUDES = [Measure.EEG_AMPLITUDE, Measure.EMG_RMS, Measure.EMG_TONE, Measure.EM_AMPLITUDE]
EMG = [Measure.EMG_RMS, Measure.EMG_TONE]


def test_c_and_python_agree_on_columns_and_flags():
    assert [getattr(lib, f"CS_{column.name}") for column in Measure] == list(range(lib.CS_MEASURES))
    for flag in (Quality.FLAT, Quality.CLIPPED, Quality.GAP, Quality.MAINS, Quality.BAD_EMG):
        assert getattr(lib, f"CS_{flag.name}") == flag


@pytest.mark.parametrize("path", simd_paths())
@pytest.mark.parametrize(("rate", "seconds"), [(128, 4), (500, 4), (512, 2.5), (1000, 10)])
def test_against_scipy(monkeypatch, path, rate, seconds):
    monkeypatch.setenv("CAGESIDE_SIMD", path)
    samples = as_type(mouse(rate, 300 * seconds if rate < 1000 else 600), np.int16)
    ours = measure(samples, rate, epoch_seconds=seconds).measures
    theirs = reference_measures(samples, rate, seconds)
    # The largest differences are in epochs that the two clip differently.
    errors = np.abs(ours[:, LEVELS] / theirs[:, LEVELS] - 1)
    # The EM's drift filter starts a second before each epoch, where SciPy's runs on unbroken.
    typical = np.where(np.array(LEVELS) == Measure.EM_AMPLITUDE, 3e-3, 1e-4)
    np.testing.assert_array_less(np.median(errors, axis=0), typical)
    assert np.percentile(errors, 95, axis=0).max() < 0.02
    assert np.mean(ours[:, RATES] == theirs[:, RATES]) > 0.97


@pytest.mark.parametrize("dtype", [np.int16, np.int32, np.float32, np.float64])
@pytest.mark.parametrize("rate", [100, 305.17578125, 500])
def test_the_vector_paths_agree(monkeypatch, rate, dtype):
    samples = mouse(rate, 240)
    samples["emg"] += (500 * wave(60, rate, len(samples["emg"]))).round()
    results = []
    for path in simd_paths():
        monkeypatch.setenv("CAGESIDE_SIMD", path)
        assert simd_path() == path
        results.append(measure(as_type(samples, dtype), rate))
    fastest, portable = results[0], results[-1]
    np.testing.assert_allclose(fastest.measures[:, LEVELS], portable.measures[:, LEVELS], rtol=1e-3)
    assert np.mean(fastest.measures[:, RATES] == portable.measures[:, RATES]) > 0.99
    np.testing.assert_array_equal(fastest.quality, portable.quality)


@pytest.mark.parametrize("rate", [100, 128, 250, 305.17578125, 400, 1017.25, 24414.0625, 30_000])
@pytest.mark.parametrize("seconds", [1, 2.2, 4, 30])
def test_sines_read_true_at_any_rate_and_epoch(rate, seconds):
    count = round(2 * seconds * rate)
    eeg = 4 * wave(2.3, rate, count) + 2 * wave(22, rate, count)
    samples = {"eeg": eeg, "emg": 5 * wave(41, rate, count), "em": 3 * wave(9, rate, count)}
    epochs = measure(samples, rate, epoch_seconds=seconds, mains=50)
    columns = [Measure.DELTA, Measure.BETA, *EMG, Measure.EM_AMPLITUDE]
    expected = [[8, 2, 5 / np.sqrt(2), 5 / np.sqrt(2), 6 / np.pi]] * 2
    np.testing.assert_allclose(epochs.measures[:, columns], expected, 0.08 if seconds < 4 else 0.03)
    assert not epochs.quality.any()


@pytest.mark.parametrize(
    ("hz", "band"),
    [(2, Measure.DELTA), (7, Measure.THETA), (10.5, Measure.ALPHA), (66, Measure.GAMMA)],
)
def test_a_rhythm_lands_in_its_band_alone(hz, band):
    row = measure({"eeg": 2 * wave(hz, 400, 3200)}, 400).measures[1]
    np.testing.assert_allclose(row[POWERS], 2 * (np.array(POWERS) == band), atol=0.08)


def test_an_event_near_the_edge_counts_as_one_in_the_middle():
    eeg = np.random.default_rng(0).normal(0, 0.01, (300, 1600))
    burst = wave(20, 400, 200) * np.hanning(200)
    eeg[100:-4, 700:900] += 1.1 * burst
    eeg[-3, 700:900] += burst
    eeg[-1, -260:-60] += burst
    beta = measure({"eeg": eeg.ravel()}, 400).measures[:, Measure.BETA]
    assert beta[-1] == pytest.approx(beta[-3], rel=0.05)


@pytest.mark.parametrize(
    ("dtype", "gain", "shift"),
    [
        (np.int32, 1, 8_000_000),
        (np.float32, 1, -8_000_000),
        (np.uint16, 1, 32768),
        (np.int64, 1000, 0),
        (">i2", 1, 0),
        (np.float32, 1e-9, 0),
        (np.float32, 1e-24, 0),
        (np.float64, -1e20, 1e26),
    ],
)
def test_neither_type_nor_unit_nor_offset_matters(dtype, gain, shift):
    counts = mouse(250, 240)
    expected = measure(as_type(counts, np.int16), 250)
    stored = {role: (values * gain + shift).astype(dtype) for role, values in counts.items()}
    epochs = FeatureExtractor(dict.fromkeys(stored, Signal(250, 1 / gain))).push(stored)
    np.testing.assert_allclose(epochs.measures, expected.measures, rtol=1e-3)
    assert not epochs.quality.any()


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64])
def test_the_same_counts_give_the_same_bits_in_any_type(dtype):
    counts = mouse(400, 80)
    assert_same(measure(as_type(counts, dtype), 400), measure(as_type(counts, np.int16), 400))


def test_measures_are_in_physical_units():
    counts = mouse(250, 40)
    volts = FeatureExtractor(dict.fromkeys(counts, Signal(250, 1e-7, 0.0))).push(counts).measures
    expected = measure(counts, 250).measures
    expected[:, POWERS] *= 1e-14
    expected[:, AMPLITUDES] *= 1e-7
    np.testing.assert_allclose(volts, expected, rtol=1e-5)


def test_slow_drift_changes_little():
    samples = mouse(250, 240)
    drift = 2000 * wave(0.005, 250, 60_000) + 1e6
    drifting = measure({role: values + drift for role, values in samples.items()}, 250)
    ratios = drifting.measures[:, LEVELS] / measure(samples, 250).measures[:, LEVELS]
    assert np.percentile(np.abs(ratios - 1), 95, axis=0).max() < 0.05


def test_a_spike_is_clipped_away_but_the_first_sleep_is_not():
    eeg = np.random.default_rng(0).normal(size=(300, 1000))
    eeg[-3, 500] = 900
    eeg[-1] *= 4
    power = measure({"eeg": eeg.ravel()}, 250, mains=50).measures[:, Measure.BETA]
    assert power[-3] < 2 * np.median(power)
    assert power[-1] > 10 * np.median(power)


@pytest.mark.parametrize("rate", [64, 128, 400])
def test_eye_movements_are_counted_once_each(rate):
    measures = measure(mouse(rate, 1920), rate).measures
    stages = stage_at(4 * np.arange(len(measures)))
    for column in RATES:
        found = [measures[stages == stage, column].mean() for stage in range(3)]
        np.testing.assert_allclose(found, MOVEMENTS_HZ, rtol=0.1, atol=0.03)


def test_a_movement_across_two_epochs_counts_in_the_first():
    samples = mouse(400, 480)
    samples["em"][-4800:] = np.random.default_rng(0).normal(size=4800)
    samples["em"][-1650:] += 2000
    np.testing.assert_array_equal(measure(samples, 400).measures[-2:, RATES], [[0.25] * 2, [0] * 2])


def test_small_movements_of_rem_pass_only_the_rem_threshold():
    samples = mouse(128, 2400)
    samples["em"] *= np.array([1, 0.1, 0.1])[stage_at(np.arange(128 * 2400) / 128)]
    rem = measure(samples, 128).measures[300:][stage_at(4 * np.arange(300, 600)) == 2]
    wake_rate, rem_rate = rem[:, RATES].mean(axis=0)
    assert wake_rate < 0.05
    assert rem_rate > 0.12


def test_a_twitch_moves_the_rms_and_not_the_tone():
    samples = mouse(400, 240)
    quiet = measure(samples, 400).measures[55, EMG]
    samples["emg"][55 * 1600 + 650 : 55 * 1600 + 700] *= 30
    rms, tone = measure(samples, 400).measures[55, EMG] / quiet
    assert rms > 3
    assert tone < 1.1


@pytest.mark.parametrize(
    ("rate", "form"),
    [(1, "mean"), (8, "mean"), (64, "mean"), (64, "raw"), (256, "rectified"), (256, "held")],
)
def test_a_rectified_or_slow_emg_gives_its_level(rate, form):
    samples = mouse(256, 240)
    emg = samples["emg"]
    samples["emg"] = {
        "mean": np.abs(emg).reshape(-1, 256 // rate).mean(axis=1),
        "raw": emg[::4] + 1e6,
        "rectified": np.abs(emg),
        "held": np.abs(emg).reshape(-1, 64).mean(axis=1).repeat(64),
    }[form]
    signals = {"eeg": Signal(256), "em": Signal(256), "emg": Signal(rate)}
    epochs = FeatureExtractor(signals).push(samples)
    ratios = epochs.measures[:, EMG] / emg.reshape(60, -1).std(axis=1, keepdims=True)
    assert ratios.min() > 0.7
    assert ratios.max() < 1.2
    assert not epochs.quality.any()


@pytest.mark.parametrize(
    ("rate", "absent"), [(128, []), (100, [Measure.GAMMA]), (40, [Measure.GAMMA, Measure.BETA])]
)
def test_what_cannot_be_had_is_nan(rate, absent):
    epochs = measure({"eeg": mouse(rate, 8)["eeg"]}, rate)
    expected = np.isin(list(Measure), [*absent, *EMG, *RATES, Measure.EM_AMPLITUDE])
    np.testing.assert_array_equal(np.isnan(epochs.measures), [expected] * 2)
    assert not epochs.quality.any()


@pytest.mark.parametrize(
    ("signals", "settings", "says"),
    [
        ({"emg": Signal(400)}, {}, "no EEG"),
        ({"eeg": Signal(1)}, {}, "EEG at 1 Hz"),
        ({"eeg": Signal(400), "em": Signal(np.nan)}, {}, "EM at nan Hz"),
        ({"eeg": Signal(400, 0)}, {}, "scale of 0"),
        ({"eeg": Signal(400)}, {"epoch_seconds": 0.5}, "use 1 to 30"),
        ({"eeg": Signal(400)}, {"mains": 55}, "50, 60 or auto"),
    ],
)
def test_bad_settings_get_one_line(signals, settings, says):
    with pytest.raises(CagesideError, match=says):
        FeatureExtractor(signals, **settings)
