"""One share of work done, from steps that each report their own."""

from __future__ import annotations

from collections.abc import Callable

Progress = Callable[[float], None]


def within(progress: Progress | None, start: float, stop: float) -> Progress:
    """Progress for a step that takes the whole from `start` to `stop`."""

    def report(share: float) -> None:
        if progress:
            progress(start + share * (stop - start))

    return report
