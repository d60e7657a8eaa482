"""Print how long the viewer takes to open a simulated week, and to step through it.

Usage, from the repository's root: python -m tools.bench.time_view FOLDER

The week (1.5 GB, with labels, scores and depth) is made in FOLDER, and used again if it is there.
Times are by the wall clock, so the machine should be otherwise idle.
"""

import statistics
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import Page

from host.tests.view_rig import chromium, viewer, visit

STEPS = 60
OPENINGS = 3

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


def make_week(folder: Path) -> Path:
    week = folder / "simulated-week.edf"
    folder.mkdir(parents=True, exist_ok=True)
    for made, command in (
        ("simulated-week.edf", ["simulate", week, "--hours", "168", "--seed", "1"]),
        ("simulated-week.scores.csv", ["score", week]),
        ("simulated-week.depth.csv", ["depth", week]),
    ):
        if not (folder / made).exists():
            subprocess.run([sys.executable, "-m", "cageside", *map(str, command)], check=True)
    return week


def main() -> None:
    week = make_week(Path(sys.argv[1]))
    log = week.with_name("simulated-week.scores.corrections.jsonl")
    with chromium() as browser:
        for opening in range(1, OPENINGS + 1):
            log.unlink(missing_ok=True)
            began = time.perf_counter()
            with viewer(week) as process:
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
                        time_keys(page)


def time_keys(page: Page) -> None:
    for name, key in (("step", "ArrowRight"), ("next REM bout", "m"), ("set a stage", "w")):
        times = sorted(page.evaluate(_TIME_KEY, key) for _ in range(STEPS))
        print(
            f"{name}: median {statistics.median(times):.0f} ms, "
            f"95th percentile {times[int(0.95 * STEPS)]:.0f} ms, longest {times[-1]:.0f} ms"
        )


if __name__ == "__main__":
    main()
