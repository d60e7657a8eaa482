"""Have a release write its files and say what it reads in them; today's code must read the same.

The default model and self-calibration may improve, so stages are compared only with the release's
own model and a frozen calibration. release_wire.py covers the files of a box.
"""

from __future__ import annotations

import json
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

import cageside
import cageside_models
from cageside.corrections import Corrections
from cageside.depth import estimate_depth, write_depth
from cageside_models.calibration import Calibration

REPORT = ("report", "m.edf", "--out", "report")
EVALUATE = ("evaluate", "m.edf", "--method", "old.model", "--out", "evaluation")


def cli(folder: Path, *words: str) -> None:
    command = [sys.executable, "-m", "cageside", *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"cageside {' '.join(words)}: {done.stderr}")


def write(folder: Path) -> None:
    shipped = Path(cageside_models.__file__).parent
    shutil.copy(shipped / "default.model", folder / "old.model")
    shutil.copy(shipped / "depth" / "human.model", folder / "old-depth.model")
    cli(folder, "simulate", "m.edf", "--hours", "2", "--rate", "200", "--seed", "1")
    cageside.write_scores(cageside.score(folder / "m.edf"), folder / "m.scores.csv")
    corrections = Corrections(folder / "m.scores.csv")
    corrections.set(120, 8, cageside.Stage.ARTIFACT)
    corrections.set(400, 40, cageside.Stage.REM)
    corrections.undo()
    depth = estimate_depth(folder / "m.edf", model=folder / "old-depth.model")
    write_depth(depth, folder / "m.depth.csv")
    cli(folder, *REPORT)
    cli(folder, *EVALUATE)


def read(folder: Path) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name in ("m.scores.csv", "m.labels.csv"):
        scores = cageside.read_scores(folder / name)
        for field in ("onsets", "durations", "stages", "probabilities", "quality"):
            found[f"{name}: {field}"] = np.asarray(getattr(scores, field)).tolist()
        found[f"{name}: start"] = str(scores.start)
    found["an undone correction"] = Corrections(folder / "m.scores.csv").can_redo
    calibration = folder / "m.scores.json"
    found["epochs calibrated on"] = Calibration.load(calibration).epochs_seen
    for live in (False, True):
        found[f"stages from its model and calibration, live={live}"] = cageside.score(
            folder / "m.edf",
            model=folder / "old.model",
            calibration=calibration,
            frozen=True,
            live=live,
        ).labels
    depth = estimate_depth(folder / "m.edf", model=folder / "old-depth.model")
    found["depth from its model"] = depth.values.tolist()
    return found


def is_same(old: Any, new: Any) -> bool:
    if isinstance(old, list) and np.asarray(old).dtype.kind == "f":
        return np.shape(old) == np.shape(new) and np.allclose(old, new, 0, 1e-4, equal_nan=True)
    return bool(old == new)


def main() -> None:
    action, folder = sys.argv[1], Path(sys.argv[2])
    expected = folder / "expected.txt"
    if action == "write":
        write(folder)
        expected.write_text(json.dumps(read(folder)))
        return
    today, released = read(folder), json.loads(expected.read_text())
    breaks = [f"{key}: differs" for key, old in released.items() if not is_same(old, today[key])]
    # Each reads the folder that the release left before replacing it; the report reads the depth.
    cli(folder, *REPORT)
    cli(folder, *EVALUATE)
    sys.exit("\n".join(breaks) or 0)


if __name__ == "__main__":
    main()
