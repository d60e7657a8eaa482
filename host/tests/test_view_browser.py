"""The viewer in headless Chromium: reviewing by keyboard, and watching a real box."""

import csv
import json
import re
from datetime import datetime

import edfio
import numpy as np
import pytest
from playwright.sync_api import expect

from cageside._base.palette import STAGE_COLOURS
from cageside.box import Box
from cageside.box.local import LocalBox
from cageside.emulators import EmulatedAmplifier
from cageside.replay import replay_counts
from cageside.score_files import find_scores, read_scores, write_scores
from cageside.scores import Scores
from cageside.scoring.score import score
from cageside.simulation import simulate
from cageside_models.model import load_model
from cageside_models.stages import RODENT_STAGES, Quality, Stage
from hil_tests.rig import score_rows, wait_for
from host.tests.view_rig import (
    agree,
    expect_epoch,
    expect_saved,
    go_to,
    ink,
    press,
    viewer,
    visit,
    wait_until_drawn,
    write_mouse,
)

MARKUP = "<img src=x onerror=alert(1)> & <b>saline"
WATCH_LABELS = """() => {
  const pen = document.querySelector("#traces canvas").getContext("2d");
  window.labels = [];
  pen.fillText = (text) => labels.push(text);
}"""


@pytest.fixture
def mouse(tmp_path):
    return write_mouse(tmp_path / "data", hours=0.5)


def column(path, name):
    with path.open(newline="", encoding="utf-8") as file:
        return [row[name] for row in csv.DictReader(file)]


def test_corrections_by_keyboard_outlive_a_crash_and_reach_every_command(browser, mouse, cli):
    scores = mouse.with_name("m.scores.csv")
    with viewer(mouse) as process, visit(browser, process.address) as page:
        wait_until_drawn(page)
        assert all(ink(canvas) > 500 for canvas in page.locator("#traces canvas").all())
        expected, written = column(scores, "stage"), scores.read_bytes()
        go_to(page, 101)
        press(page, "r", "a", "Shift+ArrowRight", "Shift+ArrowRight", "w")
        expected[100:105] = ["REM", "Artifact", "Wake", "Wake", "Wake"]
        press(page, "a", "a", "Control+z", "Control+z", "Control+y")
        expected[105] = "Artifact"
        expect(page.locator("#redo")).to_be_enabled()
        expect_saved(page, 6)
        expect_epoch(page, 106)

        page.reload()
        expect_saved(page, 6)
        expect(page.locator("#stage")).to_have_text("Artifact")
        press(page, "Space")
        go_to(page, 108)
        press(page, "3")
        expected[105:108] = ["REM"] * 3
        expect_saved(page, 8)

        process.kill()
        process.wait()
        press(page, "a")
        expect(page.locator("#saved")).to_have_text("Not saved")
        expect(page.locator("#unsaved")).to_contain_text("NOT saved (epoch 109)")
        press(page, "ArrowLeft")
        expect(page.locator("#stage")).to_have_text(expected[108])
    assert scores.read_bytes() == written

    cli("score", mouse)
    cli("convert", scores, mouse.with_name("out.csv"))
    assert column(mouse.with_name("out.csv"), "stage") == expected

    with viewer(mouse) as process, visit(browser, process.address) as page:
        expect_saved(page, 8)
        expect_epoch(page, 106)
        with page.expect_popup() as report:
            page.get_by_role("button", name="Open report").click()
        expect(report.value.locator("body")).to_contain_text("8 of them corrected")
        share = 100 * expected.count("REM") / (len(expected) - expected.count("Artifact"))
        expect(report.value.locator(".shares")).to_contain_text(f"{share:.1f}% REM")
        expect(page.locator("#shares")).to_contain_text(f"REM{share:.1f}%")

        page.get_by_role("button", name="Recalibrate and rescore").click()
        expect(page.locator("#task")).to_contain_text("calibrated on your corrections")
        page.get_by_role("button", name="Fine-tune").click()
        page.get_by_role("button", name="Rescore with it").click()
        expect(page.locator("#task")).to_contain_text("Rescored with m.tuned-1.model")
        expect_saved(page, 8)
    tuned, rescored = load_model(mouse.with_name("m.tuned-1.model")), read_scores(scores)
    assert tuned.provenance["recordings"][0]["labelled_epochs"] == 7  # an artefact teaches nothing
    assert rescored.details["model"]["sha256"] == tuned.sha256
    assert rescored.labels[100:108] == expected[100:108]

    from cageside.learning import find_labelled

    (taught,), _ = find_labelled([mouse])
    assert read_scores(scores).corrected.sum() * 4 == taught.corrections.durations.sum() == 32


