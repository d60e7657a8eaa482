"""The sleep-depth network: the seven best features of a window, two hidden layers, one depth."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import torch
from torch import nn

from cageside_models.depth.classifiers import CLASSIFIERS
from cageside_models.depth.features import NAMES
from cageside_models.depth.model import ARCHITECTURE, QUANTITY
from cageside_models.depth.windows import SECONDS
from cageside_models.errors import CagesideError
from cageside_models.inputs import DEPTH_KIND, ModelInput
from cageside_models.training.export.graph import Graph, Tensor
from cageside_models.training.export.layers import weights_of
from cageside_models.training.network import Architecture, Network, NetworkSpec, Recipe


class DepthNet(Network):
    def __init__(self, design: NetworkSpec) -> None:
        super().__init__(design)
        units = design.settings["units"]
        self.first = nn.Linear(design.row_shape[0], units)
        self.second = nn.Linear(units, units)
        self.output = nn.Linear(units, 1)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        return self.output.forward(self.second(self.first(windows).tanh()).tanh())

    def write(self, graph: Graph, windows: Tensor) -> Tensor:
        for layer in (self.first, self.second):
            windows = graph.tanh(graph.dense(windows, weights_of(layer)))
        return graph.dense(windows, weights_of(self.output))


def _check(settings: Mapping[str, Any]) -> None:
    if settings["classifier"] not in CLASSIFIERS:
        raise CagesideError(
            f"classifier cannot be {settings['classifier']}; use {', '.join(CLASSIFIERS)}"
        )
    if settings["features"] > len(NAMES):
        raise CagesideError(f"features cannot be {settings['features']}; give 1 to {len(NAMES)}")


SLEEP_DEPTH = Architecture(
    ARCHITECTURE,
    DepthNet,
    ModelInput(DEPTH_KIND, 1, 0, SECONDS),
    {"features": 7, "units": 6, "classifier": "svm"},
    Recipe(rounds=20, steps=50, batch=256, learning_rate=0.01),
    quantity=QUANTITY,
    check=_check,
)
