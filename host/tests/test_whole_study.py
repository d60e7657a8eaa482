"""A study from its manifest to its tables, comparisons and workbook."""

import errno
import json
import os
import shutil
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from unittest import mock

import edfio
import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from cageside import CagesideError, simulate, write_scores
from cageside._base.errors import describe
from cageside.analysis.clock import Clock
from cageside.analysis.inference import differences, holm
from cageside.report import Settings, write_report
from cageside.report.output import read_listing
from cageside.report.page import Chapter
from cageside_device.anchors import ClockAnchors
from host.tests.report_helpers import one, read_table, scores_of, sine, write_box_folder

START = datetime(2026, 3, 2, 7)
RATE = 64
FORMATS = Path(__file__).parent / "formats"


@pytest.fixture(autouse=True, scope="module")
def tables_only():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cageside.report.sleep_page.SECTIONS", ())
        patch.setattr("cageside.report.group_page.GroupReport.chapter", lambda *_: Chapter(""))
        yield


def write_stages(path, letters, seconds=0, epoch=30):
    start = START + timedelta(seconds=seconds)
    write_scores(replace(scores_of(letters, epoch), start=start), path)
    return path.name


def write_signal(path, eeg, seconds):
    start = START + timedelta(seconds=seconds)
    signal = edfio.EdfSignal(eeg, RATE, label="EEG", physical_range=(-500, 500))
    date = edfio.Recording(startdate=start.date())
    edfio.Edf([signal], recording=date, starttime=start.time()).write(path)
    return path.name


def report(folder, header, rows, **flags):
    lines = [header, *(",".join(map(str, row)) for row in rows)]
    (folder / "study.csv").write_text("\n".join(lines), encoding="utf-8")
    notes, chosen = [], Settings(lights_on="07:00", **flags)
    write_report(folder / "study.csv", folder / "out", settings=chosen, warn=notes.append)
    return folder / "out", " ".join(notes)


def value(out, table, column, **wanted):
    return float(one(read_table(out / f"{table}.csv"), **wanted)[column])


def all_tables(out):
    paths = [path for path in out.rglob("*.csv") if path.name != "recordings.csv"]
    return {
        path.relative_to(out): [row | {"recording": ""} for row in read_table(path)]
        for path in paths
    }


@mock.patch("cageside.report.group_page.write_workbook", lambda *_: None)
def cut_study(folder, cuts):
    """Two days of 20 minutes around lights-off, each cut at the same epochs."""
    rng, rows = np.random.default_rng(0), []
    for day, condition in enumerate(("base", "drug")):
        letters = "".join(
            str(letter) * int(rng.integers(1, 20)) for letter in rng.choice([*"WNNRA"], 99)
        )
        eeg, edges = rng.normal(0, 30 + 10 * day, 1200 * RATE), [0, *sorted(cuts), 300]
        for first, last in zip(edges, edges[1:], strict=False):  # noqa: RUF007
            at, name = day * 86400 + 42_600 + 4 * first, f"{condition}{first}"
            signal = write_signal(
                folder / f"{name}.edf", eeg[4 * RATE * first : 4 * RATE * last], at
            )
            scores = write_stages(folder / f"{name}.csv", letters[first:last], at, 4)
            rows.append(("m1", signal, scores, condition, "18:55" * day))
    flags = {"baseline": "base", "bin": 5, "windows": ("ZT11.9-12.1",)}
    return all_tables(
        report(folder, "animal,recording,scores,condition,dose_time", rows[::-1], **flags)[0]
    )


@pytest.fixture(scope="module")
def uncut(tmp_path_factory):
    return cut_study(tmp_path_factory.mktemp("uncut"), [])


@settings(max_examples=4, deadline=None, derandomize=True)
@given(cuts=st.sets(st.integers(1, 299), min_size=1, max_size=4))
def test_every_table_is_the_same_however_the_days_are_cut(uncut, tmp_path_factory, cuts):
    assert {"cumulative_sleep.csv", "group_spectra_by_phase.csv"} <= set(map(str, uncut))
    assert cut_study(tmp_path_factory.mktemp("cut"), cuts) == uncut


