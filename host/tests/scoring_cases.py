"""Altered recordings and tables, for the tests of scoring and for tools/figures/accuracy.py."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from cageside import ReadOptions, score
from cageside.readers import open_input
from cageside.recording import BandTable, Channel, Recording
from cageside.score_files import read_scores
from cageside.scores import Scores
from cageside.scoring.same_animal import score_same_animal
from cageside_models.calibration.fit import level
from cageside_models.epochs import Signal
from cageside_models.runs import true_runs
from cageside_models.stages import Stage


@dataclass(eq=False, kw_only=True)
class InMemory(Recording):
    values: list

    def read_stored(self, channel, start, stop):
        return self.values[channel][start:stop]


def in_memory(signals, rate):
    """A recording of `signals`, a mapping from label to samples."""
    channels = tuple(Channel(label, Signal(rate), len(x)) for label, x in signals.items())
    values = [np.asarray(x, np.float32) for x in signals.values()]
    return InMemory(Path("memory"), "memory", channels, values=values)


def signals_of(recording):
    return {channel.label: recording.read(i) for i, channel in enumerate(recording.channels)}


def hypnogram(stages):
    count = len(stages)
    return Scores(np.arange(count) * 4.0, np.full(count, 4.0), np.asarray(stages, np.int8))


def labelled_table(path):
    return open_input(path), read_scores(path.with_suffix(".labels.csv")).stages


def rows_of(table: BandTable, rows):
    return replace(table, epochs=table.epochs[rows])


def wake_stretches(labels, count):
    """The longest stretches without sleep, longest first."""
    stretches = [slice(*run) for run in true_runs(~asleep(labels)).tolist()]
    return sorted(stretches, key=lambda rows: rows.start - rows.stop)[:count]


def after_long_wake(labels, epochs=1800):
    """Row numbers: `epochs` of pure wake from the longest stretches, then the whole table."""
    wake = np.concatenate([np.arange(s.start, s.stop) for s in wake_stretches(labels, 8)])
    return np.r_[wake[:epochs], np.arange(len(labels))]


def asleep(stages):
    return np.isin(stages, [Stage.NREM, Stage.REM])


def accuracy(labels, stages):
    """Over labelled epochs. Stricter than `compare`: giving no stage counts as wrong."""
    labelled = labels <= Stage.REM
    return float(np.mean(labels[labelled] == stages[labelled]))


def rem_f1(labels, stages):
    true, called = labels == Stage.REM, (stages == Stage.REM) & (labels <= Stage.REM)
    return float(2 * np.sum(true & called) / (true.sum() + called.sum()))


def pieces(table, labels, hours, step=None):
    """Slices of this length, end to end, or starting every `step` hours."""
    size, stride = (round(h * 3600 / table.epochs.seconds) for h in (hours, step or hours))
    return [slice(start, start + size) for start in range(0, len(labels) - size + 1, stride)]


def wake_half_hours(table, labels):
    return [rows for rows in pieces(table, labels, 0.5) if not asleep(labels[rows]).any()]


def each_alone(table, labels, hours):
    """For each piece, scored by itself: its accuracy, and whether most of it is doubted."""
    results = []
    for rows in pieces(table, labels, hours):
        scores = score(rows_of(table, rows))
        results.append((accuracy(labels[rows], scores.stages), np.mean(scores.quality != 0) > 0.5))
    right, doubted = zip(*results, strict=True)
    return np.array(right), np.array(doubted)


def with_same_animal(table, labels, hours, gain_spread=0.0):
    """The stages of all pieces scored together, each at gains with this SD of their log."""
    random, given = np.random.default_rng(0), []
    for rows in pieces(table, labels, hours):
        gains = np.tile(random.normal(0, gain_spread, 2) * [2, 1], (rows.stop - rows.start, 1))
        given.append((replace(table, epochs=level(table.epochs[rows], gains)), ReadOptions()))
    return np.concatenate([scores.stages for scores in score_same_animal(given)])
