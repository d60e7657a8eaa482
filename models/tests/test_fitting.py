"""Fitting and export, on tracks whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch import nn

from cageside_models.errors import CagesideError
from cageside_models.inputs import ModelInput
from cageside_models.stages import HUMAN_STAGES, Stage
from cageside_models.training import (
    ARCHITECTURES,
    Architecture,
    Network,
    Track,
    build_network,
    export_model,
    fit,
    restore_network,
)
from cageside_models.training.export.layers import weights_of
from cageside_models.training.windows import Sampler, window_indices
from models.tests.toy_models import QUICK, SPEC, WIDTH, toy_model, toy_network, toy_track

BRIEF = replace(QUICK, rounds=1)


def windows_and_labels(track):
    indices = window_indices(np.arange(len(track)), SPEC.context)
    return track.rows[indices], track.labels[indices]


def test_every_position_is_learnt_and_export_agrees_with_torch():
    windows, labels = windows_and_labels(toy_track(3))
    quantized = toy_model().predict(windows)
    exact = restore_network(toy_model()).predict(windows)
    assert (quantized.argmax(-1) == labels).mean(axis=0).min() > 0.9
    assert (quantized.argmax(-1) == exact.argmax(-1)).mean() > 0.995
    assert len(np.unique(quantized)) > 1000


def test_a_seed_fixes_the_file_and_leaves_torch_alone():
    def make(seed):
        network = toy_network(seed=seed)
        fit(network, [toy_track(1)], recipe=BRIEF, seed=seed)
        return export_model(network, [toy_track(1)], name="toy").sha256

    state = torch.get_rng_state()
    assert make(1) == make(1) != make(2)
    assert torch.equal(state, torch.get_rng_state())


def test_training_that_only_harms_stops_and_keeps_the_first_weights():
    network = restore_network(toy_model())
    before = network.lstm.weight_ih_l0.clone()
    wrong = replace(toy_track(1), labels=(toy_track(1).labels + 1) % 3)
    shares = []
    recipe = replace(QUICK, rounds=50, patience=2)
    result = fit(network, [wrong], [toy_track(2)], recipe=recipe, progress=shares.append)
    assert (result.best_round, len(result.validation_loss)) == (0, 2)
    assert torch.equal(before, network.lstm.weight_ih_l0)
    assert shares == sorted(shares) and shares[-1] == 1


def test_temperature_makes_confidence_match_accuracy():
    network = restore_network(toy_model())
    with torch.no_grad():
        network.output.weight *= 3
        network.output.bias *= 3
    result = fit(network, [toy_track(1)], [toy_track(2)], recipe=replace(QUICK, rounds=0))
    windows, labels = windows_and_labels(toy_track(3))
    answers = network.predict(windows)
    assert 2.5 < result.temperature < 3.6
    assert answers.max(-1).mean() == pytest.approx((answers.argmax(-1) == labels).mean(), abs=0.015)


def test_sampler_pads_weighs_and_skips_what_has_no_label():
    design = toy_network().design
    rows = np.arange(100, dtype=np.float16)[:, None].repeat(WIDTH, 1)
    labels = np.full(100, Stage.UNSCORED, np.int8)
    labels[[0, 1]] = Stage.REM, Stage.ARTIFACT
    tracks = [Track(rows, labels, weight=300), Track(rows + 100, np.zeros(100, np.int8))]
    windows, targets = Sampler(tracks, design).draw(2000, np.random.default_rng(0))
    sparse = windows[:, 0, 0] < 100
    assert sparse.mean() == pytest.approx(0.75, abs=0.04)
    assert (np.nansum(targets[sparse], axis=1) == 2).all()
    assert set(np.nanargmax(targets[sparse], axis=1)) == set(range(SPEC.context))
    assert [0, 0, 0, 0, 0, 0, 1, 2] in windows[sparse, :, 0].tolist()


def test_nothing_to_learn_is_refused():
    track = replace(toy_track(1), labels=np.full(1500, Stage.UNSCORED, np.int8))
    with pytest.raises(CagesideError, match="no epoch has a label"):
        fit(toy_network(), [track])


def test_export_refuses_a_model_that_quantization_changes():
    network = restore_network(toy_model())
    with torch.no_grad():
        # One huge weight in each row, on a unit that is never active, rounds the rest to zero.
        network.hidden.weight[0], network.hidden.bias[0] = 0, -1
        network.output.weight[:, 0] = 1e4
    with pytest.raises(CagesideError, match=r"agrees with torch on .* under 99%"):
        export_model(network, [toy_track(1)], name="toy")


def test_other_stages_and_a_window_of_one():
    track = toy_track(1)
    labels = np.array([Stage.N3, Stage.WAKE, Stage.REM], np.int8)[track.labels]
    track = replace(track, labels=labels)
    network = toy_network(stages=HUMAN_STAGES, spec=ModelInput("standardised", 1, 0))
    fit(network, [track], recipe=QUICK)
    model = export_model(network, [track], name="toy")
    stages = np.array(model.stages)[model.predict(track.rows[:, None]).argmax(-1)[:, 0]]
    assert (stages == labels).mean() > 0.8


class Regressor(Network):
    def __init__(self, design):
        super().__init__(design)
        self.output = nn.Linear(design.row_shape[0], 1)

    def forward(self, windows):
        return self.output(windows)

    def write(self, graph, windows):
        return graph.dense(windows, weights_of(self.output))


def test_a_registered_regressor_trains_and_exports(monkeypatch):
    entry = Architecture("toy", Regressor, ModelInput("standardised", 1, 0), quantity="depth")
    monkeypatch.setitem(ARCHITECTURES, "toy", entry)
    rows = toy_track(1).rows
    truth = 1 / (1 + np.exp(rows[:, 0] - rows[:, 1]))
    track = Track(rows, np.where(np.arange(len(rows)) % 2, truth, np.nan))
    network = build_network("toy", (WIDTH,))
    fit(network, [track], recipe=replace(QUICK, rounds=10, learning_rate=0.05))
    model = export_model(network, [track], name="toy")
    assert (model.stages, model.quantity) == ((), "depth")
    assert np.abs(model.predict(rows[:, None]).ravel() - truth).mean() < 0.02
