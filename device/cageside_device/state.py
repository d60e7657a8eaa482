"""What the box remembers across a restart, in the hidden folder `.box` of data_dir."""

from __future__ import annotations

import hashlib
import json
import logging
import threading
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from cageside_device.storage.disk import Disk, Storage, publish, read_whole
from cageside_models.errors import check_format_version

FORMAT_VERSION = 1
FOLDER = ".box"

log = logging.getLogger(__name__)


@dataclass
class CageState:
    wanted: bool = False  # whether it should be recording
    phase: str = ""  # the schedule's phase when it was last checked
    number: int = 0  # of its newest recording, so that none is used again after a delete
    subject: str = ""  # a digest of the animal and rig that `calibration` belongs to
    calibration: str | None = None
    trials: dict[str, int] = field(default_factory=dict)  # so far, by rule
    animal: str | None = None  # the id that `trials` belong to; None if it is not known

    def forget_animal(self) -> None:
        self.calibration, self.trials = None, {}


class PersistentState:
    """Any thread may change its fields. Only `save` writes to the card."""

    def __init__(self, data_dir: Path, storage: Storage | None = None) -> None:
        self._storage = storage or Disk()
        self.folder = data_dir / FOLDER
        self.clock: dict[str, Any] = {}
        self.cages: dict[str, CageState] = {}
        self.proved_lines: list[int] = []  # GPIO lines that a loopback check saw working
        self.problem = ""
        self._path = self.folder / "state.json"
        self._written = b""
        self._saving = threading.Lock()
        try:
            self._load(json.loads(read_whole(self._storage, self._path)))
        except FileNotFoundError:
            pass
        except (OSError, ValueError, TypeError, LookupError, AttributeError) as error:
            log.warning("%s is damaged (%s); starting from the configuration", self._path, error)

    def cage(self, name: str) -> CageState:
        return self.cages.setdefault(name, CageState())

    def baseline_path(self, name: str) -> Path:
        """Where a calibration that the host sent is kept. Its name is never used as a path."""
        return self.folder / f"baseline-{hashlib.sha256(name.encode()).hexdigest()[:16]}.json"

    def save(self) -> None:
        with self._saving:
            cages = {name: vars(cage).copy() for name, cage in self.cages.copy().items()}
            state = {"format_version": FORMAT_VERSION, "clock": self.clock, "cages": cages}
            state["proved_lines"] = self.proved_lines
            content = json.dumps(state).encode()
            if content == self._written:
                return
            try:
                store(self._path, content, self._storage)
            except OSError as error:
                self.problem = (
                    f"{self._path} cannot be saved ({error.strerror}), so a restart would forget "
                    "recent starts and stops; free some space or check the card"
                )
            else:
                self._written, self.problem = content, ""

    def _load(self, state: dict[str, Any]) -> None:
        check_format_version(self._path, state["format_version"], FORMAT_VERSION)
        known = {each.name for each in fields(CageState)}
        self.cages = {
            name: CageState(**{key: value for key, value in cage.items() if key in known})
            for name, cage in state["cages"].items()
        }
        self.clock = dict(state["clock"])
        self.proved_lines = list(state.get("proved_lines", ()))


def store(path: Path, content: bytes, storage: Storage | None = None) -> None:
    """Replace a file so that a power cut leaves either the old one or the new."""
    disk = storage or Disk()
    disk.make_folder(path.parent)
    publish(disk, path, content)
