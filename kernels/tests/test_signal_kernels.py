"""Each signal kernel against SciPy or NumPy, and against itself in other chunks."""

import numpy as np
import pytest
from scipy import fft, ndimage, signal

import cageside_kernels as kernels

RATES = [100, 128, 305.17578125, 500, 1017.25, 30_000]
BANDS = [(0.5, 4), (6, 9), (8, 12), (30, 45)]


def noise(count):
    return np.random.default_rng(count).normal(size=count).astype(np.float32)


def chunks(samples):
    cuts = np.random.default_rng(1).integers(0, len(samples), 40)
    return np.split(samples, np.sort([0, 1, 1, 2, *cuts]))


def as_sos(sections):
    return np.insert(sections, 3, 1, axis=1)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize("hz", [40, 50])
def test_notch(rate, hz):
    expected = signal.tf2sos(*signal.iirnotch(hz, hz / 2, fs=rate))
    np.testing.assert_allclose(as_sos(kernels.design_notch(rate, hz, 2)), expected, atol=1e-9)


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(
    ("band", "order"), [((30, 45), 4), ((0.5, 4), 4), ((1, 40), 3), ((6, 9), 1)]
)
def test_butterworth_band_pass(rate, band, order):
    samples = noise(int(8 * rate))
    expected = signal.sosfilt(signal.butter(order, band, "band", fs=rate, output="sos"), samples)
    filtered = kernels.Filter(kernels.design_bandpass(rate, *band, order)).push(samples)
    np.testing.assert_allclose(filtered, expected, atol=1e-6 * expected.std())


@pytest.mark.parametrize("rate", RATES[1:])
def test_a_cascade_removes_hum_and_keeps_the_band_in_any_chunks(rate):
    phase = 2 * np.pi * np.arange(int(5 * rate)) / rate
    samples = 1000 * np.sin(50 * phase) + np.sin(20 * phase)
    sections = np.vstack([kernels.design_notch(rate, 50), kernels.design_bandpass(rate, 5, 55)])
    whole, streaming = kernels.Filter(sections).push(samples), kernels.Filter(sections)
    assert whole[-int(rate) :].std() == pytest.approx(np.sqrt(0.5), rel=0.01)
    np.testing.assert_array_equal(np.hstack([streaming.push(c) for c in chunks(samples)]), whole)


def test_a_filter_rings_down_to_zero_and_never_to_denormals():
    ringing = kernels.Filter(kernels.design_bandpass(500, 30, 70)).push(np.eye(1, 30_000)[0])
    assert ringing[-1] == 0
    assert np.abs(ringing[ringing != 0]).min() > np.finfo(float).tiny


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: kernels.design_notch(100, 60),
        lambda: kernels.design_notch(np.nan, 50),
        lambda: kernels.design_bandpass(128, 30, 70),
        lambda: kernels.design_bandpass(500, 70, 30),
        lambda: kernels.Filter(np.ones((2, 6))),
        lambda: kernels.BandPower(500, 2000, [(4, 1)]),
        lambda: kernels.band_power([], 500, BANDS),
        lambda: kernels.rms(np.ones((2, 2))),
    ],
)
def test_what_cannot_work_is_refused(attempt):
    with pytest.raises(ValueError):
        attempt()


def test_clip():
    samples = np.append(noise(1001), np.float32([np.nan, np.inf, -np.inf]))
    np.testing.assert_array_equal(kernels.clip(samples, -1, 0.5), np.clip(samples, -1, 0.5))


@pytest.mark.parametrize(("count", "first"), [(500, 0), (250_500, 0), (750_500, 300_000)])
def test_an_outlier_is_clipped_at_the_percentile_of_recent_samples(count, first):
    for outlier, percentile, method in [(99, 99.99, "higher"), (-99, 0.01, "lower")]:
        samples = np.append(noise(count), np.float32(outlier))
        expected = np.percentile(samples[first:], percentile, method=method)
        assert kernels.PercentileClip().push(samples)[-1] == expected


