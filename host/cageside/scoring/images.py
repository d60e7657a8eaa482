"""GI-SleepNet's images as PNG files, sorted by stage, for people to check."""

from __future__ import annotations

import shutil
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside._base.extras import require_extra
from cageside._base.progress import Progress
from cageside.analysis.measures import measure_whole, with_samples
from cageside.readers import NO_OPTIONS, ReadOptions, choose_channels, open_recording
from cageside.readers.box_folder import is_box_folder, read_info
from cageside.score_files.align import check_fit, stages_on_grid
from cageside.score_files.reading import read_labels
from cageside.scoring.score import score
from cageside_models.calibration.whole import WholeCalibration
from cageside_models.errors import CagesideError
from cageside_models.inputs import IMAGE_KIND, ModelInput
from cageside_models.inputs.image import PAPER_OPTIONS
from cageside_models.model import load_model
from cageside_models.scorer import encode_blocks
from cageside_models.stages import Stage


def write_images(
    path: Path,
    out: Path,
    options: ReadOptions = NO_OPTIONS,
    *,
    model: Path | None = None,
    labels: Path | None = None,
    most: int = 100,
    mains: int | None = None,
    progress: Progress | None = None,
) -> tuple[Counter[str], list[str]]:
    """Write out/STAGE/ONSETs.png for up to `most` epochs of each stage, or for all if it is 0.

    The stages are those of `labels`, or else of the model. A GI-SleepNet model's own images are
    drawn, and otherwise the paper's. Returns the count of each stage, and warnings.
    """
    require_extra("host", "cageside images", "matplotlib")
    from matplotlib.image import imsave

    if out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise CagesideError(f"{out}: it is already in use; remove it, or choose another --out")
    stager, recording = load_model(model), open_recording(path, options)
    if "emg" not in choose_channels(recording, options):
        raise CagesideError(f"{path}: the images need an EMG channel; name it with --emg")
    spec = stager.input
    if spec.kind != IMAGE_KIND:
        spec = ModelInput(IMAGE_KIND, 1, 0, options=PAPER_OPTIONS)
    if is_box_folder(path):
        mains = mains or read_info(path).mains
    scores = score(recording, options, mains=mains, model=stager)
    seconds, stages, warnings = scores.epoch_seconds, scores.stages, [*scores.warnings]
    if labels:
        given, grid = read_labels(labels, options, seconds), (seconds, len(stages), recording.start)
        warnings += [*given.warnings, *check_fit(given, *grid, name=labels, other=path)]
        stages = stages_on_grid(given, *grid)

    options = ReadOptions(epoch=seconds).over(options)
    epochs = measure_whole(recording, options, mains=mains)
    whole = WholeCalibration(epochs)
    blocks = with_samples(epochs, recording, options, mains=mains, progress=progress)
    images = (image for rows, _, _ in encode_blocks(spec, whole, blocks) for image in rows)
    chosen, counts = _spread_evenly(stages, most), Counter[str]()
    out.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=f".{out.name}.", dir=out.parent) as partial:
        for epoch, image in enumerate(images):
            if chosen[epoch]:
                folder = Path(partial, Stage(stages[epoch]).label)
                folder.mkdir(exist_ok=True)
                onset = f"{epoch * seconds:011.3f}".rstrip("0").rstrip(".")
                imsave(folder / f"{onset}s.png", image, 0, 1, "gray")
                counts[folder.name] += 1
        out.mkdir(exist_ok=True)
        for label in counts:
            shutil.move(Path(partial, label), out)
    return counts, warnings


def _spread_evenly(stages: NDArray[np.int8], most: int) -> NDArray[np.bool_]:
    chosen = np.zeros(len(stages), np.bool_)
    for stage in np.unique(stages):
        own = np.flatnonzero(stages == stage)
        count = min(most or len(own), len(own))
        chosen[own[np.arange(count) * len(own) // count]] = True
    return chosen
