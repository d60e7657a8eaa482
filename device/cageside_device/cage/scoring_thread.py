"""Scoring on a thread of its own, so that it can fail, hang or lag without costing a sample."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from cageside_device.amplifiers.driver import Gap, Samples
from cageside_device.cage.depth import CageDepth
from cageside_device.cage.scoring import CageScoring, Listeners, ScoreSheet
from cageside_device.models import describe_model
from cageside_device.storage.layout import model_name
from cageside_models.calibration import Calibration
from cageside_models.model import Model

log = logging.getLogger(__name__)

_CROWDED_SECONDS = 120  # of signal waiting, at which a fast replay is made to wait
_MAX_SECONDS = 300  # of signal waiting; beyond it the oldest is dropped, to bound memory
# A replay this many times real time is scored in batches of this much signal, for half the cost.
_FAST_SPEED, _BATCH_SECONDS = 200, 100
_STUCK_SECONDS = 10.0
_RETRY_EPOCHS = 4


@dataclass(frozen=True)
class _Batch:
    events: list[Samples | Gap]
    samples: int
    arrived: float


class ScoringThread:
    """`add` and `hand_over` belong to the sampling thread, and never wait."""

    def __init__(
        self,
        sheet: ScoreSheet,
        listeners: Listeners,
        model: Callable[[], Model | None],
        calibration: Calibration | None,
        on_failure: Callable[[float], None],
        depth: CageDepth | None = None,
    ) -> None:
        self.calibration = calibration
        self.failures = 0
        self.arrived = 0.0  # when the samples being scored came in
        self._failure = ""
        self._sheet = sheet
        self._listeners = replace(listeners, calibration=self._calibrated)
        self._tell_calibration = listeners.calibration
        self._model = model
        self._on_failure = on_failure
        self._depth = depth
        info = sheet.recorder.info
        self._rate = info.stream.rate
        self._epoch = info.epoch_seconds * self._rate
        self._scoring: CageScoring | None = None
        self._resume = 0  # the epoch at which the next scoring starts
        self._models: list[dict[str, object]] = []
        self._gathered: list[Samples | Gap] = []
        self._end = 0
        self._handed_over = -math.inf
        self._due = self._next_decision()
        self._batches: deque[_Batch] = deque()
        self._waiting = 0
        self._busy_since: float | None = None
        self._closing = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, name=f"score {info.cage}", daemon=True)
        self._thread.start()

    @property
    def stuck(self) -> bool:
        since = self._busy_since
        return since is not None and time.monotonic() - since > _STUCK_SECONDS

    @property
    def crowded(self) -> bool:
        return self._waiting > _CROWDED_SECONDS * self._rate and not self.stuck

    @property
    def problem(self) -> str:
        if self.stuck:
            return "scoring is far behind; the signal is still recorded"
        return self._failure or (self._depth.problem if self._depth else "")

    @property
    def samples_to_decision(self) -> int:
        return self._due - self._end

    def add(self, event: Samples | Gap) -> None:
        self._gathered.append(event)
        self._end = _end_of(event)

    def hand_over(self, now: float, *, everything: bool = False, replay: bool = False) -> None:
        """Queue the gathered samples for scoring, once they reach the next decision."""
        if not self._gathered or (self._end < self._due and not everything):
            return
        seconds = (self._end - self._gathered[0].first) / self._rate
        if replay and (now - self._handed_over) * _FAST_SPEED < seconds < _BATCH_SECONDS:
            return
        events, self._gathered, self._handed_over = self._gathered, [], now
        self._due = self._next_decision()
        samples = sum(len(e.counts) for e in events if isinstance(e, Samples))
        with self._changed:
            self._batches.append(_Batch(events, samples, now))
            self._waiting += samples
            while self._waiting > _MAX_SECONDS * self._rate and len(self._batches) > 1:
                self._waiting -= self._batches.popleft().samples
            self._changed.notify()

    def close(self) -> None:
        """Score what is left. A thread that has hung is left behind."""
        self.hand_over(time.monotonic(), everything=True)
        with self._changed:
            self._closing = True
            self._changed.notify()
        while self._thread.is_alive() and not self.stuck:
            self._thread.join(0.2)

    def _next_decision(self) -> int:
        epoch_end = self._start_of(self._epochs_before(self._end) + 1)
        second_end = (self._end // self._rate + 1) * self._rate
        return min(epoch_end, second_end) if self._listeners.every_second else epoch_end

    def _start_of(self, epoch: int) -> int:
        return round(epoch * self._epoch)

    def _epochs_before(self, sample: int) -> int:
        """How many epochs are whole once there are this many samples."""
        count = math.floor((sample + 0.5) / self._epoch)
        return count if self._start_of(count) <= sample else count - 1

    def _run(self) -> None:
        while (batch := self._take()) is not None:
            self._busy_since, self.arrived = time.monotonic(), batch.arrived
            events = _joined(batch.events)
            for event in events:
                try:
                    self._score(event)
                except Exception as error:
                    self._fail(_end_of(event), error)
            if self._depth is not None:  # last, so that no trigger waits for it
                for event in events:
                    self._depth.add(event)
            self._busy_since = None
        self._stop_scoring(self._epochs_before(self._end))

    def _take(self) -> _Batch | None:
        with self._changed:
            self._changed.wait_for(lambda: self._batches or self._closing)
            if not self._batches:
                return None
            self._waiting -= self._batches[0].samples
            return self._batches.popleft()

    def _score(self, event: Samples | Gap) -> None:
        model, scoring = self._model(), self._scoring
        if scoring is not None and event.first > scoring.position:
            raise TimeoutError("it fell minutes behind")
        if scoring is not None and model is not None and model is not scoring.model:
            if scoring.use_model(model):
                self._note_model(model, event.first)
            else:
                self._stop_between_epochs(scoring, event)
        if self._scoring is None:
            self._start_scoring(model, event)
        if self._scoring is not None:
            _feed(self._scoring, event, _end_of(event))
            if self._failure and self._scoring.epochs:
                self._failure = ""
                self._sheet.recorder.add_event(self._scoring.position, "scoring", "resumed")

    def _stop_between_epochs(self, scoring: CageScoring, event: Samples | Gap) -> None:
        """If an epoch begins within `event`, complete the one before it and stop there."""
        epoch = self._epochs_before(event.first - 1) + 1
        if self._start_of(epoch) < _end_of(event):
            _feed(scoring, event, self._start_of(epoch))
            self._stop_scoring(epoch)

    def _start_scoring(self, model: Model | None, event: Samples | Gap) -> None:
        """Start at the first epoch that begins within `event`, unless it is too soon to retry."""
        first = max(self._resume, self._epochs_before(event.first - 1) + 1)
        if model is None or self._start_of(first) >= _end_of(event):
            self._sheet.leave_unscored(self._epochs_before(_end_of(event)))
            return
        self._sheet.leave_unscored(first)
        self._scoring = CageScoring(self._sheet, self._listeners, model, self.calibration, first)
        self._note_model(model, self._start_of(first))

    def _stop_scoring(self, epoch: int) -> None:
        scoring, self._scoring = self._scoring, None
        if scoring is not None:
            with suppress(Exception):  # its pending stages become Unscored
                scoring.finish()
        self._sheet.leave_unscored(epoch)

    def _fail(self, sample: int, error: Exception) -> None:
        self._on_failure(sample / self._rate)
        self.failures += 1
        if not self._failure:
            log.exception("%s: scoring failed", self._sheet.recorder.info.cage)
            self._sheet.recorder.add_event(sample, "scoring", f"failed: {error}")
        self._failure = (
            f"scoring failed ({error}) and will be retried; the signal is still recorded"
        )
        self._scoring = None  # its pending final stages cannot be trusted
        self._sheet.leave_unscored(self._epochs_before(sample))
        self._resume = self._epochs_before(sample) + _RETRY_EPOCHS

    def _calibrated(self, calibration: Calibration, text: str) -> None:
        self.calibration = calibration
        self._tell_calibration(calibration, text)

    def _note_model(self, model: Model, sample: int) -> None:
        if self._models and self._models[-1]["sha256"] == model.sha256:
            return
        epoch = self._epochs_before(sample)
        self._models = [*self._models, {**(describe_model(model) or {}), "first_epoch": epoch}]
        self._sheet.recorder.save(model_name(model.sha256), model.content)
        self._sheet.recorder.update_details({"models": self._models})
        if len(self._models) > 1:
            text = f"{model.name} ({model.sha256[:12]})"
            self._sheet.recorder.add_event(self._start_of(epoch), "model", text)


def _feed(scoring: CageScoring, event: Samples | Gap, stop: int) -> None:
    """Give `scoring` the part of `event` from its position to the sample `stop`."""
    start = scoring.position
    if stop <= start:
        return
    if isinstance(event, Gap):
        scoring.add_gap(replace(event, first=start, count=stop - start))
    else:
        scoring.add(event.counts[start - event.first : stop - event.first])


def _end_of(event: Samples | Gap) -> int:
    return event.first + (event.count if isinstance(event, Gap) else len(event.counts))


def _joined(events: list[Samples | Gap]) -> list[Samples | Gap]:
    """The same events, with each run of samples made one block."""
    joined: list[Samples | Gap] = []
    run: list[Samples] = []
    for event in [*events, None]:
        if isinstance(event, Samples):
            run.append(event)
            continue
        if run:
            joined.append(Samples(run[0].first, np.concatenate([part.counts for part in run])))
            run = []
        if event is not None:
            joined.append(event)
    return joined
