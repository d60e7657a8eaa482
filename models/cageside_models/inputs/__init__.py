"""What a model reads: each kind of input is a pure function that gives one row an epoch."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.epochs import Epochs, Role

if TYPE_CHECKING:
    from cageside_models.calibration import Calibration

# Each kind is the module of that name in this package. One that reads measures has
# `encode(epochs, calibration)`; one that reads samples has `encode(epochs, calibration, options)`,
# and the option "roles" lists the channels that it cannot do without.
MEASURE_KINDS: tuple[str, ...] = ("calibrated", "standardised")
EEG_WINDOWS_KIND, IMAGE_KIND = "eeg_windows", "image"
SAMPLE_KINDS: tuple[str, ...] = ("signals", "features_and_signals", EEG_WINDOWS_KIND, IMAGE_KIND)

DEPTH_KIND = "depth"  # has windows of its own, and is made by cageside_models.depth


@dataclass(frozen=True)
class ModelInput:
    """A model's declaration of the windows it takes."""

    kind: str
    context: int  # rows in a window
    lag: int  # later epochs that a final stage has seen
    epoch_seconds: float | None = None  # None: any epoch length
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def needs_samples(self) -> bool:
        """Whether rows are made from the raw signal, which a table of band powers lacks."""
        return self.kind in SAMPLE_KINDS

    @property
    def roles(self) -> tuple[Role, ...]:
        """The channels that must be present."""
        return tuple(self.options.get("roles", ("eeg",)))


def encode(spec: ModelInput, epochs: Epochs, calibration: Calibration) -> NDArray[np.float32]:
    """One row for each epoch, from that epoch, the few before it and the calibration."""
    encoder: Callable[..., NDArray[np.float32]] = import_module(f"{__name__}.{spec.kind}").encode
    if spec.needs_samples:
        return encoder(epochs, calibration, spec.options)
    return encoder(epochs, calibration)
