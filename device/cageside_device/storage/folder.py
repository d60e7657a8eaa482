"""Moving a recording's backlog onto the card, in the order that keeps the folder sound."""

from __future__ import annotations

import errno
import logging
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

from cageside_device.amplifiers.driver import Edge, Gap, Samples, StreamFormat
from cageside_device.anchors import Anchor
from cageside_device.storage import busy_ttl, edf, events, layout
from cageside_device.storage.appender import EdfAppender, TableAppender
from cageside_device.storage.backlog import Backlog, Second
from cageside_device.storage.disk import Storage, publish
from cageside_device.storage.layout import EVENTS, SCORES, RecordingInfo
from cageside_models.score_rows import header_line

_BATCH_SECONDS = 120
_LAST_TRIES = 2
_SCORE_ROW_BYTES = 70
_RESERVE_BYTES = 32 << 10  # freed at the end, to leave room for the last events on a full card
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecorderStatus:
    problem: str  # one line, or empty while the card works
    disk_full: bool
    samples: int  # the time line so far, gaps included
    saved_samples: int  # where the signal on the card ends
    waiting_seconds: int  # of signal, in memory
    dropped_samples: int  # for which neither the card nor memory had room
    dropped_rows: int
    bytes_per_day: int


def bytes_per_day(stream: StreamFormat, epoch_seconds: float) -> float:
    """What a day of signal and scores takes. Events come on top."""
    return 86_400 * (edf.EdfShape(stream).record_size + _SCORE_ROW_BYTES / epoch_seconds)


