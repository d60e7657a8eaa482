"""Fitting a network to labelled tracks."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import functional

from cageside_models.errors import CagesideError
from cageside_models.training.architectures import find_architecture
from cageside_models.training.export.graph import Array
from cageside_models.training.network import Augment, Network, NetworkSpec, Recipe
from cageside_models.training.seeding import seeded_torch
from cageside_models.training.windows import Sampler, Track, batches

_VALIDATION_WINDOWS = 2048
_VALIDATION_VALUES = 1 << 24
_AVERAGING = 0.05  # share of each step's weights in the running average that is kept
_TEMPERATURES = np.geomspace(0.5, 4.0, 61)


@dataclass(frozen=True)
class TrainingHistory:
    """What happened in training. Losses are one a round."""

    training_loss: tuple[float, ...]
    validation_loss: tuple[float, ...]
    best_round: int  # whose weights were kept, from 1; 0 if none improved on the starting weights
    temperature: float


def fit(
    network: Network,
    training: Sequence[Track],
    validation: Sequence[Track] = (),
    *,
    recipe: Recipe | None = None,
    augment: Augment | None = None,
    seed: int = 0,
    device: str = "cpu",
    threads: int = 1,
    progress: Callable[[float], None] | None = None,
) -> TrainingHistory:
    """Train `network` in place; the same arguments give the same weights on one machine.

    With `validation`, training stops when it no longer helps there, the best round's weights are
    kept, and the probabilities are calibrated on it. `recipe` and `augment` replace the
    architecture's own.
    """
    design = network.design
    architecture = find_architecture(design.architecture)
    recipe, augment = recipe or architecture.recipe, augment or architecture.augment
    random = np.random.default_rng(seed)
    sampler = Sampler(training, design)
    held_out = _Validation(validation, design, random) if validation else None

    with seeded_torch(seed, threads):
        learner = copy.deepcopy(network).to(device).train()
        network.to(device)
        optimizer = torch.optim.AdamW(
            learner.parameters(), recipe.learning_rate, weight_decay=recipe.weight_decay, fused=True
        )
        first_loss = held_out.loss(network) if held_out else math.inf
        best_round, best_weights = 0, copy.deepcopy(network.state_dict())
        training_losses: list[float] = []
        validation_losses: list[float] = []
        for round_number in range(1, recipe.rounds + 1):
            total = 0.0
            for step in range((round_number - 1) * recipe.steps, round_number * recipe.steps):
                done = step / (recipe.rounds * recipe.steps)
                optimizer.param_groups[0]["lr"] = recipe.learning_rate * math.cos(
                    done * math.pi / 2
                )
                windows, targets = sampler.draw(recipe.batch, random)
                windows = augment(windows, random) if augment else windows
                total += _learn(learner, optimizer, windows, targets)
                _average(network, learner, max(_AVERAGING, 4 / (step + 4)))
                if progress:
                    progress(done)
            if not math.isfinite(total):
                raise CagesideError("training diverged; try again with a lower learning rate")
            training_losses.append(total / recipe.steps)
            if held_out:
                validation_losses.append(held_out.loss(network))
            if not held_out or validation_losses[-1] < min([first_loss, *validation_losses[:-1]]):
                best_round, best_weights = round_number, copy.deepcopy(network.state_dict())
            elif round_number - best_round >= recipe.patience:
                break
        network.load_state_dict(best_weights)
        temperature = held_out.calibrate(network) if held_out and design.stages else 1.0
        network.cpu().eval()
    if progress:
        progress(1.0)
    return TrainingHistory(
        tuple(training_losses), tuple(validation_losses), best_round, temperature
    )


class _Validation:
    """A fixed draw of held-out windows, so that rounds are compared on the same epochs."""

    def __init__(
        self, tracks: Sequence[Track], design: NetworkSpec, random: np.random.Generator
    ) -> None:
        sampler = Sampler(tracks, design)
        affordable = _VALIDATION_VALUES // (design.input.context * math.prod(design.row_shape))
        count = min(_VALIDATION_WINDOWS, sampler.labelled_count, max(affordable, 64))
        self._windows, targets = sampler.draw(count, random)
        self._targets = torch.from_numpy(targets)

    def loss(self, network: Network) -> float:
        return float(_loss(self._logits(network), self._targets, network.design))

    def calibrate(self, network: Network) -> float:
        """Divide the logits by the temperature under which the held-out labels are likeliest."""
        logits = self._logits(network)
        losses = [float(_loss(logits / t, self._targets, network.design)) for t in _TEMPERATURES]
        temperature = float(_TEMPERATURES[np.argmin(losses)])
        with torch.no_grad():
            for parameter in network.output.parameters():
                parameter.div_(temperature)
        return temperature

    def _logits(self, network: Network) -> torch.Tensor:
        return torch.cat([network.logits(batch) for batch in batches(self._windows)])


def _learn(
    learner: Network, optimizer: torch.optim.Optimizer, windows: Array, targets: Array
) -> float:
    device = learner.output.weight.device
    logits = learner(torch.from_numpy(windows).to(device))
    loss = _loss(logits, torch.from_numpy(targets).to(device), learner.design)
    optimizer.zero_grad()
    torch.autograd.backward(loss)
    torch.nn.utils.clip_grad_norm_(learner.parameters(), 1.0)
    optimizer.step()
    return loss.item()


def _average(network: Network, learner: Network, share: float) -> None:
    for kept, new in zip(network.state_dict().values(), learner.state_dict().values(), strict=True):
        if kept.is_floating_point():
            kept.lerp_(new, share)


def _loss(logits: torch.Tensor, targets: torch.Tensor, design: NetworkSpec) -> torch.Tensor:
    """The mean over labelled positions, of which the live and the final one are a fifth each."""
    context = design.input.context
    emphasis = torch.ones(context, device=logits.device)
    emphasis[-1] += context / 3
    emphasis[-1 - design.input.lag] += context / 3
    weights = ~targets.isnan() * emphasis
    known = targets.nan_to_num()
    if design.stages:
        # Stages go on the middle axis, where torch's softmax is vectorised across positions.
        errors = functional.cross_entropy(logits.transpose(1, 2), known.long(), reduction="none")
    else:
        errors = (logits[..., 0].sigmoid() - known) ** 2
    return (errors * weights).sum() / weights.sum()
