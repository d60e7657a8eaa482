"""A depth model fitted to the very recording that it is for."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from cageside._base.limits import DEFAULT_EPOCH_SECONDS
from cageside._base.progress import Progress, within
from cageside.learning.depth.examples import (
    FEWEST_WINDOWS,
    balance_warnings,
    bands_for,
    epoch_seconds_of,
    signal_hash,
)
from cageside.learning.depth.labels import label_windows
from cageside.learning.examples import choose_stages
from cageside.readers import ReadOptions
from cageside.score_files.align import check_fit
from cageside.scores import Scores
from cageside.scoring.depth_eeg import DepthEeg
from cageside.scoring.score import score
from cageside.study.labelled import Labelled
from cageside_models.depth.model import DepthModel
from cageside_models.depth.windows import SECONDS, Floats
from cageside_models.errors import CagesideError
from cageside_models.training.depth.fitting import fit_depth

_MODEL_LABELLED = "the stages that Cageside gave one recording (model-labelled)"


def fit_own_model(
    eeg: DepthEeg,
    options: ReadOptions,
    species: str | None,
    labels: str | Path | Scores | None,
    notes: list[str],
    progress: Progress | None,
) -> tuple[DepthModel, Floats]:
    """The model, and the depth that it gives the recording."""
    recording, path = eeg.recording, eeg.recording.path
    if labels is None:
        scores = score(recording, options, progress=within(progress, 0, 0.2))
        notes += [note for note in scores.warnings if note not in notes and "--calib" not in note]
        origin = _MODEL_LABELLED
    else:
        given = Labelled(recording, Path(labels) if isinstance(labels, str) else labels)
        read = replace(given, options=options).read_labels(options.epoch or DEFAULT_EPOCH_SECONDS)
        assert read is not None
        scores, origin = read, f"the stages in {Path(given.labels_name).name}"
        notes += scores.warnings
    stages = choose_stages([scores.stages])
    seconds = epoch_seconds_of([scores], stages, options.epoch)
    grid = seconds, int(recording.duration / seconds + 1e-6), recording.start
    notes += check_fit(scores, *grid, name=origin, other=path)
    bands = bands_for(stages, human=species == "human")
    values = np.concatenate(list(eeg.features(bands, within(progress, 0.2, 0.7))))
    track = label_windows(recording, values, scores, stages, seconds)
    if track.labelled.sum() < FEWEST_WINDOWS:
        raise CagesideError(
            f"{path}: it has under {FEWEST_WINDOWS * SECONDS:g} s of staged signal to fit depth "
            "to; check the channel, or give --model"
        )
    notes += [f"{path}: {doubt}" for doubt in balance_warnings([track])]
    provenance = {
        "labels": origin,
        "recordings": [{"name": path.name, "fingerprint": signal_hash(eeg)}],
    }
    model, _ = fit_depth(
        [track],
        bands,
        stages,
        seconds,
        name=f"depth of {path.stem}",
        provenance=provenance,
        progress=within(progress, 0.7, 1),
    )
    return model, model.depth(values)
