"""Reporting the share of work done, from 0 to 1."""

from __future__ import annotations

from collections.abc import Callable

Progress = Callable[[float], None]


def within(progress: Progress | None, start: float, stop: float) -> Progress:
    """Progress for one step, which moves the overall share from `start` to `stop`."""

    def report(share: float) -> None:
        if progress:
            progress(start + share * (stop - start))

    return report
