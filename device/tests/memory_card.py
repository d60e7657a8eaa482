"""A card in memory that remembers what was synced, and can fill up, fail, stall or lose power."""

import errno
import threading
from copy import deepcopy
from dataclasses import dataclass, field
from datetime import datetime, timedelta, timezone

import numpy as np

from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.storage.layout import RecordingInfo

SECTOR = 512
FATES = ("dropped", "kept", "torn", "zeroed", "shuffled")


def make_info(rate=100, bits=16, **more):
    stream = StreamFormat(rate, bits, ("EEG1", "EEG2", "EMG"), 407.223 if bits == 16 else 187_500.0)
    start = datetime(2026, 3, 2, 7, 0, 0, 250_000, timezone(timedelta(hours=1)))
    fields = {"cage": "m01", "amplifier": "test", "stream": stream, "start": start}
    return RecordingInfo(**{**fields, "roles": {"EEG1": "eeg", "EMG": "emg"}, **more})


def make_counts(samples, bits=16, seed=0):
    limit = 1 << bits - 1
    counts = np.random.default_rng(seed).integers(-limit, limit, (samples, 3), np.int32)
    counts[:2] = [[-limit], [limit - 1]]
    return counts


@dataclass
class File:
    content: bytearray = field(default_factory=bytearray)
    synced: bytes = b""

    def after_cut(self, fate, rng):
        old, new = self.synced, bytes(self.content)
        if fate in ("dropped", "kept"):
            return old if fate == "dropped" else new
        if fate == "torn":  # the size lags behind, at any byte
            return new[: rng.integers(min(len(old), len(new)), len(new) + 1)]
        unwritten = old.ljust(len(new), b"\0")[: len(new)]
        if fate == "zeroed":  # the size got there and the data did not
            return unwritten
        return b"".join(
            (new, unwritten)[rng.integers(2)][at : at + SECTOR] for at in range(0, len(new), SECTOR)
        )


class MemoryCard:
    def __init__(self, capacity=float("inf")):
        self.files = {}
        self.synced_names = {}
        self.capacity = capacity
        self.on_change = lambda: None  # called after each operation that changes anything
        self.before_change = lambda: None
        self.working = threading.Event()
        self.working.set()

    def after_cut(self, fate, rng):
        """The card as the next boot finds it."""
        names = self.synced_names if fate == "dropped" else self.files
        card = MemoryCard()
        for path, file in names.items():
            content = file.after_cut(fate, rng)
            card.files[path] = File(bytearray(content), content)
        card.synced_names = dict(card.files)
        return card

    def copy(self):
        card = MemoryCard()
        card.files, card.synced_names = deepcopy((self.files, self.synced_names))
        return card

    def export(self, source, target):
        target.mkdir(parents=True, exist_ok=True)
        for stale in target.iterdir():
            stale.unlink()
        for name in self.names(source):
            (target / name).write_bytes(self.files[source / name].content)
        return target

    def make_folder(self, path):
        self._begin()

    def names(self, folder):
        return sorted({p.relative_to(folder).parts[0] for p in self.files if folder in p.parents})

    def size(self, path):
        return len(self._file(path).content)

    def read(self, path, offset, count):
        return bytes(self._file(path).content[offset : offset + count])

    def write(self, path, offset, data):
        self._begin()
        content = self.files.setdefault(path, File()).content
        free = max(0, self.capacity - sum(len(file.content) for file in self.files.values()))
        fits = data[: int(min(len(data), len(content) - offset + free))]
        content[offset : offset + len(fits)] = fits
        self.on_change()
        if len(fits) < len(data):
            raise OSError(errno.ENOSPC, "No space left on device")

    def truncate(self, path, size):
        self._begin()
        del self._file(path).content[size:]
        self.on_change()

    def sync(self, path):
        self._begin()
        if path in self.files:
            self.files[path].synced = bytes(self.files[path].content)
        else:
            self.synced_names = dict(self.files)
        self.on_change()

    def rename(self, source, target):
        self._begin()
        self.files[target] = self.files.pop(source)
        self.on_change()

    def remove(self, path):
        self._begin()
        if self.files.pop(path, None):
            self.on_change()

    def _begin(self):
        self.working.wait()
        self.before_change()

    def _file(self, path):
        if path not in self.files:
            raise FileNotFoundError(errno.ENOENT, "No such file or directory")
        return self.files[path]
