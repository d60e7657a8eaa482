"""Measure the real daemon, on pseudo-terminals, with a simulated mouse. Linux only.

Run it on a quiet machine; all of it takes about ten minutes. Exit status 1 if a target is missed.
For the triggers alone, in under three minutes: --only trigger --only refitting --seconds 70
"""

from __future__ import annotations

import argparse
import gc
import json
import os
import subprocess
import sys
import tempfile
import time
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.measures import measure
from cageside.box import Box
from cageside.box.local import DAEMON, LocalBox
from cageside.emulators import CountsSource, EmulatedAmplifier, PseudoTerminal
from cageside.readers import NO_OPTIONS
from cageside.readers.box_folder import open_box_folder
from cageside.replay import replay_counts
from cageside.scoring.score import score
from cageside.simulation import Simulation, simulate
from cageside_models.calibration.running import HISTORY_EPOCHS
from cageside_models.epochs import Epochs

AMPLIFIER = "pinnacle-8206hr"
RATE = 400


class Figure(NamedTuple):
    name: str
    value: float
    unit: str
    most: float | None = None
    least: float | None = None

    @property
    def missed(self) -> bool:
        too_high = self.most is not None and not self.value <= self.most
        return too_high or (self.least is not None and not self.value >= self.least)

    def __str__(self) -> str:
        limits = (("at most", self.most), ("at least", self.least))
        target = "".join(f"  ({words} {limit:g})" for words, limit in limits if limit is not None)
        return f"{self.name:<58}{self.value:8.2f} {self.unit}{target}{'  MISSED' * self.missed}"


class Overrunning(PseudoTerminal):
    """Like a real amplifier it never waits: what the port has no room for is lost."""

    def exchange(self, data: bytes, timeout: float) -> tuple[int, bytes]:
        return len(data), super().exchange(data, 0 if data else timeout)[1]


@cache
def mouse() -> Simulation:
    return simulate(hours=3, seed=1)


@cache
def counts() -> NDArray[np.int32]:
    return replay_counts(mouse())


def wait_for_samples(box: Box, count: int) -> None:
    while min(cage["samples"] for cage in box.status()["cages"]) < count:
        time.sleep(0.5)


def share_of_a_core(local: LocalBox, seconds: float) -> float:
    before, began = local.usage().cpu_seconds, time.monotonic()
    time.sleep(seconds)
    return 100 * (local.usage().cpu_seconds - before) / (time.monotonic() - began)


def one_cage(folder: Path, seconds: float) -> Iterator[Figure]:
    with (
        LocalBox(folder) as local,
        EmulatedAmplifier(local.amplifier_port(), AMPLIFIER, counts()),
        Box(local.port) as box,
    ):
        wait_for_samples(box, RATE)
        yield Figure("one cage at 400 Hz: CPU", share_of_a_core(local, seconds), "% of a core", 2)
        yield Figure("one cage at 400 Hz: peak memory", local.usage().peak_mebibytes, "MiB", 80)


def sixteen_cages(folder: Path, seconds: float) -> Iterator[Figure]:
    rate, names = 2000, [f"m{n:02}" for n in range(1, 17)]
    sent = replay_counts(simulate(hours=(seconds + 10) / 3600, rate=rate, seed=1), rate=rate)
    one_core = ("taskset", "--cpu-list", str(min(os.sched_getaffinity(0))), *DAEMON)
    local = LocalBox(folder, [{"name": name, "rate": rate} for name in names], command=one_core)
    with ExitStack() as stack:
        amplifiers = [
            stack.enter_context(
                EmulatedAmplifier(Overrunning(local.amplifier_port(name)), AMPLIFIER, sent)
            )
            for name in names
        ]
        stack.enter_context(local)
        box = stack.enter_context(Box(local.port))
        wait_for_samples(box, rate)
        load = share_of_a_core(local, seconds)
        for amplifier in amplifiers:
            amplifier.drained.wait(60)
        box.stop()
        memory = local.usage().peak_mebibytes
    lost = 0
    for name in names:
        recording = open_box_folder(next((local.data_dir / name).iterdir()))
        stored = np.stack([recording.read_stored(c, 0, len(sent)) for c in range(3)], axis=1)
        lost += len(sent) - int((stored == sent[: len(stored)]).all(axis=1).sum())
    yield Figure("16 cages at 2 kHz on one core: lost or wrong", lost, "samples", 0)
    yield Figure("16 cages at 2 kHz on one core: CPU", load, "% of a core")
    yield Figure("16 cages at 2 kHz on one core: peak memory", memory, "MiB")


