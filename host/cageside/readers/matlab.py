"""MATLAB files: version 7.3 through h5py, a slice at a time, and older ones through SciPy."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

from cageside._base.extras import require_extra
from cageside._base.limits import MAX_CHANNELS, MAX_LOADED_BYTES, check_limit, reading
from cageside._base.read_options import ReadOptions
from cageside.readers.matlab_layouts import read_known_layout
from cageside.readers.variables import Variables, from_variables
from cageside.recording import Recording
from cageside.tables.text import decode

_MOST_CELLS = 100_000
_DEEPEST = 12  # structs and cells within one another; a reference may lead back to its own cell
_BEST_COMPRESSION = 1100  # of deflate; an array that claims more was never written


def open_matlab(path: Path, options: ReadOptions) -> Recording:
    variables = matlab_variables(path)
    with reading(path, "a MATLAB file"):
        known = read_known_layout(path, variables)
    return known or from_variables(path, "MATLAB", variables, options)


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
    # Without mat_dtype, doubles that happen to be whole numbers would come as counts.
    loaded = scipy.io.loadmat(path, appendmat=False, simplify_cells=True, mat_dtype=True)
    for name, value in loaded.items():
        if not name.startswith("__"):
            _flatten(name, value, found)
    return found


def _flatten(name: str, value: Any, found: dict[str, Any]) -> None:
    if isinstance(value, dict):
        for field, inner in value.items():
            _flatten(f"{name}.{field}", inner, found)
        return
    value = decode(value) if isinstance(value, bytes) else value
    array = np.empty(len(value), object) if isinstance(value, list) else np.asarray(value)
    if array.dtype.kind in "iuf":
        found[name] = array
    elif array.dtype.kind in "UO":
        items = value if isinstance(value, list) else array.ravel().tolist()
        if all(isinstance(item, str) for item in items):
            found[name] = [item.strip(" \0") for item in items]
        elif array.ndim:
            for number, item in enumerate(items, 1):
                _flatten(f"{name}{number}", item, found)


def _hdf5(path: Path) -> Variables:
    require_extra("host", f"{path}: reading MATLAB 7.3 files", "h5py")
    import h5py

    file = h5py.File(path, "r")  # closed when its last dataset is let go
    found: dict[str, Any] = {}

    _visit(path, "", file, 0, found)
    return found


def _visit(path: Path, name: str, item: Any, depth: int, found: dict[str, Any]) -> None:
    import h5py

    if depth > _DEEPEST:
        return
    for key, value in item.attrs.items():  # where HDF5 from other programs keeps the rate
        if not key.startswith(("MATLAB", "H5PATH")) and np.size(value) <= MAX_CHANNELS:
            _flatten(f"{name}.{key}".lstrip("."), value, found)
    if isinstance(item, h5py.Group):
        for key in item:
            if key[0] != "#" and isinstance(item.get(key, getlink=True), h5py.HardLink):
                _visit(path, f"{name}.{key}".lstrip("."), item[key], depth + 1, found)
    elif not isinstance(item, h5py.Dataset) or item.external or item.attrs.get("MATLAB_empty"):
        return
    elif item.dtype.kind in "OS" and item.size <= _MOST_CELLS:
        _visit_cells(path, name, item, depth, found)
    elif item.dtype.kind in "iuf":
        stored = _BEST_COMPRESSION * item.id.get_storage_size()
        check_limit(path, f"bytes in {name}", item.size * item.dtype.itemsize, stored + 4096)
        found[name] = _texts(item) or item


def _visit_cells(path: Path, name: str, item: Any, depth: int, found: dict[str, Any]) -> None:
    """Named as in older files: x for one cell, x1 and x2 for more, s1.x in a struct array."""
    cells = [c if isinstance(c, bytes) else item.file[c] for c in np.ravel(item[...]) if c]
    is_field = _class_of(item.parent) == "struct" and not _class_of(item)
    texts = [_text_of(cell) for cell in cells]
    if None not in texts and not is_field:
        found[name] = texts
        return
    stem, dot, field = name.rpartition(".") if is_field else (name, "", "")
    for number, cell in enumerate(cells, 1):
        _visit(
            path, f"{stem}{number if len(cells) > 1 else ''}{dot}{field}", cell, depth + 1, found
        )


def _class_of(item: Any) -> str:
    stated = item.attrs.get("MATLAB_class", "")
    return stated.decode() if isinstance(stated, bytes) else str(stated)


def _texts(item: Any) -> list[str]:
    """The rows of an array of characters."""
    if _class_of(item) != "char" or item.attrs.get("MATLAB_empty") or item.size > 1 << 20:
        return []
    codes = np.atleast_2d(np.asarray(item[...]).T)
    return ["".join(map(chr, row)).strip(" \0") for row in codes.tolist()]


def _text_of(cell: Any) -> str | None:
    if isinstance(cell, bytes):
        return decode(cell)
    return " ".join(_texts(cell)) if _class_of(cell) == "char" else None
