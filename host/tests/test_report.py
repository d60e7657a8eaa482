"""`cageside report` from files to page, tables and figures."""

import json
import re
import shutil
import sys
from datetime import datetime, timedelta, timezone
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

from cageside._base.palette import STAGE_COLOURS
from cageside.readers import ReadOptions
from cageside.report import Settings, write_report
from cageside.report.output import read_listing
from cageside.score_files import write_scores
from cageside.score_files.corrections import Corrections
from cageside.scoring.score import score
from cageside.simulation import simulate
from cageside.study.depth_file import read_depth
from cageside.tables.writing import cell
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage
from host.tests.report_helpers import (
    no_figures,  # noqa: F401
    one,
    read_table,
    scores_of,
    sine,
    write_box_folder,
    write_edf,
    write_labels,
)

NAME = '=1+1 <script>alert("x")</script> $a^$'
START = datetime(2026, 3, 2, 18, 50, tzinfo=timezone(timedelta(hours=1)))
NAP = "W" * 75 + "N" * 150 + "R" * 45 + "W" * 30 + "N" * 120 + "R" * 30  # 30 minutes
quickly = pytest.mark.usefixtures("no_figures")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [(name, value) for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def minutes(out, table="time_in_stage", **wanted):
    rows = read_table(out / f"{table}.csv", **wanted)
    return {row["stage"]: float(row["minutes"]) for row in rows}


@pytest.fixture(scope="module")
def pulled(tmp_path_factory):
    """A box's folder with a gap in the first NREM bout, two trials, a mark and depth."""
    root = tmp_path_factory.mktemp("pulled")
    folder = write_box_folder(
        root / "m01" / "0001-20260302-185000",
        simulate(hypnogram=scores_of(NAP), rate=128, seed=1),
        start=START,
        gap=(400, 460),
        events=[
            (120, "mark", NAME),
            (1040, "trigger", "rem: trial 1 ended by max_on"),
            (1700, "sham", "rem: trial 2 ended by max_on"),
        ],
        lights={"on": "07:00", "off": "19:00"},
        animal={"id": NAME},
    )
    depths = [f"{4 * i},4,{0.2 if letter == 'N' else 0.9}\n" for i, letter in enumerate(NAP)]
    (folder / "depth.csv").write_text("onset,duration,depth\n" + "".join(depths))
    return root


@pytest.fixture(scope="module")
def box_report(pulled, tmp_path_factory, cli):
    out = tmp_path_factory.mktemp("report")
    assert cli("report", pulled, "--out", out).stdout.strip() == str(out / "index.html")
    return out


@pytest.fixture
def recording(tmp_path):
    """Ten minutes: theta and a tense EMG, then delta and a slack one."""
    rng = np.random.default_rng(0)
    eeg = np.concatenate([sine(7, 20, 300, 128), sine(2, 100, 300, 128)]) + rng.normal(0, 5, 76800)
    emg = rng.normal(0, 1, 76800) * np.repeat([40, 5], 38400)
    return write_edf(tmp_path / "x.edf", 128, EEG=eeg, EMG=emg)


def test_a_box_folder_gives_its_lights_animal_offset_and_gaps(box_report):
    assert minutes(box_report) == {"Wake": 7, "NREM": 17, "REM": 5}
    assert minutes(box_report, "time_by_phase", phase="light") == {"Wake": 5, "NREM": 4, "REM": 0}
    (summary,) = read_table(box_report / "recordings.csv")
    assert (summary["start"], summary["animal"]) == ("2026-03-02T18:50:00+01:00", f"'{NAME}")
    nrem = read_table(box_report / "bouts.csv", stage="NREM")
    assert [(row["duration"], row["whole"]) for row in nrem] == [
        ("100", "no"),
        ("440", "no"),
        ("480", "yes"),
    ]
    latencies = read_table(box_report / "latencies.csv", to="REM")
    assert [row["minutes"] for row in latencies] == ["15", "5", "13"]  # start, lights off, mark


def test_triggers_depth_and_eye_movements_are_tabled(box_report):
    outcomes = read_table(box_report / "trigger_outcomes.csv", rule="rem", percent_in_rem="100")
    assert [(row["kind"], row["percent_woke"]) for row in outcomes] == [
        ("trigger", "100"),
        ("sham", "0"),
    ]
    depth = one(read_table(box_report / "depth.csv"), stage="NREM")
    assert (depth["depth"], depth["minutes_used"]) == ("0.2", "17")
    eyes = {
        r["stage"]: float(r["per_minute"]) for r in read_table(box_report / "eye_movements.csv")
    }
    assert eyes["Wake"] > eyes["REM"] > eyes["NREM"]
    assert "Left out" not in Page(box_report / "index.html").text


def test_the_page_stands_alone_and_names_stay_text(box_report):
    page = Page(box_report / "index.html")
    assert NAME in page.text and "script" not in page.tags
    assert all(value.startswith("data:image/") for name, value in page.links if name == "src")
    files = [value for _, value in page.links if not value.startswith(("#", "data:"))]
    assert files and all((box_report / name).is_file() for name in files)
    assert one(read_table(box_report / "marks.csv"), onset="120")["text"] == f"'{NAME}"


def test_figures_have_editable_text_the_stage_colours_and_300_dpi(box_report):
    drawings = sorted((box_report / "figures").glob("*.svg"))
    assert len(drawings) >= 9
    for svg in drawings:
        assert ElementTree.parse(svg).findall(".//{*}text")
        with Image.open(svg.with_suffix(".png")) as image:
            assert round(image.info["dpi"][0]) == 300
    (overview,) = (svg for svg in drawings if "overview" in svg.name)
    texts = [text.text for text in ElementTree.parse(overview).findall(".//{*}text")]
    assert {"REM", "Trigger", "Depth", "19:00", NAME[:24]} <= set(texts)
    assert STAGE_COLOURS[Stage.REM].lower() in overview.read_text(encoding="utf-8")


@quickly
def test_every_level_of_a_pull_is_accepted_and_scores_alone_keep_their_events(pulled, tmp_path):
    (folder,) = (pulled / "m01").iterdir()
    shutil.copytree(folder, tmp_path / "bare", ignore=shutil.ignore_patterns("*.edf"))
    for given in (pulled / "m01", folder, folder / "scores.csv", tmp_path / "bare"):
        out = write_report(given, tmp_path / "out").parent
        assert len(read_table(out / "trigger_trials.csv")) == 2
        assert (out / "spectra.csv").exists() == (given.name != "bare")


@pytest.mark.parametrize("text", ["=A1", "+1", "-2+3", "@SUM(A1)", "\t=A1", " =A1"])
def test_text_that_a_spreadsheet_would_run_is_disarmed(text):
    assert cell(text) == f"'{text}"


def test_numbers_stay_numbers():
    values = (-30.0, 604800.25, 1.5e-12, 100.0, float("nan"), None)
    assert [cell(value) for value in values] == ["-30", "604800.25", "1.5e-12", "100", "", ""]


def test_scores_alone_say_what_is_left_out_and_assume_no_lights(tmp_path):
    page = write_report(write_labels(tmp_path / "awake.csv", "W" * 30), tmp_path / "out")
    assert minutes(page.parent) == {"Wake": 2, "NREM": 0, "REM": 0}
    assert not (page.parent / "time_by_phase.csv").exists()
    text = Page(page).text
    assert "--lights-on" in text and "only scores were given" in text and " nan" not in text


def test_a_recording_with_no_usable_epoch_is_still_drawn(tmp_path):
    flat = np.zeros(128 * 60)
    flat[0] = 1
    page = write_report(write_edf(tmp_path / "flat.edf", 128, EEG=flat, EMG=flat), tmp_path / "o")
    assert minutes(page.parent) == {"Wake": 0, "NREM": 0, "REM": 0}
    assert "no scored epoch has a usable EEG" in Page(page).text


def test_days_of_human_stages_across_a_clock_change(tmp_path):
    labels = write_labels(tmp_path / "long.csv", "WWWW1233222R" * 600, epoch=30)  # 60 h
    settings = Settings(lights_on="07:00", timezone="Europe/Berlin")
    page = write_report(
        labels, tmp_path / "o", ReadOptions(start=datetime(2026, 3, 28, 7)), settings
    )
    days = [sum(minutes(page.parent, "time_by_day", day=day).values()) / 60 for day in "123"]
    assert days == [23, 24, 13]
    assert minutes(page.parent) == {"Wake": 1200, "N1": 300, "N2": 1200, "N3": 600, "REM": 300}
    assert "epochs of 30 s cannot show waking of 16 s" in Page(page).text
    assert (page.parent / "figures" / "long.days.svg").is_file()
    assert page.stat().st_size < 500_000


@quickly
def test_start_zt_places_a_file_that_has_no_start_time(tmp_path):
    labels = write_labels(tmp_path / "x.csv", "N" * 120 + "W" * 240, epoch=30)
    out = write_report(labels, tmp_path / "o", settings=Settings(start_zt=11)).parent
    assert minutes(out, "time_by_phase", phase="light") == {"Wake": 0, "NREM": 60, "REM": 0}
    assert [row["zt"] for row in read_table(out / "time_by_zt.csv", stage="REM")] == [
        "11", "12", "13",
    ]  # fmt: skip
    assert one(read_table(out / "recordings.csv"))["start"] == ""


@quickly
def test_where_a_recordings_scores_come_from(tmp_path):
    mouse = simulate(hours=1 / 6, rate=128)  # sines in noise would be found to be no brain signal
    recording = write_edf(tmp_path / "x.edf", 128, EEG=mouse.read(0), EMG=mouse.read(1))

    def report(*paths, **more):
        out = write_report(paths, tmp_path / "out", **more).parent
        assert (out / "spectra.csv").exists()
        return one(read_table(out / "recordings.csv"))["scores"], minutes(out)

    before = set(tmp_path.iterdir())
    source, found = report(recording)
    assert source.startswith("made for this report")
    assert sum(found.values()) == pytest.approx(10, abs=1e-4)  # each cell has six digits
    assert set(tmp_path.iterdir()) == before | {tmp_path / "out"}

    labels = write_labels(tmp_path / "x.labels.csv", "W" * 75 + "N" * 75)
    assert report(recording) == ("x.labels.csv", {"Wake": 5, "NREM": 5, "REM": 0})
    Corrections(labels).set(540, 60, Stage.REM)
    assert report(recording, labels)[1] == {"Wake": 5, "NREM": 4, "REM": 1}
    other = write_labels(tmp_path / "other.csv", "R" * 150)
    assert report(recording, scores=other)[1]["REM"] == 10

    ours = tmp_path / "elsewhere" / "x.scores.csv"
    write_scores(score(recording), ours)
    assert report(ours)[0].startswith("x.scores.csv")
    assert report(recording, ours)[0].startswith("x.scores.csv")
    assert report(recording, scores=ours.parent)[0].startswith("x.scores.csv")

    recording.unlink()
    notes = []
    write_report(ours, tmp_path / "out", warn=notes.append)
    assert any("its recording is not at" in note for note in notes)
    assert not (tmp_path / "out" / "spectra.csv").exists()  # the earlier report's is cleared


@quickly
def test_a_score_file_is_not_overruled_by_a_namesake_beside_it(tmp_path):
    write_labels(tmp_path / "x.labels.csv", "W" * 15)
    out = write_report(write_labels(tmp_path / "x.txt", "N" * 15), tmp_path / "out").parent
    assert minutes(out)["NREM"] == 1


@quickly
def test_scores_that_start_later_are_lined_up_with_the_signal(recording, tmp_path):
    start = datetime(2026, 3, 2, 10, 5)
    rows = [f"{start + timedelta(seconds=10 * i):%Y-%m-%d %H:%M:%S},NREM\n" for i in range(30)]
    (tmp_path / "late.csv").write_text("time,stage\n" + "".join(rows))
    out = write_report(recording, tmp_path / "out", scores=tmp_path / "late.csv").parent
    delta = one(read_table(out / "band_power.csv"), band="delta", stage="NREM")
    assert float(delta["power"]) == pytest.approx(100**2 / 2, rel=0.01)
    assert one(read_table(out / "time_in_stage.csv"), stage="NREM")["unscored_minutes"] == "5"


def test_groups_are_means_over_animals_and_a_bad_file_stops_nothing(tmp_path, cli):
    rows = ["animal,scores,group,start_zt"]
    nrem_of_30 = [("a", 3), ("a", 9), ("b", 12), ("c", 18), ("d", 15)]
    for index, (animal, nrem) in enumerate(nrem_of_30):
        write_labels(tmp_path / f"{index}.csv", "N" * nrem + "W" * (30 - nrem))
        rows.append(f"{animal},{index}.csv,{'_<b>ko' if animal == 'd' else 'wt'},0")
    (tmp_path / "study.csv").write_text("\n".join([*rows, "e,missing.csv,wt,0"]))
    done = cli("report", tmp_path / "study.csv", "--out", tmp_path / "out", status=2)
    assert len(re.findall("^error: .*missing.csv", done.stderr, re.M)) == 1

    means = read_table(tmp_path / "out/group_time_in_stage.csv", stage="NREM", measure="percent")
    assert [(row["group"], row["mean"], row["sem"], row["n"]) for row in means] == [
        ("wt", "40", "11.547", "3"),  # of 20, 40 and 60
        ("_<b>ko", "50", "", "1"),
    ]
    assert "missing.csv" in Page(tmp_path / "out/index.html").text
    legend = (tmp_path / "out/figures/groups.mean_time_course.svg").read_text(encoding="utf-8")
    assert "_&lt;b&gt;ko (n = 1)" in legend


def test_groups_with_signals_are_drawn(pulled, tmp_path, monkeypatch):
    monkeypatch.setattr("cageside.report.figures.style.DPI", 30)
    monkeypatch.setattr("cageside.report.page.MOST_DRAWN_IN_FULL", 1)
    folder = pulled / "m01"
    (tmp_path / "m.csv").write_text(f"animal,recording,sex\na,{folder},F\nb,{folder},M\n")
    out = write_report(tmp_path / "m.csv", tmp_path / "o", settings=Settings(group_by="Sex")).parent
    drawn = {svg.stem.removeprefix("groups.mean_") for svg in out.glob("figures/groups*.svg")}
    assert {"spectra", "nrem_delta", "eye_movements", "depth", "triggers"} <= drawn
    woke = read_table(out / "group_trigger_outcomes.csv", kind="trigger", measure="percent_woke")
    assert [(row["group"], row["mean"]) for row in woke] == [("F", "100"), ("M", "100")]


@quickly
def test_files_of_one_name_are_kept_apart(tmp_path):
    for folder in "ab":
        (tmp_path / folder).mkdir()
    paths = [write_labels(tmp_path / folder / "day.csv", "WN") for folder in "ab"]
    out = write_report(paths, tmp_path / "out").parent
    assert [row["recording"] for row in read_table(out / "recordings.csv")] == ["a/day", "b/day"]


@quickly
def test_someone_elses_file_is_never_replaced(tmp_path):
    labels = write_labels(tmp_path / "bouts.csv", "WWNN")
    before = labels.read_bytes()
    with pytest.raises(CagesideError, match=r"bouts\.csv: it would be replaced"):
        write_report(labels, tmp_path)
    assert list(tmp_path.iterdir()) == [labels] and labels.read_bytes() == before


@quickly
def test_a_failure_while_writing_leaves_the_earlier_report_whole(tmp_path, monkeypatch):
    out = write_report(write_labels(tmp_path / "x.csv", "WWNN"), tmp_path / "out").parent
    before = {path: path.read_bytes() for path in out.iterdir()}

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("cageside.report.page.write_page", full_disk)
    for folder in (out, tmp_path / "new"):
        with pytest.raises(OSError, match="No space"):
            write_report(write_labels(tmp_path / "x.csv", "RRRR"), folder)
    assert {path: path.read_bytes() for path in out.iterdir()} == before
    assert not (tmp_path / "new").exists()


def test_the_listing_of_version_1_is_read_and_reaches_nothing_outside(tmp_path):
    listing = Path(__file__).parent / "formats" / "report-1" / "report.json"
    assert read_listing(listing)[-2:] == ["transitions.csv", "index.html"]
    edited = json.loads(listing.read_text()) | {"files": ["../x.edf", str(listing), "bouts.csv"]}
    (tmp_path / "report.json").write_text(json.dumps(edited))
    assert read_listing(tmp_path / "report.json") == ["bouts.csv"]
    (tmp_path / "report.json").write_text(json.dumps(edited | {"format_version": 3}))
    with pytest.raises(CagesideError, match="upgrade"):
        read_listing(tmp_path / "report.json")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lights_on": "7"}, "--lights-on 7 is not a time of day"),
        ({"lights_off": "25:00"}, "--lights-off 25:00"),
        ({"lights_on": "7:00 pm", "lights_off": "19:00"}, "the same time"),
        ({"timezone": "Mars/Olympus"}, "--timezone"),
        ({"bin": 0}, "--bin 0 is out of range"),
        ({"start_zt": float("nan")}, "--start-zt"),
    ],
)
def test_bad_settings_name_their_flag(given, message):
    with pytest.raises(CagesideError, match=message):
        Settings(**given)


