"""Working through many recordings, so that a bad one does not stop the rest."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from cageside._base.errors import describe
from cageside._base.progress import Progress
from cageside.readers import ReadOptions
from cageside.study.jobs import Job, find_jobs, paired
from cageside.study.settings import Settings
from cageside_models.errors import CagesideError

Result = TypeVar("Result")


@dataclass
class ReportRun:
    paths: list[Path]
    out: Path
    options: ReadOptions
    settings: Settings
    warn: Callable[[str], None] | None = None
    failed: Callable[[str], None] | None = None
    progress: Progress | None = None
    jobs: list[Job] = field(default_factory=list)
    errors: list[Exception] = field(default_factory=list)

    @property
    def failures(self) -> list[str]:
        return [describe(error) for error in self.errors]

    def plan(self, scores: Path | None) -> None:
        """Find what the paths stand for, and give each recording a name of its own."""
        found: list[Job] = []
        for path in self.paths:
            try:
                found += find_jobs(path, self.options, self.settings)
            except (CagesideError, OSError) as error:
                self.errors.append(error)
        jobs = paired(found, scores, self.out)
        shared = Counter(job.name for job in jobs)
        taken: set[str] = set()
        for job in jobs:
            name = job.name
            if shared[name] > 1:
                name = f"{job.path.resolve().parent.name}/{name}"
            name, number = (base := name), 1
            while slug(name).casefold() in taken:
                number += 1
                name = f"{base} ({number})"
            taken.add(slug(name).casefold())
            self.jobs.append(replace(job, name=name))

    def each_job(self, work: Callable[[Job, Progress], Result]) -> list[Result]:
        """The results of the jobs that succeed. If none does, the last error is raised."""
        results = []
        for done, job in enumerate(self.jobs):

            def advance(share: float, done: int = done) -> None:
                if self.progress:
                    self.progress((done + share) / len(self.jobs))

            try:
                results.append(work(job, advance))
            except (CagesideError, OSError) as error:
                self.errors.append(error)
            except Exception as error:
                if len(self.jobs) == 1 or os.environ.get("CAGESIDE_DEBUG"):
                    raise
                self.errors.append(CagesideError(f"{job.path}: {describe(error)}"))
            advance(1.0)
        for failure in self.failures if results else self.failures[:-1]:
            if self.failed:
                self.failed(failure)
        if not results:
            raise self.errors[-1] if self.errors else CagesideError("no file was given; name one")
        return results

    def tell(self, notes: list[str]) -> None:
        for note in notes:
            if self.warn:
                self.warn(note)

    def figure_stem(self, job: Job, figure: str) -> str:
        return f"figures/{slug(job.name)}.{figure}"


def slug(name: str) -> str:
    """A name as part of a file's name, on any system."""
    return re.sub(r"[^\w-]+", "_", name).strip("_")[-60:] or "recording"
