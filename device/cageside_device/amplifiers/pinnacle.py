"""The Pinnacle 8206-HR: three channels of 16 bits and four TTL lines."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

from cageside_device.amplifiers import pod
from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.options import Options
from cageside_device.amplifiers.packet_driver import SetUpStep
from cageside_device.amplifiers.pod import Command
from cageside_device.amplifiers.pod_driver import PodDriver, ask, order
from cageside_kernels.packets import PacketDecoder

LABELS = ("EEG1", "EEG2", "EMG")
RATES = range(100, 2001)
LOWPASS_HZ = range(11, 501)
FULL_SCALE = {100: 407.223, 10: 4072.23}  # microvolts, by preamplifier gain


class Pinnacle8206HR(PodDriver):
    name = "pinnacle-8206hr"
    settings = ("rate", "gain", "lowpass", "ttl_inputs")
    device_type = pod.TYPE_8206HR
    output_command = Command.SET_TTL_OUT
    usual_rates = "100, 200, 400, 800, 1000 or 2000"

    def __init__(self, options: Mapping[str, object], outputs: Sequence[str] = ()) -> None:
        given = Options(self.name, options, self.settings)
        gain = given.whole("gain", 100, (10, 100))
        super().__init__(
            StreamFormat(given.whole("rate", 400, RATES), 16, LABELS, FULL_SCALE[gain]),
            PacketDecoder.pinnacle_8206hr(),
            given.names("ttl_inputs", self.output_lines, self.output_lines),
            outputs,
        )
        self.status.details["gain"] = str(gain)
        self._lowpass = given.wholes("lowpass", len(LABELS), LOWPASS_HZ)

    def _own_steps(self) -> Iterator[SetUpStep]:
        # A pin that was ever driven stays an output until it is read with this command.
        for line in self._inputs:
            yield order(Command.GET_TTL_IN, f"{self.output_lines.index(line):02X}")
        for channel, hertz in enumerate(self._lowpass):
            yield order(Command.SET_LOWPASS, f"{channel:02X}{hertz:04X}")
        for channel, label in enumerate(LABELS):
            note = partial(self._note_lowpass, label)
            yield ask(Command.GET_LOWPASS, note, f"{channel:02X}", optional=True)

    def _level_payload(self, line: str) -> str:
        return f"{self.output_lines.index(line):02X}{self._levels[line]:02X}"

    def _note_lowpass(self, label: str, payload: str) -> None:
        self.status.details[f"lowpass_{label}"] = f"{int(payload, 16)} Hz"
