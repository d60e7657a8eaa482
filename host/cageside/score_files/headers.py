"""Finding the stage column of a table, and what its codes mean."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cageside._base.read_options import ReadOptions
from cageside.score_files.codes import CODINGS, Coding, code_of, is_stage_name
from cageside.tables.names import find_named, listing, words
from cageside.tables.numbers import is_missing, is_number, to_numbers
from cageside.tables.table import Row, Table, is_value
from cageside.tables.text import read_text
from cageside.tables.time_headings import usual_order
from cageside_models.errors import CagesideError

# Headings of a stage column, in order of preference.
_STAGE_HEADINGS = tuple(
    map(
        re.compile,
        (
            r"(sleep ?)?stage",
            r"(sleep|brain|vigilance|rodent)? ?(stages?|states?|scores?|scoring|labels?|hypnogram"
            r"|vigilance|sleep)( (name|code|label|number|no|id))?",
            r".+ numeric|(scorer|rater|expert) ?\w*|\w+ (stage|state|score)",
            r"trial type|class|code|annotation|description",
        ),
    )
)


@dataclass(frozen=True)
class Layout:
    """Where a table's stages are."""

    name: str
    header: Row  # made up, if the table has none
    first: int  # the row under the header
    stage_columns: list[int]  # one for each scorer
    coding: Coding


def find_layout(table: Table) -> Layout | None:
    """The layout of a table of stages, or None if this is not one."""
    named = [(index, found) for index, row in enumerate(table.head) if (found := _named(row))]
    named = [(i, found) for i, found in named if not any(map(is_number, table.head[i][:2]))]
    if named:
        # A title or a legend may use the same words, but is narrower.
        index, columns = max(named, key=lambda item: len(table.head[item[0]]))
        header, first = table.head[index], index + 1
        if len(header) > 1 or all(len(row) < 2 for row in table.head[first:]):
            worded = [column for column in columns if _mostly_names(table, first, column)]
            name, coding = _dialect(table, index)
            if "score" in map(" ".join, (words(header[column]) for column in columns)):
                columns = worded or columns  # a number and a name for the same thing
            return Layout(name, header, first, columns, coding)
    return _by_content(table)


def _named(row: Row) -> list[int]:
    plain = [" ".join(words(cell)) for cell in row]
    for pattern in _STAGE_HEADINGS:
        if found := [column for column, text in enumerate(plain) if pattern.fullmatch(text)]:
            return found
    return []


def _mostly_names(table: Table, first: int, column: int) -> bool:
    cells = table.sample(first, column)
    return 2 * sum(map(is_stage_name, cells)) > len(cells)


def _dialect(table: Table, header_row: int) -> tuple[str, Coding]:
    header = [" ".join(words(cell)) for cell in table.head[header_row]]
    above = table.head[:header_row]
    if "brain state" in header:
        return "AccuSleePy", CODINGS["accusleepy"]
    if any(name.endswith(" numeric") for name in header):
        return "Sirenia TSV", {**CODINGS["sirenia"], **_legend(above)}
    if usual_order(table) == "mdy":
        return "Sirenia text", CODINGS["sirenia"]
    if usual_order(table) == "dmy":
        return "SleepSign", CODINGS["sleepsign"]
    if levels := _bids_levels(table.path, table.head[header_row]):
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


def _bids_levels(path: Path, header: Row) -> Coding:
    """The `Levels` of the nearest sidecar that applies, by the inheritance rule of BIDS."""
    entities = set(path.stem.split("_"))
    for folder in list(path.resolve().parents)[:4]:
        candidates = [*folder.glob("*events.json"), folder / f"{path.stem}.json"]
        for sidecar in sorted(candidates, key=lambda p: -len(p.stem)):
            if not sidecar.is_file() or not set(sidecar.stem.split("_")) <= entities:
                continue
            try:
                described = json.loads(read_text(sidecar))
                levels = described[header[_named(header)[0]]]["Levels"]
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


def _by_content(table: Table) -> Layout | None:
    """Columns of stage names or small codes, under a header of other words or under none."""

    def stage_like(cell: str) -> bool:
        return is_stage_name(cell) or bool(re.fullmatch(r"-?\d", code_of(cell)))

    body = [(i, row) for i, row in enumerate(table.head) if row and not row[0].startswith("#")]
    if not body:
        return None
    width = int(np.median([len(row) for _, row in body]) + 0.5)
    first = next((i for i, row in body if len(row) == width and any(map(stage_like, row))), None)
    if first is None:
        return None
    samples = [table.sample(first, column) for column in range(width)]
    worded = [c for c in range(width) if _mostly_names(table, first, c)]
    letters = [set(map(code_of, cells)) for cells in samples[1:]]
    spindle = width > 1 and all(codes <= set("wnr123") for codes in letters)
    spindle = spindle and any(codes & set("wnr") for codes in letters)
    columns = list(range(1, width)) if spindle else worded
    if not columns and width <= 3 and samples[-1] and all(map(stage_like, samples[-1])):
        columns = [width - 1]
    if not columns:
        return None
    above = [row for i, row in body if i < first]
    if above and len(above[-1]) == width and not any(map(is_value, above[-1])):
        return Layout("stages", above[-1], first, columns, {})
    header = _made_up_header(table, samples, columns)
    if spindle and header[0] == "epoch":
        return Layout("SPINDLE", header, first, columns, CODINGS["spindle"])
    return Layout("stages", header, first, columns, {})


def _made_up_header(table: Table, samples: list[list[str]], stages: list[int]) -> Row:
    header = [f"column {column + 1}" for column in range(len(samples))]
    for number, column in enumerate(stages, 1):
        header[column] = f"scorer {number}"
    numeric = [c for c, cells in enumerate(samples) if cells and all(map(is_number, cells))]
    numeric = [column for column in numeric if column not in stages]
    values = [to_numbers(samples[column], table.decimal or "point") for column in numeric]
    if len(values) > 1 and len(values[0]) == len(values[1]):
        for name, ends in (("duration", values[0] + values[1]), ("end", values[1])):
            if np.mean(np.isclose(ends[:-1], values[0][1:]).tolist() or 1) > 0.5:
                header[numeric[0]], header[numeric[1]] = "onset", name
                return header
    if values:
        counts = np.mean((np.diff(values[0]) == 1).tolist() or 1) > 0.5
        header[numeric[0]] = "epoch" if counts else "time"
    return header


def choose_scorer(table: Table, layout: Layout, options: ReadOptions) -> int:
    """Choose the stage column, ignoring columns in which nothing is scored."""
    if options.scorer in layout.header:
        return layout.header.index(options.scorer)
    columns = layout.stage_columns
    if len(columns) > 1 and options.scorer is None:
        scored = {
            column
            for block in table.blocks(layout.first, layout.header, key=None, needed=0)
            for column in columns
            if any(not is_missing(c) and code_of(c) != "255" for c in set(block.columns[column]))
        }
        columns = sorted(scored) or columns[:1]
    if len(columns) == 1:
        return columns[0]
    names = [layout.header[column] for column in columns]
    if options.scorer is None:
        raise CagesideError(
            f"{table.path}: it has several stage columns; give --scorer one of {listing(names)}"
        )
    return columns[find_named(table.path, names, options.scorer, "--scorer", noun="stage column")]
