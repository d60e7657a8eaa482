"""What the start page's buttons do: score, report and export the whole study."""

from __future__ import annotations

import io
import tempfile
import zipfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from cageside._base.batch import Outcome
from cageside._base.errors import describe
from cageside._base.progress import Progress
from cageside.report import write_report
from cageside.score_files import export_scores
from cageside.scoring.animal import ScoringChoices
from cageside.scoring.to_file import score_to_files
from cageside.study.jobs import named_uniquely, slug
from cageside.study.loading import OpenJob
from cageside.study.plan import plan_scores
from cageside.view.review.loading import Choices
from cageside.view.review.recordings import ListedRecording
from cageside.view.wire import Json
from cageside_models.errors import CagesideError

LAYOUTS = {
    "cageside": ("CSV, a row an epoch", ".csv"),
    "edf": ("EDF+ annotations", ".edf"),
    "bids": ("BIDS events", "_events.tsv"),
    "sirenia": ("Sirenia", ".txt"),
    "somnotate": ("Somnotate", ".hyp"),
    "accusleepy": ("AccuSleePy", ".csv"),
    "visbrain": ("Visbrain", ".txt"),
}


def score(
    paths: Sequence[Path],
    wanted: Sequence[ListedRecording],
    choices: Choices,
    baseline: str | None,
    progress: Progress,
) -> Json:
    """Score the animals of the `wanted` recordings. An animal's files are calibrated together."""
    plan = plan_scores(paths, choices.scores, choices.options, baseline=baseline)
    sources = {listed.job.path.resolve() for listed in wanted}
    animals = {task.animal or task.target for task in plan if task.source.resolve() in sources}
    plan = [task for task in plan if (task.animal or task.target) in animals]
    scoring = ScoringChoices(model=choices.model, baseline=baseline)
    outcomes = list(score_to_files(plan, scoring, progress=progress))
    done = [outcome for outcome in outcomes if isinstance(outcome, Outcome)]
    failures = [describe(outcome) for outcome in outcomes if isinstance(outcome, Exception)]
    notes = [warning for outcome in done for warning in outcome.warnings]
    return _ending(f"Scored {len(done)} of {len(plan)} recordings.", notes, failures)


def report(
    paths: Sequence[Path], out: Path, choices: Choices, baseline: str | None, progress: Progress
) -> Json:
    notes, failures = list[str](), list[str]()
    page = write_report(
        paths,
        out,
        choices.options,
        replace(choices.settings, baseline=baseline),
        scores=choices.scores,
        warn=notes.append,
        failed=failures.append,
        progress=progress,
    )
    found = {"report": True, "workbook": page.with_name("study.xlsx").is_file()}
    return _ending(f"Wrote {page}.", notes, failures) | found


def export(study: Sequence[ListedRecording], layout: str, progress: Progress) -> tuple[Json, bytes]:
    """Every recording's corrected scores, in a ZIP file."""
    notes, failures, content = list[str](), list[str](), io.BytesIO()
    jobs = named_uniquely([listed.job for listed in study])
    with tempfile.TemporaryDirectory() as folder:
        for done, (listed, job) in enumerate(zip(study, jobs, strict=True)):
            progress(done / len(jobs))
            try:
                if not listed.scores_path.exists():
                    raise CagesideError(f"{job.path}: it has no scores; score it first")
                scores = OpenJob.of(replace(job, scores=listed.scores_path)).scores
                assert scores is not None
                target = Path(folder, slug(job.name) + LAYOUTS[layout][1])
                told = export_scores(scores, target, layout)
                notes += [note.removeprefix(f"{target}: ") for note in told]
            except (CagesideError, OSError) as error:
                failures.append(describe(error))
        with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(Path(folder).iterdir()):
                archive.write(path, path.name)
    message = f"Exported {len(jobs) - len(failures)} of {len(jobs)} recordings, with corrections."
    ending = _ending(message, notes, failures) | {"exported": len(failures) < len(jobs)}
    return ending, content.getvalue()


def _ending(message: str, notes: Sequence[str], failures: Sequence[str]) -> Json:
    told = list(dict.fromkeys([*failures, *notes]))
    return {"message": message, "notes": told, "failures": list(failures)}
