"""Measured, labelled animals to learn from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.measures import measure
from cageside.readers import ReadOptions, open_input
from cageside.score_files import read_scores
from cageside.score_files.align import stages_on_grid
from cageside.scores import Scores
from cageside.simulation import simulate
from cageside_models.epochs import Epochs
from cageside_models.stages import Stage

# Tests and documented checks use seeds below this, so they never meet a training animal.
FIRST_SEED = 100_000
HOURS = 8


@dataclass(frozen=True)
class Animal:
    epochs: Epochs
    labels: NDArray[np.int8]

    def __getitem__(self, rows: slice) -> Animal:
        return Animal(self.epochs[rows], self.labels[rows])

    def __len__(self) -> int:
        return len(self.labels)


Draw = Callable[[], Animal]  # gives another animal, or another variation of one, at each call


def all_wake(hours: float) -> Scores:
    count = round(hours * 900)
    return Scores(np.arange(count) * 4.0, np.full(count, 4.0), np.full(count, Stage.WAKE, np.int8))


def simulated_animal(seed: int, cache: Path) -> Animal:
    """A different species, rig, rate, epoch length and time of day for each seed."""
    saved = cache / f"{seed}.npz"
    if not saved.exists():
        random = np.random.default_rng(seed)
        seconds = float(random.choice([4] * 12 + [1, 2, 2.5, 2.5, 5, 5, 8, 10, 10, 10, 20, 30]))
        hours = HOURS * (2 if seconds >= 10 else 0.5 if seconds <= 2 else 1)
        sleepless = random.random() < 0.1
        simulation = simulate(
            hours=None if sleepless else hours,
            hypnogram=all_wake(hours) if sleepless else None,
            rate=float(random.choice([128, 200, 256, 256, 400])),
            seed=seed,
            calm=True,
            species="rat" if random.random() < 0.2 else "mouse",
            start=datetime(2026, 3, 2, int(random.choice([7, 9, 11, 13, 15, 17, 19, 23, 3]))),
        )
        epochs = Epochs.join(list(measure(simulation, ReadOptions(epoch=seconds))))
        labels = stages_on_grid(simulation.labels, seconds, len(epochs))
        cache.mkdir(parents=True, exist_ok=True)
        np.savez(saved, s=seconds, measures=epochs.measures, quality=epochs.quality, labels=labels)
    with np.load(saved) as arrays:
        epochs = Epochs(float(arrays["s"]), arrays["measures"], arrays["quality"])
        return Animal(epochs, arrays["labels"])


def table_animal(table: Path) -> Animal:
    """A band-power table with its NAME.labels.csv."""
    epochs = Epochs.join(list(measure(open_input(table))))
    labels = read_scores(table.with_suffix(".labels.csv"))
    return Animal(epochs, stages_on_grid(labels, epochs.seconds, len(epochs)))
