"""The lines of a score file, which the box and the host write alike."""

from __future__ import annotations

from collections.abc import Sequence
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from cageside_models.stages import LABELS, Stage, quality_text

# The last entry stands for a probability that does not exist.
_THOUSANDTHS = np.array([f"{count / 1000:g}" for count in range(1001)] + [""], dtype=object)


def probability_column(stage: Stage) -> str:
    return f"p_{stage.label.lower()}"


def header_line(classes: Sequence[Stage], *, live: bool = False) -> str:
    columns = ["onset", "duration", "time", "stage", *map(probability_column, classes), "quality"]
    return ",".join([*columns, "live_stage"] if live else columns) + "\n"


def score_lines(
    onsets: NDArray[np.float64],
    durations: NDArray[np.float64],
    start: datetime | None,
    stages: NDArray[np.int8],
    probabilities: NDArray[np.float32],
    quality: NDArray[np.uint16],
    live_stages: NDArray[np.int8] | None = None,
    labels: Sequence[str] = LABELS,
) -> str:
    """One line an epoch. `start` is the local time of onset 0; without it `time` is empty."""
    thousandths = np.where(np.isnan(probabilities), 1001, np.rint(probabilities * 1000))
    columns = [
        _seconds(onsets),
        _seconds(durations),
        _times(start, onsets),
        [labels[stage] for stage in stages.tolist()],
        *_THOUSANDTHS[thousandths.astype(np.intp)].T.tolist(),
        [quality_text(bits) for bits in quality.tolist()],
    ]
    if live_stages is not None:
        columns.append([LABELS[stage] for stage in live_stages.tolist()])
    return "\n".join([*map(",".join, zip(*columns, strict=True)), ""])


def _seconds(values: NDArray[np.float64]) -> list[str]:
    if len(values) > 1 and np.all(values == values[0]):
        return _seconds(values[:1]) * len(values)
    if np.all(values == np.rint(values)):
        return list(map(str, values.astype(np.int64).tolist()))
    return [f"{value:.6f}".rstrip("0").rstrip(".") for value in values.tolist()]


def _times(start: datetime | None, onsets: NDArray[np.float64]) -> list[str]:
    if start is None:
        return [""] * len(onsets)
    first = np.datetime64(start.replace(tzinfo=None), "ms")
    times = first + np.rint(onsets * 1000).astype("timedelta64[ms]")
    whole = bool(np.all(times.astype(np.int64) % 1000 == 0))
    texts: list[str] = np.datetime_as_string(times, unit="s" if whole else "ms").tolist()
    return texts