def test_group_minutes_are_those_of_one_day(tmp_path):
    hour = "N" * 70 + "W" * 50
    rows = [("long", write_stages(tmp_path / "long.csv", hour * 48), "a")]
    rows += [
        ("cut", write_stages(tmp_path / f"{h}.csv", hour * 12, 3600 * h), "b") for h in (0, 12)
    ]
    rows += [("gap", write_stages(tmp_path / f"g{h}.csv", hour, 3600 * h), "") for h in (0, 5)]
    out, notes = report(tmp_path, "animal,scores,group", [*rows, rows[1]])
    for animal in ("long", "cut"):
        own = {"animal": animal, "stage": "NREM"}
        assert value(out, "animals/time_in_stage", "minutes", **own) == 840
        assert value(out, "animals/time_by_zt", "minutes", zt="3", **own) == 35
        assert value(out, "animals/time_by_phase", "scored_minutes", phase="dark", **own) == 720
    hours = read_table(out / "animals/time_by_hour.csv", animal="gap", stage="NREM")
    assert [(row["hour"], row["minutes"]) for row in hours] == [("0", "35"), ("5", "35")]
    for words in ("counted only once", "no group is given for gap", "different times of day"):
        assert words in notes


def test_delta_is_a_percentage_of_the_animals_baseline(tmp_path):
    rows = []
    for day, powers in enumerate([(1, 3), (2.68, 5)]):
        eeg = np.concatenate([sine(2, 50 * power**0.5, 120, RATE) for power in powers])
        eeg += np.random.default_rng(day).normal(0, 1, len(eeg))
        signal = write_signal(tmp_path / f"{day}.edf", eeg, day * 86400)
        write_scores(scores_of("N" * 60), tmp_path / f"{day}.labels.csv")
        rows.append(("m1", signal, ("base", "drug")[day]))
    for window, expected in ((None, 134), ("07:00-07:02", 268)):
        flags = {"baseline": "Base", "baseline_window": window, "bin": 2}
        out, _ = report(tmp_path, "animal,recording,condition", rows, **flags)
        first = value(out, "nrem_delta_by_bin", "percent_of_baseline", condition="drug", onset="0")
        assert first == pytest.approx(expected, rel=0.01)
    peak = value(out, "spectra", "percent_of_baseline", condition="drug", hz="2")
    assert peak == pytest.approx(192, rel=0.01)


