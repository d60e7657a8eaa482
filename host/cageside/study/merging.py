"""Several files, once they have their places on a time line, as one scored recording."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.lab_stages import code_in, merged
from cageside.analysis.clock import Clock
from cageside.analysis.timeline import Timeline
from cageside.recording import BandTable, Recording, Source
from cageside.scores import Scores
from cageside.study.design import some_of
from cageside.study.joined import JoinedPart, JoinedRecording, Stretch, join_tables, sampling_of
from cageside.study.scored import ScoredPart, ScoredRecording
from cageside_models.stages import Stage


def merge(parts: Sequence[ScoredPart], clock: Clock) -> ScoredRecording:
    first = parts[0].file
    if len(parts) == 1 and parts[0].stretch == Stretch(0, first.timeline.end):
        return replace(first, parts=parts)
    model = _usual_signals(parts)
    parts = _on_the_epochs_of(model.source, parts) if isinstance(model.source, BandTable) else parts
    end = parts[-1].stretch.at + parts[-1].stretch.length
    notes = [note for part in parts for note in part.file.notes]
    if unlike := [p.file.job.name for p in parts if _kind(p.file) != _kind(model)]:
        notes.append(
            f"{some_of(unlike)}: only the stages are used, as the signals are missing or differ "
            f"in kind, rate or unit from those of {model.job.name}"
        )
    alike = [part for part in parts if _kind(part.file) == _kind(model)]
    depths = [_moved(p.file.depth, p.stretch) for p in parts if p.file.depth is not None]
    name = first.job.name + (f" to {parts[-1].file.job.name}" if parts[1:] else "")
    return replace(
        model,
        job=replace(first.job, name=name),
        source=_signals(model, alike, end),
        scores=_scores(parts, clock),
        timeline=_timeline(parts, end),
        clock=clock,
        events=[
            replace(event, onset=event.onset - stretch.first + stretch.at)
            for file, stretch in parts
            for event in file.events
            if 0 <= event.onset - stretch.first < stretch.length
        ],
        notes=list(dict.fromkeys(notes)),
        used=Stretch(0, end),
        depth=np.concatenate(depths) if sum(map(len, depths)) else None,
        parts=parts,
    )


def _kind(file: ScoredRecording) -> object:
    """Signals of one kind can be joined."""
    if isinstance(file.source, Recording):
        return sampling_of(file.source.channels[file.channels.get("eeg", 0)])
    return file.source and (file.source.epochs.seconds, frozenset(file.source.columns))


def _usual_signals(parts: Sequence[ScoredPart]) -> ScoredRecording:
    """A file of the kind that covers the most time, and of those the one with most channels."""
    seconds: defaultdict[object, float] = defaultdict(float)
    for file, stretch in parts:
        seconds[_kind(file)] += stretch.length if file.source else 0
    return max((p.file for p in parts), key=lambda file: (seconds[_kind(file)], len(file.channels)))


def _on_the_epochs_of(table: BandTable, parts: Sequence[ScoredPart]) -> list[ScoredPart]:
    """A table's rows cannot be cut, so each file moves to the nearest whole epoch."""
    seconds, moved, reached = table.epochs.seconds, [], 0.0
    for file, stretch in parts:
        first, length, at = (round(value / seconds) * seconds for value in stretch)
        moved.append(ScoredPart(file, Stretch(first, length, max(at, reached))))
        reached = max(at, reached) + length
    return moved


def _signals(model: ScoredRecording, parts: Sequence[ScoredPart], end: float) -> Source | None:
    if not isinstance(model.source, Recording):
        tables = [(f.source, stretch) for f, stretch in parts if isinstance(f.source, BandTable)]
        return join_tables(tables, end) if tables else None
    joined = [
        JoinedPart(file.source, stretch, _matching_channels(model, file))
        for file, stretch in parts
        if isinstance(file.source, Recording)
    ]
    return JoinedRecording(model.source, joined, end, model.channels.get("eeg", 0))


def _matching_channels(model: ScoredRecording, file: ScoredRecording) -> list[int | None]:
    """The file's channel for each of the model's: that of the same role, else of the same label."""
    assert isinstance(model.source, Recording) and isinstance(file.source, Recording)
    by_role = {index: file.channels.get(role) for role, index in model.channels.items()}
    by_label = {channel.label: index for index, channel in enumerate(file.source.channels)}
    matching = []
    for index, channel in enumerate(model.source.channels):
        own = by_role.get(index, by_label.get(channel.label))
        fits = own is not None and sampling_of(file.source.channels[own]) == sampling_of(channel)
        matching.append(own if fits else None)
    return matching


def _timeline(parts: Sequence[ScoredPart], end: float) -> Timeline:
    lines = [file.timeline for file, _ in parts]
    joined = _joined(lines, parts, end)
    if not (lab_stages := merged(*(line.layers[-1].lab_stages for line in lines))):
        return joined
    labs = []
    for lab in (line.layers[-1] for line in lines):  # each file numbers them in its own way
        codes = np.array([*Stage, *(code_in(lab_stages, own.label) for own in lab.lab_stages)])
        labs.append(Timeline(lab.edges, codes.astype(np.int8)[lab.stages]))
    return replace(joined, lab=replace(_joined(labs, parts, end), lab_stages=lab_stages))


def _joined(lines: Sequence[Timeline], parts: Sequence[ScoredPart], end: float) -> Timeline:
    onsets, stages = [], []
    for line, (_, (first, length, at)) in zip(lines, parts, strict=True):
        onsets += [(line.onsets - first).clip(0, length) + at, np.array([at + length])]
        stages += [line.stages, np.array([Stage.UNSCORED], np.int8)]
    starts, runs = np.concatenate(onsets).round(6), np.concatenate(stages)
    lasts = np.diff(starts, append=round(end, 6)) > 0
    starts, runs = starts[lasts], runs[lasts]
    changes = np.flatnonzero(np.diff(runs, prepend=-1))
    return Timeline(np.append(starts[changes], end), runs[changes])


def _scores(parts: Sequence[ScoredPart], clock: Clock) -> Scores:
    every = [part.file.scores for part in parts]
    kept = [_inside(s.onsets, s.durations, p.stretch) for s, p in zip(every, parts, strict=True)]

    def column(name: str, dtype: type) -> Any:
        columns = [getattr(scores, name) for scores in every]
        if all(own is None for own in columns):
            return None
        return np.concatenate(
            [
                np.zeros(rows.sum(), dtype) if own is None else own[rows]
                for own, rows in zip(columns, kept, strict=True)
            ]
        )

    shifts = np.repeat([p.stretch.at - p.stretch.first for p in parts], [k.sum() for k in kept])
    return Scores(
        column("onsets", np.float64) + shifts,
        column("durations", np.float64),
        column("stages", np.int8),
        clock.start,
        quality=column("quality", np.uint16),
        corrected=column("corrected", np.bool_),
    )


def _moved(rows: NDArray[np.float64], stretch: Stretch) -> NDArray[np.float64]:
    """The rows of onset, duration and depth that lie in a stretch, at their new onsets."""
    shift = np.array([stretch.at - stretch.first, 0, 0])
    return np.asarray(rows[_inside(rows[:, 0], rows[:, 1], stretch)] + shift)


def _inside(
    onsets: NDArray[np.float64], durations: NDArray[np.float64], stretch: Stretch
) -> NDArray[np.bool_]:
    middles = onsets + durations / 2 - stretch.first
    return (middles >= 0) & (middles < stretch.length)
