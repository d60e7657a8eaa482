"""Recordings and tables in which a lead is off, for the tests and for tools/figures/noise.py.

The noise is made here, and not by the recipe that the check learnt from.
"""

from dataclasses import replace

import numpy as np
from scipy import signal

from cageside_models.epochs import BANDS_HZ, Measure
from host.tests.scoring_cases import in_memory, signals_of

KINDS = ("white", "pink", "brown", "band-limited", "hum", "drift", "lead off")


def noise(kind, count, rate, random):
    """Of size 1, but for the hum and the drift, which dwarf the amplifier's own noise."""
    white, time = random.standard_normal(count), np.arange(count) / rate
    hum = np.sin(2 * np.pi * 50 * time)
    if kind == "pink":
        made = np.fft.irfft(np.fft.rfft(white) / np.sqrt(np.arange(count // 2 + 1) + 1), count)
    elif kind == "brown":
        made = signal.lfilter([1], [1, -np.exp(-0.5 / rate)], white)
    elif kind == "band-limited":
        made = signal.sosfilt(signal.butter(4, (0.5, 35), "band", fs=rate, output="sos"), white)
    elif kind == "hum":
        return 100 * hum + 0.01 * white
    elif kind == "drift":
        return (
            100 * np.sin(2 * np.pi * time / 47) + 60 * np.sin(2 * np.pi * time / 13) + 0.3 * white
        )
    elif kind == "lead off":
        swell = 1 + 0.2 * np.sin(2 * np.pi * time / 90)
        return 100 * swell * hum + 20 * noise("brown", count, rate, random) + white
    else:
        made = white
    return made / made.std()


def unplugged(recording, kind, start, stop, *, size=0.05, leads=("EEG", "EMG"), seed=0):
    """`start` to `stop` (seconds) of these leads become noise, `size` times their own RMS."""
    random, rate = np.random.default_rng(seed), recording.channels[0].rate
    signals = {label: np.array(x) for label, x in signals_of(recording).items()}
    for label, values in signals.items():
        if label.startswith(tuple(leads)):
            part = values[round(start * rate) : round(stop * rate)]
            part[:] = size * values.std() * noise(kind, len(part), rate, random)
    return in_memory(signals, rate)


def unplugged_table(table, kind, rows, *, size=0.05, smooth=1, leads=("EEG", "EMG"), seed=0):
    """These rows become the band powers of noise, by SciPy, under a running median of `smooth`."""
    random, rate, measures = np.random.default_rng(seed), 200, table.epochs.measures.copy()
    count, length = len(measures[rows]), round(table.epochs.seconds * rate)
    eeg, emg = (noise(kind, count * length, rate, random).reshape(count, length) for _ in "ab")
    hertz, density = signal.periodogram(eeg, rate, "hann")
    power = {
        m: density[:, (hertz >= a) & (hertz < b)].sum(axis=1) for m, (a, b) in BANDS_HZ.items()
    }
    scale = size**2 * np.nanmedian(measures[:, Measure.DELTA]) / np.median(power[Measure.DELTA])
    columns = {m: scale * values for m, values in power.items()} if "EEG" in leads else {}
    if "EMG" in leads:
        level = np.diff(emg).std(axis=1)
        usual = np.nanmedian(measures[:, Measure.EMG_RMS])
        columns[Measure.EMG_RMS] = size * usual * level / np.median(level)
    for column, values in columns.items():
        if np.isfinite(measures[:, column]).any():
            measures[rows, column] = signal.medfilt(np.pad(values, smooth, "reflect"), smooth)[
                smooth:-smooth
            ]
    measures[:, Measure.THETA_DELTA] = measures[:, Measure.THETA] / measures[:, Measure.DELTA]
    return replace(table, epochs=replace(table.epochs, measures=measures))


def as_shares(table):
    measures, bands = table.epochs.measures.copy(), list(BANDS_HZ)
    measures[:, bands] /= np.nansum(measures[:, bands], axis=1, keepdims=True) / 100
    return replace(table, epochs=replace(table.epochs, measures=measures))
