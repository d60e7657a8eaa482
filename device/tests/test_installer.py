"""The installer, on a scratch root for each board."""

import os
import subprocess
from pathlib import Path

import pytest

from cageside_device.config.reader import read_settings

INSTALLER = Path(__file__).parents[2] / "tools" / "install-box.sh"
GADGET = "dtoverlay=dwc2,dr_mode=peripheral"
CONFIG = "arm_64bit=1\n\n[cm5]\ndtoverlay=dwc2,dr_mode=host\n[cm4]\notg_mode=1\n"
COMMAND_LINE = "console=serial0,115200 console=tty1 rootwait"
LET_GO = "pinctrl_bcm2835.persist_gpio_outputs=n pinctrl_rp1.persist_gpio_outputs=n"
OLD_UART = ["enable_uart=1", "dtoverlay=disable-bt"]


class Root:
    def __init__(self, path, model):
        self.path = path / "root"
        self.write("proc/device-tree/model", model + "\0")
        self.write("boot/firmware/config.txt", CONFIG)
        self.write("boot/firmware/cmdline.txt", COMMAND_LINE + "\n")

    def write(self, name, text):
        (self.path / name).parent.mkdir(parents=True, exist_ok=True)
        (self.path / name).write_text(text)

    def read(self, name):
        return (self.path / name).read_text()

    def files(self):
        return {path: path.read_bytes() for path in self.path.rglob("*") if path.is_file()}

    def install(self, *flags, status=0):
        command = ["sh", INSTALLER, "--stage", self.path, *flags]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        assert done.returncode == status, done.stderr
        return done.stdout + done.stderr

    @property
    def control(self):
        return read_settings(self.read("etc/cageside/box.toml"), "box.toml", self.path).control

    @property
    def settings(self):
        """What config.txt has beyond the board's own lines."""
        text = self.read("boot/firmware/config.txt")
        assert text.startswith(CONFIG)
        added = [line for line in text[len(CONFIG) :].splitlines() if not line.startswith("#")]
        assert added[:1] in ([], ["[all]"])
        return added[1:]


@pytest.mark.parametrize(
    ("model", "flags", "control", "settings"),
    [
        ("Raspberry Pi 4 Model B Rev 1.5", [], "/dev/ttyGS0", [GADGET]),
        ("Raspberry Pi 4 Model B Rev 1.5", ["--uart"], "/dev/ttyAMA0", OLD_UART),
        ("Raspberry Pi 5 Model B Rev 1.0", [], "/dev/ttyGS0", [GADGET]),
        ("Raspberry Pi 5 Model B Rev 1.0", ["--uart"], "/dev/ttyAMA0", ["dtoverlay=uart0-pi5"]),
        ("Raspberry Pi 3 Model B Plus Rev 1.3", [], "/dev/ttyAMA0", OLD_UART),
        ("Raspberry Pi 3 Model B Rev 1.2", ["--control", "/dev/ttyUSB0"], "/dev/ttyUSB0", []),
        ("Raspberry Pi Zero 2 W Rev 1.0", [], "/dev/ttyAMA0", OLD_UART),
        ("Raspberry Pi Compute Module 4 Rev 1.1", [], "/dev/ttyAMA0", OLD_UART),
        ("Raspberry Pi Compute Module 5 Rev 1.0", [], "/dev/ttyAMA0", ["dtoverlay=uart0-pi5"]),
        ("NVIDIA Jetson Orin Nano Developer Kit", [], "/dev/ttyGS0", []),
        ("NVIDIA Jetson AGX Orin Developer Kit", ["--uart"], "/dev/ttyTHS1", []),
    ],
)
def test_each_board_gets_its_line_and_a_second_run_changes_nothing(
    tmp_path, model, flags, control, settings
):
    root, is_pi = Root(tmp_path, model), "Pi" in model
    said = root.install(*flags)
    assert f"mask --now serial-getty@{Path(control).name}.service" in said
    assert ("pinmux" in said) != is_pi
    assert (root.control, root.settings) == (control, settings)
    words = root.read("boot/firmware/cmdline.txt")
    assert words.endswith(f"rootwait {LET_GO}\n") == is_pi and words.count("\n") == 1
    assert ("serial0" in words) == (control != "/dev/ttyAMA0")
    assert (root.path / "etc/modules-load.d/cageside.conf").exists() == (GADGET in settings)
    assert "cageside-box --config" in root.read("etc/systemd/system/cageside-box.service")
    root.write("etc/cageside/box.toml", root.read("etc/cageside/box.toml") + "mains = 50\n")
    before = root.files()
    assert "unmask" not in root.install() + root.install(*flags)
    assert root.files() == before


