"""Replay days of a simulated mouse through the real daemon, with a camera's line and faults.

Fails unless every sample is either stored or inside a marked gap, every edge is stored, every
epoch has a row, and memory stays level. It needs Linux, and at 100 Hz 80 MB of disk for each day.
"""

from __future__ import annotations

import argparse
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import numpy as np
from numpy.typing import NDArray

from cageside.box import Box
from cageside.box.local import LocalBox
from cageside.emulators import CountsSource, EmulatedAmplifier
from cageside.readers.box_folder import BoxRecording, open_box_folder
from cageside.replay import replay_counts
from cageside.score_files import read_scores
from cageside.simulation import simulate
from cageside_models.stages import Stage

AMPLIFIER = "pinnacle-8206hr"
FAULTY_BOX = Path(__file__).parents[2] / "hil_tests" / "faulty_box.py"
HOUR, DAY = 3600, 86_400
LOOP_HOURS = 6
NUMBERS = 60_000  # the unscored second channel counts the samples, round and round
SETTLING_DAYS = 2  # in which the recent stages fill up
ALLOWED_MIB = 2.0
CAMERA_HZ, SYNC_HZ = 30, 0.25  # on TTL2, with the camera on and off
RULE = {"stage": "REM", "output": "TTL1", "max_on": 20, "sham": 0.5}
# The box's own faults take turns, one a day, each for about this many seconds. A full disk also
# lasts until memory overflows, so that the worst case does not depend on the replay's speed.
BOX_FAULTS = (("full", 0), ("stall", 4), ("fail", 0.5))


