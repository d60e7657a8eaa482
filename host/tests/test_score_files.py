"""Reading every layout of scores, and writing ours without harming anyone's."""

import json
import random
from collections import Counter
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import scipy.io

from cageside.info import describe_file
from cageside.readers import ReadOptions
from cageside.score_files import find_labels, find_scores, read_scores, scores_path, write_scores
from cageside.scores import Scores
from cageside_models.errors import CagesideError
from cageside_models.stages import RODENT_STAGES, Quality, Stage
from host.tests.reader_files import STAGES, START, bouts, counts, edf, moment, save, score_layouts

LAYOUTS = score_layouts()
FORMATS = Path(__file__).parent / "formats"


def read(tmp_path, lines, **flags):
    return read_scores(save(tmp_path / "x.csv", lines), ReadOptions(**flags))


def assert_stages(scores, epoch=4, start=None):
    assert scores.labels == STAGES
    np.testing.assert_array_equal(scores.onsets, np.arange(len(STAGES)) * epoch)
    assert (set(scores.durations), scores.start) == ({epoch}, start)


SAVED = {
    "as made": (str, "utf-8", "\n"),
    "by Notepad": (str, "utf-8-sig", "\r\n"),
    "as UTF-16, in capitals": (str.upper, "utf-16", "\r\n"),
    "with semicolons": (lambda line: line.replace(",", ";").replace(".", ","), "cp1252", "\r\n"),
    "with spaces and empty lines": (lambda line: line.replace(",", " , ") + " \n", "utf-8", "\n"),
}


@pytest.mark.parametrize("way", SAVED)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_is_known_by_its_content(tmp_path, layout, way):
    (lines, epoch, start), (change, encoding, end) = LAYOUTS[layout], SAVED[way]
    path = save(tmp_path / "scores.dat", map(change, lines), encoding, end)
    scores = read_scores(path, ReadOptions(epoch=None if epoch else 2.5))
    assert_stages(scores, epoch or 2.5, start)
    assert scores.warnings == []


@pytest.mark.parametrize(
    ("layout", "marked"),
    [("sirenia", "NREM"), ("sleepsign", "Wake"), ("spindle", "REM"), ("visbrain", "REM")],
)
def test_an_artefact_mark_keeps_the_state(tmp_path, layout, marked):
    scores = read(tmp_path, LAYOUTS[layout][0])
    assert scores.quality.tolist() == [Quality.ARTIFACT * (stage == marked) for stage in STAGES]


def test_probabilities_are_read_by_their_names(tmp_path):
    scores = read(tmp_path, LAYOUTS["faster2"][0])
    first = dict(zip(scores.classes, scores.probabilities[0].tolist(), strict=True))
    assert first == {Stage.WAKE: 0.75, Stage.NREM: 0.25, Stage.REM: 0}


@pytest.mark.parametrize(
    "lines",
    [
        ["Scored by hand", "", "Epoch,Time,Activity,Sleep stage"]
        + [f"{n + 1},{moment(4 * n):%X},0,{s}" for n, s in enumerate(STAGES)],
        [f"{4 * n},4,{stage}" for n, stage in enumerate(STAGES)],
        ["time,Anna"] + [f"{4 * n},{stage[0]}" for n, stage in enumerate(STAGES)],
        ["onset\tduration\ttrial_type"] + [f"{a}\t{b - a}\t{stage}" for stage, a, b in bouts()],
        ["stage,duration,onset", *sorted(f"{s},4,{4 * n}" for n, s in enumerate(STAGES))],
        ["Start,End,State"] + [f"{moment(a):%X},{moment(b):%X},{s}" for s, a, b in bouts()],
    ],
)
def test_tables_that_labs_make_themselves(tmp_path, lines):
    assert_stages(read(tmp_path, lines))


