"""Hum, gaps, dead and saturated signals: flagged, and kept out of the measures."""

import edfio
import numpy as np
import pytest

from cageside_models.epochs import Measure, Signal
from cageside_models.features import FeatureExtractor
from cageside_models.stages import Quality
from models.tests.features_signals import (
    as_type,
    assert_same,
    extractor,
    measure,
    mouse,
    stage_at,
    wave,
)

EEG = [Measure.DELTA, Measure.THETA, Measure.THETA_DELTA, Measure.GAMMA, Measure.EEG_AMPLITUDE]
EMG = [Measure.EMG_RMS, Measure.EMG_TONE]
EM = [Measure.EM_AMPLITUDE, Measure.EM_WAKE_RATE, Measure.EM_REM_RATE]
EXPOSED = [Measure.GAMMA, Measure.EEG_AMPLITUDE, *EMG, Measure.EM_AMPLITUDE]


def flagged(epochs):
    return {index: Quality(int(bits)) for index, bits in enumerate(epochs.quality) if bits}


def with_hum(samples, rate, hz, amplitudes):
    count = len(samples["eeg"])
    hum = sum(size * wave(hz * (h + 1), rate, count) for h, size in enumerate(amplitudes))
    return {role: values + hum for role, values in samples.items()}


@pytest.mark.parametrize("rate", [128, 200, 256, 305.17578125, 400, 500, 1000])
@pytest.mark.parametrize("hz", [50.03, 59.97])
def test_hum_its_harmonics_and_their_aliases_are_removed(rate, hz):
    samples = mouse(rate, 240)
    clean = measure(samples, rate)
    # 40 times the EMG of sleep, and 2,000 times the power in gamma.
    humming = measure(with_hum(samples, rate, hz, [1200, 100, 200, 30, 50]), rate)
    ratios = humming.measures[:, EXPOSED] / clean.measures[:, EXPOSED]
    np.testing.assert_allclose(np.median(ratios, axis=0), 1, atol=0.08)
    assert set(humming.quality) == {Quality.MAINS}
    assert not clean.quality.any()


@pytest.mark.parametrize("rate", [128, 305.17578125, 500])
@pytest.mark.parametrize("hz", [50, 60])
def test_the_first_epoch_is_as_free_of_hum_as_the_rest(rate, hz):
    samples = mouse(rate, 4)
    humming = measure(with_hum(samples, rate, hz, [1200]), rate).measures[0, EXPOSED]
    np.testing.assert_allclose(humming, measure(samples, rate).measures[0, EXPOSED], rtol=0.2)


def test_hum_that_comes_and_goes_is_flagged_only_while_it_outweighs_the_eeg():
    samples = mouse(400, 80)
    hum = wave(60, 400, 32_000) * np.repeat([0, 60, 0, 900, 0], 6400)
    epochs = measure({role: values + hum for role, values in samples.items()}, 400, mains=60)
    assert flagged(epochs) == dict.fromkeys(range(12, 16), Quality.MAINS)


def test_theta_is_not_taken_for_an_alias():
    """At 128 Hz the second harmonic of 60 Hz would fold to 8 Hz."""
    samples = mouse(128, 960)
    rem = stage_at(np.arange(128 * 960) / 128) == 2
    samples["eeg"] += 300 * rem * wave(8, 128, 128 * 960)
    clean = measure(samples, 128).measures[:, Measure.THETA]
    humming = measure(with_hum(samples, 128, 60, [500]), 128).measures[:, Measure.THETA]
    np.testing.assert_allclose(humming[rem[::512]], clean[rem[::512]], rtol=0.05)


def test_an_alias_in_the_em_is_removed_only_when_there_is_hum():
    """At 250 Hz the fourth harmonic of 60 Hz folds to 10 Hz."""
    samples = mouse(250, 160)
    quiet = samples["em"] = np.random.default_rng(0).normal(0, 10, 40_000)
    rhythm = 50 * wave(10, 250, 40_000)

    def amplitude(em):
        return np.median(measure({**samples, "em": em}, 250).measures[:, Measure.EM_AMPLITUDE])

    assert amplitude(quiet + rhythm) == pytest.approx(100 / np.pi, rel=0.05)
    humming = quiet + rhythm + 500 * wave(60, 250, 40_000)
    assert amplitude(humming) == pytest.approx(amplitude(quiet), rel=0.15)


def test_a_real_recording_with_harmonics_of_60_hz(real_data):

    eeg, emg = edfio.read_edf(real_data / "mouse-29min.edf").signals[:2]
    samples = {"eeg": eeg.digital, "emg": emg.digital}
    known, found = measure(samples, 1000, mains=60), measure(samples, 1000)
    columns = [Measure.DELTA, Measure.THETA, Measure.EEG_AMPLITUDE]
    np.testing.assert_allclose(found.measures[:, columns], known.measures[:, columns], rtol=0.03)
    assert np.isfinite(found.measures[:, EEG + EMG]).all()
    assert np.mean(found.quality != 0) < 0.01


