"""From samples, in any chunks, to each epoch's measures. See docs/developers/kernels.md."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.features import (
    EPOCH_SECONDS,
    LEAST_EEG_RATE,
    MOST_RATE,
    ChannelSetup,
    EpochSamples,
    FeatureKernel,
)
from cageside_models.epochs import BANDS_HZ, Epochs, Measure, Role, Signal
from cageside_models.errors import CagesideError
from cageside_models.features_buffer import SampleBuffer

_MEASURED: tuple[Role, ...] = ("eeg", "emg", "em")
_BANDS = (Measure.DELTA, Measure.THETA, Measure.ALPHA, Measure.BETA, Measure.GAMMA)


class FeatureExtractor:
    """Measures one animal's epochs as their samples arrive.

    Epoch i is samples round(i * epoch_seconds * rate) to round((i + 1) * epoch_seconds * rate) of
    each signal. No measure uses a later sample, and none depends on the chunks. `mains` is 50, 60,
    or None for either. "eeg2" is not measured, only carried when `keep_samples` is set.
    """

    def __init__(
        self,
        signals: Mapping[Role, Signal],
        *,
        epoch_seconds: float = 4.0,
        mains: int | None = None,
        keep_samples: bool = False,
    ) -> None:
        _check_settings(signals, epoch_seconds, mains)
        self._signals = dict(signals)
        self._seconds = float(epoch_seconds)
        self._keep_samples = keep_samples
        channels = [_channel(signals.get(role)) for role in _MEASURED]
        bands = [BANDS_HZ[band] for band in _BANDS]
        self._kernel = FeatureKernel(channels, self._seconds, int(mains or 0), bands)
        reach = dict(zip(_MEASURED, self._kernel.reach, strict=True))
        self._buffers = {
            role: SampleBuffer(signal.rate, self._seconds, reach.get(role, 0))
            for role, signal in signals.items()
            if reach.get(role) or (keep_samples and signal.rate * self._seconds >= 1)
        }
        self._done = 0
        self._nothing = self._newest = Epochs.empty(self._seconds)
        if keep_samples:
            rows = {r: np.empty((0, b.epoch_length), np.float32) for r, b in self._buffers.items()}
            empty = self._nothing
            self._nothing = Epochs(self._seconds, empty.measures, empty.quality, rows)

    def push(self, samples: Mapping[Role, NDArray[Any]]) -> Epochs:
        """Take the next stored values of any of the signals; return the epochs they complete."""
        blocks = {role: np.asarray(values) for role, values in samples.items()}
        for role, block in blocks.items():
            if role not in self._signals or block.ndim != 1 or block.dtype.kind not in "biuf":
                known = ", ".join(self._signals)
                raise ValueError(f"cannot take {role!r}: push one row of numbers for {known}")
        try:
            complete = True
            for role, buffer in self._buffers.items():
                if role in blocks:
                    buffer.borrow(blocks[role])
                complete = complete and buffer.count >= buffer.edge(self._done + 1)
            return self._measure_complete() if complete else self._nothing
        finally:
            for buffer in self._buffers.values():
                buffer.keep_from(buffer.edge(self._done) - buffer.reach)

    def mark_gap(self, onset: float, duration: float, only: Role | None = None) -> None:
        """Say, before pushing them, that these seconds are filler: in one signal, or in all."""
        if duration <= 0:
            return
        for role, buffer in self._buffers.items():
            if only not in (None, role):
                continue
            start, stop = round(onset * buffer.rate), round((onset + duration) * buffer.rate)
            if role == "eeg" and start == stop:
                start = int(onset * buffer.rate)
                stop = start + 1
            buffer.gaps.append((start, stop))

    def trailing(self) -> Epochs:
        """One epoch ending at the newest sample, or none before there is one. Changes nothing."""
        if self._done == 0:
            return self._nothing
        if all(buffer.count == buffer.edge(self._done) for buffer in self._buffers.values()):
            return self._newest
        edges = {
            role: np.array([max(buffer.count - buffer.epoch_length, 0), buffer.count])
            for role, buffer in self._buffers.items()
        }
        return self._measure(edges, learn=False)

    def _measure_complete(self) -> Epochs:
        first, last = self._done, min(buffer.whole_epochs() for buffer in self._buffers.values())
        edges = {role: buffer.edges(first, last) for role, buffer in self._buffers.items()}
        # Joining two blocks and marking a gap cost time for each sample, so those epochs go apart.
        cuts = {0, last - first}
        for role, buffer in self._buffers.items():
            cuts.add(min(max(buffer.first_epoch_within_borrowed() - first, 0), last - first))
            if buffer.gaps:
                cuts.update((np.flatnonzero(np.diff(buffer.touch_a_gap(edges[role]))) + 1).tolist())
        parts = [
            self._measure({role: at[start : stop + 1] for role, at in edges.items()}, learn=True)
            for start, stop in pairwise(sorted(cuts))
        ]
        self._done = last
        self._newest = parts[-1][np.array([-1])]
        return Epochs.join(parts)

    def _measure(self, edges: Mapping[Role, NDArray[np.int64]], *, learn: bool) -> Epochs:
        stretches = {role: buffer.stretch(edges[role]) for role, buffer in self._buffers.items()}
        measures, quality = self._kernel.measure([stretches.get(r) for r in _MEASURED], learn=learn)
        samples = {
            role: _physical_rows(stretches[role], self._signals[role], buffer.epoch_length)
            for role, buffer in self._buffers.items()
            if self._keep_samples
        }
        return Epochs(self._seconds, measures, quality, samples)


def _physical_rows(stretch: EpochSamples, signal: Signal, length: int) -> NDArray[np.float32]:
    """The first `length` samples of each epoch, with the epoch's mean in place of lost ones."""
    rows = np.empty((len(stretch.edges) - 1, length), np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        for row, (start, stop) in zip(rows, pairwise(stretch.edges.tolist()), strict=True):
            stored = stretch.samples[start : min(start + length, stop)]
            row[: len(stored)] = stored.astype(np.float64) * signal.scale + signal.offset
            if stretch.lost is not None:
                row[: len(stored)][stretch.lost[start : start + len(stored)]] = np.nan
            row[len(stored) :] = row[len(stored) - 1]
    for index in np.flatnonzero(~np.isfinite(rows).all(axis=1)):
        known = np.isfinite(rows[index])
        rows[index, ~known] = rows[index, known].mean(dtype=np.float64) if known.any() else 0
    return rows


def _channel(signal: Signal | None) -> ChannelSetup:
    if signal is None:
        return ChannelSetup()
    return ChannelSetup(signal.rate, signal.scale, signal.offset, *sorted(signal.limits or ()))


def _check_settings(signals: Mapping[Role, Signal], seconds: float, mains: int | None) -> None:
    shortest, longest = EPOCH_SECONDS
    if "eeg" not in signals:
        raise CagesideError("there is no EEG signal to score; choose one")
    if not shortest <= seconds <= longest:
        raise CagesideError(
            f"epochs of {seconds:g} s cannot be scored; use {shortest} to {longest}"
        )
    if mains not in (None, 50, 60):
        raise CagesideError(f"mains of {mains} Hz is not known; use 50, 60 or auto")
    for role, signal in signals.items():
        least = LEAST_EEG_RATE if role == "eeg" else 0
        if not (least <= signal.rate <= MOST_RATE and signal.rate > 0):
            raise CagesideError(
                f"an {role.upper()} at {signal.rate:g} Hz cannot be scored; "
                "check the channel and its rate (100 Hz to 30 kHz is usual)"
            )
        if not (math.isfinite(signal.scale) and math.isfinite(signal.offset) and signal.scale):
            raise CagesideError(
                f"the {role.upper()} has a scale of {signal.scale:g} and an offset of "
                f"{signal.offset:g}; check the channel's physical range"
            )
