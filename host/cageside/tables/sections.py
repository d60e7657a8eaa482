"""Tables that hold several series: under a repeated header, or named in a column."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

from cageside._base.read_options import ReadOptions
from cageside.tables.names import FIRST, listing, words
from cageside.tables.table import Block, Row, Table
from cageside_models.errors import CagesideError

_NAMING = {"animal": ("animal", "mouse", "rat", "subject"), "eeg": ("channel", "electrode")}


def carried_on(cells: list[str]) -> list[str]:
    """Each empty cell filled from the one before it, as merged cells leave them."""
    filled = [""]
    for cell in cells:
        filled.append(cell or filled[-1])
    return filled[1:]


class SeriesFilter:
    """Picks one animal's or one channel's rows, where a column names that of each row."""

    def __init__(
        self, table: Table, header: Row, options: ReadOptions, flags: Sequence[str]
    ) -> None:
        self._table, self._options = table, options
        names = [" ".join(words(label)).removesuffix(" id") for label in header]
        self._columns = {
            flag: names.index(name) for flag in flags for name in _NAMING[flag] if name in names
        }
        spent: dict[str, Any] = dict.fromkeys(self._columns)
        self.other_options = replace(options, **spent)

    def rows_of(self, blocks: Iterable[Block]) -> Iterable[Block]:
        for flag, column in self._columns.items():
            blocks = self._filtered(blocks, flag, column)
        return blocks

    def _filtered(self, blocks: Iterable[Block], flag: str, column: int) -> Iterator[Block]:
        wanted: str | None = getattr(self._options, flag)
        seen: dict[str, None] = {}
        name = ""
        for block in blocks:
            cells = (cell.strip().casefold() for cell in block.columns[column])
            names = carried_on([name, *cells])[1:]
            name = names[-1]
            seen |= dict.fromkeys(names)
            chosen = next(iter(seen)) if wanted in (None, FIRST) else str(wanted).casefold()
            if any(kept := [own == chosen for own in names]):
                columns: list[Sequence[str]] = [list(compress(c, kept)) for c in block.columns]
                yield Block(list(compress(block.lines, kept)), columns, block.section)
        if len(seen) > 1 if wanted is None else wanted.casefold() not in (*seen, FIRST):
            raise CagesideError(
                f"{self._table.path}: its rows are those of {listing(list(seen))}; "
                f"choose one with --{flag}"
            )


def one_series(
    table: Table,
    blocks: Iterable[Block],
    placing: Sequence[int],
    options: ReadOptions,
    *,
    alike: bool = False,
) -> Iterator[Block]:
    """The blocks of one pass through time; --eeg numbers the pass unless they are all `alike`."""
    eeg = "1" if options.eeg == FIRST else options.eeg
    choice = eeg if eeg and eeg.isdecimal() and not alike else None
    opening: list[str] | None = None
    section, series = 0, 1
    first: list[Block] = []
    for block in blocks:
        begins = [block.columns[column][0].strip() for column in placing]
        if block.section != section and placing and begins == opening:
            series += 1
        opening, section = opening or begins, block.section
        if series == int(choice or 1):
            yield block
        elif series == 1:
            first.append(block)
    if series == 1:  # so the number named a channel in the columns
        yield from first
    elif not alike and not 1 <= int(choice or 0) <= series:
        raise CagesideError(
            f"{table.path}: it has {series} blocks for the same time, one a channel; "
            f"choose one with --eeg 1 to --eeg {series}"
        )
