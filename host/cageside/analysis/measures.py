"""The measures of each epoch that the scorer works from: band powers, EMG level and quality."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

from cageside._base.limits import DEFAULT_EPOCH_SECONDS
from cageside._base.progress import Progress
from cageside.readers import NO_OPTIONS, ReadOptions, choose_channels
from cageside.recording import BandTable, Source
from cageside_models.calibration.relative import against_unlisted_power
from cageside_models.checks.presence import screen_whole
from cageside_models.epochs import Epochs
from cageside_models.errors import CagesideError
from cageside_models.features import FeatureExtractor

_BLOCK_SAMPLES = 1 << 19  # of the fastest channel, read at a time


def measure(
    source: Source,
    options: ReadOptions = NO_OPTIONS,
    *,
    mains: int | None = None,
    keep_samples: bool = False,
    progress: Progress | None = None,
) -> Iterator[Epochs]:
    """The measures of every whole epoch, a block at a time."""
    if isinstance(source, BandTable):
        yield against_unlisted_power(source.epochs)
        return
    roles = choose_channels(source, options)
    channels = {role: source.channels[index] for role, index in roles.items()}
    try:
        extractor = FeatureExtractor(
            {role: channel.signal for role, channel in channels.items()},
            epoch_seconds=options.epoch or DEFAULT_EPOCH_SECONDS,
            mains=mains,
            keep_samples=keep_samples,
        )
    except (CagesideError, ValueError) as error:
        raise CagesideError(f"{source.path}: {error}") from None
    for role, index in roles.items():
        for onset, duration in source.gaps_of(index):
            extractor.mark_gap(onset, duration, role)
    seconds = _BLOCK_SAMPLES / max(channel.rate for channel in channels.values())
    blocks = int(source.duration / seconds) + 1
    samples = {}  # replaced one at a time: freed together, their memory would go back to the system
    for block in range(blocks):
        for role, channel in channels.items():
            start, stop = (round(edge * seconds * channel.rate) for edge in (block, block + 1))
            samples[role] = source.read_stored(roles[role], start, stop)
        yield extractor.push(samples)
        if progress:
            progress((block + 1) / blocks)


def measure_whole(
    source: Source,
    options: ReadOptions = NO_OPTIONS,
    *,
    mains: int | None = None,
    progress: Progress | None = None,
) -> Epochs:
    """All the epochs, with NaN and a quality bit wherever a lead was off."""
    return screen_whole(Epochs.join(list(measure(source, options, mains=mains, progress=progress))))


def with_samples(
    epochs: Epochs,
    source: Source,
    options: ReadOptions,
    *,
    mains: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Epochs]:
    """These `epochs` of `source`, a block at a time, with their samples read again."""
    first = 0
    for block in measure(source, options, mains=mains, keep_samples=True, progress=progress):
        yield replace(epochs[first : first + len(block)], samples=block.samples)
        first += len(block)
