"""The pharmaco-EEG fingerprint as a heat map: bands down, time across, a panel for each stage."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from cageside.analysis.fingerprint import ALL_STAGES
from cageside.analysis.table import Row, distinct, where
from cageside.report.figures import style

_SCALE_PERCENT = (25, 50, 100, 200, 400)  # halving and doubling are equally far from no change
_MOST_NUMBERED_BINS = 8


def heat_map(rows: Sequence[Row], value: str, title: str) -> Figure:
    """One electrode's rows after the dose."""
    bands, starts = distinct(rows, "band"), sorted(distinct(rows, "from_minutes"))
    edges = [*starts, max(distinct(rows, "to_minutes"))]
    stages = distinct(rows, "stage")
    columns = 2 if len(stages) > 1 and len(starts) <= 16 else 1
    lines = -(-len(stages) // columns)
    figure, panels = style.panels(lines, columns, 0.55 + 1.55 * lines)
    colours = colormaps["RdBu_r"].with_extremes(bad="#D9D9D9")
    for axes, stage in zip(panels, stages, strict=False):
        percent = np.full((len(bands), len(starts)), np.nan)
        for row in where(rows, stage=stage):
            percent[bands.index(row["band"]), starts.index(row["from_minutes"])] = row[value]
        octaves = np.log2(np.maximum(percent, 1e-9) / 100)
        mesh = axes.pcolormesh(
            edges, np.arange(len(bands) + 1), octaves, cmap=colours, vmin=-2, vmax=2
        )
        if len(starts) <= _MOST_NUMBERED_BINS * (3 - columns):
            mesh.set(edgecolor="white", linewidth=0.6)
            axes.set_xticks(edges)
            for band, place in zip(*np.nonzero(np.isfinite(percent)), strict=True):
                axes.text(
                    (edges[place] + edges[place + 1]) / 2,
                    band + 0.53,
                    f"{percent[band, place]:.0f}",
                    color="white" if abs(octaves[band, place]) > 1.2 else "black",
                    fontsize=7,
                    ha="center",
                    va="center",
                )
        if np.isnan(percent).all():
            why = f"Too little {'signal' if stage == ALL_STAGES else stage} to compare"
            axes.text(edges[-1] / 2, len(bands) / 2, why, backgroundcolor="white", ha="center")
        axes.set_yticks(np.arange(len(bands)) + 0.5, [band.capitalize() for band in bands])
        axes.invert_yaxis()
        axes.set_title("All stages" if stage == ALL_STAGES else stage)
        axes.spines[:].set_visible(False)
        axes.tick_params(axis="y", length=0)
    for axes in panels[len(stages) :]:
        axes.set_visible(False)
    for axes in panels[: len(stages)][-columns:]:
        axes.set_xlabel("Time after dose (min)")
    bar = figure.colorbar(mesh, ax=panels, extend="both", shrink=min(1, 1.4 / lines), pad=0.02)
    bar.set_ticks(range(-2, 3), labels=[str(percent) for percent in _SCALE_PERCENT])
    bar.set_label("Power (% of baseline)")
    figure.suptitle(title[:100], fontsize=9, fontweight="bold")
    return figure
