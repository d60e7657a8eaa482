"""A cage's depth when models come and go, signal is skipped, and the network fails."""

from pathlib import Path
from types import SimpleNamespace

import numpy as np

from cageside_device.amplifiers.driver import Samples
from cageside_device.cage.depth import CageDepth
from cageside_models.depth.model import DepthModel
from cageside_models.model import read_model

MODEL = Path(__file__).parents[2] / "models" / "tests" / "formats" / "depth-1.model"
RATE = 400


class Folder:
    def __init__(self):
        stream = SimpleNamespace(rate=RATE, labels=("EMG", "EEG1"))
        self.info = SimpleNamespace(cage="m01", stream=stream, roles={"EEG1": "eeg", "EMG": "emg"})
        self.rows, self.events, self.details = [], [], {}
        self.update_details = self.details.update

    def add_lines(self, name, header, lines):
        self.rows += [line.split(",") for line in lines.splitlines()]

    def add_event(self, sample, kind, text):
        self.events.append((sample / RATE, kind))


def test_every_window_after_a_deploy_has_a_line_whatever_goes_wrong(monkeypatch):
    model, folder, deployed = DepthModel(read_model(MODEL)), Folder(), [None]
    depth, random = CageDepth(folder, lambda: deployed[0]), np.random.default_rng(0)

    def play(start, stop):
        for second in range(start, stop, 4):
            counts = random.integers(-999, 999, (4 * RATE, 2)) * [0, 1]
            depth.add(Samples(second * RATE, counts))

    play(0, 8)
    assert not folder.rows
    deployed[0] = model
    play(8, 24)
    play(36, 48)
    with monkeypatch.context() as broken:
        broken.setattr(model, "depth", lambda values: 1 / 0)
        play(48, 56)
    assert "will be retried" in depth.problem
    play(56, 120)

    assert [int(row[0]) for row in folder.rows] == list(range(9, 120, 3))
    empty = [int(row[0]) for row in folder.rows if not row[2]]
    assert empty == [*range(24, 36, 3), *range(48, 108, 3)]
    assert (depth.problem, folder.events) == ("", [(48, "depth")])
    assert [used["onset"] for used in folder.details["depth_models"]] == [9]
