"""The OpenBCI Cyton through its dongle: eight channels of 24 bits at 250 Hz."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from cageside_device.amplifiers.driver import StreamFormat
from cageside_device.amplifiers.options import Options
from cageside_device.amplifiers.packet_driver import PacketDriver, SetUpStep
from cageside_kernels.packets import PacketDecoder
from cageside_models.errors import CagesideError

LABELS = tuple(f"CH{number}" for number in range(1, 9))
RATE = 250
GAINS = (1, 2, 4, 6, 8, 12, 24)
_REFERENCE_MICROVOLTS = 4_500_000
_END = b"$$$"
_LONGEST_REPLY = 400


def cyton_stream(gain: int) -> StreamFormat:
    return StreamFormat(RATE, 24, LABELS, _REFERENCE_MICROVOLTS / gain)


class Cyton(PacketDriver):
    name = "openbci-cyton"
    settings = ("rate", "gain", "bipolar", "extra_channels")
    reply_seconds = 1.5  # a soft reset takes over half a second

    def __init__(self, options: Mapping[str, object], outputs: Sequence[str] = ()) -> None:
        given = Options(self.name, options, self.settings)
        given.whole("rate", RATE, (RATE,))
        self._gain = given.whole("gain", 24, GAINS)
        self._bipolar = given.names("bipolar", (), LABELS)
        self._extra = given.names("extra_channels", (), LABELS)
        # Without that key every channel is recorded, as configurations have always been promised.
        self._may_power_down = "extra_channels" in options
        self._unused: list[str] = []
        super().__init__(cyton_stream(self._gain), PacketDecoder.cyton(), (), outputs)
        self.status.details["gain"] = str(self._gain)
        self._text = b""
        self._answered_at = -1.0  # when the board last answered a probe

    def power_down_unused(self, scored: Collection[str]) -> None:
        # An open input drifts to the rail, and through the bias drive it disturbs the others.
        used = {*scored, *self._bipolar, *self._extra}
        self._unused = [label for label in LABELS if label not in used]
        key = "powered_down" if self._may_power_down else "unused"
        self.status.details[key] = " ".join(self._unused)

    def _set_up(self) -> Iterator[SetUpStep]:
        self._answered_at = -1.0
        self._decoder.restart()
        # `c` leaves out a Daisy, whose channels would take every second packet.
        yield SetUpStep(b"sv", self._is_banner)
        yield SetUpStep(b"cd", lambda reply: b"default" in reply)
        for number, label in enumerate(LABELS, 1):
            shared = label not in self._bipolar
            unused = label in self._unused
            off = unused and self._may_power_down
            if self._gain != 24 or not shared or unused:
                # The input (1 is shorted), then whether it joins the bias, SRB2 and SRB1.
                wiring = "1000" if off else f"0{not unused:d}{shared:d}0"
                request = f"x{number}{off:d}{GAINS.index(self._gain)}{wiring}X"
                yield _expecting(request.encode(), f"Channel set for {number}".encode())

    def _request_stream(self, on: bool) -> bytes:
        return b"b" if on else b"s"

    def _probe(self, now: float) -> None:
        # `b` would restart the counter of a stream that is only late, so ask something harmless.
        if self._answered_at > self._heard:
            self._start_again("stall", now)
        else:
            self._send(b"V")

    def _handle_other_bytes(self, other: bytes, now: float) -> None:
        *replies, rest = (self._text + other).split(_END)
        self._text = rest[-_LONGEST_REPLY:]
        for reply in replies:
            if not self._sampling:
                self._reply(reply, now)
            elif b"OpenBCI" in reply:
                self._start_again("reset", now)
            elif re.search(rb"v\d+\.\d+\.\d+$", reply):
                self._answered_at = now
                self._due = now + self.reply_seconds

    def _is_banner(self, reply: bytes) -> bool:
        if b"Failure" in reply:
            raise CagesideError(
                "the dongle cannot reach the Cyton; switch the board to PC and check its battery"
            )
        if firmware := re.search(rb"Firmware: v([\d.]+)", reply):
            self.status.details["firmware"] = firmware[1].decode()
        return b"OpenBCI" in reply


def _expecting(request: bytes, words: bytes) -> SetUpStep:
    return SetUpStep(request, lambda reply: words in reply)
