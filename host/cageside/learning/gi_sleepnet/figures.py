"""GI-SleepNet's own pictures: generated images beside real ones, and its dense layers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.figure import Figure

from cageside._base.palette import STAGE_COLOURS
from cageside.learning.gi_sleepnet.augmentation import GeneratedImages
from cageside_models.stages import Stage

_IMAGES_A_ROW = 8


def gan_figure(generated_images: Sequence[GeneratedImages]) -> Figure:
    figure = Figure(
        (1.2 * _IMAGES_A_ROW + 0.4, 2.45 * len(generated_images) + 0.3), layout="constrained"
    )
    grid = figure.subplots(2 * len(generated_images), _IMAGES_A_ROW, squeeze=False)
    rows = [
        (f"{images_of_stage.stage.label}\n{origin}", images)
        for images_of_stage in generated_images
        for origin, images in (
            ("learnt from", images_of_stage.real),
            ("generated", images_of_stage.generated),
        )
    ]
    for row, (title, images) in zip(grid, rows, strict=True):
        for axes, image in zip(row, images, strict=False):
            axes.imshow(image.astype(float), cmap="gray", vmin=0, vmax=1, interpolation="nearest")
        for axes in row:
            axes.set(xticks=[], yticks=[], frame_on=False)
        row[0].set_ylabel(title, fontsize=10)
    figure.supxlabel("Drawn at random. Each is the EMG above 1–20 Hz of EEG.", fontsize=10)
    return figure


def umap_figure(rows: Sequence[Mapping[str, Any]]) -> Figure:
    """From the rows of `map_layers`: a column for each run, and a row for each layer."""
    clouds: dict[tuple[str, str], dict[tuple[str, str], list[list[float]]]] = {}
    for row in rows:
        panel = clouds.setdefault((f"{row['method']}, {row['condition']}", row["layer"]), {})
        panel.setdefault((row["stage"], row["image"]), []).append([row[axis] for axis in "xyz"])
    runs, layers = (list(dict.fromkeys(names)) for names in zip(*clouds, strict=True))
    figure = Figure((max(3.6 * len(runs), 5), 3.5 * len(layers) + 0.5), layout="constrained")
    grid = figure.add_gridspec(len(layers), len(runs))
    handles = {}
    for (run, layer), panel in clouds.items():
        axes = figure.add_subplot(grid[layers.index(layer), runs.index(run)], projection="3d")
        for (label, origin), points in panel.items():
            real, stage = origin == "real", Stage.from_label(label)
            (handles[not real, stage],) = axes.plot(
                *zip(*points, strict=True),
                "." if real else "o",
                color=STAGE_COLOURS[stage],
                mec=STAGE_COLOURS[stage] if real else "k",
                mew=0.4,
                ms=3,
                label=label if real else f"{label}, generated",
            )
        axes.set_title(f"{run}\n{layer} dense layer", fontsize=10)
        axes.set(xticklabels=[], yticklabels=[], zticklabels=[])
    ordered = [handles[key] for key in sorted(handles)]
    figure.legend(
        handles=ordered, loc="outside lower center", ncols=3, frameon=False, markerscale=2
    )
    return figure
