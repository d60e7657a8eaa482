"""One open recording: its scores, their corrections, and the data that the page draws."""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import timezone
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside.analysis.clock import Clock
from cageside.analysis.stretches import find_doubts
from cageside.recording import BandTable, Recording, Source
from cageside.score_files.align import check_fit, stages_during, start_offset
from cageside.score_files.edits import Edit
from cageside.scores import Scores
from cageside.study.companions import find_depth
from cageside.study.depth_file import read_depth
from cageside.study.jobs import Job
from cageside.study.loading import duration_of, events_of, read_job_scores
from cageside.study.schedule import clock_of
from cageside.view.blind import SHOWN_FLAGS
from cageside.view.review.bands import BandTableView
from cageside.view.review.editing import Editor, Owners
from cageside.view.review.epoch_grid import EpochGrid
from cageside.view.review.lab_stages import LabStageList
from cageside.view.review.signals import Signals
from cageside.view.review.video import Video, save_video
from cageside.view.reviewer import Reviewer
from cageside.view.wire import Json, packed
from cageside_models.errors import CagesideError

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
        lab: LabStageList,
        owners: Owners,
    ) -> None:
        self.job = job
        self.source = source
        self.path = path
        self.notes = notes
        self.model: Path | None = None
        self.video: Video | None = None
        self.warning: str | None = None  # a note that must not be missed
        self.signals: Signals | BandTableView | None = None
        if isinstance(source, Recording):
            self.signals = Signals(source, job.options)
        elif isinstance(source, BandTable):
            self.signals = BandTableView(source)
        self._lab, self._owners = lab, owners
        self._changes = 0  # of the video, which an open tab must follow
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
            grid = EpochGrid(self._lab.recoded(scores), self.source)
            self._editor = Editor(self.path, self._lab, self._owners)
            fit_notes = [*scores.warnings, *self._check_fit(scores, self.path, grid)]
            self.notes[:] = [note for note in self.notes if note not in self._fit_notes] + fit_notes
            self.grid, self._fit_notes, self._stamp = grid, fit_notes, self._file_stamp()

    def compare_with(self, path: Path, labels: Scores) -> None:
        self.notes += [*labels.warnings, *self._check_fit(labels, path, self.grid)]
        self._second = path, self._lab.recoded(labels)

    def postpone(self, work: Callable[[], None]) -> None:
        """Put off slow work until the browser is starting. `describe` waits for it."""
        self._postponed = work

    def show_video(self, video: Video | None) -> None:
        save_video(self.job.path, self.path, video)
        self.video = video
        self._changes += 1

    @contextmanager
    def editing(self) -> Iterator[Editor]:
        with self._lock:
            yield self._editor

    @property
    def revision(self) -> str:
        """Changes with anything in `describe` but the corrections."""
        return f"{hash((self._file_stamp(), self._lab.stages, self._changes, id(self))):x}"

    def labels(self) -> Scores:
        """The corrections, to learn from."""
        with self.editing() as editor:
            return editor.shared.labels()

    def shown_stages(self, who: Reviewer | None = None) -> NDArray[np.int8]:
        with self.editing() as editor:
            return editor.shown(self.grid, editor.log_of(who or Reviewer()))

    def describe_corrections(self, who: Reviewer, last: Edit | None, *, blind: bool) -> Json:
        with self.editing() as editor:
            described = editor.describe(self.grid, who, last, blind=blind)
            return described | {"labStages": self._lab.describe()}

    def doubts(self, below: float) -> Json:
        grid, scores = self.grid, self.grid.scores
        found = find_doubts(
            grid.stages,
            scores.classes,
            None if scores.probabilities is None else grid.column(scores.probabilities, np.nan),
            None if scores.quality is None else grid.column(scores.quality, 0),
            below,
        )
        return {
            "epochs": packed(np.flatnonzero(found.epochs), np.int32),
            "stretches": packed(found.stretches, np.int32),
        }

    def describe(self, who: Reviewer, second: str | None = None, *, blind: bool = False) -> Json:
        """All that the page needs to draw the stages. `second` names a separate scoring to show."""
        with self._lock:
            self._catch_up()
            if self._file_stamp() != self._stamp:  # another command has scored it again
                self.use(read_job_scores(self.job, self.path, corrected=False))
            grid, scores, editor = self.grid, self.grid.scores, self._editor
            end = grid.extent[1]
            own = list(filter(editor.may_retrace(who), editor.log_of(who).edits))
            described: Json = {
                "name": self.job.title,
                "scoresFile": str(self.path),
                "correctionsFile": str(editor.log_of(who).path),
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
                "corrections": self.describe_corrections(
                    who, own[-1] if own else None, blind=blind
                ),
                "video": self.video and self.video.describe(),
                "revision": self.revision,
            }
            if second and not who.apart:
                stages = editor.shown(grid, editor.scoring_of(second))
                described["second"] = {"name": second, "stages": packed(stages, np.int8)}
        if scores.probabilities is not None and not np.isnan(scores.probabilities).all():
            described["probabilities"] = packed(grid.column(scores.probabilities, np.nan))
        if scores.quality is not None:
            flags = grid.column(scores.quality, 0) & (SHOWN_FLAGS if blind else 0xFFFF)
            described |= {"quality": packed(flags, np.uint16)} if flags.any() else {}
        if self._second is not None and not (second or who.apart):
            path, labels = self._second
            onsets = grid.onsets - start_offset(labels, grid.start)
            labels = replace(labels, stages=labels.codes)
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
        found: Json = {"notes": notes, "events": [], "trials": []}
        try:
            events = events_of(self.job, self.source, notes)
            found["trials"] = [event.onset for event in events if event.kind == "trial"]
            found["events"] = [
                {"onset": e.onset, "duration": e.duration, "kind": e.kind, "text": e.text}
                for e in events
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
