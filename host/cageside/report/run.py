"""One run of a report: its recordings, and the failures and warnings that its page must list."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeVar

from cageside._base.batch import attempt, run_batch
from cageside._base.errors import describe
from cageside._base.progress import Progress
from cageside.readers import ReadOptions
from cageside.scoring.animal import AnimalRecording, ScoringChoices, score_animal
from cageside.study.design import design_doubts, find_baseline, jobs_by_animal, some_of
from cageside.study.jobs import Job, find_jobs, named_uniquely, slug
from cageside.study.lab_stages import with_all_lab_stages
from cageside.study.loading import OpenJob
from cageside.study.pairing import pair_with_scores
from cageside.study.paths import ConsecutiveFiles, FileSpan
from cageside.study.provenance import RepeatedFiles
from cageside.study.schedule import part_used
from cageside.study.scored import ScoredRecording, place_on_time_line
from cageside.study.settings import Settings
from cageside.study.timelines import join_timelines
from cageside_models.errors import CagesideError

Item = TypeVar("Item")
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
    notes: list[str] = field(default_factory=list)  # on the study, and not on one recording
    baseline: str | None = None  # as the manifest spells it
    _repeated: RepeatedFiles = field(default_factory=RepeatedFiles)
    _consecutive: ConsecutiveFiles = field(
        default_factory=lambda: ConsecutiveFiles("each is reported as another animal")
    )

    @property
    def failures(self) -> list[str]:
        return [describe(error) for error in self.errors]

    @property
    def expected_timelines(self) -> int:
        return sum(len({job.cohort for job in own}) for own in jobs_by_animal(self.jobs))

    def plan(self, scores: Path | None) -> None:
        """Find what the paths stand for, and give each recording a name of its own."""
        found: list[Job] = []
        for path in self.paths:
            try:
                found += find_jobs(path, self.options, self.settings)
            except (CagesideError, OSError) as error:
                self.errors.append(error)
        self.jobs = with_all_lab_stages(named_uniquely(pair_with_scores(found, scores, self.out)))
        if not self.jobs:
            return
        if self.settings.same_animal:
            if manifest := next((job.manifest for job in self.jobs if job.manifest), None):
                raise CagesideError(
                    f"{manifest}: a manifest names each file's animal; leave out --same-animal"
                )
            animal = self.jobs[0].animal or self.jobs[0].name
            self.jobs = [replace(job, animal=animal) for job in self.jobs]
        self.baseline = find_baseline(self.jobs, self.settings.baseline)
        self.note(design_doubts(self.jobs))

    def each_animal(self, work: Callable[[list[Job], Progress], list[Result]]) -> list[Result]:
        """The results of all that succeeds. If nothing does, the last error is raised."""
        results: list[Result] = []
        animals = jobs_by_animal(self.jobs)
        for outcome in run_batch(work, animals, name=lambda j: j[0].path, progress=self.progress):
            if isinstance(outcome, Exception):
                self.errors.append(outcome)
            else:
                results += outcome
        for failure in self.failures if results else self.failures[:-1]:
            if self.failed:
                self.failed(failure)
        if not results:
            raise self.errors[-1] if self.errors else CagesideError("no file was given; name one")
        return results

    def each(
        self, work: Callable[[Item], Result], items: Iterable[Item], name: Callable[[Item], object]
    ) -> list[Result]:
        """The results of the items that succeed. The others' errors are kept for the page."""
        outcomes = [attempt(lambda i, _: work(i), item, name(item), _quiet) for item in items]
        self.errors += [outcome for outcome in outcomes if isinstance(outcome, Exception)]
        return [outcome for outcome in outcomes if not isinstance(outcome, Exception)]

    def score_missing(
        self, files: Sequence[OpenJob], progress: Progress
    ) -> list[tuple[OpenJob, Exception]]:
        """Score those of an animal's files that have no scores, as `score` would a manifest."""
        if all(file.scores is not None for file in files):
            return []
        signals = [file for file in files if file.source]
        is_baseline = [bool(self.baseline) and f.job.condition == self.baseline for f in signals]
        needed = [
            (f, own) for f, own in zip(signals, is_baseline, strict=True) if own or f.scores is None
        ]
        recordings = [
            AnimalRecording(f.source, f.job.options, part_used(f.job, f.source) if own else None)
            for f, own in needed
            if f.source
        ]
        choices = ScoringChoices(baseline=self.baseline if any(is_baseline) else None)
        failed = []
        for (file, _), scores in zip(
            needed, score_animal(recordings, choices, progress), strict=True
        ):
            if file.scores is None and isinstance(scores, Exception):
                failed.append((file, scores))
            elif file.scores is None and not isinstance(scores, Exception):
                flag = "cageside score --calibration"
                warnings = [line.replace("--calibration", flag) for line in scores.warnings]
                file.scores = replace(scores, warnings=warnings)
        return failed

    def timelines(self, files: Sequence[OpenJob]) -> list[ScoredRecording]:
        """One animal's files, joined by their clock times within each group and condition."""
        placed = self.each(place_on_time_line, files, lambda file: file.job.path)
        joined, notes = join_timelines(placed)
        for timeline in joined:
            notes += [note for part in timeline.parts for note in self._repeated.note(part.file)]
            if timeline.job.animal is None and timeline.clock.start and timeline.clock.text(0):
                span = FileSpan(timeline.job.path, timeline.clock.start, timeline.timeline.end)
                notes += self._consecutive.note(span)
        self.note(notes)
        return joined

    def note(self, notes: Iterable[str]) -> None:
        """Warn of something that concerns the study, and keep it for the head of the page."""
        fresh = [note for note in dict.fromkeys(notes) if note not in self.notes]
        self.notes += fresh
        self.tell(fresh)

    def tell(self, notes: Iterable[str]) -> None:
        for note in notes:
            if self.warn:
                self.warn(note)

    def figure_stem(self, job: Job, figure: str) -> str:
        return f"figures/{slug(job.name)}.{figure}"


def scored_now(files: Sequence[OpenJob]) -> str:
    """The start of a note on the files that have just been scored; empty if none has."""
    return some_of(f.job.path for f in files if f.scores is not None and f.scores_file is None)


def _quiet(share: float) -> None:
    """Progress that is not shown."""
