"""cageside box"""

from __future__ import annotations

import itertools
import json
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperGroup

from cageside.cli.console import progress, warn
from cageside_models.errors import CagesideError

if TYPE_CHECKING:
    from cageside.box import Box

_LINE_FLAGS = ("--port", "--baud")


class LineGroup(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Take --port and --baud after the subcommand too, where people often put them."""
        line: list[str] = []
        rest: list[str] = []
        words = iter(args)
        for word in words:
            if word == "--":
                rest += [word, *words]
            elif word in _LINE_FLAGS:
                value = next(words, None)
                if value is None:
                    raise typer.BadParameter("it needs a value", param_hint=word)
                line += [word, value]
            else:
                (line if word.partition("=")[0] in _LINE_FLAGS else rest).append(word)
        return super().parse_args(ctx, line + rest)


command = typer.Typer(cls=LineGroup, rich_markup_mode=None)

Cages = Annotated[
    list[str] | None, typer.Argument(metavar="[CAGE]...", help="Default: every cage.")
]
Recordings = Annotated[
    list[str] | None,
    typer.Argument(metavar="[NAME]...", help="Cages, or recordings as listed. Default: all."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON.")]


@command.callback()
def _line(
    context: typer.Context,
    port: Annotated[
        str | None,
        typer.Option(
            "--port",
            metavar="PORT",
            envvar="CAGESIDE_PORT",
            help="The box's serial port. Default: the only box plugged in by USB.",
        ),
    ] = None,
    baud: Annotated[int, typer.Option(min=1200, help="The speed of a UART line.")] = 115_200,
) -> None:
    """Control a box over its serial line."""
    context.obj = port, baud


def _box(context: typer.Context) -> Box:
    from cageside.box import Box

    port, baud = context.obj
    return context.with_resource(Box(port, baud=baud))


@command.command()
def status(context: typer.Context, as_json: Json = False) -> None:
    """Show each cage's stage and signal, the disk, and anything that is wrong."""
    from cageside.box.display import status_lines

    found = _box(context).status()
    print(json.dumps(found, indent=2) if as_json else "\n".join(status_lines(found)))


@command.command()
def configure(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The new TOML configuration.")],
) -> None:
    """Replace the configuration. Cages that do not change go on recording."""
    from cageside_device.toml_table import parse_toml, read_text

    parse_toml(read_text(file), file)  # a file that cannot be sent needs no box to say so
    box = _box(context)
    warn(box.correct_idle_clock())
    outcome = box.configure(file)
    print("\n".join(f"{cage}: {what}" for cage, what in outcome.items()) or "There are no cages.")


@command.command()
def configuration(context: typer.Context) -> None:
    """Print the running configuration, to edit and send back with configure."""
    print(_box(context).configuration().replace("\r\n", "\n"), end="")


@command.command()
def start(
    context: typer.Context,
    cages: Cages = None,
    new_animal: Annotated[
        bool, typer.Option("--new-animal", help="Forget the calibration of the last recording.")
    ] = False,
) -> None:
    """Start recording. After a power cut the box carries on by itself."""
    box = _box(context)
    warn(box.correct_idle_clock())
    for cage, outcome in box.start(cages or (), new_animal=new_animal).items():
        if not outcome["started"]:
            print(f"{cage}: already started")
        elif outcome["calibration_kept"]:
            print(f"{cage}: started with its last calibration (another animal needs --new-animal)")
        else:
            print(f"{cage}: started")


@command.command()
def stop(context: typer.Context, cages: Cages = None) -> None:
    """Stop recording, and close the files."""
    for cage, outcome in _box(context).stop(cages or ()).items():
        saved = f"; {outcome['recording']} is ready to pull" if outcome["recording"] else ""
        print(f"{cage}: stopped{saved}" if outcome["stopped"] else f"{cage}: was not recording")
        warn([outcome["problem"]] if outcome["problem"] else [])


@command.command()
def watch(
    context: typer.Context,
    cages: Cages = None,
    count: Annotated[
        int | None, typer.Option(min=1, help="Stop after this many epochs. Default: at Ctrl-C.")
    ] = None,
) -> None:
    """Print each epoch's live stage as it is scored."""
    from cageside.box.display import epoch_line

    box = _box(context)
    for cage in box.status()["cages"]:
        if cage["name"] in (cages or [cage["name"]]) and cage["state"] != "recording":
            warn([f"{cage['name']} is not recording yet"])
    epochs = box.watch(cages or (), on_lost=lambda _: warn(["the box is out of reach; waiting"]))
    for epoch in itertools.islice(epochs, count):
        print(epoch_line(epoch), flush=True)


@command.command()
def mark(
    context: typer.Context,
    text: Annotated[str, typer.Argument(metavar="TEXT", help="What happened, in quotes.")],
    cage: Annotated[list[str] | None, typer.Option(help="Only this cage; may be repeated.")] = None,
) -> None:
    """Note an event, such as an injection, at this moment of the recording."""
    for name, onset in _box(context).mark(text, cage or ()).items():
        when = "its start, as no sample has come yet" if onset is None else f"{onset:.2f} s"
        print(f"{name}: marked at {when}")


@command.command("list")
def list_recordings(
    context: typer.Context, names: Recordings = None, as_json: Json = False
) -> None:
    """List the recordings on the box."""
    from cageside.box.display import recording_lines

    found = _box(context).recordings(names or ())
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        print("\n".join(recording_lines(found)) if found else "The box holds no recordings.")


@command.command()
def pull(
    context: typer.Context,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to copy into.")],
    names: Recordings = None,
    scores_only: Annotated[
        bool, typer.Option("--scores-only", help="Leave out the signals, which are large.")
    ] = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Checksum files that were pulled before, too.")
    ] = False,
) -> None:
    """Copy what is new from the box. Recording goes on, and a broken pull can be run again."""
    from cageside.box.display import size

    with progress("Pulling") as advance:
        pulled = _box(context).pull(
            out, names or (), scores_only=scores_only, verify=verify, progress=advance
        )
    warn(pulled.warnings)
    for folder in pulled.folders:
        print(folder)
    if not pulled.folders:
        print("The box holds no recordings.")
    elif pulled.files:
        print(f"Fetched {size(pulled.bytes)}; files new or longer: {pulled.files}.")
    else:
        print("Nothing is new.")


