"""Windows, the 38 features and the level, against SciPy and against arithmetic."""

import numpy as np
import pytest
from scipy import fft, signal, stats

from cageside_models.depth.features import NAMES, measure_windows
from cageside_models.depth.level import HUMAN, RODENT, RunningLevel, centred_levels
from cageside_models.depth.windows import WindowCutter
from cageside_models.errors import CagesideError

TIMES = np.arange(384) / 128
BANDS = {"alpha": (8, 13), "beta": (13, 35), "theta": (4, 8), "delta": (0.3, 4)}


def sine(hz, amplitude, times=TIMES):
    return amplitude * np.sin(2 * np.pi * hz * times + hz)


def features_of(window):
    return dict(zip(NAMES, measure_windows(window[None], HUMAN.edges_hz)[0], strict=True))


def by_scipy(x):
    """F1 to F38, in the order in which the paper lists them."""
    taper = signal.get_window(("tukey", 1 / 6), 384)
    hz, density = signal.periodogram(x, 128, taper, detrend=False)
    hz = hz.round(6)
    inside = {band: (hz >= low) & (hz < high) for band, (low, high) in BANDS.items()}
    power, passband = density / 3, (hz >= 0.3) & (hz < 35)
    alpha, beta, theta, delta = energies = [power[bins].sum() for bins in inside.values()]
    frame_hz, _, frames = signal.spectrogram(x, 128, "hann", 128, 96, detrend=False)
    swings = [
        2 * np.sqrt(2) * np.sqrt(frames[(frame_hz >= low) & (frame_hz < high)].sum(axis=0))
        for low, high in BANDS.values()
    ]
    return [
        power[passband].mean(),
        *np.divide(energies, sum(energies)),
        *energies,
        *(delta / alpha, delta / beta, delta / theta, theta / alpha, theta / beta, alpha / beta),
        (delta + theta) / (alpha + beta),
        *(np.mean(x), np.linalg.norm(x) / 384**0.5, np.var(x)),
        *(stats.skew(x), stats.kurtosis(x, fisher=False)),
        *(3 * np.mean(swing > uv) for swing, uv in zip(swings, (25, 25, 25, 50), strict=True)),
        stats.entropy(power[passband], base=passband.sum()),
        *(np.mean(np.abs(swing[1:] - swing[:-1])) for swing in swings),
        *(stats.entropy(power[bins], base=bins.sum()) for bins in inside.values()),
        *(np.abs(fft.irfft(fft.rfft(x * taper) * bins)).max() for bins in inside.values()),
    ]


def test_every_feature_matches_scipy():
    random = np.random.default_rng(0)
    windows = signal.lfilter([1], [1, -0.9], random.gamma(2, 8, (20, 384)) - 15)
    found = measure_windows(windows, HUMAN.edges_hz)
    assert found.shape == (20, 38) and (found.std(axis=0) > 0).all()
    np.testing.assert_allclose(found, [by_scipy(x) for x in windows], rtol=1e-6)


def test_the_papers_seven_features_have_the_papers_numbers():
    assert [NAMES[number - 1] for number in (7, 14, 18, 23, 26, 32, 33)] == [
        *("beta_energy", "theta_over_beta", "rms", "beta_duration"),
        *("spectral_entropy", "beta_entropy", "theta_entropy"),
    ]


def test_sines_give_the_features_that_arithmetic_gives():
    amplitudes = {"delta": 40, "theta": 20, "alpha": 10, "beta": 5}
    found = features_of(sum(map(sine, (2, 6, 10.333, 20), amplitudes.values())))
    for band, amplitude in amplitudes.items():
        assert found[f"{band}_energy"] == pytest.approx(amplitude**2 / 2, rel=0.05)
        assert found[f"{band}_maximum"] == pytest.approx(amplitude, rel=0.2)
        assert found[f"{band}_duration"] == (3 if band in ("delta", "theta") else 0)
        assert found[f"{band}_difference"] < 0.05 * amplitude
    assert found["variance"] == pytest.approx(2125 / 2, rel=0.01)
    assert features_of(sine(10, 1))["kurtosis"] == pytest.approx(1.5)
    assert features_of(sine(20, 18) * (TIMES < 1.4))["beta_duration"] == pytest.approx(1.4, abs=0.2)


