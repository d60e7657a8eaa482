"""`cageside convert`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli.console import warn
from cageside.cli.options import SIGNAL_FLAGS, with_read_options
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder

if TYPE_CHECKING:
    from cageside.readers import ReadOptions

_LAYOUTS = (
    "cageside (.csv), bids (.tsv), edf (.edf), visbrain (.hyp), sirenia (.txt) or accusleepy."
)


@with_read_options(without=SIGNAL_FLAGS)
def command(
    scores: Annotated[Path, typer.Argument(help="A score file, ours or another tool's.")],
    out: Annotated[Path, typer.Argument(help="The file to write; its suffix picks the layout.")],
    options: ReadOptions,
    to: Annotated[str | None, typer.Option("--to", metavar="FORMAT", help=_LAYOUTS)] = None,
) -> None:
    """Write scores so that another tool opens them."""
    from cageside.score_files import export_scores, format_for, read_scores

    layout = format_for(out, to)
    check_folder(out.parent)
    read = read_scores(scores, options)
    if out.exists() and out.samefile(scores):
        raise CagesideError(
            f"{out}: that is the input, which is never overwritten; give another name"
        )
    warn([*read.warnings, *export_scores(read, out, layout)])
    print(f"{out}: {len(read):,} epochs of {read.epoch_seconds:g} s, as {layout}")
