"""Learn kernels/src/presence_weights.h, from the repository's root; then rebuild the kernels.

python -m tools.recipes.make_signal_check DATA --cache DIR

It learns from simulated animals, mouse-bands/baseline.csv, and human-ucddb but for night-018, with
generated noise spliced in. Every other recording in DATA is left for tools/figures/noise.py.
"""

from __future__ import annotations

import argparse
import pickle
import textwrap
from pathlib import Path

import numpy as np
import torch
from numpy.typing import NDArray
from torch import nn

from cageside.analysis.measures import measure
from cageside.readers import ReadOptions, open_input
from cageside_kernels.presence import PresenceKernel
from cageside_models.epochs import Epochs, Measure
from cageside_models.files import write_whole
from tools.recipes.default_model.animals import FIRST_SEED, simulated_animal, table_animal
from tools.recipes.default_model.variations import longer_epochs
from tools.recipes.signal_check.examples import example
from tools.recipes.signal_check.noise import Floats, noise_measures

OUT = Path(__file__).parents[2] / "kernels/src/presence_weights.h"
HUMAN_NIGHT = "human-ucddb/night-022.edf"
HIDDEN, UNITS = 24, 16
ANIMALS, EXAMPLES, LENGTH = 300, 20_000, 400
STEPS, BATCH, CHUNK = 9000, 128, 80
FALSE_ALARM_COSTS = (1.0, 1.2)  # for the EEG and the EMG, against 1 for a loss that is missed


class Network(nn.Module):
    """The network of kernels/src/presence.c."""

    def __init__(self, cues: int) -> None:
        super().__init__()
        self.cues = nn.Linear(cues, HIDDEN)
        self.gru = nn.GRU(HIDDEN, UNITS)
        self.output = nn.Linear(UNITS, 2)
        with torch.no_grad():  # the units start with memories of 1 to 50 epochs
            self.gru.bias_hh_l0[UNITS : 2 * UNITS] = torch.linspace(-1, 4, UNITS)

    def forward(self, cues, units):
        steps, units = self.gru(self.cues(cues).relu(), units)
        return self.output(steps), units


def noises(seconds: float, cache: Path) -> list[Floats]:
    saved = cache / f"noise-{seconds:g}.pickle"
    if not saved.exists():
        random = np.random.default_rng(round(10 * seconds))
        count = 500 if seconds == 4 else 150 if seconds == 10 else 50
        saved.write_bytes(pickle.dumps([noise_measures(seconds, random) for _ in range(count)]))
    return pickle.loads(saved.read_bytes())


def make_examples(data: Path, cache: Path) -> tuple[NDArray, NDArray, NDArray]:
    """Cues, which leads are lost, and which of those answers count; each [epoch, example, ...]."""
    simulated = [simulated_animal(FIRST_SEED + n, cache).epochs for n in range(ANIMALS)]
    simulated += [animal for animal in simulated if animal.seconds == 10]  # usual in tables
    mouse = table_animal(data / "mouse-bands/baseline.csv")
    real = [longer_epochs(mouse, factor).epochs for factor in (1, 1, 1, 2, 2, 5)]
    people = [
        Epochs.join(list(measure(open_input(path), ReadOptions(epoch=seconds))))
        for path in sorted(data.glob("human-ucddb/wake-n3-*.edf")) + 4 * [data / HUMAN_NIGHT]
        for seconds in (2, 4, 4, 30)
    ]
    lengths = sorted({animal.seconds for animal in simulated + real + people})
    bank = {seconds: noises(seconds, cache) for seconds in lengths}
    random, made = np.random.default_rng(0), []
    while len(made) < EXAMPLES:
        group = (simulated, real, people)[random.choice(3, p=[0.6, 0.25, 0.15])]
        animal = group[random.integers(len(group))]
        # Half of the examples begin in mid-recording, with the running means settled.
        count = LENGTH + random.choice([0, 0, 300, 900])
        measures, lost = example(
            animal, bank[animal.seconds], count, random, rodent=group is not people
        )
        if (measures[:, Measure.DELTA] > 1e-37).all():
            cues = PresenceKernel(animal.seconds).cues(measures).astype(np.float16)
            counts = np.column_stack([np.ones(count, bool), measures[:, Measure.EMG_RMS] > 0])
            made.append([part[-LENGTH:].copy() for part in (cues, lost, counts)])
    cues, lost, counts = (np.stack(parts, axis=1) for parts in zip(*made, strict=True))
    return cues, lost, counts


def train(cues: NDArray, lost: NDArray, counts: NDArray) -> Network:
    torch.manual_seed(0)
    random, network = np.random.default_rng(0), Network(cues.shape[2])
    optimizer = torch.optim.AdamW(network.parameters(), weight_decay=0.02)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimizer, 0.012, total_steps=STEPS, pct_start=0.05
    )
    costs, losses = torch.tensor(FALSE_ALARM_COSTS), []
    for _ in range(STEPS * CHUNK // LENGTH):
        chosen, units = random.integers(cues.shape[1], size=BATCH), None
        for start in range(0, LENGTH, CHUNK):
            x, y, counted = (
                torch.from_numpy(part[start : start + CHUNK, chosen]).float()
                for part in (cues, lost, counts)
            )
            odds, units = network(x, units)
            weights = counted * (y + (1 - y) * costs)
            loss = nn.functional.binary_cross_entropy_with_logits(odds, y, weights)
            optimizer.zero_grad()
            loss.backward()
            nn.utils.clip_grad_norm_(network.parameters(), 0.5)
            optimizer.step()
            schedule.step()
            units = units.detach()
            losses.append(loss.item())
            if len(losses) % 500 == 0:
                print(f"step {len(losses)}: loss {np.mean(losses[-500:]):.4f}", flush=True)
    return network


def header(network: Network) -> str:
    gru = network.gru
    layers = {
        "CUE": (network.cues.weight, network.cues.bias),
        "INPUT": (gru.weight_ih_l0, gru.bias_ih_l0),
        "RECURRENT": (gru.weight_hh_l0, gru.bias_hh_l0),
        "OUTPUT": (network.output.weight, network.output.bias),
    }
    lines = [
        "/* Written by tools/recipes/make_signal_check.py. Its data: docs/reference/checks.md */",
        f"#define PRESENCE_HIDDEN {HIDDEN}",
    ]
    for name, (weight, bias) in layers.items():
        rows = torch.vstack([weight.T, bias]).tolist()
        lines += ["", f"static const float {name}_WEIGHTS[{len(rows)}][{len(rows[0])}] = {{"]
        text = " ".join("{" + ", ".join(f"{value:.3f}f" for value in row) + "}," for row in rows)
        lines += [*textwrap.wrap(text, 100, initial_indent="    ", subsequent_indent="    "), "};"]
    return "\n".join(lines) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="the folder of public recordings")
    parser.add_argument("--cache", type=Path, required=True, help="keeps the simulated measures")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    network = train(*make_examples(arguments.data, arguments.cache))
    write_whole(OUT, header(network))


if __name__ == "__main__":
    main()
