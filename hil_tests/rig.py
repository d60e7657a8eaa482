"""A box under test. Tests reach it through its control line and its amplifier's line alone."""

import csv
import itertools
import os
import sys
import time
from contextlib import closing, contextmanager
from functools import cache
from pathlib import Path

import numpy as np
import serial

from cageside.box import Box
from cageside.box.cable import Cable, Socket
from cageside.box.local import USUAL_CAGE, LocalBox, to_toml
from cageside.emulators import EmulatedAmplifier, SerialLine
from cageside.readers.box_folder import open_box_folder
from cageside.replay import replay_counts
from cageside.simulation import simulate
from cageside_device.toml_table import parse_toml

RATE = 400
PATIENCE = 60


def wait_for(condition, patience=PATIENCE):
    """The first true value that `condition` gives."""
    give_up = time.monotonic() + patience
    while not (found := condition()):
        assert time.monotonic() < give_up, f"gave up waiting at {condition.__code__}"
        time.sleep(0.1)
    return found


def noise(seconds, channels=3, rate=RATE, seed=0):
    """Counts in which no stretch repeats, so that a sample out of place is seen."""
    return np.random.default_rng(seed).integers(-9000, 9000, (round(seconds * rate), channels))


@cache
def _mouse():
    return replay_counts(simulate(hours=0.25, seed=1))


def mouse_counts(seconds):
    """Like `noise`, but with a brain signal, so that the box scores it and gives no warning."""
    return np.resize(_mouse(), (round(seconds * RATE), 3)) + noise(seconds) // 200


def stored_counts(recording):
    total = recording.channels[0].sample_count
    return np.stack([recording.read_stored(c, 0, total) for c in range(len(recording.channels))], 1)


def events(recording, *kinds):
    return [event for event in recording.events() if event.kind in kinds]


def score_rows(folder):
    with (folder / "scores.csv").open(newline="") as file:
        return list(csv.DictReader(file))


class Rig:
    def __init__(self, port, cable, local=None, amplifier_port=None, baud=115_200):
        self.port = port
        self.local = local
        self.box = Box(port, baud=baud, timeout=10)
        self.original = self.box.configuration()
        self.settings = parse_toml(self.original, "the box's configuration")
        self._cable = cable
        self._amplifier_port = amplifier_port
        self._names = (f"hil-{os.urandom(3).hex()}-{n}" for n in itertools.count())
        self._logged = 0

    @property
    def cable(self):
        return self.local.cable if self.local else self._cable

    def begin(self, folder):
        self.folder, self.out = folder, folder / "pulled"
        self.used = []
        self.name = self.new_name()
        self.expected_faults = False
        if self.local:
            (self.faults / "gpio.log").write_text("")

    def end(self):
        self.cable.to_box.meddle = self.cable.to_host.meddle = bytes
        if self.local:
            for flag in self.faults.glob("*.flag"):
                flag.unlink()
            if self.local.process is None:
                self.local.start()
        self.send([])
        for recording in self.box.recordings():
            if recording["name"].partition("/")[0] in self.used:
                self.box.pull(self.out, recording["name"])
                self.box.delete(recording["name"], self.out)
        if self.local:
            log = self.local.log.read_text()
            fresh, self._logged = log[self._logged :], len(log)
            assert self.expected_faults or "Traceback" not in fresh, fresh

    def new_name(self):
        self.used.append(next(self._names))
        return self.used[-1]

    def cage(self, name=None, **keys):
        name = name or self.name
        port = self.local.amplifier_port(name) if self.local else self.settings["cage"][0]["port"]
        return {**USUAL_CAGE, "name": name, "port": str(port), **keys}

    def write(self, cages, **box):
        path = self.folder / "box.toml"
        path.write_text(to_toml({**self.settings["box"], **box}, cages))
        return path

    def send(self, cages):
        return self.box.configure(self.write(cages))

    def configure(self, **keys):
        return self.send([self.cage(**keys)])

    def amplifier(self, source, speed=1.0, kind="pinnacle-8206hr", name=None):
        """Plan its faults, enter it, then configure the cage."""
        if self.local:
            line = self.local.amplifier_port(name or self.name)
        else:
            line = SerialLine(self._amplifier_port)
        return EmulatedAmplifier(line, kind, source, speed)

    def status(self, name=None):
        cages = self.box.status()["cages"]
        return next(cage for cage in cages if cage["name"] == (name or self.name))

    def wait_for_samples(self, count, name=None):
        wait_for(lambda: self.status(name)["samples"] >= count)

    def wait_for_warning(self, words):
        wait_for(lambda: any(words in warning for warning in self.status()["warnings"]))

    def record(self, counts, speed=0, **keys):
        """Play all of `counts` to a new cage, and stop."""
        with self.amplifier(counts, speed):
            self.configure(**keys)
            self.wait_for_samples(len(counts))
            self.box.stop()

    def finish(self, name=None):
        """Stop, pull, and open the cage's newest recording."""
        self.box.stop()
        return open_box_folder(self.box.pull(self.out, name or self.name).folders[-1])

    @property
    def faults(self):
        return self.local.folder / "faults"

    def pin(self, line):
        """The levels that a GPIO line of the local box has taken in this test."""
        changes = map(str.split, (self.faults / "gpio.log").read_text().splitlines())
        return [level == "1" for _, pin, level in changes if pin == str(line)]

    @contextmanager
    def fault(self, name):
        """One of the faults of faulty_box.py, for the length of a block."""
        flag = self.faults / f"{name}.flag"
        flag.touch()
        yield
        flag.unlink()


@contextmanager
def local_rig(folder):
    (folder / "faults").mkdir()
    command = [sys.executable, str(Path(__file__).with_name("faulty_box.py")), folder / "faults"]
    with LocalBox(folder, [], command=command) as local:
        rig = Rig(local.port, None, local)
        with rig.box:
            yield rig


@contextmanager
def physical_rig(folder, box_port, amplifier_port, baud):
    """The control line passes through a Cable here too, so that tests can put noise on it."""
    line = serial.Serial(box_port, baud, timeout=0, exclusive=True)
    with closing(Cable(Socket(folder / "host-port"), line)) as cable:
        rig = Rig(str(folder / "host-port"), cable, None, amplifier_port, baud)
        with rig.box as box:
            assert rig.settings.get("cage"), (
                "configure one cage, on the port wired to this computer"
            )
            assert not any(cage["state"] == "recording" for cage in box.status()["cages"]), (
                "the box is recording, and the tests would end that; run: cageside box stop"
            )
            assert not any("calibration" in cage for cage in rig.settings["cage"]), (
                "the tests could not put back a baseline calibration; configure a plain cage"
            )
            original = folder / "original.toml"
            original.write_bytes(rig.original.encode())
            try:
                yield rig
            finally:
                box.configure(original)
                box.set_clock()
