"""Amplifiers played by the host: for `cageside replay`, the demonstration and tests."""

from cageside.emulators.devices import EMULATED, create_emulator
from cageside.emulators.emulator import Emulator
from cageside.emulators.lines import Line, PseudoTerminal, SerialLine
from cageside.emulators.player import CountsSource, Player, Source
from cageside.emulators.rig import EmulatedAmplifier

__all__ = [
    "EMULATED",
    "CountsSource",
    "EmulatedAmplifier",
    "Emulator",
    "Line",
    "Player",
    "PseudoTerminal",
    "SerialLine",
    "Source",
    "create_emulator",
]
