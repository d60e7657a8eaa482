"""Work that was begun with the first release's default model is finished with it."""

import hashlib
import json
from pathlib import Path

import numpy as np

from cageside import score, simulate
from cageside.readers.box_folder import ModelUsed
from cageside.scoring.live import models_of_box
from cageside_models.calibration import Calibration
from cageside_models.defaults import DEFAULT_MODELS
from cageside_models.model import load_model

FIRST_SHA256 = "6f11034e7feeb85d0841d08f1918be4f5e437338592f6a5634bc9a7fab8a7b13"
VERSION_1 = Path(__file__).parents[2] / "models/tests/formats/version-1.calibration.json"


def test_the_first_default_is_shipped_unchanged():
    assert hashlib.sha256(DEFAULT_MODELS[1].read_bytes()).hexdigest() == FIRST_SHA256


def test_a_folder_that_names_it_is_repeated_with_it(tmp_path):
    found = models_of_box(tmp_path, [ModelUsed(0, "default", FIRST_SHA256, None)])
    assert found[0].sha256 == FIRST_SHA256


def test_a_frozen_calibration_is_scored_by_the_default_of_its_release(tmp_path):
    animal, today = simulate(hours=0.3, rate=200, seed=0), load_model().sha256
    old = score(animal, calibration=VERSION_1, frozen=True)
    assert old.details["model"]["sha256"] == FIRST_SHA256 != today
    explicit = score(animal, calibration=VERSION_1, frozen=True, model=DEFAULT_MODELS[1])
    np.testing.assert_array_equal(old.probabilities, explicit.probabilities)

    refitted = score(animal, calibration=VERSION_1)
    (tmp_path / "new.json").write_text(Calibration.load(VERSION_1).to_json())
    assert Calibration.load(tmp_path / "new.json").generation == 1
    (tmp_path / "new.json").write_text(json.dumps(refitted.details["calibration"]))
    new = score(animal, calibration=tmp_path / "new.json", frozen=True)
    assert refitted.details["model"]["sha256"] == new.details["model"]["sha256"] == today
