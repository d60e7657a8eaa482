"""The inputs that are made from raw signals, against waves of known size and frequency."""

from dataclasses import replace

import numpy as np
import pytest

from cageside_models.calibration.whole import WholeCalibration
from cageside_models.epochs import Epochs, Signal
from cageside_models.features import FeatureExtractor
from cageside_models.inputs import ModelInput, encode
from cageside_models.inputs.image import shortened
from cageside_models.inputs.waveforms import resample
from cageside_models.scorer import encode_blocks, encode_whole

SPECS = {
    "signals": ModelInput("signals", 1, 0),
    "features_and_signals": ModelInput("features_and_signals", 8, 2),
    "eeg_windows": ModelInput(
        "eeg_windows", 1, 0, None, {"roles": ["eeg", "eeg2"], "eeg_rate": 25}
    ),
    "image": ModelInput("image", 1, 0, None, {"size": 40, "image_epochs": 2}),
}
every_kind = pytest.mark.parametrize("spec", SPECS.values(), ids=SPECS)
WAKE, NREM, REM = 20, 75, 130  # an epoch of each


def signals(rate, seconds=560):
    """Three minutes awake, five of NREM, then REM: the same waves at any rate."""
    time = (np.arange(round(seconds * rate)) + 0.5) / rate
    stage = np.digitize(time, [180, 480])
    random = np.random.default_rng(0)

    def waves(low, high, count=12):
        hertz, phases = random.uniform(low, high, count), random.uniform(0, 7, count)
        return np.sin(2 * np.pi * hertz * time[:, None] + phases).sum(axis=1) * (2 / count) ** 0.5

    theta = np.sin(2 * np.pi * 7 * time)
    background = waves(1, 12) * 10 + waves(12, 35) * 5
    return {
        "eeg": background + np.choose(stage, [0, waves(1, 4) * 60, theta * 40]),
        "eeg2": background + np.choose(stage, [0, waves(1, 4) * 30, theta * 90]),
        "emg": waves(33, 46) * np.choose(stage, [40, 10, 7]),
        "em": waves(1, 10) * np.choose(stage, [30, 5, 20]),
    }


def measured(values, rate, seconds=4.0, scales=None):
    declared = {role: Signal(rate, (scales or {}).get(role, 1.0)) for role in values}
    return FeatureExtractor(declared, epoch_seconds=seconds, keep_samples=True).push(values)


@pytest.fixture(scope="module")
def waves():
    return signals(250)


@pytest.fixture(scope="module")
def epochs(waves):
    return measured(waves, 250)


@pytest.mark.parametrize("rate", [100, 128, 305.25, 2000])
def test_resampling_keeps_a_wave_in_the_band_and_drops_the_rest(rate):
    def wave(hertz, count):
        return np.sin(2 * np.pi * hertz * (np.arange(count) + 0.5) * 4 / count + 1)

    count = int(4 * rate)
    mixture = 500 + wave(5, count) + wave(41, count)
    found = resample(np.float32([mixture]), 4, 100, (0.5, 11))[0]
    np.testing.assert_allclose(found[5:-5], wave(5, 100)[5:-5], atol=0.05)


def test_the_low_pass_is_a_butterworth_of_order_four():
    from scipy import signal

    for hertz in (8, 11, 15, 22):
        wave = np.float32([np.sin(2 * np.pi * hertz * np.arange(8000) / 400)])
        gain = resample(wave, 20, 2000, (0.01, 11))[0, 200:-200].std() * 2**0.5
        _, (expected,) = signal.freqs(*signal.butter(4, 11, analog=True), [hertz])
        assert gain == pytest.approx(abs(expected), rel=0.02)


@pytest.mark.parametrize("mains", [49.95, 60.03])
def test_strong_hum_leaves_no_burst_at_the_ends_of_an_epoch(mains):
    hum = np.float32([np.sin(2 * np.pi * mains * np.arange(1600) / 400 + 1)])
    assert np.abs(resample(hum, 4, 800, (30, 70))).max() < 0.1


@every_kind
def test_rows_do_not_depend_on_any_channels_unit(spec, waves, epochs):
    scales = {"eeg": 1e-6, "eeg2": 30.0, "emg": 1e3, "em": 1e-3}
    other = encode_whole(spec, measured(waves, 250, scales=scales))
    np.testing.assert_allclose(other, encode_whole(spec, epochs), atol=0.01)


