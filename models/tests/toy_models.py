"""Small labelled tracks, and models trained on them."""

from functools import cache

import numpy as np

from cageside_models.inputs import ModelInput
from cageside_models.training import Recipe, Track, build_network, export_model, fit

WIDTH = 20
SPEC = ModelInput("standardised", 8, 2)
QUICK = Recipe(rounds=4, steps=20, batch=32, learning_rate=0.02)
_MEANS = np.random.default_rng(0).normal(size=(3, WIDTH)) * 0.5


def toy_track(seed, count=1500):
    random = np.random.default_rng(seed)
    labels = np.repeat(random.integers(0, 3, count // 10), 10).astype(np.int8)
    rows = _MEANS[labels] + random.normal(size=(count, WIDTH))
    return Track(np.clip(rows, -4, 4).astype(np.float32), labels)


def toy_network(**more):
    return build_network("mls-net", (WIDTH,), **{"spec": SPEC, **more})


@cache
def toy_model():
    network = toy_network()
    fit(network, [toy_track(1)], [toy_track(2)], recipe=QUICK)
    return export_model(network, [toy_track(1)], name="toy", provenance={"data": "simulated"})
