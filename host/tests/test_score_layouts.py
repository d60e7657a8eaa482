"""Which column or variable holds the stages, and layouts that name themselves."""

from collections import Counter
from datetime import datetime
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io

from cageside.info import describe_file
from cageside.readers import ReadOptions, open_input
from cageside.score_files import read_scores
from cageside.tables import table as tables
from cageside_models.errors import CagesideError
from host.tests.reader_files import STAGES, START, bouts, moment, save, score_layouts

CASES = Path(__file__).parent / "cases"
DIGITS = [{"REM": 1, "Wake": 2, "NREM": 3}[stage] for stage in STAGES]


def read(tmp_path, lines, **flags):
    return read_scores(save(tmp_path / "x.txt", lines), ReadOptions(**flags))


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize("padding", ["", ",,"])
@pytest.mark.parametrize("extra", [lambda n: 0, lambda n: n % 3])
def test_a_column_without_a_name_is_passed_over(tmp_path, delimiter, padding, extra):
    lines = ["Result analysis file name,m.raf", "", f"Time,Epoch No.,Stage{padding}", padding]
    lines += [f"{moment(4 * n):%Y/%m/%d %X},{n},{s},{extra(n)}" for n, s in enumerate(STAGES)]
    scores = read(tmp_path, [line.replace(",", delimiter) for line in lines])
    assert (scores.labels, scores.start, scores.details["layout"]) == (STAGES, START, "SleepSign")


@pytest.mark.parametrize("header", ["time stage", "stage time"])
def test_row_names_from_r_do_not_shift_the_columns(tmp_path, header):
    rows = [{"time": 4 * n, "stage": stage} for n, stage in enumerate(STAGES)]
    lines = [
        " ".join([f'"{n + 1}"', *(str(row[k]) for k in header.split())])
        for n, row in enumerate(rows)
    ]
    scores = read(tmp_path, [header, *lines])
    assert (scores.labels, scores.epoch_seconds) == (STAGES, 4)


@pytest.mark.parametrize(
    "row", ["{code}\t0", "{code}\t{flag}", "{flag},{code}", "{n} {code} {flag}"]
)
def test_a_flag_column_is_not_the_stage(tmp_path, row):
    codes = [1] * 250 + DIGITS  # in the first rows, the stage looks like a flag too
    lines = [row.format(n=n, code=code, flag=n % 3 - 1) for n, code in enumerate(codes)]
    assert read(tmp_path, lines, epoch=4, coding="accusleep").labels[250:] == STAGES
    with pytest.raises(CagesideError, match="give --coding"):
        describe_file(tmp_path / "x.txt", ReadOptions(epoch=4))


def test_two_columns_of_codes_must_be_chosen_between(tmp_path):
    lines = [f"{code}\t3" for code in DIGITS]
    with pytest.raises(CagesideError, match="give --scorer"):
        read(tmp_path, lines, epoch=4, coding="accusleep")
    assert read(tmp_path, lines, epoch=4, coding="accusleep", scorer="1").labels == STAGES
    timed = [f"{4 * n},4,{code}" for n, code in enumerate(DIGITS)]
    assert read(tmp_path, timed, coding="accusleep").labels == STAGES


def test_the_column_that_the_user_names_is_used(tmp_path):
    options = ReadOptions(scorer="3W2R1N", coding="3=Wake,2=REM,1=NREM")
    scores = read_scores(CASES / "rat1.xlsx", options)
    assert Counter(scores.labels) == {"Wake": 5, "NREM": 45, "REM": 10}
    assert (scores.epoch_seconds, scores.start) == (20, datetime(2026, 3, 2, 7))

    lines = ["time,stage,Checked by Anna", *(f"{4 * n},Wake,{s}" for n, s in enumerate(STAGES))]
    for scorer in ("checked by anna", "Anna", "3"):
        scores = read(tmp_path, lines, scorer=scorer)
        assert (scores.labels, scores.warnings) == (STAGES, [])
    assert "no column 'Ben', so 'stage' was read" in read(tmp_path, lines, scorer="Ben").warnings[0]


def test_neuroscore_letters(tmp_path):
    codes = {"Wake": "W", "NREM": "S", "REM": "P"}
    rows = [f"{moment(10 * n):%m/%d/%Y %r},{codes[s]}" for n, s in enumerate(STAGES)]
    scores = read(tmp_path, ["Time Stamp,Rodent Sleep", "[],[]", *rows])
    assert (scores.labels, scores.start, scores.details["layout"]) == (STAGES, START, "NeuroScore")


@pytest.mark.parametrize("spare", [0, 5])
def test_faster2_without_an_epoch_length(tmp_path, spare):
    lines = score_layouts()["faster2"][0]
    lines[2:4] = [f"# Start: {START} End: {moment(192 + spare)} Note: none", "# Epoch num: 24"]
    lines[6:] = [lines[6] + ",NaN ratio EEG-TS", *(f"{line},0.0" for line in lines[7:])]
    facts = describe_file(save(tmp_path / "x.csv", lines))
    assert (facts["format"], facts["epoch_seconds"], facts["epochs"]) == ("FASTER2", 8, 24)
    assert (facts["start"], facts["warnings"]) == (START.isoformat(), [])
    assert "header says 24" in read(tmp_path, lines[:-3]).warnings[0]


