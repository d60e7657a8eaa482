"""Every flag of train and evaluate either changes the result or is refused, for every method."""

import numpy as np
import pytest

from cageside.learning import Labelled, evaluate, train
from cageside.learning.baselines import BASELINES
from cageside.learning.conditions import CONDITIONS, choose_conditions, plan_runs
from cageside.learning.depth.examples import load_depth_examples
from cageside.learning.plan import make_plan
from cageside.scores import Scores
from cageside.simulation import simulate
from cageside_models.depth.model import HUMAN_MODEL
from cageside_models.errors import CagesideError
from cageside_models.model import read_model
from cageside_models.stages import RODENT_STAGES, Stage
from cageside_models.training import ARCHITECTURES
from host.tests.labelled_mice import hypnogram


@pytest.fixture(scope="module")
def mice():
    animals = [simulate(rate=200, seed=seed, hypnogram=hypnogram(1)) for seed in (1, 2, 3)]
    return [Labelled(mouse, mouse.labels, animal=f"m{mouse.seed}") for mouse in animals]


class Reached(Exception):
    pass


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize(
    ("flag", "value", "step"),
    [
        ("rebalance", True, "cageside.learning.training.rebalanced_order"),
        ("mains", 50, "cageside.learning.epoch_examples.measure_whole"),
    ],
)
def test_a_flag_of_train_reaches_its_step_or_is_refused(
    mice, architecture, flag, value, step, monkeypatch
):
    def stop(*_, **keywords):
        raise Reached(keywords.get(flag, True))

    monkeypatch.setattr(step, stop)
    expected = (CagesideError, f"leave out --{flag}")
    error, words = expected if architecture == "sleep-depth" else (Reached, str(value))
    with pytest.raises(error, match=words):
        train(mice[:1], architecture=architecture, **{flag: value})


@pytest.mark.parametrize("name", [*ARCHITECTURES, *BASELINES, "a depth model"])
def test_a_condition_changes_the_run_or_is_refused(name):
    method = make_plan(name) if name in ARCHITECTURES else name
    methods = {name: read_model(HUMAN_MODEL) if name == "a depth model" else method}

    def runs(condition):
        chosen = choose_conditions(methods, [condition], [])
        return plan_runs(methods, chosen, [], stages=RODENT_STAGES, has_eyes=True, free_animals=2)

    for condition in CONDITIONS[1:]:
        try:
            found = runs(condition)
        except CagesideError as error:
            assert f"cannot be run as {condition}" in str(error)
        else:
            assert found and runs("standard")[0] not in found
            assert "depth" not in name or condition in ("filtered", "few-animals")


@pytest.mark.parametrize(
    ("method", "choices", "words"),
    [
        ("sleep-depth", {"mains": 50}, "leave out --mains"),
        (str(HUMAN_MODEL), {"mains": 60}, "leave out --mains"),
        ("sleep-depth", {"conditions": ["rebalanced"]}, "another --condition"),
        ("sleep-depth", {"umap": True}, "add --method gi-sleepnet"),
        ("default", {"settings": {"rounds": 1}}, "leave out --set"),
        ("xgboost", {"settings": {"rounds": 1}}, "leave out --set"),
        ("random-forest", {"device": "cuda"}, "leave out --device"),
        ("random-forest", {"seed": -1}, "out of range"),
    ],
)
def test_evaluate_refuses_a_flag_that_no_method_uses(mice, method, choices, words):
    with pytest.raises(CagesideError, match=words):
        evaluate(mice, methods=[method], **choices)


def test_depth_takes_test_animals_and_conditions_and_says_what_it_passes_by(mice):
    result = evaluate(
        mice,
        methods=["sleep-depth", "default"],
        conditions=["filtered", "few-animals"],
        test=["m3"],
        mains=50,
        settings={"rounds": 1},
    )
    found = [(f.condition, f.animal) for f in result.folds if f.method == "sleep-depth"]
    assert found == [("filtered", "m3"), ("animals-1", "m3"), ("animals-2", "m3")]
    assert [row["animal"] for row in result.tables["depth"]] == ["m3"]
    assert any("--mains has no effect on sleep-depth" in note for note in result.warnings)


def test_a_depth_model_is_not_fine_tuned(mice):
    with pytest.raises(CagesideError, match="cannot be fine-tuned"):
        train(mice, fine_tune=read_model(HUMAN_MODEL))


def test_depth_learns_from_corrected_labels(mice):
    corrections = Scores(np.array([0.0]), np.array([12.0]), np.array([Stage.REM], np.int8))
    source = Labelled(mice[0].recording, mice[0].labels, corrections)
    (example,), _ = load_depth_examples([source], None, [])
    assert example.labels[:4].tolist() == [Stage.REM] * 3 + [Stage.WAKE]
    assert example.track.stages[:5].tolist() == [Stage.REM] * 4 + [Stage.WAKE]
