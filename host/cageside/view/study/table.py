"""What the viewer was given, as a study: its recordings, and the table that describes them."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from cageside.analysis.table import Row
from cageside.readers.box_folder import is_box_folder
from cageside.study.cells import COLUMNS, add_rows, can_edit, check_cell, set_cell
from cageside.study.companions import is_companion
from cageside.study.draft import draft_manifest, recordings_below, save_manifest
from cageside.study.jobs import Job, find_jobs
from cageside.study.manifest import Entry, is_manifest, read_manifest
from cageside.study.paths import recordings_at
from cageside.view.review.loading import Choices
from cageside_models.errors import CagesideError

MANIFEST_NAME = "study.csv"


class StudyTable:
    """A manifest, or for a folder without one, a draft that is saved when it is first needed."""

    def __init__(self, given: Path | Sequence[Path] | None, choices: Choices) -> None:
        paths = [given] if isinstance(given, Path) else list(given or [])
        self._paths = [path for path in paths if not is_companion(path)] or paths  # a wildcard's
        self._options, self._settings = choices.options, choices.settings
        self.manifest: Path | None = None
        self.folder: Path | None = None
        self.notes: list[str] = []
        self._draft: list[Row] = []
        if len(self._paths) == 1 and (path := self._paths[0]).exists():
            if is_manifest(path):
                self.manifest = path
            elif path.is_dir() and not is_box_folder(path) and recordings_below(path):
                self.folder = path
        self.read()
        self.has_start_page = bool(self.manifest or self.folder) or len(self.jobs) > 1

    @property
    def is_editable(self) -> bool:
        return can_edit(self.manifest) if self.manifest else self.folder is not None

    @property
    def title(self) -> str:
        named = self.folder or self.manifest
        return named.resolve().name if named else f"{len(self.jobs)} recordings"

    @property
    def report_folder(self) -> Path:
        named = self.manifest or self._paths[0].resolve().with_name(MANIFEST_NAME)
        return named.resolve().with_suffix(".report")

    def read(self) -> None:
        """Find the recordings again, as files may have come or the manifest changed."""
        if self.folder and is_manifest(self.folder / MANIFEST_NAME):
            self.manifest, self.notes = self.folder / MANIFEST_NAME, []
        paths = [self.manifest] if self.manifest else self._paths
        if self.folder and not self.manifest:
            paths = recordings_below(self.folder)
            if paths != [row["recording"] for row in self._draft]:
                self._draft, self.notes = draft_manifest(paths, self._options)
            paths = [row["recording"] for row in self._draft]
        jobs = [job for path in paths for job in find_jobs(path, self._options, self._settings)]
        if self.manifest:
            entries = list(enumerate(read_manifest(self.manifest, self._options)))
            rows = [(n, _cells_of(entry)) for n, entry in entries for _ in _recordings_of(entry)]
        else:
            rows = list(enumerate(self._draft or [job.identity for job in jobs]))
        self.jobs: list[Job] = jobs
        self.cells = [{column: row.get(column) or "" for column in COLUMNS} for _, row in rows]
        self._entries = [entry for entry, _ in rows]  # of each job: a row may name a folder

    def unlisted(self) -> list[Path]:
        """The folder's recordings that its manifest lacks."""
        listed = {job.path.resolve() for job in self.jobs}
        found = recordings_below(self.folder) if self.folder and self.manifest else []
        return [path for path in found if path.resolve() not in listed]

    def saved(self) -> list[Path]:
        """What `score` and `report` are to be given."""
        if self.folder and not self.manifest:
            target = self.folder / MANIFEST_NAME
            if target.exists():
                raise CagesideError(f"{target}: it is not a study's table; give it another name")
            save_manifest(self._draft, target)
            self.read()
        return [self.manifest] if self.manifest else self._paths

    def set(self, place: int, column: str, text: str) -> None:
        """Change a cell in the row of the job at `place`."""
        check_cell(column, text)
        (manifest,) = self.saved()
        before = manifest.read_bytes()
        set_cell(manifest, self._options, self._entries[place], column, text)
        try:
            self.read()
        except CagesideError:
            manifest.write_bytes(before)
            raise

    def add_unlisted(self) -> None:
        if self.manifest and (paths := self.unlisted()):
            add_rows(self.manifest, self._options, draft_manifest(paths, self._options)[0])
            self.read()


def _cells_of(entry: Entry) -> Row:
    return {**entry.extra, "animal": entry.animal, "group": entry.group}


def _recordings_of(entry: Entry) -> list[Path]:
    return recordings_at(entry.recording or entry.scores or Path())
