"""The log of a person's corrections."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cageside.score_files import read_scores, scores_path, write_scores
from cageside.score_files.corrections import Corrections
from cageside.scores import Scores
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage


def all_wake(epoch=4.0, count=10):
    return Scores(np.arange(count) * epoch, np.full(count, epoch), np.zeros(count, np.int8))


def letters(scores):
    return "".join(label[0] for label in scores.labels)


EDITS = st.tuples(st.integers(0, 9), st.integers(1, 4), st.sampled_from([None, *Stage]))


@given(st.lists(EDITS | st.sampled_from(["undo", "redo"]), max_size=8))
def test_any_sequence_equals_a_plain_history_of_copies(tmp_path_factory, steps):
    path = tmp_path_factory.mktemp("log") / "x.csv"
    logs = Corrections(path), Corrections(path)  # two programs that take turns
    history, now = [[None] * 14], 0
    for turn, step in enumerate(steps):
        log = logs[turn % 2]
        if step == "undo":
            assert (log.undo() is None) == (now == 0)
            now = max(now - 1, 0)
        elif step == "redo":
            assert (log.redo() is None) == (now == len(history) - 1)
            now = min(now + 1, len(history) - 1)
        else:
            first, count, stage = step
            log.set(first * 2.2, count * 2.2, stage)
            state = history[now][:first] + [stage] * count + history[now][first + count :]
            history, now = [*history[: now + 1], state], now + 1
    result = Corrections(path).apply(all_wake(2.2, 14))
    assert result.stages.tolist() == [stage or 0 for stage in history[now]]
    if any(stage is not None for stage in history[now]):
        assert result.corrected.tolist() == [stage is not None for stage in history[now]]


def test_corrections_outlive_rescoring_at_another_epoch_length(tmp_path):
    path = tmp_path / "x.scores.csv"
    write_scores(all_wake(), path)
    Corrections(path).set(8, 12, Stage.REM)
    assert letters(read_scores(path)) == "WWRRRWWWWW"
    write_scores(all_wake(10, 4), path)
    assert letters(read_scores(path)) == "WRWW"
    assert letters(read_scores(path, corrected=False)) == "WWWW"
    labels = Corrections(path).labels()
    assert (labels.onsets[0], labels.duration, set(labels.labels)) == (8, 20, {"REM"})


def test_corrections_to_a_boxs_scores_hold_for_the_rescored_folder(tmp_path):
    folder = tmp_path / "0001"
    write_scores(all_wake(), folder / "scores.csv")
    Corrections(folder).set(0, 4, Stage.REM)
    write_scores(all_wake(), scores_path(folder))
    Corrections(scores_path(folder)).set(4, 4, Stage.NREM)
    assert letters(read_scores(folder)) == letters(read_scores(scores_path(folder))) == "RNWWWWWWWW"


def test_a_power_cut_at_any_byte_loses_only_the_unconfirmed_edit(tmp_path):
    log = Corrections(tmp_path / "x.csv")
    log.set(0, 4, Stage.REM)
    first = log.path.stat().st_size
    log.set(4, 4, Stage.NREM)
    content = log.path.read_bytes()
    for size in [*range(0, len(content), 7), first - 1, first, len(content) - 1]:
        log.path.write_bytes(content[:size])
        Corrections(tmp_path / "x.csv").set(8, 4, Stage.ARTIFACT)
        result = Corrections(tmp_path / "x.csv").apply(all_wake(count=3))
        assert letters(result) == ("RWA" if size >= first else "WWA")


def test_a_bad_edit_a_damaged_log_and_a_later_version_are_refused(tmp_path):
    log = Corrections(tmp_path / "x.csv")
    for span in ((-1, 4), (0, 0), (float("nan"), 4)):
        with pytest.raises(CagesideError, match="nothing was changed"):
            log.set(*span, Stage.REM)
    assert not log.path.exists()
    for content, message in (
        (b'{"format": "cageside-corrections", "format_version": 3}\n', "upgrade"),
        (b'{"format": "cageside-corrections", "format_version": 1}\n{"do": "se\n', "damaged"),
    ):
        log.path.write_bytes(content)
        with pytest.raises(CagesideError, match=message):
            Corrections(tmp_path / "x.csv").set(0, 4, Stage.REM)
        assert log.path.read_bytes() == content


def test_version_1_stays_readable():
    path = Path(__file__).parent / "formats" / "scores-1" / "x.scores.csv"
    assert letters(read_scores(path))[:8] == "RRRUWNRU"
    assert Corrections(path).can_redo
