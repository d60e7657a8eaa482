"""From measured epochs to stages: live as they arrive, or for a whole recording at once."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cageside_models.calibration import Calibration
from cageside_models.calibration.observations import LOOKBACK, log_measures, observe
from cageside_models.calibration.running import HISTORY_EPOCHS, RunningCalibration
from cageside_models.calibration.whole import WholeCalibration
from cageside_models.checks.fit import LiveMisfit, calibration_quality
from cageside_models.checks.plausibility import (
    LivePlausibility,
    are_rodent_stages,
    mark_implausible,
)
from cageside_models.checks.presence import LiveScreen
from cageside_models.epochs import Decisions, Epochs, Measure
from cageside_models.inputs import encode
from cageside_models.model import Model, ModelInput
from cageside_models.stages import UNUSABLE, Quality, Stage

Rows = NDArray[np.float32]

_BATCH_VALUES = 1 << 21  # input values handed to the network at a time


class LiveScorer:
    """Stages epochs as they arrive. No answer depends on a later epoch, or on the chunking."""

    def __init__(
        self,
        model: Model,
        *,
        epoch_seconds: float = 4.0,
        calibration: Calibration | None = None,
        frozen: bool = False,
        history: int = HISTORY_EPOCHS,
    ) -> None:
        self._model = model
        self._running = RunningCalibration(
            epoch_seconds, calibration, frozen=frozen, history=history
        )
        self._screen = LiveScreen(epoch_seconds)
        self._plausibility = LivePlausibility(epoch_seconds)
        self._misfit = LiveMisfit(calibration, epoch_seconds) if frozen and calibration else None
        self._recent = Epochs.empty(epoch_seconds)
        self._count = 0
        self._owed = _decide(model, 0, _no_answers(model), np.empty(0, np.uint16), self._recent)

    @property
    def calibration(self) -> Calibration:
        return self._running.calibration

    def push(self, epochs: Epochs) -> tuple[Decisions, Decisions]:
        """The live stage of each new epoch, and the final stages that they complete."""
        nothing = _rows_of(self._owed, 0, 0)
        live, final = [replace(nothing, first=self._count)], [nothing]
        for screened in self._screen.push(epochs):
            if screened.late_eeg:
                self._running.forget(screened.late_eeg)
            if screened.late_emg:
                self._running.forget(screened.late_emg, emg_only=True)
            for run in self._running.follow(screened.epochs):
                newest, settled = self._advance(run)
                live.append(newest)
                final.append(settled)
        return Decisions.join(live), Decisions.join(final)

    def learn(self) -> None:
        """Spend idle time on calibration, which the next `push` would otherwise do first."""
        self._running.learn()

    def peek(self, trailing: Epochs) -> Decisions:
        """The live stage that an epoch would get if it came next. Nothing is remembered."""
        if not len(trailing):
            return replace(_rows_of(self._owed, 0, 0), first=self._count)
        count, trailing = len(trailing), self._screen.peek(trailing)
        seen = Epochs.join([self._recent, trailing])
        answers, quality = self._answer(seen, count)
        live = _decide(self._model, self._count, answers[:, -1], quality[-count:], trailing)
        return self._checked(live, seen, learn=False)

    def finish(self) -> Decisions:
        """The final stages of the last epochs, which no later ones will follow."""
        owed, self._owed = self._owed, _rows_of(self._owed, len(self._owed), len(self._owed))
        return owed

    def use_model(self, model: Model) -> None:
        """Switch to a model of the same stages from the next epoch on."""
        if model.input.needs_samples != self._model.input.needs_samples:
            self._recent = Epochs.empty(self._recent.seconds)
        self._model = model

    def _advance(self, run: Epochs) -> tuple[Decisions, Decisions]:
        model, count = self._model, len(run)
        seen = Epochs.join([self._recent, run])
        answers, quality = self._answer(seen, count)
        live = _decide(model, self._count, answers[:, -1], quality[-count:], run)
        live = self._checked(live, seen, learn=True)
        self._count += count
        self._recent = seen[-(model.input.context + LOOKBACK) :]

        # Each waiting epoch takes the answer of the window that ends `lag` epochs after it,
        # or of the newest window until that one exists.
        waiting = Decisions.join([self._owed, live])
        places = np.arange(-len(waiting), 0)
        ends = np.minimum(places + model.input.lag, -1)
        reached = (ends >= -count) & (places >= -len(seen))
        places, ends = places[reached], ends[reached]
        revised = _decide(
            model, 0, answers[ends, places - ends - 1], waiting.quality[places], seen[places]
        )
        waiting.stages[places] = revised.stages
        waiting.probabilities[places] = revised.probabilities
        ready = max(0, len(waiting) - model.input.lag)
        self._owed = _rows_of(waiting, ready, len(waiting))
        return live, _rows_of(waiting, 0, ready)

    def _checked(self, live: Decisions, seen: Epochs, *, learn: bool) -> Decisions:
        if self._misfit:
            live = self._misfit.mark(live, seen, learn=learn)
        if are_rodent_stages(self._model.stages):
            live = self._plausibility.mark(live, learn=learn)
        return live

    def _answer(self, seen: Epochs, count: int) -> tuple[Rows, NDArray[np.uint16]]:
        """The network's answers for the windows that end at each of the last `count` epochs."""
        rows = encode(self._model.input, seen, self.calibration)
        ends = np.arange(len(seen) - count, len(seen))
        return _predict(self._model, rows, ends, newest=True), _quality(seen, self.calibration)


