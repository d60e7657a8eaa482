"""MLS-Net: a bi-LSTM over each epoch's features, then an MLP at every position."""

from __future__ import annotations

import torch
from torch import nn

from cageside_models.inputs import ModelInput
from cageside_models.training.export.graph import Graph, Tensor
from cageside_models.training.export.layers import weights_of, write_lstm
from cageside_models.training.network import Architecture, Network, NetworkSpec

_SETTINGS = {"units": 16, "hidden": 16}


class MlsNet(Network):
    def __init__(self, design: NetworkSpec) -> None:
        super().__init__(design)
        units, hidden = design.settings["units"], design.settings["hidden"]
        self.lstm = nn.LSTM(design.row_shape[0], units, batch_first=True, bidirectional=True)
        self.hidden = nn.Linear(2 * units, hidden)
        self.output = nn.Linear(hidden, design.outputs)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        states, _ = self.lstm(windows)
        return self.output.forward(self.hidden(states).relu())

    def write(self, graph: Graph, windows: Tensor) -> Tensor:
        states = write_lstm(graph, windows, self.lstm)
        hidden = graph.dense(states, weights_of(self.hidden), relu=True)
        return graph.dense(hidden, weights_of(self.output))


CALIBRATED = Architecture("calibrated-mls-net", MlsNet, ModelInput("calibrated", 32, 4), _SETTINGS)
STANDARDISED = Architecture("mls-net", MlsNet, ModelInput("standardised", 32, 4), _SETTINGS)
