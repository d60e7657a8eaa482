"""Which GPIO lines are on a board's header, and are safe to drive something with."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

PI_CHIPS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
ORIN_CHIP = "tegra234-gpio"
JETSON_CHIPS = (ORIN_CHIP, "tegra194-gpio", "tegra-gpio")

_PI_HEADER_LINES = 28
_PI_UNSAFE = {
    **dict.fromkeys((0, 1), "is kept for a HAT's identity, and is driven as the Pi boots"),
    **dict.fromkeys((2, 3), "is pulled high on the board, so it is on whenever the box is not"),
    **dict.fromkeys((14, 15), "is the Pi's UART, which may be the control line or a console"),
}
_PI_REMEDY = "use GPIO17, GPIO22 or GPIO27 (header pins 11, 15 and 13)"
# Each header pin's offset on the main chip.
_ORIN_NANO_AND_NX = {
    7: 144, 11: 112, 12: 50, 13: 122, 15: 85, 16: 126, 18: 125, 19: 135, 21: 134, 22: 123, 23: 133,
    24: 136, 26: 137, 29: 105, 31: 106, 32: 41, 33: 43, 35: 53, 36: 113, 37: 124, 38: 52, 40: 51,
}  # fmt: skip
_AGX_ORIN = {
    7: 106, 11: 112, 12: 50, 13: 108, 15: 85, 18: 43, 19: 135, 21: 134, 22: 96, 23: 133, 24: 136,
    26: 137, 35: 53, 36: 113, 38: 52, 40: 51,
}  # fmt: skip


def board_model() -> str:
    with suppress(OSError):
        return Path("/proc/device-tree/model").read_bytes().decode(errors="replace").strip("\0")
    return ""


def line_problem(line: int, chip: str | None) -> str:
    """Why a line is refused, or "". With no `chip`, it is refused only if no board can use it."""
    if chip is None and line in (*_ORIN_NANO_AND_NX.values(), *_AGX_ORIN.values()):
        return ""
    if chip is None or chip in PI_CHIPS:
        cause = "is not on the Pi's header" if line >= _PI_HEADER_LINES else _PI_UNSAFE.get(line)
        return f"GPIO{line} {cause}; {_PI_REMEDY}" if cause else ""
    if chip == ORIN_CHIP:
        header = _AGX_ORIN if "AGX" in board_model() else _ORIN_NANO_AND_NX
        if line not in header.values():
            examples = ", ".join(f"GPIO{header[pin]} (pin {pin})" for pin in (7, 11, 13, 15))
            return f"GPIO{line} is not on this Jetson's header; use a line such as {examples}"
    return ""
