"""The network, trained on rows from calibrations as imperfect as those that it will meet."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator
from scipy.optimize import brentq

from cageside_models.calibration import Calibration
from cageside_models.calibration.fit import fit_calibration, level
from cageside_models.calibration.running import RunningCalibration
from cageside_models.inputs.calibrated import WIDTH, encode
from cageside_models.model import ModelInput
from cageside_models.scorer import encode_whole
from cageside_models.stages import Stage
from cageside_models.training import Network, Recipe, Track, build_network, fit
from cageside_models.training.windows import window_indices
from tools.recipes.default_model.animals import Animal, Draw
from tools.recipes.default_model.variations import stretch

SPEC = ModelInput("calibrated", context=32, lag=4)
_LONGEST_TRACK = 500
_LONGEST_LIVE = 1500


def draw_tracks(draw: Draw, count: int, random: Generator) -> list[Track]:
    """Some are scored whole, and some live, by a calibration that has seen only their past."""
    tracks: list[Track] = []
    while len(tracks) < count:
        animal = draw()
        for epochs, calibration in (*_whole(animal, random), *_live(animal, random)):
            if (epochs.labels <= Stage.REM).any():
                rows = encode(epochs.epochs, calibration).astype(np.float16)
                tracks.append(Track(rows, epochs.labels, weight=(100 / len(rows)) ** 0.3))
    return tracks


def _whole(animal: Animal, random: Generator) -> Iterator[tuple[Animal, Calibration]]:
    for part in (animal, animal[stretch(animal, random)], animal[stretch(animal, random)]):
        fitted = fit_calibration(part.epochs)
        start = int(random.integers(max(1, len(part) - _LONGEST_TRACK)))
        levelled = Animal(level(part.epochs, fitted.gains), part.labels)
        yield levelled[start : start + _LONGEST_TRACK], fitted.calibration


def _live(animal: Animal, random: Generator) -> Iterator[tuple[Animal, Calibration]]:
    """A few of the runs between refits, the longer ones more often, each with its context."""
    start = stretch(animal, random).start
    animal, done = animal[start : start + _LONGEST_LIVE], 0
    running = RunningCalibration(animal.epochs.seconds, None, frozen=False)
    for run in running.follow(animal.epochs):
        done += len(run)
        if random.random() < 0.02 * len(run) ** 0.6:
            yield animal[max(0, done - len(run) - SPEC.context) : done], running.calibration


def learn_network(training: list[Track], validation: list[Track], effort: float) -> Network:
    network = build_network(
        "calibrated-mls-net", (WIDTH,), spec=SPEC, settings={"units": 16, "hidden": 32}, seed=0
    )
    rounds = max(2, round(90 * effort))
    recipe = Recipe(rounds=rounds, steps=400, batch=96, learning_rate=0.007, patience=rounds)
    fit(network, training, validation, recipe=recipe, augment=_jitter, seed=0)
    return network


def match_a_scorer(network: Network, real: Animal) -> None:
    """Set the odds of Wake by a person's labels, since people call more of the close cases Wake.

    The odds of REM are left: raising them too costs false REM in live scoring.
    """
    rows = encode_whole(SPEC, real.epochs)
    ends = np.flatnonzero(real.labels[: -SPEC.lag] <= Stage.REM) + SPEC.lag
    logits = network.logits(rows[window_indices(ends, SPEC.context)])[:, -1 - SPEC.lag]
    odds = logits[:, Stage.WAKE] - logits[:, Stage.NREM :].logsumexp(1)
    wanted = np.mean(real.labels[ends - SPEC.lag] == Stage.WAKE)
    shift = brentq(lambda shift: float((odds + shift).sigmoid().mean()) - wanted, -5, 5)
    with torch.no_grad():
        network.output.bias[Stage.WAKE] += shift


def _jitter(windows: np.ndarray, random: Generator) -> np.ndarray:
    """A calibration that is a little off, so that no one column is trusted too far."""
    shape = (len(windows), 1, windows.shape[2])
    scale = 1 + 0.1 * random.standard_normal(shape, np.float32)
    shift = 0.08 * random.standard_normal(shape, np.float32)
    return (windows * scale + shift * (windows != 0)).clip(-4, 4)
