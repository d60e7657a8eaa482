"""One recording's statistics as figures."""

from __future__ import annotations

from collections.abc import Container, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from cageside.analysis.structure import BOUT_CLASS_SECONDS
from cageside.analysis.table import LEAST_COVER, Row, column, distinct, where
from cageside.analysis.triggers import KINDS
from cageside.report.figures import style
from cageside.report.figures.style import stage_colour
from cageside.study.statistics import Statistics

_MOST_RULES = 4


def time_in_stage(found: Statistics) -> Figure:
    rows = found.tables["time_in_stage"]
    stages = [row["stage"] for row in rows if not row.get("counts_as")]  # these add up to 100%
    if found.timeline.end <= style.SEVERAL_DAYS:
        figure, (course, totals) = style.panels(1, 2, 2.3, width_ratios=[3.2, 1])
        for stage in stages:
            rows = where(found.tables["time_by_bin"], stage=stage)
            _course(course, rows, "percent", color=found.colours[stage], label=stage)
        _finish_course(course, found, f"Time in stage (% of {_bin_name(found)})")
    else:
        figure = Figure(figsize=(style.PAGE_INCHES, 4.2), layout="constrained")
        grid = figure.add_gridspec(2, 2, width_ratios=[3.2, 1])
        _stacked_course(figure.add_subplot(grid[0, :]), found, stages)
        course, totals = figure.add_subplot(grid[1, 0]), figure.add_subplot(grid[1, 1])
        _days_pooled(course, found, stages)
    course.set_ylim(0, 100)
    _totals(totals, found, stages)
    style.legend_above(figure, course)
    return figure


def _stacked_course(axes: Axes, found: Statistics, stages: Sequence[str]) -> None:
    edges, end = found.divisions["bin"].edges, found.timeline.end
    below = np.zeros(len(edges) - 1)
    for stage in stages:
        shares = np.nan_to_num(column(where(found.tables["time_by_bin"], stage=stage), "percent"))
        axes.stairs(below + shares, edges, baseline=below, fill=True, color=found.colours[stage])
        below = below + shares
    style.course_axis(axes, found.clock, end)
    axes.set(ylim=(0, 100), ylabel=f"Time in stage (% of {_bin_name(found)})")
    if found.clock.has_lights:
        style.light_bar(axes, found.clock.dark(end), end)


def _days_pooled(axes: Axes, found: Statistics, stages: Sequence[str]) -> None:
    """The mean day by zeitgeber time; without a light schedule, each day's totals."""
    by = "zt" if found.clock.has_lights else "day"
    rows = sorted(found.tables[f"time_by_{by}"], key=lambda row: row[by])
    for stage in stages:
        own = where(rows, stage=stage)
        x, y = column(own, by) + 0.5 * (by == "zt"), column(own, "percent")
        axes.plot(x, y, "o-", color=found.colours[stage], label=stage, clip_on=False)
    axes.set_ylabel("Time in stage (%)")
    if by == "zt":
        style.zeitgeber_day_axis(axes, distinct(rows, by), found.clock.light_hours)
        axes.set_xlabel("Zeitgeber time (h), all days pooled")
    else:
        axes.locator_params(axis="x", integer=True)
        axes.set_xlabel("Day")


def _totals(totals: Axes, found: Statistics, stages: Sequence[str]) -> None:
    rows = [{"phase": "all"} | row for row in found.tables["time_in_stage"]]
    phases = found.tables.get("time_by_phase", [])
    rows += (
        sorted(phases, key=lambda row: row["phase"] == "dark") if len(phases) > len(rows) else []
    )
    names = [name.capitalize() for name in distinct(rows, "phase")]
    below = np.zeros(len(names))
    for stage in stages:
        shares = np.nan_to_num(column(where(rows, stage=stage), "percent"))
        bars = totals.bar(names, shares, 0.7, below, color=found.colours[stage])
        labels = [f"{share:.0f}" if share >= 7.5 else "" for share in shares]
        ink = "white" if stage in ("NREM", "N2", "N3") else "black"
        totals.bar_label(bars, labels, label_type="center", color=ink, fontsize=7)
        below += shares
    totals.set_xlim(-0.7 - 0.4 * (len(names) == 1), len(names) - 0.3 + 0.4 * (len(names) == 1))
    totals.set(ylim=(0, 100), ylabel="Time in stage (%)")


