"""Print the table of docs/model-card.md, from the repository's root:

python -m tools.figures.accuracy DATA
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.signal import resample_poly

from cageside import ReadOptions, open_recording, score, simulate
from cageside_models.epochs import Measure
from cageside_models.runs import true_runs
from cageside_models.stages import Stage
from host.tests import scoring_cases as cases
from tools.figures import noise

Row = tuple[str, str, str]
Stages = NDArray[np.int8]


def result(labels: Stages, stages: Stages) -> str:
    return f"{cases.accuracy(labels, stages):.1%}, REM F1 {cases.rem_f1(labels, stages):.2f}"


def rem_detection(labels: Stages, live: Stages) -> str:
    true = true_runs(labels == Stage.REM)
    hits = [np.flatnonzero(live[start:stop] == Stage.REM) for start, stop in true]
    # An epoch's stage is known at its end, so the least delay is one epoch.
    delays = [4 * (found[0] + 1) for found in hits if len(found)]
    false = sum(
        not (labels[start:stop] == Stage.REM).any() for start, stop in true_runs(live == Stage.REM)
    )
    return (
        f"{len(delays)} of {len(true)} bouts caught ({len(delays) / len(true):.0%}), median delay "
        f"{np.median(delays):.0f} s, {false / (len(labels) / 900):.1f} false triggers an hour"
    )


def calibration_error(labels: Stages, probabilities: NDArray[np.float32]) -> float:
    """Mean gap between stated confidence and accuracy, over ten bins of confidence."""
    kept = (labels <= Stage.REM) & np.isfinite(probabilities[:, 0])
    confidence, right = probabilities[kept].max(1), probabilities[kept].argmax(1) == labels[kept]
    return float(
        np.abs(np.bincount((confidence * 10).astype(int), confidence - right)).sum() / kept.sum()
    )


def tables(data: Path) -> Iterator[Row]:
    both = {
        n: cases.labelled_table(data / f"mouse-bands/{n}.csv") for n in ("baseline", "recovery")
    }
    table, labels = both["recovery"]
    final, live = score(table), score(table, live=True).stages
    yield "real", "`recovery.csv`, final", result(labels, final.stages)
    yield "real", "`recovery.csv`, live from a cold start", result(labels, live)
    rows = cases.after_long_wake(labels)
    late = score(cases.rows_of(table, rows), live=True).stages[-len(labels) :]
    yield "real", "`recovery.csv`, live, after 2 h of its own wake put first", result(labels, late)
    yield "real", "`recovery.csv`, live REM detection", rem_detection(labels, live)
    assert final.probabilities is not None
    error = calibration_error(labels, final.probabilities)
    yield "real", "`recovery.csv`, stated probability against accuracy", f"{error:.1%} apart"
    measures = table.epochs.measures
    kept = measures[:, Measure.EMG_RMS].copy()
    measures[:, Measure.EMG_RMS] = np.nan
    yield "real", "`recovery.csv` without its EMG", result(labels, score(table).stages)
    measures[:, Measure.EMG_RMS] = kept
    for name, (table, labels) in both.items():
        stretches = cases.wake_stretches(labels, 3)
        shares = [cases.asleep(score(cases.rows_of(table, s)).stages).mean() for s in stretches]
        minutes = ", ".join(f"{(s.stop - s.start) / 15:.0f}" for s in stretches)
        called = ", ".join(f"{share:.1%}" for share in shares)
        yield "real", f"`{name}.csv`, longest wakes alone ({minutes} min)", f"{called} called sleep"


def second_mouse(data: Path) -> Iterator[Row]:
    table, labels = cases.labelled_table(data / "mouse-second-lab/day1.csv")
    name = "`mouse-second-lab`"
    yield "real", f"{name}, final", result(labels, score(table).stages)
    yield "real", f"{name}, live from a cold start", result(labels, score(table, live=True).stages)
    for hours in (1, 2):
        right, doubted = cases.each_alone(table, labels, hours)
        poor = right < 0.8
        yield (
            "real",
            f"{name} in {len(right)} pieces of {hours} h, each alone",
            f"mean {right.mean():.1%}, worst {right.min():.1%}; {poor.sum()} under 80%, of which "
            f"{doubted[poor].sum()} doubted; {doubted[~poor].mean():.0%} of the others doubted",
        )
        same, spread = (cases.with_same_animal(table, labels, hours, sd) for sd in (0, 1))
        yield (
            "real",
            "the same with `--same-animal`",
            f"{cases.accuracy(labels, same):.1%}; {cases.accuracy(labels, spread):.1%} with "
            "another gain for each piece's EEG and EMG",
        )
    halves = cases.wake_half_hours(table, labels)
    shares = [cases.asleep(score(cases.rows_of(table, rows)).stages).mean() for rows in halves]
    called = f"{np.mean(shares):.1%} called sleep, at worst {max(shares):.1%}"
    yield "real", f"{name}, its {len(halves)} half hours of pure wake, each alone", called


def raw_signal(data: Path) -> Iterator[Row]:
    recording = open_recording(data / "mouse-29min.edf")
    signals, stages = cases.signals_of(recording), score(recording).stages
    time = np.arange(len(signals["EEG"])) / 1000
    changes = {
        "times 0.001": (lambda x: x / 1000, 1000),
        "times 1000": (lambda x: x * 1000, 1000),
        "resampled to 250 Hz": (lambda x: resample_poly(x, 1, 4), 250),
        "with 50 Hz hum of twice its RMS": (
            lambda x: x + 2.83 * x.std() * np.sin(100 * np.pi * time),
            1000,
        ),
        "with 60 Hz hum of twice its RMS": (
            lambda x: x + 2.83 * x.std() * np.sin(120 * np.pi * time),
            1000,
        ),
    }
    for name, (change, rate) in changes.items():
        changed = cases.in_memory({label: change(x) for label, x in signals.items()}, rate)
        same = np.mean(score(changed).stages == stages)
        yield "real, no labels", f"`mouse-29min.edf` {name}", f"{same:.1%} the same stages"
    share = cases.asleep(score(data / "mouse-mat/10mins_example_mat.mat").stages).mean()
    yield "real, no labels", "`mouse-mat`, 10 min that look all wake", f"{share:.1%} called sleep"


def simulated() -> Iterator[Row]:
    for species, count in (("mouse", 20), ("rat", 10)):
        draw = partial(simulate, hours=6, rate=200, species=species, calm=True)
        animals = [draw(seed=seed) for seed in range(count)]
        labels = np.concatenate([animal.labels.stages for animal in animals])
        for without in ([], ["em"], ["em", "emg"]):
            options = ReadOptions(**dict.fromkeys(without, "none"))
            stages = np.concatenate([score(animal, options).stages for animal in animals])
            channels = (
                f", without {' or '.join(without).upper().replace('OR', 'or')}" if without else ""
            )
            yield (
                "simulated",
                f"{count} new animals ({species}), 6 h{channels}",
                result(labels, stages),
            )
    wake = cases.hypnogram(np.zeros(5400))
    days = [simulate(hypnogram=wake, rate=200, seed=seed, calm=True) for seed in range(20)]
    shares = [cases.asleep(score(day).stages).mean() for day in days]
    yield (
        "simulated",
        "20 mice awake for 6 h",
        f"{np.mean(shares):.1%} called sleep, at worst {max(shares):.1%}",
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    data = parser.parse_args().data
    print("| Data | Check | Result |\n|---|---|---|")
    for part in (second_mouse, tables, raw_signal, lambda _: simulated(), noise.checks):
        for row in part(data):
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
