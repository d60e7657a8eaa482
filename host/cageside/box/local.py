"""The real daemon on this computer, behind pseudo-terminals, for the demonstration and tests."""

from __future__ import annotations

import json
import os
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from cageside.box.cable import Cable, Socket
from cageside.box.link import ControlLine, NoAnswer
from cageside_models.errors import CagesideError

Table = Mapping[str, Any]

DAEMON = (sys.executable, "-m", "cageside_device")
USUAL_CAGE: Table = {
    "amplifier": "pinnacle-8206hr",
    "channels": {"EEG1": "eeg", "EEG2": "em", "EMG": "emg"},
    "autostart": True,
}
_WAIT_SECONDS = 90.0


class Usage(NamedTuple):
    cpu_seconds: float
    mebibytes: float  # resident now
    peak_mebibytes: float


class LocalBox:
    """A box in `folder`, running for the length of a `with` block. Reach it as `Box(local.port)`.

    Each of `cages` is the keys of a `[[cage]]`, of which only `name` is needed: the rest are
    USUAL_CAGE, on the port `amplifier_port(name)`, where an EmulatedAmplifier can be put.
    """

    def __init__(
        self,
        folder: Path,
        cages: Sequence[Table] = ({"name": "m01"},),
        *,
        command: Sequence[str] = DAEMON,
        baud: int | None = None,
    ) -> None:
        """With a `baud`, the control line is as slow as a real one."""
        if os.name != "posix":
            raise CagesideError("a box cannot run on Windows; use WSL, or a Raspberry Pi")
        self.folder = Path(folder).absolute()
        self.folder.mkdir(parents=True, exist_ok=True)
        self.port = str(self.folder / "host-port")
        self.data_dir = self.folder / "data"
        self.config = self.folder / "box.toml"
        self.log = self.folder / "box.log"
        self.process: subprocess.Popen[bytes] | None = None
        self.cable: Cable | None = None
        self._control = self.folder / "box-port"
        self._command = command
        self._baud = baud
        self.config.write_text(self.configuration(cages), encoding="utf-8")

    def __enter__(self) -> LocalBox:
        self.plug()
        try:
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self.unplug()

    def amplifier_port(self, cage: str = "m01") -> Path:
        return self.folder / f"{cage}-port"

    def configuration(self, cages: Sequence[Table]) -> str:
        """TOML for this box with these cages."""
        box = {"name": "local", "data_dir": str(self.data_dir), "control": str(self._control)}
        ported = [{"port": str(self.amplifier_port(cage["name"])), **cage} for cage in cages]
        return to_toml(box, [{**USUAL_CAGE, **cage} for cage in ported])

    def usage(self) -> Usage:
        """What the running daemon has taken so far. Linux only."""
        assert self.process is not None
        folder = Path("/proc") / str(self.process.pid)
        ticks = (folder / "stat").read_text(encoding="ascii").rpartition(")")[2].split()[11:13]
        lines = (folder / "status").read_text(encoding="ascii").splitlines()
        kib = {line.split(":")[0]: int(line.split()[1]) for line in lines if line.startswith("Vm")}
        seconds = sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")
        return Usage(seconds, kib["VmRSS"] / 1024, kib["VmHWM"] / 1024)

    def plug(self) -> None:
        self.cable = Cable(Socket(Path(self.port)), Socket(self._control), self._baud)

    def unplug(self) -> None:
        if self.cable is not None:
            self.cable.close()
        self.cable = None

    def launch(self) -> subprocess.Popen[bytes]:
        """Start the daemon without waiting for it."""
        with self.log.open("ab") as log:
            self.process = subprocess.Popen(
                [*self._command, "--config", str(self.config), "--end-with", str(os.getpid())],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C is for our caller, who then stops it in order
            )
        return self.process

    def start(self) -> None:
        """Start the daemon, and return once it answers."""
        process = self.launch()
        link, give_up = ControlLine(self.port, timeout=0.2), time.monotonic() + _WAIT_SECONDS
        try:
            while process.poll() is None and time.monotonic() < give_up:
                with suppress(NoAnswer):
                    link.hello()
                    return
        finally:
            link.release()
        said = self.log.read_text(encoding="utf-8", errors="replace").strip().rpartition("\n")[2]
        raise CagesideError(f"the box did not start ({said}); see {self.log}")

    def stop(self, *, kill: bool = False) -> int | None:
        """End the daemon as systemd would, or as a crash would; give its exit status."""
        process, self.process = self.process, None
        if process is None:
            return None
        if not kill:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                return process.wait(_WAIT_SECONDS)
        process.kill()
        return process.wait()


def to_toml(box: Table, cages: Sequence[Table]) -> str:
    tables = [("[box]", box), *(("[[cage]]", cage) for cage in cages)]
    return "\n".join(
        heading + "\n" + "".join(f"{key} = {_value(value)}\n" for key, value in table.items())
        for heading, table in tables
    )


def _value(value: object) -> str:
    if isinstance(value, Mapping):
        return "{ " + ", ".join(f"{_value(k)} = {_value(v)}" for k, v in value.items()) + " }"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)
