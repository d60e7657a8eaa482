"""Arousals: 18 s of depth, compared with two templates and judged by a Gaussian SVM."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside_models.depth.classifiers import Tables, svm_margin
from cageside_models.depth.staging import moving_mean_and_sd
from cageside_models.depth.windows import SECONDS, Floats

Mask = NDArray[np.bool_]
Places = NDArray[np.intp]  # numbers of windows

BEFORE, AFTER = 4, 1  # windows of a segment around the one that is judged
AWAKE_FROM = 0.6  # the paper's depth of wakefulness
LONGEST_SECONDS = 16.0  # anything longer is an awakening
DEPTH_EDGES = np.linspace(0, 1, 11)
_AROUND = 20  # windows to each side
_HORIZON = 10  # windows within which an arousal counts as following


@dataclass(frozen=True, eq=False)
class Detector:
    tables: Tables  # the SVM's, templates [arousal or sleep, window] and threshold

    def margins(self, depth: Floats, places: Places) -> Floats:
        """Positive for a window whose segment is more like an arousal than like unbroken sleep."""
        return svm_margin(self.tables, svm_features(depth, places, self.tables["templates"]))

    def candidates(self, depth: Floats) -> tuple[Floats, Floats]:
        """Onset and duration of each brief rise out of sleep, and its margin."""
        segments = segments_of(depth)
        before = segments[:, :BEFORE]
        rising = (before.mean(axis=1) < AWAKE_FROM) & (depth > before.max(axis=1))
        places = np.flatnonzero(rising & np.isfinite(segments).all(axis=1))
        # A rise lasts until depth is half way back. One that stays up is an awakening.
        longest = int(LONGEST_SECONDS / SECONDS) + 1
        later = np.append(depth, np.full(longest, np.nan))[places[:, None] + np.arange(longest + 1)]
        peaks = later[:, : AFTER + 1].max(axis=1)
        back = later[:, 1:] < ((peaks + before[places].mean(axis=1)) / 2)[:, None]
        spans = np.column_stack([places, 1 + back.argmax(axis=1)])[back.any(axis=1)]
        return spans * SECONDS, self.margins(depth, places[back.any(axis=1)])

    def detect(self, depth: Floats) -> Floats:
        """[arousal, onset duration], in seconds."""
        spans, margins = self.candidates(depth)
        return drop_overlaps(spans[margins > self.tables["threshold"]])


def segments_of(depth: Floats) -> Floats:
    """For each window, the 12 s before it, itself and the 3 s after."""
    padded = np.pad(depth, (BEFORE, AFTER), constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, BEFORE + 1 + AFTER)


def svm_features(depth: Floats, places: Places, templates: NDArray[np.floating]) -> Floats:
    """What the SVM sees of the segments at `places`: Pearson's correlation with each template.

    A correlation takes no account of size, and alone finds arousals in every ripple. So it also
    sees the depth before, the rise from it, and the mean and SD of the two minutes around.
    """
    segments = segments_of(depth)[places]
    before = segments[:, :BEFORE].mean(axis=1, keepdims=True)
    correlations = _unit(segments) @ _unit(templates.astype(np.float64)).T
    usual, spread = (values[places, None] for values in moving_mean_and_sd(depth, _AROUND))
    return np.hstack([correlations, before, segments[:, BEFORE:] - before, usual - before, spread])


def drop_overlaps(spans: Floats) -> Floats:
    """Without the spans that begin before the one kept last has ended."""
    kept: list[list[float]] = []
    for onset, duration in spans.tolist():
        if not kept or onset > sum(kept[-1]):
            kept.append([onset, duration])
    return np.array(kept, np.float64).reshape(-1, 2)


def windows_touched(spans: Floats, count: int, least_seconds: float = 0.0) -> Mask:
    """The windows of which one of `spans` fills more than `least_seconds`."""
    touched = np.zeros(count, np.bool_)
    for onset, duration in spans.tolist():
        if duration > least_seconds:
            first = np.floor((onset + least_seconds) / SECONDS)
            stop = np.ceil((onset + duration - least_seconds) / SECONDS)
            touched[max(int(first), 0) : max(int(stop), 0)] = True
    return touched


def count_matches(found: Floats, marked: Floats) -> int:
    """How many found arousals can each be paired with a marked one that they overlap or touch."""
    matches = mark = 0
    for onset, duration in found.tolist():
        while mark < len(marked) and marked[mark].sum() < onset:
            mark += 1
        if mark < len(marked) and marked[mark, 0] <= onset + duration:
            matches, mark = matches + 1, mark + 1
    return matches


def waking_by_depth(depth: Floats, asleep: Mask, awake: Mask) -> NDArray[np.int64]:
    """[tenth of depth, 2]: moments after 12 s of sleep, and those with waking in the next 30 s."""
    if len(depth) < BEFORE + _HORIZON:
        return np.zeros((len(DEPTH_EDGES) - 1, 2), np.int64)

    def runs(values: NDArray[np.generic]) -> NDArray[np.generic]:
        return np.lib.stride_tricks.sliding_window_view(values, BEFORE + _HORIZON)

    before = runs(depth)[:, :BEFORE].mean(axis=1)
    counted = runs(asleep)[:, :BEFORE].all(axis=1) & runs(asleep | awake).all(axis=1)
    woke = runs(awake)[:, BEFORE:].any(axis=1)
    counts = [np.histogram(before[rows], DEPTH_EDGES)[0] for rows in (counted, counted & woke)]
    return np.column_stack(counts)


def _unit(rows: Floats) -> Floats:
    centred = rows - rows.mean(axis=1, keepdims=True)
    return np.asarray(centred / np.maximum(np.linalg.norm(centred, axis=1, keepdims=True), 1e-9))
