"""Groups and conditions side by side: the mean, its standard error, and each animal as a dot."""

from __future__ import annotations

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cageside.analysis.table import Row, distinct, where
from cageside.report.figures import style
from cageside.report.figures.group_panels import CohortPainter, GroupStatistics
from cageside.report.figures.recording import bout_length_axis, delta_measure

_HOURS_AROUND_DOSE = (-3, 24)
_TOTALS = ("time_in_stage", "time_by_phase", "time_by_window")


def paired(stats: GroupStatistics) -> Figure | None:
    """The main measures, with a line from each animal's one condition to its next."""
    everyone = [animal for animals in stats.groups.members.values() for animal in animals]
    if len(set(everyone)) == len(everyone):
        return None
    wanted = [
        ("time_in_stage", "percent", {"stage": "NREM"}, "NREM (% of time)"),
        ("time_in_stage", "percent", {"stage": "REM"}, "REM (% of time)"),
        ("bout_summary", "mean_seconds", {"phase": "all", "stage": "NREM"}, "NREM bout length (s)"),
        (
            "nrem_delta_by_phase",
            "percent_of_baseline",
            {"phase": "all"},
            "NREM delta (% of baseline)",
        ),
    ]
    kept = [each for each in wanted if where(stats.means(each[0]), measure=each[1], **each[2])]
    figure, panels = style.panels(1, len(kept), 2.5)
    painter = CohortPainter(stats)
    for axes, (table, measure, keys, label) in zip(panels, kept, strict=True):
        means, rows = (where(own, **keys) for own in (stats.means(table), stats.animals(table)))
        painter.bars(axes, means, rows, next(iter(keys)), measure)
        axes.set(xticks=[], xlim=(-0.45, 0.45), ylabel=label)
    return painter.legend(figure)


def time_course(stats: GroupStatistics) -> Figure:
    means, by, step = stats.course("time")
    rows, painter = where(means, measure="percent"), CohortPainter(stats)
    stages = distinct(rows, "stage")
    figure, panels = style.panels(len(stages), 1, 0.7 + 1.2 * len(stages), sharex=True)
    for axes, stage in zip(panels, stages, strict=True):
        painter.lines(axes, where(rows, stage=stage), by, step)
        axes.set_ylabel(f"{stage} (%)")
        axes.set_ylim(0, min(100, axes.get_ylim()[1]))
        _hours(axes, stats, labelled=axes is panels[-1])
    figure.align_ylabels(panels)
    return painter.legend(figure)


def time_in_stage(stats: GroupStatistics) -> Figure:
    rows, means = (
        [{"phase": row.get("window", "all")} | row for name in _TOTALS for row in rows_of(name)]
        for rows_of in (stats.animals, stats.means)
    )
    stages, painter = distinct(rows, "stage"), CohortPainter(stats)
    figure, panels = style.panels(1, len(stages), 2.3)
    for axes, stage in zip(panels, stages, strict=True):
        painter.bars(axes, where(means, stage=stage), where(rows, stage=stage), "phase", "percent")
        axes.set_title(stage)
        axes.tick_params(axis="x", labelrotation=45 * (len(distinct(rows, "phase")) > 3))
    panels[0].set_ylabel("Time in stage (%)")
    return painter.legend(figure)


def from_dose(stats: GroupStatistics) -> Figure:
    """Each stage, and NREM delta if there is any, by the hours since the dose."""
    first, last = _HOURS_AROUND_DOSE
    times, deltas = (
        [row for row in stats.means(name) if first <= row["hours_from_dose"] < last]
        for name in ("time_by_dose", "nrem_delta_by_dose")
    )
    courses = {
        f"{s} (%)": where(times, stage=s, measure="percent") for s in distinct(times, "stage")
    }
    if deltas:
        measure, label = delta_measure(distinct(deltas, "measure"))
        courses[label] = where(deltas, measure=measure)
    figure, panels = style.panels(len(courses), 1, 0.7 + 1.2 * len(courses), sharex=True)
    painter = CohortPainter(stats)
    for axes, (label, rows) in zip(panels, courses.items(), strict=True):
        axes.axvline(0, color=style.MUTED, linewidth=0.6)
        painter.lines(axes, rows, "hours_from_dose", stats.step_hours)
        axes.set_ylabel(label)
    panels[-1].set_xlabel("Time from dose (h)")
    panels[-1].locator_params(axis="x", steps=[1, 2, 3, 6, 10])
    figure.align_ylabels(panels)
    return painter.legend(figure)


