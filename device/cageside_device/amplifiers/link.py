"""The I/O around a driver: opening its port exclusively, reading it, and reopening it."""

from __future__ import annotations

import errno
import os
import select
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Protocol

import serial

from cageside_device.amplifiers.driver import AmplifierStatus, Driver, Event, Send, StreamFormat

_RETRY_SECONDS = 0.5
_REOPEN_SECONDS = 5.0  # of total silence; reopening revives a wedged USB adapter
_MAX_BYTES = 1 << 16  # in one pump, so that a fast replay leaves time for the other cages
_MAX_UNSENT = 4096


class Link(Protocol):
    """One amplifier for one recording. No method blocks, or raises for a fault of the device."""

    stream: StreamFormat
    status: AmplifierStatus

    def fileno(self) -> int | None:
        """What to wait on, if anything. It can change at any `pump`."""

    def pump(self) -> list[Event]:
        """What has happened since the last call; never `Send`. Call every 10 to 50 ms."""

    def set_output(self, line: str, high: bool) -> None: ...

    def close(self) -> list[Event]:
        """Stop the amplifier with its outputs low, and give the last events."""


def open_port(path: str, baud: int) -> serial.Serial:
    """Open a serial port in raw, non-blocking mode, and lock other programs out of it."""
    port = serial.Serial(path, baud, timeout=0, exclusive=True)
    # The lock above binds only programs that ask for it; this binds all. A pseudo-terminal would
    # keep the flag after a crash, and shut out our own successor.
    if os.name == "posix" and not _is_pseudo_terminal(path):
        import fcntl
        import termios

        with suppress(OSError):
            fcntl.ioctl(port.fileno(), termios.TIOCEXCL)
    return port


def _is_pseudo_terminal(path: str) -> bool:
    return os.path.realpath(path).startswith(("/dev/pts/", "/dev/ttys"))


def port_problem(path: str, error: Exception) -> str:
    """One line on why a port did not open."""
    number = getattr(error, "errno", None)
    if number == errno.ENOENT or "FileNotFoundError" in str(error):
        return f"{path}: there is no such port; check the cable and the port's name"
    if number in (errno.EBUSY, errno.EAGAIN) or "PermissionError" in str(error):
        return f"{path}: another program has this port open; close that program"
    if number == errno.EACCES:
        return f"{path}: permission denied; add this user to the group dialout"
    return f"{path}: it cannot be opened as a serial port ({error}); check the port's name"


class SerialLink:
    def __init__(
        self, driver: Driver, path: str, clock: Callable[[], float] = time.monotonic
    ) -> None:
        self.stream = driver.stream
        self.status = driver.status
        self._driver = driver
        self._path = path
        self._clock = clock
        self._port: serial.Serial | None = None
        self._events: list[Event] = []
        self._unsent = b""
        self._open_at = self._heard = float("-inf")

    def fileno(self) -> int | None:
        return None if self._port is None else self._port.fileno()

    def pump(self) -> list[Event]:
        if self._port is not None:
            self._read(self._port.fileno())
        elif self._clock() >= self._open_at and self._open():
            self._handle(self._driver.opened(self._clock()))
        if self._port is not None and self._clock() - self._heard >= _REOPEN_SECONDS:
            self._read(self._port.fileno())  # perhaps it was we who were held up
            if self._port is not None and self._clock() - self._heard >= _REOPEN_SECONDS:
                self._reopen(self._port.fileno())
        return self._take_events()

    def set_output(self, line: str, high: bool) -> None:
        self._handle(self._driver.set_output(line, high, self._clock()))

    def close(self) -> list[Event]:
        if self._port is not None:
            self._read(self._port.fileno())
        self._handle(self._driver.stop(self._clock()))
        self._shut()
        self._open_at = float("inf")
        return self._take_events()

    def _open(self) -> bool:
        try:
            self._port = open_port(self._path, self._driver.baud)
        except Exception as error:  # pyserial lets termios.error and ValueError through
            self._lose(port_problem(self._path, error))
            return False
        self._heard = self._clock()
        return True

    def _reopen(self, descriptor: int) -> None:
        with suppress(OSError):
            # Reopening discards waiting input, and cannot help an unchanged pseudo-terminal.
            if _is_pseudo_terminal(self._path) and Path(self._path).samefile(
                os.ttyname(descriptor)
            ):
                self._heard = self._clock()
                return
        self._shut()
        self._open()

    def _read(self, descriptor: int) -> None:
        data = b""
        gone = False
        while not gone and len(data) < _MAX_BYTES and select.select([descriptor], [], [], 0)[0]:
            try:
                chunk = os.read(descriptor, _MAX_BYTES)
            except BlockingIOError:
                break
            except OSError:
                chunk = b""
            data += chunk
            gone = not chunk
        now = self._clock()
        if data:
            self._heard = now
        self._handle(self._driver.receive(data, now))
        if gone:
            self._lose(f"{self._path}: the amplifier has been unplugged; plug it in again")

    def _handle(self, events: list[Event]) -> None:
        for event in events:
            if isinstance(event, Send):
                # The newest commands are the ones that count: they may turn an output off.
                self._unsent = (self._unsent + event.data)[-_MAX_UNSENT:]
            else:
                self._events.append(event)
        if self._unsent and self._port is not None:
            with suppress(OSError):  # a full port is tried again; a dead one shows when read
                self._unsent = self._unsent[os.write(self._port.fileno(), self._unsent) :]

    def _lose(self, problem: str) -> None:
        self._shut()
        self._unsent = b""
        now = self._clock()
        self._open_at = now + _RETRY_SECONDS
        self._handle(self._driver.closed(problem, now))

    def _shut(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(OSError):
                port.close()

    def _take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events