def score_whole(model: Model, whole: WholeCalibration, blocks: Iterable[Epochs]) -> Decisions:
    """Final stages of a recording whose epochs come in `blocks`, screened and calibrated."""
    model = model.fastest()
    context, lag = model.input.context, model.input.lag
    stride = context - lag - context // 4
    parts: list[Decisions] = []
    held: tuple[Rows, NDArray[np.uint16], Epochs] | None = None
    start = done = 0  # the first epoch held, and the first not yet staged

    def stage(last: bool) -> None:
        nonlocal held, start, done
        assert held is not None
        rows, quality, epochs = held
        stop = len(rows) if last else len(rows) - lag - (len(rows) - lag - done + start) % stride
        places = np.arange(done - start, stop)
        if not len(places):
            return
        tiles = (places - places[0]) // stride
        ends = places[0] + (np.arange(tiles[-1] + 1) + 1) * stride + lag - 1
        ends = np.minimum(ends, len(rows) - 1)
        answers = _predict(model, rows, ends)[tiles, places - ends[tiles] - 1]
        parts.append(_decide(model, done, answers, quality[places], epochs[places]))
        kept = max(0, stop - context)
        held = rows[kept:], quality[kept:], epochs[kept:]
        start, done = start + kept, start + stop

    for block in encode_blocks(model.input, whole, blocks):
        if held is not None:
            block = (
                np.concatenate([held[0], block[0]]),
                np.concatenate([held[1], block[1]]),
                Epochs.join([held[2], block[2]]),
            )
        held = block
        stage(last=False)
    stage(last=True)
    decisions = Decisions.join(parts)
    if are_rodent_stages(model.stages):
        return mark_implausible(decisions, whole.epoch_seconds)
    return decisions


def encode_whole(spec: ModelInput, epochs: Epochs) -> Rows:
    """The rows that a network reads when `epochs` are scored as one recording."""
    return np.concatenate(
        [rows for rows, _, _ in encode_blocks(spec, WholeCalibration(epochs), [epochs])]
    )


def encode_blocks(
    spec: ModelInput, whole: WholeCalibration, blocks: Iterable[Epochs]
) -> Iterator[tuple[Rows, NDArray[np.uint16], Epochs]]:
    """Rows, quality and measures, a piece at a time, each as if the recording were one block."""
    before = Epochs.empty(whole.epoch_seconds)
    for piece, calibration in whole.pieces(blocks):
        seen, skip = Epochs.join([before, piece]), len(before)
        before = seen[-LOOKBACK:]
        rows = encode(spec, seen, calibration)[skip:]
        yield rows, _quality(piece, calibration), replace(piece, samples={})


def _predict(model: Model, rows: Rows, ends: NDArray[np.intp], *, newest: bool = False) -> Rows:
    """Answers for the windows that end at `ends`; before the first row, that row is repeated."""
    windows = np.maximum(ends[:, None] + np.arange(1 - model.input.context, 1), 0)
    batch = max(1, _BATCH_VALUES // (rows[0].size * model.input.context))
    predict = model.predict_newest if newest else model.predict
    return np.concatenate(
        [predict(rows[windows[at : at + batch]]) for at in range(0, len(ends), batch)]
    )


def _quality(epochs: Epochs, calibration: Calibration) -> NDArray[np.uint16]:
    quality = epochs.quality | np.uint16(calibration_quality(calibration, epochs.seconds))
    quality[calibration.artifacts(observe(log_measures(epochs)))] |= int(Quality.ARTIFACT)
    unexplained = ~(epochs.measures[:, Measure.DELTA] > 0) & (quality & int(UNUSABLE) == 0)
    quality[unexplained] |= int(Quality.GAP)
    return quality


def _decide(
    model: Model, first: int, answers: Rows, quality: NDArray[np.uint16], epochs: Epochs
) -> Decisions:
    probabilities = answers / answers.sum(axis=1, keepdims=True)
    stages = np.array(model.stages, np.int8)[probabilities.argmax(axis=1)]
    unmeasured = ~(epochs.measures[:, Measure.DELTA] > 0)
    stages[unmeasured] = Stage.UNSCORED
    stages[quality & int(Quality.ARTIFACT) != 0] = Stage.ARTIFACT
    probabilities[unmeasured] = np.nan
    return Decisions(first, stages, probabilities, quality)


def _no_answers(model: Model) -> Rows:
    return np.empty((0, len(model.stages)), np.float32)


def _rows_of(decisions: Decisions, start: int, stop: int) -> Decisions:
    rows = slice(start, stop)
    return Decisions(
        decisions.first + start,
        decisions.stages[rows],
        decisions.probabilities[rows],
        decisions.quality[rows],
    )