def test_running_clip_touches_one_in_5000_in_any_chunks():
    samples, streaming = noise(900_000), kernels.PercentileClip()
    samples[1234] = np.nan
    whole = kernels.PercentileClip().push(samples)
    assert 130 < np.sum(np.abs(whole) < np.abs(samples)) < 230
    np.testing.assert_array_equal(np.hstack([streaming.push(c) for c in chunks(samples)]), whole)


@pytest.mark.parametrize("count", [1, 8, 9, 32, 100, 512, 2000, 4096, 900_000])
def test_real_fft(count):
    samples = noise(count)
    expected = fft.rfft(samples.astype(float), max(8, 2 ** (count - 1).bit_length()))
    np.testing.assert_allclose(kernels.rfft(samples), expected, atol=2e-6 * np.sqrt(count))


@pytest.mark.parametrize("rate", RATES)
@pytest.mark.parametrize(("seconds", "taper"), [(1, 0.25), (2.2, 9), (4, 0.25), (30, 0.25)])
def test_band_power(rate, seconds, taper):
    samples = noise(int(rate * seconds)) + 100
    window = signal.windows.tukey(len(samples), 2 * taper * rate / len(samples), sym=False)
    size = 2 ** (len(samples) - 1).bit_length()
    hz, density = signal.periodogram(samples.astype(float), rate, window, size)
    density[0] *= 2
    below = np.concatenate([[0], np.cumsum(density) * hz[1]])
    edges = np.append(hz, hz[-1] + hz[1]) - hz[1] / 2
    expected = np.diff(np.interp(BANDS, edges, below)).ravel()
    np.testing.assert_allclose(kernels.band_power(samples, rate, BANDS, taper), expected, rtol=1e-4)


def test_a_sine_has_half_its_amplitude_squared_and_a_band_past_nyquist_has_nothing():
    sine = 3 * np.sin(2 * np.pi * 56 * np.arange(512) / 128)
    powers = kernels.band_power(sine, 128, [(52, 70), (6, 9), (60, 90)])
    np.testing.assert_allclose(powers, [4.5, 0, np.nan], atol=1e-3)


def test_band_power_streams_in_any_chunks():
    samples, streaming = noise(10_500), kernels.BandPower(400, 1000, BANDS)
    expected = [kernels.band_power(epoch, 400, BANDS) for epoch in samples[:10_000].reshape(10, -1)]
    np.testing.assert_array_equal(np.vstack([streaming.push(c) for c in chunks(samples)]), expected)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_rms_and_mean_amplitude_in_any_chunks(scale):
    samples, level = noise(900_000) * np.float32(scale), kernels.Level()
    assert np.isnan([level.rms, level.mean_amplitude]).all()
    for chunk in chunks(samples):
        level.push(chunk)
    exact = samples.astype(float)
    assert level.rms == kernels.rms(samples)
    assert level.mean_amplitude == kernels.mean_amplitude(samples)
    expected = [np.sqrt(np.mean(exact**2)), np.abs(exact).mean()]
    np.testing.assert_allclose([level.rms, level.mean_amplitude], expected, rtol=1e-10)


@pytest.mark.parametrize("rest", [1, 2, 25])
def test_movements_in_any_chunks(rest):
    samples = noise(20_000)
    outside = np.append((samples < -2) | (samples > 1.5), np.zeros(rest, bool))
    expected = ndimage.label(ndimage.maximum_filter1d(outside, rest, mode="constant"))[1]
    counter = kernels.MovementCounter(-2, 1.5, rest)
    assert kernels.count_movements(samples, -2, 1.5, rest) == expected
    assert sum(counter.push(chunk) for chunk in chunks(samples)) == expected


def test_a_long_movement_that_swings_both_ways_counts_once():
    assert kernels.count_movements([0] * 9 + [5] * 900 + [0, 0] + [-5] * 900, -1, 1, rest=3) == 1
