"""Labelled recordings, measured for depth."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cageside._base.limits import DEFAULT_EPOCH_SECONDS, EPOCH_SECONDS
from cageside._base.progress import Progress, within
from cageside.depth.eeg import DepthEeg
from cageside.learning.depth.labels import NREM_DEPTHS, label_windows
from cageside.score_files.align import check_fit
from cageside.scores import Scores
from cageside.study.labelled import Labelled
from cageside_models.depth.level import HUMAN, RODENT, DepthBands
from cageside_models.depth.model import DepthModel
from cageside_models.depth.windows import SECONDS
from cageside_models.errors import CagesideError
from cageside_models.stages import HUMAN_STAGES, NOT_STAGES, RODENT_STAGES, Stage
from cageside_models.training.depth.track import DepthTrack

FEWEST_WINDOWS = 5
_HUMAN_EPOCH_SECONDS = 30.0
_ENOUGH_SECONDS, _ENOUGH_SHARE = 120, 0.05  # of wake, and of sleep
_FINGERPRINT_SAMPLES = 1 << 18


@dataclass(frozen=True, eq=False)
class Subject:
    source: Labelled
    fingerprint: str
    track: DepthTrack


@dataclass(frozen=True, eq=False)
class Cohort:
    subjects: list[Subject]
    bands: DepthBands
    stages: tuple[Stage, ...]
    epoch_seconds: float

    @property
    def animals(self) -> list[str]:
        return list(dict.fromkeys(subject.source.animal for subject in self.subjects))

    def tracks(self, animals: Sequence[str]) -> list[DepthTrack]:
        return [subject.track for subject in self.subjects if subject.source.animal in animals]


def load_cohort(
    sources: Sequence[Labelled],
    wanted: Sequence[Stage] | None,
    notes: list[str],
    *,
    model: DepthModel | None = None,
    progress: Progress | None = None,
) -> Cohort:
    """Measure recordings as their labels suggest, or as `model` needs. Doubts go to `notes`."""
    if not sources:
        raise CagesideError("there are no labelled recordings; give at least one")
    labels = [_labels_of(source) for source in sources]
    stages = tuple(wanted or stages_among(labels))
    if len(set(stages) - set(NOT_STAGES)) < max(len(stages), 2) or Stage.WAKE not in stages:
        raise CagesideError("depth needs --stages to hold Wake and sleep, such as Wake,NREM")
    bands = model.bands if model else bands_for(stages_among(labels))
    seconds = epoch_seconds_of(labels, stages, sources[0].options.epoch)
    seconds = model.stager.epoch_seconds if model and model.stager else seconds
    subjects: dict[str, Subject] = {}
    for number, (source, scores) in enumerate(zip(sources, labels, strict=True)):
        eeg = DepthEeg(source.open(), source.options)
        recording, fingerprint = eeg.recording, signal_hash(eeg)
        if fingerprint in subjects:
            raise CagesideError(
                f"{source.path}: its EEG is that of {subjects[fingerprint].source.path}; "
                "give each recording once"
            )
        grid = seconds, int(recording.duration / seconds + 1e-6), recording.start
        notes += [*recording.warnings, *scores.warnings]
        notes += check_fit(scores, *grid, name=source.labels_name, other=source.path)
        step = within(progress, number / len(sources), (number + 1) / len(sources))
        values = np.concatenate(list(eeg.features(bands, step)))
        track = label_windows(recording, values, scores, stages, seconds)
        if track.labelled.sum() < FEWEST_WINDOWS:
            raise CagesideError(
                f"{source.labels_name}: it stages next to none of the signal of {source.path}; "
                "check that they belong together, and check --stages"
            )
        subjects[fingerprint] = Subject(source, fingerprint, track)
    return Cohort(list(subjects.values()), bands, stages, seconds)


def stages_among(labels: Sequence[Scores]) -> tuple[Stage, ...]:
    present = np.concatenate([scores.stages for scores in labels])
    five = Stage.NREM not in present and np.isin(present, NREM_DEPTHS).any()
    return HUMAN_STAGES if five else RODENT_STAGES


def bands_for(stages: Sequence[Stage], *, human: bool = False) -> DepthBands:
    return HUMAN if human or tuple(stages) == HUMAN_STAGES else RODENT


def epoch_seconds_of(
    labels: Sequence[Scores], stages: Sequence[Stage], given: float | None
) -> float:
    """The labels' own epoch, unless their rows are bouts of any length."""
    durations = np.concatenate([scores.durations for scores in labels])
    usual = float(np.median(durations)) if len(durations) else 0.0
    if EPOCH_SECONDS[0] <= usual <= EPOCH_SECONDS[1] and np.isclose(durations, usual).mean() > 0.9:
        return given or usual
    return given or (DEFAULT_EPOCH_SECONDS if Stage.NREM in stages else _HUMAN_EPOCH_SECONDS)


def signal_hash(eeg: DepthEeg) -> str:
    """Tells the same signal under another name, by a stretch from its middle."""
    middle = eeg.channel.sample_count // 2
    samples = eeg.recording.read_stored(eeg.index, middle, middle + _FINGERPRINT_SAMPLES)
    return hashlib.sha256(samples.astype("<f8").tobytes()).hexdigest()[:16]


def doubt_balance(tracks: Sequence[DepthTrack]) -> list[str]:
    """Depth is a scale from sleep to wake, and cannot be learnt from one of them."""
    seconds = {
        "wake": SECONDS * sum(int(track.awake.sum()) for track in tracks),
        "sleep": SECONDS * sum(int(track.asleep.sum()) for track in tracks),
    }
    enough = max(_ENOUGH_SECONDS, _ENOUGH_SHARE * sum(seconds.values()))
    return [
        f"there is only {length:.0f} s of {state} to fit depth to, so it says little more than "
        "the stages do; use a model fitted to a recording with both wake and sleep"
        for state, length in seconds.items()
        if length < enough
    ][:1]


def _labels_of(source: Labelled) -> Scores:
    labels = source.read_labels(source.options.epoch or DEFAULT_EPOCH_SECONDS)
    if labels is None:
        raise CagesideError(
            f"{source.path}: its only labels are corrections, and depth needs whole stretches; "
            "name its score file with --labels"
        )
    return labels
