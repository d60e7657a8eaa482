"""An emulated amplifier that runs by itself, for tests and demonstrations."""

from __future__ import annotations

import threading
from pathlib import Path
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from cageside.emulators.devices import create_emulator
from cageside.emulators.emulator import Emulator
from cageside.emulators.lines import Line, PseudoTerminal
from cageside.emulators.player import CountsSource, Player, Source

_Self = TypeVar("_Self", bound="EmulatedAmplifier")


class EmulatedAmplifier(Player):
    """A `Player` on its own thread, from `with` to the block's end. Plan faults before or during.

    `port` is a path at which to make a pseudo-terminal for the box to open, or any other `Line`.
    """

    def __init__(
        self,
        port: Path | Line,
        amplifier: str | Emulator,
        source: Source | NDArray[np.integer],
        speed: float = 1.0,
    ) -> None:
        super().__init__(
            create_emulator(amplifier) if isinstance(amplifier, str) else amplifier,
            port if isinstance(port, Line) else PseudoTerminal(port),
            CountsSource(source) if isinstance(source, np.ndarray) else source,
            speed,
        )
        self.port = self._line.name
        self.drained = threading.Event()  # the box has read the last sample, 2 s after `finished`
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._run, name=f"emulate {self.port}", daemon=True)

    def __enter__(self: _Self) -> _Self:
        self._thread.start()
        return self

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._thread.join()
        self._line.close()
        if self._error is not None:
            raise self._error

    def _run(self) -> None:
        try:
            self.play()
            if self.finished.is_set() and self.linger(float("inf")):
                self.drained.set()
            self.answer_until_stopped()
        except Exception as error:
            self._error = error