def test_a_known_loss_of_sleep_reaches_the_tests_and_the_workbook(tmp_path):
    rng, rows, nrem = np.random.default_rng(1), [], {}
    names = ["Müller", "007", "=1+1", "d", "e", "f"]
    for number, name in enumerate(names):
        group, usual = ("+/+", "-/-")[number // 3], rng.integers(60, 90, 3)
        for day, condition in enumerate(("base", "drug")):
            epochs = usual - day * np.array([0, 30 * (number // 3) + number, -10])
            letters = "".join("N" * count + "W" * (120 - count) for count in epochs)
            file = write_stages(tmp_path / f"{number}{day}.csv", letters, 86400 * day)
            rows.append((name, file, group, condition, "F", "08:00" * day))
            nrem[number, day] = epochs.sum() / 3.6
    header = "animal,scores,group,condition,sex,dose_time"
    out, _ = report(tmp_path, header, rows, baseline="base", group_by="group,sex")
    lost = read_table(out / "cumulative_sleep.csv", animal="d", stage="NREM", sex="F")
    assert [(r["hours"], r["minutes_gained"]) for r in lost] == [("1", "-16.5"), ("2", "-11.5")]
    assert len(read_table(out / "latencies.csv", animal="d", to="NREM", **{"from": "dose"})) == 2

    before, after = (np.array([nrem[number, day] for number in range(6)]) for day in (0, 1))
    change = after - before
    expected = {
        ("conditions", "'-/-, F, drug"): stats.ttest_rel(after[3:], before[3:]),
        ("groups", "'-/-, F, drug"): stats.ttest_ind(after[3:], after[:3], equal_var=False),
        ("changes", "'-/-, F, drug minus base"): stats.ttest_ind(
            change[3:], change[:3], equal_var=False
        ),
    }
    tested = read_table(out / "comparisons.csv", table="time_in_stage", stage="NREM")
    for (between, of), test in expected.items():
        row = one(tested, between=between, of=of)
        found = [float(row[name]) for name in ("p", "ci_low", "ci_high")]
        assert found == pytest.approx([test.pvalue, *test.confidence_interval()], rel=1e-3)

    sheet = openpyxl.load_workbook(out / "study.xlsx")["% of time"]
    assert [cell.value for cell in sheet[1][1::3]][:2] == ["+/+, F, base", "+/+, F, drug"]
    assert [(c.value, c.data_type) for c in sheet[2][1:7]] == [(n, "s") for n in names[:3] * 2]
    assert [cell.value for cell in sheet[4][10:]] == pytest.approx(after[3:], rel=1e-5)
    assert (out / "time_in_stage.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert "paired t-tests" in (out / "methods.txt").read_text(encoding="utf-8")


def test_unlike_and_missing_recordings_are_told(tmp_path):
    rows = [("a", write_stages(tmp_path / "a.csv", "WN" * 50, epoch=4), "base")]
    rows += [("a", write_stages(tmp_path / "b.csv", "WN" * 20, epoch=10), "drug")]
    rows += [("b", "b.csv", "drug")]
    out, notes = report(tmp_path, "animal,scores,condition", rows, baseline="base")
    for words in (
        "differ in epoch length",
        "listed twice",
        "b: it has no recording",
        "leaves out b",
    ):
        assert words in notes
    assert {row["p"] for row in read_table(out / "comparisons.csv")} == {""}
    with pytest.raises(CagesideError, match="not a time window"):
        Settings(windows=("noon",))


def test_false_positives_stay_near_5_percent_over_many_bins():
    rng = np.random.default_rng(0)
    assert holm(np.array([0.04, np.nan, 0.01, 0.03]))[[0, 2, 3]] == pytest.approx(
        [0.06, 0.03, 0.06]
    )
    days = rng.normal(size=(6, 1)) * 5 + rng.normal(size=(2, 6, 12_000))
    p_values = np.array([row["p"] for row in differences(*days, paired=True)]).reshape(-1, 12)
    assert 0.03 < np.mean([holm(family).min() < 0.05 for family in p_values]) < 0.07


@pytest.mark.parametrize("ppm", [-3000, 3000])
def test_a_week_on_a_fast_or_slow_oscillator_keeps_the_clock(tmp_path, ppm):
    week = 7 * 86400
    samples = week * (1 + ppm / 1e6)
    anchors = ClockAnchors(np.array([0, samples]), np.array([0.0, week]))
    clock = Clock(START, None, Settings("07:00").lights(), anchors)
    assert clock.text(samples) == "2026-03-09T07:00:00"
    assert [period["zt"] for period in clock.by_zeitgeber_hour(samples).periods] == [*range(24)]

    mouse, start = simulate(hours=0.05, rate=100), START.replace(tzinfo=timezone.utc)
    folder = write_box_folder(tmp_path / "m1" / "0001", mouse, start=start)
    for signal in folder.glob("*.edf"):
        signal.unlink()
    (folder / "scores.csv").write_text(f"onset,duration,stage\n0,30,Wake\n{samples - 30},30,NREM\n")
    (folder / "clock.csv").write_text(f"sample,elapsed\n{round(100 * samples)},{week}\n")
    out = write_report(folder, tmp_path / "out").parent
    last = read_table(out / "time_by_hour.csv", stage="NREM")[-1]
    assert (last["hour"], last["time"][:19]) == ("167", "2026-03-09T06:00:00")


def test_a_full_disk_names_the_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space") as caught:
        write_scores(scores_of("WN"), tmp_path / "x.scores.csv")
    assert describe(caught.value).startswith(f"{tmp_path / 'x.scores.csv'}: No space")


@pytest.mark.parametrize("version", [1, 2])
def test_a_kept_report_is_cleared_and_a_kept_depth_file_is_read_whole(tmp_path, version):
    out = shutil.copytree(FORMATS / f"report-{version}", tmp_path / "out")
    listed = json.loads((out / "report.json").read_text())["files"]
    assert read_listing(out / "report.json") == listed
    for name in [*listed, "mine.txt"]:
        (out / name).parent.mkdir(exist_ok=True)
        (out / name).write_text("earlier")
    depth = shutil.copy(FORMATS / "depth-1" / "x.depth.csv", tmp_path)
    write_report(tmp_path / write_stages(tmp_path / "x.scores.csv", "N" * 10), out)
    assert [p.name for p in out.rglob("*.*") if p.read_bytes() == b"earlier"] == ["mine.txt"]
    depths = [float(row["depth"]) for row in read_table(Path(depth)) if row["depth"]]
    assert value(out, "depth", "depth", stage="NREM") == pytest.approx(np.mean(depths), rel=1e-5)
