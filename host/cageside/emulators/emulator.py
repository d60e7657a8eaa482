"""What every emulated amplifier is: its own side of its protocol, byte for byte, with no I/O."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from types import MappingProxyType

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers.driver import StreamFormat


class Emulator(ABC):
    """`stream` is what the box has asked for, or the power-on setting until it asks."""

    name: str
    stream: StreamFormat
    streaming = False
    counter = 0
    inputs = 0  # TTL levels; bit 0 is TTL1
    outputs = 0
    wires: Mapping[int, int] = MappingProxyType({})  # from an output's bit to an input's
    pulses: NDArray[np.uint8] | int = 0  # TTL levels of each sample of the next `encode`
    probes = 0  # times that the box has asked after a silent stream: it has read all there was

    def boot(self) -> bytes:
        """Power on, or restart; returns what the device then says unasked."""
        self.streaming = False
        self.counter = self.outputs = 0
        return b""

    @abstractmethod
    def receive(self, data: bytes) -> bytes:
        """Take the box's bytes and return the replies."""

    @abstractmethod
    def _frame(
        self, counters: NDArray[np.int64], counts: NDArray[np.int32]
    ) -> NDArray[np.uint8]: ...

    def encode(self, counts: NDArray[np.int32]) -> NDArray[np.uint8]:
        """[packet, byte] for the next samples, given as [sample, channel]."""
        counters = self.counter + np.arange(len(counts), dtype=np.int64)
        self.counter += len(counts)
        return self._frame(counters, counts)

    def _input_levels(self) -> int:
        looped = sum((self.outputs >> out & 1) << into for out, into in self.wires.items())
        return self.inputs | looped

    def damage(self, packets: NDArray[np.uint8]) -> None:
        """Spoil packets in a way that their format lets a driver notice."""
        packets[:, -5] ^= 0x10
