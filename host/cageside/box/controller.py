"""A box, as a Python object."""

from __future__ import annotations

import hashlib
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

from cageside._base.progress import Progress
from cageside.box.chunk_size import ChunkSizer
from cageside.box.discovery import find_port
from cageside.box.display import CLOCK_TOLERANCE_SECONDS, duration
from cageside.box.link import DEFAULT_BAUD, ControlLine, NoAnswer
from cageside.box.live import LiveEpoch, Trace, unpack_epochs, unpack_traces
from cageside.box.pull import Pulled, Puller, listing
from cageside_device.protocol.digests import folder_digest
from cageside_device.protocol.frames import Frame
from cageside_device.protocol.names import inside
from cageside_device.protocol.stages import KNOWN_QUALITY_BITS, MOST_EPOCHS
from cageside_models.errors import CagesideError

PathLike = str | os.PathLike[str]
Names = str | Sequence[str]  # none means all

_TRACE_LINE_SECONDS = 0.3
_QUICK_SECONDS = 0.25  # a round trip short enough to set the clock by


class Box:
    """The box on `port`, or the only one plugged in by USB.

    Calls raise CagesideError: `NoAnswer` if the box is out of reach, `Refused` if it says no.
    No command ever runs twice. One Box may be shared among threads.
    """

    def __init__(
        self, port: PathLike | None = None, *, baud: int = DEFAULT_BAUD, timeout: float = 4.0
    ) -> None:
        self.port = find_port(baud=baud) if port is None else os.fspath(port)
        self._link = ControlLine(self.port, baud, timeout)

    def __enter__(self) -> Box:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()

    def release(self) -> None:
        """Close the port, so that other programs can use it. The next call opens it again."""
        self._link.release()

    def status(self) -> dict[str, Any]:
        """The box and each of its cages; docs/reference/protocol.md lists the keys."""
        self._link.hello()
        asked = datetime.now().astimezone()
        status = dict(self._link.call("status").body)
        # Local times are compared, since recordings state local time.
        face = datetime.fromisoformat(status["time"]).replace(tzinfo=None)
        status["clock"]["error"] = round((face - asked.replace(tzinfo=None)).total_seconds(), 1)
        return status

    def configuration(self) -> str:
        """The TOML that the box is running."""
        return str(self._link.call("configuration").body["text"])

    def configure(self, path: PathLike) -> dict[str, str]:
        """Replace the configuration, with any calibrations it names; say what each cage did."""
        from cageside_device.toml_table import parse_toml, read_text

        path = Path(path)
        text = read_text(path)
        calibrations = _read_calibrations(parse_toml(text, path), path)
        reply = self._link.call("configure", text=text, source=str(path), calibrations=calibrations)
        return dict(reply.body["cages"])

    def start(self, cages: Names = (), *, new_animal: bool = False) -> dict[str, dict[str, Any]]:
        """Start recording. A cage keeps its calibration unless it has a `new_animal`."""
        reply = self._link.call("start", cages=_listed(cages), new_animal=new_animal)
        return dict(reply.body["cages"])

    def stop(self, cages: Names = ()) -> dict[str, dict[str, Any]]:
        """Stop recording, and return once the files are closed."""
        return dict(self._link.call("stop", cages=_listed(cages)).body["cages"])

    def mark(self, text: str, cages: Names = ()) -> dict[str, float | None]:
        """Add an event now, and give its onset in each cage (None before the first sample)."""
        return dict(self._link.call("mark", text=text, cages=_listed(cages)).body["onsets"])

    def set_clock(self, moment: datetime | None = None) -> float:
        """Set the box's clock, by default to this computer's; give the seconds that it moved."""
        self._link.hello()
        ahead = timedelta()
        if moment is not None:
            moment = moment if moment.tzinfo else moment.astimezone()
            ahead = moment - datetime.now().astimezone()
        moved, zone = 0.0, moment.tzinfo if moment else None
        for _ in range(3):  # a request that had to be sent again carried a stale time
            began = time.monotonic()
            now = (datetime.now().astimezone() + ahead).astimezone(zone)
            moved += self._link.call("set_clock", time=now.isoformat()).body["seconds"]
            if time.monotonic() - began < _QUICK_SECONDS:
                break
        return moved

    def correct_idle_clock(self) -> list[str]:
        """Set a wrong clock before a start, unless a cage is recording; return any notice."""
        status = self.status()
        error = abs(status["clock"]["error"])
        if error <= CLOCK_TOLERANCE_SECONDS and status["clock"]["source"] != "wrong":
            return []
        if any(cage["state"] == "recording" for cage in status["cages"]):
            return [f"the box's clock is out by {duration(error)}; run: cageside box set-clock"]
        self.set_clock()
        return [f"the box's clock was out by {duration(error)}, and has been set"]

    def stages(
        self, cages: Names = (), *, last: int = 900, seen: dict[str, int] | None = None
    ) -> list[LiveEpoch]:
        """The `last` live stages of each cage's newest recording.

        Pass the same dictionary as `seen` each time, to be given only those that are new.
        """
        reply = self._link.call(
            "stages",
            cages=_listed(cages),
            last=last,
            seen=seen or {},
            quality_bits=KNOWN_QUALITY_BITS,
        )
        epochs = list(unpack_epochs(reply))
        if seen is not None:
            seen.clear()
            seen.update({cage["recording"]: cage["first"] for cage in reply.body["cages"]})
            seen.update({epoch.recording: epoch.number + 1 for epoch in epochs})
        return epochs

    def watch(
        self,
        cages: Names = (),
        *,
        last: int = 1,
        until: Callable[[], bool] = lambda: False,
        interval: float = 0.25,
        on_lost: Callable[[NoAnswer], None] | None = None,
    ) -> Iterator[LiveEpoch]:
        """Yield the `last` live stages of each cage, then new ones until `until` is True.

        The port is free between looks. With `on_lost`, a box that goes away is waited for.
        """
        seen: dict[str, int] = {}
        in_touch = met = False
        while True:
            ending = until()
            try:
                epochs = self.stages(cages, last=MOST_EPOCHS if met else last, seen=seen)
                in_touch = met = True
            except NoAnswer as error:
                if on_lost is None or not met:
                    raise
                if in_touch:
                    on_lost(error)
                epochs, in_touch = [], False
            self.release()
            yield from epochs
            if ending:
                return
            time.sleep(interval)

    def traces(self, cage: str, *, seconds: float = 10.0, points: int = 500) -> list[Trace]:
        """Up to 30 s of each channel, in `points` steps, or fewer if the line is too slow."""
        room = int(self._link.baud / 10 * _TRACE_LINE_SECONDS)
        span = round(seconds * 1000)
        reply = self._link.call("traces", cage=cage, milliseconds=span, points=points, bytes=room)
        return unpack_traces(reply)

    def recordings(self, names: Names = ()) -> list[dict[str, Any]]:
        """Each recording's name, state, start, seconds and bytes. `names`: cages or recordings."""
        found = [dict(item) for item in listing(self._link, "recordings")]
        wanted = [name.replace("\\", "/").rstrip("/") for name in _listed(names)]

        def matches(recording: Mapping[str, Any], name: str) -> bool:
            return name in (recording["name"], recording["name"].partition("/")[0])

        for name in wanted:
            if not any(matches(recording, name) for recording in found):
                raise CagesideError(
                    f"{name}: the box has no such recording; see: cageside box list"
                )
        return [r for r in found if not wanted or any(matches(r, name) for name in wanted)]

    def pull(
        self,
        out: PathLike,
        names: Names = (),
        *,
        scores_only: bool = False,
        verify: bool = False,
        progress: Progress | None = None,
    ) -> Pulled:
        """Copy what is new to `out`/cage/recording. `verify` checksums old files again too."""
        if Path(out).is_file():
            raise CagesideError(f"{out}: it is a file; give a folder to pull into")
        puller = Puller(self._link, Path(out), progress)
        return puller.pull(list(self.recordings(names)), scores_only, verify)

    def delete(self, recording: str, copy: PathLike) -> int:
        """Delete `cage/recording` from the box if `copy`, a pull's folder, holds all of it."""
        recording = recording.replace("\\", "/").rstrip("/")
        inside(Path(copy), recording, 2)
        self.recordings(recording)
        names = [file["name"] for file in listing(self._link, "files", recording=recording)]
        paths = [inside(Path(copy), f"{recording}/{name}", 3) for name in names]
        for path in paths:
            if not path.is_file():
                raise CagesideError(f"{path}: it is missing, so nothing was deleted; pull first")
        reply = self._link.call("delete", recording=recording, sha256=folder_digest(paths))
        return int(reply.body["bytes"])

    def deploy(self, model: PathLike | None, *, progress: Progress | None = None) -> dict[str, str]:
        """Switch every cage to a model that passes its self-test there; None is the default."""
        if model is None:
            return dict(self._link.call("deploy", sha256=None).body["model"])
        from cageside_models.model import read_model

        content = read_model(Path(model)).content
        self._upload(content, progress)
        reply = self._link.call("deploy", sha256=hashlib.sha256(content).hexdigest())
        return dict(reply.body["model"])

    def check(
        self,
        cages: Names = (),
        *,
        seconds: int = 180,
        loopback: str | None = None,
        progress: Progress | None = None,
    ) -> dict[str, Any]:
        """Measure the amplifiers, card, clock and load. The result's `problems` say what is wrong.

        `loopback` is `"OUTPUT:INPUT"`, two lines joined by a wire. Only that output is driven.
        """
        from cageside.box.check import check_report, wire_ends

        ends = wire_ends(loopback, seconds)
        self._link.call("start_check", cages=_listed(cages), seconds=seconds, loopback=ends)
        try:
            while (reply := self._link.call("check_progress").body)["result"] is None:
                if progress is not None:
                    progress(reply["done"])
                self.release()
                time.sleep(0.5)
        except KeyboardInterrupt:
            with suppress(CagesideError):
                self._link.call("stop_check")
            raise
        return check_report(reply["result"], self.status())

    def _upload(self, content: bytes, progress: Progress | None) -> None:
        chunks, offset, piece = ChunkSizer(self._link), 0, b""

        def attempt(count: int) -> Frame | None:
            nonlocal piece
            piece = content[offset : offset + count]
            return self._link.attempt("upload", piece, offset=offset, size=len(content))

        while offset < len(content):
            chunks.move(attempt)
            offset += len(piece)
            if progress is not None:
                progress(offset / len(content))


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(names)


def _read_calibrations(configuration: Mapping[str, Any], path: Path) -> dict[str, str]:
    """Read the calibration files that a configuration names. The box checks the rest of it."""
    cages = configuration.get("cage")
    named = (
        [c.get("calibration") for c in cages if isinstance(c, dict)] if type(cages) is list else []
    )
    found = {}
    for name in named:
        if isinstance(name, str):
            from cageside_models.calibration import Calibration

            if not (path.parent / name).is_file():
                raise CagesideError(
                    f"{path}: there is no calibration {path.parent / name}; correct its name"
                )
            found[name] = Calibration.load(path.parent / name).to_json()
    return found
