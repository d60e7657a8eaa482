"""A logger, as a Python object."""

from __future__ import annotations

import json
import math
import os
import time
import zlib
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from cageside._base.progress import Progress, within
from cageside.box.pull import Pulled
from cageside.logger.line import DEFAULT_BAUD, MOST_DATA, LoggerLine
from cageside_models.errors import CagesideError
from cageside_models.files import check_folder

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

PathLike = str | os.PathLike[str]

_LONGEST_DELAY = timedelta(days=30)
_CLOCK_TRIES = 3
_ERASE_POLL_SECONDS = 0.2


class Logger:
    """The logger on `port`. Its firmware has run only in emulators, never on silicon.

    Calls raise CagesideError: `NoAnswer` if the logger is out of reach, `Refused` if it says no.
    No command ever runs twice.
    """

    def __init__(self, port: PathLike, *, baud: int = DEFAULT_BAUD, timeout: float = 4.0) -> None:
        self.port = os.fspath(port)
        self._line = LoggerLine(self.port, baud, timeout)

    def __enter__(self) -> Logger:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def release(self) -> None:
        """Close the port, so that other programs can use it. The next call opens it again."""
        self._line.release()

    def status(self) -> dict[str, Any]:
        """The state, battery, flash and newest stage; docs/reference/logger.md lists the keys."""
        from cageside.logger.status import read_status

        reply = self._line.call("status")
        settings = json.loads(reply.data) if reply.data else None
        return read_status(self._line.hello(), reply.body, settings)

    def configure(self, path: PathLike) -> dict[str, Any]:
        """Send a TOML file's settings and set the clock. A model of your own stays."""
        from cageside.logger.configuration import read_configuration
        from cageside_device.protocol.digests import digest
        from cageside_models.defaults import DEFAULT_MODELS
        from cageside_models.model import DEFAULT_MODEL

        settings = read_configuration(Path(path))
        # A frozen baseline needs the default model of the release that made it.
        frozen = settings.baseline if settings.frozen else None
        default = DEFAULT_MODELS.get(frozen.generation, DEFAULT_MODEL) if frozen else DEFAULT_MODEL
        loaded = self._line.call("status").body.get("model_sha256")
        defaults = {None, *map(digest, (DEFAULT_MODEL, *DEFAULT_MODELS.values()))}
        if loaded in defaults and loaded != digest(default):
            self.deploy(default)
        self._upload("settings", "configure", settings.pack())
        self._set_clock()
        return settings.describe()

    def deploy(self, model: PathLike | None, *, progress: Progress | None = None) -> dict[str, str]:
        """Switch to a model if it passes its self-test on the logger; None is the default."""
        from cageside.logger.model_package import pack_for_logger
        from cageside_models.model import DEFAULT_MODEL, read_model

        package = pack_for_logger(read_model(Path(model or DEFAULT_MODEL)))
        self._upload("model", "deploy", package, progress)
        return dict(self.status()["model"])

    def start(self, when: datetime | timedelta | None = None, *, new_animal: bool = False) -> None:
        """Record now, at a time or after a delay, with the last calibration unless `new_animal`."""
        delay = when.astimezone() - self._now() if isinstance(when, datetime) else when
        if delay and not timedelta() <= delay <= _LONGEST_DELAY:
            raise CagesideError("a start must lie within the next 30 days; give another time")
        self._set_clock()
        seconds = math.ceil(delay.total_seconds()) if delay else 0
        self._line.call("start", delay=seconds, new_animal=new_animal)

    def stop(self) -> bool:
        """Stop recording, or waiting to. False if it was doing neither."""
        stopped = bool(self._line.call("stop").body["stopped"])
        if stopped:
            self._set_clock()
        return stopped

    def replay(self, counts: ArrayLike, *, progress: Progress | None = None) -> None:
        """Record and score [sample, channel] counts in place of the amplifier's, as a test.

        The trigger pin stays low, and the logger keeps no calibration from it.
        """
        import numpy as np

        frames, settings = np.asarray(counts), self.status()["settings"]
        if settings and frames.shape[1:] != (len(settings["channels"]),):
            raise CagesideError(f"give one column for each of {', '.join(settings['channels'])}")
        if (frames.astype("<i2") != frames).any():
            raise CagesideError("a logger's counts are whole numbers from -32768 to 32767")
        self._set_clock()
        self._line.call("start", delay=0, replay=True)
        try:
            step = MOST_DATA // (2 * frames.shape[1])
            for first in range(0, len(frames), step):
                self._line.call("feed", frames[first : first + step].astype("<i2").tobytes())
                within(progress, 0, 1)(first / len(frames))
        finally:
            self._line.call("stop")

    def pull(
        self, out: PathLike, *, verify: bool = False, progress: Progress | None = None
    ) -> Pulled:
        """Copy what is new to `out`/name/recording. `verify` compares the old part again too."""
        from cageside.logger.pull import LogCopy

        check_folder(Path(out))
        self._set_clock()  # a second reading of the clock gives its drift
        status = self._line.call("status").body
        if not status["bytes"]:
            return Pulled()
        running = status["recording"] if "samples" in status else None
        return LogCopy(self._line, Path(out), status).pull(running, verify, within(progress, 0, 1))

    def erase(self, copy: PathLike, *, progress: Progress | None = None) -> int:
        """Erase the log if `copy`, a pull's folder, holds all of it; give the bytes freed."""
        from cageside.logger.pull import LogCopy

        if self.status()["state"] in ("recording", "waiting"):
            raise CagesideError(
                f"{self.port}: the logger has been started; stop it and pull, then erase"
            )
        status = self._wait_for_erase(within(None, 0, 1))
        self._line.call("checksum", offset=0, count=0)  # refused if the flash does not answer
        size: int = status["bytes"]
        if size:
            log = LogCopy(self._line, Path(copy), status)
            log.check(within(progress, 0, 0.4))
            self._line.call("erase", bytes=size)
            self._wait_for_erase(within(progress, 0.4, 1))
            log.discard()
        return size

    def _wait_for_erase(self, progress: Progress) -> Mapping[str, Any]:
        size = 1
        while (status := self.status())["state"] == "erasing":
            size = max(size, status["flash"]["used_bytes"])
            progress(1 - status["flash"]["used_bytes"] / size)
            self._sleep(_ERASE_POLL_SECONDS)
        return self._line.call("status").body

    def _now(self) -> datetime:
        return datetime.now().astimezone()

    def _sleep(self, seconds: float) -> None:
        time.sleep(seconds)

    def _set_clock(self) -> None:
        """Pair a tick with the middle of the quickest of a few round trips."""
        self._line.hello()
        tries = []
        for _ in range(_CLOCK_TRIES):
            asked = self._now()
            ticks = self._line.call("ticks").body["ticks"]
            tries.append((self._now() - asked, asked, ticks))
        took, asked, ticks = min(tries)
        self._line.call(
            "set_clock",
            ticks=ticks,
            milliseconds=round(1000 * (asked + took / 2).timestamp()),
            zone=round((asked.utcoffset() or timedelta()).total_seconds()),
        )

    def _upload(
        self, what: str, command: str, content: bytes, progress: Progress | None = None
    ) -> None:
        for offset in range(0, len(content), MOST_DATA):
            piece = content[offset : offset + MOST_DATA]
            self._line.call("upload", piece, what=what, offset=offset, size=len(content))
            within(progress, 0, 1)(offset / len(content))
        self._line.call(command, crc=zlib.crc32(content))
