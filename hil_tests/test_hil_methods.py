"""Each network that reads raw signals: it learns, exports faithfully, and runs on the box."""

import os
import sys
from functools import cache

import numpy as np
import pytest

from cageside import compare, score
from cageside.learning import Labelled, train
from cageside.readers import NO_OPTIONS
from cageside.replay import replay_counts
from cageside.simulation import simulate
from hil_tests.rig import events, score_rows, stored_counts, wait_for
from host.tests.labelled_mice import hypnogram
from tools.figures.methods import agreement_with_torch

SHORT = {
    "smls-net": {"rounds": 3, "batch": 32, "filters": 16},
    "stmls-net": {"rounds": 2, "context": 8, "lag": 2},
    "rat-lstm": {"rounds": 16, "layers": [16], "dense": 16, "learning_rate": 0.01},
    "gi-sleepnet": {"rounds": 3, "size": 32, "width": 4, "learning_rate": 0.004},
}
every_method = pytest.mark.parametrize("name", SHORT)


def animal(name, seed, rate, cycles=3):
    species = "rat" if name == "rat-lstm" else "mouse"
    return simulate(rate=rate, seed=seed, species=species, hypnogram=hypnogram(cycles))


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    @cache
    def model(name):
        animals = {f"a{seed}": animal(name, seed, 128, cycles=2) for seed in range(5)}
        sources = [Labelled(one, one.labels, animal=key) for key, one in animals.items()]
        made = train(
            sources, name=name, architecture=name, settings=SHORT[name], rebalance=True
        ).model
        path = tmp_path_factory.mktemp("models") / f"{name}.model"
        made.without_weights().save(path)
        return made, path

    return model


@every_method
def test_it_scores_other_animals_at_other_rates(name, trained):
    others = [animal(name, seed, rate) for seed, rate in ((10, 100), (11, 250), (12, 500))]
    found = [compare(other.labels, score(other, model=trained(name)[1])) for other in others]
    assert np.mean([one.accuracy for one in found]) > 0.75  # always NREM would be 0.5
    f1 = {s: np.mean([one.f1[s] for one in found]) for s in ("Wake", "NREM", "REM")}
    assert min(f1.values()) > 0.5, f1  # a network that never says REM can still be 87% right


@every_method
def test_its_integers_agree_with_torch(name, trained):
    """Name a Python that has tflite-runtime in CAGESIDE_TFLITE_PYTHON to check that one."""
    python = os.environ.get("CAGESIDE_TFLITE_PYTHON", sys.executable)
    other = animal(name, 10, 100, cycles=6)
    assert agreement_with_torch(trained(name)[0], other, NO_OPTIONS, [python])[0] >= 0.99


@every_method
def test_a_replay_gets_the_stages_that_the_host_gives_it_live(name, trained, rig):
    other, (_, path) = animal(name, 11, 400, cycles=1), trained(name)
    rig.box.deploy(path)
    try:
        rig.record(replay_counts(other))
        recording = rig.finish()
    finally:
        rig.box.deploy(None)
    live = [row["live_stage"] for row in score_rows(recording.path)]
    assert len(live) == 150 and {"Wake", "NREM", "REM"} <= set(live)
    assert live == score(recording.path, model=path, live=True).labels


def test_switching_between_features_and_raw_signals_costs_no_epoch(trained, rig):
    counts = replay_counts(animal("gi-sleepnet", 11, 400, cycles=12))
    paths = [trained("gi-sleepnet")[1], trained("stmls-net")[1], None]

    def score_a_few_more():
        wanted = rig.status()["epochs"] + 8
        wait_for(lambda: rig.status()["epochs"] >= wanted)

    try:
        with rig.amplifier(counts, 30):
            rig.configure()
            names = []
            for path in paths:
                score_a_few_more()
                names.append(rig.box.deploy(path)["name"])
            score_a_few_more()
            recording = rig.finish()
    finally:
        rig.box.deploy(None)
    assert [event.text.split()[0] for event in events(recording, "model")] == names
    stored, rows = stored_counts(recording), score_rows(recording.path)
    assert np.array_equal(stored, counts[: len(stored)])
    assert [float(row["onset"]) for row in rows] == list(range(0, len(stored) // 1600 * 4, 4))
    assert "Unscored" not in {row[key] for row in rows for key in ("stage", "live_stage")}
