"""The Pinnacle 8401-HR: four inputs of 18 bits and four TTL lines."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from cageside_device.amplifiers import pod
from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.options import Options
from cageside_device.amplifiers.packet_driver import SetUpStep
from cageside_device.amplifiers.pod import Command8401
from cageside_device.amplifiers.pod_driver import PodDriver, ask, order
from cageside_device.amplifiers.preamplifiers import PREAMPLIFIERS, Preamplifier
from cageside_kernels.packets import COUNTS, PacketDecoder
from cageside_models.errors import CagesideError

RATES = range(2000, 10_001)
LOWPASS_HZ = range(21, 15_001)
FULL_SCALE = {100: 409.6, 10: 4096.0}  # microvolts, by preamplifier gain
STEP = 64  # counts, since the 18 bits are stored at the top of 24
_TTL_PINS = 0x0F  # the other two pins serve the preamplifier, and are left as they are


class Stream8401(StreamFormat):
    @classmethod
    def of(cls, rate: int, preamplifier: Preamplifier, gain: int) -> Stream8401:
        labels = tuple(preamplifier.inputs[index].label for index in preamplifier.recorded)
        return cls(rate, 24, labels, FULL_SCALE[gain])

    def to_counts(self, microvolts: NDArray[np.float64]) -> NDArray[np.int32]:
        return self.mark_clipping((super().to_counts(microvolts) + STEP // 2) // STEP * STEP)

    def mark_clipping(self, counts: NDArray[np.int32]) -> NDArray[np.int32]:
        """Move the converter's last steps to the limits, where every reader looks for clipping."""
        low, high = self.limits
        return np.where(counts > high - STEP, high, np.where(counts <= low + STEP, low, counts))


class Pinnacle8401HR(PodDriver):
    name = "pinnacle-8401hr"
    settings = ("preamplifier", "rate", "gain", "lowpass", "ttl_inputs")
    device_type = pod.TYPE_8401HR
    output_command = Command8401.SET_TTL_OUTS
    usual_rates = "2000"
    reply_seconds = 1.0  # it is slow to set a filter
    stream: Stream8401

    def __init__(self, options: Mapping[str, object], outputs: Sequence[str] = ()) -> None:
        given = Options(self.name, options, self.settings)
        model = given.choice("preamplifier", PREAMPLIFIERS)
        preamplifier = PREAMPLIFIERS[model]
        gain = given.whole("gain", preamplifier.gain, (10, 100))
        super().__init__(
            Stream8401.of(given.whole("rate", 2000, RATES), preamplifier, gain),
            PacketDecoder.pinnacle_8401hr(),
            given.names("ttl_inputs", (), self.output_lines),
            outputs,
        )
        recorded = preamplifier.recorded
        self._channels = [each.settings for each in preamplifier.inputs]
        lowpass = given.wholes("lowpass", len(recorded), LOWPASS_HZ)
        for index, hertz in zip(recorded, lowpass, strict=False):
            self._channels[index] = self._channels[index]._replace(lowpass=hertz)
        self._columns = [*range(COUNTS), *(COUNTS + index for index in recorded)]
        signs = [-1 if preamplifier.inputs[index].inverted else 1 for index in recorded]
        self._signs = np.array(signs, np.int32)
        self.status.details.update(preamplifier=model, gain=str(gain))
        for label, index in zip(self.stream.labels, recorded, strict=True):
            self.status.details[f"lowpass_{label}"] = f"{self._channels[index].lowpass} Hz"

    def _own_steps(self) -> Iterator[SetUpStep]:
        yield order(Command8401.SET_MUX_MODE, "00")
        for index, wanted in enumerate(self._channels):
            channel = f"{index:02X}"
            yield order(Command8401.SET_DC_MODE, f"{channel}{wanted.dc_mode:02X}")
            yield order(Command8401.SET_HIGHPASS, f"{channel}{wanted.highpass:02X}")
            yield order(Command8401.SET_LOWPASS, f"{channel}{wanted.lowpass:04X}")
            yield order(Command8401.SET_BIAS, f"{channel}{int(wanted.bias / 2.048 * 32768):04X}")
            yield order(Command8401.SET_SECOND_STAGE, f"{channel}{wanted.second_stage:02X}")
            check = partial(_check_second_stage, wanted.second_stage)
            yield ask(Command8401.GET_SECOND_STAGE, check, channel)
        yield order(Command8401.SET_INPUT_GROUND, "0F")
        yield ask(Command8401.GET_TTL_CONFIG, self._configure_pins)
        if inputs := self._mask(self._inputs):
            # There is no direction bit: an input is an open collector that is left high.
            yield order(Command8401.SET_TTL_OUTS, f"{inputs:02X}{inputs:02X}")

    def _configure_pins(self, payload: str) -> None:
        """Add a step that changes the TTL pins' part of the configuration just read."""
        push_pull, digital = divmod(int(payload, 16) & 0xFFFF, 256)
        push_pull = push_pull & ~_TTL_PINS | self._mask(self._levels)
        both = f"{push_pull:02X}{digital | _TTL_PINS:02X}"
        self._steps.insert(1, order(Command8401.SET_TTL_CONFIG, both))

    def _level_payload(self, line: str) -> str:
        pin = self._mask([line])
        return f"{pin:02X}{pin * self._levels[line]:02X}"

    def _mask(self, lines: Iterable[str]) -> int:
        return sum(1 << self.output_lines.index(line) for line in set(lines))

    def _to_stored(self, rows: NDArray[np.int32]) -> NDArray[np.int32]:
        rows = rows[:, self._columns]
        rows[:, COUNTS:] = self.stream.mark_clipping(rows[:, COUNTS:] * self._signs)
        return rows


def _check_second_stage(wanted: int, payload: str) -> None:
    if int(payload, 16) != wanted:
        raise CagesideError(
            "the amplifier did not take its second-stage gain, so every voltage would be wrong; "
            "unplug it and plug it in again"
        )
