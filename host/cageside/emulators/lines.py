"""The serial line that an emulator plays on: a port by name, or a pseudo-terminal of its own."""

from __future__ import annotations

import os
import select
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

from cageside_device.amplifiers.link import open_port, port_problem
from cageside_models.errors import CagesideError


class Line(ABC):
    name: str

    @abstractmethod
    def exchange(self, data: bytes, timeout: float) -> tuple[int, bytes]:
        """Write what fits of `data` and read what has come, waiting until either is possible."""

    @abstractmethod
    def close(self) -> None: ...

    def unplug(self) -> None:
        raise CagesideError(f"{self.name}: only a pseudo-terminal can be unplugged from here")

    def plug(self) -> None:
        raise CagesideError(f"{self.name}: only a pseudo-terminal can be plugged in from here")


class SerialLine(Line):
    def __init__(self, path: str, baud: int = 115_200) -> None:
        self.name = path
        try:
            self._port = open_port(path, baud)
        except Exception as error:  # pyserial lets termios.error and ValueError through
            raise CagesideError(port_problem(path, error)) from None

    def exchange(self, data: bytes, timeout: float) -> tuple[int, bytes]:
        try:
            if os.name == "posix":
                return _exchange(self._port.fileno(), data, timeout)
            if not data and not self._port.in_waiting:
                time.sleep(min(timeout, 0.01))
            return self._port.write(data) or 0, self._port.read(self._port.in_waiting)
        except OSError:
            raise CagesideError(f"{self.name}: the port has gone; check the cable") from None

    def close(self) -> None:
        with suppress(OSError):
            self._port.close()


class PseudoTerminal(Line):
    """A port at `link` that comes and goes like an entry of /dev/serial/by-id. POSIX only."""

    def __init__(self, link: Path) -> None:
        self.name = str(link)
        self._link = Path(link)
        self._ends: tuple[int, ...] = ()
        self.plug()

    def plug(self) -> None:
        import tty

        # The far end stays open here too, so that the box may close and open it as it likes.
        self._ends = near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        if self._link.is_symlink():
            self._link.unlink()
        self._link.symlink_to(os.ttyname(far))

    def unplug(self) -> None:
        if self._ends:
            self._link.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def exchange(self, data: bytes, timeout: float) -> tuple[int, bytes]:
        return _exchange(self._ends[0], data, timeout)

    def close(self) -> None:
        self.unplug()


def _exchange(descriptor: int, data: bytes, timeout: float) -> tuple[int, bytes]:
    readable, writable, _ = select.select([descriptor], [descriptor] if data else [], [], timeout)
    written, received = 0, b""
    with suppress(BlockingIOError):
        if readable and not (received := os.read(descriptor, 4096)):
            raise ConnectionError("hung up")
        if writable:
            written = os.write(descriptor, data)
    return written, received
