"""What all figures share: a journal's page width and type sizes, the time axis, saving."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import time
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from cageside._base.palette import STAGE_COLOURS
from cageside.analysis.clock import DAY, HOUR, NO_DATE, Clock
from cageside_models.files import replacing
from cageside_models.stages import Stage

PAGE_INCHES = 7.2  # 183 mm, two columns
DPI = 300
SEVERAL_DAYS = 1.5 * DAY  # beyond this, single bouts and hours are too fine to draw
INK = "#222222"
MUTED = "#777777"
DARK_PHASE = "#E7E7EC"
# Okabe and Ito's colours that no rodent stage has, then Paul Tol's.
GROUP_COLOURS = (INK, "#D55E00", "#009E73", "#56B4E9", "#882255", "#999933", "#332288", "#AA4499")
GROUP_MARKERS = "os^Dv"
_TICK_MINUTES = (1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720, 1440)

_STYLE: Any = {
    "font.family": "sans-serif",
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.titleweight": "bold",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "legend.handlelength": 1.4,
    "svg.fonttype": "none",  # text stays text, to be edited
    "svg.hashsalt": "cageside",
    "text.parse_math": False,  # a $ in a name is only a $
    **{f"{axis}tick.labelsize": 7.5 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 2.5 for axis in "xy"},
    **{f"{axis}tick.minor.width": 0.4 for axis in "xy"},
    **{f"{axis}tick.minor.size": 1.5 for axis in "xy"},
}


@contextmanager
def journal_style() -> Iterator[None]:
    """Figures must be both made and saved inside this."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        warnings.filterwarnings("ignore", ".*constrained_layout not applied")
        yield


def panels(
    rows: int, columns: int, height: float, width: float = PAGE_INCHES, **layout: Any
) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **layout).flat)


def save(figure: Figure, svg: Path) -> None:
    """Save the figure as SVG and as PNG."""
    if engine := figure.get_layout_engine():
        engine.execute(figure)  # once, where each savefig would draw everything twice
        figure.set_layout_engine(None)
    with replacing(svg) as drawing, replacing(svg.with_suffix(".png")) as picture:
        figure.savefig(drawing, dpi=DPI, metadata={"Date": None})
        figure.savefig(picture, dpi=DPI, pil_kwargs={"compress_level": 3})


def stage_colour(label: str) -> str:
    return STAGE_COLOURS[Stage.from_label(label)]


def group_colour(index: int) -> str:
    return GROUP_COLOURS[index % len(GROUP_COLOURS)]


def legend_above(figure: Figure, *axes: Axes) -> None:
    entries = {
        label: handle
        for each in axes
        for handle, label in zip(*each.get_legend_handles_labels(), strict=True)
    }
    if entries:
        columns = min(len(entries), 6)
        figure.legend(entries.values(), entries, loc="outside upper center", ncols=columns)


def log_y(axes: Axes) -> None:
    axes.set_yscale("log")
    low, high = axes.get_ylim()
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 30 * low else (1,)))
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())


def shade(axes: Axes, spans: Sequence[tuple[float, float]]) -> None:
    for start, stop in spans:
        axes.axvspan(start, stop, color=DARK_PHASE, linewidth=0, zorder=-1)


def light_bar(axes: Axes, dark: Sequence[tuple[float, float]], end: float) -> Axes:
    """The white and black bar of the light schedule, just above a panel."""
    bar = axes.inset_axes((0, 1.03, 1, 0.05))
    for start, stop in dark:
        bar.axvspan(start, stop, color=INK, linewidth=0)
    bar.set(xlim=(0, end), xticks=[], yticks=[])
    bar.spines[:].set_visible(True)
    return bar


def zeitgeber_day_axis(axes: Axes, hours: Sequence[int], dark_from: float | None) -> None:
    """Label an axis of zeitgeber hours, all days pooled, over the `hours` that were recorded."""
    first, last = min(hours), max(hours) + 1
    shade(axes, [] if dark_from is None else [(dark_from, max(24, last))])
    axes.set_xticks(range(0, 25, 3 if last - first > 8 else 1))
    axes.set(xlim=(first, last), xlabel="Zeitgeber time (h)")


def time_axis(axes: Axes, clock: Clock, end: float, most_ticks: int = 10) -> None:
    """Label an axis of seconds from the start with round local times, or with time elapsed."""
    step = _tick_seconds(end, most_ticks)
    if clock.start is None or clock.start.date() == NO_DATE:
        unit, name = (60, "min") if step < HOUR else (HOUR, "h")
        ticks = np.arange(0, end + 1, step)
        axes.set_xticks(ticks, [f"{tick / unit:g}" for tick in ticks])
        axes.set_xlabel(f"Time from start ({name})")
    else:
        first = clock.day_starts(end)[0] if step < DAY else None
        anchor = clock.local(first).time() if first is not None else time()
        minutes = (anchor.hour * 60 + anchor.minute + np.arange(0, 1440, step / 60)) % 1440
        ticks = np.array([])
        for minute in minutes.astype(int).tolist():
            ticks = np.union1d(ticks, clock.daily(time(*divmod(minute, 60)), end))
        ticks = ticks[(ticks >= 0) & (ticks <= end + 1)][:: max(1, round(step / DAY))]
        moments = [clock.local(tick) for tick in ticks.tolist()]
        labels = [f"{at:%H:%M}" if step < DAY else f"{at.day} {at:%b}" for at in moments]
        if step < DAY and end > SEVERAL_DAYS:
            labels = [
                f"{at:%H:%M}\n{at.day} {at:%b}" if at.hour * HOUR < step else f"{at:%H:%M}"
                for at in moments
            ]
        axes.set_xticks(ticks, labels)
        axes.set_xlabel("Time of day" if step < DAY else "Date (ticks at midnight)")
    axes.set_xlim(0, end)


def zeitgeber_axis(axes: Axes, clock: Clock, end: float, most_ticks: int = 10) -> None:
    """Label an axis of seconds from the start with hours since lights-on."""
    step = min(_tick_seconds(end, most_ticks), DAY)
    if step < 900 or end > 10 * DAY:
        time_axis(axes, clock, end, most_ticks)
        return
    starts = clock.day_starts(end)
    ticks = [
        (start + since, f"{since / HOUR:g}")
        for start in starts.tolist()
        for since in np.arange(0, DAY, min(step, DAY / 2)).tolist()
        if 0 <= start + since <= end + 1
    ]
    if end < SEVERAL_DAYS and len(ticks) > 1 and ticks[-1][1] == "0" and ticks[-1][0] > end - 60:
        ticks[-1] = ticks[-1][0], "24"
    axes.set_xticks([at for at, _ in ticks], [label for _, label in ticks])
    axes.set_xlabel("Zeitgeber time (h)")
    axes.set_xlim(0, end)


def course_axis(axes: Axes, clock: Clock, end: float) -> None:
    (zeitgeber_axis if clock.has_lights else time_axis)(axes, clock, end)


def _tick_seconds(end: float, most_ticks: int) -> float:
    fitting = [minutes * 60.0 for minutes in _TICK_MINUTES if end <= most_ticks * minutes * 60]
    return fitting[0] if fitting else float(np.ceil(end / DAY / most_ticks) * DAY)