def bouts(found: Statistics) -> Figure:
    stages = distinct(found.tables["bout_lengths"], "stage")
    figure, panels = style.panels(1, len(stages), 1.9)
    for axes, stage in zip(panels, stages, strict=True):
        counts = column(where(found.tables["bout_lengths"], stage=stage), "bouts")
        axes.bar(np.arange(len(counts)) + 0.5, counts, 0.88, color=found.colours[stage])
        bout_length_axis(axes, len(stages))
        axes.set(title=stage, ylim=(0, max(1.0, counts.max()) * 1.05))
        axes.locator_params(axis="y", integer=True, nbins=5)
    panels[0].set_ylabel("Bouts")
    return figure


def bout_length_axis(axes: Axes, panel_count: int) -> None:
    """Class `i` spans `i` to `i + 1`."""
    ticks = range(1, len(BOUT_CLASS_SECONDS), 2 if panel_count <= 3 else 3)
    axes.set_xticks(ticks, [str(BOUT_CLASS_SECONDS[tick]) for tick in ticks])
    axes.set(xlabel="Bout length (s)", xlim=(-0.1, len(BOUT_CLASS_SECONDS) + 0.1))


def transitions(found: Statistics) -> Figure:
    rows = where(found.tables["transitions"], phase="all")
    stages = distinct(rows, "from")
    figure, (axes,) = style.panels(1, 1, 0.9 + 0.36 * len(stages), 1.1 + 0.55 * len(stages))
    shares = np.full((len(stages), len(stages)), np.nan)
    for row in rows:
        down, across = stages.index(row["from"]), stages.index(row["to"])
        shares[down, across] = np.nan_to_num(row["percent_of_exits"])
        text = f"{row['count']}\n({shares[down, across]:.0f}%)" if row["count"] else "0"
        ink = "white" if shares[down, across] > 55 else "black"
        axes.text(across, down, text, color=ink, fontsize=7, ha="center", va="center")
    edges = np.arange(len(stages) + 1) - 0.5
    axes.pcolormesh(edges, edges, shares, cmap="Greys", vmin=-15, vmax=120, edgecolor="white")
    axes.set_xticks(range(len(stages)), stages)
    axes.set_yticks(range(len(stages)), stages)
    axes.set(xlabel="To", ylabel="From", title="Transitions (% of exits)")
    axes.invert_yaxis()
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
    return figure


def spectra(found: Statistics) -> Figure:
    rows = found.tables.get("spectra")
    if not rows:
        return _band_power(found)
    figure, (absolute, relative) = style.panels(1, 2, 2.4)
    for stage in distinct(rows, "stage"):
        own = where(rows, stage=stage)
        hertz, colour = column(own, "hz"), stage_colour(stage)
        absolute.plot(hertz, column(own, "power"), color=colour, label=stage)
        relative.plot(hertz, column(own, "percent_of_total"), color=colour)
    style.log_y(absolute)
    absolute.set(xlabel="Frequency (Hz)", ylabel=f"Power ({rows[0]['unit']})")
    absolute.set_xlim(0, column(rows, "hz").max())
    relative.set(xlabel="Frequency (Hz)", ylabel="Power (% of 0.5–25 Hz)", xlim=(0, 25))
    relative.set_ylim(0)
    style.legend_above(figure, absolute)
    return figure


def _band_power(found: Statistics) -> Figure:
    rows = found.tables["band_power"]
    stages, bands = distinct(rows, "stage"), distinct(rows, "band")
    figure, panels = style.panels(1, len(bands), 1.9, min(style.PAGE_INCHES, 2.0 * len(bands)))
    for axes, band in zip(panels, bands, strict=True):
        power = np.nan_to_num(column(where(rows, band=band), "power"))
        axes.bar(stages, power, 0.7, color=[stage_colour(stage) for stage in stages])
        axes.set_title(band.capitalize())
    panels[0].set_ylabel(f"Mean power ({rows[0]['unit']})")
    return figure


def delta(found: Statistics) -> Figure:
    figure, (axes,) = style.panels(1, 1, 2.0)
    axes.axhline(100, color=style.MUTED, linewidth=0.5, linestyle=(0, (3, 2)))
    rows = found.tables["nrem_delta_by_bin"]
    measure, label = delta_measure(rows[0])
    _course(axes, rows, measure, color=stage_colour("NREM"))
    _finish_course(axes, found, label)
    low, high = axes.get_ylim()
    axes.set_ylim(min(low, 80), max(high, 120))
    return figure


def delta_measure(measures: Container[str]) -> tuple[str, str]:
    """Which percentage of NREM delta to draw, and its axis label."""
    of = "baseline" if "percent_of_baseline" in measures else "mean"
    return f"percent_of_{of}", f"NREM delta power\n(% of {of})"


