"""`cageside-box`: the daemon's command line, and its main loop."""

from __future__ import annotations

import argparse
import errno
import gc
import logging
import os
import queue
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from logging.handlers import QueueHandler, QueueListener
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn

from cageside_device.heap import keep_large_arrays_out_of_the_heap
from cageside_device.notify import notify
from cageside_models.errors import CagesideError
from cageside_models.version import VERSION

if TYPE_CHECKING:
    from cageside_device.config.settings import BoxSettings

_TICK_SECONDS = 1.0
# A thread that is scoring must soon give way to one that has an amplifier to read.
_SWITCH_SECONDS = 0.001


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"error: {message}; see: cageside-box --help\n")


def main() -> NoReturn:
    parser = _Parser(prog="cageside-box", description="Record and score the cages of one box.")
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="a TOML file")
    parser.add_argument("--check", action="store_true", help="only check the configuration")
    parser.add_argument("--outputs-off", action="store_true", help="only put the GPIO lines low")
    parser.add_argument("--version", action="version", version=f"cageside-box {VERSION}")
    parser.add_argument("--end-with", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    # The arrays are small, and a pool of threads would only spin.
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(name, "1")
    try:
        if arguments.check:
            _check(arguments.config)
        elif arguments.outputs_off:
            _outputs_off(arguments.config)
        else:
            with _log_without_waiting():
                _serve(arguments.config.absolute(), arguments.end_with)
    except CagesideError as error:
        parser.exit(2, f"error: {error}\n")
    except OSError as error:
        where = error.filename or arguments.config
        parser.exit(2, f"error: {where}: {error.strerror}; check the path and its permissions\n")
    sys.exit(0)


def _read(path: Path) -> BoxSettings:
    from cageside_device.config.reader import read_settings
    from cageside_device.toml_table import read_text

    return read_settings(read_text(path), path, path.parent)


def _check(path: Path) -> None:
    from cageside_device.closed_loop.pins import line_problem

    settings = _read(path)
    for user, lines in settings.gpio_users.items():
        for line in sorted(lines):
            if problem := line_problem(line, settings.gpio_chip):
                raise CagesideError(f"{path}: {user}: {problem}")
    print(f"{path}: valid; cages: {', '.join(cage.name for cage in settings.cages) or 'none'}")


def _outputs_off(path: Path) -> None:
    """For after a crash, since some kernels go on driving the lines of a dead process."""
    from cageside_device.closed_loop.gpio import GpioOutputs

    settings = _read(path)
    for lines in settings.gpio_users.values():
        GpioOutputs(settings.gpio_chip, lines).close()


def _serve(path: Path, parent: int | None) -> None:
    """`parent` is a process that this one must not outlive, as in a demonstration."""
    if os.name != "posix":
        raise CagesideError("cageside-box runs on Linux or macOS; on Windows use: cageside box")
    # A queue, since setting an Event from a signal handler can deadlock.
    signals: queue.SimpleQueue[int] = queue.SimpleQueue()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda received, _: signals.put(received))
    signal.signal(signal.SIGHUP, signal.SIG_IGN)

    from cageside_device.control.commands import Commands
    from cageside_device.control.server import ControlServer
    from cageside_device.daemon import Daemon

    sys.setswitchinterval(_SWITCH_SECONDS)
    keep_large_arrays_out_of_the_heap()
    daemon = Daemon(path)
    with _lock_data_dir(daemon.settings.data_dir):
        daemon.open()
        gc.freeze()  # or a full collection would walk every module, and hold up a trigger
        commands = Commands(daemon)
        server = ControlServer(daemon.settings.control, daemon.settings.baud, commands)
        try:
            notify("READY=1")
            logging.info("%s is ready on %s", daemon.settings.name, daemon.settings.control)
            while _no_signal_within_tick(signals) and parent in (None, os.getppid()):
                daemon.tick()
                if not daemon.hung:
                    notify("WATCHDOG=1")
        finally:
            notify("STOPPING=1")
            server.close()
            commands.end_check("the box shut down")
            daemon.close()


def _no_signal_within_tick(signals: queue.SimpleQueue[int]) -> bool:
    try:
        signals.get(timeout=_TICK_SECONDS)
    except queue.Empty:
        return True
    return False


@contextmanager
def _log_without_waiting() -> Iterator[None]:
    """The journal is on the card too, and no thread that reads an amplifier may wait for it."""
    records: queue.SimpleQueue[logging.LogRecord] = queue.SimpleQueue()
    handlers = [QueueHandler(records)]
    logging.basicConfig(level=logging.INFO, format="%(levelname)s %(message)s", handlers=handlers)
    writer = QueueListener(records, logging.StreamHandler())
    writer.start()
    try:
        yield
    finally:
        writer.stop()


@contextmanager
def _lock_data_dir(data_dir: Path) -> Iterator[None]:
    """A second daemon would think the first one's open recordings had crashed, and close them."""
    import fcntl

    data_dir.mkdir(parents=True, exist_ok=True)
    if not os.access(data_dir, os.W_OK):
        raise PermissionError(errno.EACCES, "data_dir cannot be written to", str(data_dir))
    descriptor = os.open(data_dir, os.O_RDONLY)
    try:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CagesideError(
                f"{data_dir}: another cageside-box is recording here; stop it first"
            ) from None
        yield
    finally:
        os.close(descriptor)
