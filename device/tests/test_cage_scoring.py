"""A cage's scoring thread, against the scorer run in one piece."""

import csv
import threading
from datetime import datetime

import numpy as np
import pytest

from cageside.replay import replay_counts
from cageside.simulation import simulate
from cageside_device.amplifiers.driver import Gap, Samples, StreamFormat
from cageside_device.cage.recent import RecentStages
from cageside_device.cage.scoring import Listeners, ScoreSheet
from cageside_device.cage.scoring_thread import ScoringThread
from cageside_device.storage.layout import RecordingInfo
from cageside_device.storage.recorder import Recorder
from cageside_models.epochs import Decisions
from cageside_models.features import FeatureExtractor
from cageside_models.model import load_model
from cageside_models.scorer import LiveScorer
from cageside_models.stages import LABELS

STREAM = StreamFormat(250, 16, ("EEG", "EMG"), 500.0)


def scored(folder, events, *, seconds=4.0, every_second=False, model=load_model, fed=lambda: None):
    roles = {"EEG": "eeg", "EMG": "emg"}
    recorder = Recorder(
        folder, RecordingInfo("m01", "headstage", STREAM, roles, datetime(2026, 3, 2), seconds)
    )
    verdicts = []
    listeners = Listeners(verdicts.append, lambda *_: None, every_second)
    sheet = ScoreSheet(recorder, RecentStages())
    thread = ScoringThread(sheet, listeners, model, None, lambda _: None)
    for event in events:
        thread.add(event)
        thread.hand_over(0.0)
    fed()
    thread.close()
    assert recorder.close()
    with (folder / "scores.csv").open(newline="") as file:
        return list(csv.DictReader(file)), verdicts


def blocks(counts, size, first=0):
    return [Samples(first + at, counts[at : at + size]) for at in range(0, len(counts), size)]


def mouse(seconds):
    simulated = simulate(hours=seconds / 3600, rate=STREAM.rate, seed=1)
    return replay_counts(simulated, "headstage", rate=STREAM.rate, full_scale=500)[:, [0, 2]]


@pytest.mark.parametrize(
    ("seconds", "size", "every_second"), [(4, 97, 1), (2.21, 3001, 1), (2.5, 625, 0)]
)
def test_chunks_gaps_and_peeking_change_no_stage(tmp_path, seconds, size, every_second):
    counts, model = mouse(120), load_model()
    counts[9000:11000] = counts[8999]
    events = [*blocks(counts[:9000], size), Gap(9000, 2000, "lost", counts[8999])]
    events += blocks(counts[11000:], size, 11000)
    rows, verdicts = scored(
        tmp_path, events, seconds=seconds, every_second=every_second, model=lambda: model
    )

    extractor = FeatureExtractor(
        dict.fromkeys(["eeg", "emg"], STREAM.signal), epoch_seconds=seconds
    )
    extractor.mark_gap(36, 8)
    scorer = LiveScorer(model, epoch_seconds=seconds)
    live, final = scorer.push(extractor.push({"eeg": counts[:, 0], "emg": counts[:, 1]}))
    final = Decisions.join([final, scorer.finish()])
    assert [row["live_stage"] for row in rows] == [LABELS[stage] for stage in live.stages]
    assert [row["stage"] for row in rows] == [LABELS[stage] for stage in final.stages]
    assert np.allclose(
        [float(row["p_wake"] or "nan") for row in rows],
        final.probabilities[:, 0],
        atol=1e-3,
        equal_nan=True,
    )
    assert [v.stage for v in verdicts if v.whole] == live.stages.tolist()
    assert (set(range(50, 120)) <= {v.end for v in verdicts}) == bool(every_second)


def test_scoring_that_hangs_for_minutes_keeps_little_and_leaves_no_epoch_without_a_row(tmp_path):
    model, hanging, woken = load_model(), threading.Event(), threading.Event()

    def hang():
        hanging.set()
        return woken.wait() and model

    def events():
        for block in blocks(mouse(500), 1000):
            yield block
            hanging.wait()

    rows, _ = scored(tmp_path, events(), model=hang, fed=woken.set)
    assert [row["onset"] for row in rows] == [str(4 * n) for n in range(125)]
    assert {row["stage"] for row in rows[1:50]} == {"Unscored"}
    assert not [row for row in rows[56:] if row["stage"] == "Unscored"]


def test_with_no_model_every_epoch_is_unscored(tmp_path):
    rows, verdicts = scored(tmp_path, blocks(mouse(20), 700), model=lambda: None)
    assert [row["stage"] for row in rows] == ["Unscored"] * 5 and not verdicts
