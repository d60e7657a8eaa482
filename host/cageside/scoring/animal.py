"""Scoring the recordings of one animal: together, or frozen on its baseline."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from cageside._base.batch import attempt
from cageside._base.progress import Progress, within
from cageside.readers import ReadOptions
from cageside.recording import Source
from cageside.scores import Scores
from cageside.scoring.same_animal import score_same_animal
from cageside.scoring.score import check_choices, model_from, score
from cageside_models.calibration import Calibration
from cageside_models.errors import CagesideError
from cageside_models.rules import NO_RULES, Rules


@dataclass(frozen=True)
class ScoringChoices:
    """The flags of `cageside score` that shape the stages."""

    mains: int | None = None
    model: Path | None = None
    calibration: Path | Calibration | None = None
    frozen: bool = False
    labels: Path | None = None
    live: bool = False
    rules: Rules = NO_RULES
    baseline: str | None = None  # the condition to calibrate on

    def __post_init__(self) -> None:
        if self.baseline is not None and (self.frozen or self.live or self.labels):
            flag = "--freeze" if self.frozen else "--live" if self.live else "--labels"
            raise CagesideError(
                f"--baseline and {flag} each say how to calibrate; leave out one of the two"
            )
        check_choices(self.mains, self.calibration, self.frozen, self.labels, self.live, self.rules)
        # A bad model or calibration is told once, and not for every recording.
        if self.model is not None:
            model_from(self.model)
        if isinstance(self.calibration, Path):
            Calibration.load(self.calibration)


class AnimalRecording(NamedTuple):
    source: Source
    options: ReadOptions
    baseline: Source | None = None  # all or part of `source`, if it is of the baseline condition


def score_animal(
    recordings: Sequence[AnimalRecording], choices: ScoringChoices, progress: Progress
) -> list[Scores | Exception]:
    """Each recording's scores or error, in order. One that fails is left out of the calibration."""
    if choices.baseline is None:
        return _calibrated_together(recordings, choices, progress)
    baselines = {
        index: AnimalRecording(each.baseline, each.options)
        for index, each in enumerate(recordings)
        if each.baseline is not None
    }
    share = len(baselines) / (len(recordings) + 1)
    scored = _calibrated_together(list(baselines.values()), choices, within(progress, 0, share))
    results = {
        index: scores
        for index, scores in zip(baselines, scored, strict=True)
        if recordings[index].baseline is recordings[index].source or isinstance(scores, Exception)
    }
    rest = {index: each for index, each in enumerate(recordings) if index not in results}
    usable = [scores for scores in scored if isinstance(scores, Scores)]
    frozen = _frozen_on(usable, list(rest.values()), choices, within(progress, share, 1))
    results |= dict(zip(rest, frozen, strict=True))
    return [results[index] for index in range(len(recordings))]


def _frozen_on(
    baselines: Sequence[Scores],
    recordings: Sequence[AnimalRecording],
    choices: ScoringChoices,
    progress: Progress,
) -> list[Scores | Exception]:
    if not baselines or "calibration" not in baselines[0].details:
        cause = (
            "a depth model has no calibration to freeze; leave out --baseline"
            if baselines
            else f"no recording of its animal in the condition {choices.baseline} was scored; "
            "add one to the manifest, or score this animal without --baseline"
        )
        return [CagesideError(f"{each.source.path}: {cause}") for each in recordings]
    # They differ only in gain, and the latest is the likeliest to have the gain of what follows.
    latest = max(reversed(baselines), key=lambda scores: str(scores.start or ""))
    calibration = Calibration.from_json(json.dumps(latest.details["calibration"]), "the baseline")
    names = [Path(scores.details["recording"]).name for scores in baselines]
    origin = {"calibrated_with": names, "baseline": choices.baseline}
    return [
        replace(each, details={**each.details, **origin}) if isinstance(each, Scores) else each
        for each in _each_alone(
            recordings,
            replace(choices, calibration=calibration, frozen=True, baseline=None),
            progress,
        )
    ]


def _calibrated_together(
    recordings: Sequence[AnimalRecording], choices: ScoringChoices, progress: Progress
) -> list[Scores | Exception]:
    results: dict[int, Scores | Exception] = {}
    together = {
        index: each
        for index, each in enumerate(recordings)
        if not choices.frozen and not (choices.calibration is None and _is_frozen(each.source))
    }
    while len(together) > 1:
        try:
            scored = score_same_animal(
                [(each.source, each.options) for each in together.values()],
                mains=choices.mains,
                model=choices.model,
                calibration=choices.calibration,
                rules=choices.rules,
                progress=progress,
            )
        except (CagesideError, OSError) as error:
            blamed = [i for i, each in together.items() if _is_about(error, each.source.path)]
            results |= dict.fromkeys(blamed[-1:] or together, error)
        else:
            results |= dict(zip(together, scored, strict=True))
        together = {index: each for index, each in together.items() if index not in results}
    rest = {index: each for index, each in enumerate(recordings) if index not in results}
    results |= dict(zip(rest, _each_alone(list(rest.values()), choices, progress), strict=True))
    return [results[index] for index in range(len(recordings))]


def _each_alone(
    recordings: Sequence[AnimalRecording], choices: ScoringChoices, progress: Progress
) -> list[Scores | Exception]:
    def one(recording: AnimalRecording, advance: Progress) -> Scores:
        return score(
            recording.source,
            recording.options,
            mains=choices.mains,
            model=choices.model,
            calibration=choices.calibration,
            frozen=choices.frozen,
            labels=choices.labels,
            live=choices.live,
            rules=choices.rules,
            progress=advance,
        )

    count = len(recordings)
    return [
        attempt(one, each, each.source.path, within(progress, done / count, (done + 1) / count))
        for done, each in enumerate(recordings)
    ]


def _is_about(error: Exception, path: Path) -> bool:
    named = str(getattr(error, "filename", None) or error)
    return named.startswith(str(path)) and named[len(str(path)) :][:1] in ":,/\\"


def _is_frozen(source: Source) -> bool:
    """Whether a box recorded it with a frozen calibration, which it then keeps."""
    if not source.path.is_dir():
        return False
    from cageside.readers.box_folder import is_box_folder, read_info

    return is_box_folder(source.path) and read_info(source.path).frozen
