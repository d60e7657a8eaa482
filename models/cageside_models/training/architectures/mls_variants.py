"""sMLS-Net, a CNN over each epoch's signals, and stMLS-Net, which puts that CNN before MLS-Net."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import torch
from torch import nn

from cageside_models.epochs import FEATURE_COUNT, Measure, Role
from cageside_models.inputs import ModelInput, standardised
from cageside_models.inputs.signals import CHANNELS
from cageside_models.training.architectures.mls_net import STANDARDISED, MlsNet
from cageside_models.training.convolutions import Convolution
from cageside_models.training.export.graph import Array, Graph, Tensor
from cageside_models.training.export.layers import weights_of
from cageside_models.training.network import Architecture, Network, NetworkSpec, Recipe

_FEATURES = standardised.WIDTH
_POOL = (1, 4)
# What other rigs lack, the features that go with it, and the share of windows shown without it.
_MASKS: tuple[tuple[Role | None, list[Measure], float], ...] = (
    ("em", [Measure.EM_AMPLITUDE, Measure.EM_WAKE_RATE, Measure.EM_REM_RATE], 0.25),
    ("emg", [Measure.EMG_RMS], 0.1),
    (None, [Measure.GAMMA], 0.2),
)


class SignalCnn(nn.Module):
    """[..., point, channel] to [..., filter]: two convolutions, then the mean over the epoch."""

    def __init__(self, filters: int) -> None:
        super().__init__()
        self.first = Convolution(len(CHANNELS), filters, (1, 32), stride=(1, 4))
        self.second = Convolution(filters, filters, (1, 3))

    def forward(self, signals: torch.Tensor) -> torch.Tensor:
        x = signals.flatten(0, -3)[:, None].permute(0, 3, 1, 2)
        x = self.second.forward(nn.functional.max_pool2d(self.first(x), _POOL))
        return x.mean(dim=(2, 3)).reshape(*signals.shape[:-2], -1)

    def write(self, graph: Graph, signals: Tensor, points: int, context: int) -> Tensor:
        """From 8 bits, in which convolutions are fast, to 16, in which a mean stays exact."""
        x = self.first.write(graph, graph.reshape(signals, (1, points, len(CHANNELS))))
        x = graph.requantize(self.second.write(graph, graph.pool(x, _POOL, "max")), 16)
        return graph.reshape(graph.pool(x, (1, x.shape[2]), "average"), (context, x.shape[3]))


class SpatialNet(Network):
    bits = 8

    def __init__(self, design: NetworkSpec) -> None:
        super().__init__(design)
        filters, hidden = design.settings["filters"], design.settings["hidden"]
        self.cnn = SignalCnn(filters)
        self.hidden = nn.Linear(filters, hidden)
        self.output = nn.Linear(hidden, design.outputs)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        return self.output.forward(self.hidden(self.cnn(windows)).relu())

    def write(self, graph: Graph, windows: Tensor) -> Tensor:
        _, context, points, _ = windows.shape
        learnt = self.cnn.write(graph, windows, points, context)
        hidden = graph.dense(learnt, weights_of(self.hidden), relu=True)
        return graph.dense(hidden, weights_of(self.output))


class SpatioTemporalNet(MlsNet):
    def __init__(self, design: NetworkSpec) -> None:
        filters = design.settings["filters"]
        super().__init__(replace(design, row_shape=(_FEATURES + filters,)))
        self.design = design
        self.cnn = SignalCnn(filters)

    def forward(self, windows: torch.Tensor) -> torch.Tensor:
        signals = windows[..., _FEATURES:].reshape(*windows.shape[:2], -1, len(CHANNELS))
        return super().forward(torch.cat([windows[..., :_FEATURES], self.cnn(signals)], dim=-1))

    def write(self, graph: Graph, windows: Tensor) -> Tensor:
        _, context, width = windows.shape
        signals = graph.requantize(graph.columns(windows, _FEATURES, width), 8)
        learnt = self.cnn.write(graph, signals, (width - _FEATURES) // len(CHANNELS), context)
        features = graph.requantize(graph.columns(windows, 0, _FEATURES), 16)
        return super().write(graph, graph.join([features, learnt]))


def _augment_signals(
    signals: Array, random: np.random.Generator, features: Array | None = None
) -> Array:
    """Electrodes either way round, and rigs that lack a channel."""
    signals *= random.choice(np.array([-1, 1], np.float32), (len(signals), 1, 1, len(CHANNELS)))
    for role, measures, share in _MASKS:
        lacking = random.random(len(signals)) < share
        if role:
            signals[lacking, :, :, CHANNELS.index(role)] = 0
        if features is not None:
            for measure in measures:
                features[lacking, :, measure] = 0
                features[lacking, :, FEATURE_COUNT + measure] = 1
    return signals


def _augment_features_and_signals(windows: Array, random: np.random.Generator) -> Array:
    features = windows[..., :_FEATURES]
    signals = windows[..., _FEATURES:].reshape(*windows.shape[:2], -1, len(CHANNELS))
    varied = _augment_signals(signals, random, features).reshape(*windows.shape[:2], -1)
    return np.concatenate([features, varied], axis=-1)


SPATIAL = Architecture(
    "smls-net",
    SpatialNet,
    ModelInput("signals", 1, 0),
    {"filters": 32, "hidden": 16},
    augment=_augment_signals,
)
SPATIO_TEMPORAL = Architecture(
    "stmls-net",
    SpatioTemporalNet,
    replace(STANDARDISED.input, kind="features_and_signals"),
    {**STANDARDISED.settings, "filters": 16},
    Recipe(rounds=20, batch=16),
    augment=_augment_features_and_signals,
)
