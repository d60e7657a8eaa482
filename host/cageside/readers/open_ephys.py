"""The older Open Ephys format: a folder with one .continuous file a channel.

neo's reader cannot be used: it fails on files that have been renamed, as in EEG.continuous, and
fills gaps without saying where they are.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import MAX_CHANNELS, check_limit
from cageside.readers.arrays import ArrayChannel, from_arrays
from cageside.readers.channels import role_of
from cageside.readers.raw_files import RawFile
from cageside.readers.stamps import StampedRun, as_segments, placed, stamped_runs
from cageside.recording import Recording
from cageside.tables.dates import parse_moment
from cageside.tables.text import decode
from cageside_models.errors import CagesideError

_HEADER_BYTES = _RECORD_SAMPLES = 1024
_RECORD = np.dtype(
    [
        ("stamp", "<i8"),
        ("count_and_recording", "<u2", 2),
        ("samples", ">i2", _RECORD_SAMPLES),
        ("marker", "u1", 10),
    ]
)
# 100_CH1_2 is the second session of 100_CH1, and in version 0.5.5 100_1_2 is that of 100_1.
_SESSION = re.compile(r"(?:[A-Za-z]\d+|^\d+_\d+)(_\d+)$")
_SAME_SESSION = timedelta(seconds=5)  # its files are created one after another


@dataclass(frozen=True)
class _File:
    path: Path
    header: dict[str, str]
    session: str
    created: datetime | None

    def is_with(self, other: _File) -> bool:
        apart = self.created and other.created and abs(self.created - other.created) > _SAME_SESSION
        return self.session == other.session and not apart

    def number(self, key: str) -> float:
        text = self.header.get(key, "").replace(",", ".")
        if not re.fullmatch(r"\d+\.?\d*(e[-+]?\d+)?", text, re.I) or not float(text):
            raise CagesideError(
                f"{self.path}: its header gives no {key}; copy the file again, or move it away"
            )
        return float(text)

    @property
    def label(self) -> str:
        stem = self.path.stem.removesuffix(self.session)
        named = self.header.get("channel", "")
        if role_of(named) and not role_of(stem):
            return named
        return re.sub(r"^\d+_(.*_)?((CH|AUX|ADC)\d+)$", r"\2", stem)


def open_continuous(path: Path) -> Recording:
    """A folder, or any one of its files together with the others of its session."""
    warnings: list[str] = []
    files = _session_files(path)
    records = {
        file.path: RawFile(file.path, _RECORD, _HEADER_BYTES).realigned(_is_record, warnings)
        for file in files
    }
    filled = [(file, runs) for file in files if (runs := _runs(file, records[file.path], warnings))]
    if not filled:
        raise CagesideError(f"{path}: it has no samples, only a header; give another recording")
    spans = [
        np.array([runs[0].stamp, runs[-1].stamp + runs[-1].length]) / file.number("sampleRate")
        for file, runs in filled
    ]
    firsts, ends = np.transpose(spans)
    if firsts.max() >= ends.min():
        raise CagesideError(f"{path}: its files share no time; keep one recording a folder")
    if np.ptp(ends) > 0.1:
        warnings.append(f"{path}: its files end unevenly; what a channel lacks is a gap in it")
    traces = []
    for file, runs in filled:
        rate = file.number("sampleRate")
        traces.append(
            ArrayChannel(
                file.label,
                rate,
                runs[-1].stored_at + runs[-1].length,
                records[file.path].values("samples"),
                "V" if re.search("AUX|ADC", file.header.get("channel", "")) else "uV",
                file.number("bitVolts"),
                limits=(-32767, 32767),
                segments=as_segments(runs, rate, firsts.min() * rate),
            )
        )
    return from_arrays(path, "Open Ephys", traces, start=filled[0][0].created, warnings=warnings)


def _session_files(path: Path) -> list[_File]:
    folder = path if path.is_dir() else path.parent
    paths = sorted(
        {file for file in folder.glob("*.continuous") if not file.name.startswith(".")}
        | ({path} - {folder}),
        key=lambda file: re.sub(r"\d+", lambda digits: digits[0].zfill(8), file.stem),
    )
    check_limit(path, "channels", len(paths), MAX_CHANNELS)
    files = [_described(file) for file in paths]
    given = next((file for file in files if file.path == path), files[0])
    others = [file for file in files if not file.is_with(given)]
    if others and path.is_dir():
        raise CagesideError(
            f"{path}: it holds several sessions; name a .continuous file of one, such as "
            f"{given.path.name} or {others[0].path.name}"
        )
    return [file for file in files if file.is_with(given)]


def _described(path: Path) -> _File:
    with path.open("rb") as file:
        text = decode(file.read(_HEADER_BYTES))
    header = dict(re.findall(r"header\.(\w+) *= *'?(.*?)'?;", text))
    session = _SESSION.search(path.stem)
    return _File(path, header, session[1] if session else "", _created(header.get("date_created")))


def _created(text: str | None) -> datetime | None:
    """'02-Mar-2026 07:00:00', or '1-Nov-2019 92540' with no zeros before any of its numbers."""
    day, _, digits = (text or "").rpartition(" ")
    if not digits.isdecimal():
        return parse_moment(text or "")
    clocks = {
        (int(parts[0]), int(parts[1]), int(parts[2]))
        for a, b in product((1, 2), repeat=2)
        if re.fullmatch(r"\d\d?", (parts := (digits[:a], digits[a : a + b], digits[a + b :]))[2])
        and (len(digits) == 6 or all(part == str(int(part)) for part in parts))
    }
    possible = [clock for clock in clocks if clock[0] < 24 and max(clock) < 60]
    if len(possible) != 1:
        return None
    return parse_moment("{} {}:{:02}:{:02}".format(day, *possible[0]))


def _is_record(records: NDArray[Any]) -> NDArray[np.bool_]:
    counted, marker = records["count_and_recording"][:, 0], records["marker"]
    return np.asarray((counted == _RECORD_SAMPLES) & (marker[:, 8] == 8) & (marker[:, 9] == 255))


def _runs(file: _File, records: RawFile, warnings: list[str]) -> list[StampedRun]:
    path, count = file.path, records.count
    if count < 1:
        warnings.append(f"{path}: left out, as it has no samples")
        return []
    if records.is_cut:
        warnings.append(f"{path}: it is cut short; read its {count:,} whole records")
    rate = file.number("sampleRate")
    found = stamped_runs(records.values("stamp"), count, _RECORD_SAMPLES)
    return placed(path, found, count * _RECORD_SAMPLES, rate, warnings, _RECORD_SAMPLES)
