"""Small hypnograms and recordings whose statistics can be worked out by hand."""

import csv
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest

from cageside.analysis.timeline import Timeline
from cageside.recording import Channel, Recording
from cageside.scores import Scores
from cageside_device.amplifiers.driver import Gap, Samples, StreamFormat
from cageside_device.storage.layout import RecordingInfo
from cageside_device.storage.recorder import Recorder
from cageside_models.epochs import Decisions, Signal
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
    with path.open(encoding="utf-8-sig", newline="") as file:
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


def write_box_folder(folder, mouse, *, start, gap=None, events=(), **details):
    """A simulated mouse as a box would have stored it, with its true stages as the scores."""
    labels = tuple(channel.label for channel in mouse.channels)
    stream = StreamFormat(int(mouse.channels[0].rate), 16, labels, 400.0)
    roles = {labels[index]: role for role, index in mouse.roles.items()}
    info = RecordingInfo(folder.parent.name, "headstage", stream, roles, start, details=details)
    total = mouse.channels[0].sample_count
    counts = np.stack([mouse.read_stored(i, 0, total) for i in range(len(labels))], 1).astype("i4")
    first, after = (total, total) if gap is None else (round(s * stream.rate) for s in gap)
    recorder = Recorder(folder, info)

    def store(start, stop):
        for at in range(start, stop, 600 * stream.rate):
            recorder.add(Samples(at, counts[at : min(stop, at + 600 * stream.rate)]))
            assert recorder.flush()

    store(0, first)
    if gap:
        recorder.add(Gap(first, after - first, "stall", counts[first - 1]))
        store(after, total)
    for onset, kind, text in events:
        recorder.add_event(round(onset * stream.rate), kind, text, 0 if kind == "mark" else 4)
    stages = mouse.labels.stages
    sure = np.eye(3, dtype=np.float32)[stages]
    recorder.add_scores(Decisions(0, stages, sure, np.zeros(len(stages), np.uint16)), stages)
    assert recorder.close()
    return folder


@pytest.fixture
def no_figures(monkeypatch):
    """Figures are made but not rendered, which is most of a report's time."""
    monkeypatch.setattr("cageside.report.page.add_picture", lambda *_, **__: None)
