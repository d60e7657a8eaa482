"""The viewer in headless Chromium, on a study: the start page, blind and named review, video."""

import csv
import io
import re
import shutil
import subprocess
import zipfile
from datetime import date

import edfio
import numpy as np
import openpyxl
import pytest
from PIL import Image
from playwright.sync_api import expect

from cageside.score_files import read_scores, write_scores
from cageside.scores import Scores
from cageside.simulation import simulate, write_simulation
from cageside_models.stages import RODENT_STAGES, Quality
from host.tests.view_rig import (
    PATIENCE_MS,
    agree,
    expect_epoch,
    expect_saved,
    go_to,
    press,
    viewer,
    visit,
    wait_until_drawn,
    write_video,
)

DOUBTFUL = [10, 11, 12, 14, 30, 31, 60, *range(70, 80), 149]


@pytest.fixture(scope="module")
def signals(tmp_path_factory):
    """Ten minutes of each of six simulated mice."""
    folder = tmp_path_factory.mktemp("signals")
    for seed in range(6):
        write_simulation(simulate(hours=1 / 6, rate=100, seed=seed), folder / f"{seed}.edf")
    return folder


def copy(signals, seed, path, day=2, notes=(), prefix=""):
    recording = edfio.read_edf(signals / f"{seed}.edf", lazy_load_data=False)
    recording.startdate = date(2026, 3, day)
    recording.set_annotations([edfio.EdfAnnotation(100, None, note) for note in notes])
    for signal in recording.signals:
        signal.label = f"{signal.label} {prefix}".strip()
    path.parent.mkdir(exist_ok=True)
    recording.write(path)
    return path


def plant_scores(recording, details=None, flag=0):
    """18 doubtful epochs. That at 60 may be REM, and REM follows Wake at 100."""
    stages = np.repeat([1, 0, 2, 1], [75, 25, 10, 40]).astype(np.int8)
    probabilities = np.eye(3, dtype=np.float32)[stages]
    probabilities[DOUBTFUL] = 0.7 * probabilities[DOUBTFUL] + 0.3 * np.eye(3)[1 - stages[DOUBTFUL]]
    probabilities[60] = 0, 0.7, 0.3
    quality = np.zeros(150, np.uint16)
    quality[120:130] = flag
    times = np.arange(150) * 4.0, np.full(150, 4.0)
    path = recording.with_suffix(".scores.csv")
    write_scores(
        Scores(*times, stages, None, RODENT_STAGES, probabilities, quality, details=details or {}),
        path,
    )
    return path


def test_a_folder_of_edf_files_becomes_a_workbook_by_the_page_alone(browser, signals, tmp_path):
    folder, names = (
        tmp_path / "lab",
        [f"m{n} {day}" for n in (1, 2, 3) for day in ("before", "after")],
    )
    for seed, name in enumerate(names):
        copy(signals, seed, folder / f"{name}.edf", day=2 + seed % 2)
    with viewer(folder, "--name", "Ana") as process, visit(browser, process.address) as page:
        expect(page.locator(".state")).to_have_text(["unscored"] * 6)
        expect(page.get_by_label("Animal of m2 after")).to_have_value("m2")

        def enter(label, text, key="Tab"):
            page.get_by_label(label).fill(text)
            press(page, key)

        enter("Lights on of m1 after", "7 in the morning")
        expect(page.locator("#problem")).to_contain_text("NOT saved")
        enter("Lights on of m1 after", "07:00", "Control+Enter")
        enter("Group of m1 after", "Müller, KO", "Control+Enter")
        for name in names:
            enter(f"Condition of {name}", "baseline" if "before" in name else "drug")
        expect(page.locator("[data-unsaved]")).to_have_count(0)
        expect(page.locator("#baseline")).to_have_value("baseline")
        page.get_by_role("button", name="Score", exact=True).click()
        agree(page, "Score")
        expect(page.locator("#task")).to_contain_text("Scored 6 of 6")

        page.get_by_role("link", name="m1 after").click()
        wait_until_drawn(page)
        press(page, "l")
        page.get_by_role("textbox", name="Name").fill("Cataplexy")
        page.get_by_role("textbox", name="Key").fill("c")
        agree(page, "Save")
        expect(page.locator("#keys")).to_contain_text("Cataplexy")
        go_to(page, 11)
        press(page, "Space")
        go_to(page, 25)
        press(page, "c")
        expect_saved(page, 15)
        page.get_by_role("button", name="Sign off").click()
        agree(page, "Sign off")
        expect(page.locator("#sign-off")).to_have_text("✓ Signed off")
        page.get_by_role("link", name="Study").click()
        row = page.get_by_role("row", name="m1 after")
        expect(row).to_contain_text("reviewedsigned off by Ana · 15 corrections by Ana")

        page.get_by_role("button", name="Export").click()
        agree(page, "Export")
        with page.expect_download() as exported:
            page.get_by_role("link", name="Download the scores").click()
        with zipfile.ZipFile(exported.value.path()) as archive:
            assert archive.read("m1_after.csv").count(b",Cataplexy,") == 15
        page.get_by_role("button", name="Group report").click()
        expect(page.locator("#report")).to_be_disabled()
        expect(page.locator("#report")).to_be_enabled(timeout=10 * PATIENCE_MS)
        assert "Wrote" in page.locator("#task").inner_text()
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the workbook").click()
        workbook = openpyxl.load_workbook(io.BytesIO(download.value.path().read_bytes()))
        with page.expect_popup() as report:
            page.get_by_role("link", name="Open the report").click()
        expect(report.value.locator("body")).to_contain_text("Müller, KO")

    assert read_scores(folder / "m1 after.scores.csv").details["frozen"]
    with (folder / "study.csv").open(encoding="utf-8-sig") as file:
        saved = [(row["group"], row["lights_on"]) for row in csv.DictReader(file)]
    assert saved == [("Müller, KO", "07:00")] * 6
    rows = [row for sheet in workbook for row in sheet.iter_rows(values_only=True)]
    shares = [
        sorted(filter(lambda v: isinstance(v, int | float), row))
        for row in rows
        if "Cataplexy" in row
    ]
    assert [0, 0, 0, 0, 0, 1] in shares  # its one minute, and none for the other five