def test_changing_the_line_undoes_the_other_ones_settings(tmp_path):
    root = Root(tmp_path, "Raspberry Pi 4 Model B")
    root.install()
    with_usb = root.files()
    assert "unmask -- serial-getty@ttyGS0.service" in root.install("--uart")
    assert root.settings == OLD_UART and not list(root.path.glob("etc/mod*/*"))
    assert "unmask -- hciuart.service" in root.install("--usb")
    assert root.files() == with_usb


def test_the_ethernet_gadget_is_turned_off_and_the_line_that_it_deletes_comes_back(tmp_path):
    root = Root(tmp_path, "Raspberry Pi 5 Model B")
    root.write("usr/lib/modules-load.d/usb-gadget.conf", "g_ether\n")
    root.write("boot/firmware/config.txt", CONFIG + GADGET + "\n")
    assert "would run: rpi-usb-gadget off" in root.install()
    installed = root.read("boot/firmware/config.txt")
    root.write("boot/firmware/config.txt", installed.replace(GADGET + "\n", ""))
    root.install()
    assert root.settings == [GADGET]


@pytest.mark.parametrize(
    ("model", "control", "added", "flags", "settings"),
    [
        ("Raspberry Pi 3 Model B", "/dev/ttyGS0", [GADGET], [], OLD_UART),
        ("Raspberry Pi 4 Model B", "/dev/ttyAMA0", [GADGET, *OLD_UART], ["--usb"], [GADGET]),
    ],
)
def test_what_the_first_release_set_is_put_right(tmp_path, model, control, added, flags, settings):
    root = Root(tmp_path, model)
    root.write("boot/firmware/config.txt", CONFIG + "".join(f"\n[all]\n{line}\n" for line in added))
    root.write("etc/cageside/box.toml", f'[box]\ndata_dir = "/x"\ncontrol = "{control}"\n')
    assert f"unmask -- serial-getty@{Path(control).name}.service" in root.install(*flags)
    assert root.settings == settings and root.control != control


def test_a_32_bit_system_is_told_by_its_programs_and_not_its_kernel(tmp_path, monkeypatch):
    (tmp_path / "getconf").write_text("#!/bin/sh\necho 32\n")
    (tmp_path / "getconf").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    said = Root(tmp_path, "Raspberry Pi 4 Model B").install()
    assert "32-bit" in said and "linux32 /opt/cageside/bin/pip" in said and "libopenblas0" in said


@pytest.mark.parametrize(
    ("model", "flags", "remedy"),
    [
        ("A laptop", [], "--control"),
        ("Raspberry Pi Zero 2 W", ["--usb"], "--uart"),
        ("Raspberry Pi 3 Model B", ["--control", "/dev/ttyGS0"], "--uart"),
        ("Raspberry Pi 4 Model B", ["--control", "/dev/a|b"], "not a device"),
    ],
)
def test_a_refusal_comes_before_any_change(tmp_path, model, flags, remedy):
    root = Root(tmp_path, model)
    before = root.files()
    said = root.install(*flags, status=2)
    assert remedy in said and said.count("\n") == 1 and root.files() == before
