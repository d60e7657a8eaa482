"""Labelled recordings measured an epoch at a time, for every method but sleep depth."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS
from cageside._base.progress import Progress
from cageside.analysis.measures import measure_whole, with_samples
from cageside.comparison import agreement
from cageside.learning.examples import (
    EYES,
    NOTHING,
    NREM_DEPTHS,
    Example,
    Hidden,
    apply_corrections,
    choose_stages,
    keep_stages,
    load_each,
)
from cageside.readers import ReadOptions, choose_channels
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.recording import BandTable, Recording
from cageside.score_files.align import check_fit, stages_on_grid
from cageside.scores import Scores
from cageside.study.labelled import Labelled
from cageside_models.calibration.whole import WholeCalibration
from cageside_models.epochs import Epochs, Measure
from cageside_models.errors import CagesideError
from cageside_models.model import Model, ModelInput, load_model
from cageside_models.scorer import encode_blocks, score_whole
from cageside_models.stages import NOT_STAGES, Stage

_BOUTS_TO_SHOW_EPOCH = 8
_SUSPECT_ACCURACY = 0.6
_ENOUGH_TO_SUSPECT = 100  # labelled epochs


@dataclass(eq=False)
class EpochExample(Example):
    """One recording's measures and labels. Its samples stay on disk."""

    options: ReadOptions
    mains: int | None
    epochs: Epochs
    _calibrations: dict[Hidden, WholeCalibration] = field(default_factory=dict)

    def has(self, measures: Hidden) -> bool:
        return bool(np.isfinite(self.epochs.measures[:, sorted(measures)]).any())

    def rows(self, spec: ModelInput, hidden: Hidden) -> Iterator[NDArray[np.float32]]:
        """What the scorer would give a network, a block at a time."""
        blocks = self._blocks(spec, hidden)
        return (rows for rows, _, _ in encode_blocks(spec, self._calibration(hidden), blocks))

    def probabilities(self, model: Model, hidden: Hidden = NOTHING) -> NDArray[np.float32]:
        """Those of `cageside score`, with zeros where it gives none."""
        blocks = self._blocks(model.input, hidden)
        return np.nan_to_num(score_whole(model, self._calibration(hidden), blocks).probabilities)

    def stages(self, model: Model, hidden: Hidden = NOTHING) -> NDArray[np.int8]:
        """The likeliest stage of every epoch, even of those that the scorer calls Artifact."""
        likeliest = self.probabilities(model, hidden).argmax(axis=1)
        return np.asarray(np.take(model.stages, likeliest), np.int8)

    def _calibration(self, hidden: Hidden) -> WholeCalibration:
        whole = self._calibrations.get(hidden) or WholeCalibration(_hide(self.epochs, hidden))
        if hidden in (NOTHING, EYES):  # the others are wanted only once
            self._calibrations[hidden] = whole
        return whole

    def _blocks(self, spec: ModelInput, hidden: Hidden) -> Iterator[Epochs]:
        if not spec.needs_samples:
            return iter([_hide(self.epochs, hidden)])
        blocks = with_samples(self.epochs, self.source.open(), self.options, mains=self.mains)
        return (_hide(block, hidden) for block in blocks)


def with_second_eeg_first(example: EpochExample) -> EpochExample:
    """The same recording and labels, measured from its second EEG alone."""
    opened = example.source.open()
    assert isinstance(opened, Recording)
    index = choose_channels(opened, example.options)["eeg2"]
    labels = [channel.label for channel in opened.channels]
    name = labels[index] if labels.count(labels[index]) == 1 else str(index + 1)
    options = replace(example.options, eeg=name, eeg2="none")
    epochs = measure_whole(opened, options, mains=example.mains)
    stages = np.where(epochs.measures[:, Measure.DELTA] > 0, example.labels, Stage.UNSCORED)
    return _example(example.source, options, example.mains, epochs, stages.astype(np.int8))


def _example(
    source: Labelled,
    options: ReadOptions,
    mains: int | None,
    epochs: Epochs,
    labels: NDArray[np.int8],
) -> EpochExample:
    fingerprint = hashlib.sha256(epochs.measures.tobytes()).hexdigest()[:16]
    return EpochExample(source, fingerprint, epochs.seconds, labels, options, mains, epochs)


def _hide(epochs: Epochs, hidden: Hidden) -> Epochs:
    measures = epochs.measures.copy()
    measures[:, sorted(hidden)] = np.nan
    samples = {r: values for r, values in epochs.samples.items() if r != "em" or not hidden >= EYES}
    return replace(epochs, measures=measures, samples=samples)


def load_epoch_examples(
    sources: Sequence[Labelled],
    specs: Sequence[ModelInput],
    notes: list[str],
    *,
    mains: int | None = None,
    progress: Progress | None = None,
) -> list[EpochExample]:
    """Measure recordings for models with these inputs. Doubts are added to `notes`."""
    examples = load_each(sources, lambda s, step: _load(s, specs, mains, notes, step), progress)
    notes += [note for example in examples for note in _label_warnings(example)]
    return examples


