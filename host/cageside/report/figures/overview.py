"""The whole recording at a glance: the hypnogram over the signals, and a row for each day."""

from __future__ import annotations

import itertools

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from cageside._base.palette import colours_with
from cageside.analysis.clock import HOUR
from cageside.analysis.signals import EegSummary
from cageside.analysis.spectra import Series
from cageside.analysis.timeline import Timeline
from cageside.analysis.triggers import KINDS
from cageside.report.figures import style
from cageside.study.statistics import Statistics
from cageside_models.stages import NOT_STAGES, Stage

_TOP_DOWN = (Stage.WAKE, Stage.REM, Stage.NREM, Stage.N1, Stage.N2, Stage.N3, Stage.OTHER)
_MOST_BOUTS_DRAWN = 4000
_SHOWN_HZ = 25.0
_MOST_MARKS_NAMED = 8


def overview(found: Statistics) -> Figure:
    timeline, clock = found.timeline, found.clock
    eeg = found.eeg if found.eeg and len(found.eeg.spectrogram.values) else None
    trials = found.tables.get("trigger_trials", [])
    heights = [0.3 + 0.22 * sum(len(layer.reported) for layer in timeline.layers)]
    heights += [0.28] * bool(trials) + [1.25] * bool(eeg) + [0.62] * len(found.traces)
    figure, rows = style.panels(
        len(heights), 1, sum(heights) + 0.6 + 0.35 * clock.has_lights, height_ratios=heights
    )
    remaining = iter(rows)
    _hypnogram(next(remaining), timeline.layers[-1])
    if trials:
        axes = next(remaining)
        for level, (kind, colour) in enumerate(zip(KINDS, (style.INK, style.MUTED), strict=True)):
            onsets = [row["onset"] for row in trials if row["kind"] == kind]
            axes.vlines(onsets, level - 0.35, level + 0.35, colour, linewidth=0.6, rasterized=True)
        axes.set_yticks([0, 1], ["Trigger", "Sham"])
        axes.set_ylim(1.6, -0.6)
    if eeg:
        _spectrogram(figure, next(remaining), eeg)
    for label, series in found.traces.items():
        _trace(next(remaining), label, series)
    for axes in rows:
        style.shade(axes, clock.dark(timeline.end))
        style.time_axis(axes, clock, timeline.end)
        if axes is not rows[-1]:
            axes.set_xlabel("")
            axes.tick_params(labelbottom=False)
    if clock.has_lights:
        _zeitgeber_bar(rows[0], found)
    _marks(rows[0], found)
    figure.align_ylabels(rows)
    return figure


