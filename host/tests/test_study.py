"""Every command agrees on a path's recordings, their animal, and the files that belong to them."""

import shutil
from datetime import datetime, timezone

import numpy as np
import pytest

from cageside import CagesideError, ReadOptions, Stage, compare, score
from cageside._base.batch import run_batch
from cageside.cli.options import parse_mains
from cageside.report import Settings
from cageside.score_files import write_scores
from cageside.simulation import simulate, write_simulation
from cageside.study.companions import find_depth
from cageside.study.jobs import find_jobs
from cageside.study.labelled import find_labelled
from cageside.study.loading import OpenJob
from cageside.study.pairing import pair_with_scores
from cageside.study.plan import plan_scores
from cageside.study.scored import place_on_time_line
from cageside.view.review.lab_stages import LabStageList
from cageside.view.review.loading import Choices, open_review
from cageside.view.reviewer import Reviewer
from cageside.view.wire import packed
from host.tests.report_helpers import write_box_folder, write_edf, write_labels

START = datetime(2026, 3, 2, 7, tzinfo=timezone.utc)
STAGES = ["Wake"] * 20 + ["NREM"] * 30 + ["REM"] * 10


@pytest.fixture(scope="module")
def mouse():
    return simulate(hours=240 / 3600, seed=1)


@pytest.fixture
def edf(mouse, tmp_path):
    write_simulation(mouse, tmp_path / "x.edf")
    return tmp_path / "x.edf"


def jobs_at(path, **options):
    return find_jobs(path, ReadOptions(**options), Settings())


def reported(path, **options):
    (job,) = pair_with_scores(jobs_at(path, **options), None, path.parent / "report")
    return place_on_time_line(OpenJob.of(job))


def reviewed(path, **options):
    (job,) = jobs_at(path, **options)
    return open_review(job, Choices(job.options), LabStageList(), {}, lambda share: None)


def write_depth(path, depth):
    path.write_text(f"onset,duration,depth\n0,3,{depth}\n3,3,{depth}\n")
    return path


def test_one_mouse_in_two_cages_is_one_animal(mouse, tmp_path):
    for cage, animal in (("a", {"id": "M7"}), ("b", {"id": "M7"}), ("c", {})):
        folder = write_box_folder(tmp_path / cage / "0001", mouse, start=START, animal=animal)
        write_labels(folder.with_name("0001.labels.csv"), "W" * 60)
    assert [source.animal for source in find_labelled([tmp_path])[0]] == ["M7", "M7", "c"]
    assert [job.animal for job in jobs_at(tmp_path)] == ["M7", "M7", "c"]


def test_a_folder_stands_for_the_same_recordings_in_every_command(edf, tmp_path):
    other = shutil.copy(edf, tmp_path / "y.edf")
    shutil.copy(tmp_path / "x.labels.csv", tmp_path / "y.labels.csv")
    (tmp_path / "x.txt").write_text("notes on x")
    assert [task.source for task in plan_scores([tmp_path])] == [edf, other]
    assert [source.path for source in find_labelled([tmp_path])[0]] == [edf, other]
    assert [job.path for job in jobs_at(tmp_path)] == [edf, other]


def test_report_and_view_find_the_depth_of_one_animal_of_a_file(edf, mouse, tmp_path):
    rate = int(mouse.channels[0].rate)
    signals = {
        f"{animal} {role.upper()}": mouse.read(mouse.roles[role], 0, 240 * rate)
        for animal in ("m1", "m2")
        for role in ("eeg", "emg")
    }
    write_edf(edf, rate, **signals)
    write_scores(score(edf, ReadOptions(animal="m2")), tmp_path / "x.m2.scores.csv")
    for name, depth in (("x", 0.1), ("x.m1", 0.2), ("x.m2", 0.75)):
        write_depth(tmp_path / f"{name}.depth.csv", depth)
    assert reported(edf, animal="m2").depth[:, 2].tolist() == [0.75, 0.75]
    assert reported(tmp_path / "x.m2.scores.csv").depth[:, 2].tolist() == [0.75, 0.75]
    assert reviewed(edf, animal="m2").extras["depth"]["values"] == packed(np.full(2, 0.75))


def test_an_animal_never_gets_the_depth_of_the_whole_file(tmp_path):
    whole = write_depth(tmp_path / "x.depth.csv", 0.1)
    assert find_depth(tmp_path / "x.edf", None, tmp_path / "x.scores.csv") == whole
    assert find_depth(tmp_path / "x.edf", "m2", None) is None


@pytest.mark.parametrize(
    ("lines", "epoch"),
    [
        (["stage", *STAGES], None),
        (["stage", *STAGES[::2]], 8),
        (["time,stage", *(f"{i},{stage}" for i, stage in enumerate(STAGES))], 4),
        (["onset,duration,stage", *(f"{8 * i},8,{s}" for i, s in enumerate(STAGES[::2]))], 4),
    ],
    ids=["the recording's", "--epoch", "numbered epochs", "its own times"],
)
def test_a_label_file_has_one_epoch_length_in_every_command(edf, mouse, lines, epoch):
    labels = edf.with_name("x.labels.csv")
    labels.write_text("\n".join(lines) + "\n")
    options = ReadOptions(epoch=epoch)
    (source,), _ = find_labelled([edf], options=options)
    read = {
        "train and depth": source.read_labels(None),
        "report": reported(edf, epoch=epoch).scores,
    }
    for command, scores in read.items():
        assert scores.duration == 240, command
        assert scores.onsets[scores.labels.index("REM")] == 200, command
    review = reviewed(edf, epoch=epoch)
    shown = [Stage.from_label(stage) for stage in STAGES[:: 60 // review.grid.count]]
    assert review.describe(Reviewer())["second"]["stages"] == packed(np.array(shown), np.int8)
    assert compare(mouse.labels, labels, options).epochs == 60
    assert not [w for w in score(edf, options, labels=labels).warnings if "spans" in w]


def test_labels_without_times_that_do_not_fit_are_refused(edf):
    edf.with_name("x.labels.csv").write_text("\n".join(["stage", *STAGES[::2]]) + "\n")
    with pytest.raises(CagesideError, match="check --epoch"):
        reported(edf)


def test_a_batch_goes_on_after_an_error_and_blames_the_file(monkeypatch):
    monkeypatch.delenv("CAGESIDE_DEBUG", raising=False)
    shares = []
    first, failed, last = run_batch(
        lambda item, _: 6 // item, [2, 0, 3], name="file{}".format, progress=shares.append
    )
    assert (first, last) == (3, 2)
    assert str(failed).startswith("file0: a fault in Cageside (ZeroDivisionError")
    assert shares == pytest.approx([1 / 3, 2 / 3, 1])


def test_mains_is_50_60_or_auto():
    assert [parse_mains(text) for text in ("50", "60", "auto", "AUTO")] == [50, 60, None, None]
    with pytest.raises(CagesideError, match="--mains 55 is unknown"):
        parse_mains("55")