@pytest.mark.parametrize("rate", [128, 1000])
@pytest.mark.parametrize("kind", ["signals", "eeg_windows", "image"])
def test_rows_do_not_depend_on_the_rate(kind, rate, epochs):
    usual = encode_whole(SPECS[kind], epochs)
    other = encode_whole(SPECS[kind], measured(signals(rate), rate))
    assert np.abs(other - usual).mean() < 0.05 * usual.std()


@every_kind
def test_rows_do_not_depend_on_the_blocks(spec, epochs):
    blocks = [epochs[:1], epochs[1:2], epochs[2:77], epochs[77:]]
    pieces = [rows for rows, _, _ in encode_blocks(spec, WholeCalibration(epochs), blocks)]
    np.testing.assert_allclose(np.concatenate(pieces), encode_whole(spec, epochs), atol=1e-6)


@every_kind
@pytest.mark.filterwarnings("error")
def test_dead_channels_and_an_empty_calibration_give_numbers(spec, waves):
    dead = measured({role: np.zeros(3000) for role in waves}, 250)
    rows = encode(spec, dead, WholeCalibration(Epochs.empty(4.0)).calibration)
    assert len(rows) == 3 and np.isfinite(rows).all()


@pytest.mark.parametrize("seconds", [1, 2.5, 10, 30])
def test_any_epoch_length_has_whole_windows_and_a_whole_image(seconds, waves):
    epochs = measured(waves, 250, seconds)
    windows, images = (encode_whole(SPECS[kind], epochs) for kind in ("eeg_windows", "image"))
    assert windows.shape[1:] == ({1: 1, 2.5: 1, 10: 3, 30: 8}[seconds], 100, 2)
    assert np.abs(windows).max() <= 1
    assert 20 - images[-1, 20:, 20:].mean(axis=1).argmax() == 7  # Hz, in REM


def test_signals_keep_the_sizes_of_the_stages(epochs):
    rows = encode_whole(SPECS["signals"], epochs)
    assert rows.shape[1:] == (400, 3)
    emg = 2 * np.sinh(rows[:, :, 1])
    assert emg[50:110].std() == pytest.approx(1, rel=0.15)
    assert emg[:40].std() == pytest.approx(4, rel=0.15)
    nrem, wake = rows[50:110, :, 0].std(), rows[:40, :, 0].std()
    assert nrem / wake == pytest.approx(np.hypot(60, 125**0.5) / 125**0.5, rel=0.05)
    assert 1 < nrem < 1.3  # its unit leaves out what is between and above the slow bands


def test_an_emg_stored_as_its_level_still_shows_wake(waves, epochs):
    level = np.abs(waves["emg"]).reshape(-1, 25).mean(axis=1)
    extractor = FeatureExtractor({"eeg": Signal(250), "emg": Signal(10)}, keep_samples=True)
    rows = encode_whole(SPECS["signals"], extractor.push({"eeg": waves["eeg"], "emg": level}))
    assert 2 * np.sinh(rows[:40, :, 1]).std() == pytest.approx(4, rel=0.15)
    assert not rows[:, :, 2].any()


def test_an_image_is_the_emg_above_the_spectrogram_of_two_epochs(epochs):
    images = encode_whole(SPECS["image"], epochs)
    assert images.shape[1:] == (40, 40) and images.min() == 0 and images.max() <= 1
    lit = images[:, :20, 20:].sum(axis=1).mean(axis=1)
    assert lit[WAKE] > 1.5 * lit[NREM] and lit[NREM] > lit[REM]
    strongest_hertz = 20 - images[:, 20:, 20:].mean(axis=2).argmax(axis=1)
    assert strongest_hertz[NREM] <= 4 and strongest_hertz[REM] == 7
    assert np.array_equal(images[1:, :, :20], images[:-1, :, 20:])
    assert not images[0, :, :20].any()
    assert np.array_equal(shortened(images[:1] + 1, 0.75)[0, 0] > 0, np.arange(40) >= 10)

    single = encode_whole(replace(SPECS["image"], options={"size": 40, "image_epochs": 1}), epochs)
    np.testing.assert_allclose(single[:, 20:, ::2], images[:, 20:, 20:], atol=1e-6)
