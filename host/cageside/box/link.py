"""The host's end of the control line: one request at a time, sent again until it is answered."""

from __future__ import annotations

import errno
import os
import sys
import threading
import time
from collections.abc import Mapping
from typing import Any

import serial

from cageside_device.protocol.frames import PROTOCOL_VERSION, Frame, FrameDecoder, Kind, encode
from cageside_models.errors import CagesideError

DEFAULT_BAUD = 115_200

_SILENCE_SECONDS = 1.0  # without a byte, before a request is sent again
_SILENCE_AFTER_DAMAGE_SECONDS = 0.05
_LONGEST_REPLY_SECONDS = 30.0
_PATIENCE_ONCE_KNOWN = 4  # a box that has answered before is given this many time-outs
_READ_SECONDS = 0.02
_TURN_SECONDS = 3.0
_BUSY = {errno.EAGAIN, errno.EBUSY}


class NoAnswer(CagesideError):
    """The box did not answer, or the line to it broke."""


class PortInUse(NoAnswer):
    """Another program holds the port."""


class Refused(CagesideError):
    """The box answered that it will not do this."""

    def __init__(self, body: Mapping[str, Any]) -> None:
        super().__init__(str(body.get("message", "the box refused the request")))
        self.code = str(body.get("code", ""))


class ControlLine:
    """Opens the port when first needed, and again after `release`. Safe to share among threads."""

    device = "box"  # in messages; also the name of its command
    deflates = True  # the device can read a compressed request
    first_contact = "that cageside-box is running"
    absent_port = "check the cable, or leave out --port to search for the box"

    def __init__(self, port: str, baud: int = DEFAULT_BAUD, timeout: float = 4.0) -> None:
        self.port = port
        self.baud = baud
        self.timeout = timeout
        self._serial: serial.Serial | None = None
        self._decoder = FrameDecoder()
        self._session = int.from_bytes(os.urandom(8), "little")
        self._sequence = 0
        self._opened = 0.0
        self._hello: Mapping[str, Any] | None = None
        self._lock = threading.RLock()

    @property
    def patience(self) -> float:
        """Seconds of no answer after which the box is given up."""
        return self.timeout * (_PATIENCE_ONCE_KNOWN if self._hello else 1)

    def hello(self) -> Mapping[str, Any]:
        """The box's name, software version and the id of this run of its daemon."""
        with self._lock:
            if self._hello is None:
                self._hello = self._exchange({"command": "hello"}, b"").body
            return self._hello

    def call(self, command: str, data: bytes = b"", /, **arguments: object) -> Frame:
        """Run a command on the box, at most once, and give its reply."""
        return self._call(command, data, arguments, retry=True)

    def attempt(self, command: str, data: bytes = b"", /, **arguments: object) -> Frame | None:
        """Like `call`, but None if the line lost it, for a caller that would retry with less."""
        try:
            return self._call(command, data, arguments, retry=False)
        except _Lost:
            return None

    def release(self) -> None:
        """Close the port, so that another program can use it."""
        with self._lock:
            if self._serial is not None:
                self._serial.close()
                self._serial = None

    def take_turns(self) -> None:
        """In long work, let a `mark` or `status` from another program in now and then."""
        if self._serial is not None and time.monotonic() - self._opened > _TURN_SECONDS:
            self.release()
            time.sleep(2 * _READ_SECONDS)

    def silence(self) -> NoAnswer:
        if self._hello is None:
            return NoAnswer(
                f"{self.port}: no {self.device} answers on this port; check the cable, the port's "
                f"name, --baud, and {self.first_contact}"
            )
        return NoAnswer(
            f"{self.port}: the {self.device} stopped answering; check the cable, and see with "
            f"'cageside {self.device} status' whether the command took effect"
        )

    def _call(
        self, command: str, data: bytes, arguments: Mapping[str, object], *, retry: bool
    ) -> Frame:
        with self._lock:
            while True:
                body = {"command": command, "run": self.hello().get("run"), **arguments}
                try:
                    return self._exchange(body, data, retry=retry)
                except _Restarted as restart:
                    self._hello = None
                    if restart.may_have_run:
                        raise NoAnswer(
                            f"{self.port}: the {self.device} restarted during '{command}', so it "
                            f"was not sent again; see with 'cageside {self.device} status' "
                            "whether it took effect"
                        ) from None

    def _exchange(self, body: Mapping[str, object], data: bytes, *, retry: bool = True) -> Frame:
        self._sequence += 1
        request = Frame(Kind.REQUEST, self._session, self._sequence, body, data)
        try:
            wire = encode(request, deflate=self.deflates)
        except ValueError as error:
            raise CagesideError(f"{body['command']}: {error}; send less") from None
        port = self._open()
        give_up = time.monotonic() + self.patience
        resent = False
        while True:
            damaged = self._decoder.damaged
            reply = self._send_and_listen(port, request, wire)
            if reply is not None and reply.kind is not Kind.WORKING:
                return self._accept(reply, resent)
            if reply is not None:
                give_up = time.monotonic() + self.patience
            elif not retry and (resent or self._decoder.damaged != damaged):
                raise _Lost
            elif time.monotonic() >= give_up:
                raise self.silence()
            resent = True

    def _accept(self, reply: Frame, resent: bool) -> Frame:
        if reply.version != PROTOCOL_VERSION:
            older = f"the {self.device}" if reply.version < PROTOCOL_VERSION else "this computer"
            raise CagesideError(
                f"{self.port}: the {self.device} speaks protocol {reply.version} and this "
                f"computer {PROTOCOL_VERSION}; upgrade Cageside on {older}"
            )
        if reply.kind is Kind.REFUSAL:
            if reply.body.get("code") == "restarted":
                raise _Restarted(may_have_run=resent)
            raise Refused(reply.body)
        return reply

    def _send_and_listen(self, port: serial.Serial, request: Frame, wire: bytes) -> Frame | None:
        try:
            port.write(wire)
            return self._listen(port, request, len(wire) * 10 / self.baud)
        except serial.SerialTimeoutException:
            return None
        except OSError:
            self.release()
            raise NoAnswer(f"{self.port}: the line broke; check the cable and try again") from None

    def _listen(self, port: serial.Serial, request: Frame, sending: float) -> Frame | None:
        """Return the answer. If the line falls silent, return any WORKING frame, or else None."""
        sent = time.monotonic() + sending
        due = sent + min(_SILENCE_SECONDS, self.timeout)
        limit = sent + (_LONGEST_REPLY_SECONDS if self._hello else _SILENCE_SECONDS)
        damaged = self._decoder.damaged
        working = None
        while True:
            received = port.read(max(1, port.in_waiting))
            now = time.monotonic()
            for frame in self._decoder.feed(received):
                # A line that echoes hands back the request itself.
                if frame.id == request.id and frame.kind is not Kind.REQUEST:
                    if frame.kind is not Kind.WORKING:
                        return frame
                    working = frame
            if self._decoder.damaged != damaged and self._decoder.between_frames:
                due = now + _SILENCE_AFTER_DAMAGE_SECONDS if received else due
            elif received:
                due = max(due, now + _SILENCE_SECONDS)
            if now >= min(due, limit):
                return working

    def _open(self) -> serial.Serial:
        """The port. Another Cageside command that holds it is given time to finish its turn."""
        give_up = time.monotonic() + 2 * self.timeout
        while self._serial is None:
            try:
                self._serial = serial.Serial(
                    self.port,
                    self.baud,
                    timeout=_READ_SECONDS,
                    write_timeout=_LONGEST_REPLY_SECONDS if self._hello else _SILENCE_SECONDS,
                    exclusive=True,
                )
                self._decoder, self._opened = FrameDecoder(), time.monotonic()
            except (OSError, ValueError) as error:
                if not _is_busy(error):
                    cause = _why_not_open(error, self.absent_port)
                    raise NoAnswer(f"{self.port}: {cause}") from None
                if time.monotonic() >= give_up:
                    raise PortInUse(
                        f"{self.port}: another program is using this port; close that program"
                    ) from None
                time.sleep(_READ_SECONDS)
        return self._serial


class _Lost(Exception):
    pass


class _Restarted(Exception):
    def __init__(self, *, may_have_run: bool) -> None:
        self.may_have_run = may_have_run


def _is_busy(error: Exception) -> bool:
    # Windows reports a port that is in use as one that we have no right to.
    denied = sys.platform == "win32" and "PermissionError" in str(error)
    return denied or getattr(error, "errno", None) in _BUSY


def _why_not_open(error: Exception, absent_port: str) -> str:
    number = getattr(error, "errno", None)
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"there is no such port; {absent_port}"
    if number == errno.EACCES:
        return "you may not use this port; add yourself to the group 'dialout' and log in again"
    if isinstance(error, ValueError):
        return f"the port cannot be set up ({error}); check --baud"
    return "it is not a serial port; name one such as /dev/ttyACM0 or COM3"