def test_no_hidden_word_reaches_the_browser_in_a_blind_review(browser, signals, tmp_path):
    folder = tmp_path / "zanzibar"
    rows = ["animal,recording,group,condition,dose_time"]
    for seed, (animal, condition) in enumerate([("quokka", "placebo"), ("wombat", "ketamine")]):
        name = f"{animal}_{condition}"
        path = copy(signals, seed, folder / f"{name}.edf", 2 + seed, ["sham", condition], animal)
        details = {"frozen": True, "baseline": "placebo", "recording": str(path)}
        plant_scores(path, details, Quality.MISFIT)
        rows.append(f"{animal},{path.name},knockout,{condition},10:30")
    (folder / "quokka_placebo.avi").write_bytes(b"")
    (folder / "study.csv").write_text("\n".join([*rows, "numbat,numbat.edf,knockout,ketamine,\n"]))
    hidden = [
        "zanzibar",
        "quokka",
        "wombat",
        "numbat",
        "placebo",
        "ketamine",
        "knockout",
        "2026-03",
    ]
    answers = []

    def keep(route):
        response = route.fetch()
        answers.append((route.request.url, f"{response.headers} {response.text()}"))
        route.fulfill(response=response)

    with viewer(folder) as process, visit(browser, process.address) as page:
        expect(page.locator("body")).to_contain_text("quokka")
        page.get_by_role("link", name="wombat").click()
        wait_until_drawn(page)
        press(page, "j")
        page.get_by_role("textbox", name="Text").fill("ketamine given")
        agree(page, "Save")
        expect(page.locator("#remarks")).to_contain_text("ketamine given")
        page.get_by_role("link", name="Study").click()
        page.get_by_role("button", name="Blind review").click()
        page.route(re.compile(r"^(?!.*/static/)"), keep)
        agree(page, "Begin")
        expect(page.locator("#title")).to_have_text("Blind review")
        links = [link.get_attribute("href") for link in page.locator("#recordings a").all()]
        failed = page.get_by_role("row", name="failed").get_by_role("link").get_attribute("href")
        origin = process.address.partition("/?")[0]
        for link in links:
            page.goto(origin + link)
            if link == failed:
                expect(page.locator("#task")).to_contain_text("hidden in a blind review")
                continue
            wait_until_drawn(page)
            press(page, "d", "Enter")
            expect_saved(page, 1)
            told = page.request.get(origin + link.replace("review", "recordings") + "/scores")
            assert "quality" not in told.json() and told.json()["clock"][0][1] < 86400
        root, number = links[0].split("/review/")
        names = ["caveats", "videos", "report/index.html", "scores?second=x", "extras"]
        asked = [f"recordings/{number}/{name}" for name in names] + ["recordings/0/scores"]
        for name in [*asked, "review/0", "boxes", "study/report/index.html", "study/scores.zip"]:
            answers.append((name, page.request.get(f"{origin}{root}/{name}").text()))
        page.unroute_all(behavior="wait")
    assert sum("/window" in url for url, _ in answers) >= 2
    for url, text in answers:
        plain = re.sub(r'"bytes": ?"[^"]*"', "", text).lower()
        assert not [word for word in [*hidden, "sham"] if word in url + plain], (url, plain[:999])
    assert read_scores(folder / "wombat_ketamine.scores.csv").corrected.sum() == 1


