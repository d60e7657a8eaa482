"""Finding the recording among the files and folders of Open Ephys, Intan and Spike2."""

from __future__ import annotations

from pathlib import Path

from cageside.readers.intan import RHD_MAGIC, RHS_MAGIC, open_intan, session_name
from cageside.readers.open_ephys import open_continuous
from cageside.readers.open_ephys_binary import open_binary
from cageside.readers.spike2 import open_spike2
from cageside.recording import Recording
from cageside_models.errors import CagesideError

_DEEPEST = 5  # a folder, its session, a record node, an experiment and a recording


def open_vendor(path: Path) -> Recording:
    """A vendor's file, or the folder that a vendor's program made."""
    files = _main_files(path)
    first, suffix = files[0], files[0].suffix.lower()
    if first.is_dir():
        recording = open_continuous(first)
        recording.path = path
        return recording
    with first.open("rb") as file:
        opening = file.read(12)
    if suffix == ".smrx":
        raise CagesideError(f"{path}: 64-bit Spike2 files are not read; export it as .smr or EDF")
    if suffix == ".oebin":
        return open_binary(path, files)
    if suffix in (".rhd", ".rhs") or opening.startswith((RHD_MAGIC, RHS_MAGIC)):
        return open_intan(path, files)
    if suffix == ".smr" or opening[2:].startswith(b"(C) CED"):
        return open_spike2(path)
    return open_continuous(path)


def header_beside(path: Path) -> Path | None:
    """The file that describes one of Open Ephys's or Intan's .dat files."""
    if path.name == "continuous.dat":
        places = [folder / "structure.oebin" for folder in path.resolve().parents[2:3]]
    else:
        places = [path.with_name("info.rhd"), path.with_name("info.rhs")]
    return next((place for place in places if place.is_file()), None)


def _main_files(path: Path) -> list[Path]:
    """The files of one recording; for .continuous files, their folder."""
    if not path.is_dir():
        return [(header_beside(path) if path.suffix == ".dat" else None) or path]
    # Below a folder that has recordings of its own, a vendor's folder is just one of many.
    mixed = any(file.suffix.lower() in (".edf", ".bdf", ".mat", ".smr") for file in path.iterdir())
    for depth in range(1 if mixed else _DEEPEST):
        recordings: dict[object, list[Path]] = {}
        for file in sorted(path.glob("*/" * depth + "*")):
            suffix = "" if file.name.startswith(".") else file.suffix.lower()
            if suffix == ".continuous":
                recordings[file.parent] = [file.parent]
            elif suffix == ".oebin":
                experiment = file.parent.parent
                together = depth and experiment.resolve().name.startswith("experiment")
                recordings.setdefault(experiment if together else file, []).append(file)
            elif suffix in (".rhd", ".rhs"):
                recordings.setdefault((file.parent, session_name(file)), []).append(file)
        found = list(recordings.values())
        if len(found) == 1:
            return found[0]
        if found:
            raise CagesideError(
                f"{path}: it holds {len(found)} recordings; name one, such as {found[0][0]}"
            )
    raise CagesideError(
        f"{path}: this folder is not a recording of a box, Open Ephys or Intan; name a file in it"
    )
