"""One run of a report: its recordings, and the failures that its page must list."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from cageside._base.batch import run_batch
from cageside._base.errors import describe
from cageside._base.progress import Progress
from cageside.readers import ReadOptions
from cageside.study.jobs import Job, find_jobs, named_uniquely, slug
from cageside.study.pairing import pair_with_scores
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
        self.jobs = named_uniquely(pair_with_scores(found, scores, self.out))

    def each_job(self, work: Callable[[Job, Progress], Result]) -> list[Result]:
        """The results of the jobs that succeed. If none does, the last error is raised."""
        results: list[Result] = []
        for outcome in run_batch(work, self.jobs, name=lambda j: j.path, progress=self.progress):
            if isinstance(outcome, Exception):
                self.errors.append(outcome)
            else:
                results.append(outcome)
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
