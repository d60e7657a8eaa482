"""`cageside score` with a depth model."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress
from cageside.analysis.measures import measure_whole
from cageside.readers import ReadOptions
from cageside.recording import BandTable, Recording
from cageside.scores import Scores
from cageside.scoring.depth_eeg import DepthEeg, describe_run
from cageside.scoring.doubts import absence_doubts
from cageside_models.depth.arousals import windows_touched
from cageside_models.depth.model import DepthModel
from cageside_models.depth.staging import epoch_means
from cageside_models.depth.windows import SECONDS
from cageside_models.errors import CagesideError
from cageside_models.model import Model
from cageside_models.rules import Rules
from cageside_models.stages import Quality, Stage


def score_by_depth(
    source: Recording | BandTable,
    options: ReadOptions,
    model: Model,
    rules: Rules,
    progress: Progress | None = None,
    *,
    other_choices: bool = False,
) -> Scores:
    """Stages from the EEG's depth alone, by the classifier and HMM that the model carries."""
    if other_choices:
        raise CagesideError(
            f"{model.source}: a depth model stages a whole recording, with no calibration; "
            "leave out --live, --calibration and --labels"
        )
    opened = DepthModel(model)
    stager = opened.stager
    if stager is None:
        raise CagesideError(
            f"{model.source}: it learnt from one stage only, and gives depth but no stages; "
            "use it with cageside depth"
        )
    seconds = stager.epoch_seconds
    if options.epoch not in (None, seconds):
        raise CagesideError(f"{model.source}: it stages epochs of {seconds:g} s; leave out --epoch")
    eeg = DepthEeg(source, options)
    count = int(eeg.recording.duration / seconds + 1e-6)
    if not count:
        raise CagesideError(
            f"{source.path}: it holds no whole epoch of {seconds:g} s; give a longer recording"
        )
    depth = eeg.depth(opened, progress)
    absent = _absent_windows(eeg.recording, options, len(depth))
    probabilities = stager.refine(stager.votes(np.where(absent, np.nan, depth), count))
    stages = stager.likeliest(probabilities)
    gaps = np.array(eeg.recording.gaps, np.float64).reshape(-1, 2)
    quality = np.where(stages == Stage.UNSCORED, Quality.FLAT, Quality.OK)
    no_signal = epoch_means(absent[:, None].astype(np.float64), count, seconds)[:, 0] > 0
    quality[no_signal] = Quality.NO_SIGNAL
    quality[windows_touched(gaps * (SECONDS / seconds), count)] = Quality.GAP
    return Scores(
        onsets=np.arange(count, dtype=np.float64) * seconds,
        durations=np.full(count, seconds),
        stages=rules.apply(stages, seconds),
        start=source.start,
        classes=stager.stages,
        probabilities=probabilities.astype(np.float32),
        quality=quality.astype(np.uint16),
        details={**describe_run(eeg, model), "epoch_seconds": seconds, "rules": asdict(rules)},
        warnings=[
            *source.warnings,
            *absence_doubts(source.path, no_signal, seconds),
            f"{source.path}: these stages rest on EEG depth alone, which tells REM poorly; "
            "check them before use",
        ],
    )


def _absent_windows(recording: Recording, options: ReadOptions, count: int) -> NDArray[np.bool_]:
    epochs = measure_whole(recording, replace(options, emg="none", em="none", epoch=SECONDS))
    absent = epochs.quality[:count] & int(Quality.NO_SIGNAL) != 0
    return np.pad(absent, (0, count - len(absent)))
