"""What commands print besides their results: errors, warnings and progress, on standard error."""

from __future__ import annotations

import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, NoReturn

import typer

from cageside._base.batch import Outcome
from cageside._base.errors import describe
from cageside._base.interrupts import stop_if_pressed
from cageside._base.progress import Progress

if TYPE_CHECKING:
    from rich.progress import Progress as Bar

_QUIET_SECONDS = 1.0  # work that ends sooner shows no progress
_LOG_EVERY_SECONDS = 10.0


def complain(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)


def fail(message: str, status: int = 2) -> NoReturn:
    complain(message)
    sys.exit(status)


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        print(f"warning: {message}", file=sys.stderr)


@contextmanager
def progress(title: str) -> Iterator[Progress]:
    """Give a function to call with the share done: a bar on a terminal, sparse lines in a log."""
    due = time.monotonic() + _QUIET_SECONDS
    bar: Bar | None = None

    def advance(share: float) -> None:
        nonlocal bar, due
        stop_if_pressed()
        if bar is None and time.monotonic() >= due:
            if sys.stderr.isatty():
                bar = _start_bar(title)
            else:
                print(f"{title}: {share:.0%}", file=sys.stderr, flush=True)
                due = time.monotonic() + _LOG_EVERY_SECONDS
        if bar is not None:
            bar.update(bar.task_ids[0], completed=share)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.stop()


def print_outcomes(outcomes: Iterable[Outcome | Exception]) -> None:
    """Print each file's outcome as it comes, and exit with 2 if any is an error."""
    failures: set[str] = set()
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            if describe(outcome) not in failures:  # a bad flag fails every file alike
                complain(describe(outcome))
            failures.add(describe(outcome))
        else:
            warn(outcome.warnings)
            print(outcome.summary, flush=True)
    if failures:
        raise typer.Exit(2)


def _start_bar(title: str) -> Bar:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress as Bar

    bar = Bar(console=Console(stderr=True), transient=True, redirect_stdout=False)
    bar.add_task(escape(title), total=1.0)
    bar.start()
    return bar
