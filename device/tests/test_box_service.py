"""The daemon as systemd sees it."""

import configparser
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import cageside_device

UNIT = Path(cageside_device.__file__).parent / "system" / "cageside-box.service"


def test_the_unit_is_valid_watched_and_not_root(require):
    require(shutil.which("systemd-analyze"), "systemd is not installed")
    done = subprocess.run(["systemd-analyze", "verify", UNIT], capture_output=True, check=False)
    assert done.returncode == 0 and UNIT.name.encode() not in done.stderr, done.stderr
    unit = configparser.ConfigParser()
    unit.read(UNIT)
    service = unit["Service"]
    assert (service["Type"], service["User"], service["Restart"]) == (
        "notify",
        "cageside",
        "always",
    )
    assert service["ExecStopPost"] == f"-{service['ExecStart']} --outputs-off"
    assert service.getint("WatchdogSec") >= 10


def test_the_daemon_notifies_and_runs_even_with_no_control_line(tmp_path):
    config = tmp_path / "box.toml"
    config.write_text(f'[box]\ndata_dir = "data"\ncontrol = "{tmp_path}/absent"\n')
    command = [sys.executable, "-m", "cageside_device", "--config", config]
    with (
        tempfile.TemporaryDirectory() as short,  # a socket's path has a small limit
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
    ):
        systemd.bind(f"{short}/notify")
        systemd.settimeout(60)
        environment = {**os.environ, "NOTIFY_SOCKET": f"{short}/notify"}
        with subprocess.Popen(command, env=environment, stderr=subprocess.PIPE) as daemon:
            try:
                heard = [systemd.recv(99), systemd.recv(99)]
            finally:
                daemon.terminate()
            said = daemon.communicate()[1]
        while heard[-1] == b"WATCHDOG=1":
            heard.append(systemd.recv(99))
    assert heard[:2] == [b"READY=1", b"WATCHDOG=1"] and heard[-1] == b"STOPPING=1"
    assert daemon.returncode == 0 and b"the control line is down" in said
    assert (tmp_path / "data" / ".box" / "state.json").is_file()
