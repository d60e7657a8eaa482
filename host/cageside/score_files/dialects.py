"""Which program wrote a table of stages, and what its titles or its sidecar say."""

from __future__ import annotations

import json
import re
from pathlib import Path

from cageside.score_files.codes import CODINGS, Coding, code_of, is_stage_name
from cageside.tables.dates import parse_moment
from cageside.tables.names import words
from cageside.tables.table import Row, Table
from cageside.tables.text import read_text
from cageside.tables.time_headings import program_of


def find_dialect(table: Table, header_row: int, stage_heading: str) -> tuple[str, Coding]:
    """The name of a table's layout, and the codes that it settles."""
    header = [" ".join(words(cell)) for cell in table.head[header_row]]
    above = table.head[:header_row]
    if "brain state" in header:
        return "AccuSleePy", CODINGS["accusleepy"]
    if any(name.endswith(" numeric") for name in header):
        return "Sirenia TSV", {**CODINGS["sirenia"], **_legend(above)}
    if "rodent sleep" in header:
        return "NeuroScore", CODINGS["neuroscore"]
    if program_of(table) == "Sirenia":
        return "Sirenia text", CODINGS["sirenia"]
    if program_of(table) == "SleepSign":
        return "SleepSign", CODINGS["sleepsign"]
    if levels := _bids_levels(table.path, stage_heading):
        return "BIDS events", levels
    if any("faster" in " ".join(row).casefold() for row in above):
        return "FASTER2", {}
    return ("Cageside scores" if {"onset", "p wake", "quality"} <= {*header} else "stages"), {}


def _legend(rows: list[Row]) -> Coding:
    """Rows of a name and its digit. A name that is not a stage stays unknown, as it should."""
    pairs = ([cell.strip(":") for cell in row if cell] for row in rows)
    return {
        code_of(code): name
        for pair in pairs
        if len(pair) == 2
        for name, code in (pair, pair[::-1])
        if code_of(code).isdigit() and is_stage_name(name)
    }


def _bids_levels(path: Path, heading: str) -> Coding:
    """The `Levels` of the nearest sidecar that applies, by the inheritance rule of BIDS."""
    entities = set(path.stem.split("_"))
    for folder in list(path.resolve().parents)[:4]:
        candidates = [*folder.glob("*events.json"), folder / f"{path.stem}.json"]
        for sidecar in sorted(candidates, key=lambda p: -len(p.stem)):
            if not sidecar.is_file() or not set(sidecar.stem.split("_")) <= entities:
                continue
            try:
                described = json.loads(read_text(sidecar))
                levels = described[heading]["Levels"]
                return {
                    code_of(code): str(name["Description"] if isinstance(name, dict) else name)
                    for code, name in levels.items()
                    if not is_stage_name(code)
                }
            except (ValueError, LookupError, TypeError, AttributeError):
                continue
        if (folder / "dataset_description.json").exists():
            break
    return {}


def faster2_epochs(titles: list[Row]) -> tuple[float | None, int | None]:
    """The epoch length, which older versions do not state, and the number of epochs."""
    text = " ".join(" ".join(row) for row in titles)
    count = re.search(r"epoch num\w*: *(\d+)", text, re.I)
    times = re.search(r"\bstart: *(\S+ \S+) +end: *(\S+ \S+)", text, re.I)
    rows = int(count[1]) if count else None
    start, end = map(parse_moment, times.groups()) if times else (None, None)
    if not (rows and start and end):
        return None, rows
    # The number is rounded down, where the recording ends inside an epoch.
    seconds = (end - start).total_seconds()
    epoch = round(2 * seconds / (rows + 0.5)) / 2 if seconds % rows else seconds / rows
    return (epoch if 0 <= seconds - rows * epoch < epoch else None), rows
