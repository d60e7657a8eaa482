"""Scoring several recordings of one animal, so that a short one borrows from the rest."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cageside._base.progress import Progress, within
from cageside._base.read_options import ReadOptions
from cageside.readers import open_input
from cageside.recording import Source
from cageside.scores import Scores
from cageside.scoring.score import MeasuredRecording, check_choices, measure_recording, model_from
from cageside_models.calibration import Calibration
from cageside_models.calibration.together import calibrate_together
from cageside_models.errors import CagesideError
from cageside_models.model import Model
from cageside_models.rules import NO_RULES, Rules
from cageside_models.scorer import score_whole


def score_same_animal(
    recordings: Sequence[tuple[str | Path | Source, ReadOptions]],
    *,
    mains: int | None = None,
    model: str | Path | Model | None = None,
    calibration: str | Path | Calibration | None = None,
    rules: Rules = NO_RULES,
    progress: Progress | None = None,
) -> list[Scores]:
    """The scores of each recording, in the order given. Their gains may differ.

    Each one's `details["calibration"]` is the shared calibration at that recording's own gain.
    """
    check_choices(mains, calibration, False, None, False, rules)
    model = model_from(model)
    if model.quantity == "depth":
        raise CagesideError(
            f"{model.source}: a depth model has no calibration to share; leave out --same-animal"
        )
    if isinstance(calibration, str | Path):
        calibration = Calibration.load(calibration)
    step = 0.5 / len(recordings)
    measured = []
    for index, (source, options) in enumerate(recordings):
        opened = open_input(Path(source), options) if isinstance(source, str | Path) else source
        report = within(progress, index * step, (index + 1) * step)
        measured.append(measure_recording(opened, options, mains, model, report))
        _check_alike(measured[0], measured[-1])

    order = _in_time_order(measured)
    wholes = calibrate_together([measured[i].epochs for i in order], known=calibration)
    results, names = {}, [measured[i].source.path.name for i in order]
    for done, (index, whole) in enumerate(zip(order, wholes, strict=True)):
        report = within(progress, 0.5 + done * step, 0.5 + (done + 1) * step)
        decisions = score_whole(model, whole, measured[index].blocks(report))
        scores = measured[index].scores(decisions, whole.calibration, rules)
        results[index] = replace(scores, details={**scores.details, "calibrated_with": names})
    return [results[index] for index in range(len(measured))]


def _check_alike(first: MeasuredRecording, other: MeasuredRecording) -> None:
    if other.epochs.seconds != first.epochs.seconds:
        raise CagesideError(
            f"{other.source.path}: its epochs last {other.epochs.seconds:g} s and those of "
            f"{first.source.path} {first.epochs.seconds:g} s, so they cannot be calibrated "
            "together; give --epoch, or score them apart"
        )


def _in_time_order(measured: Sequence[MeasuredRecording]) -> list[int]:
    """By their start where all have one, so that the order of the arguments changes nothing."""
    starts = [each.source.start for each in measured]
    times = [start.replace(tzinfo=None) for start in starts if start]
    places = range(len(measured))
    return sorted(places, key=times.__getitem__) if len(times) == len(starts) else list(places)
