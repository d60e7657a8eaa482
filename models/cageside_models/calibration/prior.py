"""What is known of rodents before this one is seen."""

from __future__ import annotations

import json
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside_kernels.calibration import PRIOR_VALUES
from cageside_models.calibration.observations import Floats
from cageside_models.calibration.states import States

PRIOR_FILE = Path(__file__).with_name("prior.json")

Layers = tuple[tuple[Floats, Floats], ...]  # the weights and biases of each


@dataclass(frozen=True, eq=False)
class Prior:
    """Made by tools/recipes/make_default_model.py."""

    states: States  # the typical animal
    between: Floats  # covariance over animals of the three means laid end to end
    guess: Layers  # the network that guesses each epoch's stage
    belief: Layers  # the network that judges which stages are there at all

    @cached_property
    def packed(self) -> NDArray[np.float32]:
        """As the kernels and the logger hold it: a `cs_prior`."""
        arrays = [self.states.means, self.states.covariances, self.between]
        arrays += [array for layer in (*self.guess, *self.belief) for array in layer]
        values = np.concatenate([array.ravel() for array in arrays]).astype(np.float32)
        if len(values) != PRIOR_VALUES:
            raise ValueError(f"the prior has {len(values)} values, and the kernels {PRIOR_VALUES}")
        return values

    def to_json(self) -> str:
        def rounded(values: Floats) -> object:
            return np.round(values, 5).tolist()

        content = {
            "means": rounded(self.states.means),
            "covariances": rounded(self.states.covariances),
            "between": rounded(self.between),
            "guess": [[rounded(weights), rounded(biases)] for weights, biases in self.guess],
            "belief": [[rounded(weights), rounded(biases)] for weights, biases in self.belief],
        }
        return json.dumps(content, separators=(",", ":")) + "\n"


@cache
def shipped_prior() -> Prior:
    content = json.loads(PRIOR_FILE.read_text(encoding="utf-8"))
    return Prior(
        States(np.array(content["means"]), np.array(content["covariances"])),
        np.array(content["between"]),
        tuple((np.array(weights), np.array(biases)) for weights, biases in content["guess"]),
        tuple((np.array(weights), np.array(biases)) for weights, biases in content["belief"]),
    )
