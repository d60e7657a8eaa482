"""A lab's own stages, artefact marks, notes and names, from the corrections to every command."""

import csv
import json
import shutil
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

from cageside._base.lab_stages import LabStage, as_flag, parse_lab_stages
from cageside.comparison import compare
from cageside.readers import ReadOptions
from cageside.readers.nwb import EVENTS_TABLE
from cageside.report import write_report
from cageside.score_files import export_scores, read_scores, write_scores
from cageside.score_files.corrections import Corrections
from cageside.score_files.edits import Edit
from cageside.score_files.nwb_export import NwbContent, write_nwb
from cageside.scores import Note, Scores
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality, Stage

KEPT = Path(__file__).with_name("formats")
DECLARED = ReadOptions(lab_stages="Cataplexy;Quiet wake=Wake")
# 10 min: Wake 3, Cataplexy 1, Wake 1, Quiet wake 2, NREM 2, REM 1
NAMES = np.repeat(
    ["Wake", "Cataplexy", "Wake", "Quiet wake", "NREM", "REM"], [45, 15, 15, 30, 30, 15]
).tolist()


def label_file(path, names):
    rows = (f"{4 * i},4,{name}\n" for i, name in enumerate(names))
    path.write_text("onset,duration,stage\n" + "".join(rows))
    return path


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def plain_scores(path):
    stages = np.repeat([0, 1, 2], [105, 30, 15]).astype(np.int8)
    write_scores(Scores(np.arange(150) * 4.0, np.full(150, 4.0), stages), path)
    return path


@pytest.fixture
def corrected(tmp_path):
    """Scores that Ana has corrected into NAMES, with an artefact mark, a note and a mark."""
    path = plain_scores(tmp_path / "a.scores.csv")
    log = Corrections(path)
    log.declare(LabStage("Cataplexy", key="c", colour="#112233"))
    log.declare(LabStage("Quiet wake", Stage.WAKE))
    log.add(
        Edit(180, 60, None, "Cataplexy", by="Ana"),
        Edit(300, 120, None, "Quiet wake", by="Ana"),
        Edit(440, 8, None, artifact=True, by="Ana"),
        Edit(20, 4, None, note=Note(20, "grooming"), by="Ana"),
        Edit(40, 4, None, note=Note(40, "saline", "mark"), by="Ana"),
    )
    log.sign_off("Ana")
    return path


def test_a_declared_stage_is_a_row_of_the_report_and_an_undeclared_one_is_told_how(cli, tmp_path):
    path = label_file(tmp_path / "x.csv", NAMES)
    with pytest.raises(CagesideError, match='give --stage "Cataplexy"'):
        read_scores(path)
    flags = ["--stage", "cataplexy", "--stage", "Quiet wake=Wake"]
    cli("report", path, "--out", tmp_path / "r", *flags)
    rows = {row["stage"]: row for row in table(tmp_path / "r" / "time_in_stage.csv")}
    found = {name: (float(row["minutes"]), float(row["percent"])) for name, row in rows.items()}
    assert found == {
        "Wake": (6, 60),
        "NREM": (2, 20),
        "REM": (1, 10),
        "cataplexy": (1, 10),
        "Quiet wake": (2, 20),
    }
    assert rows["Quiet wake"]["counts_as"] == "Wake" and rows["Wake"]["unscored_minutes"] == "0"
    bouts = {row["stage"]: row["bouts"] for row in table(tmp_path / "r" / "bout_summary.csv")}
    assert bouts == {"Wake": "2", "NREM": "1", "REM": "1", "cataplexy": "1", "Quiet wake": "1"}
    changes = table(tmp_path / "r" / "transitions.csv")
    assert {(row["from"], row["to"]) for row in changes if row["count"] != "0"} == {
        ("Wake", "cataplexy"),
        ("cataplexy", "Wake"),
        ("Wake", "NREM"),
        ("NREM", "REM"),
    }


def test_an_animal_without_the_stage_counts_as_none_of_it_in_its_group(corrected, tmp_path):
    plain_scores(tmp_path / "b.scores.csv")
    manifest = tmp_path / "study.csv"
    manifest.write_text("animal,group,scores\na,KO,a.scores.csv\nb,KO,b.scores.csv\n")
    out = write_report(manifest, tmp_path / "r").parent
    own = [row for row in table(out / "time_in_stage.csv") if row["stage"] == "Cataplexy"]
    assert [(row["animal"], row["minutes"]) for row in own] == [("a", "1"), ("b", "0")]
    first = table(out / "recordings.csv")[0]
    assert (first["corrected_by"], first["signed_off_by"]) == ("Ana", "Ana")
    assert [row["text"] for row in table(out / "notes.csv")] == ["grooming"]
    assert [row["text"] for row in table(out / "marks.csv")] == ["saline"]


def test_they_come_back_from_each_layout_that_can_hold_them(corrected, tmp_path):
    scores = read_scores(corrected)
    assert scores.labels == NAMES and set(scores.stages[45:60]) == {Stage.OTHER}
    assert np.flatnonzero(scores.quality & int(Quality.ARTIFACT)).tolist() == [110, 111]
    assert export_scores(scores, tmp_path / "own.csv") == []
    again = read_scores(tmp_path / "own.csv")
    assert (again.labels, again.lab_stages, again.notes) == (NAMES, scores.lab_stages, scores.notes)
    assert np.array_equal(again.quality, scores.quality)
    for name in ("x.tsv", "x.edf"):
        export_scores(scores, tmp_path / name)
        back = read_scores(tmp_path / name, ReadOptions(epoch=4).over(DECLARED))
        assert back.labels == NAMES
    texts = [annotation.text for annotation in edfio.read_edf(tmp_path / "x.edf").annotations]
    assert {"Sleep stage Cataplexy", "note: grooming", "mark: saline"} <= set(texts)

    told = " ".join(export_scores(scores, tmp_path / "x.txt", "sirenia"))
    assert "no Cataplexy, so it was written as unscored" in told and "no notes" in told
    back = read_scores(tmp_path / "x.txt", ReadOptions(date_order="mdy"))
    assert (back.labels[50], back.labels[80], back.labels[110]) == ("Unscored", "Wake", "NREM")
    assert back.quality[110] & Quality.ARTIFACT


