"""What someone should know before a recording's stages go into a paper."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside.readers import ReadOptions, choose_channels
from cageside.recording import Recording, Source
from cageside_kernels import BandPower
from cageside_models.calibration import Calibration
from cageside_models.checks.plausibility import reasons_in_words
from cageside_models.epochs import BANDS_HZ, Decisions, Epochs, Measure
from cageside_models.stages import NOT_STAGES, Quality

_NOTABLE_SECONDS = 60.0  # less than this is marked in `quality`, but draws no warning

_PIECES, _PIECE_SECONDS = 24, 4.0
_SLOW_HZ, _FAST_HZ = (5.0, 10.0), (30.0, 45.0)  # over what breathing moves, and under mains
_SWAPPED_RATIO = 1.5
_SMOOTHED_EPOCHS = 500  # enough to tell

# Log power densities. In its slowest tenth of epochs a rodent's theta is seldom under a tenth of
# its delta, and a person's is about a thirtieth. A rodent's theta also stands well above its alpha.
_HUMAN_THETA_TO_DELTA, _HUMAN_THETA_TO_ALPHA = -2.6, 0.6
_HUMAN_MONTAGE = re.compile(r"\b([fco][1-4] ?[-:/]? ?[am][12]|fpz ?- ?cz|pz ?- ?oz)\b", re.I)


def input_doubts(
    source: Source, options: ReadOptions, epochs: Epochs, *, for_rodents: bool
) -> Iterator[str]:
    """Whether these are the channels, and the kind of animal, that the model expects."""
    if not isinstance(source, Recording):
        if _looks_smoothed(epochs):
            yield (
                f"{source.path}: its values repeat as after a running median, which hides brief "
                "awakenings and short REM bouts; export it without smoothing if you can"
            )
        return
    roles = choose_channels(source, options)
    delta, gamma = epochs.measures[:, [Measure.DELTA, Measure.GAMMA]].T
    if "emg" in roles and _looks_swapped(source, roles["eeg"], roles["emg"]):
        yield (
            f"{source.path}: its EEG has a spectrum such as an EMG has, so the two "
            "may be swapped; check that --eeg and --emg name the right channels"
        )
    elif 2 * np.sum(gamma > delta) > np.sum(delta > 0):
        yield (
            f"{source.path}: its EEG has more gamma than delta, as an EMG has; check that --eeg "
            "and --emg name the right channels"
        )
    elif for_rodents and _looks_human(source.channels[roles["eeg"]].label, epochs):
        yield (
            f"{source.path}: its EEG looks human, and this model knows only mice and rats; for a "
            "person, use cageside depth, or give a --model trained on people"
        )


def _looks_smoothed(epochs: Epochs) -> bool:
    """A running median repeats a third of its values. Rounding does too, but then has few."""
    delta = epochs.measures[:, Measure.DELTA]
    delta = delta[delta > 0][:_SMOOTHED_EPOCHS]
    repeats = int(np.count_nonzero(delta[1:] == delta[:-1]))
    return len(delta) >= 50 and min(repeats, len(set(delta.tolist()))) > 0.2 * len(delta)


def _looks_swapped(recording: Recording, eeg: int, emg: int) -> bool:
    """Whatever their filters and units, an EEG falls with frequency more steeply than an EMG."""
    rates = [recording.channels[index].rate for index in (eeg, emg)]
    top = min(_FAST_HZ[1], 0.45 * min(rates))
    pieces = [_pieces(recording, index) for index in (eeg, emg)]
    if top < _FAST_HZ[0] + 5 or not all(map(len, pieces)):
        return False
    # A rectified EMG is all slow waves, but it never goes below zero, though it comes near.
    rectified = [_quantile(rows.min(axis=1)) >= 0 for rows in pieces]
    if rectified[0] != rectified[1]:
        return bool(rectified[0] and pieces[0].min() < 0.5 * pieces[0].mean())
    slow_to_fast = []
    for rows, rate in zip(pieces, rates, strict=True):
        kernel = BandPower(rate, rows.shape[1], [_SLOW_HZ, (_FAST_HZ[0], top)])
        slow, fast = kernel.push((rows - rows.mean(axis=1, keepdims=True)).ravel()).T
        slow_to_fast.append(_quantile(slow / np.maximum(fast, 1e-60)))
    return bool(slow_to_fast[1] > _SWAPPED_RATIO * slow_to_fast[0])


def _pieces(recording: Recording, index: int) -> NDArray[np.float64]:
    """[piece, sample] from all through a channel, leaving out those that are flat or broken."""
    channel = recording.channels[index]
    length = max(1, min(round(_PIECE_SECONDS * channel.rate), channel.sample_count))
    starts = np.linspace(0, channel.sample_count - length, _PIECES).astype(int).tolist()
    stored = np.array([recording.read_stored(index, at, at + length) for at in starts], np.float64)
    rows = stored[(np.abs(stored) < 1e30).all(axis=1)] * channel.signal.scale
    sound: NDArray[np.float64] = rows[(rows != rows[:, :1]).any(axis=1)] + channel.signal.offset
    return sound


def _looks_human(label: str, epochs: Epochs) -> bool:
    if _HUMAN_MONTAGE.search(label):
        return True
    bands = (Measure.DELTA, Measure.THETA, Measure.ALPHA)
    densities = epochs.measures[:, bands] / np.diff([BANDS_HZ[band] for band in bands]).T
    delta, theta, alpha = np.log(densities[(densities > 0).all(axis=1)]).T
    return bool(
        len(delta)
        and _quantile(theta - delta, 0.1) < _HUMAN_THETA_TO_DELTA
        and _quantile(theta - alpha) < _HUMAN_THETA_TO_ALPHA
    )


def _quantile(values: NDArray[np.floating[Any]], share: float = 0.5) -> float:
    """NumPy's own takes 10 ms to import what it needs."""
    place = int(share * len(values))
    return float(np.partition(values, place)[place])


