"""The two entry points. Their drawing libraries load only once they are known to be there."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from cageside._base.extras import require_extra
from cageside._base.progress import Progress
from cageside.readers import NO_OPTIONS, ReadOptions
from cageside.report.output import staged
from cageside.report.run import ReportRun
from cageside.study.settings import DoseSettings, Settings

AnyPath = str | os.PathLike[str]


def write_report(
    paths: AnyPath | Iterable[AnyPath],
    out: AnyPath,
    options: ReadOptions = NO_OPTIONS,
    settings: Settings | None = None,
    *,
    scores: AnyPath | None = None,
    warn: Callable[[str], None] | None = None,
    failed: Callable[[str], None] | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write the sleep report of recordings, score files, box folders or manifests into `out`.

    `scores` is a score file, or a folder of them, where they do not lie beside the recordings.
    An input that cannot be read is named on the page and to `failed`, and the rest go on;
    CagesideError is raised if none can be read. Returns the path of index.html.
    """
    require_extra("host", "A report", "matplotlib", "jinja2", "openpyxl", "scipy")
    from cageside.report.sleep_page import write_sleep_page

    run = ReportRun(
        _paths(paths), Path(out), options, settings or Settings(), warn, failed, progress
    )
    run.plan(None if scores is None else Path(scores))
    with staged(Path(out), "report") as folder:
        write_sleep_page(run, folder / "index.html")
    return Path(out) / "index.html"


def write_fingerprint(
    paths: AnyPath | Iterable[AnyPath],
    out: AnyPath,
    options: ReadOptions = NO_OPTIONS,
    settings: DoseSettings | None = None,
    *,
    scores: AnyPath | None = None,
    warn: Callable[[str], None] | None = None,
    failed: Callable[[str], None] | None = None,
    progress: Progress | None = None,
) -> Path:
    """Write the pharmaco-EEG fingerprint into `out`, as `write_report` does a report.

    Returns the path of fingerprint.html.
    """
    require_extra("host", "A fingerprint", "matplotlib", "jinja2")
    from cageside.report.fingerprint_page import write_fingerprint_page

    settings = settings or DoseSettings()
    shared = Settings(
        timezone=settings.timezone, group_by=settings.group_by, same_animal=settings.same_animal
    )
    run = ReportRun(_paths(paths), Path(out), options, shared, warn, failed, progress)
    run.plan(None if scores is None else Path(scores))
    with staged(Path(out), "fingerprint") as folder:
        write_fingerprint_page(run, settings, folder / "fingerprint.html")
    return Path(out) / "fingerprint.html"


def _paths(paths: AnyPath | Iterable[AnyPath]) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(p) for p in paths]
