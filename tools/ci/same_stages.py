"""Score simulated mice with this Python and with another, and fail unless 99.5% of stages agree.

Usage: python tools/ci/same_stages.py OTHER_PYTHON
"""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from cageside.score_files import read_scores, scores_path
from cageside.simulation import simulate, write_simulation

LEAST_AGREEMENT = 0.995
RATES = (128, 400, 500)
HOURS = 1


def stages(python, files, out, flags):
    command = [python, "-m", "cageside", "score", *files, "--out", out, "--jobs", "1", *flags]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(done.stderr or f"{python} ended with status {done.returncode}")
    return np.concatenate([read_scores(scores_path(file, out)).stages for file in files])


def main(other):
    agreements = []
    with TemporaryDirectory() as folder:
        files = [Path(folder, f"{rate}.edf") for rate in RATES]
        for seed, (rate, file) in enumerate(zip(RATES, files, strict=True)):
            write_simulation(simulate(hours=HOURS, rate=rate, seed=seed), file)
        for name, flags in (("final", []), ("live", ["--live"])):
            here = stages(sys.executable, files, Path(folder, name, "here"), flags)
            there = stages(other, files, Path(folder, name, "there"), flags)
            if len(np.unique(here)) < 3:
                sys.exit("the simulated mice do not show every stage, so agreement proves little")
            agreements.append(np.mean(here == there))
            print(f"{name} stages: {agreements[-1]:.2%} of {len(here):,} epochs agree")
    sys.exit(int(min(agreements) < LEAST_AGREEMENT))


if __name__ == "__main__":
    main(*sys.argv[1:])
