"""Scores and corrections know their recording, and are never applied to another."""

import json
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import cageside
from cageside import CagesideError, ReadOptions, Stage
from cageside.corrections import Corrections
from cageside.report import write_report
from cageside.score_files.identity import Mismatch, content_of, find_mismatch
from cageside.scoring.animal import ScoringChoices
from cageside.scoring.to_file import score_to_files
from cageside.study.labelled import find_labelled
from cageside.study.plan import plan_scores
from cageside.view.review.loading import Choices
from cageside.view.review.recordings import RecordingList
from cageside.view.study.table import StudyTable
from host.tests.report_helpers import no_figures, read_table, write_edf, write_labels  # noqa: F401

pytestmark = pytest.mark.usefixtures("no_figures")
FORMATS = Path(__file__).parent / "formats"
RATE = 100
FIRST, SECOND = ({"eeg": f"EEG{n}", "emg": f"EMG{n}"} for n in (1, 2))


@pytest.fixture(scope="module")
def mice():
    simulated = [cageside.simulate(hours=0.1, rate=RATE, seed=seed) for seed in (1, 2)]
    return [{r.upper(): m.read(m.roles[r]) for r in ("eeg", "emg")} for m in simulated]


@pytest.fixture
def edf(mice, tmp_path):
    return write_edf(tmp_path / "x.edf", RATE, **mice[0])


@pytest.fixture
def rack(mice, tmp_path):
    signals = {f"{name}{n}": v for n, mouse in enumerate(mice, 1) for name, v in mouse.items()}
    return write_edf(tmp_path / "rack.edf", RATE, **signals)


def score(path, out=None, replace=False, choices=None, **options):
    """The warnings; an error is raised."""
    plan = plan_scores([path], out, ReadOptions(**options))
    outcomes = list(score_to_files(plan, choices or ScoringChoices(), replace=replace))
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    return " ".join(warning for outcome in outcomes for warning in outcome.warnings)


def report(path, **options):
    notes = []
    out = path.parent / "report"
    write_report(path, out, ReadOptions(**options), warn=notes.append)
    return read_table(out / "recordings.csv"), " ".join(notes)


def view(path, **options):
    choices = Choices(ReadOptions(**options))
    return RecordingList(StudyTable(path, choices).jobs, choices).items[0].open(lambda _: None)


