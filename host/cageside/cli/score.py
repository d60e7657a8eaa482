"""cageside score"""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli import console
from cageside.cli.options import parse_mains, with_read_options

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


@with_read_options()
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...", help="Recordings, band-power tables, folders, or a manifest."
        ),
    ],
    options: ReadOptions,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Folder for the scores; by default, beside each file."),
    ] = None,
    same_animal: Annotated[
        bool,
        typer.Option("--same-animal", help="The files are of one animal: calibrate them together."),
    ] = False,
    baseline: Annotated[
        str | None,
        typer.Option(
            metavar="VALUE", help="A manifest's condition to calibrate on; freezes the rest."
        ),
    ] = None,
    replace: Annotated[
        bool,
        typer.Option(
            "--replace", help="Replace scores that are frozen, converted or another animal's."
        ),
    ] = False,
    mains: Annotated[
        str, typer.Option(metavar="50|60|auto", help="Hum to remove; auto removes both.")
    ] = "auto",
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model made by cageside train.")
    ] = None,
    calibration: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Start from this animal's earlier .scores.json."),
    ] = None,
    freeze: Annotated[
        bool, typer.Option("--freeze", help="Use --calibration as it is, as for a drug day.")
    ] = False,
    labels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A few epochs that you scored, to anchor calibration."),
    ] = None,
    live: Annotated[
        bool, typer.Option("--live", help="Give the stages that the box would have given.")
    ] = False,
    min_bout: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="A shorter bout takes the stage before it; 0 is off."),
    ] = 0,
    min_sleep_in_wake: Annotated[
        float,
        typer.Option(metavar="SECONDS", help="Shorter sleep amid long wake is Wake; 0 is off."),
    ] = 0,
    jobs: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, help="Animals at a time; by default, all cores."),
    ] = None,
) -> None:
    """Score Wake, NREM and REM, with no labels needed.

    Writes NAME.scores.csv, one row an epoch, and NAME.scores.json with the calibration.
    """
    from cageside.scoring.animal import ScoringChoices
    from cageside.scoring.to_file import score_to_files
    from cageside.study.plan import plan_scores
    from cageside_models.rules import Rules

    rules = Rules(min_bout, min_sleep_in_wake)
    plan = plan_scores(files, out, options, same_animal=same_animal, baseline=baseline)
    choices = ScoringChoices(
        parse_mains(mains), model, calibration, freeze, labels, live, rules, baseline
    )
    with console.progress("Scoring") as advance:
        console.print_outcomes(
            score_to_files(plan, choices, replace=replace, jobs=jobs, progress=advance)
        )
