"""The board's GPIO lines, through gpiod 2."""

from __future__ import annotations

import logging
import math
import threading
import time
from collections.abc import Collection
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any, NamedTuple

from cageside_device.closed_loop.pins import JETSON_CHIPS, PI_CHIPS, line_problem
from cageside_device.remedies import install_remedy
from cageside_models.errors import CagesideError

# A chip's number changes between boards and kernels; its label does not.
_HEADER_CHIPS = (*PI_CHIPS, *JETSON_CHIPS)
_MAX_CHIPS = 32
_RETRY_SECONDS = 2.0

log = logging.getLogger(__name__)


class Chip(NamedTuple):
    path: str
    label: str


def find_chip(label: str | None, lines: Collection[int]) -> Chip:
    """The chip with this label, or else the pin header's, if it can safely drive these lines."""
    gpiod = _gpiod()
    found = {}
    for path in (str(Path("/dev") / f"gpiochip{n}") for n in range(_MAX_CHIPS)):
        with suppress(OSError), gpiod.Chip(path) as chip:
            info = chip.get_info()
            found[info.label] = path, info.num_lines
    for wanted in [label] if label else _HEADER_CHIPS:
        if wanted in found:
            path, count = found[wanted]
            for line in sorted(lines):
                if problem := line_problem(line, wanted):
                    raise CagesideError(problem)
            if max(lines) >= count:
                raise CagesideError(f"{wanted} has no GPIO{max(lines)}; use 0 to {count - 1}")
            return Chip(path, wanted)
    if found:
        raise CagesideError(
            f"no GPIO chip is {label or 'a known pin header'}; set gpio_chip in [box] to one of "
            + ", ".join(found)
        )
    raise CagesideError("no GPIO chip can be opened; check that the service is in the group gpio")


class GpioLines:
    """Outputs that are low from the moment they are claimed, or else inputs."""

    def __init__(self, label: str | None, lines: Collection[int], *, inputs: bool = False) -> None:
        gpiod = _gpiod()
        self.chip = find_chip(label, lines)
        self._outputs = () if inputs else tuple(lines)
        self._values = gpiod.line.Value
        settings = gpiod.LineSettings(
            direction=gpiod.line.Direction.OUTPUT, output_value=self._values.INACTIVE
        )
        if inputs:
            settings = gpiod.LineSettings(direction=gpiod.line.Direction.INPUT)
        try:
            self._request = gpiod.request_lines(
                self.chip.path, config={tuple(lines): settings}, consumer="cageside"
            )
        except (OSError, ValueError) as error:
            raise CagesideError(
                f"GPIO lines {sorted(lines)} cannot be claimed ({error}); stop what is using them"
            ) from None

    def set(self, line: int, high: bool) -> None:
        self._request.set_value(line, self._values.ACTIVE if high else self._values.INACTIVE)

    def is_high(self, line: int) -> bool:
        return bool(self._request.get_value(line) == self._values.ACTIVE)

    def close(self) -> None:
        for line in self._outputs:
            with suppress(OSError):
                self.set(line, False)
        with suppress(OSError):
            self._request.release()


class GpioOutputs:
    """Lines that are claimed as soon as they can be, and claimed anew if they stop working."""

    def __init__(self, label: str | None, lines: Collection[int]) -> None:
        self.problem = ""
        self.lines = lines
        self._label = label
        self._claimed: GpioLines | None = None
        self._claim_at = -math.inf
        self._lock = threading.Lock()
        self.tick()

    @property
    def need_pinmux(self) -> bool:
        """A Jetson accepts a line that is not routed to its pin, and then nothing happens."""
        claimed = self._claimed
        return claimed is not None and claimed.chip.label in JETSON_CHIPS

    def tick(self) -> None:
        if self._claimed is not None or not self.lines or time.monotonic() < self._claim_at:
            return
        self._claim_at = time.monotonic() + _RETRY_SECONDS
        try:
            self._claimed, self.problem = GpioLines(self._label, self.lines), ""
        except CagesideError as error:
            if str(error) != self.problem:
                log.error("%s", error)
            self.problem = str(error)

    def set(self, line: int, high: bool) -> None:
        with self._lock:
            if self._claimed is None:
                if high:
                    raise OSError("the line is not claimed")
                return
            try:
                self._claimed.set(line, high)
            except OSError:
                self._release()
                raise

    def close(self) -> None:
        with self._lock:
            self._claim_at = math.inf
            self._release()

    def _release(self) -> None:
        if self._claimed is not None:
            self._claimed.close()
        self._claimed = None


def _gpiod() -> Any:
    with suppress(ImportError):
        module = import_module("gpiod")
        # Two older, different modules go by the same name.
        if hasattr(module, "request_lines"):
            return module
    raise CagesideError(f"GPIO outputs need gpiod 2.1 or later; {install_remedy('gpiod>=2.1')}")
