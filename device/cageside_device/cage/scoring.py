"""A cage's scoring step: counts in; live stages, verdicts for triggers and rows of scores out."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.driver import Gap
from cageside_device.cage.recent import RecentStages
from cageside_device.closed_loop.rules import Verdict
from cageside_device.storage.recorder import Recorder
from cageside_models.calibration import Calibration
from cageside_models.epochs import Decisions, Epochs
from cageside_models.features import FeatureExtractor
from cageside_models.model import Model
from cageside_models.scorer import LiveScorer
from cageside_models.stages import Stage

CALIBRATION = "calibration.json"


@dataclass(frozen=True)
class Listeners:
    verdict: Callable[[Verdict], None] | None  # None when the cage has no triggers
    calibration: Callable[[Calibration, str], None]  # with its JSON
    every_second: bool = False


class ScoreSheet:
    """A recording's stages, one for every epoch, whatever happens to the scoring."""

    def __init__(self, recorder: Recorder, recent: RecentStages) -> None:
        self.recorder = recorder
        self._recent = recent
        self._unwritten: deque[int] = deque()  # live stages that await their final ones

    def add_live(self, live: Decisions) -> None:
        stages = live.stages.tolist()
        self._unwritten.extend(stages)
        for row in zip(stages, _confidence(live), live.quality.tolist(), strict=True):
            self._recent.add(*row)

    def add_final(self, final: Decisions) -> None:
        first = self._recent.count - len(self._unwritten)
        live = np.array([self._unwritten.popleft() for _ in range(len(final))], np.int8)
        self.recorder.add_scores(replace(final, first=first), live)

    def leave_unscored(self, until: int) -> None:
        """Give every epoch before `until` that has no final stage the stage Unscored."""
        self.add_live(self._unscored(max(0, until - self._recent.count)))
        self.add_final(self._unscored(len(self._unwritten)))

    def _unscored(self, count: int) -> Decisions:
        return Decisions(
            0,
            np.full(count, Stage.UNSCORED, np.int8),
            np.full((count, len(self.recorder.info.classes)), np.nan, np.float32),
            np.zeros(count, np.uint16),
        )


class CageScoring:
    """The path that `cageside score --live` takes, from the start of epoch `first` on."""

    def __init__(
        self,
        sheet: ScoreSheet,
        listeners: Listeners,
        model: Model,
        calibration: Calibration | None,
        first: int,
    ) -> None:
        info = sheet.recorder.info
        self.model = model
        self._sheet = sheet
        self._listeners = listeners
        self._rate, self._seconds = info.stream.rate, info.epoch_seconds
        self._columns = {r: info.stream.labels.index(label) for label, r in info.roles.items()}
        self._origin = self.position = round(first * self._seconds * self._rate)
        self.epochs = 0
        self._calibration: Calibration | None = None
        self._extractor = FeatureExtractor(
            dict.fromkeys(self._columns, info.stream.signal),
            epoch_seconds=self._seconds,
            mains=info.mains,
            keep_samples=model.input.needs_samples,
        )
        self._scorer = LiveScorer(
            model, epoch_seconds=self._seconds, calibration=calibration, frozen=info.frozen
        )

    def add(self, counts: NDArray[np.int32]) -> None:
        """The samples from `position` on."""
        if not self._listeners.every_second:
            self._push(counts)
            return
        to_second = self._rate - self.position % self._rate
        for piece in np.split(counts, range(to_second, len(counts), self._rate)):
            ended = self._push(piece)
            if self.position % self._rate == 0 and not ended:
                trailing = self._scorer.peek(self._extractor.trailing())
                self._announce(trailing, [self.position], whole=False)

    def add_gap(self, gap: Gap) -> None:
        self._extractor.mark_gap((gap.first - self._origin) / self._rate, gap.count / self._rate)
        for filler in gap.filler():
            self._push(filler)

    def use_model(self, model: Model) -> bool:
        """Switch at the next epoch. False if the model needs samples that have not been kept."""
        if model.input.needs_samples != self.model.input.needs_samples:
            return False
        self._scorer.use_model(model)
        self.model = model
        return True

    def finish(self) -> None:
        self._sheet.add_final(self._scorer.finish())

    def _push(self, counts: NDArray[np.int32]) -> bool:
        """True if an epoch ends with the last of these samples."""
        epochs = self._extractor.push({r: counts[:, i] for r, i in self._columns.items()})
        self.position += len(counts)
        if len(epochs):
            self._score(epochs)
        return self.position == self._end_of(self.epochs)

    def _score(self, epochs: Epochs) -> None:
        live, final = self._scorer.push(epochs)
        ends = [self._end_of(self.epochs + n + 1) for n in range(len(epochs))]
        self.epochs += len(epochs)
        self._announce(live, ends, whole=True)
        self._sheet.add_live(live)
        self._sheet.add_final(final)
        self._scorer.learn()
        calibration = self._scorer.calibration
        if calibration is not self._calibration and calibration.epochs_seen:
            self._calibration, text = calibration, calibration.to_json()
            self._sheet.recorder.save(CALIBRATION, text.encode())
            self._listeners.calibration(calibration, text)

    def _announce(self, live: Decisions, ends: list[int], *, whole: bool) -> None:
        if self._listeners.verdict is None:
            return
        for row, probability in enumerate(_confidence(live)):
            end = ends[row] / self._rate
            stage, quality = Stage(live.stages[row]), int(live.quality[row])
            verdict = Verdict(end - self._seconds, end, stage, probability, quality, whole)
            self._listeners.verdict(verdict)

    def _end_of(self, epochs: int) -> int:
        return self._origin + round(epochs * self._seconds * self._rate)


def _confidence(decisions: Decisions) -> list[float]:
    """The probability of each epoch's likeliest stage."""
    return [float(p) for p in decisions.probabilities.max(axis=1)]
