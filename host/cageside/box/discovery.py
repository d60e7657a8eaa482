"""Finding the box's port. Nothing is sent to a port unless its USB identity is a box's."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Protocol

from cageside.box.link import DEFAULT_BAUD, ControlLine, NoAnswer, PortInUse
from cageside_models.errors import CagesideError

# Linux's serial gadget, which the installer sets up on a Pi, and a Jetson's own gadget.
BOX_USB_IDS = {(0x0525, 0xA4A7), (0x0955, 0x7020)}


class PortInfo(Protocol):
    device: str
    vid: int | None
    pid: int | None


def find_port(ports: Iterable[PortInfo] | None = None, *, baud: int = DEFAULT_BAUD) -> str:
    """The port of the one box among `ports`, which default to this computer's serial ports."""
    if ports is None:
        from serial.tools.list_ports import comports

        ports = comports()
    likely = sorted(port.device for port in ports if (port.vid, port.pid) in BOX_USB_IDS)
    if not likely:
        raise NoAnswer(
            "no box is plugged in by USB; check the cable, or name its port with --port "
            "(always needed with a USB-to-UART adapter)"
        )
    if len(likely) == 1:
        return likely[0]
    boxes = {port: name for port in likely if (name := _name_of_box(port, baud)) is not None}
    if not boxes:
        raise NoAnswer(f"no box answers on {' or '.join(likely)}; check that it has started")
    if len(boxes) > 1:
        listed = ", ".join(f"{name} on {port}" for port, name in boxes.items())
        raise CagesideError(f"there are {len(boxes)} boxes ({listed}); choose one with --port")
    return next(iter(boxes))


def _name_of_box(port: str, baud: int) -> str | None:
    link = ControlLine(port, baud, timeout=2.0)
    try:
        return str(link.hello().get("name"))
    except PortInUse:
        # It may well be a box, and choosing another would be a guess.
        return "one in use"
    except NoAnswer:
        return None
    finally:
        link.release()
