"""The board's GPIO lines, through gpiod 2."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

from cageside_models.errors import CagesideError

# A chip's number changes between boards and kernels; its label does not.
_HEADER_CHIPS = (
    "pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835", "tegra234-gpio", "tegra194-gpio",
    "tegra-gpio",
)  # fmt: skip
_MAX_CHIPS = 32


def find_chip(label: str | None, lines: Collection[int]) -> str:
    """The device of the chip with this label, or else of the pin header. No line is touched."""
    gpiod = _gpiod()
    found = {}
    for path in (str(Path("/dev") / f"gpiochip{n}") for n in range(_MAX_CHIPS)):
        with suppress(OSError), gpiod.Chip(path) as chip:
            info = chip.get_info()
            found[info.label] = path, info.num_lines
    for wanted in [label] if label else _HEADER_CHIPS:
        if wanted in found:
            path, count = found[wanted]
            if max(lines) >= count:
                raise CagesideError(f"{wanted} has no GPIO{max(lines)}; use 0 to {count - 1}")
            return path
    if found:
        raise CagesideError(
            f"no GPIO chip is {label or 'a known pin header'}; set gpio_chip in [box] to one of "
            + ", ".join(found)
        )
    raise CagesideError("no GPIO chip can be opened; check that the service is in the group gpio")


class GpioLines:
    """Outputs that are low from the moment they are claimed."""

    def __init__(self, label: str | None, lines: Collection[int]) -> None:
        gpiod = _gpiod()
        self._lines = tuple(lines)
        self._values = gpiod.line.Value
        settings = gpiod.LineSettings(
            direction=gpiod.line.Direction.OUTPUT, output_value=self._values.INACTIVE
        )
        try:
            self._request = gpiod.request_lines(
                find_chip(label, lines), config={self._lines: settings}, consumer="cageside"
            )
        except (OSError, ValueError) as error:
            raise CagesideError(
                f"GPIO lines {sorted(lines)} cannot be claimed ({error}); stop what is using them"
            ) from None

    def set(self, line: int, high: bool) -> None:
        self._request.set_value(line, self._values.ACTIVE if high else self._values.INACTIVE)

    def close(self) -> None:
        for line in self._lines:
            with suppress(OSError):
                self.set(line, False)
        self._request.release()


def _gpiod() -> Any:
    with suppress(ImportError):
        module = import_module("gpiod")
        # Two older, different modules go by the same name.
        if hasattr(module, "request_lines"):
            return module
    raise CagesideError(
        'GPIO outputs need gpiod 2.1 or later; on the box run: pip install ".[gpio]"'
    )
