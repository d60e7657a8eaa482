"""The named architectures. A new one is a module here and an entry in `ARCHITECTURES`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import torch

from cageside_models.errors import CagesideError
from cageside_models.inputs import ModelInput
from cageside_models.model import Model
from cageside_models.stages import RODENT_STAGES, Stage
from cageside_models.training.architectures import (
    gi_sleepnet,
    mls_net,
    mls_variants,
    rat_lstm,
    sleep_depth,
)
from cageside_models.training.network import Architecture, Network, NetworkSpec
from cageside_models.training.seeding import seeded_torch

ARCHITECTURES = {
    entry.name: entry
    for entry in (
        mls_net.CALIBRATED,
        mls_net.STANDARDISED,
        mls_variants.SPATIAL,
        mls_variants.SPATIO_TEMPORAL,
        rat_lstm.RAT_LSTM,
        gi_sleepnet.GI_SLEEPNET,
        sleep_depth.SLEEP_DEPTH,
    )
}
DEFAULT_ARCHITECTURE = mls_net.CALIBRATED.name


def find_architecture(name: str) -> Architecture:
    if name not in ARCHITECTURES:
        raise CagesideError(f"{name!r} is not an architecture; use {', '.join(ARCHITECTURES)}")
    return ARCHITECTURES[name]


def build_network(
    architecture: str,
    row_shape: Sequence[int],
    *,
    spec: ModelInput | None = None,
    stages: Sequence[Stage] = RODENT_STAGES,
    settings: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> Network:
    """An untrained network. `spec` and `settings` replace the architecture's own."""
    entry = find_architecture(architecture)
    design = NetworkSpec(
        entry.name,
        spec or entry.input,
        tuple(row_shape),
        () if entry.quantity else tuple(stages),
        entry.quantity,
        {**entry.settings, **(settings or {})},
    )
    with seeded_torch(seed):
        return entry.network(design)


def restore_network(model: Model) -> Network:
    """The float network that a model was exported from."""
    weights = {name: torch.tensor(values) for name, values in model.weights().items()}
    if not weights:
        raise CagesideError(
            f"{model.source}: it was exported without the weights that training needs; "
            "use the file that cageside train wrote"
        )
    try:
        network = build_network(
            model.architecture,
            model.row_shape,
            spec=model.input,
            stages=model.stages,
            settings=model.settings,
        )
        network.load_state_dict(weights)
    except (RuntimeError, TypeError, ValueError) as error:
        raise CagesideError(
            f"{model.source}: its weights do not fit {model.architecture}; train it again"
        ) from error
    return network
