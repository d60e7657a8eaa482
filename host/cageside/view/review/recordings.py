"""The recordings that the viewer may show. The page names them by number, never by path."""

from __future__ import annotations

import threading
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from cageside._base.progress import Progress
from cageside.study.companions import is_companion
from cageside.study.jobs import Job, find_jobs
from cageside.view.review.loading import Choices, open_review
from cageside.view.review.review import Review
from cageside.view.tasks import Worker
from cageside_models.errors import CagesideError


class ListedRecording:
    """A recording, which is opened when it is first wanted."""

    def __init__(self, job: Job, choices: Choices) -> None:
        self.job = job
        self.worker = Worker()
        self.review: Review | None = None
        self.outdated = False  # its files have grown since it was opened
        self._choices = choices

    def open(self, progress: Progress) -> Review:
        self.review, self.outdated = open_review(self.job, self._choices, progress), False
        return self.review


class RecordingList:
    def __init__(self, paths: Path | Sequence[Path] | None, choices: Choices) -> None:
        paths = [paths] if isinstance(paths, Path) else paths or []
        paths = [path for path in paths if not is_companion(path)] or paths  # a wildcard's
        self.has_file = bool(paths)
        self._choices = choices
        self._lock = threading.Lock()
        jobs = [job for path in paths for job in find_jobs(path, choices.options, choices.settings)]
        for flag in ("scores", "labels", "model"):
            given = getattr(choices, flag)
            if given is not None and not given.exists():
                raise CagesideError(f"{given}: there is no such file; check --{flag}")
            is_for_one = flag == "labels" or (flag == "scores" and given and given.is_file())
            if given is not None and is_for_one and len(jobs) != 1:
                raise CagesideError(f"{given}: --{flag} belongs to one recording; name it as FILE")
        names = {job.subfolder / job.path.stem for job in jobs}
        if choices.scores and len(names) < len({job.path for job in jobs}):
            raise CagesideError(
                f"{choices.scores}: recordings of one name would share a score file there; "
                "view them one at a time, each with its own --scores"
            )
        self.items = [ListedRecording(job, choices) for job in jobs]

    @property
    def names(self) -> list[str]:
        """Each recording's title, or its path where two have the same title."""
        jobs = [listed.job for listed in self.items]
        titles = Counter(job.title for job in jobs)
        return [job.title if titles[job.title] == 1 else str(job.path) for job in jobs]

    def add_pulled(self, folder: Path) -> int:
        """Offer a folder that a pull has just made or lengthened, and give its number."""
        choices = Choices(settings=self._choices.settings, model=self._choices.model)
        (job,) = find_jobs(folder, choices.options, choices.settings)
        with self._lock:
            for number, listed in enumerate(self.items):
                if listed.job.path.resolve() == folder.resolve():
                    listed.outdated = True
                    return number
            self.items.append(ListedRecording(job, choices))
            return len(self.items) - 1

    def close(self) -> None:
        for listed in self.items:
            listed.worker.close()
