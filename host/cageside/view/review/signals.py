"""A recording's traces, spectra and overview, in time that does not grow with its length."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cageside.analysis import spectra
from cageside.readers import ReadOptions, choose_channels
from cageside.readers.channels import of_animal, role_of
from cageside.recording import Recording
from cageside.view.wire import Json, packed
from cageside_models.epochs import Role

_HIGHEST_HZ = 25.0
_MOST_CHANNELS = 6
_PIECES_A_COLUMN = 2
_PIECES_FOR_SCALE = 200
_FILTER_MARGIN_SECONDS = 4.0
_PASS_HZ: dict[Role, tuple[float, float]] = {
    "eeg": (0.5, 35.0),
    "eeg2": (0.5, 35.0),
    "emg": (10.0, 150.0),
    "em": (0.3, 35.0),
}
_ROLE_NAMES: dict[Role, str] = {"eeg": "EEG", "eeg2": "EEG", "emg": "EMG", "em": "EM"}


class Signals:
    def __init__(self, recording: Recording, options: ReadOptions) -> None:
        self._recording = recording
        self._roles = choose_channels(recording, options)
        self._eeg = self._roles["eeg"]
        self._shown = _with_spare_channels(recording, self._roles, options.animal)

    def describe(self) -> Json:
        return {"kind": "signals", "channels": self._channels, "unit": self._unit(self._eeg)[1]}

    def traces(self, start: float, stop: float, points: int, *, filtered: bool) -> list[Json]:
        return [
            self._trace(index, start, stop, points, _PASS_HZ[role] if filtered else None)
            for index, role in self._shown
        ]

    def spectrum(self, onsets: NDArray[np.float64], seconds: float) -> Json:
        """The mean power density of the EEG in these epochs, after the largest tenth is dropped."""
        rate = self._recording.channels[self._eeg].rate
        hertz = spectra.frequencies(rate, seconds, _HIGHEST_HZ)
        blocks = spectra.pieces(self._recording, self._eeg, onsets, seconds)
        rows = [spectra.power_density(block, rate, _HIGHEST_HZ) for _, block in blocks]
        power = np.concatenate(rows) if rows else np.full((1, len(hertz)), np.nan)
        usual = power[np.argsort(power.sum(axis=1))[: math.ceil(0.9 * len(power))]].mean(axis=0)
        shown = hertz >= 0.49
        factor = self._unit(self._eeg)[0] ** 2
        return {"hertz": packed(hertz[shown]), "power": packed(_smoothed(usual)[shown] * factor)}

    def overview(self, start: float, stop: float, columns: int) -> Json:
        """The EEG's spectrogram in dB, and the size of the EMG."""
        stop = min(stop, self._recording.duration)
        hertz, power = spectra.spectrogram(
            self._recording,
            self._eeg,
            start,
            stop,
            columns=columns,
            highest_hz=_HIGHEST_HZ,
            most_per_column=_PIECES_A_COLUMN,
        )
        shown = hertz >= 0.49
        values = _smoothed(power.values)[:, shown]
        decibels = 10 * np.log10(np.where(values > 0, values, np.nan))
        low, high = hertz[shown][[0, -1]]
        ticks = [[f"{hz} Hz", (hz - low) / (high - low)] for hz in (4, 12, 20) if hz < high]
        overview = {
            "start": start,
            "step": float(np.diff(power.edges).max(initial=0)),
            "rows": int(shown.sum()),
            "power": packed(decibels),
            "ticks": ticks,
        }
        if "emg" in self._roles:
            emg = spectra.envelope(
                self._recording,
                self._roles["emg"],
                start,
                stop,
                columns=columns,
                seconds=spectra.WINDOW_SECONDS,
                most_per_column=_PIECES_A_COLUMN,
            )
            overview["emg"] = packed(emg.values)
        return overview

    @cached_property
    def _channels(self) -> list[Json]:
        described = []
        for index, role in self._shown:
            label, name = self._recording.channels[index].label, _ROLE_NAMES[role]
            described.append(
                {
                    "label": label or name,
                    "role": None if not label or role_of(label) == name.lower() else name,
                    "kind": name,
                    "scored": self._roles.get(role) == index,
                    "unit": self._unit(index)[1],
                    "scale": self._usual_peak(index, 75 if role == "emg" else 90),
                }
            )
        return described

    def _usual_peak(self, index: int, percentile: float) -> float:
        """One scale for the whole recording, since a stage is read from the signal's size."""
        onsets = np.linspace(0, max(0, self._recording.duration - 2), _PIECES_FOR_SCALE)
        peaks = [
            np.abs(block - block.mean(axis=1, keepdims=True)).max(axis=1)
            for _, block in spectra.pieces(self._recording, index, onsets, 2.0)
        ]
        moving = np.concatenate([[0.0], *peaks])
        moving = moving[moving > 1e-9 * moving.max()]
        if not len(moving):
            return 1.0
        return float(np.percentile(moving, percentile)) * self._unit(index)[0]

    def _unit(self, index: int) -> tuple[float, str]:
        return spectra.microvolts(self._recording.channels[index].unit)

    def _trace(
        self, index: int, start: float, stop: float, points: int, band: tuple[float, float] | None
    ) -> Json:
        channel = self._recording.channels[index]
        rate, total = channel.rate, channel.sample_count
        first, last = (min(max(round(moment * rate), 0), total) for moment in (start, stop))
        if last <= first:
            return {"start": start, "step": 1.0, "values": packed([])}
        before = min(first, round(_FILTER_MARGIN_SECONDS * rate)) if band else 0
        after = min(total - last, round(_FILTER_MARGIN_SECONDS * rate)) if band else 0
        values = self._recording.read(index, first - before, last + after)
        values = (values - np.median(values)) * self._unit(index)[0]
        if band:
            values = filter_for_display(values, rate, *band)[before : before + last - first]
        for onset, duration in self._recording.gaps_of(index):
            if onset < stop and onset + duration > start:
                lost = (max(0, round(edge * rate) - first) for edge in (onset, onset + duration))
                values[slice(*lost)] = np.nan
        values, step = thin(values, points)
        return {"start": first / rate, "step": step / rate, "values": packed(values)}


