"""The depth network beside the stager."""

from pathlib import Path

import numpy as np

from cageside.depth import estimate_depth
from cageside.replay import replay_counts
from cageside.simulation import simulate
from hil_tests.rig import RATE, score_rows, stored_counts, wait_for

MODEL = Path(__file__).parent.parent / "models" / "tests" / "formats" / "depth-1.model"


def test_a_replay_gets_the_depth_that_the_host_gives_it_live(rig):
    counts = replay_counts(simulate(hours=0.2, seed=11))
    stager = rig.box.status()["model"]
    deployed = rig.box.deploy(MODEL)
    try:
        if rig.local:
            rig.box.release()
            rig.local.stop(kill=True)
            rig.local.start()
        status = rig.box.status()
        assert (status["model"], status["depth_model"]) == (stager, deployed)
        amplifier = rig.amplifier(counts, 0)
        amplifier.drop(200, at=100 * RATE)
        with amplifier:
            rig.configure()
            wait_for(lambda: rig.status()["samples"] >= len(counts))
            recording = rig.finish()
    finally:
        rig.box.deploy(None)
    assert rig.box.status()["depth_model"] is None

    rows = np.genfromtxt(recording.path / "depth.csv", delimiter=",", names=True)
    assert np.array_equal(rows["onset"], np.arange(240) * 3)
    assert np.flatnonzero(np.isnan(rows["depth"])).tolist() == [33]
    on_host = estimate_depth(recording, model=MODEL, live=True).values
    np.testing.assert_allclose(rows["depth"], on_host, atol=0.002)
    assert np.nanmin(on_host) < 0.3 and np.nanmax(on_host) > 0.6
    assert len(score_rows(recording.path)) == 180
    kept = np.r_[: 100 * RATE, 100 * RATE + 200 : len(counts)]
    assert np.array_equal(stored_counts(recording)[kept], counts[kept])
