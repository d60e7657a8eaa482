"""From a trained network to a model file, checked against torch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from math import prod
from typing import Any

import numpy as np
import torch

from cageside_models.errors import CagesideError
from cageside_models.model import Model, pack_model
from cageside_models.runtime import Runtime
from cageside_models.training.architectures import find_architecture
from cageside_models.training.export.graph import Array, Graph
from cageside_models.training.export.layers import to_array
from cageside_models.training.export.tflite import write_quantized
from cageside_models.training.network import Network
from cageside_models.training.windows import Sampler, Track, batches
from cageside_models.version import VERSION

LEAST_AGREEMENT = 0.99  # share of epochs given the same stage as torch gives
LARGEST_MEAN_ERROR = 0.02  # of a quantity
_CALIBRATION_WINDOWS = 512
_CHECK_WINDOWS = 2048
_WINDOWS_AT_ONCE = 128
_SELF_TEST_VALUES = 2048


def build_graph(network: Network) -> Graph:
    """The network, and the softmax or sigmoid that turns its logits into answers."""
    design = network.design
    graph = Graph((design.input.context, *design.row_shape), network.bits)
    logits = network.write(graph, graph.input)
    if logits.bits != 16:
        logits = graph.requantize(logits, 16)
    (graph.softmax if design.stages else graph.sigmoid)(logits)
    return graph


def export_model(
    network: Network,
    tracks: Sequence[Track],
    *,
    name: str,
    provenance: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Model:
    """Quantize on windows of `tracks`, and refuse the result unless it matches torch on others."""
    design = network.design
    random = np.random.default_rng(seed)
    sampler = Sampler(tracks, design)
    augment = find_architecture(design.architecture).augment

    def draw(count: int) -> Iterator[Array]:
        for _ in range(count // _WINDOWS_AT_ONCE):
            windows, _ = sampler.draw(_WINDOWS_AT_ONCE, random)
            yield from batches(augment(windows, random) if augment else windows)

    tflite = write_quantized(build_graph(network), draw(_CALIBRATION_WINDOWS))
    runtime = Runtime(tflite)
    answers = [(runtime.run(batch), network.predict(batch)) for batch in draw(_CHECK_WINDOWS)]
    quantized, exact = (np.concatenate(side) for side in zip(*answers, strict=True))
    check = _check(name, quantized, exact)

    # Noise over the range of real rows, so that the file gives away none of a lab's data.
    sample, _ = sampler.draw(_WINDOWS_AT_ONCE, random)
    count = max(_SELF_TEST_VALUES // prod(sample.shape[1:]), 1)
    noise = random.normal(sample.mean(axis=(0, 1)), sample.std(axis=(0, 1)), sample[:count].shape)
    return pack_model(
        tflite,
        name=name,
        architecture=design.architecture,
        spec=design.input,
        stages=design.stages,
        quantity=design.quantity,
        settings=design.settings,
        test_windows=(np.rint(noise * 16) / 16).astype(np.float32),
        provenance={
            **(provenance or {}),
            "software": {"cageside": VERSION, "torch": str(torch.__version__)},
            "export": check,
        },
        weights={key: to_array(values) for key, values in network.state_dict().items()},
    )


def _check(name: str, quantized: Array, exact: Array) -> dict[str, float]:
    errors = np.abs(quantized - exact)
    check = {"mean_error": float(errors.mean()), "largest_error": float(errors.max())}
    if exact.shape[-1] == 1:
        passed = check["mean_error"] <= LARGEST_MEAN_ERROR
        fault = f"is {check['mean_error']:.3f} from torch on average, over {LARGEST_MEAN_ERROR}"
    else:
        check["agreement"] = float(np.mean(quantized.argmax(-1) == exact.argmax(-1)))
        passed = check["agreement"] >= LEAST_AGREEMENT
        fault = (
            f"agrees with torch on {check['agreement']:.1%} of epochs, under {LEAST_AGREEMENT:.0%}"
        )
    if not passed:
        raise CagesideError(
            f"{name}: not exported, because the quantized model {fault}; "
            "train for longer or on more labelled epochs"
        )
    return {key: round(value, 5) for key, value in check.items()}
