"""The part of gpiod 2 that the box uses, as a Pi 5 would present it."""

import errno
from contextlib import nullcontext
from enum import Enum
from types import SimpleNamespace

CHIPS = {"/dev/gpiochip0": ("gpio-brcmstb", 32), "/dev/gpiochip4": ("pinctrl-rp1", 54)}
Value = Enum("Value", "INACTIVE ACTIVE")
Direction = Enum("Direction", "INPUT OUTPUT")


def fake_gpiod(on_change):
    """A module that calls `on_change(line, high)` whenever a line of the pin header is set."""
    claimed = set()

    def chip(path):
        if path not in CHIPS:
            raise FileNotFoundError(errno.ENOENT, "No such file", path)
        info = SimpleNamespace(label=CHIPS[path][0], num_lines=CHIPS[path][1])
        return nullcontext(SimpleNamespace(get_info=lambda: info))

    def request_lines(path, config, consumer=None):
        ((lines, settings),) = config.items()
        assert CHIPS[path][0] == "pinctrl-rp1" and settings.direction is Direction.OUTPUT
        if claimed & set(lines):
            raise OSError(errno.EBUSY, "Device or resource busy")
        claimed.update(lines)

        def set_value(line, value):
            assert line in lines and line in claimed
            on_change(line, value is Value.ACTIVE)

        for line in lines:
            set_value(line, settings.output_value)
        return SimpleNamespace(
            set_value=set_value, release=lambda: claimed.difference_update(lines)
        )

    return SimpleNamespace(
        Chip=chip,
        LineSettings=SimpleNamespace,
        line=SimpleNamespace(Value=Value, Direction=Direction),
        request_lines=request_lines,
    )
