"""Spectra, spectrograms and envelopes of a recording of any length, in bounded memory."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from cageside.analysis.timeline import overlaps
from cageside.readers.channels import MICROVOLTS, plain_unit
from cageside.recording import Recording

WINDOW_SECONDS = 4.0  # the longest FFT window; a longer epoch is the mean of several
_BLOCK_SAMPLES = 1 << 17


@dataclass(frozen=True, eq=False)
class Series:
    """Column `i` holds the mean from `edges[i]` to `edges[i + 1]` seconds; NaN in a gap."""

    edges: NDArray[np.float64]
    values: NDArray[np.float64]  # [column] or [column, frequency]


class ColumnMeans:
    """Averages numbered rows, which arrive in blocks, into at most `columns` columns."""

    def __init__(self, rows: int, columns: int, shape: tuple[int, ...] = ()) -> None:
        self.rows_each = max(1, math.ceil(rows / columns))
        self._rows = rows
        self._counts = np.zeros(math.ceil(rows / self.rows_each))
        self._sums = np.zeros((len(self._counts), *shape))

    def add(self, numbers: NDArray[np.intp], values: NDArray[np.float64]) -> None:
        """`numbers` must rise. Rows of NaN are passed over."""
        known = np.isfinite(values if values.ndim == 1 else values[:, 0])
        columns, first, counts = np.unique(
            numbers[known] // self.rows_each, return_index=True, return_counts=True
        )
        if len(columns):
            self._sums[columns] += np.add.reduceat(values[known], first)
            self._counts[columns] += counts

    def series(self, row_seconds: float, start: float = 0.0) -> Series:
        rows = np.minimum(np.arange(len(self._counts) + 1) * self.rows_each, self._rows)
        counts = np.where(self._counts > 0, self._counts, np.nan)
        return Series(start + rows * row_seconds, (self._sums.T / counts).T)


def microvolts(unit: str) -> tuple[float, str]:
    """The factor that turns a unit into µV and "µV"; or 1 and the name to print for it."""
    factor = MICROVOLTS.get(plain_unit(unit))
    return (factor, "µV") if factor else (1.0, unit.strip() or "a.u.")


def frequencies(rate: float, seconds: float, highest_hz: float) -> NDArray[np.float64]:
    """The frequencies of `power_density` for pieces of `seconds`."""
    every = np.fft.rfftfreq(_length(rate, min(seconds, WINDOW_SECONDS)), 1 / rate)
    return np.asarray(every[every <= highest_hz + 1e-9], np.float64)


def power_density(
    pieces: NDArray[np.float64], rate: float, highest_hz: float = math.inf
) -> NDArray[np.float64]:
    """[piece, frequency] in unit²/Hz, by Welch's method: Hann windows that overlap by half."""
    size = min(pieces.shape[1], _length(rate, WINDOW_SECONDS))
    windows = sliding_window_view(pieces, size, axis=1)[:, :: size - size // 2]
    hann = np.hanning(size + 1)[:-1]
    kept = len(frequencies(rate, size / rate, highest_hz))
    spectra = np.fft.rfft((windows - windows.mean(axis=2, keepdims=True)) * hann)[:, :, :kept]
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1) * (2 / (rate * (hann @ hann)))
    power[:, 0] /= 2  # these two frequencies have no mirror image
    if size % 2 == 0 and kept > size // 2:
        power[:, -1] /= 2
    return np.asarray(power, np.float64)


def pieces(
    recording: Recording, channel: int, onsets: NDArray[np.float64], seconds: float
) -> Iterator[tuple[NDArray[np.intp], NDArray[np.float64]]]:
    """Blocks of [piece, sample] with each piece's place in `onsets`, which must rise.

    A piece that touches a gap, or lies partly outside the recording, is left out.
    """
    described = recording.channels[channel]
    size = _length(described.rate, seconds)
    starts = np.rint(onsets * described.rate).astype(np.int64)
    inside = (starts >= 0) & (starts + size <= described.sample_count)
    numbers = np.flatnonzero(
        inside & ~overlaps(recording.gaps_of(channel), onsets, onsets + seconds)
    )
    starts = starts[numbers]
    # A block ends at its size limit, and before a long stretch that no piece needs.
    breaks = (np.diff(starts // _BLOCK_SAMPLES) > 0) | (np.diff(starts) > 8 * size)
    held: list[NDArray[np.float64]] = []  # scattered pieces are handed over together
    given = 0
    for block in np.split(np.arange(len(starts)), np.flatnonzero(breaks) + 1):
        if len(block):
            first, last = int(starts[block[0]]), int(starts[block[-1]])
            samples = recording.read(channel, first, last + size)
            held.append(sliding_window_view(samples, size)[starts[block] - first])
            end = int(block[-1]) + 1
            if (end - given) * size >= _BLOCK_SAMPLES // 2 or end == len(starts):
                yield numbers[given:end], np.concatenate(held) if held[1:] else held[0]
                held, given = [], end


def spectrogram(
    recording: Recording,
    channel: int,
    start: float = 0.0,
    stop: float | None = None,
    *,
    columns: int = 1500,
    seconds: float = WINDOW_SECONDS,
    highest_hz: float = 30.0,
    most_per_column: int | None = None,
) -> tuple[NDArray[np.float64], Series]:
    """Frequencies, and the mean power density of the pieces of `seconds` in each column.

    With `most_per_column`, only so many evenly spaced pieces of a column are read, and the time
    taken no longer grows with the length shown.
    """
    rate = recording.channels[channel].rate
    hertz = frequencies(rate, seconds, highest_hz)
    means = ColumnMeans(_count(recording, start, stop, seconds), columns, hertz.shape)
    chosen = _thinned(_count(recording, start, stop, seconds), means.rows_each, most_per_column)
    for numbers, samples in pieces(recording, channel, start + chosen * seconds, seconds):
        means.add(chosen[numbers], power_density(samples, rate, highest_hz))
    return hertz, means.series(seconds, start)


def envelope(
    recording: Recording,
    channel: int,
    start: float = 0.0,
    stop: float | None = None,
    *,
    columns: int = 1500,
    seconds: float = 1.0,
    most_per_column: int | None = None,
) -> Series:
    """The RMS of each piece about its own mean, averaged by column. Arguments as `spectrogram`."""
    means = ColumnMeans(_count(recording, start, stop, seconds), columns)
    chosen = _thinned(_count(recording, start, stop, seconds), means.rows_each, most_per_column)
    for numbers, samples in pieces(recording, channel, start + chosen * seconds, seconds):
        means.add(chosen[numbers], samples.std(axis=1))
    return means.series(seconds, start)


def _length(rate: float, seconds: float) -> int:
    return max(2, int(seconds * rate + 1e-6))


def _count(recording: Recording, start: float, stop: float | None, seconds: float) -> int:
    return max(0, int(((recording.duration if stop is None else stop) - start) / seconds + 1e-6))


def _thinned(count: int, per_column: int, most: int | None) -> NDArray[np.intp]:
    within = np.arange(0, per_column, math.ceil(per_column / most) if most else 1)
    chosen = (np.arange(0, count, per_column)[:, None] + within).ravel()
    return np.asarray(chosen[chosen < count], np.intp)
