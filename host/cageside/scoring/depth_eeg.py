"""A recording's EEG as windows, features and depth, a block at a time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.readers import ReadOptions, choose_channels
from cageside.recording import BandTable, Recording
from cageside_models.depth.features import log_transform
from cageside_models.depth.level import DepthBands, centred_levels
from cageside_models.depth.model import DepthModel, LiveDepth
from cageside_models.depth.windows import SECONDS, Floats, WindowCutter
from cageside_models.errors import CagesideError
from cageside_models.model import Model

_BLOCK_SECONDS = 1800.0
_BLOCK_SAMPLES = 1 << 20


class DepthEeg:
    """A recording's EEG channel. Stored values are not scaled, as depth ignores unit and gain."""

    def __init__(self, source: Recording | BandTable, options: ReadOptions) -> None:
        if isinstance(source, BandTable):
            raise CagesideError(
                f"{source.path}: it is a table of band powers, and depth needs the raw EEG; "
                "give the recording"
            )
        self.recording = source
        self.index = choose_channels(source, replace(options, emg="none", em="none"))["eeg"]
        self.channel = source.channels[self.index]
        try:
            WindowCutter(self.channel.rate)
        except CagesideError as error:
            raise CagesideError(f"{source.path}: {error}") from None
        if self.channel.sample_count < round(SECONDS * self.channel.rate):
            raise CagesideError(
                f"{source.path}: it is shorter than one window of {SECONDS:g} s; "
                "give a longer recording, or check --rate"
            )

    def features(
        self, bands: DepthBands, progress: Progress | None = None
    ) -> Iterator[NDArray[np.float32]]:
        """All 38, log-transformed. The signal is read twice: first to find its usual amplitude."""
        amplitudes = [bands.amplitudes(windows) for windows in self._windows(bands, progress, 0)]
        levels = centred_levels(np.concatenate(amplitudes))
        for windows in self._windows(bands, progress, 0.5):
            yield log_transform(bands.features(windows, levels[: len(windows)]))
            levels = levels[len(windows) :]

    def depth(self, model: DepthModel, progress: Progress | None = None) -> Floats:
        return np.concatenate([model.depth(rows) for rows in self.features(model.bands, progress)])

    def live_depth(self, model: DepthModel, progress: Progress | None = None) -> Floats:
        """What the box would have written at the time."""
        live = LiveDepth(model, self.channel.rate)
        return np.concatenate([live.push(block) for block in self._blocks(progress)])

    def _windows(
        self, bands: DepthBands, progress: Progress | None, start: float
    ) -> Iterator[Floats]:
        half = progress and (lambda share: progress(start + share / 2))
        return map(WindowCutter(self.channel.rate, 0, bands.lines_hz).push, self._blocks(half))

    def _blocks(self, progress: Progress | None) -> Iterator[Floats]:
        count = self.channel.sample_count
        size = min(_BLOCK_SAMPLES, round(_BLOCK_SECONDS * self.channel.rate))
        for start in range(0, count, size):
            block = self.recording.read_stored(self.index, start, start + size).astype(np.float64)
            near = (self._gaps[:, 1] > start) & (self._gaps[:, 0] < start + size)
            for first, stop in (self._gaps[near] - start).tolist():
                block[max(first, 0) : stop] = np.nan
            yield block
            if progress:
                progress((start + len(block)) / count)

    @cached_property
    def _gaps(self) -> NDArray[np.int64]:
        """[gap, first sample and the one after its last]"""
        spans = np.array(self.recording.gaps, np.float64).reshape(-1, 2)
        return np.asarray(np.rint(spans.cumsum(axis=1) * self.channel.rate), np.int64)


def describe_run(eeg: DepthEeg, model: Model) -> dict[str, Any]:
    return {
        "recording": str(eeg.recording.path.resolve()),
        "model": {"name": model.name, "architecture": model.architecture, "sha256": model.sha256},
        "channels": {"eeg": eeg.channel.label},
    }