def eye_movements(found: Statistics) -> Figure:
    figure, (axes,) = style.panels(1, 1, 2.0, 3.5)
    rows = found.tables["eye_movements"]
    stages = distinct(rows, "stage")
    rates = np.nan_to_num(column(rows, "per_minute"))
    axes.bar(stages, rates, 0.6, color=[stage_colour(stage) for stage in stages])
    axes.set_ylabel("Eye movements per minute")
    return figure


def depth(found: Statistics) -> Figure:
    figure, (course, by_stage) = style.panels(1, 2, 2.1, width_ratios=[2.6, 1], sharey=True)
    rows = found.tables["depth_by_bin"]
    _course(course, rows, "depth", color=style.INK, label="All stages")
    _course(course, rows, "nrem_depth", color=stage_colour("NREM"), label="NREM")
    _finish_course(course, found, "Depth (0 deep, 1 awake)")
    course.set_ylim(0, 1)
    rows = found.tables["depth"]
    for place, row in enumerate(rows):
        colour, quartiles = (
            stage_colour(row["stage"]),
            (row["lower_quartile"], row["upper_quartile"]),
        )
        by_stage.plot([place] * 2, quartiles, color=colour, linewidth=7, solid_capstyle="butt")
        by_stage.plot(place, row["median"], "o", color="white", mec=style.INK, clip_on=False)
    by_stage.set_xticks(range(len(rows)), distinct(rows, "stage"))
    by_stage.set_xlim(-0.6, len(rows) - 0.4)
    style.legend_above(figure, course)
    return figure


def quality(found: Statistics) -> Figure | None:
    rows = found.tables["quality_by_bin"]
    reasons = [row["quality"] for row in found.tables["quality"][1:] if row["epochs"]]
    if reasons in ([], ["provisional"]):
        return None
    figure, (axes,) = style.panels(1, 1, 1.8)
    for index, reason in enumerate(reasons):
        colour = style.group_colour(index)
        _course(axes, where(rows, quality=reason), "percent", color=colour, label=reason)
    _finish_course(axes, found, "Epochs flagged (%)")
    axes.set_ylim(0, min(100, axes.get_ylim()[1]))
    style.legend_above(figure, axes)
    return figure


def triggers(found: Statistics) -> Figure:
    rows = found.tables["trigger_course"]
    rules, stages = distinct(rows, "rule")[:_MOST_RULES], distinct(rows, "stage")
    figure, panels = style.panels(len(rules), len(stages), 0.3 + 1.8 * len(rules), sharey=True)
    cells = [(rule, stage) for rule in rules for stage in stages]
    for axes, (rule, stage) in zip(panels, cells, strict=True):
        axes.axvline(0, color=style.MUTED, linewidth=0.5)
        for kind, colour in zip(KINDS, (stage_colour(stage), style.MUTED), strict=True):
            if own := where(rows, rule=rule, stage=stage, kind=kind):
                count = len(where(found.tables["trigger_trials"], rule=rule, kind=kind))
                axes.plot(
                    column(own, "seconds"),
                    column(own, "percent"),
                    "-" if kind == "trigger" else "--",
                    color=colour,
                    label=f"{kind.capitalize()} (n = {count})",
                )
        axes.set(title=stage, xlabel="Time from onset (s)", ylim=(-3, 103), xlim=(-60, 180))
        axes.set_xticks(range(-60, 181, 60))
        if stage == stages[0]:
            axes.set_ylabel((f"Rule: {rule[:20]}\n" if rule else "") + "Trials in stage (%)")
        if stage == stages[-1]:
            axes.legend()
    return figure


def _course(axes: Axes, rows: Sequence[Row], name: str, color: str, label: str = "") -> None:
    least = LEAST_COVER * column(rows, "duration").max()
    rows = [row for row in rows if row["duration"] >= least]
    middles: NDArray[np.float64] = column(rows, "onset") + column(rows, "duration") / 2
    few = len(rows) <= 60
    axes.plot(
        middles,
        column(rows, name),
        "o-",
        color=color,
        label=label,
        markersize=3 if few else 1.2,
        linewidth=1.1 if few else 0.7,
        clip_on=False,
    )


def _finish_course(axes: Axes, found: Statistics, label: str) -> None:
    style.shade(axes, found.clock.dark(found.timeline.end))
    style.course_axis(axes, found.clock, found.timeline.end)
    axes.set_ylabel(label)


def _bin_name(found: Statistics) -> str:
    minutes = found.bin_seconds / 60
    return f"{minutes / 60:g} h" if minutes % 60 == 0 else f"{minutes:g} min"
