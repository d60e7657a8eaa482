"""A cage's sleep depth: counts in, lines of depth.csv out."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable

import numpy as np

from cageside_device.amplifiers.driver import Gap, Samples
from cageside_device.models import describe_model
from cageside_device.storage.recorder import Recorder
from cageside_models.depth.model import DepthModel, LiveDepth
from cageside_models.depth.rows import HEADER, depth_lines
from cageside_models.depth.windows import SECONDS, Floats

log = logging.getLogger(__name__)

DEPTH = "depth.csv"
_RETRY_SECONDS = 60
_FILLER = 1 << 16  # samples of a gap at a time


class CageDepth:
    """What `cageside depth --live` gives, while the box has a depth model. `add` never raises."""

    def __init__(self, recorder: Recorder, model: Callable[[], DepthModel | None]) -> None:
        self.problem = ""
        self._recorder = recorder
        self._wanted = model
        self._rate = recorder.info.stream.rate
        self._model: DepthModel | None = None
        self._live: LiveDepth | None = None
        self._next: int | None = None  # the window of the next line, once there is a file
        self._resume = 0  # the sample before which a failure is not retried
        self._used: list[dict[str, object]] = []

    def add(self, event: Samples | Gap) -> None:
        try:
            self._follow_model(event.first)
            if self._live is not None:
                self._feed(self._live, event)
        except Exception as error:
            if not self.problem:
                log.exception("%s: depth failed", self._recorder.info.cage)
                self._recorder.add_event(event.first, "depth", f"failed: {error}")
            self.problem = f"depth failed ({error}) and will be retried; the rest carries on"
            self._model = self._live = None
            self._resume = event.first + _RETRY_SECONDS * self._rate

    def _follow_model(self, sample: int) -> None:
        model = self._wanted()
        if model is None:
            self._model, self._live, self.problem = None, None, ""
        elif model is not self._model and sample >= self._resume:
            first = math.ceil(sample / self._rate / SECONDS)
            self._model, self._live = model, LiveDepth(model, self._rate, first)
            if not self._used or self._used[-1]["sha256"] != model.model.sha256:
                entry = {**(describe_model(model.model) or {}), "onset": first * SECONDS}
                self._used = [*self._used, entry]
                self._recorder.update_details({"depth_models": self._used})

    def _feed(self, live: LiveDepth, event: Samples | Gap) -> None:
        # If the scoring fell behind and dropped samples, depth treats them as a gap.
        lost_until = event.first + (event.count if isinstance(event, Gap) else 0)
        while (lost := lost_until - live.cutter.position) > 0:
            self._push(live, np.full(min(lost, _FILLER), np.nan))
        if isinstance(event, Samples):
            info = self._recorder.info
            label = next(label for label, role in info.roles.items() if role == "eeg")
            eeg = event.counts[:, info.stream.labels.index(label)]
            self._push(live, eeg[live.cutter.position - event.first :].astype(np.float64))

    def _push(self, live: LiveDepth, samples: Floats) -> None:
        first = live.cutter.done
        depth = live.push(samples)
        if not len(depth):
            return
        start = first if self._next is None else self._next
        rows = np.append(np.full(first - start, np.nan), depth)
        self._recorder.add_lines(DEPTH, HEADER, depth_lines(start, rows))
        self._next, self.problem = live.cutter.done, ""
