import numpy as np
import pytest

from cageside_models.calibration.fit import fit_calibration
from cageside_models.calibration.whole import WholeCalibration
from cageside_models.epochs import Decisions, Epochs
from cageside_models.scorer import LiveScorer, score_whole
from cageside_models.stages import Quality, Stage
from models.tests.measured_mice import (
    copy_of,
    default_model,
    final,
    mouse,
    mouse_following,
    with_gain,
)


def in_chunks(epochs, sizes):
    edges = np.r_[0, np.cumsum(np.resize(sizes, len(epochs)))]
    edges = edges[: np.searchsorted(edges, len(epochs)) + 1]
    return [epochs[edges[i] : edges[i + 1]] for i in range(len(edges) - 1)]


def run_live(chunks, **choices):
    scorer = LiveScorer(default_model(), **choices)
    live, settled = zip(*[scorer.push(chunk) for chunk in chunks], strict=True)
    settled = [*settled, scorer.finish()]
    for parts in (live, settled):
        assert [part.first for part in parts] == np.cumsum([0, *map(len, parts)])[:-1].tolist()
    return Decisions.join(live), Decisions.join(settled)


def assert_same(first, second):
    np.testing.assert_array_equal(first.stages, second.stages)
    np.testing.assert_array_equal(first.probabilities, second.probabilities)
    np.testing.assert_array_equal(first.quality, second.quality)


@pytest.mark.parametrize("sizes", [[1], [0, 3, 50, 2], [199]])
def test_live_and_final_stages_are_the_same_for_any_chunking(sizes):
    epochs = mouse(0, hours=1)[0][:400]
    for ours, whole in zip(run_live(in_chunks(epochs, sizes)), run_live([epochs]), strict=True):
        assert len(ours) == len(epochs)
        assert_same(ours, whole)


@pytest.mark.parametrize("sizes", [[1], [7, 100, 20], [333]])
def test_whole_recordings_are_the_same_for_any_blocks(sizes):
    epochs, _ = mouse(0, hours=1)
    blocks = in_chunks(epochs, sizes)
    assert_same(score_whole(default_model(), WholeCalibration(epochs), blocks), final(epochs))


@pytest.mark.parametrize("count", [1, 2, 5, 31, 33])
def test_the_shortest_recordings_are_scored(count):
    epochs = mouse(0, hours=1)[0][:count]
    assert [len(d) for d in (final(epochs), *run_live([epochs]))] == [count] * 3


def test_learning_in_idle_time_changes_no_stage_even_after_a_dead_start():
    epochs = copy_of(mouse(0, hours=1)[0][:120])
    epochs.measures[:7] = np.nan
    scorer, parts = LiveScorer(default_model()), []
    for epoch in in_chunks(epochs, [1]):
        parts.append(scorer.push(epoch)[0])
        scorer.learn()
    assert_same(Decisions.join(parts), run_live([epochs])[0])
    assert (Decisions.join(parts).stages == Stage.UNSCORED).tolist() == [True] * 7 + [False] * 113


def test_live_stages_do_not_change_when_later_epochs_are_cut_off():
    epochs, _ = mouse(0, hours=1)
    whole, _ = run_live([epochs])
    for cut in (1, 17, 226, 601):
        np.testing.assert_array_equal(
            run_live([epochs[:cut]])[0].probabilities, whole.probabilities[:cut]
        )


def test_final_stages_have_seen_later_epochs_and_gain_by_it():
    epochs, labels = mouse(1, hours=2)
    live, settled = run_live([epochs])
    assert np.mean(settled.stages == labels) > np.mean(live.stages == labels) > 0.93
    np.testing.assert_allclose(settled.probabilities.sum(axis=1), 1, atol=1e-5)


def test_a_cold_start_is_provisional_until_every_stage_has_been_seen():
    epochs, labels = mouse(1, hours=2)
    provisional = run_live([epochs])[0].quality & Quality.PROVISIONAL != 0
    assert provisional[: np.argmax(labels == Stage.REM)].all()
    assert not provisional[-900:].any()


def test_a_peek_foretells_the_live_stage_and_changes_nothing():
    epochs, _ = mouse(0, hours=1)
    frozen = {"calibration": fit_calibration(epochs).calibration, "frozen": True}
    scorer, peeks = LiveScorer(default_model(), **frozen), []
    for epoch in in_chunks(epochs[:60], [1]):
        scorer.peek(epochs[500:501])
        peeks.append(scorer.peek(epoch))
        scorer.push(epoch)
    assert_same(Decisions.join(peeks), run_live([epochs[:60]], **frozen)[0])
    assert not len(scorer.peek(Epochs.empty(4.0)))


def test_two_hours_of_wake_at_the_start_cost_little():
    labels = mouse(1, hours=2)[1]
    epochs = mouse_following(np.r_[np.zeros(1800), labels], seed=5)
    after_wake, cold = run_live([epochs])[0].stages, run_live([epochs[1800:]])[0].stages
    assert np.isin(after_wake[:1800], [Stage.NREM, Stage.REM]).mean() <= 0.02
    assert np.mean(after_wake[1800:] == labels) > np.mean(cold == labels) - 0.02


@pytest.mark.parametrize(("eeg", "emg"), [(10, 10), (0.25, 0.25), (1, 5)])
def test_live_stages_recover_from_a_change_of_gain(eeg, emg):
    epochs, labels = mouse(2, hours=4)
    later = np.arange(len(epochs)) >= 1800
    changed = with_gain(epochs, np.where(later, eeg, 1), np.where(later, emg, 1))
    half_an_hour_on = slice(2250, None)
    assert np.mean((run_live([changed])[0].stages == labels)[half_an_hour_on]) > 0.93