@pytest.mark.parametrize(
    "lines",
    [
        ["state,duration"] + [f"{s},{b - a}" for s, a, b in bouts()],
        ["state,duration (epochs)"] + [f"{s},{b - a}" for s, a, b in bouts(1)],
        ["start_epoch,end_epoch,stage"] + [f"{a + 1},{b},{s}" for s, a, b in bouts(1)],
    ],
)
def test_bouts_are_not_taken_for_epochs(tmp_path, lines):
    assert_stages(read(tmp_path, lines, epoch=4))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_damaged_file_is_read_or_refused_and_nothing_else(tmp_path, layout):
    path, rng, outcomes = save(tmp_path / "x.txt", LAYOUTS[layout][0]), random.Random(0), set()
    whole = path.read_bytes()
    for _ in range(25):
        at, stray = rng.randrange(len(whole)), rng.choice([b",", b"\n", b"e99", b'"', b"x", b"-"])
        path.write_bytes(whole[:at] + stray + whole[at + rng.choice([0, 1, 9, 9999]) :])
        try:
            outcomes.add(describe_file(path, ReadOptions(epoch=10))["kind"])
        except CagesideError as error:
            assert str(error).startswith(str(path)) and "\n" not in str(error)
    assert outcomes & {"scores", "band table"}


DIGITS = [{"Wake": 1, "NREM": 2, "REM": 3}[stage] for stage in STAGES]


@pytest.mark.parametrize("header", [["stage"], ["label"], []])
def test_bare_digits_are_never_guessed(tmp_path, header):
    lines = header + list(map(str, DIGITS))
    with pytest.raises(CagesideError, match=r"'1', '2', '3'.*give --coding"):
        read(tmp_path, lines, epoch=4)
    with pytest.raises(CagesideError, match="give --epoch"):
        read(tmp_path, lines, coding="sirenia")
    for coding in ("1=Wake,2=NREM,3=REM", "wake=1, nrem=2, rem=3", "Sirenia"):
        assert_stages(read(tmp_path, lines, coding=coding, epoch=4))
    assert read(tmp_path, lines, coding="accusleep", epoch=4).labels[0] == "REM"


def test_a_labs_own_code_is_asked_for(tmp_path):
    lines = [line.replace(",r,", ",Q7,") for line in LAYOUTS["sleepsign"][0]]
    with pytest.raises(CagesideError, match=r"line 24: .*'q7'"):
        read(tmp_path, lines)
    assert_stages(read(tmp_path, lines, coding="Q7=REM"), 10, START)
    with pytest.raises(CagesideError, match="'Q7=Dream' is not understood"):
        read(tmp_path, lines, coding="Q7=Dream")


def test_bids_codes_come_from_the_sidecar_that_applies(tmp_path):
    lines = ["onset\tduration\tstage"] + [f"{4 * n}\t4\t{code}" for n, code in enumerate(DIGITS)]
    path = save(tmp_path / "sub-1" / "eeg" / "sub-1_task-sleep_events.tsv", lines)
    for task, names in (("other", "REM Wake NREM"), ("sleep", "Wake NREM REM")):
        with pytest.raises(CagesideError, match="--coding"):
            read_scores(path)
        levels = dict(zip("123", names.split(), strict=True))
        save(tmp_path / f"task-{task}_events.json", [json.dumps({"stage": {"Levels": levels}})])
    assert_stages(read_scores(path))
    assert find_labels(path.with_name("sub-1_task-sleep_eeg.edf")) == path


def test_one_of_several_scorers_must_be_chosen(tmp_path):
    lines = [f"{n},w,{stage[0].lower()}" for n, stage in enumerate(STAGES)]
    with pytest.raises(CagesideError, match="give --scorer"):
        read(tmp_path, lines)
    assert_stages(read(tmp_path, lines, scorer="2"))


def test_accusleep_labels(tmp_path):
    labels = np.array([{"Wake": 2, "NREM": 3, "REM": 1}[stage] for stage in STAGES], float)
    scipy.io.savemat(tmp_path / "labels.mat", {"labels": labels[:, None]})
    assert_stages(read_scores(tmp_path / "labels.mat", ReadOptions(epoch=2.5)), 2.5)


def test_stages_among_the_annotations_of_a_recording(tmp_path):
    notes = {
        n: f"+{at}\x15{end - at}\x14Sleep stage {stage[0]}\x14\0+1\x14Lights off\x14\0".encode()
        for n, (stage, at, end) in enumerate(bouts())
    }
    path = edf(tmp_path / "x.edf", {"EEG": counts(96, 10)}, notes=notes)
    assert_stages(read_scores(path), start=START)


def test_scores_in_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [("Time", "Stage"), *((moment(4 * n), stage) for n, stage in enumerate(STAGES))]:
        book.active.append(row)
    book.save(tmp_path / "x.xlsx")
    assert_stages(read_scores(tmp_path / "x.xlsx"), start=START)