def _load(
    source: Labelled,
    specs: Sequence[ModelInput],
    mains: int | None,
    notes: list[str],
    progress: Progress,
) -> EpochExample:
    opened, options = source.open(), source.options
    for spec in specs:
        _check_input(opened, options, spec)
    if isinstance(opened, BandTable):
        seconds: float | None = opened.epochs.seconds
    else:
        seconds = options.epoch or next((s.epoch_seconds for s in specs if s.epoch_seconds), None)
    scores = source.read_labels(seconds)
    options = replace(options, epoch=seconds or _labelled_epoch(scores))
    if mains is None and is_box_folder(opened.path):
        mains = read_info(opened.path).mains
    epochs = measure_whole(opened, options, mains=mains, progress=progress)
    if not len(epochs):
        raise CagesideError(f"{source.path}: it is shorter than one epoch; leave it out")
    if not (epochs.measures[:, Measure.THETA] > 0).any():
        raise CagesideError(
            f"{source.path}: it has no theta power, which scoring needs; check the EEG channel, "
            "or the table's columns"
        )
    grid = (epochs.seconds, len(epochs), opened.start)
    notes += opened.warnings
    labels = np.full(len(epochs), Stage.UNSCORED, np.int8)
    if scores is not None:
        notes += scores.warnings
        notes += check_fit(scores, *grid, name=source.labels_name, other=source.path)
        labels = stages_on_grid(scores, *grid)
    if source.corrections is not None:
        labels = apply_corrections(labels, stages_on_grid(source.corrections, *grid))
    labels[np.isin(labels, NOT_STAGES) | ~(epochs.measures[:, Measure.DELTA] > 0)] = Stage.UNSCORED
    if (labels == Stage.UNSCORED).all():
        raise CagesideError(
            f"{source.labels_name}: it gives no stage to an epoch of {source.path} that has "
            "signal; check that they belong together, or leave them out"
        )
    return _example(source, options, mains, epochs, labels)


def _check_input(opened: Recording | BandTable, options: ReadOptions, spec: ModelInput) -> None:
    if isinstance(opened, BandTable):
        if spec.needs_samples:
            raise CagesideError(
                f"{opened.path}: it is a table of band powers, and this architecture reads raw "
                "signals; give the recording, or choose another architecture"
            )
        return
    if (
        spec.needs_samples
        and spec.epoch_seconds
        and options.epoch not in (None, spec.epoch_seconds)
    ):
        raise CagesideError(
            f"{opened.path}: it is read in epochs of {options.epoch:g} s, and the model takes only "
            f"{spec.epoch_seconds:g} s; give that as --epoch, or train from nothing"
        )
    channels = choose_channels(opened, options)
    for role in spec.roles:
        if role not in channels:
            raise CagesideError(
                f"{opened.path}: this architecture needs an {role.upper()} channel; "
                f"name it with --{role}"
            )


def _labelled_epoch(scores: Scores | None) -> float | None:
    """The labels' epoch length, unless it may be an accident of a few bouts' lengths."""
    if scores is None or np.count_nonzero(np.diff(scores.stages)) < _BOUTS_TO_SHOW_EPOCH:
        return None
    usual = scores.epoch_seconds
    regular = np.isclose(scores.durations, usual).mean() > 0.9
    return usual if regular and EPOCH_SECONDS[0] <= usual <= EPOCH_SECONDS[1] else None


def _label_warnings(example: EpochExample) -> list[str]:
    """Labels of another animal, or with their codes mixed up, would train without complaint."""
    if example.only_corrections or np.isin(example.labels, NREM_DEPTHS).any():
        return []
    found = agreement(example.labels, example.stages(load_model()))
    if found.epochs < _ENOUGH_TO_SUSPECT or found.accuracy >= _SUSPECT_ACCURACY:
        return []
    return [
        f"{example.source.labels_name}: the default model agrees with only {found.accuracy:.0%} "
        f"of these labels; check that they belong to {example.source.path}, and check --coding "
        "and the channels"
    ]


def settle_stages(
    examples: Sequence[EpochExample], wanted: Sequence[Stage] | None, notes: list[str]
) -> tuple[Stage, ...]:
    """The stages to tell apart, `wanted` or else the labels' own. Other labels are dropped."""
    stages = choose_stages([example.labels for example in examples], wanted)
    dropped = 0
    for example in examples:
        kept = keep_stages(example.labels, stages)
        dropped += int(((kept == Stage.UNSCORED) & (example.labels != Stage.UNSCORED)).sum())
        example.labels = kept
    if dropped:
        names = ", ".join(stage.label for stage in stages)
        notes.append(f"{dropped:,} labelled epochs are none of {names}, and were left out")
    return stages