@pytest.mark.parametrize("filler", [0, -8_000_000])
def test_filler_is_never_read(filler):
    samples = {role: values + 5_000_000 for role, values in mouse(250, 480).items()}
    clean = measure(as_type(samples, np.int32), 250)
    features = extractor(samples, 250)
    for onset, duration in [(7.996, 0.004), (20.5, 0.8), (39.5, 61)]:
        features.mark_gap(onset, duration)
        for values in samples.values():
            values[round(onset * 250) : round((onset + duration) * 250)] = filler
    epochs = features.push(as_type(samples, np.int32))

    assert flagged(epochs) == dict.fromkeys([1, 5, *range(9, 26)], Quality.GAP)
    assert np.isnan(epochs.measures[10:25]).all()
    kept, columns = np.r_[0:10, 25:120], [Measure.GAMMA, Measure.EEG_AMPLITUDE, Measure.EMG_RMS]
    ours, expected = epochs.measures[kept], clean.measures[kept]
    np.testing.assert_allclose(ours[:, columns], expected[:, columns], rtol=0.2)
    np.testing.assert_allclose(ours[:, EM].mean(axis=0), expected[:, EM].mean(axis=0), rtol=0.1)


def test_a_gap_shorter_than_a_sample_is_still_flagged():
    samples = mouse(128, 12)
    features = extractor(samples, 128)
    features.mark_gap(5, 0.001)
    assert flagged(features.push(samples)) == {1: Quality.GAP}


@pytest.mark.parametrize("role", ["eeg", "emg", "em"])
@pytest.mark.parametrize("bad", [np.nan, -np.nan, np.inf, -np.inf, 3e38])
def test_what_is_not_a_number_is_a_gap(role, bad):
    samples = as_type(mouse(400, 40), np.float32)
    clean = measure(samples, 400)
    samples[role][[1600, 6399]] = bad
    epochs = measure(samples, 400, keep_samples=True)
    assert flagged(epochs) == {1: Quality.GAP, 3: Quality.GAP}
    np.testing.assert_allclose(epochs.measures[:, EEG + EMG], clean.measures[:, EEG + EMG], 0.1)
    assert np.isfinite(epochs.measures).all()
    assert np.isfinite(epochs.samples[role]).all()


@pytest.mark.parametrize(
    ("role", "columns", "flag"),
    [("eeg", EEG, Quality.FLAT), ("emg", EMG, Quality.BAD_EMG), ("em", EM, Quality.OK)],
)
@pytest.mark.parametrize("dead", ["constant", "flicker", "denormal"])
def test_a_dead_signal_is_masked_and_leaves_no_trace(role, columns, flag, dead):
    samples = as_type(mouse(400, 480), np.int16 if dead == "flicker" else np.float32)
    clean = measure(samples, 400)
    toggles = np.arange(32_000) % 2
    samples[role][:32_000] = {"constant": 2e4, "flicker": toggles, "denormal": toggles * 1e-42}[
        dead
    ]
    epochs = measure(samples, 400)
    assert list(epochs.quality) == [flag] * 20 + [0] * 100
    assert np.isnan(epochs.measures[:20, columns]).all()
    assert np.isfinite(epochs.measures[20:]).all()
    later, expected = epochs.measures[60:].mean(axis=0), clean.measures[60:].mean(axis=0)
    np.testing.assert_allclose(later, expected, rtol=0.15)


def test_an_emg_that_is_all_nan_does_not_cost_the_eeg():
    samples = mouse(400, 8)
    samples["emg"][:] = samples["em"][:] = np.nan
    epochs = measure(samples, 400)
    assert list(epochs.quality) == [Quality.BAD_EMG] * 2
    assert np.isfinite(epochs.measures[:, EEG]).all()


def test_a_slow_emg_may_rest_but_not_for_ever():
    signals, eeg = {"eeg": Signal(100), "emg": Signal(1)}, mouse(100, 200)["eeg"]
    resting = FeatureExtractor(signals).push({"eeg": eeg, "emg": np.r_[5, 6, 5, 6, [4] * 196]})
    assert flagged(resting) == dict.fromkeys(range(30, 50), Quality.BAD_EMG)
    np.testing.assert_allclose(resting.measures[1:30, EMG], 4)
    dead = FeatureExtractor(signals).push({"eeg": eeg, "emg": np.full(200, 4)})
    assert set(dead.quality) == {Quality.BAD_EMG}


@pytest.mark.parametrize("limits", [(-2000, 2000), (2000, -2000), (-32768, 32767), None])
def test_saturation_is_flagged_and_a_touch_of_the_rail_is_not(limits):
    eeg = mouse(400, 24)["eeg"].reshape(6, -1)
    eeg[1, 100:120] = 9000
    eeg[2] += 3000 * wave(1, 400, 1600)
    eeg[4] = 9000
    features = FeatureExtractor({"eeg": Signal(400, limits=limits)})
    epochs = features.push({"eeg": eeg.clip(-2000, 2000).astype(np.int16).ravel()})
    at_stated_limit = Quality.CLIPPED if limits and 2000 in limits else Quality.OK
    assert flagged(epochs) == {2: Quality.CLIPPED, 4: Quality.FLAT | at_stated_limit}


@pytest.mark.parametrize("onset", [7.95, 9.0, 11.5])
def test_marked_counts_are_measured_exactly_as_nan_is_and_only_in_their_signal(onset):
    samples = mouse(400, 24)
    lost = slice(round(onset * 400), round((onset + 0.3) * 400))
    counts = as_type(samples, np.int16)
    counts["emg"][lost] = 32767
    samples["emg"][lost] = np.nan
    features = extractor(counts, 400, keep_samples=True)
    features.mark_gap(onset, 0.3, "emg")
    assert_same(features.push(counts), measure(samples, 400, keep_samples=True))
