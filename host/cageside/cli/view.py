"""cageside view"""

from __future__ import annotations

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli import console
from cageside.cli.options import with_read_options
from cageside.cli.report import LightsOffFlag, LightsOnFlag, ScoresFlag
from cageside_models.errors import CagesideError

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


@with_read_options()
def command(
    options: ReadOptions,
    file: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE...]",
            help="Recordings, band tables, score files, folders, or a manifest.",
        ),
    ] = None,
    port: Annotated[
        list[str] | None,
        typer.Option("--port", metavar="PORT", help="A box's serial port; may be repeated."),
    ] = None,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
    scores: ScoresFlag = None,
    labels: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A second scorer's labels, to show beside the scores."),
    ] = None,
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A model to score and rescore with.")
    ] = None,
    lights_on: LightsOnFlag = None,
    lights_off: LightsOffFlag = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder that the page pulls recordings into.")
    ] = Path("pulled"),
    baud: Annotated[int, typer.Option(min=1200, help="The speed of a UART line.")] = 115_200,
    http_port: Annotated[
        int,
        typer.Option(
            metavar="N",
            min=0,
            max=65535,
            show_default=False,
            help="The page's port on 127.0.0.1; by default, any free one.",
        ),
    ] = 0,
) -> None:
    """Check and correct scores, or watch the cages, in a browser.

    \b
    cageside view mouse.edf
    cageside view --port /dev/ttyACM0
    """
    import signal

    from cageside.study.settings import Settings
    from cageside.view import Choices, Viewer

    ports = port or ([] if file else [_only_box(baud)])
    choices = Choices(options, Settings(lights_on, lights_off), scores, labels, model)
    with Viewer(file, ports, choices, out=out, baud=baud, http_port=http_port) as viewer:
        with console.progress("Scoring") as advance:
            console.warn(viewer.prepare(advance))
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        with contextlib.suppress(KeyboardInterrupt):
            print(viewer.address, flush=True)
            typer.echo("Open that address in a browser. Ctrl-C ends the viewer.", err=True)
            viewer.serve(open_browser=not no_browser)


def _only_box(baud: int) -> str:
    from cageside.box.discovery import find_port

    try:
        return find_port(baud=baud)
    except CagesideError as error:
        raise CagesideError(f"there is no FILE to review, and {error}") from None
