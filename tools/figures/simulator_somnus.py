"""How hard a scorer trained on real mice, somnus-eeg, finds the simulator. Real mice give 88-97%.

python -m venv .cache/somnus
.cache/somnus/bin/pip install numpy pandas scipy mne matplotlib psutil
.cache/somnus/bin/pip install --no-deps --ignore-requires-python somnus-eeg openseize
python tools/figures/simulator_somnus.py
"""

from __future__ import annotations

import argparse
import subprocess
import sys
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sklearn.metrics import accuracy_score, cohen_kappa_score, f1_score

from cageside.simulation import simulate, write_simulation
from cageside_models.stages import Stage

AIM = (0.88, 0.97)
# Runs in somnus's own environment, with its packaged model and default smoothing.
SCORE = """
import sys
from pathlib import Path
from somnus import load_model
from somnus.data.datasets import featurize
from somnus.predict import predict
for edf in Path(sys.argv[1]).glob("*.edf"):
    entry = dict(recording=edf.stem, edf=str(edf), dataset="user", group="user", subject=edf.stem)
    table = featurize(dict(entry, scored=None, pkl=None), eeg_chan=[1], emg_chan=2)
    edf.with_suffix(".txt").write_text(" ".join(predict(load_model(), table)[0]))
"""


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--python", type=Path, default=Path(".cache/somnus/bin/python"))
    parser.add_argument("--first-seed", type=int, default=100)
    parser.add_argument("--seeds", type=int, default=24)
    parser.add_argument("--hours", type=float, default=8.0, help="from 14:00, so across dusk")
    parser.add_argument("--rate", type=float, default=256.0)
    parser.add_argument("--species", default="mouse")
    options = parser.parse_args()
    if not options.python.exists():
        parser.error(f"{options.python} does not exist; --help shows how to make it")

    figures = []
    with TemporaryDirectory() as folder:
        simulations = [
            simulate(
                hours=options.hours,
                rate=options.rate,
                seed=seed,
                species=options.species,
                start=datetime(2026, 1, 5, 14),
            )
            for seed in range(options.first_seed, options.first_seed + options.seeds)
        ]
        for simulation in simulations:
            write_simulation(simulation, Path(folder, f"{simulation.seed}.edf"))
        subprocess.run([options.python, "-c", SCORE, folder], check=True, stdout=subprocess.DEVNULL)
        print("seed  accuracy  kappa  REM F1  wake/NREM EMG")
        for simulation in simulations:
            names = Path(folder, f"{simulation.seed}.txt").read_text(encoding="utf-8").split()
            stages = np.array([Stage.from_label(name) for name in names], np.int8)
            true = simulation.labels.stages
            rem_f1 = f1_score(true == Stage.REM, stages == Stage.REM)
            figures.append((accuracy_score(true, stages), cohen_kappa_score(true, stages), rem_f1))
            row = "{:4}  {:8.1%}  {:5.2f}  {:6.2f}  {:13.1f}"
            print(row.format(simulation.seed, *figures[-1], simulation.animal.muscle.wake_ratio))
    accuracy = np.array(figures)[:, 0]
    inside = np.count_nonzero((accuracy >= AIM[0]) & (accuracy <= AIM[1]))
    print("mean  {:8.1%}  {:5.2f}  {:6.2f}".format(*np.mean(figures, axis=0)))
    print(
        f"median {np.median(accuracy):.1%}, from {accuracy.min():.1%} to {accuracy.max():.1%}; "
        f"{inside} of {len(accuracy)} within {AIM[0]:.0%} to {AIM[1]:.0%}"
    )
    sys.exit(0 if AIM[0] <= accuracy.mean() <= AIM[1] else 1)


if __name__ == "__main__":
    main()
