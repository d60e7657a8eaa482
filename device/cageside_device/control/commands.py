"""Every command of the protocol. docs/reference/protocol.md lists their arguments and replies."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, TypeVar

from cageside_device.cage.recent import TRACE_SECONDS
from cageside_device.check.run import Check
from cageside_device.control.archive import Archive
from cageside_device.daemon import Daemon
from cageside_device.models import describe_model
from cageside_device.protocol.frames import MAX_CHUNK, PROTOCOL_VERSION, Frame, Kind
from cageside_device.protocol.stages import FIRST_QUALITY_BITS, MOST_EPOCHS, for_older_host
from cageside_device.status import box_status
from cageside_models.errors import CagesideError
from cageside_models.version import VERSION

log = logging.getLogger(__name__)

# "line" answers at once, from memory. The others may wait for the card, each on its own thread.
Lane = Literal["line", "changes", "files"]
Body = Mapping[str, Any]
T = TypeVar("T")

_LONGEST_MARK = 500
_LONGEST_CHECK = 3600  # seconds
_MAX_TRACE_BYTES = 32_768


@dataclass(frozen=True)
class Arguments:
    """A request's body. Each value's type is checked as it is read."""

    body: Body
    data: bytes

    def get(self, key: str, kind: type[T]) -> T:
        value = self.body.get(key)
        if type(value) is not kind:
            raise CagesideError(f"the request's {key} is not a {kind.__name__}; upgrade Cageside")
        return value

    def optional(self, key: str, kind: type[T]) -> T | None:
        return None if self.body.get(key) is None else self.get(key, kind)

    def count(self, key: str, most: int = 1 << 62) -> int:
        return max(0, min(self.get(key, int), most))

    def cages(self) -> list[str]:
        return [str(name) for name in self.optional("cages", list) or []]


Handler = Callable[["Commands", Arguments], "Body | tuple[Body, bytes]"]
_TABLE: dict[str, tuple[Handler, Lane, bool]] = {}


def _command(lane: Lane, *, changes: bool = False) -> Callable[[Handler], Handler]:
    def register(handler: Handler) -> Handler:
        _TABLE[handler.__name__] = handler, lane, changes or lane == "changes"
        return handler

    return register


class Commands:
    def __init__(self, daemon: Daemon) -> None:
        self._daemon = daemon
        self._archive = Archive(daemon)
        self._check: Check | None = None
        self._run = os.urandom(8).hex()

    def end_check(self, reason: str) -> None:
        if self._check is not None:
            self._check.cancel(reason)

    def route(self, request: Frame) -> tuple[Lane, bool]:
        """Where a request runs, and whether it changes the box."""
        found = _TABLE.get(str(request.body.get("command")))
        return ("line", False) if found is None else found[1:]

    def run(self, request: Frame) -> Frame:
        """The answer to a request. This never raises."""

        def refuse(code: str, message: str) -> Frame:
            return request.answer(Kind.REFUSAL, {"code": code, "message": message})

        name = str(request.body.get("command"))
        if name not in _TABLE:
            return refuse("unknown", f"the box has no command {name:.40}; upgrade Cageside on it")
        handler, _, changes = _TABLE[name]
        # The daemon may have carried this out before it restarted, and kept no record of that.
        if changes and request.body.get("run") != self._run:
            return refuse("restarted", "the box has restarted since this request was made")
        try:
            reply = handler(self, Arguments(request.body, request.data))
        except CagesideError as error:
            return refuse("refused", str(error))
        except OSError as error:
            cause = f"{error.filename or name}: {error.strerror}"
            code = "missing" if isinstance(error, FileNotFoundError) else "card"
            return refuse(code, f"on the box, {cause}; check its card and: cageside box list")
        except Exception as error:
            log.exception("the command %s failed", name)
            return refuse("fault", f"a fault on the box ({error!r:.200}); please report it")
        body, data = reply if isinstance(reply, tuple) else (reply, b"")
        return request.answer(Kind.REPLY, body, data)

    @_command("line")
    def hello(self, _: Arguments) -> Body:
        name = self._daemon.settings.name
        return {"name": name, "software": VERSION, "protocol": PROTOCOL_VERSION, "run": self._run}

    @_command("line")
    def status(self, _: Arguments) -> Body:
        return box_status(self._daemon)

    @_command("line")
    def configuration(self, _: Arguments) -> Body:
        return {"text": self._daemon.text}

    @_command("line")
    def stages(self, given: Arguments) -> tuple[Body, bytes]:
        """Live stages from the epoch that `seen` names for each recording, or the `last` few."""
        seen, last = given.optional("seen", dict) or {}, given.count("last", MOST_EPOCHS)
        room, cages, data = MOST_EPOCHS, [], b""
        for cage in self._daemon.choose(given.cages()):
            session = cage.session
            if session is None or session.recorder is None:
                continue
            known = Arguments(seen, b"").optional(str(session.name), int)
            start = max(0, session.stages.count - last) if known is None else max(0, known)
            first, packed = session.stages.since(start, room)
            room -= len(packed) // 4
            data += packed
            origin = session.recorder.info.origin.isoformat()
            place: dict[str, Any] = {"recording": session.name, "start": origin, "first": first}
            rate = session.link.stream.rate
            place["time_scale"] = rate / (session.anchors.measured_rate or rate)
            cages.append({**place, "epoch_seconds": session.settings.epoch, "bytes": len(packed)})
        known_bits = given.optional("quality_bits", int) or FIRST_QUALITY_BITS
        return {"cages": cages}, for_older_host(data, known_bits)

    @_command("line")
    def traces(self, given: Arguments) -> tuple[Body, bytes]:
        (cage,) = self._daemon.choose([given.get("cage", str)])
        labels = cage.stream.labels
        if cage.running is None:
            raise CagesideError(
                f"{cage.settings.name} is not recording; start it to see its signal"
            )
        seconds = max(1, given.count("milliseconds", TRACE_SECONDS * 1000)) / 1000
        most = min(given.count("bytes"), _MAX_TRACE_BYTES) // (2 * len(labels))
        body, data = cage.running.signal.traces(seconds, max(1, given.count("points", most)))
        roles = [cage.settings.channels.get(label) for label in labels]
        return {**body, "labels": labels, "roles": roles}, data

    @_command("line", changes=True)
    def mark(self, given: Arguments) -> Body:
        text = given.get("text", str).strip()
        if not 0 < len(text) <= _LONGEST_MARK:
            raise CagesideError(f"a mark takes 1 to {_LONGEST_MARK} characters; change its text")
        text = text.encode(errors="replace").decode()
        chosen = [cage.running for cage in self._daemon.choose(given.cages())]
        sessions = [session for session in chosen if session and not session.stopping]
        if not sessions:
            raise CagesideError("nothing is being recorded, so no mark was made; start first")
        return {"onsets": {s.settings.name: s.add_event("mark", text) for s in sessions}}

    @_command("line", changes=True)
    def set_clock(self, given: Arguments) -> Body:
        try:
            moment = datetime.fromisoformat(given.get("time", str))
        except ValueError:
            moment = datetime.min
        if moment.tzinfo is None or not 2000 <= moment.year < 2200:
            raise CagesideError("that is not a time with a zone; check this computer's clock")
        return {"seconds": self._daemon.set_clock(moment)}

    @_command("changes")
    def configure(self, given: Arguments) -> Body:
        sent = {name: str(text) for name, text in given.get("calibrations", dict).items()}
        self.end_check("the box was configured")
        text, source = given.get("text", str), given.get("source", str)[-200:]
        return {"cages": self._daemon.configure(text, source, sent)}

    @_command("changes")
    def start(self, given: Arguments) -> Body:
        cages, new_animal = self._daemon.choose(given.cages()), bool(given.body.get("new_animal"))
        self.end_check("a cage was started")
        for cage in cages:
            if cage.session is not None and cage.session.stopping:
                cage.session.join()
            if new_animal and cage.running:
                raise CagesideError(f"{cage.settings.name} is still recording; stop it first")
        outcome = {}
        for cage in cages:
            was_running = cage.running is not None
            cage.start(new_animal=new_animal)
            outcome[cage.settings.name] = {
                "started": not was_running,
                "calibration_kept": cage.saved.calibration is not None and not cage.settings.frozen,
            }
        self._daemon.save(clock=True)
        return {"cages": outcome}

    @_command("changes")
    def stop(self, given: Arguments) -> Body:
        cages = self._daemon.choose(given.cages())
        sessions = {cage.settings.name: cage.running for cage in cages}
        for cage in cages:
            cage.stop()
        outcome = {}
        for name, session in sessions.items():
            if session is not None:
                session.join()
            outcome[name] = {
                "stopped": session is not None,
                "recording": session and session.name,
                "problem": session.problem if session else "",
            }
        self._daemon.save()
        return {"cages": outcome}

    @_command("changes")
    def start_check(self, given: Arguments) -> Body:
        daemon, names = self._daemon, given.cages()
        cages = daemon.choose(names) if names else daemon.cages
        loopback = [str(name).upper() for name in given.optional("loopback", list) or []]
        if len(loopback) not in (0, 2):
            raise CagesideError("a loopback is an output and an input; give OUTPUT:INPUT")
        self.end_check("another was started")
        self._check = Check(daemon, cages, max(1, given.count("seconds", _LONGEST_CHECK)), loopback)
        return {}

    @_command("line")
    def check_progress(self, _: Arguments) -> Body:
        if self._check is None:
            raise CagesideError("the box restarted during the check; see its journal")
        return self._check.progress()

    @_command("changes")
    def stop_check(self, _: Arguments) -> Body:
        self.end_check("it was stopped")
        return {}

    @_command("changes")
    def upload(self, given: Arguments) -> Body:
        self._daemon.models.receive(given.count("offset"), given.data, given.count("size"))
        return {}

    @_command("changes")
    def deploy(self, given: Arguments) -> Body:
        models = self._daemon.models
        model = models.deploy(given.optional("sha256", str), self._daemon.settings.cages)
        return {"model": describe_model(model)}

    @_command("changes")
    def delete(self, given: Arguments) -> Body:
        freed = self._archive.delete(given.get("recording", str), given.get("sha256", str))
        self._daemon.measure_disk()
        return {"bytes": freed}

    @_command("files")
    def recordings(self, given: Arguments) -> Body:
        return self._archive.recordings(given.optional("after", str) or "")

    @_command("files")
    def files(self, given: Arguments) -> Body:
        return self._archive.files(given.get("recording", str), given.optional("after", str) or "")

    @_command("files")
    def snapshot(self, given: Arguments) -> tuple[Body, bytes]:
        return self._archive.snapshot(given.get("file", str), given.count("have"))

    @_command("files")
    def read(self, given: Arguments) -> tuple[Body, bytes]:
        offset, count = given.count("offset"), given.count("count", MAX_CHUNK)
        return {}, self._archive.read(given.get("file", str), offset, count)
