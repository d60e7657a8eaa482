"""An evaluation as pictures."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from cageside.learning.evaluation import Evaluation
from cageside.learning.gi_sleepnet.figures import gan_figure, umap_figure
from cageside.learning.measures import BY_STAGE
from cageside.learning.tables import confusion_of, spreads_of
from cageside_models.files import replacing

# Apart from the stage colours, so that a condition is not taken for a stage.
_CONDITION_COLOURS = {"standard": "#009E73", "no-em": "#D55E00", "rebalanced": "#666666"}
_TITLES = {
    "accuracy": "Accuracy",
    "kappa": "Kappa",
    "precision": "Precision",
    "recall": "Recall",
    "f1": "F1",
}
_MOST_IN_A_ROW = 4
_SPREAD = "Diamonds are means, lines the SEM, and each circle is an animal left out."


def write_figures(evaluation: Evaluation, out: Path) -> None:
    overall = [[(name, _TITLES[name]) for name in ("accuracy", "kappa", "f1")]]
    by_stage = [
        [(f"{kind}_{s.label.lower()}", f"{s.label}: {_TITLES[kind]}") for kind in BY_STAGE]
        for s in evaluation.stages
    ]
    figures = {
        "confusion": _confusion(evaluation),
        "overall": _panels(evaluation, overall),
        "stages": _panels(evaluation, by_stage),
        "variation": _panels(evaluation, overall, variation=True),
    }
    if rows := evaluation.tables.get("umap"):
        figures["umap"] = umap_figure(rows)
    for sample in evaluation.exhibits:
        if sample.generated_images:
            figures[f"generated-{sample.condition}"] = gan_figure(sample.generated_images)
    for name, figure in figures.items():
        save_figure(figure, out / f"{name}.png")


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as partial:
        figure.savefig(partial, dpi=150)


def _methods_and_conditions(evaluation: Evaluation) -> tuple[list[str], list[str]]:
    methods, conditions = zip(*evaluation.groups(), strict=True)
    return list(dict.fromkeys(methods)), list(dict.fromkeys(conditions))


def _confusion(evaluation: Evaluation) -> Figure:
    methods, conditions = _methods_and_conditions(evaluation)
    labels = [stage.label for stage in evaluation.stages]
    side = 1.2 + 0.55 * len(labels)
    cells = {(m, c): (conditions.index(c), methods.index(m)) for m, c in evaluation.groups()}
    if len(conditions) > _MOST_IN_A_ROW:
        cells = {run: divmod(number, _MOST_IN_A_ROW) for number, run in enumerate(cells)}
    rows, columns = (1 + max(places) for places in zip(*cells.values(), strict=True))
    figure = Figure((side * columns + 0.4, side * rows + 0.4), layout="constrained")
    grid = figure.add_gridspec(rows, columns)
    for (method, condition), folds in evaluation.groups().items():
        axes = figure.add_subplot(grid[cells[method, condition]])
        counts = confusion_of(folds, evaluation.stages)
        totals = counts.sum(axis=1, keepdims=True)
        percent = 100 * counts / np.maximum(totals, 1)
        axes.imshow(percent, cmap="Greys", vmin=0, vmax=115)
        for (row, column), value in np.ndenumerate(percent):
            text, colour = f"{value:.1f}" if totals[row] else "–", "w" if value > 60 else "k"
            axes.text(column, row, text, ha="center", va="center", color=colour)
        axes.set_xticks(range(len(labels)), labels)
        axes.set_yticks(range(len(labels)), labels)
        axes.set_title(f"{Path(method).name}\n{condition}", fontsize=10)
    figure.supxlabel("Scored (% of the row)", fontsize=11)
    figure.supylabel("Labelled", fontsize=11)
    return figure


def _panels(
    evaluation: Evaluation, panels: Sequence[Sequence[tuple[str, str]]], *, variation: bool = False
) -> Figure:
    """A grid of panels, each a measure's name and its title."""
    methods, conditions = _methods_and_conditions(evaluation)
    # The usual conditions share their method's line, in colours. Others each have a line.
    coloured = set(conditions) <= set(_CONDITION_COLOURS)
    lines = [Path(method).name for method in methods]
    if not coloured:
        lines = [f"{Path(method).name}, {condition}" for method, condition in evaluation.groups()]
        conditions = ["standard"]
    height = 0.7 + len(lines) * (0.15 + 0.15 * len(conditions))
    figure = Figure((10, len(panels) * height + 0.7), layout="constrained")
    grid = figure.subplots(len(panels), len(panels[0]), sharex="row", sharey=True, squeeze=False)
    thickness = 0.8 / len(conditions)
    for number, ((method, condition), folds) in enumerate(evaluation.groups().items()):
        spreads = spreads_of(folds, evaluation.stages)
        line, slot = (
            (methods.index(method), conditions.index(condition)) if coloured else (number, 0)
        )
        place = line - 0.4 + (slot + 0.5) * thickness
        for axes, (name, title) in zip(grid.flat, [p for row in panels for p in row], strict=True):
            spread, colour = spreads[name], _CONDITION_COLOURS[conditions[slot]]
            if variation:
                axes.barh(place, spread.cv_percent, thickness, color=colour)
            else:
                places = [place] * len(spread.values)
                axes.plot(spread.values, places, "o", ms=4, mfc="none", mew=0.8, color=colour)
                axes.errorbar(spread.mean, place, xerr=spread.sem, fmt="D", ms=5, color=colour)
            _label(axes, f"{title}: CV (%)" if variation else title, lines)
    figure.legend(
        handles=[Patch(color=_CONDITION_COLOURS[c], label=c) for c in conditions if coloured],
        loc="outside lower center",
        ncols=len(conditions),
        frameon=False,
        title="Coefficient of variation over the animals left out." if variation else _SPREAD,
    )
    return figure


def _label(axes: Axes, title: str, lines: Sequence[str]) -> None:
    axes.set_title(title, fontsize=10)
    axes.set_yticks(range(len(lines)), lines)
    axes.set_ylim(len(lines) - 0.5, -0.5)
    axes.set_yticks([row + 0.5 for row in range(len(lines) - 1)], minor=True)
    axes.tick_params(axis="y", which="both", length=0)
    axes.grid(axis="y", which="minor", color="0.9")
    axes.spines[["top", "right"]].set_visible(False)
