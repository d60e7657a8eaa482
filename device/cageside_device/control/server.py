"""The box's end of the control line. It never blocks, even on a host that does not read."""

from __future__ import annotations

import logging
import os
import queue
import select
import threading
from contextlib import suppress

from cageside_device.amplifiers.link import open_port, port_problem
from cageside_device.control.commands import Commands, Lane
from cageside_device.protocol.frames import PROTOCOL_VERSION, Frame, FrameDecoder, Kind, encode
from cageside_device.protocol.ledger import Ledger

log = logging.getLogger(__name__)

_REOPEN_SECONDS = 0.5
_MAX_QUEUED = 8
_READ_BYTES = 1 << 16


class ControlServer:
    """One thread tends the line. Commands that may wait for the card run on two others."""

    def __init__(self, path: str, baud: int, commands: Commands) -> None:
        self._path, self._baud, self._commands = path, baud, commands
        self._changes = Ledger(sessions=1024)
        self._reads = Ledger(sessions=4)  # only so that a slow one is not started twice
        self._finished: queue.SimpleQueue[Frame] = queue.SimpleQueue()
        self._lanes: dict[Lane, queue.Queue[Frame]] = {}
        self._asked: tuple[int, int] | None = None
        self._unsent = memoryview(b"")
        self._closing = threading.Event()
        self._woken, self._wake = os.pipe()
        for lane in ("changes", "files"):
            self._lanes[lane] = queue.Queue(_MAX_QUEUED)
            threading.Thread(target=self._work, args=(lane,), name=lane, daemon=True).start()
        self._thread = threading.Thread(target=self._run, name="control", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._closing.set()
        os.write(self._wake, b"!")
        self._thread.join(5)

    def _run(self) -> None:
        reported = ""
        while not self._closing.is_set():
            try:
                with open_port(self._path, self._baud) as port:
                    reported = ""
                    self._serve(port.fileno())
            except Exception as error:  # unplugging a USB gadget hangs its tty up
                problem = port_problem(self._path, error)
                if problem != reported:
                    log.warning("the control line is down, and recording goes on: %s", problem)
                reported = problem
            self._closing.wait(_REOPEN_SECONDS)

    def _serve(self, line: int) -> None:
        decoder = FrameDecoder()
        self._unsent = memoryview(b"")
        while not self._closing.is_set():
            readable, _, _ = select.select([line, self._woken], [line] if self._unsent else [], [])
            if self._woken in readable:
                os.read(self._woken, _READ_BYTES)
            while not self._finished.empty():
                self._settle(self._finished.get())
            if line in readable:
                with suppress(BlockingIOError):
                    received = os.read(line, _READ_BYTES)
                    if not received:
                        return
                    for frame in decoder.feed(received):
                        self._receive(frame)
            if self._unsent:
                with suppress(BlockingIOError):
                    self._unsent = self._unsent[os.write(line, self._unsent) :]

    def _receive(self, request: Frame) -> None:
        if request.kind is not Kind.REQUEST or (request.id == self._asked and self._unsent):
            return
        # A new request means that nobody is waiting for the rest of an older answer.
        self._asked, self._unsent = request.id, memoryview(b"")
        if request.version != PROTOCOL_VERSION:
            self._send(request.answer(Kind.REFUSAL, {"code": "version"}))
            return
        lane, changes = self._commands.route(request)
        known = None
        if changes or lane != "line":
            known = (self._changes if changes else self._reads).admit(request)
        if known is not None:
            self._send(known)
        elif lane == "line":
            self._settle(self._commands.run(request))
        elif self._lanes[lane].full():
            message = "the box is still busy with earlier commands; see: cageside box status"
            self._settle(request.answer(Kind.REFUSAL, {"code": "busy", "message": message}))
        else:
            self._lanes[lane].put(request)

    def _settle(self, answer: Frame) -> None:
        self._changes.settle(answer)
        self._reads.settle(answer)
        if answer.id == self._asked:
            self._send(answer)

    def _send(self, answer: Frame) -> None:
        try:
            wire = encode(answer)
        except (ValueError, TypeError) as error:
            message = f"the box cannot send its answer ({error}); please report this"
            wire = encode(answer.answer(Kind.REFUSAL, {"code": "fault", "message": message}))
        self._unsent = memoryview(bytes(self._unsent) + wire)

    def _work(self, lane: Lane) -> None:
        while True:
            self._finished.put(self._commands.run(self._lanes[lane].get()))
            os.write(self._wake, b"!")