def trigger_latency(folder: Path, seconds: float, cages: int = 1) -> Iterator[Figure]:
    """From the write of a decision's last sample to the amplifier's receiving the TTL command.

    One rule for each stage makes nearly every decision a trial, in every cage. With several
    cages, each also refits its calibration after every epoch.
    """
    rule = {"output": "TTL1", "min_probability": 0, "max_on": 0.2, "refractory": 0}
    rules = [{**rule, "stage": stage, "every_second": True} for stage in ("Wake", "NREM", "REM")]
    names = [f"m{n:02}" for n in range(1, cages + 1)]
    listed = [{"name": name, "calibration": "baseline.json", "trigger": rules} for name in names]
    refitting = sys.executable, str(Path(__file__).with_name("refitting_box.py"))
    command = DAEMON if cages == 1 else (*refitting, str(folder / "history.npz"))
    local = LocalBox(folder, listed, command=command)
    baseline = json.dumps(score(mouse()).details["calibration"])
    (folder / "baseline.json").write_text(baseline, encoding="utf-8")
    history = Epochs.join(list(measure(mouse(), NO_OPTIONS)))[-HISTORY_EPOCHS:]
    np.savez(folder / "history.npz", measures=history.measures, quality=history.quality)
    sent = counts()[: round(seconds) * RATE]
    sys.setswitchinterval(0.0005)  # the emulators share this process, and their delay is counted
    gc.freeze()
    with ExitStack() as stack:
        amplifiers = [
            stack.enter_context(EmulatedAmplifier(local.amplifier_port(name), AMPLIFIER, sent))
            for name in names
        ]
        stack.enter_context(local)
        load = share_of_a_core(local, seconds - 2)
        for amplifier in amplifiers:
            amplifier.drained.wait()
    timed = [trial_delays(local.data_dir / n, a) for n, a in zip(names, amplifiers, strict=True)]
    delays, title = np.concatenate(timed), "one cage" if cages == 1 else f"{cages} cages refitting"
    yield Figure(f"{title}: trials", len(delays), "trials", least=0.6 * cages * seconds)
    yield Figure(f"{title}: last sample to trigger, median", float(np.median(delays)), "ms")
    slow = float(np.percentile(delays, 99))
    yield Figure(f"{title}: last sample to trigger, 99th percentile", slow, "ms", 15)
    yield Figure(f"{title}: last sample to trigger, worst", float(delays.max()), "ms")
    yield Figure(f"{title}, deciding every second: CPU", load, "% of a core")


def trial_delays(cage_folder: Path, amplifier: EmulatedAmplifier) -> NDArray[np.float64]:
    events = open_box_folder(next(cage_folder.iterdir())).events()
    onsets = [event.onset for event in events if event.kind == "trial"]
    rises = [change.time for change in amplifier.output_changes if change.high]
    times, positions = zip(*amplifier.writes, strict=True)
    written = [times[bisect_left(positions, round(onset * RATE))] for onset in onsets]
    return 1000 * np.array([rise - at for rise, at in zip(rises, written, strict=True)])


def pull_rate(folder: Path, seconds: float) -> Iterator[Figure]:
    """Bytes of files for each byte that the line could carry. Samples are never compressed."""
    for baud in (115_200, 921_600, 3_000_000):
        sent = counts()[: round(seconds / 6 * baud / 10 / 6)]
        local = LocalBox(folder / str(baud), baud=baud)
        with (
            EmulatedAmplifier(local.amplifier_port(), AMPLIFIER, CountsSource(sent), 0),
            local,
            Box(local.port, baud=baud) as box,
        ):
            wait_for_samples(box, len(sent))
            box.stop()
            began = time.monotonic()
            (pulled,) = box.pull(folder / f"pulled-{baud}").folders
            taken = time.monotonic() - began
        share = (
            100 * sum(path.stat().st_size for path in pulled.glob("*.edf")) / taken / (baud / 10)
        )
        yield Figure(f"pull at {baud} baud: EDF bytes", share, "% of the line", least=85)


def status_time(folder: Path, _: float) -> Iterator[Figure]:
    times = []
    with LocalBox(folder) as local:
        for _ in range(10):
            began = time.monotonic()
            command = [sys.executable, "-m", "cageside", "box", "--port", local.port, "status"]
            subprocess.run(command, check=True, capture_output=True)
            times.append(time.monotonic() - began)
    yield Figure(
        "cageside box status: start to exit, median of 10", float(np.median(times)), "s", 0.3
    )


BENCHMARKS: dict[str, Callable[[Path, float], Iterator[Figure]]] = {
    "one": one_cage,
    "sixteen": sixteen_cages,
    "trigger": trigger_latency,
    "refitting": partial(trigger_latency, cages=16),
    "pull": pull_rate,
    "status": status_time,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=BENCHMARKS, help="may be repeated")
    parser.add_argument("--seconds", type=float, default=120, help="scales every measurement")
    arguments = parser.parse_args()
    missed = False
    for name in arguments.only or BENCHMARKS:
        with tempfile.TemporaryDirectory() as scratch:
            for figure in BENCHMARKS[name](Path(scratch), arguments.seconds):
                print(figure, flush=True)
                missed |= figure.missed
    return missed


if __name__ == "__main__":
    sys.exit(main())
