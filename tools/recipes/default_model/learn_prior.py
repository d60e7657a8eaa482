"""Calibration's prior: the spread of animals, and the network that makes the first guess."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np
import torch
from numpy.random import Generator

from cageside_kernels import calibration as kernel
from cageside_models.calibration.observations import Column, Floats, mean_of_known
from cageside_models.calibration.prior import Layers, Prior
from cageside_models.calibration.states import States
from cageside_models.stages import Stage
from tools.recipes.default_model.animals import Animal, Draw
from tools.recipes.default_model.variations import stretch

_GAINS = [Column.DELTA, Column.EMG, Column.EM]
_ROWS_A_STRETCH = 48
_BATCH = 512
_NO_PRIOR = np.zeros(kernel.PRIOR_VALUES, np.float32)  # enough to be told what the guess reads


def learn_prior(draw: Draw, random: Generator, effort: float) -> Prior:
    states, between = _spread_of_animals(draw)
    untrained = tuple((np.zeros(pair), np.zeros(pair[1])) for pair in pairwise(kernel.BELIEF_SIZES))
    prior = Prior(states, between, _learn_guess(draw, random, effort), untrained)
    return replace(prior, belief=_learn_belief(prior, draw, random, effort))


def _observed(
    animal: Animal, prior: np.ndarray = _NO_PRIOR, *, without_gain: bool = False
) -> tuple[kernel.GuessInputs, np.ndarray]:
    epochs = animal.epochs
    seen = kernel.first_guess_inputs(
        prior, epochs.seconds, epochs.measures, epochs.quality, without_gain=without_gain
    )
    return seen, animal.labels[seen.places]


def _spread_of_animals(draw: Draw) -> tuple[States, Floats]:
    means, covariances = [], []
    for _ in range(1500):
        seen, labels = _observed(draw())
        rows = seen.rows.astype(np.float64)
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


def _stretches(
    draw: Draw, random: Generator, count: int, prior: np.ndarray = _NO_PRIOR
) -> Iterator[tuple[kernel.GuessInputs, np.ndarray]]:
    for _ in range(count // 6):
        animal = draw()
        for _ in range(6):
            part, searching = animal[stretch(animal, random)], random.random() < 0.08
            seen, labels = _observed(part, prior, without_gain=searching)
            if (labels <= Stage.REM).any():
                yield seen, labels


def _learn_guess(draw: Draw, random: Generator, effort: float) -> Layers:
    inputs, targets = [], []
    for seen, labels in _stretches(draw, random, round(40_000 * effort)):
        picks = random.choice(np.flatnonzero(labels <= Stage.REM), _ROWS_A_STRETCH)
        rows = np.hstack([seen.each[picks], np.tile(seen.whole, (len(picks), 1))])
        inputs.append(rows.astype(np.float16))
        targets.append(labels[picks].astype(np.int64))
    return _train(
        np.concatenate(inputs),
        np.concatenate(targets),
        kernel.GUESS_SIZES,
        torch.nn.functional.cross_entropy,
        round(30_000 * effort),
    )


def _learn_belief(prior: Prior, draw: Draw, random: Generator, effort: float) -> Layers:
    """A stage is to be believed where most of the guesses of it are right."""
    inputs, targets = [], []
    for seen, labels in _stretches(draw, random, round(30_000 * effort), prior.packed):
        guessed = np.exp(2 * seen.guess) * (labels <= Stage.REM)[:, None]
        right = guessed * (labels[:, None] == np.arange(3))
        inputs.append(seen.belief)
        targets.append(right.sum(axis=0) > 0.5 * guessed.sum(axis=0))
    return _train(
        np.array(inputs, np.float32),
        np.array(targets, np.float32),
        kernel.BELIEF_SIZES,
        torch.nn.functional.binary_cross_entropy_with_logits,
        round(5_000 * effort),
    )


def _train(
    inputs: np.ndarray,
    targets: np.ndarray,
    sizes: tuple[int, ...],
    loss: Callable[[torch.Tensor, torch.Tensor], torch.Tensor],
    steps: int,
) -> Layers:
    rows, wanted = torch.from_numpy(inputs), torch.from_numpy(targets)
    torch.manual_seed(0)
    layers = [torch.nn.Linear(*pair) for pair in pairwise(sizes)]
    network = torch.nn.Sequential(*[each for layer in layers for each in (layer, torch.nn.ReLU())])
    del network[-1]
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 5e-3, total_steps=steps)
    noise = 0.05 * torch.randn(1 << 16, rows.shape[1])
    for at in torch.randint(len(noise) - _BATCH, (steps,)).tolist():
        picks = torch.randint(len(rows), (_BATCH,))
        optimiser.zero_grad()
        loss(network(rows[picks].float() + noise[at : at + _BATCH]), wanted[picks]).backward()
        optimiser.step()
        schedule.step()
    return tuple(
        (layer.weight.detach().double().numpy().T, layer.bias.detach().double().numpy())
        for layer in layers
    )