def cumulative(stats: GroupStatistics) -> Figure:
    rows, painter = (
        where(stats.means("cumulative_sleep"), measure="minutes_gained"),
        CohortPainter(stats),
    )
    origins = distinct(rows, "from")
    figure, panels = style.panels(len(origins), 2, 0.4 + 1.9 * len(origins))
    cells = [(origin, stage) for origin in origins for stage in ("NREM", "REM")]
    for axes, (origin, stage) in zip(panels, cells, strict=True):
        axes.axhline(0, color=style.MUTED, linewidth=0.5)
        painter.lines(axes, where(rows, stage=stage, **{"from": origin}), "hours")
        axes.set(xlabel=f"Time from {origin} (h)", ylabel=f"{stage} gained (min)", xlim=0)
        axes.locator_params(axis="x", steps=[1, 2, 3, 6, 10])
    return painter.legend(figure)


def bouts(stats: GroupStatistics) -> Figure:
    rows = where(stats.animals("bout_summary"), phase="all")
    means = where(stats.means("bout_summary"), phase="all")
    stages, painter = distinct(rows, "stage"), CohortPainter(stats)
    figure, panels = style.panels(2, len(stages), 4.1)
    for axes in panels[: len(stages)]:
        axes.remove()
    grid = panels[-1].get_gridspec()
    assert grid
    top = grid[0, :].subgridspec(1, 2)
    labels = {"bouts_per_hour": "Bouts per hour", "mean_seconds": "Mean bout length (s)"}
    for place, (measure, label) in enumerate(labels.items()):
        axes = figure.add_subplot(top[place])
        painter.bars(axes, means, rows, "stage", measure)
        axes.set_ylabel(label)
    lengths = where(stats.means("bout_lengths"), measure="percent_of_bouts")
    classes = distinct(lengths, "from_seconds")
    for axes, stage in zip(panels[len(stages) :], stages, strict=True):
        own = [r | {"class": classes.index(r["from_seconds"])} for r in where(lengths, stage=stage)]
        painter.lines(axes, own, "class", step=1)
        bout_length_axis(axes, len(stages))
        axes.set_ylabel(f"{stage} bouts (%)")
        axes.set_ylim(0)
    return painter.legend(figure)


def transitions(stats: GroupStatistics) -> Figure:
    rows, means = (
        [row | {"change": f"{row['from']}\nto {row['to']}"} for row in where(table, phase="all")]
        for table in (stats.animals("transitions"), stats.means("transitions"))
    )
    figure, (axes,) = style.panels(1, 1, 2.3)
    painter = CohortPainter(stats)
    painter.bars(axes, means, rows, "change", "per_hour")
    axes.set_ylabel("Transitions per hour")
    if len(distinct(rows, "change")) > 8:
        axes.tick_params(axis="x", labelrotation=90)
    return painter.legend(figure)


def micro_arousals(stats: GroupStatistics) -> Figure:
    return _one_panel(stats, "micro_arousals", "phase", "per_nrem_hour", "Per hour of NREM")


def eye_movements(stats: GroupStatistics) -> Figure:
    return _one_panel(stats, "eye_movements", "stage", "per_minute", "Eye movements per minute")


def depth(stats: GroupStatistics) -> Figure:
    return _one_panel(stats, "depth", "stage", "depth", "Depth (0 deep, 1 awake)")


def spectra(stats: GroupStatistics) -> Figure | None:
    return _spectra(stats, stats.means("spectra"), "percent_of_total", "Power (% of 0.5–25 Hz)")


