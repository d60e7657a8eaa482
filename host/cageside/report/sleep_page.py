"""Putting the sleep report together: a chapter for each time line, then the groups'."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from cageside._base.progress import Progress, within
from cageside.analysis.table import Row
from cageside.report import page
from cageside.report.facts import facts_of
from cageside.report.figures import style
from cageside.report.group_page import GroupReport
from cageside.report.methods import draft_methods
from cageside.report.page import Chapter, PageSection
from cageside.report.run import ReportRun, scored_now
from cageside.report.sections import LIGHTS, SECTIONS, is_shown, section_of
from cageside.report.spool import RowSpool
from cageside.study.baseline import add_baseline
from cageside.study.doses import doses_of_animal
from cageside.study.groups import Groups
from cageside.study.jobs import Job
from cageside.study.loading import OpenJob
from cageside.study.provenance import describe_file, unlike
from cageside.study.statistics import GROUP_ONLY, Statistics, analyse
from cageside.tables.writing import write_table
from cageside_models.files import write_whole

_WHO = {"recording": "Recording", "animal": "Animal", "group": "Group", "condition": "Condition"}
_SUMMARY = {
    **_WHO,
    "start": "Start",
    "hours": "Hours",
    "scored_hours": "Scored",
    **{f"percent_{s.lower()}": f"% {s}" for s in ("Wake", "NREM", "N1", "N2", "N3", "REM")},
}
_ORIGIN = {
    "recording": "Recording",
    "stages_from": "Stages from",
    "model": "Model",
    "calibration": "Calibration",
    "frozen": "Frozen",
    "corrected_epochs": "Corrected",
    "doubted_percent": "% doubted",
    "corrected_by": "Corrected by",
    "signed_off_by": "Signed off by",
}


def write_sleep_page(run: ReportRun, path: Path) -> None:
    folder, files = path.parent, list[Row]()
    groups = GroupReport(run, Groups(run.jobs, run.baseline), folder)
    is_study = any(job.group for job in run.jobs)
    expected = run.expected_timelines

    def one(jobs: list[Job], progress: Progress) -> list[Chapter]:
        animal = _analyse_animal(run, jobs, within(progress, 0, 0.8))
        rows = [[describe_file(part, f.scored) for part in f.scored.parts] for f in animal]
        chapters = [
            _chapter(run, found, own, folder, max(expected, len(animal)))
            for found, own in zip(animal, rows, strict=True)
        ]
        files.extend(row for own in rows for row in own)
        for found in animal:
            for name in found.tables.keys() - GROUP_ONLY:
                spool.add(name, [found.scored.job.identity | row for row in found.tables[name]])
            run.tell(found.scored.notes)
        if is_study and animal:
            groups.add(animal)
        return chapters

    with RowSpool(folder) as spool, style.journal_style():
        chapters = run.each_animal(one)
        spool.write_tables()
        write_table(folder / "recordings.csv", files)
        title = chapters[0].title if len(chapters) == 1 else f"{len(files)} recordings"
        is_several = len(chapters) > 1
        run.note(unlike(files) if is_study or len(files) > len(chapters) else [])
        summaries = groups.write_tables(spool) if is_study else []
        methods = draft_methods(
            files, list(spool.columns), run.settings, groups.groups, groups.tests
        )
        write_whole(folder / "methods.txt", f"{methods}\n".encode("utf-8-sig"))
        if is_study:
            groups.write_workbook(spool, files, methods)
        if is_several:
            chapters.insert(0, Chapter("Recordings", blocks=_recordings(files, methods)))
        else:
            chapters[0].blocks += _recordings(files, methods)[len(files) == 1 :]
        if is_several and is_study:
            chapters.insert(0, groups.chapter(summaries))
    chapters[0].notes = [*run.notes, *chapters[0].notes]
    page.write_page(path, "Sleep report", title, chapters, run.failures)


def _analyse_animal(run: ReportRun, jobs: Sequence[Job], progress: Progress) -> list[Statistics]:
    files = run.each(OpenJob.of, jobs, lambda job: job.path)
    run.errors += [error for _, error in run.score_missing(files, within(progress, 0, 0.3))]
    files = [file for file in files if file.scores is not None]
    if fresh := scored_now(files):
        files[0].notes.append(
            f"{fresh}: no scores were found, so it was scored just now, without any corrections; "
            "give --scores if they lie elsewhere, or run cageside score to keep them"
        )
    timelines = run.timelines(files)
    doses, notes = doses_of_animal(timelines, run.settings.dose, run.baseline)
    step = 0.7 / max(len(timelines), 1)

    def analysed(index: int) -> Statistics:
        advance = within(progress, 0.3 + index * step, 0.3 + (index + 1) * step)
        return analyse(timelines[index], run.settings, advance, doses[index])

    animal = run.each(analysed, range(len(timelines)), lambda index: timelines[index].job.path)
    if run.baseline and animal:
        notes += add_baseline(animal, run.baseline, run.settings)
    elif len({found.scored.job.condition for found in animal if found.power_unit}) > 1:
        notes.append(
            "NREM delta is a percentage of each condition's own mean, which hides or misplaces a "
            "treatment's effect; give --baseline the condition to compare with"
        )
    run.note(notes)
    return animal


def _chapter(
    run: ReportRun, found: Statistics, files: Sequence[Row], folder: Path, among: int
) -> Chapter:
    scored, job = found.scored, found.scored.job
    many = among > page.MOST_DRAWN_IN_FULL
    totals = found.tables["time_in_stage"]
    shares = {row["stage"]: row["percent"] for row in totals if row["scored_minutes"]}
    chapter = Chapter(job.title, facts_of(found, files), scored.notes, shares, folded=among > 2)
    chapter.colours = found.colours
    if not found.clock.has_lights:
        why = (
            "the files do not say when the lights come on; give --lights-on"
            if found.clock.start
            else "the files give no start time; give --start and --lights-on, or --start-zt"
        )
        chapter.left_out.append((LIGHTS, why))
    for section in SECTIONS:
        if section.key in found.missing:
            chapter.left_out.append((section.title, found.missing[section.key]))
            continue
        block = section_of(
            section, run.settings, {name for name, own in found.tables.items() if own}
        )
        if section.is_optional and not block.files:
            continue
        for name, draw in section.figures.items():
            if name == "overview" or not many or job.settings.all_figures:
                stem = run.figure_stem(job, name)
                page.add_picture(block, draw(found), folder, stem, small=many)
        for name, headings in section.shown.items():
            rows = [row for row in found.tables.get(name, []) if is_shown(name, row)]
            if rows:
                block.tables.append(page.shown_table(rows, headings))
        chapter.blocks.append(block)
    return chapter


def _recordings(rows: Sequence[Row], methods: str) -> list[PageSection]:
    summary, origin = (page.shown_table(rows, names, len(rows)) for names in (_SUMMARY, _ORIGIN))
    about = "An epoch is doubted if its quality is not ok. Corrected epochs are those a person set."
    return [
        PageSection("Summary", "", [], [summary], ["recordings.csv"]),
        PageSection("Where the stages came from", about, [], [origin], ["recordings.csv"]),
        PageSection(
            "Methods", "A draft to check and complete.", files=["methods.txt"], text=methods
        ),
    ]