@pytest.fixture
def planted(mouse):
    """Stages, doubts, disagreements, depth and an event at known epochs, just before midnight."""
    stages = np.repeat([0, 1, 2, 1, 2, 0], [50, 100, 20, 130, 30, 120]).astype(np.int8)
    probabilities = np.eye(3, dtype=np.float32)[stages]
    probabilities[70] = 0.3, 0.6, 0.1
    probabilities[90] = 0.15, 0.85, 0
    quality = np.zeros(450, np.uint16)
    quality[200:210] = Quality.FLAT
    recording = edfio.read_edf(mouse, lazy_load_data=False)
    start = datetime(2026, 3, 2, 23, 50)
    recording.startdate, recording.starttime = start.date(), start.time()
    recording.set_annotations([edfio.EdfAnnotation(1001, None, MARKUP)])
    path = mouse.with_name("a&amp;b.edf")
    recording.write(path)
    times = np.arange(450) * 4.0, np.full(450, 4.0)
    ours = Scores(*times, stages, start, RODENT_STAGES, probabilities, quality)
    write_scores(ours, path.with_suffix(".scores.csv"))
    stages[[120, 400]] = Stage.REM
    stages[10] = Stage.UNSCORED
    write_scores(Scores(*times, stages), mouse.with_name("second.csv"))
    depths = (f"{3 * i},3,{0.25 if i < 300 else 0.75}\n" for i in range(600))
    path.with_suffix(".depth.csv").write_text("onset,duration,depth\n" + "".join(depths))
    return path


def test_every_key_goes_where_it_should(browser, planted):
    second = planted.with_name("second.csv")
    with viewer(planted, "--labels", second) as process, visit(browser, process.address) as page:
        wait_until_drawn(page)
        for key, epochs in {
            "d": [71, 201],
            "o": [71, 201],
            "t": [51, 151, 171],
            "m": [151, 301],
        }.items():
            press(page, "Home")
            for epoch in epochs:
                press(page, key)
                expect_epoch(page, epoch)
        press(page, "m")
        expect(page.locator("#hint")).to_have_text("No later REM bout")
        colour = page.locator("#stage").evaluate("chip => chip.style.backgroundColor")
        assert bytes(map(int, re.findall(r"\d+", colour))).hex() == STAGE_COLOURS[2][1:].lower()
        for key, epoch in (("x", 401), ("Shift+X", 121), ("PageDown", 126), ("End", 450)):
            press(page, key)
            expect_epoch(page, epoch)
        expect(page.locator("#totals")).to_contain_text(f"{447 / 449:.1%}")

        press(page, "Shift+E")
        expect(page.locator("#remarks")).to_have_text(
            f"2nd scorer: NREM · Depth 0.75 · annotation: {MARKUP}"
        )
        expect(page.locator("h1")).to_have_text("a&amp;b")
        assert page.locator("img").count() == 0

        page.get_by_label("Doubtful below").select_option("0.9")
        expect(page.locator("#totals")).to_contain_text("3 in 3 stretches")
        press(page, "Home", "o")
        expect(page.locator("#probabilities")).to_have_text("Wake30%NREM60%REM10%")
        press(page, "Enter", "Home", "o")
        expect_epoch(page, 91)
        press(page, "m", "b", "n")
        expect_saved(page, 21)
        press(page, "Shift+C", "Delete")
        expect_saved(page, 20)
        expect(page.locator("#stage")).to_have_text("REM")

        for where, epoch, shown in (
            ("00:05", 226, "3 Mar 00:05:00"),
            ("11:55:04 pm", 77, "2 Mar 23:55:04"),
            ("day 2 0:00", 151, "3 Mar 00:00:00"),
            ("2026-03-03 00:19:59", 450, "3 Mar 00:19:56"),
            ("1,5 min", 23, "2 Mar 23:51:28"),
        ):
            go_to(page, where)
            expect_epoch(page, epoch)
            expect(page.locator("#time")).to_have_text(shown)
        go_to(page, "12:00")
        expect(page.locator("dialog input:invalid")).to_be_visible()
        press(page, "Escape")
        expect(page.locator("dialog")).to_have_count(0)

        expect(page.locator("#stage-area")).to_have_attribute("data-cursor", "22")
        picture = "#traces .trace:nth-child(2) canvas"
        look = f"document.querySelector('{picture}').toDataURL()"
        plain = page.evaluate(look)
        for keys in (["s", "s", "ArrowUp"], ["-"], ["f"]):
            press(page, *keys)
            wait_for(lambda: page.evaluate(look) != plain)
            press(page, "0")
            wait_for(lambda: page.evaluate(look) == plain)
        page.evaluate(WATCH_LABELS)
        scales = []
        for key in ("ArrowDown", "ArrowUp", "ArrowUp"):
            page.evaluate("labels.length = 0")
            press(page, key)
            scales.append(float(wait_for(lambda: page.evaluate("labels"))[-1]))
        assert scales[0] > scales[1] > scales[2] > 5
        press(page, "?")
        expect(page.locator("dialog")).to_contain_text("Next doubtful epoch")

        press(page, "Escape")
        refused = page.goto(process.address.partition("?")[0])
        assert refused.status == 403 and "a&amp;b" not in refused.text()
    corrected = np.flatnonzero(read_scores(planted.with_suffix(".scores.csv")).corrected)
    assert corrected.tolist() == [70, *range(151, 170)]


