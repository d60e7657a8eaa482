"""Groups side by side: the mean, its standard error, and each animal as a dot."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cageside.analysis.table import Row, column, distinct, where
from cageside.report.figures import style
from cageside.report.figures.recording import bout_length_axis


@dataclass(frozen=True)
class GroupStatistics:
    sizes: Mapping[str, int]  # animals by group
    tables: Mapping[str, list[Row]]  # group means
    animals: Mapping[str, list[Row]]
    by_zeitgeber: bool  # every recording has a light schedule
    dark_from: float | None  # the zeitgeber time of lights-off, if all share one

    def label(self, group: str) -> str:
        # Matplotlib leaves a label that starts with an underscore out of the legend.
        return f"{' ' * group.startswith('_')}{group[:40]} (n = {self.sizes[group]})"


def time_course(stats: GroupStatistics) -> Figure:
    by = "zt" if stats.by_zeitgeber else "hour"
    rows = where(stats.tables[f"time_by_{by}"], measure="percent")
    stages = distinct(rows, "stage")
    figure, panels = style.panels(len(stages), 1, 0.7 + 1.2 * len(stages), sharex=True)
    for axes, stage in zip(panels, stages, strict=True):
        _lines(axes, stats, where(rows, stage=stage), by, shift=0.5)
        axes.set_ylabel(f"{stage} (%)")
        axes.set_ylim(0, min(100, axes.get_ylim()[1]))
        _hours(axes, stats, labelled=axes is panels[-1])
    figure.align_ylabels(panels)
    style.legend_above(figure, *panels)
    return figure


def time_in_stage(stats: GroupStatistics) -> Figure:
    rows = [{"phase": "all"} | row for row in stats.animals["time_in_stage"]]
    means = [{"phase": "all"} | row for row in stats.tables["time_in_stage"]]
    rows += stats.animals.get("time_by_phase", [])
    means += stats.tables.get("time_by_phase", [])
    stages = distinct(rows, "stage")
    figure, panels = style.panels(1, len(stages), 2.3)
    for axes, stage in zip(panels, stages, strict=True):
        _bars(
            axes,
            stats,
            where(means, stage=stage),
            where(rows, stage=stage),
            "phase",
            "percent",
        )
        axes.set_title(stage)
    panels[0].set_ylabel("Time in stage (%)")
    style.legend_above(figure, *panels)
    return figure


def bouts(stats: GroupStatistics) -> Figure:
    rows = where(stats.animals["bout_summary"], phase="all")
    means = where(stats.tables["bout_summary"], phase="all")
    stages = distinct(rows, "stage")
    figure, panels = style.panels(2, len(stages), 4.1)
    lengths = where(stats.tables["bout_lengths"], measure="percent_of_bouts")
    for axes, stage in zip(panels[len(stages) :], stages, strict=True):
        classes = distinct(lengths, "from_seconds")
        own = [
            row | {"class": classes.index(row["from_seconds"])}
            for row in where(lengths, stage=stage)
        ]
        _lines(axes, stats, own, "class", shift=0.5)
        bout_length_axis(axes, len(stages))
        axes.set_ylabel(f"{stage} bouts (%)")
        axes.set_ylim(0)
    for axes in panels[: len(stages)]:
        axes.remove()
    grid = panels[-1].get_gridspec()
    assert grid
    top = grid[0, :].subgridspec(1, 2)
    labels = {"bouts_per_hour": "Bouts per hour", "mean_seconds": "Mean bout length (s)"}
    for place, (measure, label) in enumerate(labels.items()):
        axes = figure.add_subplot(top[place])
        _bars(axes, stats, means, rows, "stage", measure)
        axes.set_ylabel(label)
    style.legend_above(figure, *panels[len(stages) :])
    return figure


def transitions(stats: GroupStatistics) -> Figure:
    rows, means = (
        [row | {"change": f"{row['from']}\nto {row['to']}"} for row in where(table, phase="all")]
        for table in (
            stats.animals["transitions"],
            stats.tables["transitions"],
        )
    )
    figure, (axes,) = style.panels(1, 1, 2.3)
    _bars(axes, stats, means, rows, "change", "per_hour")
    axes.set_ylabel("Transitions per hour")
    if len(distinct(rows, "change")) > 8:
        axes.tick_params(axis="x", labelrotation=90)
    style.legend_above(figure, axes)
    return figure


def micro_arousals(stats: GroupStatistics) -> Figure:
    return _one_panel(stats, "micro_arousals", "phase", "per_nrem_hour", "Per hour of NREM")


def eye_movements(stats: GroupStatistics) -> Figure:
    return _one_panel(stats, "eye_movements", "stage", "per_minute", "Eye movements per minute")


def depth(stats: GroupStatistics) -> Figure:
    return _one_panel(stats, "depth", "stage", "depth", "Depth (0 deep, 1 awake)")


def spectra(stats: GroupStatistics) -> Figure | None:
    rows = [row for row in stats.tables.get("spectra", []) if row["hz"] <= 25]
    if not rows:
        return None
    stages = distinct(rows, "stage")
    figure, panels = style.panels(1, len(stages), 2.2, sharey=True)
    for axes, stage in zip(panels, stages, strict=True):
        _lines(axes, stats, where(rows, stage=stage), "hz")
        axes.set(title=stage, xlabel="Frequency (Hz)", xlim=(0, 25))
    panels[0].set_ylabel("Power (% of 0.5–25 Hz)")
    panels[0].set_ylim(0)
    style.legend_above(figure, *panels)
    return figure


def delta(stats: GroupStatistics) -> Figure:
    by = "zt" if stats.by_zeitgeber else "hour"
    figure, (axes,) = style.panels(1, 1, 2.3)
    _lines(axes, stats, stats.tables[f"nrem_delta_by_{by}"], by, shift=0.5)
    axes.set_ylabel("NREM delta power\n(% of mean)")
    _hours(axes, stats, labelled=True)
    style.legend_above(figure, axes)
    return figure


def triggers(stats: GroupStatistics) -> Figure:
    rows, means = (
        [row | {"arm": f"{row['kind']}\n{row['rule'][:16]}"} for row in table]
        for table in (
            stats.animals["trigger_outcomes"],
            stats.tables["trigger_outcomes"],
        )
    )
    figure, panels = style.panels(1, 2, 2.3)
    labels = {"percent_woke": "Woke within 60 s (%)", "mean_bout_left_seconds": "Bout left (s)"}
    for axes, (measure, label) in zip(panels, labels.items(), strict=True):
        _bars(axes, stats, means, rows, "arm", measure)
        axes.set_ylabel(label)
    style.legend_above(figure, *panels)
    return figure


def _one_panel(stats: GroupStatistics, table: str, by: str, measure: str, label: str) -> Figure:
    figure, (axes,) = style.panels(1, 1, 2.1, 4.5)
    _bars(
        axes,
        stats,
        stats.tables[table],
        stats.animals[table],
        by,
        measure,
    )
    axes.set_ylabel(label)
    figure.legend(loc="outside right upper")
    return figure


def _hours(axes: Axes, stats: GroupStatistics, *, labelled: bool) -> None:
    if stats.by_zeitgeber:
        hours = distinct(stats.tables["time_by_zt"], "zt")
        style.zeitgeber_day_axis(axes, hours, stats.dark_from)
    else:
        axes.set_xlim(0, max(distinct(stats.tables["time_by_hour"], "hour")) + 1)
        axes.locator_params(axis="x", steps=[1, 2, 3, 6, 10], integer=True)
        axes.set_xlabel("Time from start (h)")
    if not labelled:
        axes.set_xlabel("")


def _lines(
    axes: Axes, stats: GroupStatistics, means: Sequence[Row], by: str, shift: float = 0.0
) -> None:
    for index, group in enumerate(stats.sizes):
        own = sorted(where(means, group=group), key=lambda row: row[by])
        if not own:
            continue
        x, y, sem = column(own, by) + shift, column(own, "mean"), column(own, "sem")
        if by == "zt":  # no line across hours that were not recorded
            breaks = np.flatnonzero(np.diff(x) > 1) + 1
            x, y, sem = (np.insert(values, breaks, np.nan) for values in (x, y, sem))
        colour = style.group_colour(index)
        marker = style.GROUP_MARKERS[index % len(style.GROUP_MARKERS)] if len(x) <= 50 else ""
        axes.fill_between(x, y - sem, y + sem, color=colour, alpha=0.2, linewidth=0)
        axes.plot(x, y, color=colour, marker=marker, markersize=2.5, label=stats.label(group))


def _bars(
    axes: Axes,
    stats: GroupStatistics,
    means: Sequence[Row],
    animals: Sequence[Row],
    by: str,
    measure: str,
) -> None:
    names = distinct(animals, by)
    if by == "phase":
        names = [name for name in ("all", "light", "dark") if name in names]
    width = 0.8 / len(stats.sizes)
    for index, group in enumerate(stats.sizes):
        own = [row for row in where(means, group=group, measure=measure) if row["n"]]
        x = np.array([names.index(row[by]) for row in own]) - 0.4 + (index + 0.5) * width
        y, colour = column(own, "mean"), style.group_colour(index)
        if own:
            axes.bar(x, y, 0.88 * width, color=colour, alpha=0.35, label=stats.label(group))
            axes.errorbar(
                x, y, column(own, "sem"), fmt="none", ecolor="black", lw=0.8, capsize=2, zorder=4
            )
        for place, row in zip(x.tolist(), own, strict=True):
            values = column(where(animals, group=group, **{by: row[by]}), measure)
            spread = (np.arange(len(values)) + 0.5) / len(values) - 0.5
            axes.plot(place + 0.6 * width * spread, values, "o", color=colour, ms=2.6, mew=0)
    axes.set_xticks(range(len(names)), [name[0].upper() + name[1:] for name in names])
    axes.set_xlim(-0.6, len(names) - 0.4)
    axes.set_ylim(0)
