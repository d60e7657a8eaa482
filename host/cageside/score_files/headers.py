"""Finding the stage column of a table."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cageside._base.limits import EPOCH_SECONDS
from cageside._base.read_options import ReadOptions
from cageside.score_files.codes import CODINGS, Coding, code_of, is_stage_name
from cageside.score_files.dialects import faster2_epochs, find_dialect
from cageside.tables.dates import STAMP
from cageside.tables.names import find_named, has_words, listing, words
from cageside.tables.numbers import is_missing, is_number, is_value, to_numbers
from cageside.tables.table import Row, Table, is_comment
from cageside.tables.time_headings import EPOCH_IN_HEADING
from cageside.tables.unnamed_columns import whole_header
from cageside_models.errors import CagesideError

_SPINDLE_EPOCH = 4.0
_MOST_CODES = 16  # in a column of stages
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
    epoch: float | None = None  # where the layout itself settles it
    rows: int | None = None  # as many as it says that it has


def find_layout(table: Table, scorer: str | None = None) -> Layout | None:
    """The layout of a table of stages, or None if this is not one."""
    layout = _by_heading(table) or _by_content(table)
    if scorer is None or (layout and _columns_named(table, layout.header, layout.first, scorer)):
        return layout
    for index, row in enumerate(table.head):  # a heading that only the user knows for a stage's
        if any(map(is_number, row)) or not any(has_words(cell, scorer) for cell in row):
            continue
        header = whole_header(table, index)
        columns = _columns_named(table, header, index + 1, scorer)
        below = table.sample(index + 1, columns[0]) if columns else []
        if below and header[columns[0]] not in below and len(set(below)) <= _MOST_CODES:
            return Layout("stages", header, index + 1, columns, {})
    return layout


def _by_heading(table: Table) -> Layout | None:
    named = [
        i for i, row in enumerate(table.head) if not any(map(is_number, row[:2])) and _named(row)
    ]
    if not named:
        return None
    # A title or a legend may use the same words, but is narrower.
    index = max(named, key=lambda i: len(table.head[i]))
    header, first = whole_header(table, index), index + 1
    if len(table.head[index]) == 1 and any(len(row) > 1 for row in table.head[first:]):
        return None
    columns = _named(header)
    worded = [column for column in columns if _mostly_names(table, first, column)]
    if "score" in map(" ".join, (words(header[column]) for column in columns)):
        columns = worded or columns  # a number and a name for the same thing
    vague = not any({"stage", "state"} & set(words(header[column])) for column in columns)
    if vague and all(_is_flag(table.sample(first, column)) for column in columns):
        # Such as a `label` that marks artefact, beside stages under a heading of the lab's own.
        samples = [table.sample(first, column) for column in range(len(header))]
        varied = [c for c, cells in enumerate(samples) if _holds_codes(cells) and len({*cells}) > 1]
        columns = sorted({*columns, *varied})
    name, coding = find_dialect(table, index, header[columns[0]])
    epoch, rows = faster2_epochs(table.head[:index]) if name == "FASTER2" else (None, None)
    return Layout(name, header, first, columns, coding, epoch, rows)


def _named(row: Row) -> list[int]:
    plain = [" ".join(words(EPOCH_IN_HEADING.sub("", cell))) for cell in row]
    for pattern in _STAGE_HEADINGS:
        if found := [column for column, text in enumerate(plain) if pattern.fullmatch(text)]:
            return found
    return []


def _columns_named(table: Table, header: Row, first: int, name: str) -> list[int]:
    """The columns that --scorer names: whole, or else in part if they could hold stages."""
    if is_number(name):
        return []
    whole = [c for c, label in enumerate(header) if "".join(words(label)) == "".join(words(name))]
    partly = [c for c, label in enumerate(header) if has_words(label, name)]
    return whole or [column for column in partly if _holds_codes(table.sample(first, column))]


def _is_code(cell: str) -> bool:
    return is_stage_name(cell) or bool(re.fullmatch(r"-?\d|129|13[01]|255", code_of(cell)))


def _holds_codes(cells: list[str]) -> bool:
    codes = set(cells)
    counts_rows = len(codes) == len(cells) > 3
    spoilt = sum(cells.count(code) for code in codes if not _is_code(code))
    return not counts_rows and len(codes) <= _MOST_CODES and spoilt < len(cells) / 10


def _is_flag(cells: Iterable[str]) -> bool:
    """Whether a column only says yes or no, as one that marks artefact or a checked epoch does."""
    return {code_of(cell) for cell in cells} <= {"0", "1", "-1", "true", "false"}


def _mostly_names(table: Table, first: int, column: int) -> bool:
    cells = table.sample(first, column)
    return 2 * sum(map(is_stage_name, cells)) > len(cells)


def _by_content(table: Table) -> Layout | None:
    """Columns of stage names or small codes, under a header of other words or under none."""
    body = [(i, row) for i, row in enumerate(table.head) if row and not is_comment(row[0])]
    if not body:
        return None
    width = int(np.median([len(row) for _, row in body]) + 0.5)
    first = next((i for i, row in body if len(row) == width and any(map(_is_code, row))), None)
    if first is None:
        return None
    for index, row in reversed([(i, row) for i, row in body if i < first]):
        if len(row) != width or not is_missing(row[-1]) or set(row[-1]) <= {"-"}:
            break
        first = index  # an unscored epoch, such as NaN, before the first code
    samples = [table.sample(first, column) for column in range(width)]
    worded = [c for c in range(width) if _mostly_names(table, first, c)]
    letters = [set(map(code_of, cells)) for cells in samples[1:]]
    spindle = width > 1 and all(codes <= set("wnr123") for codes in letters)
    spindle = spindle and any(codes & set("wnr") for codes in letters)
    columns = list(range(1, width)) if spindle else worded
    coded = [column for column in range(width) if _holds_codes(samples[column])]
    if not columns and (width <= 3 or len(coded) >= width - 1):
        columns = [column for column in coded if not _is_duration(table, samples, column)]
    if not columns:
        return None
    above = [row for i, row in body if i < first]
    stages = [*samples[columns[0]], *(row[columns[0]] for row in above if len(row) == width)]
    while above and len(above[-1]) == width and _is_epoch(above[-1], columns, stages):
        above.pop()
        first = body[len(above)][0]
    if above and len(above[-1]) == width and not any(map(is_value, above[-1])):
        return Layout("stages", above[-1], first, columns, {})
    header = _made_up_header(table, samples, columns)
    if spindle and header[0] == "epoch":
        return Layout("SPINDLE", header, first, columns, CODINGS["spindle"], _SPINDLE_EPOCH)
    return Layout("stages", header, first, columns, {})


def _is_epoch(row: Row, columns: list[int], stages: list[str]) -> bool:
    """Whether a row whose stage is unknown is yet no title: the word recurs, or it has a time."""
    others = [cell for column, cell in enumerate(row) if column not in columns]
    return stages.count(row[columns[0]]) > 1 or bool(others and all(map(is_value, others)))


def _is_duration(table: Table, samples: list[list[str]], column: int) -> bool:
    """Whether the middle of three columns is the step of the first, as in 8,4,2."""
    if (column, len(samples)) != (1, 3) or not all(map(is_number, samples[0] + samples[1])):
        return False
    onsets, lengths = (to_numbers(cells, table.decimal or "point") for cells in samples[:2])
    steps = np.diff(onsets)
    follow = len(onsets) == len(lengths) > 1 and np.mean(steps == lengths[:-1]) > 0.9
    return bool(follow and steps.max() > 1)


def _made_up_header(table: Table, samples: list[list[str]], stages: list[int]) -> Row:
    header = [f"column {column + 1}" for column in range(len(samples))]
    for number, column in enumerate(stages, 1):
        header[column] = f"scorer {number}"
    numeric = [c for c, cells in enumerate(samples) if cells and all(map(is_number, cells))]
    numeric = [column for column in numeric if column not in stages]
    values = [to_numbers(samples[column], table.decimal or "point") for column in numeric]
    clocks = [c for c, cells in enumerate(samples) if cells and all(map(STAMP.fullmatch, cells))]
    if len(clocks) == 2:
        header[clocks[0]], header[clocks[1]] = "start", "end"
        return header
    if (
        len(values) > 1
        and len(values[0]) == len(values[1])
        and (name := _span_heading(*values[:2]))
    ):
        header[numeric[0]], header[numeric[1]] = "onset", name
        return header
    if values:
        counts = np.mean((np.diff(values[0]) == 1).tolist() or 1) > 0.5
        header[numeric[0]] = "epoch" if counts else "time"
    return header


def _span_heading(onsets: NDArray[np.float64], second: NDArray[np.float64]) -> str | None:
    """`duration` or `end`, if a column of numbers is that to the onsets before it."""
    for name, ends in (("duration", onsets + second), ("end", second)):
        if np.mean(np.isclose(ends[:-1], onsets[1:]).tolist() or 1) > 0.5:
            return name
    if np.median(np.diff(onsets)) > EPOCH_SECONDS[1]:  # no epochs, so labels that lie apart
        for name, ends in (("end", second), ("duration", onsets + second)):
            if (ends > onsets).all() and (ends[:-1] <= onsets[1:]).all():
                return name
    return None


def choose_scorer(table: Table, layout: Layout, options: ReadOptions) -> int:
    """The column that --scorer names, or else the only one in which stages are scored."""
    header, columns, scorer = layout.header, layout.stage_columns, options.scorer
    if scorer is None:
        columns = columns if len(columns) == 1 else _scored(table, layout)
        if len(columns) > 1:
            raise CagesideError(
                f"{table.path}: it has several stage columns; "
                f"give --scorer one of {listing([header[column] for column in columns])}"
            )
        return columns[0]
    if scorer in header:
        return header.index(scorer)
    number = int(scorer) if scorer.strip().isdecimal() else 0
    if number > len(columns) and _holds_codes(table.sample(layout.first, number - 1)):
        return number - 1  # counted among all columns
    columns = _columns_named(table, header, layout.first, scorer) or columns
    names = [header[column] for column in columns]
    if len(columns) > 1:
        return columns[find_named(table.path, names, scorer, "--scorer", noun="stage column")]
    # The flag may be meant for another file of the same command, so this is no error.
    meant = (
        number == 1
        or _columns_named(table, names, layout.first, scorer)
        or has_words(names[0], scorer)
    )
    if not meant and layout.name != "Cageside scores":
        table.warnings.append(
            f"{table.path}: it has no column {scorer!r}, so {names[0]!r} was read"
        )
    return columns[0]


def _scored(table: Table, layout: Layout) -> list[int]:
    """The stage columns without those that are empty, or only flags, through the whole table."""
    found: dict[int, set[str]] = {column: set() for column in layout.stage_columns}
    for block in table.blocks(layout.first, layout.header, key=None, needed=0):
        for column, cells in found.items():
            cells.update(
                c for c in set(block.columns[column]) if not is_missing(c) and code_of(c) != "255"
            )
    filled = [column for column, cells in found.items() if cells] or layout.stage_columns[:1]
    return [column for column in filled if not _is_flag(found[column])] or filled
