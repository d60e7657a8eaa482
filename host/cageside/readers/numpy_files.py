"""NumPy's .npy and .npz files. Nothing is unpickled, and nothing is loaded whole."""

from __future__ import annotations

import shutil
import tempfile
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, MAX_EPOCHS, check_limit, reading
from cageside._base.read_options import ReadOptions
from cageside.readers.variables import Variables, from_variables
from cageside.recording import Recording


class _OnDisk:
    """An array that is memory-mapped again for each slice, so that its pages are freed."""

    def __init__(self, path: Path, field: str | None, keep: object) -> None:
        self._path, self._field = path, field
        self._keep = keep  # a temporary folder, which lives as long as this does
        self.shape = self._mapped().shape

    def _mapped(self) -> Any:
        array = np.load(self._path, mmap_mode="r", allow_pickle=False)
        return array if self._field is None else array[self._field]

    def __getitem__(self, index: Any) -> NDArray[Any]:
        return np.array(self._mapped()[index])


def open_numpy(path: Path, options: ReadOptions) -> Recording:
    return from_variables(path, "NumPy", numpy_variables(path), options)


def numpy_variables(path: Path) -> Variables:
    with reading(path, "a NumPy file"):
        with path.open("rb") as file:
            if file.read(2) != b"PK":
                return _variables_of(path, path.stem.replace(".", " "), None)
        folder = tempfile.TemporaryDirectory(prefix="cageside-")
        found: dict[str, Any] = {}
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            check_limit(path, "arrays", len(members), MAX_CHANNELS)
            room = shutil.disk_usage(folder.name).free
            check_limit(path, "bytes when unpacked", sum(m.file_size for m in members), room)
            for number, member in enumerate(members):
                unpacked = Path(folder.name, f"{number}.npy")
                with archive.open(member) as source, unpacked.open("wb") as target:
                    shutil.copyfileobj(source, target)
                found |= _variables_of(unpacked, member.filename.removesuffix(".npy"), folder)
        return found


def _variables_of(path: Path, name: str, keep: object) -> Variables:
    array = np.load(path, mmap_mode="r", allow_pickle=False)
    if array.dtype.names:
        numeric = [field for field in array.dtype.names if array.dtype[field].kind in "iuf"]
        return {field: _OnDisk(path, field, keep) for field in numeric}
    if array.dtype.kind in "US" and array.size <= MAX_EPOCHS:
        return {name: np.ravel(array).astype(str).tolist()}
    return {name: _OnDisk(path, None, keep)} if array.dtype.kind in "iuf" else {}
