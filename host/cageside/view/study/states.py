"""How far each recording has come: unscored, scored, doubted or reviewed."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from cageside._base.errors import describe
from cageside.score_files import find_labels
from cageside.score_files.corrections import Corrections
from cageside.study.loading import read_job_scores
from cageside.view import blind
from cageside.view.review.recordings import ListedRecording
from cageside.view.wire import Json
from cageside_models.errors import CagesideError
from cageside_models.stages import Quality, quality_text

DOUBTED_SHARE = 0.02  # of the epochs, unchecked and with a quality other than ok


class ReviewStates:
    """Reads a score file again only when it or its corrections have changed."""

    def __init__(self) -> None:
        self._known: dict[tuple[ListedRecording, bool], tuple[object, Json]] = {}

    def of(self, listed: ListedRecording, *, is_blind: bool) -> Json:
        try:
            return self._state(listed, is_blind)
        except (CagesideError, OSError) as error:
            return {"state": "failed", "problem": "" if is_blind else describe(error)}

    def _state(self, listed: ListedRecording, is_blind: bool) -> Json:
        job, path = listed.job, listed.scores_path
        if not job.path.exists():
            raise CagesideError(f"{job.path}: there is no such file; correct the study's table")
        if not path.exists():
            return {"state": "unscored", "hasLabels": bool(find_labels(job.path, job.file_tag))}
        log = Corrections(path)
        stamp = path, _stamp(path), _stamp(log.path), job
        if self._known.get((listed, is_blind), [None])[0] != stamp:
            self._known[listed, is_blind] = stamp, _read_state(listed, path, is_blind)
        apart = [
            {"name": name, "signedOff": bool(own.signed_off_by)}
            for name, own in log.kept_apart().items()
        ]
        return self._known[listed, is_blind][1] | {"apart": apart}


def _read_state(listed: ListedRecording, path: Path, is_blind: bool) -> Json:
    log, scores = Corrections(path), read_job_scores(listed.job, path, corrected=False)
    corrected = log.apply(scores).corrected
    flags = np.zeros(len(scores), np.uint16) if scores.quality is None else scores.quality.copy()
    flags &= blind.SHOWN_FLAGS if is_blind else 0xFFFF
    if corrected is not None:
        flags[corrected] = 0
    share = np.count_nonzero(flags) / max(len(flags), 1)
    counts = {quality_text(flag): int(np.count_nonzero(flags & int(flag))) for flag in Quality}
    words = sorted((word for word in counts if counts[word]), key=lambda word: -counts[word])
    state = "doubted" if share >= DOUBTED_SHARE else "scored"
    return {
        "state": "reviewed" if log.signed_off_by else state,
        "signedOffBy": log.signed_off_by,
        "corrected": 0 if corrected is None else int(corrected.sum()),
        "correctedBy": log.scorers,
        "doubted": float(share),
        "words": words,
    } | ({} if is_blind else {"baseline": scores.details.get("baseline")})


def _stamp(path: Path) -> tuple[int, int] | None:
    return (path.stat().st_mtime_ns, path.stat().st_size) if path.exists() else None
