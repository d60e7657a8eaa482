"""Timing a trigger through a wire from an output back to an input."""

from __future__ import annotations

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from cageside_device.amplifiers import AMPLIFIERS
from cageside_device.amplifiers.driver import Edge, Event
from cageside_device.cage.session import BoxContext, Session
from cageside_device.closed_loop.gpio import GpioLines, GpioOutputs
from cageside_device.closed_loop.rules import Verdict
from cageside_device.config.settings import CageSettings, Rule, gpio_line
from cageside_device.state import CageState
from cageside_models.errors import CagesideError
from cageside_models.stages import Stage

_PULSE_SECONDS = 0.2
_LATEST_SECONDS = 0.9  # an edge after this belongs to no pulse; they come a second apart
_POLL_SECONDS = 0.0002


class LoopbackWire:
    """The two ends of the wire, claimed until `close`."""

    def __init__(self, cage: CageSettings, output: str, into: str, held: list[GpioOutputs]) -> None:
        """`held` are lines that the box has claimed already, and that may be pulsed."""
        self.output, self.into = output, into
        self.output_line, self.input_line = gpio_line(output), gpio_line(into)
        known = AMPLIFIERS[cage.amplifier].output_lines
        for name in (output, into):
            if gpio_line(name) is None and name not in known:
                choice = ", ".join(["a line such as GPIO17", *known])
                raise CagesideError(f"{cage.amplifier} has no line {name!r:.40}; use {choice}")
        if output == into:
            raise CagesideError(f"both ends of the wire are {output}; give OUTPUT:INPUT")
        self.set_gpio: Callable[[int, bool], None] = lambda line, high: None
        self.input_pin: GpioLines | None = None
        with ExitStack() as claims:
            if (line := self.output_line) is not None:
                pins: GpioOutputs | GpioLines | None = next(
                    (h for h in held if line in h.lines), None
                )
                if pins is None:
                    pins = GpioLines(cage.gpio_chip, [line])
                    claims.callback(pins.close)
                self.set_gpio = pins.set
            if self.input_line is not None:
                self.input_pin = GpioLines(cage.gpio_chip, [self.input_line], inputs=True)
                claims.callback(self.input_pin.close)
            self.close = claims.pop_all().close


class LoopbackSession(Session):
    """A recording in which every decision, whatever its stage, takes a trigger's whole path."""

    def __init__(
        self, settings: CageSettings, box: BoxContext, calibration: str | None, wire: LoopbackWire
    ) -> None:
        self._wire = wire
        self._onsets: list[float] = []
        self._rises: list[float] = []  # in seconds of the recording
        rule = Rule("check", Stage.WAKE, wire.output, _PULSE_SECONDS, 0, 0, 0, every_second=True)
        if wire.input_line is None:
            settings = replace(settings, options={**settings.options, "ttl_inputs": [wire.into]})
        settings = replace(settings, rules=(rule,))
        super().__init__(settings, box, CageState(), calibration, wire.set_gpio)

    def result(self) -> dict[str, Any]:
        """Call after it has ended. Each delay is from a decision's last sample to its edge."""
        # The last pulse's edge may have been on its way when the recording ended.
        onsets = [at for at in self._onsets if at + _LATEST_SECONDS < self.newest[0] / self._rate]
        delays = [
            next((rise - at for rise in self._rises if 0 <= rise - at < _LATEST_SECONDS), None)
            for at in onsets
        ]
        return {
            "output": self._wire.output,
            "input": self._wire.into,
            "pulses": len(onsets),
            "edges": len(self._rises),
            "delays_ms": [round(1000 * delay, 2) for delay in delays if delay is not None],
            "includes_amplifier": self._wire.input_line is None,
            "problem": self.controller.problem,
        }

    def _decide(self, verdict: Verdict) -> None:
        pin, line, pulses = self._wire.input_pin, self._wire.input_line, len(self._onsets)
        was_high = pin is not None and line is not None and pin.is_high(line)
        super()._decide(replace(verdict, stage=Stage.WAKE, probability=1.0, quality=0))
        if pin is None or line is None or was_high or len(self._onsets) == pulses:
            return
        assert self.scoring is not None
        while (delay := time.monotonic() - self.scoring.arrived) < _PULSE_SECONDS:
            if pin.is_high(line):
                self._rises.append(verdict.end + delay)
                return
            time.sleep(_POLL_SECONDS)

    def _handle(self, events: list[Event]) -> None:
        self._rises += [e.sample / self._rate for e in events if isinstance(e, Edge) and e.high]
        super()._handle(events)

    def _log_trial(self, onset: float, kind: str, text: str, duration: float) -> None:
        if kind == "trial":
            self._onsets.append(onset)
