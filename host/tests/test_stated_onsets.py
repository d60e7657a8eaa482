"""Late rows and short bouts keep their times, in tables and in each way that NWB holds stages."""

from datetime import UTC, datetime

import numpy as np
import pynwb
import pytest

from cageside.readers import ReadOptions, open_input
from cageside.score_files import read_scores
from cageside_models.stages import Stage

W, N, R = Stage.WAKE, Stage.NREM, Stage.REM


@pytest.mark.parametrize(("first", "kept"), [(0, 0), (2, 0), (4, 0), (3600, 3600)])
def test_late_epochs_under_a_plain_time_heading(tmp_path, first, kept):
    rows = [f"{first + 4 * n},{stage}" for n, stage in enumerate("WWNNR")]
    (path := tmp_path / "x.csv").write_text("\n".join(["Time,Stage", *rows, ""]))
    scores = read_scores(path)
    assert scores.onsets.tolist() == [kept + 4 * n for n in range(5)]
    assert any("3,600 s" in warning for warning in scores.warnings) == bool(kept)


def test_stages_in_a_late_band_table_stay_with_their_bands(tmp_path):
    rows = [f"{3600 + 4 * n},{90 + n},{50 - n},20,10,{n + 5},{s}" for n, s in enumerate("WWNNR")]
    path = tmp_path / "x.csv"
    path.write_text("\n".join(["Time,Delta,Theta,Alpha,Beta,EMG,Stage", *rows, ""]))
    filled = np.isfinite(open_input(path).epochs.measures).any(axis=1)
    assert (4 * np.flatnonzero(filled)).tolist() == read_scores(path).onsets.tolist()


def test_three_short_bouts_are_not_three_epochs(tmp_path):
    (path := tmp_path / "x.csv").write_text("onset,duration,stage\n0,8,W\n8,4,NREM\n12,8,REM\n")
    scores = read_scores(path)
    assert (scores.stages.tolist(), set(scores.durations)) == ([W, W, N, R, R], {4})


NAMES = ["Wake", "Wake", "NREM", "REM", "REM"]


@pytest.mark.parametrize(
    "series",
    [
        None,
        {"data": NAMES, "rate": 0.25, "starting_time": 8.0},
        {"data": [1, 1, 2, 3, 3], "timestamps": 8.0 + 4 * np.arange(5)},
        {"data": np.repeat([1.0, 1, 2, 3, 3], 40), "rate": 10.0, "starting_time": 8.0},
    ],
)
def test_nwb_stages_as_a_series_or_as_tags_of_epochs(tmp_path, series):
    nwb = pynwb.NWBFile("mouse", "x", datetime(2026, 3, 2, 7, tzinfo=UTC))
    if series:
        module = nwb.create_processing_module("behavior", "scores")
        module.add(pynwb.TimeSeries(name="hypnogram", unit="n/a", **series))
    else:
        for start, stop, name in ((8.0, 16.0, "Wake"), (16.0, 20.0, "NREM"), (20.0, 28.0, "REM")):
            nwb.add_epoch(start, stop, ["baseline", name])
    with pynwb.NWBHDF5IO(path := tmp_path / "x.nwb", "w") as file:
        file.write(nwb)
    scores = read_scores(path, ReadOptions(coding="1=Wake,2=NREM,3=REM"))
    assert scores.stages.tolist() == [W, W, N, R, R]
    assert scores.onsets.tolist() == [8, 12, 16, 20, 24]