@command.command()
def delete(
    context: typer.Context,
    names: Annotated[list[str], typer.Argument(metavar="RECORDING...", help="As listed.")],
    copy: Annotated[
        Path, typer.Option("--copy", "--out", metavar="DIR", help="The folder it was pulled into.")
    ],
) -> None:
    """Delete recordings from the box, if this computer's copy matches byte for byte."""
    from cageside.box.display import size

    box = _box(context)
    for name in names:
        print(f"{name}: copy checked, and deleted from the box ({size(box.delete(name, copy))})")


@command.command()
def deploy(
    context: typer.Context,
    model: Annotated[
        str, typer.Argument(metavar="MODEL", help="A .model file, or 'default' for the built-in.")
    ],
) -> None:
    """Score with another model, or add a depth model, if it passes its self-test on the box."""
    with progress("Uploading") as advance:
        box = _box(context)
        used = box.deploy(None if model == "default" else model, progress=advance)
    job = "also measures depth" if box.status().get("depth_model") == used else "scores"
    print(f"The box now {job} with {used['name']} ({used['sha256'][:12]}).")


@command.command("set-clock")
def set_clock(context: typer.Context) -> None:
    """Set the box's time and time zone to this computer's."""
    print(f"The box's clock is set; it moved by {_box(context).set_clock():+.1f} s.")


@command.command()
def check(
    context: typer.Context,
    cages: Cages = None,
    seconds: Annotated[int, typer.Option(metavar="N", help="How long to measure.")] = 180,
    loopback: Annotated[
        str | None,
        typer.Option(
            metavar="OUTPUT:INPUT",
            help="Pulse OUTPUT every second, and time it at INPUT; for example GPIO17:TTL1.",
        ),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: box-check-DATE-TIME.json.")
    ] = None,
) -> None:
    """Test the amplifiers, card, clock and load. Exit status 1 if there is a problem."""
    from cageside.box.check import check_lines
    from cageside_models.files import check_folder, write_whole

    name = f"box-check-{datetime.now():%Y%m%d-%H%M%S}.json"
    path = Path(name) if out is None else out / name if out.is_dir() else out
    if path.exists():
        raise CagesideError(f"{path}: it exists already; give another file as --out")
    check_folder(path.parent)
    with progress("Checking") as advance:
        box = _box(context)
        report = box.check(cages or (), seconds=seconds, loopback=loopback, progress=advance)
    print("\n".join(check_lines(report)))
    write_whole(path, json.dumps(report, indent=2) + "\n")
    print(f"The details are in {path}, which holds no signal and can be sent to us.")
    raise typer.Exit(1 if report["problems"] else 0)
