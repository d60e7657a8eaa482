"""The files of `cageside depth`."""

from __future__ import annotations

import json
import os
from pathlib import Path

import numpy as np

from cageside.depth.estimate import Depth
from cageside.tables.writing import write_csv
from cageside_models.depth.rows import HEADER, depth_lines, waking_rows
from cageside_models.depth.windows import SECONDS
from cageside_models.files import write_whole
from cageside_models.version import VERSION

FORMAT = "cageside-depth"
FORMAT_VERSION = 1


def write_depth(depth: Depth, path: str | os.PathLike[str]) -> None:
    """Write x.depth.csv, and beside it .json, .waking.csv and, with a detector, .arousals.csv."""
    path = Path(path)
    own = {"format": FORMAT, "format_version": FORMAT_VERSION, "software_version": VERSION}
    write_whole(path, HEADER + depth_lines(0, depth.values))
    write_whole(path.with_suffix(".json"), json.dumps({**own, **depth.details}, indent=2) + "\n")
    waking = waking_rows(depth.waking())
    write_csv(path.with_suffix(".waking.csv"), [waking[0], *(row.values() for row in waking)])
    arousals = path.with_suffix(".arousals.csv")
    if depth.arousals is None:
        arousals.unlink(missing_ok=True)  # another model's would pass for this one's
    else:
        rows = ([f"{seconds:.0f}" for seconds in row] for row in depth.arousals.tolist())
        write_csv(arousals, [("onset", "duration"), *rows])


def summarise(depth: Depth) -> str:
    """What was found, and what it was learnt from, in one line."""
    known = depth.values[np.isfinite(depth.values)]
    parts = [f"{len(depth):,} windows of {SECONDS:g} s"]
    parts += [f"mean depth {known.mean():.2f}"] if len(known) else []
    found = depth.arousals
    parts.append("no arousal detector" if found is None else f"{len(found):,} arousals")
    origin = depth.details["learnt_from"]
    return ", ".join(parts) + (f"; learnt from {origin}" if origin else "")
