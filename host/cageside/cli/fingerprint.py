"""cageside fingerprint"""

from __future__ import annotations

import csv
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli.options import with_read_options
from cageside.cli.report import (
    DoseFlag,
    GroupByFlag,
    SameAnimalFlag,
    ScoresFlag,
    TimezoneFlag,
    write_page,
)

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


@with_read_options(without=("power",))
def command(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="FILE...", help="Recordings, folders, or a manifest."),
    ],
    options: ReadOptions,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Folder for the heat maps and tables.")
    ] = Path("fingerprint"),
    dose: DoseFlag = None,
    mark: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Text of the mark made at the dose.")
    ] = None,
    electrode: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A channel to profile; repeat it. Default: every EEG."),
    ] = None,
    baseline: Annotated[
        float, typer.Option(metavar="MINUTES", help="Length of the baseline before the dose.")
    ] = 30.0,
    bin: Annotated[float, typer.Option(metavar="MINUTES", help="Length of a bin.")] = 30.0,
    after: Annotated[
        float, typer.Option(metavar="MINUTES", help="How long to follow after the dose.")
    ] = 1440.0,
    stages: Annotated[bool, typer.Option(help="Profile each stage as well as the whole.")] = True,
    scores: ScoresFlag = None,
    timezone: TimezoneFlag = None,
    group_by: GroupByFlag = None,
    same_animal: SameAnimalFlag = False,
) -> None:
    """Profile a drug's effect on the EEG: six bands as percent of the baseline before a dose."""
    from cageside.report import DoseSettings, write_fingerprint

    electrodes = tuple(electrode or ())
    settings = DoseSettings(
        dose, mark, electrodes, baseline, bin, after, stages, timezone, group_by, same_animal
    )
    arguments = (files, out, options, settings)
    write_page("Profiling", write_fingerprint, *arguments, scores=scores, then=_print_profiles)


def _print_profiles(page: Path) -> None:
    with page.with_suffix(".csv").open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["stage"] == "All"]
    for (recording, electrode), own in groupby(rows, lambda r: (r["recording"], r["electrode"])):
        print(f"{recording}, {electrode}: percent of baseline, all stages")
        bins = groupby(own, lambda row: f"{row['from_minutes']} to {row['to_minutes']}")
        for index, (minutes, bands) in enumerate(bins):
            percents = {row["band"]: row["percent_of_baseline"] for row in bands}
            if index == 0:  # the baseline itself
                print(f"{'minutes':>12}" + "".join(f"{band:>8}" for band in percents))
            else:
                cells = [f"{float(value):.1f}" if value else "-" for value in percents.values()]
                print(f"{minutes:>12}" + "".join(f"{cell:>8}" for cell in cells))
        print()
