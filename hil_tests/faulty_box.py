"""`cageside-box` on a machine that misbehaves: faulty_box.py FOLDER --config FILE

While FOLDER holds one of these, that fault is present:
  stall.flag   the card answers no sync      full.flag   the disk is full
  clock.flag   the clock is an hour on       fail.flag   the network raises    hang.flag   or hangs
  busy.flag    no GPIO line can be claimed   jetson.flag the pins are a Jetson Orin's
  tick.flag    a cage's tick raises          read.flag   reading the amplifier raises
  tight.flag   the disk has 1 MB free
GPIO23 is wired to GPIO24. GPIO changes are appended to FOLDER/gpio.log,
and FOLDER/sys stands for /sys/class.
"""

import errno
import os
import shutil
import sys
import time
from functools import partial
from pathlib import Path

FOLDER = Path(sys.argv.pop(1))
sys.path[0] = str(Path(__file__).parent.parent)


def present(fault):
    return (FOLDER / f"{fault}.flag").exists()


def before(owner, name, action):
    real = getattr(owner, name)

    def wrapped(*args):
        action()
        return real(*args)

    setattr(owner, name, wrapped)


def wait_out(fault):
    while present(fault):
        time.sleep(0.05)


def raise_if(fault, error):
    if present(fault):
        raise error


def log_gpio(line, high):
    with (FOLDER / "gpio.log").open("a") as log:
        log.write(f"{time.monotonic()} {line} {int(high)}\n")


def main():
    true_time = time.time
    time.time = lambda: true_time() + 3600 * present("clock")

    from cageside_device import daemon, health, main
    from cageside_device.amplifiers.link import SerialLink
    from cageside_device.cage.cage import Cage
    from cageside_device.storage.disk import Disk
    from cageside_models.model import Model
    from device.tests.fake_gpiod import ORIN, PI_5, fake_gpiod

    sys.modules["gpiod"] = fake_gpiod(
        log_gpio, lambda: ORIN if present("jetson") else PI_5, lambda: present("busy"), {24: 23}
    )
    before(os, "fsync", lambda: wait_out("stall"))
    before(Disk, "write", lambda: raise_if("full", OSError(errno.ENOSPC, "No space left")))
    before(Model, "predict_newest", lambda: raise_if("fail", RuntimeError("planted fault")))
    before(Model, "predict_newest", lambda: wait_out("hang"))
    before(Cage, "_watch_card", lambda: raise_if("tick", RuntimeError("planted fault")))
    before(SerialLink, "fileno", lambda: raise_if("read", RuntimeError("planted fault")))
    usage = shutil.disk_usage
    shutil.disk_usage = lambda path: (
        usage(path)._replace(free=10**6) if present("tight") else usage(path)
    )
    for name, text in {
        "thermal/thermal_zone0/temp": "45000",
        "hwmon/hwmon0/name": "rpi_volt",
        "hwmon/hwmon0/in0_lcrit_alarm": "0",
    }.items():
        (FOLDER / "sys" / name).parent.mkdir(parents=True, exist_ok=True)
        (FOLDER / "sys" / name).write_text(text + "\n")
    daemon.Health = partial(health.Health, FOLDER / "sys")
    main.main()


main()