def test_the_filter_is_butterworths_from_0_3_to_35_hz():
    x = np.random.default_rng(1).normal(size=256 * 30)
    sections = signal.butter(4, (0.3, 35), "band", fs=256, output="sos")
    spectra = fft.rfft(signal.sosfilt(sections, x - x[:768].mean()).reshape(10, 768))
    expected = fft.irfft(spectra[:, :120], 384) / 2
    np.testing.assert_allclose(WindowCutter(256).push(x), expected, atol=1e-8)


@pytest.mark.parametrize("rate", [100, 250, 305.17578125, 1000, 5000])
def test_the_rate_an_offset_and_hum_do_not_matter(rate):
    def cut(rate, offset=0, hum=0):
        times = np.arange(round(30 * rate)) / rate
        x = sum(sine(hz, 30 / hz, times) for hz in (1.1, 2.3, 6.4, 11.2, 17.7, 24.1))
        windows = WindowCutter(rate).push(x + offset + sine(50, hum, times))
        return measure_windows(windows, HUMAN.edges_hz)[1:, 5:9]

    np.testing.assert_allclose(cut(rate, 1e5, 100 * (rate > 100)), cut(128), rtol=0.04)


def test_a_slower_rate_is_refused():
    with pytest.raises(CagesideError, match=r"64 Hz.*100 Hz or more"):
        WindowCutter(64)


def test_the_22_hz_line_is_taken_out_for_people():
    x = np.random.default_rng(2).normal(size=128 * 30)
    lined = x + sine(22, 5, np.arange(len(x)) / 128)
    clean, found = (WindowCutter(128, 0, HUMAN.lines_hz).push(each) for each in (x, lined))
    np.testing.assert_allclose(found[1:], clean[1:], atol=0.01)


def test_gaps_and_flat_stretches_are_empty_whatever_the_chunks():
    rate, random = 305.17578125, np.random.default_rng(3)
    x = random.normal(size=round(60 * rate))
    for start, stop, value in ((7, 10, np.nan), (19, 19.02, np.nan), (31, 32, 7), (46, 47, np.inf)):
        x[round(start * rate) : round(stop * rate)] = value
    given = x.copy()
    whole = WindowCutter(rate).push(x)
    assert len(whole) == 20 and np.array_equal(x, given, equal_nan=True)
    assert np.flatnonzero(np.isnan(whole).any(axis=1)).tolist() == [2, 3, 10, 15]
    cutter = WindowCutter(rate)
    pieces = np.split(x, np.sort(random.integers(0, len(x), 60)))
    np.testing.assert_allclose(np.concatenate(list(map(cutter.push, pieces))), whole, atol=1e-12)


def test_a_lead_that_is_dead_for_most_of_the_time_has_no_features_and_sets_no_level():
    windows = np.random.default_rng(4).normal(size=(30, 384))
    windows[10:] /= 500
    amplitudes = RODENT.amplitudes(windows)
    levels = centred_levels(amplitudes)
    assert levels == pytest.approx(np.median(amplitudes[:10]), rel=0.05)
    assert np.isnan(RODENT.features(windows, levels)[:, 0]).tolist() == [False] * 10 + [True] * 20


def test_the_level_follows_a_gain_that_changes_between_days():
    day = 28_800
    amplitudes = np.random.default_rng(5).lognormal(0, 0.3, 3 * day) * np.repeat([1, 3, 3], day)
    centred, running = centred_levels(amplitudes), RunningLevel().push(amplitudes)
    assert centred[[0, day // 2, 2 * day, -1]] == pytest.approx([1, 1, 3, 3], rel=0.02)
    for at in (0, 100, day + 5000):
        trailing = amplitudes[max(at + 1 - day, 0) : at + 1]
        assert running[at] == np.quantile(trailing, 0.5, method="lower")
