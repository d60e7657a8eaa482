"""The sleep depth that `cageside depth` or a box wrote beside the scores."""

from __future__ import annotations

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from cageside.readers import NO_OPTIONS
from cageside.tables.table import open_table
from cageside_models.errors import CagesideError

_COLUMNS = ("onset", "duration", "depth")
_REMEDY = "make it again with cageside depth"


def read_depth(path: Path, end: float) -> NDArray[np.float64]:
    """Rows of onset, duration and depth, up to `end` seconds. A missing depth is NaN."""
    table = open_table(path, NO_OPTIONS)
    names = [[cell.casefold() for cell in row] for row in table.head]
    header = next((index for index, row in enumerate(names) if set(_COLUMNS) <= set(row)), None)
    if header is None:
        raise CagesideError(f"{path}: it lacks the columns onset, duration and depth; {_REMEDY}")
    columns = [names[header].index(name) for name in _COLUMNS]
    blocks = table.blocks(header + 1, table.head[header], key=columns[0], needed=max(columns))
    parts = [np.column_stack([table.numbers(block, i) for i in columns]) for block in blocks]
    rows = np.concatenate([np.empty((0, 3)), *parts])
    rows = rows[(rows[:, 0] >= 0) & (rows[:, 1] >= 0.1) & (rows[:, 0] + rows[:, 1] / 2 < end)]
    if not np.isfinite(rows[:, 2]).any() or np.any(np.abs(rows[:, 2] - 0.5) > 0.5):
        raise CagesideError(f"{path}: it has no depths from 0 to 1 for this recording; {_REMEDY}")
    return np.asarray(rows, np.float64)
