"""Print the table of docs/reference/view.md, from the repository's root:

python -m tools.figures.review DATA

A reviewer is imagined who gives every epoch of a stretch its expert label, and who raises the
page's limit for doubt (80%, 90%, 95%, 99%) whenever no stretch is left.
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside import score
from cageside.analysis.stretches import Doubts, find_doubts
from cageside.scores import Scores
from cageside_models.stages import RODENT_STAGES, Stage
from host.tests.scoring_cases import labelled_table

DAYS = ("mouse-bands/baseline.csv", "mouse-bands/recovery.csv", "mouse-second-lab/day1.csv")
LIMITS = (0.8, 0.9, 0.95, 0.99)
HEADINGS = (
    "Day",
    "Doubtful epochs, in stretches",
    "Wrong epochs (involving REM)",
    "Removed by the first 5% of those stretches",
    "By 1% of the day",
    "By 1% in time order",
    "By 5% of the day",
    "Agreement after 5%",
)


def doubts_of(scores: Scores, below: float) -> Doubts:
    return find_doubts(scores.stages, scores.classes, scores.probabilities, scores.quality, below)


def epochs_in(stretches: NDArray[np.intp]) -> list[int]:
    return [epoch for first, stop in stretches.tolist() for epoch in range(first, stop)]


def row(path: Path) -> list[str]:
    table, labels = labelled_table(path)
    scores = score(table)
    judged = np.isin(labels, RODENT_STAGES)
    wrong = judged & (scores.stages != labels)
    of_rem = wrong & ((labels == Stage.REM) | (scores.stages == Stage.REM))
    lists = [doubts_of(scores, below) for below in LIMITS]
    ranked = list(dict.fromkeys(e for doubts in lists for e in epochs_in(doubts.stretches)))
    in_time = list(dict.fromkeys(e for d in lists for e in np.flatnonzero(d.epochs).tolist()))
    one, five, usual = len(labels) // 100, len(labels) // 20, lists[0]

    def removed(seen: list[int]) -> str:
        return f"{wrong[seen].sum() / wrong.sum():.0%} ({of_rem[seen].sum() / of_rem.sum():.0%})"

    left = wrong.sum() - wrong[ranked[:five]].sum()
    return [
        f"`{path.parent.name}/{path.stem}`",
        f"{usual.epochs.sum():,} in {len(usual.stretches):,}",
        f"{wrong.sum():,} ({of_rem.sum():,})",
        removed(epochs_in(usual.stretches[: round(len(usual.stretches) / 20)])),
        removed(ranked[:one]),
        removed(in_time[:one]),
        removed(ranked[:five]),
        f"{1 - wrong.sum() / judged.sum():.1%} to {1 - left / judged.sum():.1%}",
    ]


def main() -> None:
    rows = [row(Path(sys.argv[1]) / day) for day in DAYS]
    print(f"| {' | '.join(HEADINGS)} |\n{'|---' * len(HEADINGS)}|")
    for cells in rows:
        print(f"| {' | '.join(cells)} |")


if __name__ == "__main__":
    main()
