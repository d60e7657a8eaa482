"""The lab's own stages that a study uses. Every animal is reported on all of them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cageside._base.lab_stages import LabStage, as_flag, merged, parse_lab_stages
from cageside.score_files.corrections import Corrections
from cageside.score_files.own import stored_additions
from cageside.study.jobs import Job
from cageside_models.errors import CagesideError


def stored_lab_stages(score_files: Iterable[Path]) -> list[LabStage]:
    """Every declaration in these files' sidecars and corrections."""
    found: list[LabStage] = []
    for path in score_files:
        with suppress(CagesideError, OSError):  # it is told when the file is opened
            found += stored_additions(path)[0] if path.is_file() else []
            found += Corrections(path).lab_stages
    return found


def with_all_lab_stages(jobs: Sequence[Job]) -> list[Job]:
    """Declare each for every job, or an animal without cataplexy would drop out of its mean."""
    stored = stored_lab_stages(job.scores or job.scores_nearby or job.path for job in jobs)
    declared = merged(stored, *(parse_lab_stages(job.options.lab_stages) for job in jobs))
    flag = as_flag(declared)
    return [replace(job, options=replace(job.options, lab_stages=flag)) for job in jobs]