def days(found: Statistics) -> Figure | None:
    """Each day's stages on a row of its own, as in an actogram."""
    timeline, clock = found.timeline.layers[-1], found.clock
    if timeline.end <= style.SEVERAL_DAYS:
        return None
    starts = clock.day_starts(timeline.end)
    count = len(starts) - 1
    figure, (axes,) = style.panels(1, 1, min(0.85 + 0.24 * count, 9.0))
    stages, palette = [*_lanes(timeline), Stage.ARTIFACT], colours_with(timeline.lab_stages)
    colours = np.array([to_rgb(palette[stage]) for stage in stages])
    for day, (start, stop) in enumerate(itertools.pairwise(starts), 1):
        seconds = timeline.seconds_between(np.linspace(start, stop, 1441))[:, stages]
        row = np.where(seconds.sum(axis=1, keepdims=True) > 0, colours[seconds.argmax(axis=1)], 1.0)
        extent = (0, (stop - start) / HOUR, day + 0.4, day - 0.4)
        axes.imshow(row[None], extent=extent, aspect="auto", interpolation="none")
    longest = max(24, np.diff(starts).max() / HOUR)
    if clock.has_lights:
        style.light_bar(axes, [(clock.light_hours, longest)], longest)
    axes.set_xlim(0, longest)
    axes.set_ylim(count + 0.7, 0.3)
    axes.set_xticks(range(0, 25, 3))
    axes.set_yticks(range(1, count + 1, -(-count // 35)))
    since = "midnight" if clock.start else "the start of the day"
    axes.set_xlabel("Zeitgeber time (h)" if clock.has_lights else f"Hours since {since}")
    axes.set_ylabel("Day")
    present = [stage for stage in stages if stage != Stage.ARTIFACT or stage in timeline.stages]
    handles = [Patch(color=palette[stage], label=timeline.labels[stage]) for stage in present]
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    return figure


def _lanes(timeline: Timeline) -> list[int]:
    own = timeline.reported if timeline.lab_stages else ()
    return [*(stage for stage in _TOP_DOWN if stage in timeline.scheme), *own]


def _hypnogram(axes: Axes, timeline: Timeline) -> None:
    lanes, palette = _lanes(timeline), colours_with(timeline.lab_stages)
    lanes += [stage for stage in NOT_STAGES if stage in timeline.stages]
    if timeline.end <= style.SEVERAL_DAYS and len(timeline.stages) <= _MOST_BOUTS_DRAWN:
        levels = np.full(len(timeline.stages), np.nan)
        for level, stage in enumerate(lanes):
            here = timeline.stages == stage
            x = np.column_stack([timeline.edges[:-1], timeline.edges[1:]])[here][:, [0, 1, 1, 0]]
            y = np.broadcast_to(level + np.array([-0.3, -0.3, 0.3, 0.3]), x.shape)
            # One shape a stage keeps the file small, and recolours with one click.
            bars = Path.make_compound_path_from_polys(np.stack([x, y], axis=2))
            axes.add_artist(PathPatch(bars, color=palette[stage], linewidth=0.05, zorder=3))
            levels[here & timeline.scored] = level
        if len(levels) < 600:  # any more, and the risers would hide the bouts
            x, y = np.repeat(timeline.edges, 2)[1:-1], np.repeat(levels, 2)
            axes.plot(x, y, color="#AAAAAA", linewidth=0.3)
    else:
        edges = np.linspace(0, timeline.end, 701)
        shares = timeline.seconds_between(edges) / edges[1]
        for level, stage in enumerate(lanes):
            top = level + 0.42 - 0.84 * shares[:, stage]
            axes.stairs(top, edges, baseline=level + 0.42, fill=True, color=palette[stage])
    axes.set_yticks(range(len(lanes)), [timeline.labels[stage] for stage in lanes])
    axes.set_ylim(len(lanes) - 0.45, -0.6)
    axes.tick_params(axis="y", length=0)


def _spectrogram(figure: Figure, axes: Axes, eeg: EegSummary) -> None:
    shown = (eeg.hertz >= 0.49) & (eeg.hertz <= _SHOWN_HZ)
    power = eeg.spectrogram.values
    if eeg.spectrogram.edges[1] < 30:  # a column of few windows is grainy; borrow from neighbours
        padded = np.pad(power, ((0, 0), (1, 1)), "edge")
        power = (padded[:, :-2] + power + padded[:, 2:]) / 3
    power = power[:, shown].T
    decibels = 10 * np.log10(np.where(power > 0, power, np.nan))
    axes.set_ylabel("EEG (Hz)")
    if np.isnan(decibels).all():
        return
    low, high = np.nanpercentile(decibels, [8, 99.7])
    half, edges = eeg.hertz[1] / 2, eeg.spectrogram.edges
    hertz = eeg.hertz[shown]
    image = axes.imshow(
        decibels,
        extent=(0, edges[1] * decibels.shape[1], hertz[0] - half, hertz[-1] + half),
        origin="lower",
        aspect="auto",
        interpolation="none",
        cmap="viridis",
        vmin=low,
        vmax=high,
    )
    axes.set_ylim(0.5, hertz[-1])
    bar = figure.colorbar(image, cax=axes.inset_axes((1.012, 0, 0.012, 1)))
    bar.set_label(f"dB re 1 {eeg.unit}²/Hz")


def _trace(axes: Axes, label: str, series: Series) -> None:
    axes.set_ylabel(label)
    if label == "Depth":
        middles = (series.edges[:-1] + series.edges[1:]) / 2
        axes.plot(middles, series.values, color=style.INK, linewidth=0.5)
        axes.set_ylim(-0.05, 1.05)
        axes.set_yticks([0, 1], ["0 deep", "1 awake"])
        return
    axes.stairs(series.values, series.edges, fill=True, color="#444444", linewidth=0)
    if np.any(series.values > 0):  # one artefact must not flatten the rest
        axes.set_ylim(0, 1.15 * float(np.percentile(series.values[series.values > 0], 99.5)))
    axes.locator_params(axis="y", nbins=3)


def _zeitgeber_bar(axes: Axes, found: Statistics) -> None:
    end = found.timeline.end
    bar = style.light_bar(axes, found.clock.dark(end), end)
    style.zeitgeber_axis(bar, found.clock, end)
    bar.xaxis.tick_top()
    bar.xaxis.set_label_position("top")
    if not bar.get_xlabel().startswith("Zeitgeber"):
        bar.set(xticks=[], xlabel="")


def _marks(axes: Axes, found: Statistics) -> None:
    marks = found.scored.marks
    if not 0 < len(marks) <= _MOST_MARKS_NAMED:
        return
    bottom, top = axes.get_ylim()
    axes.set_ylim(bottom + 0.5, top)  # room for their text
    for mark in marks:
        axes.axvline(mark.onset, color=style.INK, linewidth=0.7, linestyle=(0, (3, 2)), zorder=4)
        late = mark.onset > 0.8 * found.timeline.end
        axes.annotate(
            mark.text[:24],
            (mark.onset, 0.02),
            xycoords=("data", "axes fraction"),
            xytext=(-2 if late else 2, 1),
            textcoords="offset points",
            ha="right" if late else "left",
            fontsize=6.5,
            bbox={"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "pad": 0.8},
            zorder=5,
        )
