"""The entry point: finds the subcommand, and turns every failure into one line."""

from __future__ import annotations

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from typing import Annotated, NoReturn

import typer

from cageside._base import interrupts
from cageside._base.errors import describe
from cageside.cli.console import fail
from cageside.cli.help import GroupedHelp
from cageside_models.errors import CagesideError
from cageside_models.version import VERSION

# Each is a module of this package whose `command` is a function or a typer.Typer. The modules
# import the library inside their functions, so that --help starts without NumPy.
COMMANDS = (
    "demo",
    "score",
    "view",
    "report",
    "manifest",
    "compare",
    "info",
    "convert",
    "fingerprint",
    "depth",
    "box",
    "logger",
    "replay",
    "simulate",
    "train",
    "evaluate",
    "export",
    "images",
)

# Typer's own UsageError is private, and differs between its releases.
_USAGE_ERROR: type[Exception] = typer.BadParameter.__mro__[1]


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"cageside {VERSION}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Record and score the sleep of mice and rats. New here? Try: cageside demo"""


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["--help", "-h"]},
    )
    app.callback()(_root)
    for name in names:
        command = import_module(f"cageside.cli.{name}").command
        if isinstance(command, typer.Typer):
            app.add_typer(command, name=name)
        else:
            app.command(name, cls=GroupedHelp)(command)
    return app


def main() -> NoReturn:
    # Start-up is a large share of scoring a day. Our matrices are too small to gain from a pool
    # of threads, and collecting garbage every 700 objects slows each import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)  # or Python's last act is to search every object for garbage
    # Once glibc has freed a block this large, it reuses smaller ones instead of returning each.
    bytes(1 << 24)
    if isinstance(sys.stdout, io.TextIOWrapper):  # a file's name may not fit the code page
        sys.stdout.reconfigure(errors="backslashreplace")
    chosen = [name for name in sys.argv[1:2] if name in COMMANDS]
    # Windows shells leave *.edf to the program, and Typer expands it only if it reads argv itself.
    arguments = None if sys.argv[1:] else ["--help"]
    interrupts.remember_presses()
    try:
        with interrupts.interruptible():
            app = build_app(chosen or COMMANDS)
            status = app(arguments, prog_name="cageside", standalone_mode=False)
    except (typer.Abort, KeyboardInterrupt):
        sys.exit(130)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except _USAGE_ERROR as error:
        cause = getattr(error, "format_message", error.__str__)().rstrip(".")
        fail(f"{cause}; see: {' '.join(['cageside', *chosen])} --help")
    except (CagesideError, OSError) as error:
        fail(describe(error))
    except Exception as error:
        if os.environ.get("CAGESIDE_DEBUG"):
            raise
        fail(describe(error), status=1)
    sys.exit(status if isinstance(status, int) else 0)
