"""Scoring a recording or a table on the host, through the same steps as the box."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import DEFAULT_EPOCH_SECONDS
from cageside._base.progress import Progress, within
from cageside.analysis.measures import measure, with_samples
from cageside.readers import NO_OPTIONS, ReadOptions, choose_channels, open_input
from cageside.recording import BandTable, Source
from cageside.score_files.align import check_fit, stages_on_grid
from cageside.score_files.identity import content_of
from cageside.score_files.reading import read_labels
from cageside.scores import Scores
from cageside.scoring.doubts import input_doubts, result_doubts
from cageside.scoring.live import models_of_box, replay
from cageside_models.calibration import Calibration
from cageside_models.calibration.calibration import GENERATION
from cageside_models.calibration.fit import applies
from cageside_models.calibration.running import HISTORY_EPOCHS
from cageside_models.calibration.whole import WholeCalibration
from cageside_models.checks.fit import mark_misfit
from cageside_models.checks.plausibility import are_rodent_stages
from cageside_models.checks.presence import screen_whole
from cageside_models.defaults import DEFAULT_MODELS
from cageside_models.epochs import Decisions, Epochs, Measure
from cageside_models.errors import CagesideError
from cageside_models.model import DEFAULT_MODEL, Model, read_model
from cageside_models.rules import NO_RULES, Rules
from cageside_models.scorer import LiveScorer, score_whole
from cageside_models.stages import Quality, Stage
from cageside_models.version import VERSION

if TYPE_CHECKING:
    from cageside.readers.box_folder import ScoringSettings

_BLOCK_EPOCHS = 2048


def score(
    source: str | Path | Source,
    options: ReadOptions = NO_OPTIONS,
    *,
    mains: int | None = None,
    model: str | Path | Model | None = None,
    calibration: str | Path | Calibration | None = None,
    frozen: bool = False,
    labels: str | Path | Scores | None = None,
    live: bool = False,
    rules: Rules = NO_RULES,
    progress: Progress | None = None,
) -> Scores:
    """Stage every whole epoch of a recording, a folder pulled from a box, or a band-power table.

    Parameters
    ----------
    options
        Channels, epoch length and whatever else the file does not say itself.
    mains
        50 or 60 (Hz); None removes both.
    model
        A model file, in place of the default.
    calibration
        An earlier calibration of this animal to start from, such as a `.scores.json`.
    frozen
        Use `calibration` as it is, so that a drug day is scored against the baseline.
    labels
        Stages of a few epochs, which hold the calibration to your judgement.
    live
        Give the stages that the box would have given at the time.
    rules
        Conventions to apply afterwards; none by default.
    progress
        Called with the share of the work done.
    """
    check_choices(mains, calibration, frozen, labels, live, rules)
    if isinstance(calibration, str | Path):
        calibration = Calibration.load(calibration)
    chosen, model = model is not None, model_from(model)
    if isinstance(source, str | Path):
        source = open_input(Path(source), options)
    if model.quantity == "depth":
        from cageside.scoring.by_depth import score_by_depth

        others = live or calibration is not None or labels is not None
        return score_by_depth(source, options, model, rules, progress, other_choices=others)
    box = _box_settings(source.path)
    as_recorded = box and (live or (box.frozen and labels is None))
    if box and box.calibration and calibration is None and as_recorded:
        calibration, frozen = box.calibration, box.frozen
    if frozen and calibration and not chosen and calibration.generation < GENERATION:
        model = model_from(DEFAULT_MODELS.get(calibration.generation))
    ran = box.models if box and live else ()
    changes = {} if chosen else models_of_box(source.path, ran)
    model = changes.pop(0, model)
    needs_samples = any(each.input.needs_samples for each in (model, *changes.values()))
    share = 0.2 if live or needs_samples else 1
    measured = measure_recording(
        source, options, mains, model, within(progress, 0, share), screened=not live
    )
    if chosen and any(each.sha256 != model.sha256 for each in ran):
        measured.warnings.append(
            f"{source.path}: the box ran another model than {model.source}, so these are not the "
            "stages that it gave; leave out --model for those"
        )
    anchors = None if labels is None else _anchors(measured, labels, options)
    if anchors is not None:
        measured = measured.without(anchors == Stage.ARTIFACT)
    epochs = measured.epochs
    if frozen and calibration is not None and not calibration.epochs_seen:
        raise CagesideError("the frozen calibration has seen no signal; use another baseline")
    if calibration and not frozen and not applies(calibration, epochs[:HISTORY_EPOCHS]):
        measured.warnings.append(
            f"{source.path}: the calibration given is of other channels or another gain, so this "
            "recording was calibrated by itself"
        )
    blocks = measured.blocks(within(progress, share, 1), samples=needs_samples)
    if live:
        scorer = LiveScorer(
            model,
            epoch_seconds=epochs.seconds,
            calibration=calibration,
            frozen=frozen,
            history=(box and box.history_epochs) or HISTORY_EPOCHS,
        )
        decisions, calibration = replay(scorer, blocks, changes), scorer.calibration
    else:
        whole = WholeCalibration(epochs, known=calibration, frozen=frozen, labels=anchors)
        decisions, calibration = score_whole(model, whole, blocks), whole.calibration
        decisions = mark_misfit(decisions, epochs, calibration) if frozen else decisions
    return measured.scores(
        decisions, calibration, rules, live=live, frozen=frozen, anchored=labels is not None
    )


def model_from(model: str | Path | Model | None) -> Model:
    return model if isinstance(model, Model) else read_model(Path(model or DEFAULT_MODEL))


@dataclass(frozen=True, eq=False)
class MeasuredRecording:
    """A recording whose epochs are measured and checked, and wait for a calibration."""

    source: Source
    options: ReadOptions
    mains: int | None
    model: Model
    epochs: Epochs
    warnings: list[str]

    def without(self, artifacts: NDArray[np.bool_]) -> MeasuredRecording:
        """With these epochs marked as Artifact, and their measures kept from all that follows."""
        measures = np.where(artifacts[:, None], np.float32("nan"), self.epochs.measures)
        quality = self.epochs.quality | artifacts * np.uint16(Quality.ARTIFACT)
        return replace(self, epochs=replace(self.epochs, measures=measures, quality=quality))

    def blocks(self, progress: Progress, *, samples: bool = False) -> Iterator[Epochs]:
        """The epochs again, with their samples if those are asked for or the model reads them."""
        if samples or self.model.input.needs_samples:
            yield from with_samples(
                self.epochs, self.source, self.options, mains=self.mains, progress=progress
            )
            return
        for start in range(0, len(self.epochs), _BLOCK_EPOCHS):
            yield self.epochs[start : start + _BLOCK_EPOCHS]
            progress(start / len(self.epochs))

    def scores(
        self,
        decisions: Decisions,
        calibration: Calibration,
        rules: Rules,
        *,
        live: bool = False,
        frozen: bool = False,
        anchored: bool = False,
    ) -> Scores:
        """The decisions as scores, with how they were made and what is doubtful about them."""
        source, model, seconds = self.source, self.model, self.epochs.seconds
        details = {
            "software_version": VERSION,
            "recording": str(source.path.resolve()),
            "model": {
                "name": model.name,
                "architecture": model.architecture,
                "sha256": model.sha256,
            },
            "channels": _channel_names(source, self.options),
            "content": content_of(source, self.options),
            "epoch_seconds": seconds,
            "mains": self.mains or "auto",
            "live": live,
            "frozen": frozen,
            "anchored": anchored,
            "rules": asdict(rules),
            "calibration": calibration.as_dict(),
        }
        doubts = result_doubts(source, self.epochs, decisions, calibration)
        return Scores(
            onsets=np.arange(len(decisions), dtype=np.float64) * seconds,
            durations=np.full(len(decisions), seconds),
            stages=rules.apply(decisions.stages, seconds),
            start=source.start,
            classes=model.stages,
            probabilities=decisions.probabilities,
            quality=decisions.quality,
            details=details,
            warnings=[*self.warnings, *doubts],
        )


def measure_recording(
    source: Source,
    options: ReadOptions,
    mains: int | None,
    model: Model,
    progress: Progress,
    *,
    screened: bool = True,
) -> MeasuredRecording:
    """What the user leaves open is filled in from the box that recorded it, then the model.

    `screened` takes out what a lost lead recorded; a `LiveScorer` does that for itself.
    """
    if box := _box_settings(source.path):
        options, mains = options.over(ReadOptions(epoch=box.epoch_seconds)), mains or box.mains
    options = options.over(ReadOptions(epoch=model.input.epoch_seconds or DEFAULT_EPOCH_SECONDS))
    seconds = source.epochs.seconds if isinstance(source, BandTable) else options.epoch
    assert seconds is not None
    warnings = [*source.warnings, *_check_model(model, source, options, seconds)]
    epochs = Epochs.join(list(measure(source, options, mains=mains, progress=progress)))
    _check_measures(source, epochs)
    sound = screen_whole(epochs)
    warnings += input_doubts(source, options, sound, for_rodents=are_rodent_stages(model.stages))
    return MeasuredRecording(source, options, mains, model, sound if screened else epochs, warnings)


def _anchors(
    measured: MeasuredRecording, labels: str | Path | Scores, options: ReadOptions
) -> NDArray[np.int8]:
    """`options` are the user's own, without the epoch length that the box or the model fills in."""
    source, seconds, count = measured.source, measured.epochs.seconds, len(measured.epochs)
    name = "the labels" if isinstance(labels, Scores) else labels
    if not isinstance(labels, Scores):
        labels = read_labels(labels, options, seconds)
    check_fit(labels, seconds, count, source.start, name=name, other=source.path)
    measured.warnings.extend(labels.warnings)
    return stages_on_grid(labels, seconds, count, source.start)


