"""cageside view"""

from __future__ import annotations

import contextlib
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cageside.cli import console
from cageside.cli.options import with_read_options
from cageside_models.errors import CagesideError

if TYPE_CHECKING:
    from cageside.readers import ReadOptions


def _flag(group: str, name: str, metavar: str | None, text: str, **more: Any) -> Any:
    return typer.Option(name, metavar=metavar, help=text, rich_help_panel=group, **more)


_review, _watch = partial(_flag, "Reviewing"), partial(_flag, "Watching cages")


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
    scores: Annotated[
        Path | None,
        _review("--scores", "PATH", "Score file or folder, if they lie elsewhere."),
    ] = None,
    labels: Annotated[
        Path | None, _review("--labels", "FILE", "A second scorer's labels, to show as well.")
    ] = None,
    model: Annotated[
        Path | None, _review("--model", "FILE", "A model to score and rescore with.")
    ] = None,
    name: Annotated[
        str | None,
        _review("--name", "NAME", "Your name, for your corrections; else your account's."),
    ] = None,
    blind: Annotated[
        bool, _review("--blind", None, "Hide names, groups and conditions, and shuffle the order.")
    ] = False,
    video: Annotated[
        Path | None, _review("--video", "FILE", "An MP4 or WebM, if not named as the recording.")
    ] = None,
    video_offset: Annotated[
        float | None,
        _review("--video-offset", "SECONDS", "From the first sample to the first frame."),
    ] = None,
    lights_on: Annotated[
        str | None, _review("--lights-on", "HH:MM", "When the lights come on.")
    ] = None,
    lights_off: Annotated[
        str | None, _review("--lights-off", "HH:MM", "When they go off, if not 12 h later.")
    ] = None,
    port: Annotated[
        list[str] | None, _watch("--port", "PORT", "A box's serial port; may be repeated.")
    ] = None,
    out: Annotated[
        Path, _watch("--out", "DIR", "The folder that the page pulls recordings into.")
    ] = Path("pulled"),
    baud: Annotated[int, _watch("--baud", "N", "The speed of a UART line.", min=1200)] = 115_200,
    no_browser: Annotated[
        bool, typer.Option("--no-browser", help="Only print the address.")
    ] = False,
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
    """Score and review a study or a recording, or watch the cages, in a browser.

    \b
    cageside view my-study/
    cageside view mouse.edf
    cageside view --port /dev/ttyACM0
    """
    import signal

    from cageside.study.settings import Settings
    from cageside.view import Choices, Viewer

    ports = port or ([] if file or blind else [_only_box(baud)])
    settings = Settings(lights_on, lights_off)
    choices = Choices(options, settings, scores, labels, model, video, video_offset, name, blind)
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
