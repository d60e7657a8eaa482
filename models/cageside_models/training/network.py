"""What an architecture consists of: a torch network, its input, and how it is trained."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import torch
from torch import nn

from cageside_models.inputs import ModelInput
from cageside_models.stages import Stage
from cageside_models.training.export.graph import Array, Bits, Graph, Tensor

# Changes a batch of training windows, which it may overwrite.
Augment = Callable[[Array, np.random.Generator], Array]


@dataclass(frozen=True)
class Recipe:
    """How long and how fast to train. A round is `steps` batches and one look at validation."""

    rounds: int = 40
    steps: int = 50
    batch: int = 64
    learning_rate: float = 0.01
    weight_decay: float = 0.01
    patience: int = 8  # rounds without a better validation loss before stopping


@dataclass(frozen=True)
class NetworkSpec:
    """Everything about one network but its weights."""

    architecture: str
    input: ModelInput
    row_shape: tuple[int, ...]
    stages: tuple[Stage, ...]  # empty if the network gives a quantity
    quantity: str | None
    settings: Mapping[str, Any]

    @property
    def outputs(self) -> int:
        return len(self.stages) or 1


class Network(nn.Module, ABC):
    """[window, context, *row] to logits [window, context, outputs], in torch and as a graph."""

    bits: ClassVar[Bits] = 16  # of the input; convolutions are much faster with 8
    output: nn.Linear  # the last layer, which temperature scaling divides

    def __init__(self, design: NetworkSpec) -> None:
        super().__init__()
        self.design = design

    @abstractmethod
    def forward(self, windows: torch.Tensor) -> torch.Tensor: ...

    @abstractmethod
    def write(self, graph: Graph, windows: Tensor) -> Tensor:
        """Add the operators that `forward` amounts to in evaluation mode."""

    def logits(self, windows: Array) -> torch.Tensor:
        """`forward` on an array, in evaluation mode."""
        self.eval()
        with torch.no_grad():
            return self.forward(torch.tensor(windows, device=self.output.weight.device)).cpu()

    def predict(self, windows: Array) -> Array:
        """What the exported model should answer."""
        logits = self.logits(windows)
        return (logits.softmax(-1) if self.design.stages else logits.sigmoid()).numpy()


@dataclass(frozen=True)
class Architecture:
    """A named method. Its input and settings are defaults, which a model's file then records."""

    name: str
    network: Callable[[NetworkSpec], Network]
    input: ModelInput
    settings: Mapping[str, Any] = field(default_factory=dict)
    recipe: Recipe = field(default_factory=Recipe)
    augment: Augment | None = None
    quantity: str | None = None  # what it regresses, from 0 to 1, if it does not give stages
    # Refuses settings and input options that make no sense, before any recording is read.
    check: Callable[[Mapping[str, Any]], None] | None = None
