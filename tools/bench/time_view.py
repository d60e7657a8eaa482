"""Print how long the viewer takes to open a simulated week, and to step through it.

Usage, from the repository's root: python -m tools.bench.time_view FOLDER

The week (1.5 GB, with labels, scores and depth) and six minutes of video (with ffmpeg) are
made in FOLDER, and used again if they are there. With --day, a day takes the week's place.
Times are by the wall clock, so the machine should be otherwise idle.
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import Page

from host.tests.view_rig import chromium, viewer, visit, write_video

STEPS = 60
OPENINGS = 3
VIDEO_SECONDS = 360
KEYS = {"step": "ArrowRight", "next REM bout": "m", "set a stage": "w"}

# From a key going down until the frame after the one in which its traces were drawn.
_TIME_KEY = """async (key) => {
  const area = document.getElementById("stage-area");
  const [before, began] = [area.dataset.cursor, performance.now()];
  await new Promise((resolve) => {
    const observer = new MutationObserver(() => {
      if (area.dataset.cursor !== before) resolve(observer.disconnect());
    });
    observer.observe(area, { attributes: true });
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  });
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
  return performance.now() - began;
}"""
# Playwright's own waits look as seldom as every half second.
_WAIT = """async (selector) => {
  while (!document.querySelector(selector)) await new Promise(requestAnimationFrame);
  await new Promise((resolve) => requestAnimationFrame(() => setTimeout(resolve)));
}"""
_DRAWN = "main:has(#overview[data-ready]) #stage-area[data-cursor]"


def make_recording(folder: Path, name: str, hours: int) -> Path:
    recording = folder / f"{name}.edf"
    folder.mkdir(parents=True, exist_ok=True)
    for made, command in (
        (f"{name}.edf", ["simulate", recording, "--hours", hours, "--seed", "1"]),
        (f"{name}.scores.csv", ["score", recording]),
        (f"{name}.depth.csv", ["depth", recording]),
    ):
        if not (folder / made).exists():
            subprocess.run([sys.executable, "-m", "cageside", *map(str, command)], check=True)
    return recording


def main() -> None:
    folder = Path(sys.argv[1])
    name, hours = ("simulated-day", 24) if "--day" in sys.argv else ("simulated-week", 168)
    recording = make_recording(folder, name, hours)
    choice = recording.with_suffix(".scores.video.json")
    choice.unlink(missing_ok=True)
    log = recording.with_suffix(".scores.corrections.jsonl")
    with chromium() as browser:
        for opening in range(1, OPENINGS + 1):
            log.unlink(missing_ok=True)
            began = time.perf_counter()
            with viewer(recording) as process:
                listening = time.perf_counter() - began
                with visit(browser, process.address) as page:
                    page.evaluate(_WAIT, _DRAWN)
                    drawn = time.perf_counter() - began
                    page.evaluate(_WAIT, "body[data-ready]")
                    print(
                        f"opening {opening}: address after {listening:.2f} s; stages, spectrogram "
                        f"and traces after {drawn:.2f} s; depth and events after "
                        f"{time.perf_counter() - began:.2f} s"
                    )
                    if opening == OPENINGS:
                        time_keys(page, KEYS)
        video = folder / "cage.mp4"
        if not video.exists():
            write_video(video, VIDEO_SECONDS, "640x480", 25)
        log.unlink(missing_ok=True)
        with (
            viewer(recording, "--video", video) as process,
            visit(browser, process.address) as page,
        ):
            page.evaluate(_WAIT, "body[data-ready]")
            page.wait_for_function("() => player.readyState > 1")
            page.keyboard.press("p")
            page.wait_for_function("() => player.currentTime > 0.5")
            time_keys(page, {"step, with video playing": "ArrowRight"})
            if page.evaluate("player.paused"):
                sys.exit("the video stopped, so that time is not of a playing one")


def time_keys(page: Page, keys: dict[str, str]) -> None:
    for name, key in keys.items():
        times = sorted(page.evaluate(_TIME_KEY, key) for _ in range(STEPS))
        print(
            f"{name}: median {statistics.median(times):.0f} ms, "
            f"95th percentile {times[int(0.95 * STEPS)]:.0f} ms, longest {times[-1]:.0f} ms"
        )


if __name__ == "__main__":
    main()
