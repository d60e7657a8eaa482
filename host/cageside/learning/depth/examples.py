"""Labelled recordings, measured for depth."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import DEFAULT_EPOCH_SECONDS, EPOCH_SECONDS
from cageside._base.progress import Progress
from cageside.learning.depth.labels import label_windows
from cageside.learning.examples import (
    NOTHING,
    Example,
    Hidden,
    apply_corrections,
    choose_stages,
    load_each,
)
from cageside.score_files.align import check_fit, stages_on_grid
from cageside.scores import Scores
from cageside.scoring.depth_eeg import DepthEeg
from cageside.study.labelled import Labelled
from cageside_models.depth.level import HUMAN, RODENT, DepthBands
from cageside_models.depth.model import DepthModel
from cageside_models.depth.staging import Stager
from cageside_models.depth.windows import SECONDS
from cageside_models.errors import CagesideError
from cageside_models.model import Model
from cageside_models.stages import HUMAN_STAGES, Stage
from cageside_models.training.depth.track import DepthTrack

FEWEST_WINDOWS = 5
_HUMAN_EPOCH_SECONDS = 30.0
_ENOUGH_SECONDS, _ENOUGH_SHARE = 120, 0.05  # of wake, and of sleep
_FINGERPRINT_SAMPLES = 1 << 18


@dataclass(eq=False)
class DepthExample(Example):
    """One recording's windows of 3 s, with their features and labels."""

    bands: DepthBands
    track: DepthTrack

    def stages(self, model: Model, hidden: Hidden = NOTHING) -> NDArray[np.int8]:
        opened = DepthModel(model)
        stager = stager_of(opened)
        votes = stager.votes(opened.depth(self.track.values), len(self.labels))
        return stager.likeliest(stager.refine(votes))

    def provenance(self) -> dict[str, Any]:
        windows = {"epoch_seconds": SECONDS, "labelled_epochs": int(self.track.labelled.sum())}
        return {**super().provenance(), **windows}


def stager_of(model: DepthModel) -> Stager:
    if model.stager is None:
        raise CagesideError(
            f"{model.model.source}: it has learnt from under two stages, so it cannot be tested; "
            "give it recordings with both wake and sleep"
        )
    return model.stager


def load_depth_examples(
    sources: Sequence[Labelled],
    wanted: Sequence[Stage] | None,
    notes: list[str],
    *,
    model: Model | None = None,
    progress: Progress | None = None,
) -> tuple[list[DepthExample], tuple[Stage, ...]]:
    """The bands and the epoch length are those of `model`, or else follow from the labels."""
    labels = {source: _labels_of(source) for source in sources}
    codes = [scores.stages for scores in labels.values()]
    stages, given_epoch = choose_stages(codes, wanted), sources[0].options.epoch
    if Stage.WAKE not in stages:
        raise CagesideError("depth needs --stages to hold Wake and sleep, such as Wake,NREM")
    if model:
        bands, seconds = _needs_of(DepthModel(model), stages, given_epoch)
    else:
        bands = bands_for(choose_stages(codes))
        seconds = epoch_seconds_of(list(labels.values()), stages, given_epoch)

    def load(source: Labelled, step: Progress) -> DepthExample:
        eeg, scores = DepthEeg(source.open(), source.options), labels[source]
        recording = eeg.recording
        grid = seconds, int(recording.duration / seconds + 1e-6), recording.start
        notes.extend([*recording.warnings, *scores.warnings])
        notes.extend(check_fit(scores, *grid, name=source.labels_name, other=source.path))
        if source.corrections is not None:
            both = (stages_on_grid(each, *grid) for each in (scores, source.corrections))
            onsets = np.arange(grid[1], dtype=np.float64) * seconds
            scores = Scores(onsets, np.full(grid[1], seconds), apply_corrections(*both))
        values = np.concatenate(list(eeg.features(bands, step)))
        track = label_windows(recording, values, scores, stages, seconds)
        if track.labelled.sum() < FEWEST_WINDOWS:
            raise CagesideError(
                f"{source.labels_name}: it stages next to none of the signal of {source.path}; "
                "check that they belong together, and check --stages"
            )
        return DepthExample(source, signal_hash(eeg), seconds, track.epochs, bands, track)

    return load_each(sources, load, progress), stages


def _needs_of(
    model: DepthModel, stages: Sequence[Stage], given_epoch: float | None
) -> tuple[DepthBands, float]:
    """A finished model's bands and epoch length, if it suits the flags."""
    stager, name = stager_of(model), model.model.source
    if not set(stager.stages) <= set(stages):
        theirs = ",".join(stage.label for stage in stager.stages)
        raise CagesideError(f"--method {name} has other stages; give --stages {theirs}")
    if given_epoch not in (None, stager.epoch_seconds):
        raise CagesideError(
            f"{name}: it stages epochs of {stager.epoch_seconds:g} s; leave out --epoch"
        )
    return model.bands, stager.epoch_seconds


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
    """A hash of a stretch from the middle, to recognise the same signal under another name."""
    middle = eeg.channel.sample_count // 2
    samples = eeg.recording.read_stored(eeg.index, middle, middle + _FINGERPRINT_SAMPLES)
    return hashlib.sha256(samples.astype("<f8").tobytes()).hexdigest()[:16]


def balance_warnings(tracks: Sequence[DepthTrack]) -> list[str]:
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
