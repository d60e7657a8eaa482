"""Playing a recording to a box as though it came from an amplifier."""

from __future__ import annotations

import os
from contextlib import closing
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.emulators import Line, Player, SerialLine, create_emulator
from cageside.emulators.resampling import Resampler
from cageside.readers import NO_OPTIONS, ReadOptions, choose_channels, open_recording
from cageside.readers.channels import MICROVOLTS
from cageside.recording import Recording
from cageside_device.amplifiers import create_driver
from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.pinnacle import LABELS, Pinnacle8206HR
from cageside_models.epochs import ROLES, Role
from cageside_models.errors import CagesideError

DEFAULT_AMPLIFIER = Pinnacle8206HR.name
_USUAL_PEAK = 200.0  # microvolts, for a signal whose unit is not known
_BLOCK = 4096  # samples are always worked out in these blocks, so chunking changes no count
_CLIPPED_SHARE = 1e-3

RecordingOrPath = Recording | str | os.PathLike[str]


class RecordingSource:
    """A recording as an amplifier's counts: EEG, then EM, then EMG, then any second EEG.

    A channel with nothing to carry sends zeros.
    """

    def __init__(self, source: RecordingOrPath, options: ReadOptions = NO_OPTIONS) -> None:
        recording = source if isinstance(source, Recording) else open_recording(source, options)
        self.recording = recording
        self.warnings = list(recording.warnings)
        self.channels = _wiring(recording, options)  # of the recording, for each of the amplifier's
        self._scales = {c: self._to_microvolts(c) for c in self.channels if c is not None}
        self._stream: StreamFormat | None = None
        self._resamplers: dict[int, Resampler] = {}
        self._block: tuple[int, NDArray[np.int32]] | None = None
        self._clipped = self._made = 0
        if not all(recording.channels[channel].sample_count for channel in self._scales):
            raise CagesideError(f"{recording.path}: it holds no samples; give another recording")
        if recording.gaps:
            self.warnings.append(f"{recording.path}: its gaps are sent as flat signal")

    @property
    def clipped_share(self) -> float:
        """Of the samples made so far, those at which some channel is at the amplifier's limit."""
        return self._clipped / max(1, self._made)

    def length(self, stream: StreamFormat) -> int:
        if stream != self._stream:
            self._stream, self._block = stream, None
            self._resamplers = {
                column: self._resampler(channel, stream.rate)
                for column, channel in enumerate(self.channels[: len(stream.labels)])
                if channel is not None
            }
        return min(resampler.length for resampler in self._resamplers.values())

    def counts(self, stream: StreamFormat, start: int, stop: int) -> NDArray[np.int32]:
        length = self.length(stream)
        parts = [np.empty((0, len(stream.labels)), np.int32)]
        for first in range(start - start % _BLOCK, min(stop, length), _BLOCK):
            if self._block is None or self._block[0] != first:
                self._block = first, self._make(stream, first, min(length, first + _BLOCK))
            parts.append(self._block[1][max(0, start - first) : stop - first])
        return np.concatenate(parts)

    def _make(self, stream: StreamFormat, start: int, stop: int) -> NDArray[np.int32]:
        microvolts = np.zeros((stop - start, len(stream.labels)))
        for column, resampler in self._resamplers.items():
            microvolts[:, column] = resampler.read(start, stop)
        self._clipped += int((np.abs(microvolts) > stream.full_scale).any(axis=1).sum())
        self._made += stop - start
        return stream.to_counts(microvolts)

    def _resampler(self, channel: int, rate: int) -> Resampler:
        scale, centre = self._scales[channel]
        described = self.recording.channels[channel]

        def read(start: int, stop: int) -> NDArray[np.float64]:
            return (self.recording.read(channel, start, stop) - centre) * scale

        return Resampler(read, described.sample_count, described.rate, rate)

    def _to_microvolts(self, channel: int) -> tuple[float, float]:
        """A factor, and the level to take away first."""
        described = self.recording.channels[channel]
        if (factor := MICROVOLTS.get(described.unit)) is not None:
            return factor, 0.0
        span = round(10 * described.rate)
        starts = np.linspace(0, max(0, described.sample_count - span), 30).astype(int).tolist()
        values = np.concatenate([self.recording.read(channel, at, at + span) for at in starts])
        centre = float(np.median(values)) if len(values) else 0.0
        peak = float(np.percentile(np.abs(values - centre), 99.9)) if len(values) else 0.0
        self.warnings.append(
            f"{self.recording.path}: {described.label} is not in volts, so it is scaled to peak "
            f"near {_USUAL_PEAK:g} uV"
        )
        return _USUAL_PEAK / (peak or 1.0), centre


def _wiring(recording: Recording, options: ReadOptions) -> list[int | None]:
    labels = tuple(channel.label for channel in recording.channels)
    flagged = options.animal or any(getattr(options, role) for role in ROLES)
    if not flagged and labels == LABELS:
        return list(range(len(LABELS)))  # made by such an amplifier, so each goes back where it was
    chosen = choose_channels(recording, options)
    order: tuple[Role, ...] = ("eeg", "em", "emg", "eeg2")
    if options.eeg2 and "em" not in chosen:
        order = ("eeg", "eeg2", "emg")
    return [chosen.get(role) for role in order]


@dataclass(frozen=True)
class Replayed:
    stream: StreamFormat
    samples: int
    warnings: list[str]


def replay(
    source: RecordingOrPath | RecordingSource,
    port: str | Line,
    *,
    amplifier: str = DEFAULT_AMPLIFIER,
    speed: float = 1.0,
    gain: int | None = None,
    full_scale: int | None = None,
    baud: int = 115_200,
    wait: float = 20.0,
    progress: Progress | None = None,
    preamplifier: str | None = None,
) -> Replayed:
    """Wait for a box on `port`, play all of `source`, and return when the box has read it."""
    emulator = create_emulator(
        amplifier, gain=gain, full_scale=full_scale, preamplifier=preamplifier
    )
    samples = source if isinstance(source, RecordingSource) else RecordingSource(source)
    if not wait > 0:
        raise CagesideError(f"--wait {wait:g} is too short; give it in seconds")
    with closing(port if isinstance(port, Line) else SerialLine(port, baud)) as line:
        player = Player(emulator, line, samples, speed)
        player.play(wait, progress)
        stream = emulator.stream
        try:
            confirmed = player.linger()
        except CagesideError:
            confirmed = False
    warnings = [] if confirmed else [f"{line.name}: the box did not confirm the last samples"]
    if samples.clipped_share > _CLIPPED_SHARE:
        sensitive = amplifier.startswith("pinnacle") and stream.full_scale < 1000
        remedy = "; use gain 10 here and on the box" if sensitive else ""
        warnings.append(
            f"{samples.recording.path}: {samples.clipped_share:.1%} of it is clipped at the "
            f"amplifier's {stream.full_scale:g} uV{remedy}"
        )
    return Replayed(stream, player.position, warnings)


def replay_counts(
    source: RecordingOrPath,
    amplifier: str = DEFAULT_AMPLIFIER,
    options: ReadOptions = NO_OPTIONS,
    **settings: object,
) -> NDArray[np.int32]:
    """The [sample, channel] counts that `replay` sends to a cage with these settings."""
    stream = create_driver(amplifier, settings).stream
    samples = RecordingSource(source, options)
    return samples.counts(stream, 0, samples.length(stream))