@pytest.mark.parametrize("cut", range(1, 55, 2))
def test_a_last_line_cut_anywhere_gives_no_wrong_stage(tmp_path, cut):
    path = save(tmp_path / "x.txt", LAYOUTS["sirenia"][0])
    path.write_bytes(path.read_bytes()[:-cut])
    scores = read_scores(path)
    assert scores.labels == (STAGES[:-1] if scores.warnings else STAGES)


def test_day_or_month_first_is_asked(tmp_path):
    lines = ["Time,Stage"] + [f"03/04/2026 07:00:{4 * n:02d},W" for n in range(5)]
    with pytest.raises(CagesideError, match=r"line 2: '03/04/2026'.*--date-order"):
        read(tmp_path, lines)
    assert read(tmp_path, lines, date_order="dmy").start == datetime(2026, 4, 3, 7)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["0,8,Wake", "4,4,REM"], "line 3: it starts at 4 s, inside another"),
        (["0,4,Wake", ",4,REM"], "line 3: it has no onset"),
        (["0,4,Wake", "4,1e12,REM"], "days from start to end"),
        ([], "no rows"),
    ],
)
def test_impossible_rows_are_refused(tmp_path, rows, message):
    with pytest.raises(CagesideError, match=message):
        read(tmp_path, ["onset,duration,stage", *rows])


def test_real_bids_hypnograms(real_data):
    paths = sorted((real_data / "mouse-hypnograms").glob("*_events.tsv"))
    assert len({path.name[:7] for path in paths}) == 92
    for path in paths[::5]:
        scores, (onsets, durations, codes) = read_scores(path), np.loadtxt(path, skiprows=1).T
        np.testing.assert_array_equal([scores.onsets, scores.durations], [onsets, durations])
        assert scores.labels == [("Wake", "NREM", "REM", "Artifact")[int(c) - 1] for c in codes]


def test_real_misleep_sleepsign_and_edf_scores(real_data):
    path = real_data / "mouse-mat" / "20240117_female2_nf.txt"
    seconds = Counter()
    for row in (line.split(", ") for line in path.read_text(encoding="utf-8").splitlines()[8:]):
        seconds[row[7]] += int(row[4]) - int(row[1]) + 1
    scores = read_scores(path)
    assert (Counter(scores.labels), scores.start) == (seconds, datetime(2024, 1, 17, 7, 0, 31))

    scores = read_scores(real_data / "mouse-sleepsign" / "scores.txt")
    assert (scores.labels, scores.epoch_seconds) == (["Wake"] * 80, 10)
    assert scores.start == datetime(2018, 12, 4, 11, 0, 11)

    for suffix in ("edf", "bdf"):
        scores = read_scores(real_data / "edf-oddities" / "edfio" / f"SC4001EC-Hypnogram.{suffix}")
        assert (len(scores), scores.epoch_seconds) == (2880, 30)
        assert scores.labels.index("N1") * 30 == 30630


OURS = Scores(
    np.arange(40) * 2.5,
    np.full(40, 2.5),
    np.resize(np.array([0, 1, 2, 4], np.int8), 40),
    START,
    RODENT_STAGES,
    np.resize(
        np.array([[1, 0, 0], [0.25, 0.5, 0.25], [0, 0, 1], [np.nan] * 3], np.float32), (40, 3)
    ),
    np.resize(np.array([0, 1, 17, 8], np.uint16), 40),
    np.resize(np.array([0, 0, 2, 4], np.int8), 40),
    details={"model": {"name": "made up"}},
)


def assert_is_ours(scores):
    for name in ("onsets", "durations", "stages", "probabilities", "quality", "live_stages"):
        np.testing.assert_array_equal(getattr(scores, name), getattr(OURS, name))
    assert (scores.start, scores.classes) == (START, RODENT_STAGES)


def test_our_file_comes_back_whole(tmp_path):
    write_scores(OURS, tmp_path / "x.scores.csv")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["x.scores.csv", "x.scores.json"]
    assert read_scores(tmp_path / "x.scores.csv").details["model"] == {"name": "made up"}
    (tmp_path / "x.scores.json").unlink()
    assert_is_ours(read_scores(tmp_path / "x.scores.csv"))


