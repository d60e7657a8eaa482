"""Print the figures of docs/reference/methods.md, all from simulated animals.

    python tools/figures/methods.py [PART...] [--full] [--device cuda]

Without --full the networks and recordings are small enough for twenty minutes on one core.
"""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from cageside.analysis.measures import measure
from cageside.comparison import compare
from cageside.learning import Labelled, evaluate, train
from cageside.learning.figures import write_figures
from cageside.learning.tables import spreads_of, write_tables
from cageside.readers import ReadOptions
from cageside.recording import Recording
from cageside.scoring.score import score
from cageside.simulation import labels_path, simulate, write_simulation
from cageside_models.calibration.whole import WholeCalibration
from cageside_models.epochs import Epochs
from cageside_models.model import Model
from cageside_models.scorer import LiveScorer, encode_whole, score_whole
from cageside_models.training import restore_network
from cageside_models.training.windows import batches, window_indices

TRAINING_SEEDS, TEST_SEEDS = range(300, 308), range(308, 314)
RATE, OTHER_RATE = 400, 128
PARIETAL = ReadOptions(eeg="EEG", eeg2="EEG2")
METHODS = ("calibrated-mls-net", "mls-net", "smls-net", "stmls-net", "rat-lstm", "gi-sleepnet")
SMALL_LSTM = {"layers": [16, 16, 16], "dense": 32, "learning_rate": 0.005, "rounds": 16}
SMALL_IMAGES = {"size": 40, "rounds": 8, "gan_steps": 500}
PAPER_IMAGES = {
    "size": 180,
    "width": 64,
    "convolutions": [2, 2, 4, 4, 4],
    "learning_rate": 0.0003,
    "rounds": 200,
    "gan_steps": 20_000,
    "gan_width": 64,
}
IMAGE_TRIALS: dict[str, dict[str, Any]] = {
    "two-epochs": {"conditions": ["standard", "filtered", "shortened", "gan-rem"], "umap": True},
    "one-epoch": {"conditions": ["standard"], "settings": {"image_epochs": 1}},
    "few-animals": {"conditions": ["few-animals"], "training": 4},
    "one-animal": {"conditions": ["standard", "rebalanced", "gan-rem", "gan-all"], "training": 1},
}
_PREDICT = """
import sys, numpy
from cageside_models.model import load_model
model = load_model(sys.argv[1])
model.self_test()
numpy.save(sys.argv[2], model.predict(numpy.load(sys.argv[2])))
"""


def agreement_with_torch(
    model: Model, recording: Recording, options: ReadOptions, pythons: Sequence[str]
) -> list[float]:
    """The share of live stages that are torch's, in whichever runtime each Python has."""
    epochs = Epochs.join(list(measure(recording, options, keep_samples=True)))
    rows, network = encode_whole(model.input, epochs), restore_network(model)
    windows = rows[window_indices(np.arange(len(rows)), model.input.context)]
    exact = np.concatenate([network.predict(batch) for batch in batches(windows)])[:, -1]
    environment = {**os.environ, "PYTHONPATH": str(Path(__file__).parents[2] / "models")}
    shares = []
    with TemporaryDirectory() as folder:
        files = Path(folder, "x.model"), Path(folder, "x.npy")
        model.save(files[0])
        for python in pythons:
            np.save(files[1], windows)
            subprocess.run([python, "-c", _PREDICT, *files], env=environment, check=True)
            shares.append(float(np.mean(np.load(files[1])[:, -1].argmax(1) == exact.argmax(1))))
    return shares


def animals(
    run: argparse.Namespace, seeds: Sequence[int], species: str, rate: int = RATE
) -> list[Labelled]:
    sources, rat, hours = [], species == "rat", 24 if run.full else 2
    for seed in seeds:
        path = run.out / "animals" / f"{species}-{seed}-{rate}hz-{hours}h.edf"
        if not path.exists():
            made = simulate(hours=hours, rate=rate, seed=seed, species=species, eeg2=rat)
            write_simulation(made, path)
        options, labels = PARIETAL if rat else ReadOptions(), labels_path(path)
        sources.append(Labelled(path, labels, animal=f"{species}-{seed}", options=options))
    return sources


def tested(model: Model, sources: Sequence[Labelled]) -> str:
    """Means over the animals, of what `cageside score` and `cageside compare` give."""
    found = [compare(s.labels, score(s.path, s.options, model=model)) for s in sources]
    accuracies = [one.accuracy for one in found]
    majority = np.mean([one.confusion.sum(1).max() / one.epochs for one in found])
    return (
        f"{np.mean(accuracies):.1%} ({min(accuracies):.1%} to {max(accuracies):.1%}), "
        f"REM F1 {np.nanmean([one.f1['REM'] for one in found]):.2f}, majority {majority:.1%}"
    )