def _smoothed(power: NDArray[np.float64]) -> NDArray[np.float64]:
    """Smooth over neighbouring frequencies, since one epoch's periodogram is too noisy to read."""
    padded = np.concatenate([power[..., :1], power, power[..., -1:]], axis=-1)
    return np.asarray(padded[..., :-2] + 2 * power + padded[..., 2:], np.float64) / 4


def thin(values: NDArray[np.float64], points: int) -> tuple[NDArray[np.float64], float]:
    """The extremes of about `points` bins, which keep spikes, and the samples per value."""
    width = len(values) // points
    if width < 3:
        return values, 1.0
    bins = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
    places = np.sort(np.stack([bins.argmin(axis=1), bins.argmax(axis=1)], axis=1))
    return np.take_along_axis(bins, places, axis=1).ravel(), width / 2


def filter_for_display(
    values: NDArray[np.float64], rate: float, low: float, high: float
) -> NDArray[np.float64]:
    """A band-pass without 50 and 60 Hz. It shifts no phase, so waves keep their shape."""
    size = 1 << math.ceil(math.log2(len(values) + rate))
    hertz = np.maximum(np.fft.rfftfreq(size, 1 / rate), 1e-9)
    gain = 1 / np.sqrt((1 + (low / hertz) ** 4) * (1 + (hertz / high) ** 8))
    for mains in (50, 60, 100, 120):
        gain *= 1 - np.exp(-(((hertz - mains) / 1.5) ** 4))
    return np.fft.irfft(np.fft.rfft(values, size) * gain, size)[: len(values)]


def _with_spare_channels(
    recording: Recording, roles: dict[Role, int], animal: str | None
) -> list[tuple[int, Role]]:
    """The scored channels, and then any others of this animal if they are few."""
    labels = [channel.label for channel in recording.channels]
    shown = [(index, role) for role, index in roles.items()]
    spare = [
        (index, role)
        for index in of_animal(recording.path, labels, animal)
        if index not in roles.values() and (role := role_of(labels[index]))
    ]
    return shown + spare if len(shown) + len(spare) <= _MOST_CHANNELS else shown
