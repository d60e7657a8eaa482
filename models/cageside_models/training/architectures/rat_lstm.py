"""The pharmaco-EEG LSTM: three LSTM layers over 100 points of EEG, then two dense layers.

The points span 4 s by default. At the paper's 400 Hz they would span 0.25 s.
"""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from torch import nn

from cageside_models.errors import CagesideError
from cageside_models.inputs import EEG_WINDOWS_KIND, ModelInput
from cageside_models.training.export.graph import Array, Graph, Tensor, Weights
from cageside_models.training.export.layers import weights_of, write_lstm
from cageside_models.training.network import Architecture, Network, NetworkSpec, Recipe

_RATES = (10, 400)
# A gate's weights on the input and on the state share 8 bits, so they must be of like size. The
# input is amplified, where it would otherwise need large weights.
_INPUT_GAIN = 8.0
_WEIGHT_GAIN = 2.0
_LONGEST_MEMORY = 3.0  # the log of a number of points


class RatLstm(Network):
    def __init__(self, design: NetworkSpec) -> None:
        super().__init__(design)
        sizes = [design.row_shape[-1], *design.settings["layers"]]
        self.lstms = nn.ModuleList(
            _lstm(*pair, 1.0 if number else _INPUT_GAIN)
            for number, pair in enumerate(pairwise(sizes))
        )
        self.dropout = nn.Dropout(design.settings["dropout"])
        self.hidden = nn.Linear(sizes[-1], design.settings["dense"])
        self.output = nn.Linear(design.settings["dense"], design.outputs)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        """An epoch's logits are the mean of those of its windows."""
        x = _INPUT_GAIN * windows.flatten(0, 2)
        for number, lstm in enumerate(self.lstms, 1):
            x = lstm(x)[0]
            x = self.dropout(x[:, -1] if number == len(self.lstms) else x)
        logits = self.output.forward(self.dropout(self.hidden(x).relu()))
        return logits.reshape(*windows.shape[:3], -1).mean(dim=2)

    def write(self, graph: Graph, windows: Tensor) -> Tensor:
        _, context, count, points, channels = windows.shape
        gain = Weights(
            _INPUT_GAIN * np.eye(channels, dtype=np.float32), np.zeros(channels, np.float32)
        )
        x = graph.dense(graph.reshape(windows, (points, channels)), gain)
        for lstm in self.lstms:
            assert isinstance(lstm, nn.LSTM)
            x = write_lstm(graph, x, lstm)
        units, outputs = x.shape[-1], self.design.outputs
        x = graph.columns(graph.reshape(x, (points * units,)), (points - 1) * units, points * units)
        x = graph.dense(x, weights_of(self.hidden), relu=True)
        x = graph.reshape(graph.dense(x, weights_of(self.output)), (1, count, outputs))
        return graph.reshape(graph.pool(x, (1, count), "average"), (context, outputs))


def _lstm(inputs: int, units: int, gain: float) -> nn.LSTM:
    """A layer with one bias, as the paper's counts of parameters show that it had.

    The usual small weights and zero biases make a layer nearly linear, and so blind to the size
    of a wave. At the paper's learning rate, that takes a long time to leave.
    """
    lstm = nn.LSTM(inputs, units, batch_first=True)
    input_weights, state_weights, bias, second_bias = lstm.parameters()
    nn.init.normal_(input_weights, std=_WEIGHT_GAIN / inputs**0.5 / gain)
    nn.init.orthogonal_(state_weights)
    nn.init.uniform_(bias, -1, 1)
    nn.init.uniform_(bias[units : 2 * units], 0, _LONGEST_MEMORY)  # the forget gates
    nn.init.zeros_(second_bias).requires_grad_(False)
    return lstm


def _flip_signs(windows: Array, random: np.random.Generator) -> Array:
    windows *= random.choice(
        np.array([-1, 1], np.float32), (len(windows), 1, 1, 1, windows.shape[-1])
    )
    return windows


def _check(settings: Mapping[str, Any]) -> None:
    if not _RATES[0] <= settings["eeg_rate"] <= _RATES[1]:
        raise CagesideError(
            f"eeg_rate cannot be {settings['eeg_rate']}; give {_RATES[0]} to {_RATES[1]} (Hz)"
        )


RAT_LSTM = Architecture(
    "rat-lstm",
    RatLstm,
    ModelInput(EEG_WINDOWS_KIND, 1, 0, options={"roles": ["eeg"], "eeg_rate": 25}),
    {"layers": [55, 100, 40], "dense": 100, "dropout": 0.2},
    Recipe(rounds=60, batch=32, learning_rate=0.0003, patience=20),
    augment=_flip_signs,
    check=_check,
)