def milliseconds(work: Callable[[], object], epochs: int) -> float:
    started = time.process_time()
    work()
    return 1000 * (time.process_time() - started) / epochs


def timed(model: Model, source: Labelled) -> str:
    """Making the input and running the network. Measuring and calibrating are the same for all."""
    blocks = measure(source.open(), source.options, keep_samples=model.input.needs_samples)
    epochs = Epochs.join(list(blocks))[:900]
    whole = WholeCalibration(epochs)
    scorer = LiveScorer(model, calibration=whole.calibration, frozen=True)
    scorer.push(epochs[:40])
    in_file = milliseconds(lambda: score_whole(model, whole, [epochs]), len(epochs))
    live = milliseconds(lambda: [scorer.push(epochs[i : i + 1]) for i in range(40, 140)], 100)
    return f"{in_file:.3f} ms an epoch in a file, {live:.2f} ms live"


def table(run: argparse.Namespace) -> None:
    for name in run.method or METHODS:
        species = "rat" if name == "rat-lstm" else "mouse"
        training, test = animals(run, TRAINING_SEEDS, species), animals(run, TEST_SEEDS, species)
        settings = PAPER_IMAGES if run.full and name == "gi-sleepnet" else {}
        started = time.process_time()
        result = train(training, name=name, architecture=name, settings=settings, device=run.device)
        seconds, model = time.process_time() - started, result.model
        model.save(run.out / f"{name}.model")
        pythons = [sys.executable, *run.other_python]
        two_hours = animals(argparse.Namespace(out=run.out, full=False), TEST_SEEDS[:1], species)[0]
        shares = agreement_with_torch(model, two_hours.open(), two_hours.options, pythons)
        print(
            f"\n{name}: trained in {seconds:.0f} s, best round {result.fit.best_round}",
            f"  at {RATE} Hz: {tested(model, test)}",
            f"  at {OTHER_RATE} Hz: {tested(model, animals(run, TEST_SEEDS, species, OTHER_RATE))}",
            f"  {len(model.without_weights().content) / 1000:,.0f} kB; {timed(model, test[0])}",
            f"  agreement with torch: {', '.join(f'{share:.2%}' for share in shares)}",
            sep="\n",
            flush=True,
        )


def experiment(
    run: argparse.Namespace, title: str, species: str, method: str, **choices: Any
) -> None:
    test = animals(run, TEST_SEEDS, species)
    result = evaluate(
        [*animals(run, TRAINING_SEEDS, species)[: choices.pop("training", None)], *test],
        methods=[method],
        test=[source.animal for source in test],
        device=run.device,
        **choices,
    )
    write_tables(result, run.out / title)
    write_figures(result, run.out / title)
    print(f"\n{title}")
    for (name, condition), folds in result.groups().items():
        means = {key: spread.mean for key, spread in spreads_of(folds, result.stages).items()}
        rem = ", ".join(f"{k} {means[f'{k}_rem']:.2f}" for k in ("recall", "precision", "f1"))
        print(f"  {name}, {condition}: {means['accuracy']:.1%}; REM {rem}", flush=True)


def rats(condition: str, run: argparse.Namespace) -> None:
    settings = SMALL_LSTM if condition == "electrodes" and not run.full else {}
    experiment(
        run, f"rat-{condition}", "rat", "rat-lstm", conditions=[condition], settings=settings
    )


def images(title: str, run: argparse.Namespace) -> None:
    choices = dict(IMAGE_TRIALS[title])
    settings = {**(PAPER_IMAGES if run.full else SMALL_IMAGES), **choices.pop("settings", {})}
    experiment(run, title, "mouse", "gi-sleepnet", settings=settings, **choices)


def main() -> None:
    parts: dict[str, Callable[[argparse.Namespace], None]] = {
        "table": table,
        **{f"rat-{name}": partial(rats, name) for name in ("electrodes", "rebalanced")},
        **{title: partial(images, title) for title in IMAGE_TRIALS},
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(parts)}")
    parser.add_argument("--full", action="store_true", help="the papers' sizes, and 24 h an animal")
    parser.add_argument("--device", default="cpu")
    parser.add_argument("--method", action="append", choices=METHODS, help="one row of the table")
    parser.add_argument("--other-python", action="append", default=[], help="with tflite-runtime")
    parser.add_argument("--out", type=Path, default=Path(".cache/methods"))
    run = parser.parse_args()
    if unknown := set(run.parts) - set(parts):
        parser.error(f"{unknown.pop()} is not one of {', '.join(parts)}")
    for name in run.parts or parts:
        parts[name](run)


if __name__ == "__main__":
    main()
