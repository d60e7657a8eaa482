"""The features in chunked float32 SciPy: what the kernels are checked and timed against.

It is written to be quick: it decimates first, as the kernels do, and works on an hour of epochs at
once. It leaves out the survey for harmonics of the mains and the quality flags, needs whole numbers
of decimated samples in an epoch, and takes its clipping percentiles from each hour as a whole.
"""

import numpy as np
from scipy import fft, signal

from cageside_models.epochs import BANDS_HZ, Measure

EPOCHS_A_CHUNK = 900


def filtered_chunks(stored, rate, seconds, step, low_pass, sos):
    """Yields [epoch, sample], decimated by `step` and filtered."""
    taps = np.float32([1])
    if low_pass:
        edge, stop, decibels = low_pass
        count, beta = signal.kaiserord(decibels, (stop - edge) / (rate / 2))
        taps = signal.firwin(count | 1, (edge + stop) / 2, window=("kaiser", beta), fs=rate)
    taps, sos = np.float32(taps), np.float32(sos)
    length = round(rate * seconds)
    overlap = -(-len(taps) // step) * step + 1
    held, state = np.zeros(overlap, np.float32), np.zeros((len(sos), 2), np.float32)
    stored = stored[: len(stored) // length * length]
    for start in range(0, len(stored), EPOCHS_A_CHUNK * length):
        chunk = stored[start : start + EPOCHS_A_CHUNK * length]
        joined = np.concatenate([held, chunk], dtype=np.float32)
        held, first = joined[-overlap:], (overlap - 1) // step + 1
        low = signal.upfirdn(taps, joined, down=step)[first : first + len(chunk) // step]
        low, state = signal.sosfilt(sos, low, zi=state)
        yield low.reshape(-1, length // step)


def clipped(epochs):
    rank = epochs.size // 10_000
    ends = np.partition(epochs.ravel(), [rank, -1 - rank])
    return np.clip(epochs, ends[rank], ends[-1 - rank], out=epochs)


def eeg_measures(epochs, rate, out):
    length = epochs.shape[1]
    ramp = np.linspace(-1, 1, length, dtype=np.float32)
    epochs -= epochs.mean(axis=1, keepdims=True) + np.outer(epochs @ ramp / (ramp @ ramp), ramp)
    out[:, Measure.EEG_AMPLITUDE] = np.abs(clipped(epochs)).mean(axis=1)
    window = np.float32(signal.windows.tukey(length, 0.5 * rate / length, sym=False))
    size = 2 ** (length - 1).bit_length()
    bins = fft.rfft(epochs * window, size)
    for measure, (low, high) in BANDS_HZ.items():
        first, last = low / rate * size, min(high / rate * size, size / 2)
        k = np.arange(round(first), round(last) + 1)
        shares = np.float32(np.minimum(k + 0.5, last) - np.maximum(k - 0.5, first)).clip(0)
        power = np.abs(bins[:, k]) ** 2 @ shares * 2 / size / (window @ window)
        out[:, measure] = power if low + high < rate else np.nan
    out[:, Measure.THETA_DELTA] = out[:, Measure.THETA] / out[:, Measure.DELTA]


def emg_measures(epochs, out):
    edges = epochs.shape[1] * np.arange(9) // 8
    energy = np.add.reduceat(epochs * epochs, edges[:-1], axis=1)
    out[:, Measure.EMG_RMS] = np.sqrt(energy.sum(axis=1) / edges[-1])
    out[:, Measure.EMG_TONE] = np.median(np.sqrt(energy / np.diff(edges)), axis=1)


def running_mean(values, most):
    """Of each row and those before it: plain for `most` rows, then forgetting the oldest."""
    plain = np.cumsum(values[:most], axis=0) / np.arange(1, len(values[:most]) + 1)[:, None]
    if len(values) <= most:
        return plain
    keep = 1 - 1 / most
    later, _ = signal.lfilter([1 / most], [1, -keep], values[most:], axis=0, zi=plain[-1:] * keep)
    return np.vstack([plain, later])


def standing(measure, seconds):
    logs = np.log(measure, dtype=float)
    mean, square = running_mean(np.column_stack([logs, logs**2]), int(14_400 / seconds)).T
    return (logs - mean) / (np.sqrt(np.maximum(square - mean**2, 0)) + 0.01)


def em_measures(epochs, rate, seconds, out):
    out[:, Measure.EM_AMPLITUDE] = np.abs(epochs).mean(axis=1)
    moments = np.column_stack([epochs.mean(axis=1), (epochs**2).mean(axis=1)]).astype(float)
    overall = running_mean(moments, most := int(1800 / seconds))
    tone = standing(out[:, Measure.EMG_TONE], seconds)
    ratio = standing(out[:, Measure.THETA_DELTA], seconds)
    states = {Measure.EM_WAKE_RATE: tone > 0, Measure.EM_REM_RATE: (tone < -0.5) & (ratio > 1)}
    for measure, guessed in states.items():
        seen = np.cumsum(guessed)
        own = np.vstack([[0, 0], running_mean(moments[guessed], most)])[seen]
        weight = 1 - 3 / (np.minimum(seen, most)[:, None] + 3)
        mean, square = np.float32(weight * own + (1 - weight) * overall).T[..., None]
        outside = np.flatnonzero(np.abs(epochs - mean) > 1.96 * np.sqrt(square - mean**2))
        sizes = np.log(np.abs(epochs.ravel()[outside])) + outside / rate
        outside = outside[sizes > np.maximum.accumulate(sizes) + np.log(0.6)]
        begun = outside[np.diff(outside, prepend=-np.inf) > np.ceil(0.2 * rate)]
        out[:, measure] = np.bincount(begun // epochs.shape[1], minlength=len(epochs)) / seconds


def reference_measures(stored, rate, seconds=4.0, mains=(50, 60)):
    """[epoch, Measure] of "eeg", "emg" and perhaps "em" at one rate, in stored units."""
    out = np.full((len(stored["eeg"]) // round(rate * seconds), len(Measure)), np.nan, np.float32)
    rows = [out[start : start + EPOCHS_A_CHUNK] for start in range(0, len(out), EPOCHS_A_CHUNK)]

    step = max(round(rate / 250), 1)
    low = rate / step
    low_pass = (70, low - 70, 60) if step > 1 else None
    notches = np.vstack([signal.tf2sos(*signal.iirnotch(hz, hz / 2, low)) for hz in mains])
    band = signal.butter(4, [30, min(70, 0.47 * low)], "band", fs=low, output="sos")
    eeg = filtered_chunks(stored["eeg"], rate, seconds, step, low_pass, notches)
    emg = filtered_chunks(stored["emg"], rate, seconds, step, low_pass, np.vstack([notches, band]))
    for part, eeg_epochs, emg_epochs in zip(rows, eeg, emg, strict=True):
        eeg_measures(eeg_epochs, low, part)
        emg_measures(emg_epochs, part)

    if "em" not in stored:
        return out
    step = int(rate / 62)
    b, a = signal.butter(1, 0.7, "high", fs=rate / step)
    drift = signal.tf2sos(np.convolve(b, b), np.convolve(a, a))
    em = filtered_chunks(stored["em"], rate, seconds, step, (15, 47, 70), drift)
    em_measures(np.vstack([clipped(epochs) for epochs in em]), rate / step, seconds, out)
    return out
