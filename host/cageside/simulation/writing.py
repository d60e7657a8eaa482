"""A simulation as an EDF file and its labels."""

from __future__ import annotations

import math
from pathlib import Path
from typing import BinaryIO
from zlib import crc32

import edfio
import numpy as np

from cageside._base.progress import Progress
from cageside.scores import Scores
from cageside.simulation.interference import FULL_SCALE
from cageside.simulation.simulation import Simulation
from cageside.tables.writing import csv_text
from cageside_models.errors import CagesideError
from cageside_models.files import replacing, write_whole

_EQUIPMENT = "Cageside_simulator"
_RECORDING_FIELD = slice(88, 168)
_RECORD_COUNT_FIELD = slice(236, 244)
_SAMPLES_AT_ONCE = 1 << 18


def labels_path(path: Path | str) -> Path:
    return Path(path).with_suffix(".labels.csv")


def write_simulation(
    simulation: Simulation, path: Path | str, *, progress: Progress | None = None
) -> None:
    """Write OUT.edf and OUT.labels.csv. Only an earlier simulation is ever replaced."""
    path = Path(path)
    if path.suffix.lower() != ".edf" or path.is_dir():
        raise CagesideError(f"{path}: a simulation is written as EDF; give a file name ending .edf")
    labels = _labels_text(simulation.labels)
    _check_replaceable(path, labels)
    with replacing(path) as partial:
        with partial.open("wb") as edf:
            _write_edf(edf, simulation, _labels_mark(labels), progress)
        write_whole(labels_path(path), labels)


def _labels_text(labels: Scores) -> bytes:
    rows = zip(labels.onsets.tolist(), labels.durations.tolist(), labels.labels, strict=True)
    cells = ((f"{onset:.12g}", f"{duration:.9g}", stage) for onset, duration, stage in rows)
    return csv_text([("onset", "duration", "stage"), *cells]).encode()


def _labels_mark(labels: bytes) -> str:
    """Kept in the EDF's header, to tell the labels written with it from a person's work."""
    return f"labels_{crc32(labels):08x}"


def _check_replaceable(path: Path, labels: bytes) -> None:
    marks: list[str] = []
    if path.exists():
        with path.open("rb") as existing:
            marks = existing.read(256)[_RECORDING_FIELD].decode("latin-1").split()
        if _EQUIPMENT not in marks and path.stat().st_size:
            raise CagesideError(f"{path}: it exists and is not a simulation; choose another name")
    beside = labels_path(path)
    if (
        beside.exists()
        and (old := beside.read_bytes()) != labels
        and _labels_mark(old) not in marks
    ):
        raise CagesideError(
            f"{beside}: it exists, and is not as a simulation in {path.name} left it; "
            "move it, or choose another name"
        )


def _write_edf(edf: BinaryIO, simulation: Simulation, mark: str, progress: Progress | None) -> None:
    """edfio holds all samples in memory, so it makes only the header; records are streamed."""
    channels = simulation.channels
    size, seconds = _record_shape(channels[0].rate)
    records = math.ceil(channels[0].sample_count / size)
    header = _header(simulation, mark, size, seconds)
    header[_RECORD_COUNT_FIELD] = f"{records:<8}".encode()
    edf.write(header)
    step = max(1, _SAMPLES_AT_ONCE // size)
    for first in range(0, records, step):
        last = min(first + step, records)
        parts = [simulation.generate(c, first * size, last * size) for c in range(len(channels))]
        edf.write(np.hstack([part.reshape(-1, size) for part in parts]).astype("<i2").tobytes())
        if progress:
            progress(last / records)


def _record_shape(rate: float) -> tuple[int, float]:
    """Samples and seconds of a record. The seconds must fit the header's eight characters."""
    sizes = np.arange(math.ceil(rate / 2), math.floor(rate * 4) + 1)
    seconds = np.round(sizes / rate, 6)
    error = np.round(np.abs(sizes / seconds / rate - 1), 12)
    best = np.lexsort((np.abs(np.log(seconds)), error))[0]
    return int(sizes[best]), float(seconds[best])


def _header(simulation: Simulation, mark: str, size: int, seconds: float) -> bytearray:
    start = simulation.start
    if start is None or not 1985 <= start.year <= 2084:
        raise CagesideError(f"EDF cannot hold the start time {start}; give --start, 1985 to 2084")
    signals = []
    for channel in simulation.channels:
        reach = round(channel.signal.scale * FULL_SCALE)
        signals.append(
            edfio.EdfSignal(
                np.zeros(size),
                size / seconds,
                label=channel.label,
                transducer_type="simulated",
                physical_dimension=channel.unit,
                physical_range=(-reach, reach),
                digital_range=(-FULL_SCALE, FULL_SCALE),
            )
        )
    one_record = edfio.Edf(
        signals,
        patient=edfio.Patient(
            code=f"simulated_{simulation.animal.species}", name=f"seed_{simulation.seed}"[:40]
        ),
        recording=edfio.Recording(
            startdate=start.date(),
            hospital_administration_code="SIMULATED",
            equipment_code=_EQUIPMENT,
            additional=[mark],
        ),
        starttime=start.time().replace(microsecond=0, tzinfo=None),
        data_record_duration=seconds,
    )
    return bytearray(one_record.to_bytes()[: one_record.bytes_in_header_record])
