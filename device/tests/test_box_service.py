"""The daemon as systemd sees it, and the installer, run against a staged root."""

import configparser
import os
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import cageside_device
from cageside_device.config.reader import read_settings

UNIT = Path(cageside_device.__file__).parent / "system" / "cageside-box.service"
INSTALLER = Path(__file__).parents[2] / "tools" / "install-box.sh"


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


def install(root, *flags):
    command = ["sh", INSTALLER, "--stage", root, *flags]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.mark.parametrize(
    ("board", "flags", "control", "setting"),
    [
        ("Raspberry Pi 4 Model B", [], "/dev/ttyGS0", "dtoverlay=dwc2,dr_mode=peripheral"),
        ("Raspberry Pi 5 Model B", ["--uart"], "/dev/ttyAMA0", "dtoverlay=uart0-pi5"),
        ("Raspberry Pi Zero 2 W", ["--uart"], "/dev/ttyAMA0", "dtoverlay=disable-bt"),
        ("NVIDIA Jetson Orin Nano", [], "/dev/ttyGS0", "arm_64bit=1"),
    ],
)
def test_the_installer_prepares_each_board_and_can_be_run_again(
    tmp_path, board, flags, control, setting
):
    for name, text in {
        "proc/device-tree/model": board + "\0",
        "boot/firmware/config.txt": "arm_64bit=1\n[cm4]\notg_mode=1",
        "boot/firmware/cmdline.txt": "console=serial0,115200 console=tty1 rootwait\n",
    }.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    first = install(tmp_path, *flags)
    assert first.returncode == 0, first.stderr
    assert f"mask --now serial-getty@{Path(control).name}.service" in first.stdout
    config = tmp_path / "etc/cageside/box.toml"
    config.write_text(edited := config.read_text() + "mains = 50\n")
    assert install(tmp_path).returncode == install(tmp_path, *flags).returncode == 0
    assert config.read_text() == edited
    assert read_settings(edited, config, config.parent).control == control
    assert (tmp_path / "boot/firmware/config.txt").read_text().splitlines().count(setting) == 1
    assert ("serial0" in (tmp_path / "boot/firmware/cmdline.txt").read_text()) == (not flags)
    assert (tmp_path / "etc/systemd/system" / UNIT.name).read_text() == UNIT.read_text()


def test_the_installer_refuses_an_unknown_board_before_changing_anything(tmp_path):
    done = install(tmp_path)
    assert done.returncode == 2 and "--control" in done.stderr and not list(tmp_path.iterdir())
