"""The groups' part of the report: their tables, comparisons, workbook and chapter."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from cageside.analysis.clock import HOUR
from cageside.analysis.inference import LEAST_ANIMALS
from cageside.analysis.table import Row, where
from cageside.report import page
from cageside.report.figures import groups as group_figures
from cageside.report.figures import style
from cageside.report.figures.group_panels import GroupStatistics
from cageside.report.output import write_group_tables
from cageside.report.page import Chapter
from cageside.report.run import ReportRun
from cageside.report.sections import LIGHTS, SECTIONS, is_shown, section_of
from cageside.report.spool import RowSpool
from cageside.report.workbook import write_workbook
from cageside.study.design import some_of
from cageside.study.groups import Groups
from cageside.study.statistics import Statistics
from cageside.tables.writing import stream_table

_SIGNIFICANT = 0.05
_UNEVEN_COVER = 0.8  # a time line with less than this share of the longest is pointed out
_HEADINGS = {"phase": "Phase", "window": "Window", "stage": "Stage", "from": "From", "to": "To"}
_SHOWN_MEANS = {
    "time_in_stage": ("percent", "% of scored time"),
    "time_by_phase": ("percent", "% of scored time"),
    "time_by_window": ("percent", "% of scored time"),
    "bout_summary": ("mean_seconds", "mean bout, s"),
    "latencies": ("minutes", "minutes"),
    "micro_arousals": ("per_nrem_hour", "per hour of NREM"),
    "nrem_delta_by_phase": ("percent_of_baseline", "% of baseline"),
}
# The page has these tables' comparisons over the whole time; the files have them all.
_COMPARED = {
    ("time_in_stage", "percent"): "% of time",
    ("time_by_window", "percent"): "% of time",
    ("bout_summary", "mean_seconds"): "bout length (s)",
    ("nrem_delta_by_phase", "percent_of_baseline"): "NREM delta (% of baseline)",
}
_LEADING = ("table", "measure", "between", "of", "reference")
_RESULTS = (
    *("n", "n_reference", "mean", "mean_reference", "difference", "ci_low", "ci_high", "test"),
    *("t", "df", "p", "p_holm", "tests_corrected_for", "note"),
)
_TESTS = (
    "The animal is the unit. Sides that hold the same animals get a paired t-test, and others "
    f"Welch's; with fewer than {LEAST_ANIMALS} animals there is no test. P is two-sided, and "
    "corrected by Holm's method across the bins, phases or stages of one measure and comparison, "
    "but not across measures. Intervals are not corrected. The files hold every bin and measure."
)


class GroupReport:
    def __init__(self, run: ReportRun, groups: Groups, folder: Path) -> None:
        self.groups = groups
        self.tests: set[str] = set()  # the names of those that were run
        self._run, self._folder = run, folder
        self._light_hours: list[float | None] = []  # of each time line
        self._day_hours: dict[str, float] = {}  # how much of the 24 h each covers
        self._longest = 0.0

    def add(self, animal: Sequence[Statistics]) -> None:
        self.groups.add([(found.scored.job, found.tables) for found in animal])
        for found in animal:
            self._light_hours.append(found.clock.light_hours if found.clock.has_lights else None)
            minutes = found.tables["time_in_stage"][0]["scored_minutes_per_day"]
            self._day_hours[found.scored.job.title] = minutes * 60 / HOUR
            self._longest = max(self._longest, found.timeline.end)

    @property
    def _by_zeitgeber(self) -> bool:
        return None not in self._light_hours

    @property
    def _main_tables(self) -> list[str]:
        """Those to test and to put in the workbook. In one day, hours and days repeat others."""
        repeats = ["_by_day", "_by_day_and_phase", *["_by_hour"] * self._by_zeitgeber]
        skipped = tuple(repeats) if self._longest <= style.SEVERAL_DAYS else ()
        return [name for name in self.groups.tables if not name.endswith(skipped)]

    def write_tables(self, spool: RowSpool) -> list[Row]:
        """Write the means and comparisons, and return the comparisons that the page shows."""
        self.groups.settle_bins(self._by_zeitgeber)
        self._run.note([*self.groups.absences(), *self._uneven()])
        for name in self.groups.tables:
            write_group_tables(self._folder, name, self.groups)
        shown = []
        for name in self._main_tables:
            rows = list(self.groups.comparisons(name))
            spool.add("comparisons", rows)
            self.tests |= {row["test"] for row in rows if not row["note"]}
            shown += [
                row
                for row in rows
                if (name, row["measure"]) in _COMPARED and row.get("phase") not in ("light", "dark")
            ]
        if "comparisons" in spool.columns:
            path = self._folder / "comparisons.csv"
            stream_table(path, _columns(spool), spool.rows("comparisons"))
        return shown

    def write_workbook(self, spool: RowSpool, files: Sequence[Row], methods: str) -> None:
        listings = {
            "Recordings": (list(dict.fromkeys(n for row in files for n in row)), iter(files))
        }
        if "comparisons" in spool.columns:
            listings["Comparisons"] = _columns(spool), spool.rows("comparisons")
        texts = {"Methods": [methods], "Warnings": [*self._run.failures, *self._run.notes]}
        kept = {name: lines for name, lines in texts.items() if lines}
        write_workbook(self._folder / "study.xlsx", self.groups, self._main_tables, listings, kept)

    def chapter(self, comparisons: Sequence[Row]) -> Chapter:
        members, lit = self.groups.members, [h for h in self._light_hours if h is not None]
        dark_from = lit[0] if len(set(lit)) == 1 else None
        step = (self._run.settings.bin_seconds or HOUR) / HOUR
        stats = GroupStatistics(self.groups, self._by_zeitgeber, dark_from, step)
        facts = {c.label: f"{len(own)} animal{'s' * (len(own) > 1)}" for c, own in members.items()}
        chapter = Chapter("Groups", facts)
        if lit and not self._by_zeitgeber:
            chapter.notes = [
                f"Only {len(lit)} of {len(self._light_hours)} recordings have a start time and a "
                "light schedule. Figures count time from the start, and means by phase are of "
                "those alone."
            ]
        elif not lit:
            why = "no recording has a light schedule; give --lights-on, or --start-zt"
            chapter.left_out.append((LIGHTS, why))
        for section in SECTIONS:
            block = section_of(section, self._run.settings, self.groups.tables.keys(), "group_")
            if not block.files:
                continue
            for name, draw in section.group_figures.items():
                page.add_picture(block, draw(stats), self._folder, f"figures/groups.mean_{name}")
            shown = (self._side_by_side(stats, n) for n in section.tables if n in _SHOWN_MEANS)
            block.tables = [table for table in shown if table.rows]
            chapter.blocks.append(block)
        chapter.blocks[0].definition = (
            "Throughout, the animal is the unit: its files are joined first. Lines and bars are "
            f"the mean ± SEM over animals, and dots are animals. {chapter.blocks[0].definition}"
        )
        summary = page.PageSection("Comparisons", _TESTS, files=["study.xlsx"])
        if comparisons:
            summary.tables, summary.files = [_shown(comparisons)], ["study.xlsx", "comparisons.csv"]
            paired = group_figures.paired(stats)
            page.add_picture(summary, paired, self._folder, "figures/groups.paired")
        else:
            summary.definition = "There is only one group and condition, so nothing is compared."
        chapter.blocks.insert(0, summary)
        return chapter

    def _uneven(self) -> list[str]:
        most = max(self._day_hours.values())
        short = [
            f"{t} has {h:.3g} h" for t, h in self._day_hours.items() if h < _UNEVEN_COVER * most
        ]
        if not short:
            return []
        return [
            f"others have up to {most:.3g} h of the day scored, and {some_of(short)}, so totals "
            "cover different times of day; compare by phase, or give --window"
        ]

    def _side_by_side(self, stats: GroupStatistics, name: str) -> page.ShownTable:
        """One column a cohort."""
        measure, unit = _SHOWN_MEANS[name]
        keys = self.groups.tables[name].table.pooling.keys if name in self.groups.tables else ()
        lines: dict[tuple[object, ...], Row] = {}
        for row in where(stats.means(name), measure=measure):
            if row["n"] and is_shown(name, row):
                line = lines.setdefault(tuple(row[key] for key in keys), {k: row[k] for k in keys})
                line[f"#{row['cohort'].label}"] = f"{page.mean_and_sem(row)} (n = {row['n']})"
        headings = {key: _HEADINGS[key] for key in keys}
        headings |= {f"#{c.label}": f"{c.label} ({unit})" for c in self.groups.members}
        return page.shown_table(list(lines.values()), headings)


def _columns(spool: RowSpool) -> list[str]:
    keys = [name for name in spool.columns["comparisons"] if name not in (*_LEADING, *_RESULTS)]
    return [*_LEADING, *keys, *_RESULTS]


def _shown(comparisons: Sequence[Row]) -> page.ShownTable:
    lines = []
    for row in comparisons:
        if row.get("stage") == "Wake" and row["table"] == "bout_summary":
            continue
        when = row.get("window") or row.get("phase", "all")
        what = [row.get("stage"), _COMPARED[row["table"], row["measure"]], when != "all" and when]
        line = {
            "what": " ".join(filter(None, what)),
            "sides": f"{row['of']} vs {row['reference']}",
            "n": f"{row['n']}, {row['n_reference']}",
            "difference": row["difference"],
            "test": row["note"] or row["test"],
        }
        if not row["note"]:
            line["interval"] = f"{page.number(row['ci_low'])} to {page.number(row['ci_high'])}"
            p = "< 0.001" if row["p_holm"] < 0.001 else f"{row['p_holm']:.3f}"
            line["p"] = p + " *" * (row["p_holm"] < _SIGNIFICANT)
        lines.append(line)
    first = {
        what: place for place, what in enumerate(dict.fromkeys(each["what"] for each in lines))
    }
    headings = {"what": "Measure", "sides": "Comparison", "n": "n", "difference": "Difference"}
    headings |= {"interval": "95% interval", "test": "Test", "p": "P (Holm)"}
    return page.shown_table(sorted(lines, key=lambda line: first[line["what"]]), headings, 72)
