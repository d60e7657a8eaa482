"""Write kernels/src/sleep_limits.h from the expert hypnograms of 92 mice; then rebuild the kernels.

python -m tools.recipes.sleep_limits DATA/mouse-hypnograms
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside_models.files import write_whole
from cageside_models.runs import true_runs
from cageside_models.stages import Stage
from tools.recipes.sleep_statistics import read_hypnograms

OUT = Path(__file__).parents[2] / "kernels/src/sleep_limits.h"
EPOCH_SECONDS = 4
RAT_BOUTS = 1.3  # times a mouse's; assumed, as in the simulator, for want of rat hypnograms
REBOUND = 1.1  # room above the most REM that was seen, for a rebound after deprivation
LONG_WAKE_SECONDS = 60

Stages = NDArray[np.int8]


def in_longer_epochs(stages: Stages, factor: int) -> Stages:
    rows = stages[: len(stages) // factor * factor].reshape(-1, factor, 1)
    return (rows == np.arange(Stage.UNSCORED + 1)).sum(axis=1).argmax(axis=1).astype(np.int8)


def bout_seconds(hypnograms: Sequence[Stages], stage: Stage, factor: int = 1) -> NDArray[np.intp]:
    runs = [true_runs(in_longer_epochs(stages, factor) == stage) for stages in hypnograms]
    return np.diff(np.concatenate(runs)).ravel() * EPOCH_SECONDS * factor


def most_rem_seconds(hypnograms: Sequence[Stages], window_seconds: int) -> int:
    window = window_seconds // EPOCH_SECONDS
    so_far = [np.cumsum(np.pad(stages == Stage.REM, (window, 0))) for stages in hypnograms]
    return max(int((sums[window:] - sums[:-window]).max()) for sums in so_far) * EPOCH_SECONDS


def nrem_seconds_before_rem(stages: Stages) -> list[int]:
    """For each REM bout, the NREM since the last long wake."""
    wakes = true_runs(stages == Stage.WAKE)
    ends = wakes[np.diff(wakes).ravel() * EPOCH_SECONDS > LONG_WAKE_SECONDS, 1]
    nrem, starts = np.cumsum(stages == Stage.NREM), true_runs(stages == Stage.REM)[:, 0]
    last = np.searchsorted(ends, starts, side="right") - 1
    return ((nrem[starts[last >= 0]] - nrem[ends[last[last >= 0]] - 1]) * EPOCH_SECONDS).tolist()


def limits(hypnograms: Sequence[Stages]) -> dict[str, float]:
    rem = bout_seconds(hypnograms, Stage.REM)
    before_rem = np.concatenate([nrem_seconds_before_rem(stages) for stages in hypnograms])
    return {
        "LONGEST_REM_SECONDS": RAT_BOUTS * rem.max(),
        # In epochs of 28 s, which hide the brief awakenings that part one bout from the next.
        "LONGEST_NREM_SECONDS": RAT_BOUTS * bout_seconds(hypnograms, Stage.NREM, 7).max(),
        "MOST_REM_SECONDS_IN_HALF_AN_HOUR": REBOUND * most_rem_seconds(hypnograms, 1800),
        "MOST_REM_SECONDS_IN_AN_HOUR": REBOUND * most_rem_seconds(hypnograms, 3600),
        "LONG_WAKE_SECONDS": LONG_WAKE_SECONDS,
        # After a long wake, 998 REM bouts in 1,000 wait for more NREM than this.
        "DOZE_SECONDS": np.percentile(before_rem, 0.2),
        # More than one bout is likely to last, so that one mistake does not condemn its hour.
        "MOST_REM_SECONDS_FROM_WAKE_IN_AN_HOUR": np.percentile(rem, 95),
    }


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    hypnograms = [stages for _, _, stages in read_hypnograms(parser.parse_args().folder)]
    lines = [
        "/* Written by tools/recipes/sleep_limits.py, from the Mouse Sleep Staging Validation",
        " * dataset (Rose, Zahid, Kornum and co-authors; OpenNeuro ds006366, CC0). */",
        *(f"#define {name} {value:.0f}.0f" for name, value in limits(hypnograms).items()),
    ]
    write_whole(OUT, "\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
