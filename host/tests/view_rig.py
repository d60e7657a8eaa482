"""`cageside view` as a process, and headless Chromium looking at it."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager

from playwright.sync_api import expect, sync_playwright

from cageside.simulation import simulate, write_simulation

PATIENCE_MS = 90_000
_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def write_mouse(folder, hours):
    """m.edf and m.labels.csv, of a simulated mouse that sleeps."""
    folder.mkdir()
    write_simulation(simulate(hours=hours, rate=128, seed=4), folder / "m.edf")
    return folder / "m.edf"


def find_chromium():
    return next(filter(None, map(shutil.which, _BROWSERS)), None)


@contextmanager
def chromium():
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)
        yield browser
        browser.close()


@contextmanager
def viewer(*arguments, home=None):
    """The process, with the `address` that it printed."""
    command = [sys.executable, "-m", "cageside", "view", "--no-browser", *map(str, arguments)]
    homes = {"HOME": str(home), "USERPROFILE": str(home)} if home else {}
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True, env=os.environ | homes
        ) as process,
    ):
        try:
            process.address = process.stdout.readline().strip()
            if process.address:
                yield process
        finally:
            process.terminate()
            process.wait()
        errors.seek(0)
        said = errors.read()
        assert process.address and "Traceback" not in said, said


@contextmanager
def visit(browser, address):
    """A laptop's window. The page must raise no error, and ask nothing of any other server."""
    context = browser.new_context(viewport={"width": 1366, "height": 768})
    context.set_default_timeout(PATIENCE_MS)
    origin, faults = address.partition("/?")[0] + "/", []
    page = context.new_page()
    page.on("pageerror", lambda error: faults.append(error.stack))
    page.on("console", lambda line: "Content Security" in line.text and faults.append(line.text))
    page.on("request", lambda asked: asked.url.startswith(origin) or faults.append(asked.url))
    try:
        page.goto(address)
        yield page
    finally:
        context.close()
    assert not faults


def wait_until_drawn(page):
    page.wait_for_selector("body[data-ready] #overview[data-ready]")
    page.wait_for_selector("#stage-area[data-cursor]")


def ink(canvas):
    """How many of a canvas's pixel columns have something dark in them."""
    return canvas.evaluate(
        """(canvas) => {
          const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
          const columns = new Set();
          for (let i = 0; i < data.length; i += 4) {
            if (data[i + 3] > 128 && data[i] < 60) columns.add((i / 4) % width);
          }
          return columns.size;
        }"""  # noqa: E501
    )


def press(page, *keys):
    for key in keys:
        page.keyboard.press(key)


def go_to(page, where):
    press(page, "g")
    page.get_by_label("Time or epoch").fill(str(where))
    press(page, "Enter")


def expect_epoch(page, number):
    expect(page.locator("#place")).to_have_text(f"epoch {number}")


def expect_saved(page, count):
    expect(page.locator("#saved")).to_have_text(re.compile(f"✓ {count} corrections? saved"))


def agree(page, action):
    page.get_by_role("dialog").get_by_role("button", name=action, exact=True).click()


def write_video(path, seconds, size="160x120", rate=5):
    """ffmpeg's moving test picture, in the format that the suffix names."""
    source = f"testsrc=duration={seconds}:size={size}:rate={rate}"
    command = ["ffmpeg", "-v", "error", "-f", "lavfi", "-i", source, "-pix_fmt", "yuv420p"]
    subprocess.run([*command, "-g", "10", path], check=True)
    return path
