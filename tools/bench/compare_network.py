"""Compare the default model's answers in C with LiteRT's, on every window of some recordings.

Usage: python tools/bench/compare_network.py FILE...
"""

import sys
from pathlib import Path

import numpy as np

from cageside.analysis.measures import measure_whole
from cageside.readers import NO_OPTIONS, open_input
from cageside_models.model import load_model
from cageside_models.runtime import find_litert
from cageside_models.scorer import encode_whole


def main():
    if not find_litert():
        sys.exit("LiteRT is not installed, so there is nothing to compare with")
    model = load_model()
    in_c, in_litert = [], []
    for path in sys.argv[1:]:
        rows = encode_whole(model.input, measure_whole(open_input(Path(path), NO_OPTIONS)))
        places = np.arange(len(rows))[:, None] + np.arange(1 - model.input.context, 1)
        windows = rows[np.maximum(places, 0)]
        in_c.append(model.in_c().run(windows))
        in_litert.append(model.predict(windows))
    ours, theirs = np.concatenate(in_c), np.concatenate(in_litert)
    same = (ours.argmax(-1) == theirs.argmax(-1)).mean(axis=0)
    print(
        f"{len(ours):,} epochs: the same live stage in {same[-1]:.3%}, the same final stage in "
        f"{same[-1 - model.input.lag]:.3%}; probabilities within {np.abs(ours - theirs).max():.3f}"
    )


if __name__ == "__main__":
    main()