def spectra_by_phase(stats: GroupStatistics) -> Figure | None:
    rows = [row for row in stats.means("spectra_by_phase") if row["phase"] in ("light", "dark")]
    rows = rows if len(distinct(rows, "phase")) > 1 else []
    return _spectra(stats, rows, "percent_of_total", "Power (% of 0.5–25 Hz)")


def spectra_against_baseline(stats: GroupStatistics) -> Figure | None:
    rows = [r for r in stats.means("spectra") if r["cohort"].condition != stats.groups.baseline]
    return _spectra(stats, rows, "percent_of_baseline", "Power (% of baseline)")


def delta(stats: GroupStatistics) -> Figure:
    means, by, step = stats.course("nrem_delta")
    measure, label = delta_measure(distinct(means, "measure"))
    figure, (axes,) = style.panels(1, 1, 2.3)
    painter = CohortPainter(stats)
    painter.lines(axes, where(means, measure=measure), by, step)
    axes.set_ylabel(label)
    _hours(axes, stats, labelled=True)
    return painter.legend(figure)


def triggers(stats: GroupStatistics) -> Figure:
    rows, means = (
        [row | {"arm": f"{row['kind']}\n{row['rule'][:16]}"} for row in table]
        for table in (stats.animals("trigger_outcomes"), stats.means("trigger_outcomes"))
    )
    figure, panels = style.panels(1, 2, 2.3)
    painter = CohortPainter(stats)
    labels = {"percent_woke": "Woke within 60 s (%)", "mean_bout_left_seconds": "Bout left (s)"}
    for axes, (measure, label) in zip(panels, labels.items(), strict=True):
        painter.bars(axes, means, rows, "arm", measure)
        axes.set_ylabel(label)
    return painter.legend(figure)


def _spectra(
    stats: GroupStatistics, means: Sequence[Row], measure: str, label: str
) -> Figure | None:
    rows = [{"phase": ""} | r for r in where(means, measure=measure) if r["hz"] <= 25 and r["n"]]
    if not rows:
        return None
    phases, stages, painter = distinct(rows, "phase"), distinct(rows, "stage"), CohortPainter(stats)
    figure, panels = style.panels(len(phases), len(stages), 0.4 + 1.8 * len(phases), sharey=True)
    cells = [(phase, stage) for phase in phases for stage in stages]
    for axes, (phase, stage) in zip(panels, cells, strict=True):
        if measure == "percent_of_baseline":
            axes.axhline(100, color=style.MUTED, linewidth=0.5)
        painter.lines(axes, where(rows, phase=phase, stage=stage), "hz")
        axes.set(title=f"{stage}, {phase}".rstrip(", "), xlabel="Frequency (Hz)", xlim=(0, 25))
        axes.set_ylabel(label if stage == stages[0] else "")
    panels[0].set_ylim(0 if measure == "percent_of_total" else None)
    return painter.legend(figure)


def _one_panel(stats: GroupStatistics, table: str, by: str, measure: str, label: str) -> Figure:
    figure, (axes,) = style.panels(1, 1, 2.1, 5.0)
    painter = CohortPainter(stats)
    painter.bars(axes, stats.means(table), stats.animals(table), by, measure)
    axes.set_ylabel(label)
    return painter.legend(figure, beside=True)


def _hours(axes: Axes, stats: GroupStatistics, *, labelled: bool) -> None:
    hours = [
        key[0]
        for key in stats.groups.tables[f"time_by_{'zt' if stats.by_zeitgeber else 'hour'}"].keys
    ]
    if stats.by_zeitgeber:
        style.zeitgeber_day_axis(axes, hours, stats.dark_from)
    else:
        axes.set_xlim(0, max(hours) + 1)
        axes.locator_params(axis="x", steps=[1, 2, 3, 6, 10], integer=True)
        axes.set_xlabel("Time from start (h)")
    if not labelled:
        axes.set_xlabel("")
