"""Telling a file's format from its content. Each reader is imported only when it is needed."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

from cageside._base.limits import reading
from cageside._base.read_options import NO_OPTIONS, ReadOptions
from cageside.readers.channels import choose_channels, plain_unit
from cageside.readers.edf_records import is_edf
from cageside.readers.second_file import with_second_files
from cageside.recording import BandTable, Recording
from cageside.tables.text import find_encoding
from cageside_models.errors import CagesideError

_SIGNATURES = (
    (b"MATLAB", "matlab"),
    (b"\x93NUMPY", "numpy"),
    (b"PAR1", "parquet"),
    (b"header.format = 'Open Ephys", "vendor"),
    (b"\x02\x27\x91\xc6", "vendor"),  # Intan's RHD
    (b"\xac\x27\x91\xd6", "vendor"),  # and RHS
    (b"\xd0\xcf\x11\xe0", "excel"),
)
_VENDOR_SUFFIXES = (".continuous", ".oebin", ".rhd", ".rhs", ".smr", ".smrx")
_KNOWN = "EDF, BDF, CSV, text, Excel, MATLAB, NumPy, NWB, Parquet, Open Ephys, Intan or Spike2"


class WrongKindOfFile(CagesideError):
    """A file that can be read, but does not hold the kind of data that was asked for."""


def container_of(path: Path, options: ReadOptions = NO_OPTIONS) -> str:
    """One of folder, edf, matlab, numpy, nwb, parquet, vendor, excel and text."""
    if path.is_dir():
        return "folder"
    if not path.exists():
        raise CagesideError(f"{path}: there is no such file; check the name and the folder")
    if not path.is_file():
        raise CagesideError(f"{path}: it is a pipe or a device; save the data to a file first")
    with path.open("rb") as file:
        opening = file.read(256)
    suffix = path.suffix.lower()
    if not opening:
        raise CagesideError(f"{path}: the file is empty; copy or export it again")
    if is_edf(opening):
        return "edf"
    for signature, container in _SIGNATURES:
        if opening.startswith(signature) and (container != "matlab" or _is_binary(path, opening)):
            return container
    if opening.startswith(b"PK\x03\x04"):
        return "numpy" if b".npy" in opening else "excel"
    if opening.startswith(b"\x89HDF"):
        return "nwb" if suffix == ".nwb" or _is_nwb(path) else "matlab"
    if suffix in _VENDOR_SUFFIXES or opening[2:].startswith(b"(C) CED") or _is_vendor_dat(path):
        return "vendor"
    if suffix == ".nwb":
        raise CagesideError(
            f"{path}: it is not an NWB file, as it lacks the HDF5 header; copy or export it again"
        )
    if suffix in (".edf", ".bdf"):
        raise CagesideError(
            f"{path}: it is not an EDF file, as it lacks the EDF header; copy or export it again"
        )
    if find_encoding(path, options.encoding) is not None:
        return "text"
    if suffix == ".mat":
        return "matlab"  # version 4 has no signature
    raise CagesideError(f"{path}: its format is not one that Cageside reads; export it as {_KNOWN}")


def _is_nwb(path: Path) -> bool:
    if find_spec("h5py") is None:
        return False
    import h5py

    with reading(path, "HDF5"), h5py.File(path, "r") as file:
        return "nwb_version" in file.attrs


def _is_vendor_dat(path: Path) -> bool:
    if path.suffix != ".dat":
        return False
    from cageside.readers.vendor import header_beside

    return header_beside(path) is not None


def _is_binary(path: Path, opening: bytes) -> bool:
    return opening[126:128] in (b"IM", b"MI") or find_encoding(path) is None


def open_input(
    path: str | os.PathLike[str], options: ReadOptions = NO_OPTIONS
) -> Recording | BandTable:
    """Open a recording, a box's folder or a table of band powers."""
    opened = _open(Path(path), options)
    if isinstance(opened, BandTable):
        return replace(opened, start=options.start or opened.start)
    opened = with_second_files(opened, options, _open)
    opened.start = options.start or opened.start
    opened.channels = tuple(replace(c, unit=plain_unit(c.unit)) for c in opened.channels)
    if any(opened.gaps_of(index) != opened.gaps for index in range(len(opened.channels))):
        with suppress(CagesideError):  # whoever needs the channels is told what is unclear
            only_eeg = replace(options, eeg2="none", emg="none", em="none")
            opened.gaps = opened.gaps_of(choose_channels(opened, only_eeg)["eeg"])
    rates = sorted({channel.rate for channel in opened.channels})
    if options.rate and rates and all(abs(options.rate / rate - 1) > 1e-3 for rate in rates):
        opened.warnings.append(
            f"{path}: --rate {options.rate:g} was not used, as the file states {rates[-1]:g} Hz"
        )
    return opened


def open_recording(path: str | os.PathLike[str], options: ReadOptions = NO_OPTIONS) -> Recording:
    """Open a file of raw signals."""
    opened = open_input(path, options)
    if isinstance(opened, BandTable):
        raise WrongKindOfFile(
            f"{path}: it is a table of band powers, and this needs raw signals; give the recording"
        )
    return opened


def _open(path: Path, options: ReadOptions) -> Recording | BandTable:
    container = container_of(path, options)
    if container == "edf":
        from cageside.readers.edf import open_edf

        return open_edf(path)
    if container == "folder":
        return _open_folder(path)
    if container == "vendor":
        from cageside.readers.vendor import open_vendor

        return open_vendor(path)
    if container == "matlab":
        from cageside.readers.matlab import open_matlab

        return open_matlab(path, options)
    if container == "nwb":
        from cageside.readers.nwb import open_nwb

        return open_nwb(path)
    if container == "numpy":
        from cageside.readers.numpy_files import open_numpy

        return open_numpy(path, options)
    return _open_table(path, options)


def _open_folder(path: Path) -> Recording:
    from cageside.readers.box_folder import find_box_recordings, is_box_folder, open_box_folder

    if is_box_folder(path):
        return open_box_folder(path)
    inside = find_box_recordings(path)
    if len(inside) == 1:
        return open_box_folder(inside[0])
    if inside:
        raise CagesideError(
            f"{path}: it holds {len(inside)} recordings; name one, such as {inside[0]}"
        )
    from cageside.readers.vendor import open_vendor

    return open_vendor(path)


def _open_table(path: Path, options: ReadOptions) -> Recording | BandTable:
    from cageside.readers.text_formats import open_table_input

    return open_table_input(path, options)