def test_a_depth_file_saved_by_a_spreadsheet(tmp_path):
    path = tmp_path / "x.depth.csv"
    path.write_text("Onset;Duration;Depth\r\n0;3;0,25\r\n3;3;\r\n", encoding="utf-16")
    np.testing.assert_equal(read_depth(path, 60), [[0, 3, 0.25], [3, 3, np.nan]])
    path.write_text("onset,duration,depth\n0,3,25\n")
    with pytest.raises(CagesideError, match="from 0 to 1"):
        read_depth(path, 60)


def test_a_missing_extra_gives_the_install_line(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(CagesideError, match=r'pip install ".\[host\]"'):
        write_report(tmp_path / "x.edf", tmp_path / "out")


def test_a_real_band_table_matches_a_plain_count_of_its_labels(real_data, tmp_path, monkeypatch):
    monkeypatch.setattr("cageside.report.figures.style.DPI", 30)
    table = real_data / "mouse-bands" / "baseline.csv"
    out = write_report(table, tmp_path, settings=Settings(lights_on="07:00")).parent
    stages = [row["stage"] for row in read_table(table.with_suffix(".labels.csv"))]
    dark = minutes(out, "time_by_phase", phase="dark")
    assert dark == pytest.approx({s: stages[10800:].count(s) / 15 for s in dark}, abs=1e-3)
    deltas = [
        float(r["Delta"]) for r, s in zip(read_table(table), stages, strict=True) if s == "NREM"
    ]
    found = one(read_table(out / "band_power.csv"), band="delta", stage="NREM")
    assert float(found["power"]) == pytest.approx(np.mean(deltas), rel=1e-3)
