"""Where GI-SleepNet's dense layers put each image, reduced to three dimensions by UMAP."""

from __future__ import annotations

import warnings
from collections.abc import Iterator

import numpy as np
import torch

from cageside.learning.folds import ImageSample
from cageside_models.stages import Stage
from cageside_models.training import restore_network
from cageside_models.training.architectures.gi_sleepnet import GiSleepNet
from cageside_models.training.export.graph import Array
from cageside_models.training.windows import batches

_NEIGHBOURS = 75


def map_layers(sample: ImageSample, seed: int) -> Iterator[dict[str, object]]:
    """A row for each image, real or generated, in the first and in the last hidden dense layer."""
    images = np.concatenate([sample.images, *(i.generated for i in sample.generated_images)])
    kinds = [(Stage(label), "real") for label in sample.labels.tolist()]
    kinds += [(i.stage, "generated") for i in sample.generated_images for _ in i.generated]
    network = restore_network(sample.model).eval()
    assert isinstance(network, GiSleepNet)
    with torch.no_grad():
        outputs = [network.dense_layers(torch.tensor(batch).float()) for batch in batches(images)]
    for layer, index in (("first", 0), ("last", -1)):
        points = _reduced(torch.cat([output[index] for output in outputs]).numpy(), seed)
        for (stage, origin), point in zip(kinds, points.tolist(), strict=True):
            yield {
                "method": sample.method,
                "condition": sample.condition,
                "layer": layer,
                "stage": stage.label,
                "image": origin,
                **dict(zip("xyz", point, strict=True)),
            }


def _reduced(outputs: Array, seed: int) -> Array:
    with warnings.catch_warnings():
        # About TensorFlow and future defaults, neither of which a user can act on.
        warnings.simplefilter("ignore", ImportWarning)
        warnings.simplefilter("ignore", FutureWarning)
        from umap import UMAP

        neighbours = min(_NEIGHBOURS, len(outputs) - 1)
        reducer = UMAP(n_neighbors=neighbours, n_components=3, random_state=seed, n_jobs=1)
        return np.asarray(reducer.fit_transform(outputs), np.float32)
