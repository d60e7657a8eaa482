"""Time the features of an EDF whose signals share one rate, against float32 SciPy.

Usage: python -m tools.bench.time_features FILE ROUNDS
"""

import sys
import time
from pathlib import Path

import numpy as np

from cageside.readers import NO_OPTIONS, choose_channels, open_input
from cageside_kernels import simd_path
from cageside_models.features import FeatureExtractor
from models.tests.features_reference import reference_measures


def cpu_seconds(work):
    started = time.process_time()
    work()
    return time.process_time() - started


def main():
    recording = open_input(Path(sys.argv[1]), NO_OPTIONS)
    signals, samples = {}, {}
    for role, index in choose_channels(recording, NO_OPTIONS).items():
        signals[role] = recording.channels[index].signal
        samples[role] = recording.read_stored(index, 0, recording.channels[index].sample_count)
    # In turns, so that a change in the machine's load or temperature falls on both.
    turns = [
        (
            cpu_seconds(lambda: FeatureExtractor(signals).push(samples)),
            cpu_seconds(lambda: reference_measures(samples, signals["eeg"].rate)),
        )
        for _ in range(int(sys.argv[2]) + 1)
    ]
    kernels, scipy = np.median(turns[1:], axis=0)
    print(
        f"Features of {len(signals)} signals, in CPU time: {simd_path()} kernels {kernels:.3f} s, "
        f"SciPy {scipy:.2f} s, {scipy / kernels:.1f} times as fast"
    )


if __name__ == "__main__":
    main()
