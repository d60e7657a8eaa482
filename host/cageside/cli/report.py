"""cageside report"""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cageside.cli import console
from cageside.cli.options import with_read_options

if TYPE_CHECKING:
    from cageside.readers import ReadOptions

ScoresFlag = Annotated[
    Path | None,
    typer.Option(
        "--scores", metavar="PATH", help="Score file, or their folder, if not beside the recording."
    ),
]
LightsOnFlag = Annotated[str | None, typer.Option(metavar="HH:MM", help="When the lights come on.")]
LightsOffFlag = Annotated[
    str | None, typer.Option(metavar="HH:MM", help="When they go off, if not 12 h later.")
]
GroupByFlag = Annotated[
    str | None,
    typer.Option(metavar="COLUMNS", help="A manifest's columns that make a group, as group,sex."),
]
DoseFlag = Annotated[
    str | None,
    typer.Option(
        metavar="TIME",
        help="Time of the dose: 30min or 1800s from the start, 10:30, or 2026-03-02T10:30.",
    ),
]
SameAnimalFlag = Annotated[
    bool, typer.Option("--same-animal", help="The files are of one animal: join them in time.")
]
TimezoneFlag = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Such as Europe/London, to follow a clock change."),
]


@with_read_options()
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="Recordings, band tables, score files, folders, or a manifest.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Folder for the page and its files.")],
    options: ReadOptions,
    scores: ScoresFlag = None,
    lights_on: LightsOnFlag = None,
    lights_off: LightsOffFlag = None,
    start_zt: Annotated[
        float | None,
        typer.Option(metavar="HOURS", help="Zeitgeber time of the start, in place of --lights-on."),
    ] = None,
    timezone: TimezoneFlag = None,
    bin: Annotated[
        float | None,
        typer.Option(metavar="MINUTES", help="Step of the time courses: 60, less if short."),
    ] = None,
    micro_arousal: Annotated[
        float, typer.Option(metavar="SECONDS", help="Longest waking that is a micro-arousal.")
    ] = 16.0,
    group_by: GroupByFlag = None,
    baseline: Annotated[
        str | None, typer.Option(metavar="VALUE", help="The manifest's condition to compare with.")
    ] = None,
    baseline_window: Annotated[
        str | None,
        typer.Option(metavar="WINDOW", help="The part of the baseline that is 100% NREM delta."),
    ] = None,
    window: Annotated[
        list[str] | None,
        typer.Option(
            "--window", metavar="WINDOW", help="As ZT0-6, 10:00-14:00 or dose0-6; repeat it."
        ),
    ] = None,
    dose: DoseFlag = None,
    same_animal: SameAnimalFlag = False,
    all_figures: Annotated[
        bool, typer.Option("--all-figures", help="Draw every figure of more than 4 recordings.")
    ] = False,
) -> None:
    """Write a sleep report: one page, tidy tables and figures for a paper."""
    from cageside.report import Settings, write_report

    settings = Settings(
        lights_on,
        lights_off,
        timezone,
        start_zt,
        bin,
        micro_arousal,
        group_by,
        all_figures,
        baseline,
        baseline_window,
        tuple(window or ()),
        dose,
        same_animal,
    )
    write_page("Reporting", write_report, files, out, options, settings, scores=scores)


def write_page(
    title: str,
    write: Callable[..., Path],
    *arguments: Any,
    scores: Path | None,
    then: Callable[[Path], None] | None = None,
) -> None:
    """Name the page that was written, and exit with 2 if an input is missing from it."""
    failures: list[str] = []

    def failed(message: str) -> None:
        failures.append(message)
        console.complain(message)

    with console.progress(title) as progress:
        page = write(
            *arguments,
            scores=scores,
            warn=lambda note: console.warn([note]),
            failed=failed,
            progress=progress,
        )
    if then:
        then(page)
    print(page)
    if failures:
        raise typer.Exit(2)