class Soak:
    def __init__(self, days: int, rate: int, camera_hours: float) -> None:
        self.days, self.rate = days, rate
        self.camera_samples = round(camera_hours * HOUR * rate)
        self.counts = replay_counts(simulate(hours=LOOP_HOURS, seed=1), rate=rate)
        self.counts[:, 1] = np.arange(len(self.counts)) % NUMBERS - NUMBERS // 2

    def plan(self, amplifier: EmulatedAmplifier) -> None:
        random, day = np.random.default_rng(0), DAY * self.rate
        for start in range(0, self.days * day, day):
            amplifier.pulse_input("TTL2", CAMERA_HZ, at=start)
            amplifier.pulse_input("TTL2", SYNC_HZ, at=start + min(self.camera_samples, day - 1))
            for hour in range(24):
                at = start + (hour * HOUR + int(random.integers(60, 3000))) * self.rate
                if hour == 5:
                    amplifier.reset(at)
                elif hour == 17:
                    amplifier.unplug(0.3, at)
                elif hour % 2:
                    amplifier.drop(int(random.integers(1, 120)), at)
                else:
                    amplifier.corrupt(int(random.integers(1, 4)), at)

    def play(self, local: LocalBox) -> list[float]:
        """Give the daemon's median resident memory on each day, while a host keeps looking in."""
        source = CountsSource(self.counts, self.days * 24 // LOOP_HOURS)
        readings: list[list[float]] = [[] for _ in range(self.days)]
        seen: dict[str, int] = {}
        amplifier = EmulatedAmplifier(local.amplifier_port(), AMPLIFIER, source, 0)
        self.plan(amplifier)
        with amplifier, Box(local.port, timeout=30) as box:
            while not amplifier.drained.wait(0.5):
                day = min(self.days - 1, box.status()["cages"][0]["samples"] // (DAY * self.rate))
                box.stages(seen=seen)
                if not readings[day]:
                    before = f"{median(readings[day - 1]):.1f} MiB; " if day else ""
                    print(f"{before}day {day + 1} of {self.days}", file=sys.stderr, flush=True)
                    name, seconds = BOX_FAULTS[day % len(BOX_FAULTS)]
                    dropped = dropped_samples(box)
                    (flag := local.folder / f"{name}.flag").touch()
                    time.sleep(seconds)
                    while name == "full" and dropped_samples(box) == dropped:
                        time.sleep(0.1)
                    flag.unlink()
                readings[day].append(local.usage().mebibytes)
            box.stop()
        return [median(day) for day in readings]

    def faults(self, folder: Path) -> Iterator[str]:
        recording, scores = open_box_folder(folder), read_scores(folder)
        events = recording.events_without_ttl()
        causes = {round(e.onset * self.rate): e.text for e in events if e.kind == "gap"}
        position = edges = level = 0  # of the source, after what has been checked
        for first, stop, gap_first in self.stretches(recording):
            stored = np.stack([recording.read_stored(c, first, stop) for c in range(3)], axis=1)
            skipped = (int(stored[0, 1]) + NUMBERS // 2 - position) % NUMBERS
            gap = first - gap_first
            if causes.get(gap_first) in ("reset", "unplugged"):  # whose length the clock gives
                gap = skipped
            elif skipped != gap % NUMBERS:
                yield f"sample {first} is out of place"
            samples = np.arange(position + gap, position + gap + len(stored))
            if not np.array_equal(stored, self.counts[samples % len(self.counts)]):
                yield f"the counts from sample {first} on differ from those sent"
                return
            if causes.get(gap_first) == "disk_full":  # its edges arrived, and are stored
                samples = np.arange(position, samples[-1] + 1)
            levels = self.levels(samples)
            edges += np.count_nonzero(np.diff(levels, prepend=level))
            position, level = int(samples[-1]) + 1, levels[-1]
        stored_edges = recording.event_count() - len(events)
        unscored = int((scores.stages == Stage.UNSCORED).sum())
        kinds = Counter(event.kind for event in events)
        print(f"samples: {position} sent; gaps: {dict(Counter(causes.values()))}")
        print(f"edges: {edges} sent, {stored_edges} stored; events: {dict(kinds)}")
        print(f"epochs: {len(scores)}, of which {unscored} are Unscored")
        checks = {
            "the end is missing": position == self.days * DAY * self.rate,
            "edges are missing": stored_edges == edges,
            "epochs are missing": len(scores) == int(recording.duration // 4),
            "over 5% of the epochs are Unscored": unscored <= 0.05 * len(scores),
        }
        yield from (fault for fault, passed in checks.items() if not passed)

    def stretches(self, recording: BoxRecording) -> Iterator[tuple[int, int, int]]:
        """Each stretch between gaps, and where the gap before it began."""
        total, first, gap_first = recording.channels[0].sample_count, 0, 0
        for onset, duration in [*recording.gaps, (total / self.rate, 0)]:
            stop = round(onset * self.rate)
            if first < stop:
                yield first, stop, gap_first
            gap_first, first = stop, round((onset + duration) * self.rate)

    def levels(self, samples: NDArray[np.int64]) -> NDArray[np.int64]:
        day = DAY * self.rate
        hertz = np.where(samples % day < min(self.camera_samples, day - 1), CAMERA_HZ, SYNC_HZ)
        return np.asarray((samples * 2 * hertz / self.rate).astype(np.int64) % 2)


def dropped_samples(box: Box) -> int:
    return int((box.status()["cages"][0]["storage"] or {}).get("dropped_samples", 0))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--rate", type=int, default=100, choices=(100, 200, 400))
    parser.add_argument("--camera-hours", type=float, default=1, help="of each day, at 30 Hz")
    parser.add_argument("--folder", type=Path, help="an empty folder in which to leave the files")
    arguments = parser.parse_args()
    soak, began = Soak(arguments.days, arguments.rate, arguments.camera_hours), time.monotonic()
    cage = {"name": "m01", "rate": soak.rate, "channels": {"EEG1": "eeg", "EMG": "emg"}}
    with tempfile.TemporaryDirectory() as temporary:
        scratch = str(arguments.folder or temporary)
        command = [sys.executable, str(FAULTY_BOX), scratch]
        with LocalBox(Path(scratch), [{**cage, "trigger": [RULE]}], command=command) as local:
            memory = soak.play(local)
            usage = local.usage()
        print("resident MiB by day:", " ".join(f"{day:.1f}" for day in memory))
        print(f"peak: {usage.peak_mebibytes:.1f} MiB; daemon CPU: {usage.cpu_seconds:.0f} s")
        (folder,) = (local.data_dir / "m01").iterdir()
        found = list(soak.faults(folder))
    settled = memory[SETTLING_DAYS:]
    if settled and max(settled) - min(settled) > ALLOWED_MIB:
        found.append("memory is not level")
    print(
        f"FAILED: {'; '.join(found)}" if found else "passed", f"in {time.monotonic() - began:.0f} s"
    )
    return bool(found)


if __name__ == "__main__":
    sys.exit(main())