@pytest.mark.parametrize(
    "opening",
    [
        ["Stage (10s)"],
        ["Scored in 10-s epochs", "Stage"],
        ["Epoch: 10 sec", "Stage"],
        ["Epoch length (ms): 10000", "Stage"],
        ["Epoch time 00:00:10", "Stage"],
    ],
)
def test_an_epoch_length_in_a_title_or_heading(tmp_path, opening):
    assert read(tmp_path, opening + STAGES).epoch_seconds == 10


@pytest.mark.parametrize("delimiter", [",", "\t"])
@pytest.mark.parametrize(
    "lines",
    [
        ["onset,duration,stage", "0,4,Wake", "4,4,NREM", "8,4,NREM"],
        ["Time,Delta,Theta", "0,9,4", "4,7,5", "8,3,4"],
        ["Time,EEG", "0,9", "4e-3,7", "8e-3,3"],
    ],
)
def test_a_header_may_be_on_line_200_and_no_later(tmp_path, lines, delimiter):
    def describe(titles):
        text = ["note"] * titles + [line.replace(",", delimiter) for line in lines]
        return describe_file(save(tmp_path / "x.csv", text))

    assert describe(199)["duration"] in (12, 0.012)
    for titles in (200, 900):
        with pytest.raises(CagesideError, match="first 200 lines, which is the limit"):
            describe(titles)


@pytest.mark.parametrize(
    ("header", "opened"), [("stage", read_scores), ("Delta,Theta", open_input)]
)
def test_too_many_rows_are_refused_before_any_is_parsed(tmp_path, monkeypatch, header, opened):
    monkeypatch.setattr(tables, "MAX_EPOCHS", 500)
    row = "Wake" if header == "stage" else "10,20"
    opened(
        save(tmp_path / "x.csv", ["A title", "", header, *[row] * 500, ""]), ReadOptions(epoch=4)
    )
    monkeypatch.delattr(tables.Table, "blocks")
    with pytest.raises(CagesideError, match="501 rows, and the limit is 500"):
        opened(save(tmp_path / "x.csv", [header, *[row] * 501]), ReadOptions(epoch=4))


BY_SECOND = np.repeat([{"Wake": 1, "NREM": 3, "REM": 5}[stage] for stage in STAGES], 4)
INTERVALS = {
    f"{name.upper()}state": np.array([(a + 1, b) for s, a, b in bouts() if s == name], float)
    for name in set(STAGES)
}


def assert_buzcode(path):
    scores = read_scores(path)
    rows = np.searchsorted(scores.onsets, np.arange(1, 97), "right") - 1
    assert [scores.labels[row] for row in rows] == np.repeat(STAGES, 4).tolist()
    assert (scores.onsets[0], scores.duration, scores.details["layout"]) == (1, 97, "buzcode")


@pytest.mark.parametrize("parts", [("ints", "idx"), ("ints",), ("idx",)])
def test_buzcode(tmp_path, parts):
    names = np.array(["WAKE", "", "NREM", "", "REM"], object)
    idx = {"states": BY_SECOND[:, None], "timestamps": np.arange(1.0, 97), "statenames": names}
    state = {"ints": INTERVALS | {"THETA": [[1, 50]], "MAstate": np.empty((0, 2))}, "idx": idx}
    path = tmp_path / "m.SleepState.states.mat"
    scipy.io.savemat(path, {"SleepState": {part: state[part] for part in parts}})
    assert_buzcode(path)


def test_buzcode_in_matlab_73(tmp_path):
    with h5py.File(tmp_path / "m.mat", "w") as file:
        for name, intervals in INTERVALS.items():
            file[f"SleepState/ints/{name}"] = intervals.T
    assert_buzcode(tmp_path / "m.mat")


def test_an_array_of_stages_beside_its_epoch_length(tmp_path):
    scipy.io.savemat(tmp_path / "x.mat", {"sleep_stages": DIGITS, "epoch_len": 2.5, "b": [3] * 24})
    scores = read_scores(tmp_path / "x.mat", ReadOptions(coding="accusleep"))
    assert (scores.labels, scores.epoch_seconds) == (STAGES, 2.5)
    chosen = read_scores(tmp_path / "x.mat", ReadOptions(coding="accusleep", scorer="b"))
    assert chosen.labels == ["NREM"] * 24


@pytest.mark.parametrize("cell", ["NaN", "#DIV/0!"])
def test_unscored_first_rows_keep_their_place(tmp_path, cell):
    scores = read(tmp_path, [cell, cell, *map(str, DIGITS)], epoch=4, coding="accusleep")
    assert scores.labels == ["Unscored"] * 2 + STAGES


def test_a_note_under_the_header_is_no_epoch(tmp_path):
    rows = [f"{moment(4 * n)},{stage}," for n, stage in enumerate(STAGES)]
    scores = read(tmp_path, ["Time,Stage,Remarks", ",,checked", *rows])
    assert (scores.labels, scores.start) == (STAGES, START)


def test_a_stage_and_a_number_are_visbrains_only_if_the_number_can_be_an_end(tmp_path):
    for number in (2, 1):  # each bout's end, and its onset
        scores = read(tmp_path, [f"{bout[0]},{bout[number]}" for bout in bouts()])
        assert scores.labels[:21] == STAGES[:21]
    counted = [f"{stage},{n + 1}" for n, stage in enumerate(STAGES)]
    assert read(tmp_path, counted, epoch=4).duration == 96


def test_a_flag_called_label_is_not_the_stage(tmp_path):
    lines = ["time,Anna,label", *(f"{4 * n},{code},0" for n, code in enumerate(DIGITS))]
    assert read(tmp_path, lines, coding="accusleep").labels == STAGES