def _box_settings(path: Path) -> ScoringSettings | None:
    if not path.is_dir():
        return None
    # This brings in the amplifier drivers, which scoring a file has no need to wait for.
    from cageside.readers.box_folder import is_box_folder, scoring_settings

    return scoring_settings(path) if is_box_folder(path) else None


def check_choices(
    mains: int | None, calibration: object, frozen: bool, labels: object, live: bool, rules: Rules
) -> None:
    if mains not in (None, 50, 60):
        raise CagesideError(f"--mains {mains} is unknown; use 50, 60 or auto")
    if frozen and calibration is None:
        raise CagesideError("--freeze has nothing to freeze; give --calibration as well")
    if frozen and labels is not None:
        raise CagesideError("--labels cannot move a frozen calibration; leave out one of the two")
    if live and (rules or labels is not None):
        raise CagesideError("the box uses no labels or rules; leave them out, or leave out --live")


def _check_model(model: Model, source: Source, options: ReadOptions, seconds: float) -> list[str]:
    if isinstance(source, BandTable):
        if model.input.needs_samples:
            raise CagesideError(
                f"{source.path}: it is a table of band powers, and {model.source} reads the raw "
                "signal; give the recording, or another model"
            )
    elif missing := [r for r in model.input.roles if r not in choose_channels(source, options)]:
        raise CagesideError(
            f"{source.path}: {model.source} needs an {missing[0].upper()} channel; "
            f"name it with --{missing[0]}, or use another model"
        )
    if model.input.epoch_seconds in (None, seconds):
        return []
    mismatch = (
        f"{source.path}: {model.source} learnt from epochs of {model.input.epoch_seconds:g} s"
    )
    if model.input.needs_samples:
        raise CagesideError(f"{mismatch} and takes no others; leave out --epoch")
    return [f"{mismatch}, not {seconds:g} s; its stages may be less accurate"]


def _check_measures(source: Source, epochs: Epochs) -> None:
    if not len(epochs):
        raise CagesideError(
            f"{source.path}: it is shorter than one epoch of {epochs.seconds:g} s; "
            "give a longer recording, or check --rate"
        )
    if isinstance(source, BandTable):
        for band in (Measure.DELTA, Measure.THETA):
            if not (epochs.measures[:, band] > 0).any():
                raise CagesideError(
                    f"{source.path}: it gives no {band.name.lower()} power; "
                    "export the table again with at least Delta, Theta and EMG"
                )


def _channel_names(source: Source, options: ReadOptions) -> dict[str, str]:
    if isinstance(source, BandTable):
        return dict(source.columns)
    return {role: source.channels[i].label for role, i in choose_channels(source, options).items()}