def test_they_come_back_from_nwb_with_the_notes(corrected, tmp_path):
    import pynwb

    options = ReadOptions(start=datetime(2026, 3, 2, 7))
    write_nwb(NwbContent(scores=read_scores(corrected, options)), tmp_path / "x.nwb")
    assert read_scores(tmp_path / "x.nwb", DECLARED).labels == NAMES
    with pynwb.NWBHDF5IO(tmp_path / "x.nwb") as file:
        events = file.read().intervals[EVENTS_TABLE]
        assert list(events["text"][:]) == ["grooming", "saline"]
        assert list(events["start_time"][:]) == [20, 40]


def test_codes_can_stand_for_a_declared_stage(tmp_path):
    path = label_file(tmp_path / "x.csv", [1, 4, 2, "Cataplexy*"])
    scores = read_scores(path, ReadOptions(coding="1=Wake,2=NREM,4=Cataplexy").over(DECLARED))
    assert scores.labels == ["Wake", "Cataplexy", "NREM", "Cataplexy"] and scores.quality[3]


def test_compare_gives_a_row_to_a_stage_unless_one_side_knows_only_what_it_counts_as(
    corrected, tmp_path
):
    theirs = ["Wake" if name == "Quiet wake" else name for name in NAMES]
    theirs[45:50] = ["REM"] * 5
    result = compare(label_file(tmp_path / "x.csv", theirs), corrected, DECLARED)
    assert result.labels == ["Wake", "NREM", "REM", "Cataplexy"] and result.epochs == 150
    assert result.accuracy == 145 / 150 and result.as_dict()["confusion"]["REM"]["Cataplexy"] == 5
    both = compare(label_file(tmp_path / "y.csv", NAMES), corrected, DECLARED)
    assert both.accuracy == 1 and both.recall["Quiet wake"] == 1


def test_a_model_learns_a_stage_as_what_it_counts_as(corrected):
    labels = Corrections(corrected).labels()
    assert set(labels.stages[labels.onsets < 240]) == {Stage.UNSCORED}
    assert set(labels.stages[labels.onsets >= 300]) == {Stage.WAKE}


def test_a_signature_outlasts_a_note_but_no_correction_and_no_new_scores(corrected):
    log = Corrections(corrected)
    log.add(Edit(0, 4, None, note=Note(0, "later")))
    assert log.signed_off_by == ["Ana"]
    log.set(0, 4, Stage.REM, by="Ben")
    assert log.signed_off_by == [] and log.scorers == ["Ana", "Ben"]
    log.sign_off("Ben")
    write_scores(Scores(np.arange(150) * 4.0, np.full(150, 4.0), np.ones(150, np.int8)), corrected)
    assert log.signed_off_by == []


@pytest.mark.parametrize("text", ["REM", "=1+1", "a,b,c", "Seizure=Artifact", "Doze,w", "X,#12"])
def test_a_bad_declaration_is_refused(text):
    with pytest.raises(CagesideError, match="--stage"):
        ReadOptions(lab_stages=text)


def test_a_declaration_survives_being_a_flag():
    stages = (LabStage("Quiet wake", Stage.WAKE, "q", "#009E73"), LabStage("Anfall", key="7"))
    assert parse_lab_stages(as_flag(stages)) == stages


def test_the_kept_log_of_every_kind_of_entry_opens_whole():
    scores = read_scores(KEPT / "corrections-2" / "a.scores.csv")
    assert scores.labels == NAMES and scores.details["signed_off_by"] == ["Ana"]
    assert scores.notes == (Note(20, "grooming", by="Ana"), Note(40, "saline", "mark", "Ana"))
    assert np.flatnonzero(scores.quality).tolist() == [110, 111]


def test_a_log_of_the_release_is_added_to_and_loses_nothing(tmp_path):
    shutil.copytree(KEPT / "scores-1", tmp_path / "old")
    (log_path,) = (tmp_path / "old").glob("*.corrections.jsonl")
    path = log_path.with_name(log_path.name.replace(".corrections.jsonl", ".csv"))
    log, written, before = Corrections(path), log_path.read_bytes(), read_scores(path)
    assert before.corrected.any()
    log.add(Edit(0, 4, None, artifact=True, by="Ana"))
    assert read_scores(path).labels == before.labels and log_path.read_bytes().startswith(written)
    assert json.loads(log_path.read_bytes()[len(written) :].splitlines()[0])["format_version"] == 2


def test_info_counts_a_declared_stage_and_a_file_of_little_else_is_still_read(cli, tmp_path):
    path = tmp_path / "x.csv"
    path.write_text("\n".join(["Seizure"] * 9 + ["Wake"]) + "\n")
    told = cli("info", path, "--stage", "Seizure", "--epoch", "4", "--json").stdout
    assert '"Seizure": 9' in told
