"""`cageside convert`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli.console import progress, warn
from cageside.cli.options import with_read_options
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder

if TYPE_CHECKING:
    from cageside.readers import ReadOptions

_LAYOUTS = (
    "cageside (.csv), bids (.tsv), edf (.edf), somnotate (.hyp), sirenia (.txt), nwb (.nwb), "
    "visbrain or accusleepy."
)
_SCORES = "A score file, ours or another tool's, or a box's folder. For NWB, a recording too."
_RECORDING = "For NWB: the recording, if it is not found from the scores."
_DETAIL = "For NWB: id, species, sex, age, strain and so on, as sex=F. Repeat it for each."


@with_read_options()
def command(
    scores: Annotated[Path, typer.Argument(help=_SCORES)],
    out: Annotated[Path, typer.Argument(help="The file to write; its suffix picks the layout.")],
    options: ReadOptions,
    to: Annotated[str | None, typer.Option("--to", metavar="FORMAT", help=_LAYOUTS)] = None,
    recording: Annotated[
        Path | None, typer.Option("--recording", metavar="FILE", help=_RECORDING)
    ] = None,
    details: Annotated[
        list[str] | None, typer.Option("--detail", metavar="NAME=VALUE", help=_DETAIL)
    ] = None,
) -> None:
    """Write scores so that another tool opens them, or with their signals as NWB."""
    if (to or out.suffix.removeprefix(".")).lower() == "nwb":
        _to_nwb(scores, out, recording, details or [], options)
        return
    if recording or details:
        raise CagesideError(f"{out}: --recording and --detail are for NWB; end the name in .nwb")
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


def _to_nwb(
    given: Path, out: Path, recording: Path | None, pairs: list[str], options: ReadOptions
) -> None:
    from cageside.score_files.nwb_export import write_nwb
    from cageside.study.nwb_content import gather_nwb_content

    if unnamed := [pair for pair in pairs if "=" not in pair]:
        raise CagesideError(f"--detail {unnamed[0]} has no name; give it as in --detail sex=F")
    details = {name: value for name, _, value in (pair.partition("=") for pair in pairs)}
    check_folder(out.parent)
    notes: list[str] = []
    content = gather_nwb_content(given, recording, options, details, notes)
    with progress(f"Writing {out.name}") as advance:
        notes += write_nwb(content, out, advance)
    warn(dict.fromkeys(notes))
    epochs = 0 if content.scores is None else len(content.scores)
    print(f"{out}: {len(content.channels):,} channels and {epochs:,} epochs, as nwb")
