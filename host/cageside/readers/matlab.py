"""MATLAB files: version 7.3 through h5py, a slice at a time, and older ones through SciPy."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from cageside._base.extras import require_extra
from cageside._base.limits import MAX_CHANNELS, MAX_LOADED_BYTES, check_limit, reading
from cageside._base.read_options import ReadOptions
from cageside.readers.variables import Variables, from_variables
from cageside.recording import Recording
from cageside_models.errors import CagesideError

_BEST_COMPRESSION = 1100  # of deflate; an array that claims more was never written


def open_matlab(path: Path, options: ReadOptions) -> Recording:
    variables = dict(matlab_variables(path))
    if path.stem.casefold() == "eeg":  # AccuSleep keeps the EMG in a file of its own
        for other in path.parent.iterdir():
            if other.name.casefold() == "emg.mat":
                variables = {**matlab_variables(other), **variables}
    if {"data", "datastart", "dataend", "titles"} <= set(variables):
        raise CagesideError(
            f"{path}: LabChart has joined its channels end to end in it; export it as text or EDF"
        )
    return from_variables(path, "MATLAB", variables, options)


def matlab_variables(path: Path) -> Variables:
    with path.open("rb") as file:
        opening = file.read(516)
    with reading(path, "a MATLAB file"):
        return _hdf5(path) if b"\x89HDF" in (opening[:4], opening[512:]) else _classic(path)


def _classic(path: Path) -> Variables:
    require_extra("host", f"{path}: reading MATLAB files", "scipy")
    import scipy.io

    # These can only be read whole, so the claimed sizes are checked first.
    size = path.stat().st_size
    claimed = sum(math.prod(shape) for _, shape, _ in scipy.io.whosmat(path, appendmat=False))
    check_limit(path, "values", claimed, min(MAX_LOADED_BYTES // 4, _BEST_COMPRESSION * size))
    check_limit(path, "bytes", size, MAX_LOADED_BYTES)
    found: dict[str, Any] = {}
    for name, value in scipy.io.loadmat(path, appendmat=False, simplify_cells=True).items():
        if not name.startswith("__"):
            _flatten(name, value, found)
    return found


def _flatten(name: str, value: Any, found: dict[str, Any]) -> None:
    if isinstance(value, dict):
        for field, inner in value.items():
            _flatten(f"{name}.{field}", inner, found)
        return
    array = np.array(value, object) if isinstance(value, list) else np.asarray(value)
    if array.dtype.kind in "iuf":
        found[name] = array
    elif array.dtype.kind in "UO":
        items = value if isinstance(value, list) else array.ravel().tolist()
        if all(isinstance(item, str) for item in items):
            found[name] = [item.strip() for item in items]
        elif array.ndim:
            for number, item in enumerate(items, 1):
                _flatten(f"{name}{number}", item, found)


def _hdf5(path: Path) -> Variables:
    require_extra("host", f"{path}: reading MATLAB 7.3 files", "h5py")
    import h5py

    file = h5py.File(path, "r")  # closed when its last dataset is let go
    found: dict[str, Any] = {}

    def texts(item: Any) -> list[str]:
        if item.attrs.get("MATLAB_class") not in (b"char", "char") or item.size > 1 << 20:
            return []
        codes = np.atleast_2d(np.asarray(item[...]).T)
        return ["".join(map(chr, row)).strip(" \0") for row in codes.tolist()]

    def visit(name: str, item: Any) -> None:
        if name.startswith("#") or not isinstance(item, h5py.Dataset) or item.external:
            return
        name = name.replace("/", ".")
        if item.dtype.kind == "O" and item.size <= MAX_CHANNELS:
            cells = np.ravel(item[...])
            found[name] = [
                cell.decode() if isinstance(cell, bytes) else " ".join(texts(file[cell]))
                for cell in cells
            ]
        elif item.dtype.kind in "iuf" and not item.attrs.get("MATLAB_empty"):
            stored = _BEST_COMPRESSION * item.id.get_storage_size()
            check_limit(path, f"bytes in {name}", item.size * item.dtype.itemsize, stored + 4096)
            found[name] = texts(item) or item

    file.visititems(visit)
    return found
