"""One recording's folder, written on its own thread so that the card never holds up sampling."""

from __future__ import annotations

import threading
import time
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.driver import Edge, Gap, Samples
from cageside_device.anchors import Anchor
from cageside_device.storage.disk import Disk, Storage
from cageside_device.storage.folder import FolderWriter, RecorderStatus
from cageside_device.storage.layout import SCORES, RecordingInfo
from cageside_models.epochs import Decisions
from cageside_models.score_rows import header_line, score_lines

_RETRY_SECONDS = 1.0
_YIELD_SECONDS = 0.015  # a second ends just when a trigger is decided, which goes first


class Recorder:
    """No method but `flush` and `close` waits for the card, and none raises for its faults.

    Those show in `status()`. Methods may be called from any thread.
    """

    def __init__(
        self,
        folder: Path,
        info: RecordingInfo,
        *,
        calibration: str | None = None,
        storage: Storage | None = None,
        file_seconds: int = 3600,
    ) -> None:
        """`calibration` is the JSON that scoring starts from, kept for the host to repeat."""
        self.folder = folder
        self.info = info
        self._writer = FolderWriter(storage or Disk(), folder, info, calibration, file_seconds)
        self._wake = threading.Event()
        self._passes = threading.Condition()
        self._asked = self._served = 0
        self._closing = False
        self._thread = threading.Thread(target=self._run, name=f"record {info.cage}", daemon=True)
        self._thread.start()

    def add(self, event: Samples | Gap | Edge) -> None:
        """Record what a driver gave, in its order. Gaps and edges become events too."""
        if self._writer.add(event):
            self._wake.set()

    def add_event(self, sample: int, kind: str, text: str, duration: float = 0.0) -> None:
        """A row of events.csv and an annotation: `mark`, `trigger`, `sham`, `clock`, ..."""
        self._writer.add_event(sample, kind, text, duration)

    def add_anchor(self, anchor: Anchor) -> None:
        """A row of clock.csv. The times of later rows and files follow from it."""
        self._writer.add_anchor(anchor)

    def add_scores(self, final: Decisions, live_stages: NDArray[np.int8]) -> None:
        """Rows of scores.csv: final decisions, with the live stage that each epoch had."""
        if not len(final):
            return
        seconds = self.info.epoch_seconds
        drift = round(self._writer.anchor.elapsed_at(0, self.info.stream.rate))
        lines = score_lines(
            np.arange(final.first, final.first + len(final), dtype=np.float64) * seconds,
            np.full(len(final), seconds),
            self.info.origin + timedelta(seconds=drift),
            final.stages,
            final.probabilities,
            final.quality,
            live_stages,
        )
        self.add_lines(SCORES, header_line(self.info.classes, live=True), lines)

    def add_lines(self, name: str, header: str, lines: str) -> None:
        """Append whole lines to a table such as depth.csv, which starts with the line `header`."""
        self._writer.add_lines(name, header, lines)

    def save(self, name: str, content: bytes) -> None:
        """Replace a small file of the folder, such as calibration.json, in one step."""
        self._writer.save(name, content)

    def update_details(self, details: Mapping[str, Any]) -> None:
        """Add or change keys of recording.json."""
        self._writer.update_details(details)

    def status(self) -> RecorderStatus:
        return self._writer.status()

    @property
    def crowded(self) -> bool:
        """Whether the card works but is minutes behind, so that a fast replay should wait."""
        return self._writer.crowded

    def flush(self, timeout: float = 30.0) -> bool:
        """Wait until all but the unfinished second is on the card; False if it is not."""
        with self._passes:
            self._asked += 1
            ticket = self._asked
            self._wake.set()
            done = self._passes.wait_for(
                lambda: self._served >= ticket or not self._thread.is_alive(), timeout
            )
        return done and not self.status().problem

    def close(self, timeout: float = 30.0) -> bool:
        """Finish the folder; False if the card failed, or is still at it when the time is up."""
        self._closing = True
        self._wake.set()
        self._thread.join(timeout)
        return not self._thread.is_alive() and not self.status().problem

    def _run(self) -> None:
        while True:
            self._wake.clear()
            ticket, closing = self._asked, self._closing
            healthy = self._writer.finish() if closing else self._writer.commit()
            with self._passes:
                self._served = ticket
                self._passes.notify_all()
            if closing:
                return
            if healthy:
                self._wake.wait(1.5 * _RETRY_SECONDS)  # each finished second wakes it sooner
                time.sleep(_YIELD_SECONDS)
            else:
                with self._passes:
                    self._passes.wait(_RETRY_SECONDS)
