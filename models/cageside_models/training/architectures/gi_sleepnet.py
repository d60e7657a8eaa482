"""GI-SleepNet: five VGG blocks over a picture of the epoch, then four dense layers."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np
import torch
from torch import nn

from cageside_models.errors import CagesideError
from cageside_models.inputs import IMAGE_KIND, ModelInput
from cageside_models.inputs.image import PAPER_OPTIONS, shortened
from cageside_models.training.convolutions import Convolution
from cageside_models.training.export.graph import Array, Graph, Tensor
from cageside_models.training.export.layers import weights_of
from cageside_models.training.network import Architecture, Network, NetworkSpec, Recipe

GAN_CHOICES = ("none", "rem", "all")
_WIDENING = (1, 2, 4, 8, 8)  # of each block, against the first
_DENSE = (128, 128, 64)
_DROPOUTS = 2  # after the first dense layers
_POOL = (2, 2)
_SIZES = (32, 256)
_SHORTENED_SHARE = 0.1  # of training images


class GiSleepNet(Network):
    bits = 8

    def __init__(self, design: NetworkSpec) -> None:
        super().__init__(design)
        settings, channels = design.settings, 1
        self.blocks = nn.ModuleList()
        for widening, depth in zip(_WIDENING, settings["convolutions"], strict=True):
            sizes = [channels] + [widening * settings["width"]] * depth
            layers = [Convolution(*pair, (3, 3), padding="same") for pair in pairwise(sizes)]
            self.blocks.append(nn.Sequential(*layers))
            channels = sizes[-1]
        flat = channels * (design.row_shape[0] >> len(_WIDENING)) ** 2
        self.dense = nn.ModuleList(nn.Linear(*pair) for pair in pairwise([flat, *_DENSE]))
        self.dropout = nn.Dropout(settings["dropout"])
        self.output = nn.Linear(_DENSE[-1], design.outputs)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        logits = self.output.forward(self.dense_layers(windows.flatten(0, 1))[-1])
        return logits.reshape(*windows.shape[:2], -1)

    def dense_layers(self, images: torch.Tensor) -> list[torch.Tensor]:
        """What each hidden dense layer makes of [n, row, column]."""
        x = images[..., None].permute(0, 3, 1, 2)
        for block in self.blocks:
            x = nn.functional.max_pool2d(block(x), _POOL)
        x = x.permute(0, 2, 3, 1).flatten(1)
        layers = []
        for number, layer in enumerate(self.dense):
            x = layer(x).relu()
            layers.append(x)
            x = self.dropout(x) if number < _DROPOUTS else x
        return layers

    def write(self, graph: Graph, windows: Tensor) -> Tensor:
        x = graph.reshape(windows, (*windows.shape[2:], 1))
        for block in self.blocks:
            for layer in block.children():
                assert isinstance(layer, Convolution)
                x = layer.write(graph, x)
            x = graph.pool(x, _POOL, "max")
        x = graph.requantize(graph.reshape(x, (windows.shape[1], prod(x.shape[1:]))), 16)
        for layer in self.dense:
            assert isinstance(layer, nn.Linear)
            x = graph.dense(x, weights_of(layer), relu=True)
        return graph.dense(x, weights_of(self.output))


def _random_shortening(windows: Array, random: np.random.Generator) -> Array:
    """The earlier epoch is black after a gap, which a clean training set would never show."""
    for index in np.flatnonzero(random.random(len(windows)) < _SHORTENED_SHARE):
        windows[index] = shortened(windows[index], max(random.uniform(0.25, 1), 0.5))
    return windows


def _check(settings: Mapping[str, Any]) -> None:
    size = settings["size"]
    if size % 2 or not _SIZES[0] <= size <= _SIZES[1]:
        raise CagesideError(
            f"size cannot be {size}; give an even number from {_SIZES[0]} to {_SIZES[1]}"
        )
    if settings["image_epochs"] > 2:
        raise CagesideError(f"image_epochs cannot be {settings['image_epochs']}; give 1 or 2")
    if len(settings["convolutions"]) != len(_WIDENING):
        raise CagesideError("convolutions needs a number for each of five blocks, as in 2,2,4,4,4")
    if settings["gan"] not in GAN_CHOICES:
        raise CagesideError(f"gan cannot be {settings['gan']}; use {', '.join(GAN_CHOICES)}")


GI_SLEEPNET = Architecture(
    "gi-sleepnet",
    GiSleepNet,
    ModelInput(IMAGE_KIND, 1, 0, options={**PAPER_OPTIONS, "size": 64}),
    {
        "width": 8,
        "convolutions": [1, 1, 2, 2, 2],
        "dropout": 0.2,
        "gan": "none",
        "gan_steps": 1000,
        "gan_width": 16,
    },
    Recipe(rounds=20, batch=32, learning_rate=0.002),
    augment=_random_shortening,
    check=_check,
)
