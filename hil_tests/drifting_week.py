"""A recording's own threads, driver and folder, in made-up time, with an oscillator that is off.

As a program it runs a whole week each way, which takes a minute or two:
python -m hil_tests.drifting_week
"""

import csv
import tempfile
import threading
import time
from datetime import datetime, timezone
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from cageside.readers.box_folder import open_box_folder
from cageside_device.cage.session import BoxContext, Session
from cageside_device.clock import BoxClock
from cageside_device.config.settings import CageSettings
from cageside_device.state import CageState
from device.tests.amplifier_bench import Bench
from device.tests.edf_oracles import read_edfio

RATE = 100
START = datetime(2026, 1, 5, 7, tzinfo=timezone.utc).timestamp()


class DriftingLink:
    def __init__(self, ppm, seconds, step):
        self.bench = Bench(rate=RATE).connect()
        self.stream, self.status = self.bench.driver.stream, self.bench.status
        self.began, self.done, self.session = self.bench.now, threading.Event(), None
        self._rate, self._seconds, self._step = RATE * (1 + ppm / 1e6), seconds, step
        self._random = np.random.default_rng(0)
        self._elapsed = 0.0

    def pump(self):
        bench, recorder = self.bench, self.session and self.session.recorder
        if self._elapsed >= self._seconds:
            self.done.set()
        if self.done.is_set() or (recorder and recorder.status().waiting_seconds > 600):
            time.sleep(0.01)
            return []
        self._elapsed += self._step if self._elapsed else 0.04
        bench.wire += bench.packets(int(self._elapsed * self._rate) - bench.made).tobytes()
        bench.now = self.began + self._elapsed + min(self._random.exponential(0.02), 0.2)
        bench.events = []
        bench.deliver()
        return bench.events

    def fileno(self):
        return None

    def close(self):
        return []


def clock_errors(folder, ppm, seconds, step):
    """Seconds by which each of the last times in the folder is out."""
    link = DriftingLink(ppm, seconds, step)
    made_up = SimpleNamespace(monotonic=lambda: link.bench.now, sleep=lambda _: None)
    clock = BoxClock(
        {},
        boot="",
        wall=lambda: START + link.bench.now - link.began,
        monotonic=made_up.monotonic,
        synchronized=lambda: False,
    )
    box = BoxContext(folder, clock, SimpleNamespace(current=None, depth=None), lambda: "box")
    settings = CageSettings("m01", "pinnacle-8206hr", "port", {}, {"EEG1": "eeg"})
    with (
        patch("cageside_device.cage.session.create_link", lambda *_: link),
        patch("cageside_device.cage.session.time", made_up),
        patch("cageside_device.cage.pacing.time", made_up),
    ):
        link.session = session = Session(settings, box, CageState(), None, None)
        while not link.done.wait(0.1):
            assert not session.ended, session.problem
        session.add_event("mark", "the end")
        session.stop("stop")
        session.join()
    recording = open_box_folder(session.recorder.folder)
    assert not recording.gaps
    zero = datetime.fromtimestamp(START)

    def error(stated, onset):
        return (stated - zero).total_seconds() - onset / (1 + ppm / 1e6)

    def last_row(name):
        with (recording.path / name).open(newline="") as file:
            *_, row = csv.DictReader(file)
        return error(datetime.fromisoformat(row["time"]), float(row["onset"]))

    file = recording.files[-1]
    return {
        "without anchors": recording.duration - seconds,
        "anchors": float(recording.anchors.elapsed_at(recording.duration))
        - recording.duration / (1 + ppm / 1e6),
        "events.csv": last_row("events.csv"),
        "scores.csv": last_row("scores.csv"),
        "EDF header": error(read_edfio(file.path).startdatetime, file.first / RATE),
    }


if __name__ == "__main__":
    for ppm in (-3000, 3000):
        with tempfile.TemporaryDirectory() as scratch:
            errors = clock_errors(Path(scratch), ppm, 7 * 86_400, 5)
        print(f"{ppm:+} ppm:", ", ".join(f"{name} {s:+.2f} s" for name, s in errors.items()))
