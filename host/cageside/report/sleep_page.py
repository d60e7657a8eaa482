"""Putting the sleep report together: each recording's chapter, then the groups'."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path

from cageside._base.progress import Progress, within
from cageside.analysis.clock import HOUR, Clock
from cageside.analysis.table import Row, distinct
from cageside.report import page
from cageside.report.facts import facts_of
from cageside.report.figures import style
from cageside.report.figures.groups import GroupStatistics
from cageside.report.output import write_group_tables
from cageside.report.page import Chapter, PageSection
from cageside.report.run import ReportRun
from cageside.report.sections import POOLINGS, SECTIONS, Section
from cageside.scoring.score import score
from cageside.study.jobs import Job
from cageside.study.scored import load_scored
from cageside.study.statistics import Statistics, analyse
from cageside.tables.writing import write_table

_LIGHTS = "Light and dark phases, and zeitgeber time"
_HEADINGS = {"phase": "Phase", "stage": "Stage", "from": "From", "to": "To"}
_SHOWN_MEANS = {
    "time_in_stage": ("percent", "% of scored time"),
    "time_by_phase": ("percent", "% of scored time"),
    "bout_summary": ("mean_seconds", "mean bout, s"),
    "latencies": ("minutes", "minutes"),
    "micro_arousals": ("per_nrem_hour", "per hour of NREM"),
}


def write_sleep_page(run: ReportRun, path: Path) -> None:
    folder = path.parent
    tables: defaultdict[str, list[Row]] = defaultdict(list)
    clocks: list[Clock] = []
    many = len(run.jobs) > page.MOST_DRAWN_IN_FULL

    def one(job: Job, progress: Progress) -> Chapter:
        scored = load_scored(job, partial(score, progress=within(progress, 0, 0.3)))
        found = analyse(scored, job.settings, within(progress, 0.3, 0.8))
        chapter = _chapter(run, found, folder, many)
        found.tables["recordings"] = [_summary(found)]
        for name, rows in found.tables.items():
            tables[name] += [job.identity | row for row in rows]
        clocks.append(scored.clock)
        run.tell(scored.notes)
        return chapter

    with style.journal_style():
        chapters = run.each_job(one)
        title = chapters[0].title if len(chapters) == 1 else f"{len(chapters)} recordings"
        if len(chapters) > 1:
            chapters.insert(0, _recordings(tables["recordings"]))
        if len(clocks) > 1 and any(job.group for job in run.jobs):
            chapters.insert(0, _groups(run, tables, clocks, folder))
    for name, rows in tables.items():
        if rows:
            write_table(folder / f"{name}.csv", rows)
    page.write_page(path, "Sleep report", title, chapters, run.failures)


def _chapter(run: ReportRun, found: Statistics, folder: Path, many: bool) -> Chapter:
    scored, job = found.scored, found.scored.job
    totals = found.tables["time_in_stage"]
    shares = {row["stage"]: row["percent"] for row in totals if row["scored_minutes"]}
    chapter = Chapter(job.title, facts_of(scored), scored.notes, shares, folded=len(run.jobs) > 2)
    if not found.clock.has_lights:
        why = (
            "the files do not say when the lights come on; give --lights-on"
            if found.clock.start
            else "the files give no start time; give --start and --lights-on, or --start-zt"
        )
        chapter.left_out.append((_LIGHTS, why))
    for section in SECTIONS:
        if section.key in found.missing:
            chapter.left_out.append((section.title, found.missing[section.key]))
            continue
        block = _block(run, section, found.tables)
        for name, draw in section.figures.items():
            if name == "overview" or not many or job.settings.all_figures:
                stem = run.figure_stem(job, name)
                page.add_picture(block, draw(found), folder, stem, small=many)
        for name, headings in section.shown.items():
            rows = [row for row in found.tables.get(name, []) if _is_shown(name, row)]
            if rows:
                block.tables.append(page.shown_table(rows, headings))
        chapter.blocks.append(block)
    return chapter


def _is_shown(table: str, row: Row) -> bool:
    """Whether a row is on the page. Some long tables are complete only in their CSV files."""
    if table == "transitions":
        return bool(row["phase"] == "all" and row["count"])
    if table == "latencies":
        return not row["from"].startswith("lights") or row["from"].endswith("day 1")
    return bool(table != "quality" or row["epochs"])


def _block(
    run: ReportRun, section: Section, tables: Mapping[str, list[Row]], prefix: str = ""
) -> PageSection:
    files = [f"{prefix}{name}.csv" for name in section.tables if tables.get(name)]
    return PageSection(section.title, section.definition.format(s=run.settings), files=files)


def _summary(found: Statistics) -> Row:
    scored, totals = found.scored, found.tables["time_in_stage"]
    lights = found.clock.lights if found.clock.has_lights else None
    return {
        "start": found.clock.text(0),
        "hours": found.timeline.end / HOUR,
        "scored_hours": totals[0]["scored_minutes"] / 60,
        **{f"percent_{row['stage'].lower()}": row["percent"] for row in totals},
        "epoch_seconds": scored.scores.epoch_seconds,
        "lights_on": f"{lights[0]:%H:%M}" if lights else None,
        "lights_off": f"{lights[1]:%H:%M}" if lights else None,
        "signals": str(scored.source.path) if scored.source else None,
        "scores": scored.scored_by,
        "notes": "; ".join(scored.notes),
    }


def _recordings(rows: Sequence[Row]) -> Chapter:
    headings = {"recording": "Recording", "animal": "Animal", "group": "Group", "start": "Start"}
    headings |= {"hours": "Hours", "scored_hours": "Scored"}
    headings |= {
        f"percent_{s.lower()}": f"% {s}" for s in ("Wake", "NREM", "N1", "N2", "N3", "REM")
    }
    table = page.shown_table(rows, headings, len(rows))
    return Chapter(
        "Recordings", blocks=[PageSection("Summary", "", [], [table], ["recordings.csv"])]
    )


def _groups(
    run: ReportRun, tables: Mapping[str, list[Row]], clocks: Sequence[Clock], folder: Path
) -> Chapter:
    animals, means = {}, {}
    for name, pooling in POOLINGS.items():
        if tables.get(name):
            animals[name], means[name] = write_group_tables(folder, name, tables[name], pooling)
    members = dict.fromkeys((row["group"], row["animal"]) for row in animals["time_in_stage"])
    sizes = Counter(group for group, _ in members)
    lit = [clock for clock in clocks if clock.has_lights]
    light_hours = {clock.light_hours for clock in lit}
    dark_from = light_hours.pop() if len(light_hours) == 1 else None
    group_statistics = GroupStatistics(sizes, means, animals, len(lit) == len(clocks), dark_from)
    facts = {group: f"{size} animal{'s' * (size > 1)}" for group, size in sizes.items()}
    chapter = Chapter("Groups", facts)
    if lit and not group_statistics.by_zeitgeber:
        chapter.notes = [
            f"Only {len(lit)} of {len(clocks)} recordings have a start time and a light schedule. "
            "Figures count time from the start, and means by phase are of those alone."
        ]
    elif not lit:
        why = "no recording has a light schedule; give --lights-on, or --start-zt"
        chapter.left_out.append((_LIGHTS, why))
    for section in SECTIONS:
        block = _block(run, section, means, "group_")
        if not block.files:
            continue
        for name, draw in section.group_figures.items():
            page.add_picture(block, draw(group_statistics), folder, f"figures/groups.mean_{name}")
        shown = [name for name in section.tables if name in _SHOWN_MEANS and name in means]
        block.tables = [_side_by_side(name, means[name]) for name in shown]
        chapter.blocks.append(block)
    chapter.blocks[0].definition = (
        "Throughout, the animal is the unit: its recordings are pooled first. Lines and bars are "
        f"the mean ± SEM over animals, and dots are animals. {chapter.blocks[0].definition}"
    )
    return chapter


def _side_by_side(name: str, means: Sequence[Row]) -> page.ShownTable:
    """One column a group."""
    measure, unit = _SHOWN_MEANS[name]
    keys, groups = POOLINGS[name].keys, distinct(means, "group")
    lines: dict[tuple[object, ...], Row] = {}
    for row in means:
        if row["measure"] == measure and row["n"] and _is_shown(name, row):
            line = lines.setdefault(tuple(row[key] for key in keys), {k: row[k] for k in keys})
            line[f"#{row['group']}"] = f"{page.mean_and_sem(row)} (n = {row['n']})"
    headings = {key: _HEADINGS[key] for key in keys}
    headings |= {f"#{group}": f"{group} ({unit})" for group in groups}
    return page.shown_table(list(lines.values()), headings)
