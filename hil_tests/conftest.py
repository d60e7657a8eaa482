"""One running box for the whole suite: the daemon on pseudo-terminals, or a physical one."""

import json
from contextlib import ExitStack

import pytest

from hil_tests.rig import local_rig, physical_rig


def pytest_addoption(parser):
    group = parser.getgroup("cageside", "testing a physical box")
    group.addoption("--box-port", help="this computer's port to the box's control line")
    group.addoption("--amplifier-port", help="this computer's port to the box's first cage")
    group.addoption("--box-baud", type=int, default=115_200, help="of the control line")
    group.addoption("--recordings", help="a folder of recordings, each with its scores beside it")
    group.addoption("--agreement", type=float, default=0.85, help="the least accuracy to accept")


@pytest.fixture(scope="session")
def whole_rig(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("rig")
    ports = [request.config.getoption(name, None) for name in ("box_port", "amplifier_port")]
    if any(ports) and not all(ports):
        pytest.exit("give both --box-port and --amplifier-port", 2)
    with ExitStack() as stack:
        if all(ports):
            made = physical_rig(folder, *ports, request.config.getoption("box_baud"))
        else:
            made = local_rig(folder)
        yield stack.enter_context(made)


@pytest.fixture
def rig(whole_rig, tmp_path):
    """The box with no cages. Afterwards it must still answer, and have logged no fault."""
    whole_rig.begin(tmp_path)
    yield whole_rig
    whole_rig.end()


@pytest.fixture
def local(rig, require):
    """For faults that can only be caused in a daemon on this computer."""
    require(rig.local is not None, "this fault cannot be caused in a physical box from here")
    return rig.local


@pytest.fixture(scope="session")
def sleeper(tmp_path_factory):
    """A simulated mouse's calibration file, and the counts of its longest NREM bout."""
    from cageside.replay import replay_counts
    from cageside.scoring.score import score
    from cageside.simulation import simulate
    from cageside_models.runs import true_runs
    from cageside_models.stages import Stage

    mouse = simulate(hours=3, seed=1)
    scores = score(mouse)
    assert not scores.details["calibration"]["provisional"]
    path = tmp_path_factory.mktemp("sleeper") / "baseline.json"
    path.write_text(json.dumps(scores.details["calibration"]))
    asleep = (scores.stages == Stage.NREM) & (scores.quality == 0)
    edges = true_runs(asleep)
    first, last = max(edges, key=lambda bout: bout[1] - bout[0]) * 1600
    # The first epoch of a recording is judged with nothing before it, so begin at a clear one.
    early = slice(first // 1600 + 5, first // 1600 + 15)
    first = (early.start + scores.probabilities[early, Stage.NREM].argmax()) * 1600
    return path, replay_counts(mouse)[first : last - 1600]
