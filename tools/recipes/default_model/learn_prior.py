"""Calibration's prior: the spread of animals, and the network that makes the first guess."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np
import torch
from numpy.random import Generator

from cageside_models.calibration import log_measures
from cageside_models.calibration.first_guess import guess_inputs
from cageside_models.calibration.fit import usable_rows
from cageside_models.calibration.observations import Column, Floats, mean_of_known
from cageside_models.calibration.prior import Prior
from cageside_models.calibration.states import States
from cageside_models.stages import Stage
from tools.recipes.default_model.animals import Animal, Draw
from tools.recipes.default_model.variations import stretch

_GAINS = [Column.DELTA, Column.EMG, Column.EM]
_ROWS_A_STRETCH = 48
_HIDDEN = (64, 32)


def learn_prior(draw: Draw, random: Generator, effort: float) -> Prior:
    states, between = _spread_of_animals(draw)
    return Prior(states, between, _train_first_guess(draw, random, effort))


def _observed(animal: Animal) -> tuple[Floats, Floats]:
    rows, places = usable_rows(animal.epochs, log_measures(animal.epochs))
    return rows, animal.labels[places]


def _spread_of_animals(draw: Draw) -> tuple[States, Floats]:
    means, covariances = [], []
    for _ in range(1500):
        rows, labels = _observed(draw())
        if min((labels == stage).sum() for stage in range(3)) < 30:
            continue
        centres = np.array([rows[labels == stage].mean(axis=0) for stage in range(3)])
        centres[:, _GAINS] -= centres[:, _GAINS].mean(axis=0)
        means.append(centres.ravel())
        covariances.append([np.cov(rows[labels == stage].T) for stage in range(3)])
    typical = mean_of_known(np.array(means), axis=0)
    apart = np.array(means) - typical
    between = _positive(mean_of_known(apart[:, :, None] * apart[:, None, :], axis=0))
    within = np.array([_positive(each) for each in mean_of_known(np.array(covariances), axis=0)])
    # Real animals differ from one another in ways that simulated ones do not.
    return States(typical.reshape(3, -1), within), between + 0.02 * np.eye(len(between))


def _positive(covariance: Floats) -> Floats:
    """Covariances taken pair by pair from incomplete rows need not be a covariance matrix."""
    sizes, directions = np.linalg.eigh(covariance)
    return (directions * sizes.clip(2e-3)) @ directions.T


def _examples(draw: Draw, random: Generator, count: int) -> Iterator[tuple[Floats, Floats]]:
    for _ in range(count // 6):
        animal = draw()
        for _ in range(6):
            rows, labels = _observed(animal[stretch(animal, random)])
            labelled = np.flatnonzero(labels <= Stage.REM)
            if not len(labelled):
                continue
            if random.random() < 0.08:  # as when it looks for a change of gain
                rows[:, _GAINS] = np.nan
            each, whole = guess_inputs(rows, animal.epochs.seconds)
            picks = random.choice(labelled, _ROWS_A_STRETCH)
            inputs = np.hstack([each[picks], np.tile(whole, (len(picks), 1))])
            yield inputs.astype(np.float16), labels[picks]


def _train_first_guess(
    draw: Draw, random: Generator, effort: float
) -> tuple[tuple[Floats, Floats], ...]:
    parts = list(_examples(draw, random, round(40_000 * effort)))
    inputs = torch.from_numpy(np.concatenate([each for each, _ in parts]))
    labels = torch.from_numpy(np.concatenate([each for _, each in parts])).long()
    torch.manual_seed(0)
    sizes = (inputs.shape[1], *_HIDDEN, 3)
    layers = [torch.nn.Linear(*pair) for pair in itertools.pairwise(sizes)]
    network = torch.nn.Sequential(layers[0], torch.nn.ReLU(), layers[1], torch.nn.ReLU(), layers[2])
    steps = round(24_000 * effort)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps)
    for _ in range(steps):
        picks = torch.randint(len(labels), (512,))
        batch = inputs[picks].float()
        batch += 0.05 * torch.randn_like(batch)
        loss = torch.nn.functional.cross_entropy(network(batch), labels[picks])
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    return tuple(
        (layer.weight.detach().double().numpy().T, layer.bias.detach().double().numpy())
        for layer in layers
    )
