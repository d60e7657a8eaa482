"""Tables whose header comes again: the next hours, or the same hours of another channel."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

from cageside.readers.options import ReadOptions
from cageside.readers.table import Block, Table
from cageside_models.errors import CagesideError


def one_series(
    table: Table,
    blocks: Iterable[Block],
    placing: Sequence[int],
    options: ReadOptions,
    *,
    alike: bool = False,
) -> Iterator[Block]:
    """The blocks of one pass through time; --eeg numbers the pass unless they are all `alike`."""
    choice = options.eeg if options.eeg and options.eeg.isdecimal() and not alike else None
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
