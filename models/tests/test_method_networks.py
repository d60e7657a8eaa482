"""The papers' networks: their sizes, their graphs, and the GAN."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from cageside_models.training import ARCHITECTURES, build_network
from cageside_models.training.export.model_file import build_graph
from cageside_models.training.wgan import generate_images
from models.tests.test_graph_export import noise, run_float


def trained_parameters(layer):
    return sum(values.numel() for values in layer.parameters() if values.requires_grad)


def test_the_rat_lstm_has_the_layers_of_table_2():
    network = build_network("rat-lstm", (1, 100, 2))
    layers = [*network.lstms, network.hidden, network.output]
    assert list(map(trained_parameters, layers)) == [12_760, 62_400, 22_560, 4_100, 303]
    assert network.dropout.p == 0.2
    assert ARCHITECTURES["rat-lstm"].recipe.learning_rate == 0.0003


def test_gi_sleepnet_at_full_size_has_the_convolutions_of_vgg_19():
    with torch.device("meta"):
        settings = {"width": 64, "convolutions": [2, 2, 4, 4, 4]}
        network = build_network("gi-sleepnet", (180, 180), settings=settings)
    filters = [layer.filters.out_channels for block in network.blocks for layer in block]
    assert filters == [64] * 2 + [128] * 2 + [256] * 4 + [512] * 8
    dense = [(layer.in_features, layer.out_features) for layer in (*network.dense, network.output)]
    assert dense == [(5 * 5 * 512, 128), (128, 128), (128, 64), (64, 3)]


@pytest.mark.parametrize(
    ("name", "context", "row", "settings"),
    [
        ("smls-net", 1, (100, 3), {}),
        ("stmls-net", 3, (20 + 250 * 3,), {}),
        ("rat-lstm", 1, (3, 10, 2), {"layers": [4, 5, 3]}),
        ("gi-sleepnet", 1, (90, 90), {"width": 2}),
    ],
)
def test_the_graph_is_the_network(name, context, row, settings):
    spec = replace(ARCHITECTURES[name].input, context=context, lag=0)
    network = build_network(name, row, spec=spec, settings=settings).train()
    windows = noise(6, context, *row) * np.float32([0.2, 1, 3, 0.5, 2, 5]).reshape(
        -1, *[1] * (len(row) + 1)
    )
    with torch.no_grad():
        for _ in range(30):  # gives batch normalisation something to fold in
            network(torch.from_numpy(windows))
    expected = network.predict(windows)
    assert np.ptp(expected, axis=0).max() > 1e-3
    np.testing.assert_allclose(run_float(build_graph(network), windows), expected, atol=2e-5)


def test_the_gan_learns_how_images_vary_and_not_only_their_mean():
    brightness = np.random.default_rng(0).uniform(0.2, 0.8, (200, 1, 1))
    real = np.full((200, 20, 20), 0.5)
    real[:, :10], real[:, 10:] = brightness, 1 - brightness
    made = generate_images(real, 100, steps=200, width=8).astype(float)
    assert made.shape == (100, 20, 20)
    upper, lower = made[:, :10].mean(axis=(1, 2)), made[:, 10:].mean(axis=(1, 2))
    assert upper.std() == pytest.approx(brightness.std(), rel=0.35)
    assert np.corrcoef(upper, lower)[0, 1] < -0.6
