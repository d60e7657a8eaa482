"""cageside manifest"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli import console
from cageside.cli.options import SCORE_FLAGS, with_read_options

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


@with_read_options(without=(*SCORE_FLAGS, "eeg", "eeg2", "emg", "em", "start"))
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="A folder of recordings, a pull, or the files."),
    ],
    options: ReadOptions,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The table to write.")] = Path(
        "study.csv"
    ),
) -> None:
    """Draft a study's table, with a row for each recording."""
    from cageside.study.draft import draft_manifest, save_manifest

    with console.progress("Listing") as advance:
        rows, notes = draft_manifest(files, options, advance)
    save_manifest(rows, out)
    console.warn(notes)
    animals = len({row["animal"] for row in rows})
    print(
        f"{out}: {len(rows):,} recording{'s' * (len(rows) > 1)} of {animals:,} "
        f"animal{'s' * (animals > 1)}; fill in group, condition and lights_on"
    )