def test_stretches_tabs_the_mouse_and_two_scorers(browser, signals, tmp_path):
    mouse = copy(signals, 0, tmp_path / "data" / "m.edf")
    scores = plant_scores(mouse, flag=Quality.INDISTINCT)
    with viewer(mouse, "--name", "Ana") as process, visit(browser, process.address) as page:
        wait_until_drawn(page)
        expect(page.locator("#totals")).to_contain_text("18 in 6 stretches")
        press(page, "d")
        expect_epoch(page, 61)
        press(page, "Enter", *["d", "Enter"] * 5, "d")
        expect(page.locator("#hint")).to_have_text("No doubtful epoch is left")
        expect_saved(page, 19)
        confirmed = read_scores(scores)
        assert confirmed.corrected[DOUBTFUL].all()
        assert confirmed.labels == read_scores(scores, corrected=False).labels
        press(page, "Home", "i")
        expect_epoch(page, 101)

        go_to(page, 123)
        expect(page.locator("#remarks")).to_contain_text("indistinct: this animal's stages look")
        expect(page.locator("#stage-area")).to_have_attribute("data-cursor", "122")
        area = page.locator("#stage-area").bounding_box()
        page.mouse.move(area["x"] + 0.15 * area["width"], area["y"] + 0.7 * area["height"])
        page.mouse.down()
        page.mouse.move(area["x"] + 0.53 * area["width"], area["y"] + 0.7 * area["height"], steps=3)
        page.mouse.up()
        expect(page.locator("#verdict")).to_have_text("3 selected (12 s)")
        press(page, "r", "k")
        expect_saved(page, 22)

        other = page.context.new_page()
        other.goto(process.address)
        expect_saved(other, 22)
        expect(other.locator("#undo")).to_be_disabled()
        press(other, "Home", "w")
        expect_saved(page, 23)
        press(page, "z", "z")
        expect_saved(other, 20)
        assert read_scores(scores).labels[0] == "Wake"
        press(page, "y", "y")
        expect_saved(other, 23)
        marked = read_scores(scores)
        assert marked.quality[123] & Quality.ARTIFACT and marked.labels[122:124] == ["REM", "NREM"]

        for name, keys in (("Ben", "rrrr"), ("Cléo", "rrw")):
            other.locator("#reviewer").click()
            other.get_by_role("textbox", name="Your name").fill(name)
            other.get_by_label("Score apart").check()
            with other.expect_navigation():
                agree(other, "Continue")
            expect(other.locator("#saved")).to_have_text("No corrections")
            press(other, "Home", *keys)
            expect_saved(other, len(keys))
        other.close()
        assert read_scores(scores).labels == marked.labels
        page.get_by_role("button", name="Agreement", exact=True).click()
        pair = page.get_by_role("row", name="Ben and Cléo")
        expect(pair).to_contain_text(re.compile(r"98\.7% of 150.*50\.0% of 4"))
        page.get_by_role("button", name="Adopt Cléo's").click()
        agree(page, "Adopt")
        expect_saved(page, 3)
        assert read_scores(scores).details["corrected_by"][-1] == "Cléo"

        page.set_viewport_size({"width": 1280, "height": 560})
        expect(page.locator("#spectrum canvas")).to_be_in_viewport(ratio=0.97)
        page.get_by_role("button", name="Dark red").click()
        page.wait_for_selector("html[data-theme=red] body[data-ready]")
        pixels = np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB"))
        assert pixels[..., 0].max() == 255 and pixels[..., 1:].max() == 0


def test_the_video_and_the_cursor_follow_each_other(browser, signals, tmp_path, require):
    require(shutil.which("ffmpeg"), "there is no ffmpeg on the PATH")
    mouse = copy(signals, 0, tmp_path / "data" / "m.edf")
    plant_scores(mouse)
    write_video(mouse.with_name("cage 1.avi"), seconds=60)
    with viewer(mouse) as process, visit(browser, process.address) as page:
        wait_until_drawn(page)

        def choose(name):
            press(page, "v")
            page.get_by_role("combobox", name="Video file").select_option(name)
            page.get_by_role("spinbutton", name="Offset").fill("20")
            agree(page, "Show")

        choose("cage 1.avi")
        expect(page.locator("#video-problem")).to_contain_text("ffmpeg")
        line = page.locator("#video-problem").inner_text().partition("with: ")[2]
        subprocess.run(line, shell=True, check=True, capture_output=True)
        choose("cage 1.mp4")
        expect(page.locator("#video-problem")).to_have_text("There is no video at this time.")
        go_to(page, 11)
        page.wait_for_function("() => !player.seeking && Math.abs(player.currentTime - 20) < 0.01")
        page.get_by_role("combobox", name="Speed").select_option("4")
        press(page, "p")
        page.wait_for_function("() => Number(place.textContent.slice(6)) > 11")
        time, shown = page.evaluate("[player.currentTime, place.textContent]")
        assert abs(int(shown[6:]) - 1 - (time + 20) // 4) <= 1
    with viewer(mouse) as process, visit(browser, process.address) as page:
        wait_until_drawn(page)
        go_to(page, 7)
        page.wait_for_function("() => Math.abs(player.currentTime - 4) < 0.01")
