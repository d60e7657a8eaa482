"""One open recording: its scores, their corrections, and the data that the page draws."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from datetime import timezone
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.clock import Clock
from cageside.recording import BandTable, Recording, Source
from cageside.score_files.align import check_fit, stages_during, start_offset
from cageside.score_files.corrections import Corrections, Edit
from cageside.scores import Scores
from cageside.study.companions import find_depth
from cageside.study.depth_file import read_depth
from cageside.study.jobs import Job
from cageside.study.loading import duration_of, events_of, read_job_scores
from cageside.study.schedule import clock_of
from cageside.view.review.bands import BandTableView
from cageside.view.review.epoch_grid import NOT_CORRECTED, EpochGrid
from cageside.view.review.signals import Signals
from cageside.view.wire import Json, packed
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage

_OVERVIEW_COLUMNS = 1200
_CLOCK_STEP_SECONDS = 900  # clocks change only on a quarter of an hour


class Review:
    """Safe to share among threads. `path` is the score file, beside which corrections are kept."""

    def __init__(
        self,
        job: Job,
        source: Source | None,
        path: Path,
        scores: Scores,
        notes: list[str],
        model: Path | None,
    ) -> None:
        self.job = job
        self.source = source
        self.path = path
        self.notes = notes
        self.model = model
        self.warning: str | None = None  # a note that must not be missed
        self.signals: Signals | BandTableView | None = None
        if isinstance(source, Recording):
            self.signals = Signals(source, job.options)
        elif isinstance(source, BandTable):
            self.signals = BandTableView(source)
        self._corrections = Corrections(path)
        self._second: tuple[Path, Scores] | None = None
        self._lock = threading.RLock()
        self._overview_lock = threading.Lock()
        self._whole: tuple[tuple[float, float], Json] | None = None
        self._fit_notes: list[str] = []
        self._postponed: Callable[[], None] | None = None
        self.use(scores)
        self.clock = clock_of(job, self.grid.start, notes)

    def use(self, scores: Scores) -> None:
        """Show the scores that the file now holds."""
        with self._lock:
            grid = EpochGrid(scores, self.source)
            fit_notes = [*scores.warnings, *self._check_fit(scores, self.path, grid)]
            self.notes[:] = [note for note in self.notes if note not in self._fit_notes] + fit_notes
            self.grid, self._fit_notes, self._stamp = grid, fit_notes, self._file_stamp()

    def compare_with(self, path: Path, labels: Scores) -> None:
        self.notes += [*labels.warnings, *self._check_fit(labels, path, self.grid)]
        self._second = path, labels

    def postpone(self, work: Callable[[], None]) -> None:
        """Put off slow work until the browser is starting. `describe` waits for it."""
        self._postponed = work

    def correct(self, start: float, stop: float, stage: Stage | None) -> Json:
        """Set the stage between two moments. None removes the corrections there."""
        with self._lock:
            self._corrections.set(*self.grid.span(start, stop), stage)
            return self._describe_corrections()

    def undo(self) -> Json:
        with self._lock:
            return self._describe_corrections(self._corrections.undo())

    def redo(self) -> Json:
        with self._lock:
            return self._describe_corrections(self._corrections.redo())

    def labels(self) -> Scores:
        """The corrections, to learn from."""
        with self._lock:
            return self._corrections.labels()

    def shown_stages(self) -> NDArray[np.int8]:
        with self._lock:
            corrected = self.grid.corrected(self._corrections)
            return np.where(corrected == NOT_CORRECTED, self.grid.stages, corrected)

    def describe(self) -> Json:
        """All that the page needs to draw the stages."""
        with self._lock:
            self._catch_up()
            if self._file_stamp() != self._stamp:  # another command has scored it again
                self.use(read_job_scores(self.job, self.path, corrected=False))
            grid, scores = self.grid, self.grid.scores
            end = grid.extent[1]
            edits = self._corrections.edits
            described: Json = {
                "name": self.job.title,
                "scoresFile": str(self.path),
                "correctionsFile": str(self._corrections.path),
                "notes": self.notes,
                "warning": self.warning,
                "count": grid.count,
                "seconds": grid.seconds,
                "phase": grid.phase,
                "clock": _clock_offsets(self.clock, end),
                "dark": self.clock.dark(end),
                "scheme": grid.scheme,
                "stages": packed(grid.stages, np.int8),
                "classes": scores.classes,
                "signals": self.signals and self.signals.describe(),
                "corrections": self._describe_corrections(edits[-1] if edits else None),
            }
        if scores.probabilities is not None and not np.isnan(scores.probabilities).all():
            described["probabilities"] = packed(grid.column(scores.probabilities, np.nan))
        if scores.quality is not None and scores.quality.any():
            described["quality"] = packed(grid.column(scores.quality, 0), np.uint16)
        if self._second is not None:
            path, labels = self._second
            onsets = grid.onsets - start_offset(labels, grid.start)
            stages = stages_during(labels, onsets, np.full(grid.count, grid.seconds))
            described["second"] = {"name": path.name, "stages": packed(stages, np.int8)}
        return described

    def overview(self, start: float, stop: float) -> Json:
        """The overview of a span. That of the whole recording is cached, as it is shown first."""
        assert self.signals
        if (start, stop) != self.grid.extent:
            return self.signals.overview(start, stop, _OVERVIEW_COLUMNS)
        with self._overview_lock:
            if self._whole is None or self._whole[0] != (start, stop):
                self._whole = (start, stop), self.signals.overview(start, stop, _OVERVIEW_COLUMNS)
            return self._whole[1]

    def warm_up(self) -> None:
        """Fill the caches while the browser starts. Any error recurs on the page's request."""
        with suppress(Exception):
            self._catch_up()
            if self.signals:
                self.signals.describe()
                self.overview(*self.grid.extent)

    @cached_property
    def extras(self) -> Json:
        """Events and depth. They are sent separately, as they may need the whole file read."""
        notes: list[str] = []
        found: Json = {"notes": notes, "events": []}
        try:
            found["events"] = [
                {"onset": e.onset, "duration": e.duration, "kind": e.kind, "text": e.text}
                for e in events_of(self.job, self.source, notes)
                if e.kind != "trial"  # its trigger or sham starts at the same moment
            ]
            if depth := find_depth(self.job.path, self.job.file_tag, self.path):
                onsets, durations, values = read_depth(depth, self.grid.extent[1]).T
                found["depth"] = {
                    "times": packed(onsets + durations / 2, np.float64),
                    "seconds": float(np.median(durations)),
                    "values": packed(values),
                }
        except CagesideError as error:
            notes.append(str(error))
        return found

    def _catch_up(self) -> None:
        with self._lock:
            if self._postponed:
                self._postponed()
                self._postponed = None

    def _describe_corrections(self, last: Edit | None = None) -> Json:
        stages = self.grid.corrected(self._corrections)
        epochs = np.flatnonzero(stages != NOT_CORRECTED)
        return {
            "epochs": packed(epochs, np.int32),
            "stages": packed(stages[epochs], np.int8),
            "canUndo": self._corrections.can_undo,
            "canRedo": self._corrections.can_redo,
            "at": last and self.grid.moment(last.onset),
        }

    def _check_fit(self, scores: Scores, path: Path, grid: EpochGrid) -> list[str]:
        count = int(duration_of(self.source) / grid.seconds + 1e-6) or grid.count
        return check_fit(scores, grid.seconds, count, grid.start, name=path, other=self.job.path)

    def _file_stamp(self) -> tuple[int, int]:
        stat = self.path.stat()
        return stat.st_mtime_ns, stat.st_size


def _clock_offsets(clock: Clock, end: float) -> list[tuple[float, float]]:
    """Pairs of onset and offset. From that onset, local time since 1970 is onset + offset."""
    if clock.start is None:
        return []

    def offset(onset: float) -> float:
        return round(clock.local(onset).replace(tzinfo=timezone.utc).timestamp() - onset, 3)

    offsets = [(0.0, offset(0))]
    if clock.zone is not None or clock.anchors:
        first = -offset(0) % _CLOCK_STEP_SECONDS
        for onset in np.arange(first, end, _CLOCK_STEP_SECONDS).tolist():
            if abs(offset(onset) - offsets[-1][1]) > 1:
                offsets.append((onset, offset(onset)))
    return offsets
