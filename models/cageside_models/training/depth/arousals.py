"""Learning the arousal templates and their SVM."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cageside_models.depth.arousals import (
    BEFORE,
    Detector,
    Places,
    count_matches,
    drop_overlaps,
    segments_of,
    svm_features,
)
from cageside_models.depth.windows import SECONDS, Floats
from cageside_models.training.depth.classifiers import as_tables, fit_classifier
from cageside_models.training.depth.track import DepthTrack

FEWEST_AROUSALS = 10
_MOST_AROUSALS = 500
_THRESHOLDS = np.linspace(0, 2, 21)


def fit_detector(
    tracks: Sequence[DepthTrack], depths: Sequence[Floats], seed: int
) -> Detector | None:
    """A detector, if enough arousals are marked. Recordings with no marks are passed over."""
    marked = [(t, depth) for t, depth in zip(tracks, depths, strict=True) if len(t.arousals)]
    if not marked:
        return None
    random = np.random.default_rng(seed)
    examples = [(depth, balanced_places(track, depth, random)) for track, depth in marked]
    segments = np.concatenate([segments_of(depth)[pairs] for depth, pairs in examples])
    if len(segments) < FEWEST_AROUSALS:
        return None
    templates = segments.mean(axis=0).astype(np.float32)
    rows = np.concatenate(
        [svm_features(depth, pairs.ravel(), templates) for depth, pairs in examples]
    )
    pairs = random.permutation(len(segments))[:_MOST_AROUSALS]
    chosen, classes = np.append(2 * pairs, 2 * pairs + 1), np.repeat([1, 0], len(pairs))
    svm = fit_classifier("svm", rows[chosen], classes, random, balance=False)
    detector = Detector({**svm, "templates": templates})

    # Half of those segments are arousals, and far fewer of a night's: the threshold must be higher.
    hits, claims = np.zeros((2, len(_THRESHOLDS)))
    for track, depth in marked:
        spans, margins = detector.candidates(np.where(track.labelled, depth, np.nan))
        found = [drop_overlaps(spans[margins > threshold]) for threshold in _THRESHOLDS]
        hits += [count_matches(each, track.arousals) for each in found]
        claims += [len(each) for each in found]
    f1 = 2 * hits / (claims + sum(len(track.arousals) for track, _ in marked))
    return Detector({**detector.tables, **as_tables({"threshold": [_THRESHOLDS[f1.argmax()]]})})


def balanced_places(track: DepthTrack, depth: Floats, random: np.random.Generator) -> Places:
    """[pair, 2]: the window of an arousal from 9 s of sleep or more, and one of unbroken sleep."""
    whole = np.isfinite(segments_of(depth).sum(axis=1))
    asleep = segments_of(track.asleep.astype(np.float64)) == 1
    onsets, durations = track.arousals.T
    aroused = ((onsets + np.minimum(durations, SECONDS) / 2) / SECONDS).astype(np.intp)
    aroused = aroused[(aroused >= 0) & (aroused < len(depth))]
    aroused = aroused[whole[aroused] & asleep[aroused, : BEFORE - 1].all(axis=1)]
    calm = random.permutation(np.flatnonzero(whole & asleep.all(axis=1)))[: len(aroused)]
    return np.column_stack([aroused[: len(calm)], calm])
