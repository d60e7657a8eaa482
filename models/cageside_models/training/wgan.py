"""A Wasserstein GAN with gradient penalty, which makes more images like those of one stage."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from cageside_models.errors import CagesideError
from cageside_models.training.seeding import seeded_torch

_NOISE = 100
_BATCH = 16
_CRITIC_STEPS = 3  # to each of the generator
_PENALTY = 10.0
_LEARNING_RATE = 1e-3
_BETAS = (0.0, 0.9)
_AVERAGING = 0.02
_SLOPE = 0.2
_SMALLEST_SIDE = 5
_MOST_WIDENING = 8


def generate_images(
    real: NDArray[Any],
    count: int,
    *,
    steps: int,
    width: int,
    seed: int = 0,
    device: str = "cpu",
    progress: Callable[[float], None] | None = None,
) -> NDArray[np.float16]:
    """Learn from `real` [n, size, size] of values from 0 to 1, and make `count` new images."""
    random = np.random.default_rng(seed)
    with seeded_torch(seed):
        mean = real.mean(axis=0, dtype=np.float32)
        generator = _Generator(torch.from_numpy(mean), width).to(device)
        critic = _critic(len(mean), width).to(device)
        average = copy.deepcopy(generator)
        generator_optimizer, critic_optimizer = (
            torch.optim.Adam(network.parameters(), _LEARNING_RATE, _BETAS, fused=True)
            for network in (generator, critic)
        )

        def noise() -> torch.Tensor:
            return torch.randn(_BATCH, _NOISE).to(device)

        for step in range(steps):
            for _ in range(_CRITIC_STEPS):
                drawn = real[random.integers(len(real), size=_BATCH), None].astype(np.float32)
                with torch.no_grad():
                    fake = generator(noise())
                _step(
                    critic_optimizer, _critic_loss(critic, torch.from_numpy(drawn).to(device), fake)
                )
            _step(generator_optimizer, -critic(generator(noise())).mean())
            with torch.no_grad():
                for kept, new in zip(average.parameters(), generator.parameters(), strict=True):
                    kept.lerp_(new, max(_AVERAGING, 4 / (step + 4)))
            if progress:
                progress((step + 1) / steps)
        with torch.no_grad():
            batches = [average(noise())[:, 0].half().cpu() for _ in range(0, count, _BATCH)]
    images = torch.cat(batches)[:count].numpy()
    if not np.isfinite(images).all():
        raise CagesideError("the GAN diverged; try another --seed, or a smaller gan_width")
    return images


def _halvings(size: int, width: int) -> tuple[int, list[int]]:
    """The side of the smallest map, and the channels of each map from the largest down."""
    count = math.ceil(math.log2(size / _SMALLEST_SIDE))
    return math.ceil(size / 2**count), [width * min(2**n, _MOST_WIDENING) for n in range(count)]


class _Generator(nn.Module):
    """Noise to a residual on the stage's mean image. The paper's generator learns the whole."""

    start: torch.Tensor

    def __init__(self, mean: torch.Tensor, width: int) -> None:
        super().__init__()
        side, channels = _halvings(len(mean), width)
        self.register_buffer("start", mean.logit(eps=0.01))
        self.layers = nn.Sequential(
            nn.Linear(_NOISE, channels[-1] * side**2), nn.Unflatten(1, (-1, side, side))
        )
        for inputs, outputs in pairwise([*channels[::-1], 1]):
            self.layers.append(nn.BatchNorm2d(inputs, track_running_stats=False))
            self.layers.append(nn.LeakyReLU(_SLOPE))
            self.layers.append(nn.ConvTranspose2d(inputs, outputs, 4, 2, 1))

    def forward(self, noise: torch.Tensor) -> torch.Tensor:
        size = len(self.start)
        return torch.sigmoid(self.start + self.layers(noise)[..., :size, :size])


def _critic(size: int, width: int) -> nn.Sequential:
    """It has no batch normalisation, since the penalty is on each image alone."""
    side, channels = _halvings(size, width)
    spare = side * 2 ** len(channels) - size
    layers = nn.Sequential(nn.ZeroPad2d((0, spare, 0, spare)))
    for inputs, outputs in pairwise([1, *channels]):
        layers.append(nn.Conv2d(inputs, outputs, 4, 2, 1)).append(nn.LeakyReLU(_SLOPE))
    return layers.append(nn.Flatten()).append(nn.Linear(channels[-1] * side**2, 1))


def _critic_loss(critic: nn.Module, real: torch.Tensor, fake: torch.Tensor) -> torch.Tensor:
    between = real.lerp(fake, torch.rand(len(real), 1, 1, 1).to(real.device)).requires_grad_()
    (slopes,) = torch.autograd.grad(critic(between).sum(), between, create_graph=True)
    penalty = (slopes.flatten(1).norm(dim=1) - 1).square().mean()
    of_real, of_fake = critic(torch.cat([real, fake])).chunk(2)
    loss: torch.Tensor = of_fake.mean() - of_real.mean() + _PENALTY * penalty
    return loss


def _step(optimizer: torch.optim.Optimizer, loss: torch.Tensor) -> None:
    optimizer.zero_grad()
    torch.autograd.backward(loss, inputs=optimizer.param_groups[0]["params"])
    optimizer.step()
