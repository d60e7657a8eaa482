"""GI-SleepNet's generated images, which make rare stages common in training."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.progress import Progress, within
from cageside.learning.dataset import EncodedRecording
from cageside.learning.plan import Plan
from cageside.learning.splits import stage_counts
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage
from cageside_models.training import Track
from cageside_models.training.wgan import generate_images

_MOST_IMAGES = 2048  # of a stage, real or generated, in memory
_SHOWN_IMAGES = 100


@dataclass(frozen=True, eq=False)
class GeneratedImages:
    """Some of one stage's generated images, and some of those that the GAN learnt from."""

    stage: Stage
    real: NDArray[Any]
    generated: NDArray[Any]


def uses_gan(plan: Plan) -> bool:
    return plan.base is None and plan.settings.get("gan", "none") != "none"


def augment_with_gan(
    plan: Plan,
    training: Sequence[EncodedRecording],
    stages: Sequence[Stage],
    progress: Progress | None,
) -> tuple[list[Track], list[GeneratedImages]]:
    """Tracks of generated images, from the labels of `training` alone.

    They bring REM up to the commonest stage, or every stage up to twice that.
    """
    counts = stage_counts(training)
    if plan.settings["gan"] == "all":
        wanted, level = list(stages), 2 * counts.max()
    elif Stage.REM in stages:
        wanted, level = [Stage.REM], counts.max()
    else:
        raise CagesideError("there is no REM among --stages to generate; use gan=all or gan=none")
    wanted = [stage for stage in wanted if counts[stage] < level]
    tracks, generated_images = [], []
    for number, stage in enumerate(wanted):
        real = draw_rows(training, [stage], _MOST_IMAGES, plan.seed)[0]
        generated = generate_images(
            real,
            _MOST_IMAGES,
            steps=plan.settings["gan_steps"],
            width=plan.settings["gan_width"],
            seed=plan.seed,
            device=plan.device,
            progress=within(progress, number / len(wanted), (number + 1) / len(wanted)),
        )
        weight = float(level - counts[stage]) / len(generated)
        tracks.append(Track(generated, np.full(len(generated), stage, np.int8), weight))
        shown = (images[:_SHOWN_IMAGES].copy() for images in (real, generated))
        generated_images.append(GeneratedImages(stage, *shown))
    return tracks, generated_images


def draw_rows(
    recordings: Sequence[EncodedRecording], stages: Sequence[Stage], most: int, seed: int
) -> tuple[NDArray[Any], NDArray[np.int8]]:
    """Rows labelled with one of `stages`, in random order, and their labels."""
    places = [
        (recording, epoch)
        for recording in recordings
        for epoch in np.flatnonzero(np.isin(recording.labels, stages)).tolist()
    ]
    drawn = [places[i] for i in np.random.default_rng(seed).permutation(len(places))[:most]]
    return (
        np.stack([recording.rows[epoch] for recording, epoch in drawn]),
        np.array([recording.labels[epoch] for recording, epoch in drawn], np.int8),
    )