def test_version_1_stays_readable_and_a_later_one_is_refused(tmp_path):
    stored = FORMATS / "scores-1" / "x.scores.csv"
    assert_is_ours(read_scores(stored, corrected=False))
    (tmp_path / "x.csv").write_bytes(stored.read_bytes())
    save(tmp_path / "x.json", ['{"format": "cageside-scores", "format_version": 3}'])
    with pytest.raises(CagesideError, match="upgrade Cageside"):
        read_scores(tmp_path / "x.csv")


def test_our_file_after_a_spreadsheet_has_dropped_the_seconds(tmp_path):
    lines = ["onset,duration,time,stage"]
    lines += [f"{4 * n},4,{moment(4 * n):%m/%d/%Y %H:%M},{s}" for n, s in enumerate(STAGES)]
    assert_stages(read(tmp_path, lines), start=START)


def day_number_lines(decimals):
    first_day = datetime(1899, 12, 30)  # Excel's day 0
    days = [(moment(4 * n) - first_day).total_seconds() / 86400 for n in range(len(STAGES))]
    rows = [f"{4 * n},4,{days[n]:.{decimals}f},{s}" for n, s in enumerate(STAGES)]
    return ["onset,duration,time,stage", *rows]


@pytest.mark.parametrize("decimals", [5, 10])
def test_our_file_after_a_spreadsheet_has_saved_its_times_as_day_numbers(tmp_path, decimals):
    lines = day_number_lines(decimals)
    assert_stages(read(tmp_path, lines), start=START)
    european = [line.replace(",", ";").replace(".", ",") for line in lines]
    assert_stages(read(tmp_path, european), start=START)


@pytest.mark.parametrize("decimals", [0, 2])
def test_day_numbers_too_round_to_give_the_start_are_told(tmp_path, decimals):
    scores = read(tmp_path, day_number_lines(decimals))
    assert scores.start is None and "give --start" in scores.warnings[0]
    assert_stages(read(tmp_path, day_number_lines(decimals), start=START), start=START)


@pytest.mark.parametrize("cell", ["", "#N/A", "about then"])
def test_a_spoilt_first_time_does_not_cost_the_start(tmp_path, cell):
    spelled = [f"{4 * n},4,{moment(4 * n).isoformat()},{s}" for n, s in enumerate(STAGES)]
    header, *numbered = day_number_lines(5)
    for rows in (spelled, numbered):
        assert_stages(read(tmp_path, [header, f"0,4,{cell},{STAGES[0]}", *rows[1:]]), start=START)


def test_seconds_beside_the_onsets_are_not_taken_for_day_numbers(tmp_path):
    rows = [f"{4 * n},4,{46_000 + 4 * n},{s}" for n, s in enumerate(STAGES)]
    scores = read(tmp_path, ["onset,duration,time,stage", *rows])
    assert scores.start is None and not scores.warnings


def test_only_our_own_unedited_output_is_replaced(tmp_path):
    path = tmp_path / "x.scores.csv"
    write_scores(replace(OURS, start=None), path)
    write_scores(OURS, path)
    assert read_scores(path).start == START
    path.write_bytes(edited := path.read_bytes().replace(b"NREM", b"Wake", 1))
    labels = save(tmp_path / "labels.csv", LAYOUTS["labels"][0])
    save(tmp_path / "other.json", ["{}"])
    for target, cause in (
        (path, "edited"),
        (labels, "exists"),
        (tmp_path / "other.csv", "not Cag"),
    ):
        with pytest.raises(CagesideError, match=cause):
            write_scores(OURS, target)
    assert path.read_bytes() == edited and read_scores(labels).labels == STAGES


def test_a_failed_write_leaves_the_old_files_and_nothing_else(tmp_path):
    write_scores(OURS, tmp_path / "x.csv")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(TypeError):
        write_scores(replace(OURS, start=None, details={"bad": object()}), tmp_path / "x.csv")
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_where_scores_are_kept(tmp_path):
    recording = tmp_path / "day.1.edf"
    assert scores_path(recording, "out") == Path("out/day.1.scores.csv")
    assert scores_path(recording, animal="../m 2") == tmp_path / "day.1._m_2.scores.csv"
    assert find_scores(recording) is None
    labels = save(tmp_path / "day.1.labels.csv", [])
    assert find_scores(recording) == labels
    ours = save(tmp_path / "day.1.scores.csv", [])
    assert (find_scores(recording), find_labels(recording)) == (ours, labels)
