"""Alignment and agreement, against scikit-learn and cases worked out by hand."""

import json
import subprocess
import sys
from collections import Counter
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn import metrics

from cageside.comparison import agreement, compare
from cageside.score_files import read_scores
from cageside.score_files.align import stages_on_grid
from cageside.scores import Scores
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage
from host.tests.reader_files import (
    BANDS,
    STAGES,
    START,
    band_powers,
    moment,
    save,
    score_layouts,
    table,
)

LAYOUTS = score_layouts()


def scored(letters, epoch=4.0, start=None):
    stages = np.array(["WNRAU123".index(letter) for letter in letters], np.int8)
    return Scores(np.arange(len(stages)) * epoch, np.full(len(stages), epoch), stages, start)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("stages", [[0, 1, 2, 3, 4], [0, 1], [0, 2, 5, 6, 7]])
def test_the_figures_are_those_of_scikit_learn(stages):
    rng = np.random.default_rng(0)
    reference = rng.choice(stages, 500).astype(np.int8)
    other = np.where(rng.random(500) < 0.7, reference, rng.choice(stages, 500)).astype(np.int8)
    ours = agreement(reference, other)
    kept = ~np.isin(reference, (3, 4)) & ~np.isin(other, (3, 4))
    pair, labels = (reference[kept], other[kept]), list(map(int, ours.stages))
    assert (ours.epochs, ours.left_out) == (kept.sum(), 500 - kept.sum())
    assert ours.accuracy == pytest.approx(metrics.accuracy_score(*pair))
    assert ours.kappa == pytest.approx(metrics.cohen_kappa_score(*pair))
    np.testing.assert_array_equal(ours.confusion, metrics.confusion_matrix(*pair, labels=labels))
    theirs = metrics.precision_recall_fscore_support(*pair, labels=labels, zero_division=np.nan)
    for mine, expected in zip((ours.precision, ours.recall, ours.f1), theirs, strict=False):
        np.testing.assert_allclose(list(mine.values()), expected)


def test_a_stage_that_never_occurs_has_no_figure(tmp_path, cli):
    path = table(tmp_path / "x.csv", ["onset", "duration", "stage"], [[0, 4, "W"], [4, 4, "W"]])
    result = json.loads(cli("compare", path, path, "--json").stdout, parse_constant=pytest.fail)
    assert (result["epochs"], result["accuracy"], result["kappa"]) == (2, 1, None)
    assert result["f1"] == {"Wake": 1, "NREM": None, "REM": None}
    assert result["confusion"]["Wake"] == {"Wake": 2, "NREM": 0, "REM": 0}
    assert "100.0%" in cli("compare", path, path).stdout


def test_divided_nrem_is_joined_against_undivided():
    assert compare(scored("W123R"), scored("WNNNR")).accuracy == 1
    assert compare(scored("W123R"), scored("W222R")).accuracy == 0.6


@given(
    letters=st.text("WNRAU", min_size=1, max_size=30),
    own=st.sampled_from([1, 2.5, 4, 10]),
    epoch=st.sampled_from([1, 2.5, 4, 10]),
    late=st.integers(-20, 20),
)
def test_the_majority_is_that_of_a_count_by_half_seconds(letters, own, epoch, late):
    scores = scored(letters, own, moment(late))
    for n, stage in enumerate(stages_on_grid(scores, epoch, 40, START)):
        rows = np.floor((np.arange(n * epoch, (n + 1) * epoch, 0.5) - late) / own).astype(int)
        seen = Counter(letters[row] for row in rows if 0 <= row < len(letters))
        del seen["U"]
        if 2 * seen.total() < len(rows):
            assert stage == Stage.UNSCORED
        else:
            assert seen["WNRAU"[stage]] == max(seen.values())


def test_a_tie_goes_to_the_earlier_stage():
    assert stages_on_grid(scored("RWWR", 2), 4, 2).tolist() == [Stage.REM, Stage.WAKE]


def test_different_epochs_and_starts_are_aligned_and_that_is_said():
    reference = scored("WWNNRR", 10, START)
    result = compare(reference, scored("NNNNNRRRRR", 4, moment(20)))
    assert (result.epochs, result.left_out, result.accuracy) == (4, 2, 1)
    assert "starts 0:00:20 after" in result.warnings[0] and "by majority" in result.warnings[1]
    with pytest.raises(CagesideError, match="do not overlap"):
        compare(reference, scored("WWNNRR", 10, moment(60)))


def test_a_clock_without_a_date_is_aligned_too(tmp_path):
    rows = [[f"{moment(4 * n):%X}", stage] for n, stage in enumerate(STAGES)]
    whole = table(tmp_path / "a.csv", ["Time", "Stage"], rows)
    late = table(tmp_path / "b.csv", ["Time", "Stage"], rows[5:])
    dated = scored([stage[0] for stage in STAGES], start=START)
    for pair in ((whole, late), (late, whole), (dated, late), (late, dated)):
        assert (compare(*pair).epochs, compare(*pair).accuracy) == (19, 1)


@pytest.mark.parametrize("count", [23, 25])
def test_one_epoch_more_or_less_is_accepted_and_said(tmp_path, count):
    lines = (LAYOUTS["accusleepy"][0] + ["2,1"])[: count + 1]
    result = compare(
        save(tmp_path / "a.csv", LAYOUTS["labels"][0]), save(tmp_path / "b.csv", lines)
    )
    assert (result.epochs, result.accuracy) == (min(count, 24), 1)
    assert f"spans {count} epochs of 4 s" in result.warnings[0] and "a.csv 24" in result.warnings[0]


def test_beyond_that_both_counts_are_given(tmp_path):
    labels = save(tmp_path / "a.csv", LAYOUTS["labels"][0])
    without_times = save(tmp_path / "b.csv", LAYOUTS["accusleepy"][0][:13])
    for pair in ((labels, without_times), (without_times, labels)):
        with pytest.raises(
            CagesideError, match=r"b.csv: it spans 12 epochs of 4 s, and .*a.csv 24"
        ):
            compare(*pair)
    result = compare(labels, save(tmp_path / "c.csv", LAYOUTS["labels"][0][:13]))
    assert result.epochs == 12 and "spans 12 epochs" in result.warnings[0]


def test_the_three_scorers_agree_as_published(real_data):
    results = []
    for mouse in (335, 336, 345, 347, 374):
        paths = sorted((real_data / "mouse-three-scorers").glob(f"{mouse}scores_*.txt"))
        results += [compare(a, b) for a, b in combinations(map(read_scores, paths), 2)]
    assert len(results) == 15
    assert np.mean([result.accuracy for result in results]) == pytest.approx(0.943, abs=0.0005)
    assert np.mean([result.kappa for result in results]) == pytest.approx(0.895, abs=0.001)


def test_tables_and_comparing_need_only_the_plain_install(tmp_path):
    labels = str(save(tmp_path / "a.txt", LAYOUTS["sirenia"][0]))
    rows = [[4 * n, *row] for n, row in enumerate(band_powers(20).tolist())]
    bands = str(table(tmp_path / "b.csv", ["Time", *BANDS], rows))
    script = f"""
import sys
sys.modules.update(dict.fromkeys("scipy sklearn pandas openpyxl pyarrow h5py neo".split()))
from cageside.comparison import compare
from cageside.info import describe_file
print(compare({labels!r}, {labels!r}).epochs, describe_file({bands!r})["epochs"])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "24 20\n"