def result_doubts(
    source: Source, epochs: Epochs, decisions: Decisions, calibration: Calibration
) -> Iterator[str]:
    path, quality = source.path, decisions.quality
    notable = partial(_notable, epoch_seconds=epochs.seconds)
    absent = quality & int(Quality.NO_SIGNAL) != 0
    yield from absence_doubts(path, absent, epochs.seconds)
    if amount := notable(quality & int(Quality.MISFIT) != 0):
        yield (
            f"{path}: {amount} is unlike any state of the frozen calibration; check "
            "that it is of this animal at this gain"
        )
    unstaged = np.isin(decisions.stages, NOT_STAGES)
    if (share := np.mean(unstaged & ~absent)) > 0.1:
        yield f"{path}: {share:.0%} of epochs are flat, missing or artefact; look at the signal"
    if unstaged.all():
        return
    no_emg = (quality & int(Quality.BAD_EMG) != 0) & ~unstaged
    if (no_emg | np.isnan(epochs.measures[:, Measure.EMG_RMS]))[~unstaged].mean() > 0.5:
        unnamed = "if there is an EMG channel, name it with --emg"
        yield (
            f"{path}: scored without EMG, which costs some accuracy and makes REM much less "
            f"sure; {'check the EMG lead' if no_emg.any() else unnamed}"
        )
    elif amount := notable(no_emg):
        yield (
            f"{path}: for {amount} the EMG is flat, noise or hum, so those stages rest on the EEG "
            "alone; check the EMG lead"
        )
    if amount := notable(quality & int(Quality.IMPLAUSIBLE) != 0):
        yield (
            f"{path}: {amount} is staged as healthy rodents do not sleep "
            f"({reasons_in_words(decisions.stages, epochs.seconds)}); look at the epochs marked "
            "implausible, unless you expect this, as in narcolepsy"
        )
    if np.mean(quality & int(Quality.INDISTINCT) != 0) > 0.1:
        yield (
            f"{path}: calibration found stages that are barely apart, so they may all be one; look "
            "at the signal, or score it with --same-animal beside a longer recording"
        )
    if quality[-1] & Quality.PROVISIONAL:
        yield (
            f"{path}: stages are provisional, since too little {calibration.lacking} was seen to "
            "calibrate on; --calibration takes this animal's calibration from a longer recording"
        )


def absence_doubts(path: Path, absent: NDArray[np.bool_], epoch_seconds: float) -> Iterator[str]:
    if amount := _notable(absent, epoch_seconds):
        yield (
            f"{path}: {amount} has noise or hum but no brain signal, and is Unscored; check the "
            "headstage and the EEG lead"
        )


def _notable(flags: NDArray[np.bool_], epoch_seconds: float) -> str:
    """How much is flagged, in words; nothing if it is little."""
    seconds, first = np.count_nonzero(flags) * epoch_seconds, int(flags.argmax()) * epoch_seconds
    if seconds < _NOTABLE_SECONDS and flags.mean() <= 0.1:
        return ""
    return f"{_span(seconds)} ({flags.mean():.0%} of it, first at {_span(first)})"


def _span(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"
