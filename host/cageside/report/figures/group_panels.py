"""Drawing cohorts side by side: lines with a band, or bars with each animal as a dot."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cageside.analysis.table import Row, column, distinct, where
from cageside.report.figures import style
from cageside.study.groups import Groups
from cageside.study.jobs import Cohort

_DASHES = ((0, (3, 1.5)), "-", (0, (1, 1)), "-.")
_SHADES = (0.12, 0.45, 0.7, 0.28)


@dataclass(frozen=True)
class GroupStatistics:
    groups: Groups
    by_zeitgeber: bool  # every recording has a light schedule
    dark_from: float | None  # the zeitgeber time of lights-off, if all share one
    step_hours: float

    def means(self, name: str) -> list[Row]:
        table = self.groups.tables.get(name)
        cohorts = self.groups.members if table else {}
        return [{"cohort": c} | row for c in cohorts if table for row in table.mean_rows(c)]

    def animals(self, name: str) -> list[Row]:
        table = self.groups.tables.get(name)
        cohorts = self.groups.members if table else {}
        return [{"cohort": c} | row for c in cohorts if table for row in table.animal_rows(c)]

    def course(self, name: str) -> tuple[list[Row], str, float]:
        """The means of a time course, its column of hours, and its step."""
        by = "zt" if self.by_zeitgeber else "hour"
        if f"{name}_by_bin" in self.groups.tables:
            return self.means(f"{name}_by_bin"), by, self.step_hours
        return self.means(f"{name}_by_{by}"), by, 1.0


class CohortPainter:
    """Draws one figure's panels, and then a legend with the n of the points that were drawn."""

    def __init__(self, stats: GroupStatistics) -> None:
        self._cohorts = list(stats.groups.members)
        self._groups = list(dict.fromkeys(cohort.group for cohort in self._cohorts))
        self._conditions = list(dict.fromkeys(cohort.condition for cohort in self._cohorts))
        self._handles: dict[Cohort, Any] = {}
        self._counts: dict[Cohort, set[int]] = {}

    def lines(self, axes: Axes, means: Sequence[Row], by: str, step: float = 0.0) -> None:
        """With a `step`, each value is drawn at the middle of the bin that starts at `by`."""
        for cohort in self._cohorts:
            own = sorted((r for r in where(means, cohort=cohort) if r["n"]), key=lambda r: r[by])
            if not own:
                continue
            x, y, sem = column(own, by) + step / 2, column(own, "mean"), column(own, "sem")
            if step:  # no line across bins that were not recorded
                breaks = np.flatnonzero(np.diff(x) > 1.01 * step) + 1
                x, y, sem = (np.insert(values, breaks, np.nan) for values in (x, y, sem))
            place, variant = self._look(cohort)
            colour = style.group_colour(place)
            axes.fill_between(x, y - sem, y + sem, color=colour, alpha=0.15, linewidth=0)
            (line,) = axes.plot(
                x,
                y,
                color=colour,
                linestyle=_DASHES[variant],
                marker=style.GROUP_MARKERS[place % len(style.GROUP_MARKERS)] * (len(x) <= 50),
                markersize=2.5,
                markerfacecolor=colour if variant else "white",
                markeredgewidth=0.6,
            )
            self._drew(cohort, line, own)

    def bars(
        self, axes: Axes, means: Sequence[Row], animals: Sequence[Row], by: str, measure: str
    ) -> None:
        """A line joins the dots of one animal in neighbouring bars."""
        names, width = distinct(animals, by), 0.8 / len(self._cohorts)
        before: dict[tuple[str, str], tuple[float, float]] = {}
        for index, cohort in enumerate(self._cohorts):
            own = [row for row in where(means, cohort=cohort, measure=measure) if row["n"]]
            x = np.array([names.index(row[by]) for row in own]) - 0.4 + (index + 0.5) * width
            place, variant = self._look(cohort)
            y, colour = column(own, "mean"), style.group_colour(place)
            if own:
                bars = axes.bar(x, y, 0.88 * width, color=colour, alpha=_SHADES[variant])
                sem = column(own, "sem")
                axes.errorbar(x, y, sem, fmt="none", ecolor="black", lw=0.8, capsize=2, zorder=4)
                self._drew(cohort, bars, own)
            dots, members = {}, where(animals, cohort=cohort)
            for middle, row in zip(x.tolist(), own, strict=True):
                rows = where(members, **{by: row[by]})
                spread = (np.arange(len(rows)) + 0.5) / len(rows) - 0.5
                for shift, each in zip(spread.tolist(), rows, strict=True):
                    dots[row[by], each["animal"]] = middle + 0.5 * width * shift, each[measure]
            gap = (np.nan, np.nan)
            if pairs := [
                p for k, dot in dots.items() if k in before for p in (before[k], dot, gap)
            ]:
                axes.plot(*np.transpose(pairs), color=colour, linewidth=0.4, alpha=0.6)
            if dots:
                axes.plot(*np.transpose([*dots.values()]), "o", color=colour, ms=2.6, mew=0)
            before = dots
        axes.set_xticks(range(len(names)), [name[0].upper() + name[1:] for name in names])
        axes.set_xlim(-0.6, len(names) - 0.4)
        axes.set_ylim(0)

    def legend(self, figure: Figure, *, beside: bool = False) -> Figure:
        cohorts = [cohort for cohort in self._cohorts if cohort in self._handles]
        labels = []
        for cohort in cohorts:
            least, most = min(self._counts[cohort]), max(self._counts[cohort])
            count = f"{least}–{most}" if least < most else f"{most}"
            # Matplotlib leaves a label that starts with an underscore out of the legend.
            labels.append(f"{' ' * cohort.label.startswith('_')}{cohort.label[:40]} (n = {count})")
        if cohorts:
            figure.legend(
                [self._handles[cohort] for cohort in cohorts],
                labels,
                loc="outside right upper" if beside else "outside upper center",
                ncols=1 if beside else max(1, min(len(labels), 115 // (max(map(len, labels)) + 6))),
                handlelength=2.2,
            )
        return figure

    def _look(self, cohort: Cohort) -> tuple[int, int]:
        """The number of its colour, which is its group's, and of its dashes and shade."""
        condition = self._conditions.index(cohort.condition)
        if len(self._groups) == 1 or len(self._conditions) == 1:
            return max(condition, self._groups.index(cohort.group)), 1
        return self._groups.index(cohort.group), condition % len(_DASHES)

    def _drew(self, cohort: Cohort, handle: Any, rows: Sequence[Row]) -> None:
        self._handles[cohort] = handle
        self._counts.setdefault(cohort, set()).update(row["n"] for row in rows)
