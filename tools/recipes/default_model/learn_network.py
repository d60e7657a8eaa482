"""The network, trained on rows from calibrations as imperfect as those that it will meet."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from cageside_models.calibration.fit import fit_calibration, level
from cageside_models.inputs.calibrated import WIDTH, encode
from cageside_models.model import ModelInput
from cageside_models.stages import Stage
from cageside_models.training import Network, Recipe, Track, build_network, fit
from tools.recipes.default_model.animals import Animal, Draw
from tools.recipes.default_model.variations import stretch

SPEC = ModelInput("calibrated", context=32, lag=4)
_LONGEST_TRACK = 900


def draw_tracks(draw: Draw, count: int, random: Generator) -> list[Track]:
    """Half are scored whole; half as if live, by a calibration that has seen only their past."""
    tracks: list[Track] = []
    while len(tracks) < count:
        animal = draw()
        for _ in range(3):
            seen = stretch(animal, random) if random.random() < 0.75 else slice(0, len(animal))
            fitted = fit_calibration(animal.epochs[seen])
            length = seen.stop - seen.start
            if random.random() < 0.5 and seen.stop < len(animal):
                ahead = min(15 + length // 10, _LONGEST_TRACK)
                shown = animal[max(seen.start, seen.stop - SPEC.context) : seen.stop + ahead]
            else:
                start = int(random.integers(max(1, length - _LONGEST_TRACK)))
                shown = Animal(level(animal.epochs[seen], fitted.gains), animal.labels[seen])
                shown = shown[start : start + _LONGEST_TRACK]
            if (shown.labels <= Stage.REM).any():
                rows = encode(shown.epochs, fitted.calibration).astype(np.float16)
                tracks.append(Track(rows, shown.labels, weight=(100 / len(rows)) ** 0.3))
    return tracks


def learn_network(training: list[Track], validation: list[Track], effort: float) -> Network:
    network = build_network(
        "calibrated-mls-net", (WIDTH,), spec=SPEC, settings={"units": 16, "hidden": 24}, seed=0
    )
    rounds = max(2, round(60 * effort))
    recipe = Recipe(rounds=rounds, steps=400, batch=96, learning_rate=0.008, patience=rounds)
    fit(network, training, validation, recipe=recipe, augment=_jitter, seed=0)
    return network


def _jitter(windows: np.ndarray, random: Generator) -> np.ndarray:
    """A calibration that is a little off, so that no one column is trusted too far."""
    shape = (len(windows), 1, windows.shape[2])
    scale = 1 + 0.1 * random.standard_normal(shape, np.float32)
    shift = 0.08 * random.standard_normal(shape, np.float32)
    return (windows * scale + shift * (windows != 0)).clip(-4, 4)
