"""Small hypnograms and recordings whose statistics can be worked out by hand."""

import csv
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np

from cageside.analysis.timeline import Timeline
from cageside.recording import Channel, Recording
from cageside.scores import Scores
from cageside_models.epochs import Signal
from cageside_models.stages import Stage

LETTERS = {"W": 0, "N": 1, "R": 2, "A": 3, "U": 4, "1": 5, "2": 6, "3": 7}


def scores_of(letters, epoch=4.0):
    """One letter an epoch; a full stop is an epoch that has no row."""
    kept = [index for index, letter in enumerate(letters) if letter != "."]
    stages = np.array([LETTERS[letters[index]] for index in kept], np.int8)
    return Scores(np.array(kept) * float(epoch), np.full(len(kept), float(epoch)), stages)


def timeline_of(letters, epoch=4.0, gaps=()):
    return Timeline.from_scores(scores_of(letters, epoch), gaps)


def write_labels(path, letters, epoch=4):
    rows = [
        f"{index * epoch},{epoch},{Stage(LETTERS[letter]).label}\n"
        for index, letter in enumerate(letters)
        if letter != "."
    ]
    path.write_text("onset,duration,stage\n" + "".join(rows), encoding="utf-8")
    return path


def write_edf(path, rate, marks=(), **signals):
    edfio.Edf(
        [edfio.EdfSignal(v, rate, label=k, physical_dimension="uV") for k, v in signals.items()],
        recording=edfio.Recording(startdate=datetime(2026, 3, 2).date()),
        starttime=datetime(2026, 3, 2, 10).time(),
        annotations=[edfio.EdfAnnotation(onset, None, text) for onset, text in marks],
    ).write(path)
    return path


def read_table(path, **wanted):
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if wanted.items() <= row.items()]


def one(rows, **wanted):
    (row,) = [row for row in rows if wanted.items() <= row.items()]
    return row


def sine(hz, amplitude, seconds, rate):
    return amplitude * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate)


class InMemory(Recording):
    """One channel, which counts what is read of it."""

    def __init__(self, samples, rate, gaps=(), unit="uV"):
        channel = Channel("EEG", Signal(rate), len(samples), unit)
        super().__init__(Path("memory"), "test", (channel,), gaps=tuple(gaps))
        self.samples, self.reads = samples, []

    def read_stored(self, channel, start, stop):
        self.reads.append(stop - start)
        return self.samples[start:stop]
