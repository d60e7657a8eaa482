"""Replay days of a simulated mouse through the real daemon, as fast as it will take them.

Fails unless every sample is stored, every epoch is scored, and memory has stopped growing.
It needs Linux, and 230 MB of disk for each day.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

from cageside.box import Box
from cageside.box.local import LocalBox
from cageside.emulators import CountsSource, EmulatedAmplifier
from cageside.readers.box_folder import open_box_folder
from cageside.replay import replay_counts
from cageside.score_files import read_scores
from cageside.simulation import simulate
from cageside_models.stages import Stage

RATE = 400
DAY = 86_400 * RATE
LOOP_HOURS = 6
SETTLING_DAYS = 2  # the calibration's history and the recent stages fill up in this time
ALLOWED_GROWTH_MIB = 3.0
RULE = {"stage": "REM", "output": "TTL1", "max_on": 20, "sham": 0.5}


def play(local: LocalBox, counts: NDArray[np.int32], days: int) -> list[float]:
    """Give the daemon's median resident memory on each day, while a host keeps looking in."""
    source = CountsSource(counts, days * DAY // len(counts))
    readings: list[list[float]] = [[] for _ in range(days)]
    seen: dict[str, int] = {}
    amplifier = EmulatedAmplifier(local.amplifier_port(), "pinnacle-8206hr", source, 0)
    with amplifier, Box(local.port, timeout=15) as box:
        while not amplifier.drained.wait(1):
            day = min(days - 1, box.status()["cages"][0]["samples"] // DAY)
            box.stages(seen=seen)
            if not readings[day]:
                print(f"day {day + 1} of {days}", file=sys.stderr, flush=True)
            readings[day].append(local.usage().mebibytes)
        box.stop()
    return [median(day) for day in readings]


def faults(folder: Path, counts: NDArray[np.int32], days: int) -> list[str]:
    recording, scores = open_box_folder(folder), read_scores(folder)
    stored = recording.channels[0].sample_count
    same = all(
        np.array_equal(recording.read_stored(channel, at, at + len(counts)), counts[:, channel])
        for at in range(0, days * DAY, len(counts))
        for channel in range(counts.shape[1])
    )
    trials = sum(event.kind in ("trigger", "sham") for event in recording.events())
    print(f"samples: {days * DAY} sent, {stored} stored in {len(recording.files)} files")
    print(f"gaps: {len(recording.gaps)}; epochs: {len(scores)}; trials: {trials}")
    checks = {
        "the stored counts differ from those sent": same and stored == days * DAY,
        "there are gaps": not recording.gaps,
        "epochs are missing": len(scores) == days * 86_400 // 4,
        "epochs are unscored": Stage.UNSCORED not in scores.stages,
    }
    return [fault for fault, passed in checks.items() if not passed]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=7)
    parser.add_argument("--folder", type=Path, help="where to keep the files meanwhile")
    arguments = parser.parse_args()
    days, began = arguments.days, time.monotonic()
    counts = replay_counts(simulate(hours=LOOP_HOURS, seed=1))
    with tempfile.TemporaryDirectory(dir=arguments.folder) as scratch:
        with LocalBox(Path(scratch), [{"name": "m01", "trigger": [RULE]}]) as local:
            memory = play(local, counts, days)
            usage = local.usage()
        print("resident MiB by day:", " ".join(f"{day:.1f}" for day in memory))
        print(f"peak: {usage.peak_mebibytes:.1f} MiB; daemon CPU: {usage.cpu_seconds:.0f} s")
        (folder,) = (local.data_dir / "m01").iterdir()
        found = faults(folder, counts, days)
    settled = memory[SETTLING_DAYS:]
    if settled and settled[-1] - settled[0] > ALLOWED_GROWTH_MIB:
        found.append("memory is still growing")
    print(
        f"FAILED: {'; '.join(found)}" if found else "passed", f"in {time.monotonic() - began:.0f} s"
    )
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
