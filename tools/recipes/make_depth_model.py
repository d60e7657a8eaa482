"""Train the depth model for people that ships: python tools/recipes/make_depth_model.py DATA"""

from __future__ import annotations

import argparse
from pathlib import Path

from cageside.learning import find_labelled, train
from cageside_models.depth.model import ARCHITECTURE, HUMAN_MODEL

PROVENANCE = {
    "labels": "eight people of the St. Vincent's University Hospital / UCD Sleep Apnea Database",
    "credit": (
        "St. Vincent's University Hospital / University College Dublin Sleep Apnea Database "
        "(PhysioNet, open access), recorded and staged by its authors"
    ),
    "validation": "Nothing was held back; tools/figures/depth.py leaves each person out in turn.",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("--out", type=Path, default=HUMAN_MODEL)
    given = parser.parse_args()
    sources, _ = find_labelled(sorted((given.data / "human-ucddb").glob("*.edf")))
    model = train(
        sources, architecture=ARCHITECTURE, name="human-depth", provenance=PROVENANCE
    ).model
    model.save(given.out)
    print(f"{given.out}: {len(model.content) / 1000:.0f} kB, {model.input.options['features']}")
    print(f"against torch: {model.provenance['export']}")


if __name__ == "__main__":
    main()
