"""Make the shipped model and calibration's prior, from the repository's root:

    python -m tools.recipes.make_default_model --real DATA/mouse-bands/baseline.csv

Without --real, both see simulated animals alone. With --out, the package is left as it is.
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
import torch
from numpy.random import Generator

from cageside_models.calibration import prior
from cageside_models.files import write_whole
from cageside_models.model import DEFAULT_MODEL
from cageside_models.training import export_model
from tools.recipes.default_model.animals import (
    FIRST_SEED,
    Animal,
    Draw,
    simulated_animal,
    table_animal,
)
from tools.recipes.default_model.learn_network import draw_tracks, learn_network, match_a_scorer
from tools.recipes.default_model.learn_prior import learn_prior
from tools.recipes.default_model.variations import as_a_person_scores, longer_epochs, vary

REAL_SHARE = 0.35
REAL_CREDIT = (
    "one Zfhx3 mutant mouse, 24 h of band powers with expert labels: Katsageorgiou, Sona, Murino "
    "and co-authors, PLoS Biol 16:e2003663 (BSD-2-Clause)"
)


def drawing_from(animals: list[Animal], real: Animal | None, random: Generator) -> Draw:
    def lengthened(animal: Animal) -> Animal:
        if animal.epochs.seconds > 5 or random.random() > 0.3:
            return animal
        return longer_epochs(animal, int(random.choice([2, 3])), any_wake=random.random() < 0.7)

    def draw() -> Animal:
        if real is None or random.random() > REAL_SHARE:
            animal = lengthened(animals[random.integers(len(animals))])
            return as_a_person_scores(vary(animal, random), random)
        start = int(random.integers(len(real) // 2))
        part = real[start : start + len(real) // 2]
        return part if random.random() < 0.25 else vary(lengthened(part), random, reshape=0.75)

    return draw


def use_prior(folder: Path) -> None:
    """Make this process calibrate with the prior in `folder` rather than the shipped one."""
    prior.PRIOR_FILE = folder / prior.PRIOR_FILE.name
    prior.shipped_prior.cache_clear()


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--real", type=Path, help="a labelled band-power table to learn from too")
    parser.add_argument("--out", type=Path, help="a folder for prior.json and default.model")
    parser.add_argument("--keep-prior", action="store_true", help="train the network alone")
    parser.add_argument("--animals", type=int, default=500)
    parser.add_argument("--effort", type=float, default=1.0, help="scales examples and steps")
    parser.add_argument("--cache", type=Path, default=Path(".cache/animals"))
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    effort, out = arguments.effort, arguments.out
    if out:
        use_prior(out)

    animals = [simulated_animal(FIRST_SEED + i, arguments.cache) for i in range(arguments.animals)]
    real = table_animal(arguments.real) if arguments.real else None
    random, held_back = np.random.default_rng(0), len(animals) // 10
    draw = drawing_from(animals[held_back:], real, random)
    if not arguments.keep_prior:
        print("Learning calibration's prior", flush=True)
        write_whole(prior.PRIOR_FILE, learn_prior(draw, random, effort).to_json())
        prior.shipped_prior.cache_clear()

    print("Training the network", flush=True)
    training = draw_tracks(draw, round(20_000 * effort), random)
    # The one real mouse is on both sides: the temperature has to be set on a person's labels.
    validation = draw_tracks(drawing_from(animals[:held_back], real, random), 1500, random)
    provenance = {
        "recipe": "tools/recipes/make_default_model.py",
        "simulated_animals": len(animals),
        "real_data": REAL_CREDIT if real else None,
    }
    network = learn_network(training, validation, effort)
    if real:
        match_a_scorer(network, real)
    name = "default" if real else "simulated-only"
    model = export_model(network, validation, name=name, provenance=provenance)
    model.save(out / DEFAULT_MODEL.name if out else DEFAULT_MODEL)


if __name__ == "__main__":
    main()
