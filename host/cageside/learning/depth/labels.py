"""Labels and arousal marks, put on a recording's windows."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cageside.learning.examples import keep_stages
from cageside.recording import Recording
from cageside.score_files.align import stages_on_grid, start_offset
from cageside.scores import Scores
from cageside.simulation import Simulation
from cageside_models.depth.arousals import LONGEST_SECONDS, drop_overlaps
from cageside_models.depth.windows import SECONDS, Floats
from cageside_models.stages import NOT_STAGES, Stage
from cageside_models.training.depth.track import DepthTrack


def label_windows(
    recording: Recording,
    values: NDArray[np.float32],
    labels: Scores,
    stages: Sequence[Stage],
    epoch_seconds: float,
) -> DepthTrack:
    windows = keep_stages(stages_on_grid(labels, SECONDS, len(values), recording.start), stages)
    windows[np.isnan(values[:, 0])] = Stage.UNSCORED
    count = int(recording.duration / epoch_seconds + 1e-6)
    epochs = keep_stages(stages_on_grid(labels, epoch_seconds, count, recording.start), stages)
    return DepthTrack(values, windows, epochs, marked_arousals(recording, labels))


def marked_arousals(recording: Recording, labels: Scores) -> Floats:
    """Brief Wake between two stretches of sleep, and annotations that speak of an arousal."""
    spans = [
        (event.onset, event.duration or SECONDS)
        for event in recording.events_without_ttl()
        if "arousal" in event.text.casefold()
    ]
    spans += recording.arousals if isinstance(recording, Simulation) else ()
    spans += _brief_wake(labels, start_offset(labels, recording.start))
    return drop_overlaps(np.array(sorted(spans), np.float64).reshape(-1, 2))


def _brief_wake(labels: Scores, offset: float) -> list[tuple[float, float]]:
    ends = labels.onsets + labels.durations
    joined = np.isclose(labels.onsets[1:], ends[:-1], rtol=0, atol=0.01)
    wake = labels.stages == Stage.WAKE
    sleep = ~wake & ~np.isin(labels.stages, NOT_STAGES)
    carries_on = wake[:-1] & wake[1:] & joined
    firsts = np.flatnonzero(wake & ~np.append(False, carries_on))
    lasts = np.flatnonzero(wake & ~np.append(carries_on, False))
    durations = ends[lasts] - labels.onsets[firsts]
    brief = (
        (durations <= LONGEST_SECONDS + 0.01)
        & np.append(False, sleep[:-1] & joined)[firsts]
        & np.append(sleep[1:] & joined, False)[lasts]
    )
    onsets = labels.onsets[firsts] + offset
    return list(zip(onsets[brief].tolist(), durations[brief].tolist(), strict=True))
