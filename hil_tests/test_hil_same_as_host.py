"""`cageside score FOLDER --live` gives what the box gave, in probabilities as well as stages."""

import threading
from pathlib import Path

import numpy as np
import pytest

from cageside.emulators import CountsSource
from cageside.replay import replay_counts
from cageside.scoring.score import score
from cageside.simulation import simulate
from cageside_device.protocol.stages import PROBABILITY_STEPS
from cageside_models.errors import CagesideError
from cageside_models.model import DEFAULT_MODEL
from cageside_models.stages import quality_text
from hil_tests.rig import PATIENCE, RATE, score_rows, wait_for

EPOCHS = 300
OTHER_MODEL = Path(__file__).parents[1] / "models/tests/formats/version-1.model"


@pytest.fixture(scope="module")
def counts():
    return replay_counts(simulate(hours=EPOCHS * 4 / 3600, seed=1))


def finish_and_compare(rig):
    wait_for(lambda: rig.status()["epochs"] == EPOCHS)
    on_box = rig.box.stages(rig.name, last=EPOCHS)
    folder = rig.finish().path
    on_host = score(folder, live=True)
    assert [row["live_stage"] for row in score_rows(folder)] == on_host.labels
    assert [epoch.quality for epoch in on_box] == list(map(quality_text, on_host.quality.tolist()))
    assert len(set(on_host.labels)) > 1
    # The line carries a probability in steps, so the host's is rounded in the same way.
    steps = np.rint(on_host.probabilities.max(axis=1).astype(float) * PROBABILITY_STEPS)
    sent = np.array([epoch.probability for epoch in on_box], float)
    assert np.array_equal(sent, steps / PROBABILITY_STEPS, equal_nan=True)
    return folder, on_host


def test_with_gaps(rig, counts):
    amplifier = rig.amplifier(counts, 0)
    amplifier.drop(200, at=301 * RATE)
    amplifier.corrupt(1, at=700 * RATE)
    with amplifier:
        rig.configure()
        _, on_host = finish_and_compare(rig)
    assert sum("gap" in quality_text(bits) for bits in on_host.quality.tolist()) == 2


@pytest.mark.parametrize("frozen", [True, False])
def test_with_a_baseline(rig, counts, sleeper, frozen):
    with rig.amplifier(counts, 0):
        rig.configure(calibration=str(sleeper[0]), freeze_calibration=frozen)
        _, on_host = finish_and_compare(rig)
    assert on_host.details["frozen"] == frozen


class HeldHalfway(CountsSource):
    def __init__(self, counts):
        super().__init__(counts)
        self.go_on = threading.Event()

    def counts(self, stream, start, stop):
        if start > self.length(stream) // 2:
            self.go_on.wait(PATIENCE)
        return super().counts(stream, start, stop)


def test_with_a_model_deployed_halfway(rig, counts):
    source = HeldHalfway(counts)
    try:
        with rig.amplifier(source, 0):
            rig.configure()
            wait_for(lambda: rig.status()["epochs"] >= EPOCHS // 2)
            deployed = rig.box.deploy(OTHER_MODEL)
            source.go_on.set()
            folder, on_host = finish_and_compare(rig)
    finally:
        rig.box.deploy(None)
    by_default = score(folder, live=True, model=DEFAULT_MODEL).probabilities
    same = np.isclose(by_default, on_host.probabilities, atol=1e-3, equal_nan=True).all(axis=1)
    assert same[: EPOCHS // 2].all() and not same[EPOCHS // 2 :].all()
    (folder / f"model-{deployed['sha256'][:12]}.model").unlink()
    with pytest.raises(CagesideError, match="not in the folder"):
        score(folder, live=True)
