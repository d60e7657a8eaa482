"""Make the shipped model and calibration's prior, from the repository's root:

    python -m tools.make_default_model prior
    python -m tools.make_default_model network --real DATA/mouse-bands/baseline.csv

Without --real, the network sees simulated animals alone. The prior always does.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import torch

from cageside_models.calibration.prior import PRIOR_FILE
from cageside_models.files import write_whole
from cageside_models.model import DEFAULT_MODEL
from cageside_models.training import export_model
from tools.default_model.animals import FIRST_SEED, Animal, simulated_animal, table_animal
from tools.default_model.learn_network import draw_tracks, learn_network
from tools.default_model.learn_prior import learn_prior
from tools.default_model.variations import longer_epochs, vary

REAL_CREDIT = (
    "one Zfhx3 mutant mouse, 24 h of band powers with expert labels: Katsageorgiou, Sona, Murino "
    "and co-authors, PLoS Biol 16:e2003663 (BSD-2-Clause)"
)


def make_network(animals: list[Animal], real: Path | None, out: Path, effort: float) -> None:
    random = np.random.default_rng(1)
    cut = len(animals) // 10

    def draw_from(group: list[Animal]) -> Animal:
        return vary(group[random.integers(len(group))], random)

    training = draw_tracks(lambda: draw_from(animals[cut:]), round(9000 * effort), random)
    validation = draw_tracks(lambda: draw_from(animals[:cut]), round(600 * effort), random)
    if real:
        mouse = table_animal(real)

        def draw_real() -> Animal:
            if random.random() < 0.25:
                return mouse
            factor = int(random.choice([1, 1, 1, 2, 3]))
            return vary(longer_epochs(mouse, factor), random, reshape=0.75)

        training += draw_tracks(draw_real, round(4000 * effort), random)
    provenance = {
        "recipe": "tools/make_default_model.py",
        "simulated_animals": len(animals),
        "real_data": REAL_CREDIT if real else None,
    }
    network = learn_network(training, validation, effort)
    name = "default" if real else "simulated-only"
    export_model(network, validation, name=name, provenance=provenance).save(out)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("part", choices=["prior", "network"])
    parser.add_argument("--real", type=Path, help="a labelled band-power table to learn from too")
    parser.add_argument("--out", type=Path, help="by default, the file in the package")
    parser.add_argument("--animals", type=int, default=500)
    parser.add_argument("--effort", type=float, default=1.0, help="scales examples and steps")
    parser.add_argument("--cache", type=Path, default=Path(".cache/animals"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    animals = [simulated_animal(FIRST_SEED + i, arguments.cache) for i in range(arguments.animals)]
    if arguments.part == "prior":
        prior = learn_prior(animals, np.random.default_rng(0), arguments.effort)
        write_whole(arguments.out or PRIOR_FILE, prior.to_json())
    else:
        make_network(animals, arguments.real, arguments.out or DEFAULT_MODEL, arguments.effort)


if __name__ == "__main__":
    main()
