"""Doing the same work on many files, so that a bad one does not stop the rest."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from cageside._base import interrupts
from cageside._base.errors import describe
from cageside._base.progress import Progress, within
from cageside_models.errors import CagesideError

Item = TypeVar("Item")
Result = TypeVar("Result")


class Outcome(NamedTuple):
    """What to tell the user about one file that succeeded."""

    summary: str
    warnings: list[str]


def run_batch(
    work: Callable[[Item, Progress], Result],
    items: Sequence[Item],
    *,
    name: Callable[[Item], object],
    progress: Progress | None = None,
    jobs: int | None = 1,
) -> Iterator[Result | Exception]:
    """Each item's result or error, in order. `name` gives the file to blame in a message.

    `jobs` is the number of processes, and None uses every core. With more than one, `work` and
    the items must be picklable.
    """
    count = len(items)
    workers = min(count, jobs or _cores())
    if workers <= 1:
        for done, item in enumerate(items):
            advance = within(progress, done / count, (done + 1) / count)
            yield attempt(work, item, name(item), advance)
            advance(1.0)
        return

    from concurrent.futures import BrokenExecutor, ProcessPoolExecutor

    # Raised inside the pool's own code, KeyboardInterrupt can leave one of its locks held for ever.
    with interrupts.interruptible(at_once=False):
        pool = ProcessPoolExecutor(workers, initializer=interrupts.remember_presses)
        try:
            with interrupts.held_back():
                futures = [pool.submit(_in_worker, work, item, name(item)) for item in items]
            for done, future in enumerate(futures, 1):
                yield future.result()
                if progress:
                    progress(done / count)
        except BrokenExecutor:
            raise CagesideError(
                "a worker process was ended, perhaps because memory ran out; "
                "run the remaining files with --jobs 1"
            ) from None
        finally:
            pool.shutdown(cancel_futures=True)


def _in_worker(
    work: Callable[[Item, Progress], Result], item: Item, name: object
) -> Result | Exception:
    """Ctrl-C reaches every worker, which stops the next time it reports progress."""
    interrupts.stop_if_pressed()
    return attempt(work, item, name, lambda _: interrupts.stop_if_pressed())


def attempt(
    work: Callable[[Item, Progress], Result], item: Item, name: object, progress: Progress
) -> Result | Exception:
    """The result of `work`, or its error."""
    try:
        return work(item, progress)
    except Exception as error:
        interrupts.stop_if_pressed()
        if isinstance(error, CagesideError | OSError):
            return error
        if os.environ.get("CAGESIDE_DEBUG"):
            raise
        fault = CagesideError(f"{name}: {describe(error)}")
        fault.__cause__ = error
        return fault


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
