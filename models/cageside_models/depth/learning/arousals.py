"""Learning the arousal templates and their SVM."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cageside_models.depth.arousals import (
    AFTER,
    BEFORE,
    Detector,
    apart,
    count_matches,
    likeness,
    segments_of,
)
from cageside_models.depth.learning.classifiers import as_tables, fit_classifier
from cageside_models.depth.learning.track import DepthTrack
from cageside_models.depth.windows import SECONDS, Floats

FEWEST_AROUSALS = 10
_MOST_AROUSALS = 500
_THRESHOLDS = np.linspace(0, 1.5, 16)


def fit_detector(
    tracks: Sequence[DepthTrack], depths: Sequence[Floats], seed: int
) -> Detector | None:
    """A detector, if enough arousals are marked. Recordings with no marks are passed over."""
    marked = [(t, depth) for t, depth in zip(tracks, depths, strict=True) if len(t.arousals)]
    if not marked:
        return None
    random = np.random.default_rng(seed)
    sides = zip(*(balanced_segments(*pair, random) for pair in marked), strict=True)
    aroused, calm = (random.permutation(np.concatenate(side))[:_MOST_AROUSALS] for side in sides)
    if len(aroused) < FEWEST_AROUSALS:
        return None
    templates = np.array([aroused.mean(axis=0), calm.mean(axis=0)], np.float32)
    rows = likeness(np.concatenate([calm, aroused]), templates)
    svm = fit_classifier("svm", rows, np.repeat([0, 1], len(calm)), random, balance=False)
    detector = Detector({**svm, "templates": templates})

    # Half of those segments are arousals, and far fewer of a night's: the threshold must be higher.
    hits, claims = np.zeros((2, len(_THRESHOLDS)))
    for track, depth in marked:
        spans, margins = detector.candidates(np.where(track.labelled, depth, np.nan))
        found = [apart(spans[margins > threshold]) for threshold in _THRESHOLDS]
        hits += [count_matches(each, track.arousals) for each in found]
        claims += [len(each) for each in found]
    f1 = 2 * hits / (claims + sum(len(track.arousals) for track, _ in marked))
    return Detector({**detector.tables, **as_tables({"threshold": [_THRESHOLDS[f1.argmax()]]})})


def balanced_segments(
    track: DepthTrack, depth: Floats, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """The segments of arousals from 9 s of sleep or more, and as many of unbroken sleep."""
    segments = segments_of(depth)
    asleep = segments_of(track.asleep.astype(np.float64)) == 1
    onsets, durations = track.arousals.T
    places = ((onsets + np.minimum(durations, SECONDS) / 2) / SECONDS).astype(np.intp)
    places = places[(places >= BEFORE) & (places < len(depth) - AFTER)]
    places = places[asleep[places, : BEFORE - 1].all(axis=1)]
    aroused = segments[places][np.isfinite(segments[places]).all(axis=1)]
    calm = segments[random.permutation(np.flatnonzero(asleep.all(axis=1)))[: len(aroused)]]
    return aroused[: len(calm)], calm
