"""The parts of training and evaluation that need no recording."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from cageside.comparison import agreement
from cageside.learning.dataset import Dataset, EncodedRecording
from cageside.learning.measures import Spread, measures_of
from cageside.learning.plan import make_plan
from cageside.learning.rebalance import rebalanced_order
from cageside.learning.splits import split_dataset
from cageside_models.errors import CagesideError
from cageside_models.model import ModelInput, load_model
from cageside_models.stages import RODENT_STAGES, Stage

CYCLE = np.tile(np.repeat([0, 1, 2], [10, 8, 2]), 50).astype(np.int8)


def dataset(*recordings):
    encoded = [
        EncodedRecording(name, labels, bool(more), (), None) for name, labels, *more in recordings
    ]
    return Dataset(ModelInput("standardised", 8, 2), RODENT_STAGES, tuple(encoded))


def test_rebalancing_trims_long_bouts_and_loops_rare_ones():
    labels = np.array([0] * 6 + [1] * 3 + [2] + [0] * 2 + [4] * 2, np.int8)
    wake, nrem, rem = [0, 1, 4, 5], [6, 7, 8] * 2, [9] * 6
    assert rebalanced_order(labels).tolist() == [*wake, *nrem, *rem, 10, 11, 12, 13]


@given(st.lists(st.tuples(st.sampled_from([0, 1, 2, 4]), st.integers(1, 40)), min_size=1))
def test_rebalancing_makes_stages_equal_and_keeps_their_order(bouts):
    labels = np.repeat(*zip(*bouts, strict=True)).astype(np.int8)
    balanced = labels[rebalanced_order(labels)]
    assert len({int((balanced == stage).sum()) for stage in set(labels) - {4}}) <= 1
    assert np.array_equal(*(x[np.diff(x, prepend=-1) != 0] for x in (labels, balanced)))


@pytest.mark.parametrize("seed", range(4))
def test_no_animal_is_on_both_sides(seed):
    split = split_dataset(dataset(*[(f"m{i // 2}", CYCLE) for i in range(20)]), seed)
    training, held = (
        {r.animal for r in side if len(r.labelled)} for side in (split.training, split.validation)
    )
    assert (len(training), held) == (8, set(split.held_animals))
    assert len(held) == 2 and not held & training


@pytest.mark.parametrize("seed", range(4))
def test_the_only_animal_with_rem_and_corrections_stay_in_training(seed):
    no_rem = np.minimum(CYCLE, 1)
    animals = dataset(("rem", CYCLE), ("plain", no_rem), ("corrected", no_rem, True))
    assert split_dataset(animals, seed).held_animals == ("plain",)


def test_one_animal_gives_up_a_fifth_of_its_time():
    split = split_dataset(dataset(("m1", CYCLE)), 0)
    training, held = split.training[0].labelled, split.validation[0].labelled
    assert (split.held_animals, len(held), len(training)) == ((), 200, 800)
    assert not set(training) & set(held)
    assert split_dataset(dataset(("m1", CYCLE[:100])), 0).held_count == 0


def test_measures_match_scikit_learn_when_a_stage_is_never_called():
    found = np.where(np.roll(CYCLE, 1) == Stage.REM, 0, np.roll(CYCLE, 1)).astype(np.int8)
    ours = measures_of(agreement(CYCLE, found), RODENT_STAGES)
    theirs = metrics.precision_recall_fscore_support(CYCLE, found, average="macro", zero_division=0)
    assert [ours["precision"], ours["recall"], ours["f1"]] == pytest.approx(theirs[:3])


def test_spread_leaves_out_folds_without_the_measure():
    spread = Spread.of([0.8, float("nan"), 0.9, 1.0])
    assert (spread.mean, spread.sd, spread.cv_percent) == pytest.approx((0.9, 0.1, 100 / 9))


def test_settings_reach_the_recipe_the_network_and_the_input():
    plan = make_plan("mls-net", None, {"rounds": "3", "units": 8, "context": "10", "lag": "0"})
    assert (plan.recipe.rounds, plan.settings["units"]) == (3, 8)
    assert plan.input == ModelInput("standardised", 10, 0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"architecture": "resnet"}, "not an architecture; use calibrated-mls-net"),
        ({"changes": {"colour": 1}}, "not a setting of calibrated-mls-net; use rounds"),
        ({"changes": {"rounds": "2.5"}}, "positive whole number"),
        ({"changes": {"learning_rate": "nan"}}, "positive number"),
        ({"changes": {"context": 4}}, "set context above lag"),
        ({"device": "abacus"}, "use cpu"),
        ({"seed": -1}, "out of range"),
    ],
)
def test_bad_plans_are_refused(arguments, message):
    with pytest.raises(CagesideError, match=message):
        make_plan(**arguments)


def test_fine_tuning_cannot_change_the_network_and_needs_its_weights():
    with pytest.raises(CagesideError, match="not a setting of fine-tuning"):
        make_plan(None, load_model(), {"units": 8})
    with pytest.raises(CagesideError, match="leave out --architecture"):
        make_plan("mls-net", load_model())
    with pytest.raises(CagesideError, match="without the weights"):
        make_plan(None, load_model().without_weights())
