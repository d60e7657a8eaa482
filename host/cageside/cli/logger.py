"""cageside logger"""

from __future__ import annotations

import json
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cageside.cli.box import Json, LineGroup
from cageside.cli.console import fail, progress, warn
from cageside_models.errors import CagesideError

if TYPE_CHECKING:
    from cageside.logger import Logger

command = typer.Typer(cls=LineGroup, rich_markup_mode=None)

_LONGEST_DELAY_MINUTES = 30 * 24 * 60


@command.callback()
def _line(
    context: typer.Context,
    port: Annotated[
        str | None,
        typer.Option(
            "--port",
            metavar="PORT",
            envvar="CAGESIDE_LOGGER_PORT",
            help="The serial adapter that the logger is plugged into.",
        ),
    ] = None,
    baud: Annotated[int, typer.Option(min=1200, help="The speed of the line.")] = 1_000_000,
) -> None:
    """Control a head-mounted logger. Its firmware has never run on silicon."""
    context.obj = port, baud


def _logger(context: typer.Context) -> Logger:
    from cageside.logger import Logger

    port, baud = context.obj
    if port is None:
        fail("--port is missing; name the logger's serial adapter, such as /dev/ttyUSB0 or COM3")
    return context.with_resource(Logger(port, baud=baud))


@command.command()
def status(context: typer.Context, as_json: Json = False) -> None:
    """Show the stage, the signal, the battery, the flash, and anything that is wrong."""
    from cageside.logger.status import status_lines

    found = _logger(context).status()
    print(json.dumps(found, indent=2) if as_json else "\n".join(status_lines(found)))


@command.command()
def configure(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The logger's TOML settings.")],
) -> None:
    """Send the settings, with any baseline calibration that they name, and set the clock."""
    print(f"{_logger(context).configure(file)['name']}: configured, and its clock is set")


@command.command()
def deploy(
    context: typer.Context,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A .model file, or 'default' for the built-in.")
    ],
) -> None:
    """Score with another model, if it passes its self-test on the logger."""
    with progress("Uploading") as advance:
        used = _logger(context).deploy(None if model == "default" else model, progress=advance)
    print(f"The logger now scores with {used['name']} ({used['sha256'][:12]}).")


@command.command()
def start(
    context: typer.Context,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Begin at the next 19:00, or at 2026-03-02T19:00."),
    ] = None,
    delay: Annotated[
        float | None, typer.Option(metavar="MINUTES", help="Begin after so long.")
    ] = None,
    new_animal: Annotated[
        bool,
        typer.Option("--new-animal", help="Forget the last calibration, and number trials from 1."),
    ] = False,
) -> None:
    """Start recording. After a reset the logger carries on by itself."""
    if at is not None and delay is not None:
        fail("--at and --delay both say when to begin; leave out one of them")
    if delay is not None and not 0 <= delay <= _LONGEST_DELAY_MINUTES:
        fail(f"--delay {delay:g} will not do; give minutes from 0 to {_LONGEST_DELAY_MINUTES}")
    when = timedelta(minutes=delay or 0) if at is None else _moment(at)
    _logger(context).start(when, new_animal=new_animal)
    begins = datetime.now() + when if isinstance(when, timedelta) else when
    print(
        f"The logger will start at {begins:%Y-%m-%d %H:%M}." if when else "The logger has started."
    )


def _moment(text: str) -> datetime:
    from cageside_models.time_of_day import parse_time_of_day

    if (time_of_day := parse_time_of_day(text)) is not None:
        today = datetime.combine(datetime.now(), time_of_day)
        return today if today > datetime.now() else today + timedelta(days=1)
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        raise CagesideError(
            f"--at {text} is not a time; give one such as 19:00 or 2026-03-02T19:00"
        ) from None


@command.command()
def stop(context: typer.Context) -> None:
    """Stop recording, or cancel a delayed start."""
    print("The logger has stopped." if _logger(context).stop() else "The logger was not started.")


@command.command()
def pull(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to copy into.")],
    verify: Annotated[
        bool, typer.Option("--verify", help="Checksum what was pulled before, too.")
    ] = False,
) -> None:
    """Copy what is new, as a folder for each recording. A broken pull can be run again."""
    from cageside.box.display import size

    with progress("Pulling") as advance:
        pulled = _logger(context).pull(out, verify=verify, progress=advance)
    warn(pulled.warnings)
    for folder in pulled.folders:
        print(folder)
    if not pulled.folders:
        print("The logger holds no recordings.")
    else:
        print(f"Fetched {size(pulled.bytes)}." if pulled.files else "Nothing is new.")


@command.command()
def erase(
    context: typer.Context,
    copy: Annotated[
        Path, typer.Option("--copy", "--out", metavar="DIR", help="The folder it was pulled into.")
    ],
) -> None:
    """Erase the logger's recordings, if this computer's copy matches byte for byte."""
    from cageside.box.display import size

    with progress("Checking and erasing") as advance:
        freed = _logger(context).erase(copy, progress=advance)
    print(f"Copy checked, and {size(freed)} erased." if freed else "The logger was empty.")