class FolderWriter:
    """`commit` and `finish` do all the I/O, on one thread; the other methods only take a lock."""

    def __init__(
        self,
        storage: Storage,
        folder: Path,
        info: RecordingInfo,
        calibration: str | None = None,
        file_seconds: int = 3600,
    ) -> None:
        self._storage = storage
        self._folder = folder
        self._info = info
        self._shape = edf.EdfShape(info.stream)
        self._file_seconds = file_seconds
        self._calibration = calibration
        self._lock = threading.Lock()
        self._backlog = Backlog(info, file_seconds)
        self._tables: dict[str, TableAppender] = {}
        self._small_files: dict[str, bytes] = {}
        self._file: EdfAppender | None = None
        self._ready = False
        self._saved = 0
        self._problem = ""
        self._full = False
        self.add_lines(EVENTS, events.HEADER, "")
        self.add_lines(SCORES, header_line(info.classes, live=True), "")
        self.add_lines(layout.BUSY_TTL, busy_ttl.HEADER, "")
        self.add_lines(layout.CLOCK, ",".join(layout.CLOCK_COLUMNS) + "\n", "")

    def add(self, event: Samples | Gap | Edge) -> bool:
        """True when it completes a second."""
        with self._lock:
            backlog = self._backlog
            before = len(backlog.seconds)
            if isinstance(event, Edge):
                backlog.add_edge(event)
            elif event.first != backlog.samples:
                raise ValueError(f"sample {event.first} came when {backlog.samples} was due")
            elif isinstance(event, Gap):
                backlog.add_gap(event)
            else:
                backlog.add_samples(event.counts)
            return len(backlog.seconds) > before

    def add_event(self, sample: int, kind: str, text: str, duration: float = 0.0) -> None:
        with self._lock:
            self._backlog.add_event(sample, kind, text, duration)

    def add_anchor(self, anchor: Anchor) -> None:
        with self._lock:
            self._backlog.add_anchor(anchor)

    @property
    def anchor(self) -> Anchor:
        return self._backlog.anchor

    def add_lines(self, name: str, header: str, lines: str) -> None:
        with self._lock:
            if name not in self._tables:
                self._tables[name] = TableAppender(self._storage, self._folder / name, header)
            self._backlog.add_rows(name, lines)

    def save(self, name: str, content: bytes) -> None:
        with self._lock:
            self._small_files[name] = content

    def update_details(self, details: Mapping[str, Any]) -> None:
        with self._lock:
            self._info = replace(self._info, details={**self._info.details, **details})
            self._small_files[layout.DESCRIPTION] = self._description("recording")

    @property
    def crowded(self) -> bool:
        return not self._problem and len(self._backlog.seconds) > self._backlog.capacity // 2

    def status(self) -> RecorderStatus:
        with self._lock:
            backlog = self._backlog
            steady = bytes_per_day(self._info.stream, self._info.epoch_seconds)
            return RecorderStatus(
                self._problem,
                self._full,
                backlog.samples,
                self._saved,
                len(backlog.seconds),
                backlog.dropped_samples,
                backlog.dropped_rows,
                round(steady + 86_400 * backlog.event_bytes_per_second),
            )

    def commit(self) -> bool:
        """Store everything that is waiting; False if the card refused any of it."""
        return self._attempt(self._store_signal, self._store_tables, self._store_small_files)

    def finish(self) -> bool:
        with self._lock:
            self._backlog.end()
        stored = any(self._attempt(self._store_signal, self._settle) for _ in range(_LAST_TRIES))
        problem = self._problem
        with self._lock:
            self._backlog.abandon()
            self._small_files.pop(layout.DESCRIPTION, None)
            self._small_files[layout.DESCRIPTION] = self._description("complete", self._saved)
        with suppress(OSError):
            self._storage.remove(self._folder / layout.RESERVE)
        rest = self._store_tables, self._store_small_files
        closed = any(self._attempt(*rest) for _ in range(_LAST_TRIES))
        if not stored:
            self._problem = problem
        return stored and closed

    def _attempt(self, *jobs: Callable[[], None]) -> bool:
        failure: Exception | None = None
        for job in jobs:
            try:
                job()
            except Exception as error:  # no error may stop the next second from being tried
                if not isinstance(error, OSError) and not self._problem:
                    _log.exception("%s: a fault in the recorder", self._folder)
                failure = failure or error
        if isinstance(failure, FileNotFoundError):
            self._ready = False
        self._report(failure)
        return failure is None

    def _report(self, failure: Exception | None) -> None:
        full = getattr(failure, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
        cause = "the disk is full" if full else getattr(failure, "strerror", None) or failure
        remedy = "pull and delete old recordings" if full else "check the card"
        problem = f"{self._folder}: {cause}; {remedy}" if failure else ""
        with self._lock:
            backlog = self._backlog
            if bool(problem) != bool(self._problem):
                text = f"cannot write: {cause}" if problem else "writing again"
                backlog.add_event(backlog.samples, "storage", text)
            if problem:
                backlog.drop_cause = "disk_full" if full else "card_error"
            self._problem, self._full = problem, full

    def _description(self, state: str, samples: int | None = None) -> bytes:
        return layout.to_json(layout.describe(self._info, state, samples))

    def _prepare(self) -> None:
        storage, folder = self._storage, self._folder
        storage.make_folder(folder)
        publish(storage, folder / layout.DESCRIPTION, self._description("recording"))
        if self._calibration is not None:
            publish(storage, folder / layout.STARTING_CALIBRATION, self._calibration.encode())
        for name in (EVENTS, SCORES):
            self._tables[name].append(b"")
        with suppress(OSError):
            storage.write(folder / layout.RESERVE, 0, bytes(_RESERVE_BYTES))
        self._ready = True

    def _store_signal(self) -> None:
        if not self._ready:
            self._prepare()
        left = len(self._backlog.seconds)
        if not left:
            self._settle()
        while left > 0:
            with self._lock:
                batch = list(islice(self._backlog.seconds, _BATCH_SECONDS))
            self._store_table(EVENTS)  # a gap is on the card before its filler is
            left -= self._store_seconds(batch)

    def _store_seconds(self, batch: list[Second]) -> int:
        """Append as many as belong in one file, and say how many."""
        first = batch[0].number
        file = self._file
        if not file or first != file.second + file.records or first % self._file_seconds == 0:
            self._settle()
            name = f"{self._info.cage}_{self._folder.name}_{first:08d}.{self._shape.kind.lower()}"
            start = self._info.time_of(first * self._info.stream.rate, batch[0].anchor)
            file = EdfAppender(self._storage, self._folder / name, self._info, first, start)
        room = self._file_seconds - first % self._file_seconds
        batch = [second for i, second in enumerate(batch[:room]) if second.number == first + i]
        backlog = self._backlog
        with self._lock:
            queues = [list(queue) for queue in backlog.notes.values()]
        sizes = [len(queue) for queue in queues]
        records = [second.data + self._annotate(file, second, queues) for second in batch]
        self._file = None
        file.append(records)
        self._file = file
        with self._lock:
            for queue, size, unplaced in zip(backlog.notes.values(), sizes, queues, strict=True):
                queue[:size] = unplaced
            for _ in batch:
                backlog.seconds.popleft()
            self._saved = (batch[-1].number + 1) * self._info.stream.rate - batch[-1].padding
        return len(batch)

    def _annotate(
        self, file: EdfAppender, second: Second, queues: list[list[edf.Annotation]]
    ) -> bytes:
        """A record's annotation signal, filled from the fronts of the queues."""
        rate = self._info.stream.rate
        origin, end = file.second * rate, (second.number + 1) * rate
        text = edf.time_keeper(second.number - file.second)
        if second.padding:
            padding = edf.Annotation(end - second.padding, second.padding / rate, edf.PADDING)
            text += edf.tal(padding, origin, rate)
        for queue in queues:
            while queue and queue[0].sample < end:
                tal = edf.tal(queue[0], origin, rate)
                if len(text) + len(tal) > edf.ANNOTATION_BYTES:
                    break
                text += tal
                del queue[0]
        return text.ljust(edf.ANNOTATION_BYTES, b"\0")

    def _settle(self) -> None:
        if self._file is not None:
            self._file.settle()

    def _store_tables(self) -> None:
        for name in list(self._tables):
            self._store_table(name)

    def _store_table(self, name: str) -> None:
        with self._lock:
            rows = self._backlog.rows[name]
            lines = bytes(rows)
        if lines:
            self._tables[name].append(lines)
            with self._lock:
                del rows[: len(lines)]

    def _store_small_files(self) -> None:
        with self._lock:
            waiting = dict(self._small_files)
        for name, content in waiting.items():
            publish(self._storage, self._folder / name, content)
            with self._lock:
                if self._small_files.get(name) is content:
                    del self._small_files[name]
