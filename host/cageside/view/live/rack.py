"""All the boxes that were named, and pulling from them."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from pathlib import Path

from cageside._base.progress import Progress
from cageside.box.display import size
from cageside.view.live.watch import Watch
from cageside.view.review.recordings import RecordingList
from cageside.view.wire import Json
from cageside_models.errors import CagesideError


class Rack:
    def __init__(
        self, ports: Sequence[str], baud: int, out: Path, recordings: RecordingList
    ) -> None:
        distinct = {os.path.realpath(port): port for port in ports}
        self.watches = [Watch(port, baud) for port in distinct.values()]
        self._out = out.absolute()
        self._recordings = recordings
        if ports and out.is_file():
            raise CagesideError(f"{out}: it is a file; give --out a folder to pull into")

    def start(self) -> None:
        for watch in self.watches:
            watch.start()

    def close(self) -> None:
        for watch in self.watches:
            watch.close()

    def describe(self) -> Json:
        boxes = [watch.describe() | {"folder": str(self._folder(watch))} for watch in self.watches]
        return {"boxes": boxes}

    def pull(self, watch: Watch, cages: list[str], scores_only: bool, progress: Progress) -> Json:
        folder = self._folder(watch)
        if any(other is not watch and self._folder(other) == folder for other in self.watches):
            raise CagesideError(
                f"{folder}: two boxes have this name, and their recordings could be mixed; "
                "give each its own name in its configuration"
            )

        def advance(share: float) -> None:
            watch.give_way()
            progress(share)

        with watch.using() as box:
            pulled = box.pull(folder, cages, scores_only=scores_only, progress=advance)
        message = f"Fetched {size(pulled.bytes)} into {folder}."
        if not pulled.files:
            message = f"Nothing is new in {folder}." if pulled.folders else "There is nothing yet."
        newest = {path.parent.name: path for path in sorted(pulled.folders)}
        numbers = {path: self._recordings.add_pulled(path) for path in pulled.folders}
        reviews = [{"name": cage, "number": numbers[path]} for cage, path in newest.items()]
        return {"message": message, "notes": pulled.warnings, "reviews": reviews}

    def _folder(self, watch: Watch) -> Path:
        """Each box has a folder of its own, since two may well have cages of one name."""
        name = watch.status["name"] if watch.status else watch.port
        return self._out / (re.sub(r"[^\w-]+", "_", name) or "box")
