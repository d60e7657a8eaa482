"""The recordings that the viewer may show. The page names them by number, never by path."""

from __future__ import annotations

import getpass
import hashlib
import sys
import threading
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from flask import abort

from cageside._base.lab_stages import LabStage, code_in, parse_lab_stages
from cageside._base.progress import Progress
from cageside.score_files.corrections import Corrections
from cageside.study.jobs import Job, find_jobs
from cageside.study.lab_stages import stored_lab_stages
from cageside.view.review.editing import Owners
from cageside.view.review.lab_stages import LabStageList
from cageside.view.review.loading import Choices, open_review, scores_wanted
from cageside.view.review.review import Review
from cageside.view.tasks import Worker
from cageside_models.errors import CagesideError

# Each blind review numbers the recordings afresh, so that no older tab can reach the wrong one.
_NUMBERS_A_ROUND = 1_000_000


class ListedRecording:
    """A recording, which is opened when it is first wanted."""

    def __init__(self, job: Job, choices: Choices, among: RecordingList) -> None:
        self.job = job
        self.worker = Worker(among.tell_if_blind)
        self.review: Review | None = None
        self.outdated = False  # its files have grown, or its row has changed, since it was opened
        self._choices, self._among = choices, among
        self._owners: Owners = {}

    @property
    def scores_path(self) -> Path:
        """Its score file, which may not exist yet."""
        if self.review and not self.outdated:
            return self.review.path
        return scores_wanted(self.job, self._choices.scores)[0]

    def open(self, progress: Progress) -> Review:
        review = open_review(self.job, self._choices, self._among.lab, self._owners, progress)
        self.review, self.outdated = review, False
        return review


class RecordingList:
    def __init__(self, jobs: Sequence[Job], choices: Choices) -> None:
        self.choices = choices
        self.reviewer_name = choices.reviewer or _login_name()
        self.items: list[ListedRecording] = []  # only appended to, so that a number stays true
        self.in_study: list[ListedRecording] = []
        self._shuffled: dict[int, ListedRecording] | None = None
        self._rounds = 0
        self._lock = threading.RLock()
        _check_flags(jobs, choices)
        self.take(jobs)
        self.set_blind(choices.blind)

    @property
    def is_blind(self) -> bool:
        return self._shuffled is not None

    @property
    def numbered(self) -> dict[int, ListedRecording]:
        return dict(enumerate(self.items)) if self._shuffled is None else self._shuffled

    @property
    def names(self) -> dict[int, str]:
        """Each recording's title, or its path where two have the same title."""
        if self._shuffled is not None:
            return {number: f"Recording {n}" for n, number in enumerate(self._shuffled, 1)}
        jobs = [listed.job for listed in self.items]
        titles = Counter(job.title for job in jobs)
        return {n: j.title if titles[j.title] == 1 else str(j.path) for n, j in enumerate(jobs)}

    @cached_property
    def lab(self) -> LabStageList:
        given = [parse_lab_stages(listed.job.options.lab_stages) for listed in self.items]
        stored = stored_lab_stages(self._score_files())
        return LabStageList([*stored, *(stage for stages in given for stage in stages)])

    def at(self, number: int) -> ListedRecording:
        gone = "this page is out of date; go back to the address that cageside view printed"
        return self.numbered.get(number) or abort(404, gone)

    def opened(self, number: int) -> Review:
        return self.at(number).review or abort(409, "the recording is not open; reload the page")

    def tell_if_blind(self, failure: str) -> None:
        """Print what the page may not be told."""
        if self.is_blind:
            print(failure, file=sys.stderr, flush=True)

    def take(self, jobs: Sequence[Job]) -> None:
        """Make these the study. A recording that is already listed keeps its number."""
        with self._lock:
            free, in_study = list(self.items), []
            for job in jobs:
                listed = next((own for own in free if _signal_of(own.job) == _signal_of(job)), None)
                if listed is None:
                    self.items.append(listed := ListedRecording(job, self.choices, self))
                else:
                    free.remove(listed)
                    listed.job, listed.outdated = job, listed.outdated or listed.job != job
                in_study.append(listed)
            self.in_study = in_study

    def set_blind(self, blind: bool) -> None:
        """The order is the same at every launch, so that a review can be taken up again."""
        with self._lock:
            if blind and not self.is_blind:
                self._rounds += 1
                order = sorted(self.in_study, key=lambda listed: _lot(listed.job))
                self._shuffled = dict(enumerate(order, self._rounds * _NUMBERS_A_ROUND))
            elif not blind:
                self._shuffled = None

    def declare(self, review: Review, stage: LabStage, by: str | None) -> None:
        """Keep it with this recording, and change it for every other that has it."""
        with review.editing() as editor:
            editor.shared.declare(stage, by=by)
        self.lab.declare(stage)
        for log in map(Corrections, self._score_files()):
            if code_in(log.lab_stages, stage.label) is not None:
                log.declare(stage, by=by)

    def add_pulled(self, folder: Path) -> int:
        """Offer a folder that a pull has just made or lengthened, and give its number."""
        choices = Choices(settings=self.choices.settings, model=self.choices.model)
        (job,) = find_jobs(folder, choices.options, choices.settings)
        with self._lock:
            for number, listed in enumerate(self.items):
                if listed.job.path.resolve() == folder.resolve():
                    listed.outdated = True
                    return number
            self.items.append(ListedRecording(job, choices, self))
            return len(self.items) - 1

    def close(self) -> None:
        for listed in self.items:
            listed.worker.close()

    def _score_files(self) -> list[Path]:
        found = []
        for listed in self.items:
            with suppress(CagesideError, OSError):  # it is told when the recording is opened
                found.append(listed.scores_path)
        return found


def _check_flags(jobs: Sequence[Job], choices: Choices) -> None:
    for flag in ("scores", "labels", "model", "video"):
        given = getattr(choices, flag)
        if given is not None and not given.exists():
            raise CagesideError(f"{given}: there is no such file; check --{flag}")
        is_for_one = flag in ("labels", "video") or (flag == "scores" and given and given.is_file())
        if given is not None and is_for_one and len(jobs) != 1:
            raise CagesideError(f"{given}: --{flag} belongs to one recording; name it as FILE")
    if choices.video_offset is not None and len(jobs) != 1:
        raise CagesideError("--video-offset belongs to one recording; name it as FILE")
    names = {job.subfolder / job.path.stem for job in jobs}
    if choices.scores and len(names) < len({job.path for job in jobs}):
        raise CagesideError(
            f"{choices.scores}: recordings of one name would share a score file there; "
            "view them one at a time, each with its own --scores"
        )


def _signal_of(job: Job) -> object:
    return job.path, job.options.eeg, job.options.animal, job.options.sheet, job.scores


def _lot(job: Job) -> bytes:
    path = job.path.resolve()
    return hashlib.sha256(ascii((path.parent.name, path.name, job.file_tag)).encode()).digest()


def _login_name() -> str | None:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return None