def test_a_replayed_mouse_is_watched_marked_lost_found_pulled_and_corrected(browser, tmp_path):
    counts = replay_counts(simulate(hours=0.25, seed=4))
    counts[:, 1] = 0
    rule = {"name": "light", "stage": "REM", "output": "TTL1", "max_on": 5}
    cage = {"name": "m01", "autostart": False, "animal": {"id": MARKUP}, "trigger": [rule]}
    local, absent, out = LocalBox(tmp_path / "box", [cage]), tmp_path / "absent", tmp_path / "out"
    amplifier = EmulatedAmplifier(local.amplifier_port(), "pinnacle-8206hr", counts, 5)
    with (
        amplifier,
        local,
        viewer("--port", local.port, "--port", absent, "--out", out) as process,
        visit(browser, process.address) as page,
    ):
        box, other = page.locator(".box").first, page.locator(".box").last
        line, tile = box.locator("> header .state"), box.get_by_role("article", name="m01")

        def command(name, text=None):
            tile.get_by_role("button", name=name).click()
            if text:
                page.get_by_label("Text of the mark").fill(text)
            page.get_by_role("dialog").get_by_role("button", name=name).click()

        expect(tile.locator(".state")).to_have_text("stopped")
        expect(other.locator(".state")).to_have_text("lost")
        expect(box).to_contain_text("free")
        command("Start")
        expect(tile.locator(".chip")).to_have_text(re.compile("Wake|REM"))
        for words in (MARKUP, "EEG1✓ good", "EEG2 (EM)✕ flat", "provisional", "Trigger light"):
            expect(tile).to_contain_text(words)
        tile.get_by_role("button", name="Traces").click()
        expect(page.locator("#traces canvas")).to_have_count(3)
        wait_for(lambda: ink(page.locator("#traces canvas").first) > 1000)
        command("Mark", MARKUP)
        expect(box).to_contain_text(f"Marked “{MARKUP}” in m01")
        assert page.locator("img").count() == 0

        local.unplug()
        expect(line).to_have_text("lost")
        expect(tile.locator(".chip")).to_have_text("–")
        expect(tile.get_by_role("button", name="Stop")).to_be_disabled()
        local.plug()
        expect(line).to_have_text("connected")
        expect(tile.locator(".state")).to_have_text("recording")
        expect(page.locator("#scope-state")).to_have_text("Live")
        press(page, "Escape")

        with Box(local.port) as beside:
            assert beside.status()["cages"][0]["state"] == "recording"
        command("Stop")
        expect(tile.locator(".state")).to_have_text("stopped")
        command("Pull")
        review = box.get_by_role("link", name="Review m01")
        expect(review).to_be_visible()
        (folder,) = (out / "local" / "m01").iterdir()
        live = [Stage.from_label(row["live_stage"]) for row in score_rows(folder)]
        token = process.address.partition("=")[2]
        told = page.evaluate(
            "async (root) => (await import(`/${root}/static/shared/api.js`)).get('boxes')"
            ".then(({ boxes }) => [...boxes[0].cages[0].recent])",
            token,
        )
        assert told == live

        review.click()
        wait_until_drawn(page)
        press(page, "a")
        expect_saved(page, 1)
        press(page, "Home", "Shift+E", "e")
        expect(page.locator("#remarks")).to_contain_text(MARKUP)
        page.get_by_role("button", name="Recalibrate and rescore").click()
        expect(page.locator("#task")).to_contain_text("Rescored")
    assert json.loads((folder / "recording.json").read_text())["state"] == "complete"
    assert find_scores(folder).parent == folder.parent
    write_scores(score(folder), find_scores(folder))
    assert read_scores(find_scores(folder)).labels[0] == read_scores(folder).labels[0] == "Artifact"


def test_a_silent_amplifier_is_in_the_title_and_in_the_answer_to_a_mark(browser, tmp_path):
    local = LocalBox(tmp_path / "box", [{"name": "m01"}])
    counts = replay_counts(simulate(hours=0.05, seed=4))
    amplifier = EmulatedAmplifier(local.amplifier_port(), "pinnacle-8206hr", counts, 1)
    with local, viewer("--port", local.port) as process, visit(browser, process.address) as page:
        page.set_viewport_size({"width": 1366, "height": 700})
        with amplifier:
            page.get_by_role("button", name="Traces").click()
            expect(page.locator("#scope-state")).to_have_text("Live")
            expect(page).to_have_title("Live – Cageside")
            expect(page.get_by_role("button", name="Stop", exact=True)).to_be_in_viewport(ratio=1)
        expect(page).to_have_title("⚠ No signal – Cageside")
        page.get_by_role("button", name="Mark all").click()
        page.get_by_label("Text of the mark").fill("saline")
        agree(page, "Mark")
        expect(page.locator(".box .notice.warning")).to_contain_text("m01 has no signal")
