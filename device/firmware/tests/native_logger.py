"""The firmware as a library on this computer, with the host's Logger on its serial line."""

import csv
import fcntl
import os
import re
import subprocess
import sys
from datetime import datetime, timedelta, timezone
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from cffi import FFI

from cageside.logger import Logger
from cageside.logger.configuration import stream_format
from cageside.logger.emulated import amplifier_counts
from cageside.readers.box_folder import open_box_folder
from cageside.replay import RecordingSource
from cageside.simulation import simulate
from cageside_models.runs import true_runs

FIRMWARE = Path(__file__).parents[1]
BUILD = Path(os.environ.get("CAGESIDE_FIRMWARE_BUILD", FIRMWARE.parents[1] / ".cache" / "firmware"))
RATE = 400
LOG_START = 0x80000
MORNING = datetime(2026, 3, 2, 7, tzinfo=timezone(timedelta(hours=1)))
STREAM = stream_format({"rate": RATE, "channels": {"IN0": "eeg", "IN1": "emg", "IN2": "em"}})

_HEADERS = (
    "chips/nor_model.h", "chips/rhd2216_model.h", "ports/native/native.h", "logic/settings.h",
    "logic/trials.h", "logic/digests.h", "logic/rhd2216.h", "logic/store.h", "logic/logger.h",
)  # fmt: skip


@cache
def build(target):
    """Make one of the firmware's targets. Test processes take turns at it."""
    BUILD.mkdir(parents=True, exist_ok=True)
    with (BUILD / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        settings = [f"BUILD={BUILD.resolve()}", f"PYTHON={sys.executable}"]
        subprocess.run(["make", "-s", "-j2", "-C", FIRMWARE, target, *settings], check=True)
    return BUILD


@cache
def library():
    ffi = FFI()
    for name in _HEADERS:
        ffi.cdef(re.sub(r"(?m)^#(?!define \w+ \d+$).*$", "", (FIRMWARE / name).read_text()))
    return ffi, ffi.dlopen(str(build("native") / "logger-native.so"))


@cache
def mouse(minutes, seed=1):
    """A simulated mouse as the amplifier's counts: EEG, EMG, EM."""
    return amplifier_counts(RecordingSource(simulate(hours=minutes / 60, seed=seed)), STREAM)


def noise(seconds, seed=0, spread=300):
    return np.random.default_rng(seed).normal(0, spread, (round(seconds * RATE), 3)).astype("<i2")


def stored_counts(folder):
    recording = open_box_folder(folder)
    columns = range(len(recording.channels))
    return np.column_stack([recording.read_stored(c, 0, 1 << 40) for c in columns])


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def events(folder, *kinds):
    """(sample, kind, text, seconds) of each event of these kinds, in the order of time."""
    rows = table(folder / "events.csv")
    found = [(int(r["sample"]), r["kind"], r["text"], float(r["duration"])) for r in rows]
    return sorted(event for event in found if event[1] in kinds)


@cache
def sleeper():
    """A simulated mouse's calibration as JSON, and the counts of its longest NREM bout."""
    with TemporaryDirectory() as folder:
        logger = NativeLogger(Path(folder))
        logger.set_up("log_signal = false")
        logger.record(mouse(70))
        pulled = logger.pull_here().folders[0]
        asleep = np.array([row["stage"] == "NREM" for row in table(pulled / "scores.csv")])
        first, last = max(true_runs(asleep), key=lambda bout: bout[1] - bout[0]) * 4 * RATE
        return (pulled / "calibration.json").read_text(), mouse(70)[first + 20 * RATE : last]


def frozen(folder):
    """The lines that set a logger up with the sleeper's calibration. Call it before making one."""
    (folder / "baseline.json").write_text(sleeper()[0])
    return 'calibration = "baseline.json"', "freeze_calibration = true"


class NativeLogger(Logger):
    """There is one at a time, since the firmware's state is global. Its clock is virtual."""

    def __init__(self, folder, flash_bytes=4 << 20):
        super().__init__("native")
        self.ffi, self.lib = library()
        self.board, self.folder = self.lib.native, folder
        self.fast_ppm = 0.0  # by how much the crystal is out
        self.ffi.buffer(self.ffi.addressof(self.lib, "native"))[:] = bytes(
            self.ffi.sizeof("native_board")
        )
        self.cells = np.full(flash_bytes, 0xFF, np.uint8)
        self.flash = flash = self.board.flash
        flash.cells, flash.size = self.ffi.from_buffer("uint8_t[]", self.cells), flash_bytes
        # The W25Q01JV's typical times.
        flash.program_microseconds, flash.sector_microseconds = 700, 50_000
        flash.block_microseconds = 150_000
        self.board.millivolts = 4000
        self.port_end = _Port(self)
        self._line._open = lambda: self.port_end
        self.power_on()

    def power_on(self):
        self.lib.native_power_on()
        self.run(0)

    def run(self, seconds):
        self.lib.native_run(round(seconds * 1e6))

    def set_up(self, *lines, name="m01"):
        path = self.folder / "logger.toml"
        path.write_text("\n".join(["[logger]", f'name = "{name}"', *lines]))
        return self.configure(path)

    def connect(self, counts):
        self._signal = np.ascontiguousarray(counts, "<i2")
        self.board.signal = self.ffi.from_buffer("int16_t[]", self._signal)
        self.board.signal_frames, self.board.played = len(counts), 0

    def record(self, counts):
        self.connect(counts)
        self.start()
        self.run(len(counts) / RATE + 1)
        self.stop()

    def pull_here(self, **options):
        return self.pull(self.folder / "pulled", **options)

    def ask(self, command, data=b"", /, **arguments):
        return self._line.call(command, data, **arguments)

    def highs(self):
        """The samples at which the pin rose and fell."""
        samples = [edge.sample for edge in self.board.edges[0 : self.board.edge_count]]
        return list(zip(samples[::2], [*samples[1::2], None], strict=False))

    def _sleep(self, seconds):
        self.run(seconds)

    def _now(self):
        return MORNING + timedelta(microseconds=self.board.microseconds / (1 + self.fast_ppm / 1e6))


class _Port:
    """As much of a serial port as the host uses."""

    def __init__(self, logger):
        self._logger = logger
        self._unread = b""

    @property
    def in_waiting(self):
        return len(self._unread)

    def write(self, wire):
        logger, board = self._logger, self._logger.board
        logger.lib.native_receive(wire, len(wire))
        logger.run(0)
        for _ in range(300):  # the answer may be waiting for the flash
            if not board.powered or (board.sent_size > 1 and board.sent[board.sent_size - 1] == 0):
                break
            logger.run(0.01)
        self._unread += logger.ffi.buffer(board.sent, board.sent_size)[:]
        board.sent_size = 0
        if not board.powered:
            raise OSError("the logger has no power")

    def read(self, count):
        if not self._unread:
            raise OSError("the logger did not answer")
        piece, self._unread = self._unread[:count], self._unread[count:]
        return piece
