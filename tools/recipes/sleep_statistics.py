"""Reduce the expert hypnograms of 92 mice to the statistics that the simulator draws from.

python tools/recipes/sleep_statistics.py DATA/mouse-hypnograms
"""

from __future__ import annotations

import argparse
import csv
import json
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_models.files import write_whole
from cageside_models.runs import equal_runs
from cageside_models.stages import Stage

OUT = Path(__file__).parents[2] / "host/cageside/simulation/sleep_statistics.json"
CREDIT = (
    "Statistics of the Mouse Sleep Staging Validation dataset (Rose, Zahid, Kornum and "
    "co-authors; OpenNeuro ds006366, CC0), scored by experts in five labs"
)
HOUR = 900  # epochs
LONG_WAKE = 30  # epochs; a longer awakening ends an episode of sleep
LEVELS = (0, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995, 1)
REM_DEBT_EDGES = (1, 30, 75, 150)  # epochs of NREM since the last REM or long wake
DAY_PARTS = 6


@dataclass(frozen=True)
class Bout:
    stage: int
    first: int
    epochs: int
    before: int
    after: int
    rem_debt: int


def read_hypnograms(folder: Path) -> Iterator[tuple[str, str, NDArray[np.int8]]]:
    """Lab, mouse and stages of each file. An artefact takes the stage before it."""
    with (folder / "participants.tsv").open(encoding="utf-8") as table:
        labs = {row["participant_id"]: row["lab"] for row in csv.DictReader(table, delimiter="\t")}
    for path in sorted(folder.glob("*_events.tsv")):
        stages = np.loadtxt(path, skiprows=1, usecols=2).astype(np.int8) - 1
        known = np.flatnonzero(stages != Stage.ARTIFACT)
        latest = np.searchsorted(known, np.arange(len(stages)), side="right") - 1
        mouse = path.name.split("_")[0]
        yield labs[mouse], mouse, stages[known[latest.clip(0)]]


def whole_bouts(stages: NDArray[np.int8]) -> Iterator[Bout]:
    """Every bout but the first and the last, whose lengths are unknown."""
    debt = 0
    for first, end in equal_runs(stages)[1:-1]:
        stage = int(stages[first])
        yield Bout(stage, first, end - first, int(stages[first - 1]), int(stages[end]), debt)
        if stage == Stage.NREM:
            debt += end - first
        elif stage == Stage.REM or end - first > LONG_WAKE:
            debt = 0


def quantiles(bouts: Iterable[Bout]) -> list[float]:
    # The very longest bout is an outlier in most labs, so the top level stops short of it.
    lengths = [bout.epochs for bout in bouts]
    return [round(float(q), 1) for q in np.quantile(lengths, np.minimum(LEVELS, 0.999))]


def share(flags: Iterable[bool]) -> float:
    return round(float(np.mean(list(flags))), 3)


def describe_lab(bouts: list[Bout]) -> dict[str, Any]:
    brief = [b for b in bouts if b.stage == Stage.WAKE and b.epochs <= LONG_WAKE]
    nrem = [b for b in bouts if b.stage == Stage.NREM]
    rem = [b for b in bouts if b.stage == Stage.REM]
    debts = np.digitize([b.rem_debt for b in nrem], REM_DEBT_EDGES)
    to_rem = np.array([b.after == Stage.REM for b in nrem])
    return {
        "wake_after_nrem": quantiles(b for b in brief if b.before == Stage.NREM),
        "wake_after_rem": quantiles(b for b in brief if b.before == Stage.REM),
        "nrem_before_wake": quantiles(b for b in nrem if b.after == Stage.WAKE),
        "nrem_before_rem": quantiles(b for b in nrem if b.after == Stage.REM),
        "rem": quantiles(rem),
        "rem_chance": [share(to_rem[debts == debt]) for debt in range(len(REM_DEBT_EDGES) + 1)],
        "nrem_after_rem_chance": share(b.after == Stage.NREM for b in rem),
    }


def spread_between_mice(labs: dict[str, dict[str, list[Bout]]]) -> dict[str, float]:
    """SD of the log of a mouse's mean bout length, about its own lab's mean."""
    spreads = {}
    for stage in (Stage.WAKE, Stage.NREM, Stage.REM):
        residuals: list[float] = []
        for mice in labs.values():
            lengths = [[b.epochs for b in bouts if b.stage == stage] for bouts in mice.values()]
            logs = np.log([np.mean(each) for each in lengths if len(each) >= 50])
            residuals.extend(logs - logs.mean() if len(logs) > 1 else [])
        spreads[stage.name.lower()] = round(float(np.std(residuals)), 3)
    return spreads


def hours_since_lights_on(stages: NDArray[np.int8]) -> NDArray[np.int64]:
    """The files have no clock times, so the sleepiest 12 hours are taken as the light ones."""
    hours = np.arange(len(stages), dtype=np.int64) // HOUR
    lights_on = min(range(24), key=lambda h: np.mean(stages[(hours - h) % 24 < 12] == Stage.WAKE))
    return (hours - lights_on) % 24


def describe_day(days: list[NDArray[np.int8]]) -> list[dict[str, Any]]:
    """Long wake by time since lights on."""
    asleep = np.zeros(DAY_PARTS)
    long_wake: list[list[Bout]] = [[] for _ in range(DAY_PARTS)]
    for stages in days:
        parts = hours_since_lights_on(stages) * DAY_PARTS // 24
        asleep += np.bincount(parts, stages != Stage.WAKE, DAY_PARTS)
        for bout in whole_bouts(stages):
            if bout.stage == Stage.WAKE and bout.epochs > LONG_WAKE:
                long_wake[parts[bout.first]].append(bout)
    return [
        {"per_hour_asleep": round(len(bouts) / epochs * HOUR, 2), "epochs": quantiles(bouts)}
        for bouts, epochs in zip(long_wake, asleep.tolist(), strict=True)
    ]


def summarise(folder: Path) -> dict[str, Any]:
    labs: dict[str, dict[str, list[Bout]]] = defaultdict(lambda: defaultdict(list))
    days = []
    for lab, mouse, stages in read_hypnograms(folder):
        labs[lab][mouse].extend(whole_bouts(stages))
        if len(stages) >= 23.5 * HOUR:
            days.append(stages)
    return {
        "format_version": 1,
        "credit": CREDIT,
        "mice": sum(map(len, labs.values())),
        "levels": list(LEVELS),
        "rem_debt_edges": list(REM_DEBT_EDGES),
        "spread_between_mice": spread_between_mice(labs),
        "long_wake": describe_day(days),
        "labs": [
            describe_lab([bout for bouts in labs[lab].values() for bout in bouts])
            for lab in sorted(labs)
        ],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds participants.tsv and *_events.tsv")
    parser.add_argument("--out", type=Path, default=OUT)
    options = parser.parse_args()
    text = json.dumps(summarise(options.folder))
    write_whole(options.out, text.replace(', "', ',\n "').replace("}, {", "},\n {") + "\n")
    print(f"wrote {options.out}")


if __name__ == "__main__":
    main()
