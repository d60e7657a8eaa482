"""Simulated mice on disk, with their labels."""

import numpy as np

from cageside.scores import Scores
from cageside.simulation import simulate, write_simulation

QUICK = {"rounds": 3, "steps": 25, "batch": 32, "context": 8, "lag": 2, "learning_rate": 0.02}
QUICK_FLAGS = [f"--set={name}={value}" for name, value in QUICK.items()]
_CYCLE = np.repeat([0, 1, 0, 1, 2], [45, 40, 10, 35, 20])


def hypnogram(cycles):
    """Ten minutes a cycle, each with every stage."""
    stages = np.tile(_CYCLE, cycles).astype(np.int8)
    return Scores(np.arange(len(stages)) * 4.0, np.full(len(stages), 4.0), stages)


def write_mouse(path, seed, cycles=5, **choices):
    write_simulation(simulate(rate=200, seed=seed, hypnogram=hypnogram(cycles), **choices), path)
    return path
