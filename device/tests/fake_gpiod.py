"""The part of gpiod 2 that the box uses, as a Pi 5 would present it, or a Jetson Orin."""

import errno
from contextlib import nullcontext
from enum import Enum
from types import SimpleNamespace

PI_5 = {"/dev/gpiochip0": ("gpio-brcmstb", 32), "/dev/gpiochip4": ("pinctrl-rp1", 54)}
ORIN = {"/dev/gpiochip4": ("tegra234-gpio", 164), "/dev/gpiochip1": ("tegra234-gpio-aon", 32)}
Value = Enum("Value", "INACTIVE ACTIVE")
Direction = Enum("Direction", "INPUT OUTPUT")


def fake_gpiod(on_change, chips=lambda: PI_5, busy=lambda: False, wires=None):
    """A module that calls `on_change(line, high)` whenever a line of the pin header changes.

    As on a Pi, a released line keeps its level. `wires` gives the output joined to each input.
    """
    claimed, levels = set(), {}

    def chip(path):
        if path not in chips():
            raise FileNotFoundError(errno.ENOENT, "No such file", path)
        info = SimpleNamespace(label=chips()[path][0], num_lines=chips()[path][1])
        return nullcontext(SimpleNamespace(get_info=lambda: info))

    def request_lines(path, config, consumer=None):
        ((lines, settings),) = config.items()
        assert path == "/dev/gpiochip4"
        if claimed & set(lines) or busy():
            raise OSError(errno.EBUSY, "Device or resource busy")
        claimed.update(lines)

        def set_value(line, value):
            assert line in lines and line in claimed and settings.direction is Direction.OUTPUT
            if levels.get(line) is not value:
                levels[line] = value
                on_change(line, value is Value.ACTIVE)

        for line in lines if settings.direction is Direction.OUTPUT else ():
            set_value(line, settings.output_value)
        return SimpleNamespace(
            set_value=set_value,
            get_value=lambda line: levels.get((wires or {}).get(line), Value.INACTIVE),
            release=lambda: claimed.difference_update(lines),
        )

    return SimpleNamespace(
        Chip=chip,
        LineSettings=SimpleNamespace,
        line=SimpleNamespace(Value=Value, Direction=Direction),
        request_lines=request_lines,
    )