def stored(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.scores.*")}


def test_a_recording_is_known_after_it_grew_or_changed_gain_or_labels(edf, mice, tmp_path):
    longer = {f"{k} left": 3 * np.concatenate([v, v]) for k, v in mice[0].items()}
    details = {"content": content_of(cageside.open_recording(edf), ReadOptions())}
    for signals, expected in ((longer, None), (mice[1], Mismatch.RECORDING)):
        other = cageside.open_recording(write_edf(tmp_path / "y.edf", RATE, **signals))
        assert find_mismatch(details, other, ReadOptions()) is expected


def test_another_mouses_recording_gets_neither_scores_nor_corrections(edf, mice, tmp_path):
    scores = tmp_path / "x.scores.csv"
    score(edf)
    Corrections(scores).set(0, 40, Stage.ARTIFACT)
    write_edf(edf, RATE, **mice[1])
    before = stored(tmp_path)
    for command in (score, report, view, lambda path: find_labelled([path])[0][0].open()):
        with pytest.raises(CagesideError, match="of another recording"):
            command(edf)
    assert stored(tmp_path) == before

    scores.unlink()
    with pytest.raises(CagesideError, match=r"corrections\.jsonl: it is of another recording"):
        score(edf)
    assert "jsonl.old-1" in score(edf, replace=True)
    assert cageside.read_scores(scores).corrected is None
    log = Corrections(scores).path
    log.with_name(f"{log.name}.old-1").rename(log)
    with pytest.raises(CagesideError, match="corrects another recording"):
        cageside.read_scores(scores)


def test_the_second_mouse_of_a_rack_does_not_replace_or_borrow_the_first(rack, tmp_path):
    score(rack, **FIRST)
    before = stored(tmp_path)
    for command in (score, view):
        with pytest.raises(CagesideError, match=r"other channels .*\(EEG1, EMG1\)"):
            command(rack, **SECOND)
    assert stored(tmp_path) == before
    study = tmp_path / "study.csv"
    study.write_text("animal,recording,eeg,emg\nm1,rack.edf,EEG1,EMG1\nm2,rack.edf,EEG2,EMG2\n")
    rows, notes = report(study)
    assert [row["scores"].split()[0] for row in rows] == ["rack.scores.csv", "made"]
    assert "other channels" in notes

    score(study)
    rows, _ = report(study)
    assert [r["scores"].split()[0] for r in rows] == ["rack.m1.scores.csv", "rack.m2.scores.csv"]
    assert cageside.read_scores(tmp_path / "rack.m2.scores.csv").details["channels"] == SECOND


def test_the_same_animal_may_be_scored_again_without_its_emg(edf, tmp_path):
    score(edf)
    Corrections(tmp_path / "x.scores.csv").set(0, 8, Stage.ARTIFACT)
    score(edf, emg="none")
    assert cageside.read_scores(tmp_path / "x.scores.csv").corrected.sum() == 2


def test_converted_and_frozen_scores_give_way_only_when_told(edf, tmp_path):
    scores = tmp_path / "x.scores.csv"
    cageside.write_scores(cageside.read_scores(write_labels(tmp_path / "h.csv", "N" * 90)), scores)
    with pytest.raises(CagesideError, match="a person's stages"):
        score(edf)
    assert set(cageside.read_scores(scores).labels) == {"NREM"}
    score(edf, replace=True)
    score(edf, choices=ScoringChoices(calibration=scores.with_suffix(".json"), frozen=True))
    with pytest.raises(CagesideError, match="frozen calibration, and would no longer be"):
        score(edf)
    assert cageside.read_scores(scores).details["frozen"]


def test_scores_in_another_folder_are_found_with_their_corrections(edf, tmp_path):
    score(edf, tmp_path / "scores")
    with view(edf).editing() as editor:
        editor.shared.set(0, 40, Stage.ARTIFACT)
    assert not stored(tmp_path)
    _, notes = report(edf)
    assert f"found in {tmp_path / 'scores'}" in notes
    (row,) = read_table(tmp_path / "report" / "time_in_stage.csv", stage="REM")
    assert float(row["artifact_minutes"]) >= 0.66
    score(edf, tmp_path / "others")
    with pytest.raises(CagesideError, match="choose one with --scores"):
        report(edf)


def test_compare_states_corrections_and_can_leave_them_out(cli, tmp_path):
    labels = write_labels(tmp_path / "labels.csv", "W" * 10 + "N" * 10)
    scores = write_labels(tmp_path / "scores.csv", "W" * 15 + "N" * 5)
    Corrections(scores).set(40, 16, Stage.NREM)
    done = cli("compare", labels, scores)
    assert "Corrected 4 epochs of the scores" in done.stdout and "95.0%" in done.stdout
    assert "--uncorrected" in done.stderr
    plain = json.loads(cli("compare", labels, scores, "--uncorrected", "--json").stdout)
    assert (plain["accuracy"], plain["corrected"]) == (0.75, {"reference": 0, "scores": 0})

    cageside.write_scores(cageside.read_scores(scores), tmp_path / "checked.csv")
    assert cageside.compare(labels, tmp_path / "checked.csv").corrected == (0, 4)
    with pytest.raises(CagesideError, match="cannot be left out"):
        cageside.compare(labels, tmp_path / "checked.csv", corrected=False)


def test_scores_of_version_1_are_known_by_their_channels(rack, tmp_path):
    score(rack, **FIRST)
    sidecar = tmp_path / "rack.scores.json"
    old = json.loads(sidecar.read_text()) | {"format_version": 1}
    del old["content"]
    sidecar.write_text(json.dumps(old))
    with pytest.raises(CagesideError, match="other channels"):
        score(rack, **SECOND)
    assert report(rack)[0][0]["scores"].startswith("rack.scores.csv")
    score(rack, **FIRST)


def test_the_kept_files_of_version_2_open_whole(tmp_path):
    folder = shutil.copytree(FORMATS / "scores-2", tmp_path / "kept")
    scores = cageside.read_scores(folder / "x.scores.csv")
    assert (scores.start, scores.details["format_version"]) == (datetime(2026, 3, 2, 10), 2)
    assert scores.labels == ["Wake", "Wake", "REM", "REM", "NREM", "NREM"]
    assert Corrections(folder / "x.scores.csv").content == scores.details["content"]
    # The hashes must never change, or stored scores would lose their recordings.
    signal = np.sin(np.arange(24 * RATE) ** 1.5)
    recording = cageside.open_recording(write_edf(tmp_path / "x.edf", RATE, EEG=signal))
    assert content_of(recording, ReadOptions()) == scores.details["content"]
