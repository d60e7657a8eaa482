"""A convolution with batch normalisation and a ReLU, which the box runs as one operator."""

from __future__ import annotations

from typing import Literal

import torch
from torch import nn
from torch.nn.utils import fuse_conv_bn_eval

from cageside_models.training.export.graph import Graph, Tensor
from cageside_models.training.export.layers import weights_of


class Convolution(nn.Module):
    """Over [n, channel, height, width]. A signal is an image of height 1."""

    def __init__(
        self,
        channels: int,
        filters: int,
        kernel: tuple[int, int],
        *,
        stride: tuple[int, int] = (1, 1),
        padding: Literal["same", "valid"] = "valid",
    ) -> None:
        super().__init__()
        self.stride, self.padding = stride, padding
        self.filters = nn.Conv2d(channels, filters, kernel, stride, padding, bias=False)
        self.norm = nn.BatchNorm2d(filters)

    def forward(self, x: torch.Tensor) -> torch.Tensor:
        return self.norm.forward(self.filters(x)).relu()

    def write(self, graph: Graph, x: Tensor) -> Tensor:
        fused = fuse_conv_bn_eval(self.filters.eval(), self.norm.eval())
        return graph.conv(x, weights_of(fused), stride=self.stride, padding=self.padding, relu=True)
