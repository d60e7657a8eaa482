"""MLS-Net: a bi-LSTM over each epoch's features, then an MLP at every position."""

from __future__ import annotations

import numpy as np
import torch
from torch import nn

from cageside_models.epochs import FEATURE_COUNT, Measure
from cageside_models.inputs import ModelInput
from cageside_models.training.graph import Array, Graph, Tensor
from cageside_models.training.layers import weights_of, write_lstm
from cageside_models.training.network import Architecture, Design, Network

_SETTINGS = {"units": 16, "hidden": 16}
# Features that go missing together, and the share of training windows that lack them.
_MASKS = (
    ((Measure.EM_AMPLITUDE, Measure.EM_WAKE_RATE, Measure.EM_REM_RATE), 0.25),
    ((Measure.EMG_RMS,), 0.1),
    ((Measure.GAMMA,), 0.2),
    ((Measure.EEG_AMPLITUDE,), 0.1),
)


class MlsNet(Network):
    def __init__(self, design: Design) -> None:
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


def mask_features(windows: Array, random: np.random.Generator) -> Array:
    """Hide channels from some windows of standardised rows, as a rig without them would."""
    for features, share in _MASKS:
        hidden = random.random(len(windows)) < share
        for feature in features:
            windows[hidden, :, feature] = 0
            windows[hidden, :, FEATURE_COUNT + feature] = 1
    return windows


CALIBRATED = Architecture("calibrated-mls-net", MlsNet, ModelInput("calibrated", 32, 4), _SETTINGS)
PUBLISHED = Architecture(
    "mls-net", MlsNet, ModelInput("standardised", 32, 4), _SETTINGS, augment=mask_features
)
