"""Scores written for other tools."""

from dataclasses import replace

import mne
import numpy as np
import pyedflib
import pytest

from cageside.readers import ReadOptions
from cageside.score_files import FORMATS, export_scores, read_scores
from cageside.score_files.align import stages_on_grid
from cageside.scores import Scores
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage
from host.tests.reader_files import STAGES, START, bouts, save, score_layouts

LAYOUTS = score_layouts()


@pytest.fixture
def read(tmp_path):
    return lambda layout: read_scores(save(tmp_path / "input.txt", LAYOUTS[layout][0]))


@pytest.mark.parametrize("start", [START, None])
@pytest.mark.parametrize("epoch", [2.5, 4.0])
@pytest.mark.parametrize("to", FORMATS)
def test_there_and_back_with_a_late_start_a_hole_and_an_artifact(tmp_path, to, epoch, start):
    rows = np.r_[2:9, 11:30]
    stages = np.resize(np.array([0, 0, 1, 1, 1, 2, 3, 4, 0], np.int8), len(rows))
    scores = Scores(rows * epoch, np.full(len(rows), epoch), stages, start)
    warnings = export_scores(scores, tmp_path / "out", to)
    back = read_scores(tmp_path / "out", ReadOptions(epoch=epoch if to == "accusleepy" else None))
    expected = np.full(30, Stage.UNSCORED)
    expected[rows] = stages
    if to == "visbrain":
        expected[expected == Stage.NREM] = Stage.N2
        expected[expected == Stage.UNSCORED] = Stage.ARTIFACT
        assert "written as N2" in warnings[0] and "written as Art" in warnings[1]
    if to in ("accusleepy", "somnotate", "sirenia"):
        expected[expected == Stage.ARTIFACT] = Stage.UNSCORED
        assert "no Artifact stage" in warnings[0]
    assert back.epoch_seconds == epoch
    np.testing.assert_array_equal(stages_on_grid(back, epoch, 30), expected)
    assert back.start == (start if to in ("cageside", "edf", "sirenia") else None)


@pytest.mark.parametrize(
    ("layout", "name", "to"),
    [
        ("sirenia", "out", "sirenia"),
        ("visbrain", "out", "somnotate"),
        ("visbrain", "out.hyp", None),
        ("visbrain", "out.hyp", "visbrain"),
    ],
)
def test_a_tools_own_file_comes_out_as_it_went_in(tmp_path, read, layout, name, to):
    warnings = export_scores(read(layout), tmp_path / name, to)
    written = (tmp_path / name).read_text(encoding="utf-8").splitlines()
    assert written == [line.removesuffix(".0") for line in LAYOUTS[layout][0]]
    assert any("ends in .txt" in warning for warning in warnings) == (to == "visbrain")


def test_visbrain_gets_only_its_own_names(tmp_path, read):
    export_scores(read("visbrain"), tmp_path / "x.txt", "visbrain")
    lines = (tmp_path / "x.txt").read_text(encoding="utf-8").splitlines()
    rows = [line.split() for line in lines if not line.startswith("*")]
    assert rows == [[stage.replace("NREM", "N2"), str(end)] for stage, _, end in bouts()]


def test_a_real_sirenia_export_is_repeated_byte_for_byte(tmp_path, real_data):
    path = real_data / "mouse-three-scorers" / "335scores_LJ.txt"
    export_scores(read_scores(path), tmp_path / "x.txt")
    assert (tmp_path / "x.txt").read_bytes() == path.read_bytes()


def test_accusleepy_gets_its_own_digits(tmp_path, read):
    export_scores(read("faster2"), tmp_path / "x.csv", "AccuSleePy")
    rows = {"Wake": "2,0.750", "NREM": "3,1.000", "REM": "1,0.500"}
    lines = (tmp_path / "x.csv").read_text(encoding="utf-8").splitlines()
    assert lines == ["brain_state,confidence_score", *(rows[stage] for stage in STAGES)]


def test_edf_annotations_open_in_mne_and_edflib(tmp_path, read):
    path = tmp_path / "x.edf"
    export_scores(read("sirenia"), path)
    expected = [(onset, end - onset, f"Sleep stage {s[0]}") for s, onset, end in bouts(10)]
    notes = mne.read_annotations(path)
    assert list(zip(notes.onset, notes.duration, notes.description, strict=True)) == expected
    with pyedflib.EdfReader(str(path)) as reader:
        assert list(zip(*reader.readAnnotations(), strict=True)) == expected
        assert reader.getStartdatetime() == START


@pytest.mark.parametrize("to", ["bids", "edf", "visbrain", "somnotate"])
def test_human_stages_survive_where_the_layout_has_them(tmp_path, read, to):
    human = replace(read("labels"), stages=np.resize(np.array([0, 5, 6, 7, 2, 3], np.int8), 24))
    assert export_scores(human, tmp_path / "out.txt", to) == []
    assert read_scores(tmp_path / "out.txt").labels == human.labels


def test_an_unknown_layout_is_refused(tmp_path, read):
    for to in (None, "spike2"):
        with pytest.raises(CagesideError, match="give --to one of cageside, bids"):
            export_scores(read("labels"), tmp_path / "x.dat", to)


def test_the_command_overwrites_neither_its_input_nor_a_corrected_file(tmp_path, cli):
    source, out = save(tmp_path / "a.txt", LAYOUTS["sirenia"][0]), tmp_path / "a_events.tsv"
    assert "24 epochs of 10 s, as bids" in cli("convert", source, out).stdout
    assert out.read_text(encoding="utf-8").startswith("onset\tduration\tstage\n0\t10\tWake\n")
    out.write_bytes(edited := out.read_bytes().replace(b"Wake", b"REM", 1))
    assert "left alone" in cli("convert", source, out, status=2).stderr
    assert "never overwritten" in cli("convert", source, source, status=2).stderr
    assert out.read_bytes() == edited
