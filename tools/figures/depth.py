"""Print the figures of docs/reference/depth.md: python tools/figures/depth.py DATA [PART...]"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.metrics import roc_auc_score

from cageside.depth import estimate_depth
from cageside.learning import Labelled, evaluate, find_labelled
from cageside.readers import NO_OPTIONS, open_recording
from cageside.score_files.align import stages_on_grid
from cageside.scoring.by_depth import score_by_depth
from cageside.scoring.score import score
from cageside.simulation import Simulation, simulate
from cageside_models.depth.arousals import count_matches
from cageside_models.depth.model import ARCHITECTURE, HUMAN_MODEL, DepthModel, LiveDepth
from cageside_models.depth.windows import SECONDS
from cageside_models.model import read_model
from cageside_models.rules import NO_RULES
from cageside_models.stages import RODENT_STAGES, Stage

SEEDS = range(200, 206)
HOURS = 6
STAGING = ("accuracy", "kappa", "f1_rem")


def show(title: str, rows: Iterable[Mapping[str, Any]], by: str, columns: Iterable[str]) -> None:
    """The mean of each column over the rows that share their `by`."""
    groups: dict[object, list[Mapping[str, Any]]] = {}
    for row in rows:
        groups.setdefault(row[by], []).append(row)
    names = list(columns)
    print(f"\n{title}\n{by:<18}", *names)
    for key, group in groups.items():
        cells = []
        for name in names:
            known = [row[name] for row in group if np.isfinite(row[name])]
            cells.append(f"{f'{np.mean(known):.4f}' if known else '-':>{len(name)}}")
        print(f"{key!s:<18}", *cells)


def show_waking(rows: list[dict[str, Any]]) -> None:
    print("\nWaking within 30 s, by the depth of the 12 s before (all animals together)")
    for low in sorted({row["depth_from"] for row in rows}):
        own = [row for row in rows if row["depth_from"] == low and row["minutes"]]
        minutes = [row["minutes"] for row in own]
        if own:
            mean = np.average([row["probability"] for row in own], weights=minutes)
            print(f"from {low:.1f}: {mean:.3f} of {sum(minutes):.0f} min")


def leave_one_out(sources: list[Labelled], title: str, staged: str = "") -> None:
    """Staging is shown for the animals whose names start with `staged`."""
    tables: dict[str, Any] = dict(evaluate(sources, methods=[ARCHITECTURE]).tables)
    skipped = ("method", "animal", "sd_")
    columns = [name for name in tables["depth"][0] if not name.startswith(skipped)]
    show(title, tables["depth"], "animal", columns)
    show("Their mean", tables["depth"], "method", columns)
    staging = [row for row in tables["depth_staging"] if row["animal"].startswith(staged)]
    show("Staging", staging, "classifier", STAGING)
    show("By SVM and HMM", [r for r in staging if r["classifier"] == "svm+hmm"], "animal", STAGING)
    show_waking([row for row in tables["depth_waking"] if row["animal"].startswith(staged)])


def people(data: Path) -> None:
    sources, _ = find_labelled(sorted((data / "human-ucddb").glob("*.edf")))
    leave_one_out(sources, "Real people, each left out of training", staged="night")


def mice(data: Path) -> None:
    animals = [simulate(hours=HOURS, rate=128, seed=seed) for seed in SEEDS]
    sources = [Labelled(mouse, mouse.labels, animal=f"seed {mouse.seed}") for mouse in animals]
    leave_one_out(sources, "Simulated mice, each left out of training")
    commonest = [np.bincount(mouse.labels.stages).max() / len(mouse.labels) for mouse in animals]
    print(f"Share of each mouse's commonest stage: {np.mean(commonest):.3f}")


def own(data: Path) -> None:
    """With no model given, as `cageside depth` does for a rodent."""
    real = open_recording(data / "mouse-29min.edf")
    animals = [simulate(hours=HOURS, rate=128, seed=seed) for seed in SEEDS]
    cases: list[tuple[Any, Any, str]] = [(m, m.labels, "simulated") for m in animals]
    rows = []
    for recording, labels, kind in [*cases, (real, score(real), "real, model labels")]:
        fitted = estimate_depth(recording)
        depth, live = fitted.values, estimate_depth(recording, model=fitted.model, live=True).values
        stages = stages_on_grid(labels, SECONDS, len(depth))
        stages[np.isnan(depth)] = Stage.UNSCORED
        ends = stages <= Stage.NREM
        row = {s.label: depth[stages == s].mean() if s in stages else np.nan for s in RODENT_STAGES}
        row["auc"] = roc_auc_score(stages[ends] == Stage.WAKE, depth[ends])
        row["live_difference"] = np.nanmean(np.abs(live - depth))
        row["arousal_recall"] = row["arousal_precision"] = np.nan
        if isinstance(recording, Simulation) and fitted.arousals is not None:
            hits = count_matches(fitted.arousals, np.array(recording.arousals))
            row["arousal_recall"] = hits / len(recording.arousals)
            row["arousal_precision"] = hits / len(fitted.arousals)
        rows.append({**row, "kind": kind})
    show("Fitted to each recording's own stages", rows, "kind", row)


def speed(data: Path) -> None:
    model, night = read_model(HUMAN_MODEL), open_recording(data / "human-ucddb" / "night-018.edf")
    started = time.process_time()
    windows = len(estimate_depth(night, model=model))
    print(f"\nDepth of {windows * SECONDS / 3600:.1f} h: {time.process_time() - started:.2f} CPU s")
    started = time.process_time()
    epochs = len(score_by_depth(night, NO_OPTIONS, model, NO_RULES))
    print(f"With staging: {(time.process_time() - started) / epochs * 1e3:.2f} ms a 30 s epoch")
    live, noise = (
        LiveDepth(DepthModel(model), 400),
        np.random.default_rng(0).normal(size=(500, 1200)),
    )
    started = time.process_time()
    for window in noise:
        live.push(window)
    print(f"Live at 400 Hz: {(time.process_time() - started) / len(noise) * 1e3:.2f} ms a window")
    print(f"Size: {len(model.content) / 1000:.0f} kB, of which the network {len(model.tflite)} B")


def main() -> None:
    parts = {part.__name__: part for part in (people, mice, own, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    given = parser.parse_args()
    if unknown := set(given.parts) - set(parts):
        parser.error(f"there is no part {unknown.pop()}")
    for name in given.parts or parts:
        parts[name](given.data)


if __name__ == "__main__":
    main()
